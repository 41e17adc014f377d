import { ByteSink } from "../base/byte-sink.js";
import type { ByteString } from "../base/bytes.js";
import { checksum } from "../base/checksum.js";
import { KiB, MiB } from "../base/limits.js";
import type { Yson } from "../yson/node.js";
import type { ChunkRef } from "./chunk-ref.js";
import {
  type ChunkId,
  type ChunkSink,
  type ChunkStore,
  DEFAULT_MEDIUM,
  newChunkId,
  type Placement,
} from "./chunk-store.js";
import type { Codec } from "./codecs.js";
import type { ColumnKind } from "./columns/column-block.js";
import type { GroupBuilder } from "./columns/group-builder.js";
import { type BlockInfo, encodeFooter, type Footer } from "./footer.js";

/** Small enough to stay in a core's cache from decompression to use, and to make a key lookup cheap. */
export const BLOCK_BYTES = 256 * KiB;
export const CHUNK_BYTES = 256 * MiB;
/** Larger writes are slower: their bytes have left the cache by then. */
const WRITE_BYTES = 256 * KiB;
const SKIP_RUN_MAX = 31;
/** After a block that did not pay, a codec chosen for speed first tries this much of the next. */
const PROBE_BYTES = 32 * KiB;

/** Writers copy a block from here before they compress another. */
const compressedBlock = new ByteSink(0);

/** How a table or a file wants its new chunks. */
export interface StorageOptions extends Placement {
  codec: string;
  /** Pays for the chunks until they are part of a table or a file. */
  account?: ByteString;
  /** Of a table with `optimize_for=scan`. Its rows are stored by columns, if its schema allows. */
  prefersColumns?: boolean;
}

type BlockFacts = Pick<BlockInfo, "rowCount" | "partition" | "lastKey" | "rowBytes">;

/** Starts the chunks of one piece of work, and can take them all back if it fails. */
export class ChunkFactory {
  private readonly writers: ChunkWriter[] = [];

  constructor(
    readonly store: ChunkStore,
    private readonly epoch: number,
  ) {}

  start(storage: StorageOptions, codec: Codec): ChunkWriter {
    const id = newChunkId(this.epoch, storage.erasure !== undefined);
    const writer = new ChunkWriter(id, () => this.store.create(id, storage), storage, codec);
    this.writers.push(writer);
    return writer;
  }

  async discardAll(): Promise<void> {
    for (const writer of this.writers.splice(0)) {
      // What cannot be removed now is collected at the next start.
      await writer.abort().catch(() => {});
      await this.store.remove(writer.id).catch(() => {});
    }
  }
}

/** Compresses blocks into one buffer while the other is being written. */
export class ChunkWriter {
  uncompressedSize = 0;
  private readonly blocks: BlockInfo[] = [];
  private filling = new ByteSink();
  private spare = new ByteSink();
  private sink: ChunkSink | undefined;
  private writing: Promise<void> = Promise.resolve();
  private compressedSize = 0;
  private kinds: ColumnKind[] | undefined;
  private blocksToSkip = 0;
  private skipRun = 0;

  constructor(
    readonly id: ChunkId,
    private readonly createSink: () => Promise<ChunkSink>,
    private readonly storage: StorageOptions,
    private readonly codec: Codec,
  ) {}

  addBlock(block: Uint8Array, facts: BlockFacts): void {
    this.addStoredBlock(this.compress(block), block.length, facts);
  }

  /** A block in the form that this writer's codec stores it in; `size` is what it decompresses to. */
  addStoredBlock(stored: Uint8Array, size: number, facts: BlockFacts): void {
    this.blocks.push({ size, storedSize: stored.length, crc: checksum(stored), ...facts });
    this.filling.append(stored);
    this.uncompressedSize += size;
    this.compressedSize += stored.length;
  }

  /** Empties a group into a chunk of columns. Planners size work by `uncompressedSize`, so that counts its rows. */
  addGroup(group: GroupBuilder, lastKey: Yson[] | undefined): void {
    const { rowCount, rowBytes } = group;
    const sizeAfter = this.uncompressedSize + rowBytes;
    let facts: BlockFacts = { rowCount, rowBytes, lastKey };
    for (const block of group.finish()) {
      // One column says nothing of how well the next will shrink.
      this.addStoredBlock(this.shrunk(block) ?? block, block.length, facts);
      facts = { rowCount: 0 };
    }
    this.uncompressedSize = sizeAfter;
    this.kinds = group.kinds;
  }

  /** Calls must not overlap. */
  async drain(): Promise<void> {
    if (this.filling.length >= WRITE_BYTES) await this.startWrite();
  }

  async finish(format: Footer["format"], names: string[], dataWeight: number): Promise<ChunkRef> {
    const { id, blocks, kinds, uncompressedSize, compressedSize } = this;
    const { codec, erasure, account, medium = DEFAULT_MEDIUM, replicationFactor = 1 } = this.storage;
    const footer = encodeFooter({ id, format, codec, names, ...(kinds && { kinds }), blocks });
    this.filling.append(footer);
    await this.startWrite();
    await this.writing;
    const sink = this.sink as ChunkSink;
    await sink.commit();
    this.sink = undefined;
    this.filling = this.spare = new ByteSink(0);
    const rowCount = blocks.reduce((total, block) => total + block.rowCount, 0);
    const diskSize = compressedSize + footer.length;
    const chunk: ChunkRef = { id, codec, rowCount, dataWeight, uncompressedSize, compressedSize, diskSize };
    if (erasure) chunk.erasure = erasure;
    if (kinds) chunk.isColumnar = true;
    if (medium !== DEFAULT_MEDIUM || sink.spread > 1) chunk.written = { medium, spread: sink.spread };
    if (account) chunk.charge = { account, medium, replicationFactor };
    return chunk;
  }

  async abort(): Promise<void> {
    await this.writing.catch(() => {});
    await this.sink?.abort();
  }

  private compress(block: Uint8Array): Uint8Array {
    if (this.blocksToSkip-- > 0) return block;
    const { codec } = this;
    const isWorthTrying =
      this.skipRun === 0 || codec.savingMin === 0 || this.shrunk(block.subarray(0, PROBE_BYTES));
    const compressed = isWorthTrying && this.shrunk(block);
    if (compressed) {
      this.skipRun = 0;
      return compressed;
    }
    // Data that did not shrink twice in a row is likely to go on that way, so it is tried less and less often.
    this.blocksToSkip = this.skipRun;
    this.skipRun = Math.min(this.skipRun * 2 + 1, SKIP_RUN_MAX);
    return block;
  }

  private shrunk(bytes: Uint8Array): Uint8Array | undefined {
    const compressed = this.codec.compress(bytes, compressedBlock);
    return compressed.length < bytes.length * (1 - this.codec.savingMin) ? compressed : undefined;
  }

  private async startWrite(): Promise<void> {
    await this.writing;
    const full = this.filling;
    this.filling = this.spare;
    this.spare = full;
    this.filling.length = 0;
    this.writing = this.write(full.content());
    // A failure surfaces when the next write awaits this one.
    this.writing.catch(() => {});
  }

  private async write(bytes: Uint8Array): Promise<void> {
    this.sink ??= await this.createSink();
    await this.sink.write(bytes);
  }
}
