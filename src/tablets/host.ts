import { createHash, timingSafeEqual } from "node:crypto";
import type { Socket } from "node:net";
import { sum } from "../base/collections.js";
import { Code, failure, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { ChunkStoreConfig } from "../chunks/open-store.js";
import { Cache } from "./cache.js";
import { CellSession, Scans } from "./cell-session.js";
import type { Resources } from "./held-chunk.js";
import type { NodeLimits } from "./node/limits.js";
import { type Hello, PROTOCOL_VERSION } from "./protocol.js";
import { ThreadPool } from "./threads.js";

export interface HostOptions {
  secret: string;
  chunks: ChunkStoreConfig;
  masterEpoch: number;
  onError(error: unknown): void;
}

function digestOf(secret: unknown): Buffer {
  return createHash("sha256").update(String(secret)).digest();
}

/** All that runs inside a tablet node, for one life of the master. */
export class TabletHost {
  private readonly resources: Resources;
  private readonly scans = new Scans();
  private readonly sessions = new Set<CellSession>();
  private epochs = new Map<Guid, number>();
  private dynamicLimit = 0;

  constructor(private readonly options: HostOptions) {
    const config = { chunks: options.chunks, masterEpoch: options.masterEpoch };
    const pool = (): ThreadPool => new ThreadPool(config, this.scans.service);
    this.resources = {
      indexes: new Cache(),
      blocks: new Cache(),
      preloaded: new Cache(),
      rows: new Cache(),
      lookupThreads: pool(),
      queryThreads: pool(),
      writeThreads: pool(),
    };
  }

  /** Takes a connection of the server. */
  accept(socket: Socket): void {
    const session: CellSession = new CellSession(socket, this.resources, this.scans, {
      admit: (hello) => this.admit(hello),
      onEnd: (error, wasAdmitted) => {
        this.sessions.delete(session);
        if (wasAdmitted && error.code !== Code.Unavailable) this.options.onError(error);
      },
    });
    this.sessions.add(session);
  }

  configure({ cpu, memory }: NodeLimits): void {
    const { resources } = this;
    resources.indexes.resize(memory.versioned_chunk_meta);
    resources.blocks.resize(memory.uncompressed_block_cache);
    resources.preloaded.resize(memory.tablet_static);
    resources.rows.resize(memory.lookup_row_cache);
    resources.lookupThreads.resize(cpu.lookup_thread_pool_size, memory.compressed_block_cache);
    resources.queryThreads.resize(cpu.query_thread_pool_size);
    resources.writeThreads.resize(cpu.write_thread_pool_size);
    this.dynamicLimit = memory.tablet_dynamic;
    for (const session of this.sessions) session.announceLimit(this.dynamicLimit);
  }

  /** All the cells that the node is to serve. It forgets any other. */
  assign(cells: readonly { id: Guid; epoch: number }[]): void {
    this.epochs = new Map(cells.map(({ id, epoch }) => [id, epoch]));
    for (const session of this.sessions) {
      if (session.cell && this.epochs.get(session.cell.id) !== session.cell.epoch)
        session.close("the cell has moved");
    }
  }

  /** The threads that run, and the bytes in use. */
  usage(): NodeLimits {
    const { resources } = this;
    const memory = {
      tablet_dynamic: sum(this.sessions, (session) => session.memoryBytes),
      tablet_static: resources.preloaded.used,
      compressed_block_cache: resources.lookupThreads.cachedBytes,
      uncompressed_block_cache: resources.blocks.used,
      versioned_chunk_meta: resources.indexes.used,
      lookup_row_cache: resources.rows.used,
      // The categories above lie outside the heap.
      reserved: process.memoryUsage().heapUsed,
    };
    const cpu = {
      write_thread_pool_size: resources.writeThreads.threadCount,
      lookup_thread_pool_size: resources.lookupThreads.threadCount,
      query_thread_pool_size: resources.queryThreads.threadCount,
    };
    return { cpu, memory };
  }

  async close(): Promise<void> {
    this.epochs.clear();
    for (const session of this.sessions) session.close("the node is stopping");
    const { lookupThreads, queryThreads, writeThreads } = this.resources;
    await Promise.all([lookupThreads, queryThreads, writeThreads].map((pool) => pool.close()));
  }

  private admit({ version, secret, cell, epoch }: Hello): number {
    if (!timingSafeEqual(digestOf(secret), digestOf(this.options.secret))) {
      throw new YtError(Code.AuthenticationError, "the secret is not the node's");
    }
    if (version !== PROTOCOL_VERSION)
      throw failure("the node runs another version of tsaurus than the server");
    if (this.epochs.get(cell) !== epoch)
      throw failure(`the node does not have cell ${cell} at epoch ${epoch}`);
    for (const session of this.sessions)
      if (session.cell?.id === cell) session.close("the server has connected anew");
    return this.dynamicLimit;
  }
}
