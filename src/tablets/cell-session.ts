import type { Socket } from "node:net";
import { sum } from "../base/collections.js";
import { Code, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { Pages } from "../chunks/versioned/pages.js";
import type { Resources } from "./held-chunk.js";
import { lookup } from "./lookup.js";
import {
  type Hello,
  type NodeService,
  type ScanRequest,
  type ServerService,
  TabletCode,
} from "./protocol.js";
import { SocketPeer } from "./socket-peer.js";
import { Tablet } from "./tablet.js";
import type { HostService, Thread } from "./threads.js";

/** A connection that has not said hello by then is dropped. */
const HELLO_MS = 30_000;

interface Scan {
  thread: Thread;
  sources: Pages[];
  output(bytes: Uint8Array): Promise<void>;
}

/** The scans that query threads are running. */
export class Scans {
  private readonly running = new Map<number, Scan>();
  private lastId = 0;

  readonly service: HostService = {
    page: async ({ scan, source }) => ({ bytes: (await this.get(scan).sources[source].next()).value }),
    output: ({ scan, bytes }) => this.get(scan).output(bytes),
  };

  /** `use` gets the scan's number. */
  async run(scan: Scan, use: (id: number) => Promise<void>): Promise<void> {
    const id = ++this.lastId;
    this.running.set(id, scan);
    await use(id).finally(() => this.running.delete(id));
  }

  cancel(id: number): void {
    this.running.get(id)?.thread.peer.notify("cancelScan", id);
    this.running.delete(id);
  }

  private get(id: number): Scan {
    const scan = this.running.get(id);
    if (!scan) throw new YtError(Code.Canceled, "The scan was called off");
    return scan;
  }
}

interface SessionOwner {
  /** Throws unless the node is to serve the cell. Returns its limit on `tablet_dynamic`. */
  admit(hello: Hello): number;
  onEnd(error: YtError, wasAdmitted: boolean): void;
}

/** One connection of the server, and the tablets of the cell that it is for. */
export class CellSession {
  cell: { id: Guid; epoch: number } | undefined;
  private readonly link: SocketPeer<ServerService>;
  private readonly tablets = new Map<Guid, Tablet>();
  /** The node's number of each scan, by the server's. */
  private readonly scanIds = new Map<number, number>();

  constructor(
    socket: Socket,
    private readonly resources: Resources,
    private readonly scans: Scans,
    owner: SessionOwner,
  ) {
    const timer = setTimeout(() => this.close("it said nothing"), HELLO_MS).unref();
    // A stranger has this one call.
    const service: Partial<NodeService> = {
      hello: (hello) => {
        const limit = owner.admit(hello);
        clearTimeout(timer);
        this.cell = { id: hello.cell, epoch: hello.epoch };
        this.link.trust();
        Object.assign(service, this.service());
        return limit;
      },
    };
    this.link = new SocketPeer(socket, service, (error) => {
      clearTimeout(timer);
      for (const id of this.scanIds.values()) scans.cancel(id);
      for (const tablet of this.tablets.values()) tablet.close();
      this.tablets.clear();
      owner.onEnd(error, this.cell !== undefined);
    });
  }

  get memoryBytes(): number {
    return sum(this.tablets.values(), (tablet) => tablet.memoryBytes);
  }

  announceLimit(bytes: number): void {
    if (this.cell) this.link.peer.notify("dynamicLimit", bytes);
  }

  close(reason: string): void {
    this.link.close(new YtError(Code.Unavailable, reason));
  }

  private tablet(mount: Guid): Tablet {
    const tablet = this.tablets.get(mount);
    if (!tablet) throw new YtError(TabletCode.NoSuchTablet, "The node does not have the tablet");
    return tablet;
  }

  private service(): Omit<NodeService, "hello"> {
    return {
      mount: ({ mount, layout }) => {
        this.tablets.set(mount, new Tablet(layout, this.resources));
      },
      unmount: ({ mount }) => {
        this.tablets.get(mount)?.close();
        this.tablets.delete(mount);
      },
      setChunks: ({ mount, chunks, caching, isFlush }) =>
        this.tablet(mount).setChunks(chunks, caching, isFlush),
      preload: ({ mount }) => this.tablet(mount).preload(),
      write: ({ mount, bytes }) => this.tablet(mount).write(bytes),
      flush: ({ mount, storage }) => this.tablet(mount).flush(storage),
      compact: (request) => {
        const { layout } = this.tablet(request.mount);
        return this.resources.writeThreads.leastBusy().peer.call("compact", { ...request, layout });
      },
      lookup: async (request) => ({ bytes: await lookup(this.tablet(request.mount), request) }),
      scan: (request) => this.scan(request),
      cancelScan: (scan) => this.scans.cancel(this.scanIds.get(scan) ?? 0),
    };
  }

  private async scan({ spans, ...request }: ScanRequest): Promise<void> {
    const tablet = this.tablet(request.mount);
    const thread = this.resources.queryThreads.leastBusy();
    const sources = tablet.sources(spans, request.tick, thread);
    const output = (bytes: Uint8Array): Promise<void> =>
      this.link.peer.call("output", { scan: request.scan, bytes });
    try {
      await this.scans.run({ thread, sources, output }, (scan) => {
        this.scanIds.set(request.scan, scan);
        return thread.peer.call("scan", {
          ...request,
          scan,
          layout: tablet.layout,
          sourceCount: sources.length,
        });
      });
    } finally {
      this.scanIds.delete(request.scan);
    }
  }
}
