import { ByteSink } from "../base/byte-sink.js";
import { KiB, MiB } from "../base/limits.js";
import type { ChunkRef } from "./chunk-ref.js";
import { type ChunkId, type ChunkSink, type ChunkStore, newChunkId, type Placement } from "./chunk-store.js";
import type { Codec } from "./codecs.js";
import { type BlockInfo, checksum, encodeFooter, type Footer } from "./footer.js";

/** Small enough to stay in a core's cache from decompression to use, and to make a key lookup cheap. */
export const BLOCK_BYTES = 256 * KiB;
export const CHUNK_BYTES = 256 * MiB;
const WRITE_BYTES = 1 * MiB;
const SKIP_RUN_MAX = 31;

/** How a table or a file wants its new chunks. */
export interface StorageOptions extends Placement {
  codec: string;
}

/** Starts the chunks of one piece of work, and can take them all back if it fails. */
export class ChunkFactory {
  private readonly writers: ChunkWriter[] = [];

  constructor(
    readonly store: ChunkStore,
    private readonly epoch: number,
  ) {}

  start(storage: StorageOptions, codec: Codec): ChunkWriter {
    const id = newChunkId(this.epoch);
    const writer = new ChunkWriter(id, () => this.store.create(id, storage), storage.codec, codec);
    this.writers.push(writer);
    return writer;
  }

  async discardAll(): Promise<void> {
    for (const writer of this.writers.splice(0)) {
      await writer.abort();
      await this.store.remove(writer.id);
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
  private blocksToSkip = 0;
  private skipRun = 0;

  constructor(
    readonly id: ChunkId,
    private readonly createSink: () => Promise<ChunkSink>,
    private readonly codecName: string,
    private readonly codec: Codec,
  ) {}

  addBlock(block: Uint8Array, info: Pick<BlockInfo, "rowCount" | "partition" | "lastKey">): void {
    const stored = this.compress(block);
    this.blocks.push({ size: block.length, storedSize: stored.length, crc: checksum(stored), ...info });
    this.filling.append(stored);
    this.uncompressedSize += block.length;
    this.compressedSize += stored.length;
  }

  /** Calls must not overlap. */
  async drain(): Promise<void> {
    if (this.filling.length >= WRITE_BYTES) await this.startWrite();
  }

  async finish(format: Footer["format"], names: string[], dataWeight: number): Promise<ChunkRef> {
    const { id, blocks, codecName: codec, uncompressedSize, compressedSize } = this;
    const footer = encodeFooter({ format, codec, names, blocks });
    this.filling.append(footer);
    await this.startWrite();
    await this.writing;
    await this.sink?.commit();
    this.sink = undefined;
    this.filling = this.spare = new ByteSink(0);
    const rowCount = blocks.reduce((total, block) => total + block.rowCount, 0);
    const diskSize = compressedSize + footer.length;
    return { id, codec, rowCount, dataWeight, uncompressedSize, compressedSize, diskSize };
  }

  async abort(): Promise<void> {
    await this.writing.catch(() => {});
    await this.sink?.abort();
  }

  private compress(block: Uint8Array): Uint8Array {
    if (this.blocksToSkip-- > 0) return block;
    const compressed = this.codec.compress(block);
    if (compressed.length < block.length * (1 - this.codec.savingMin)) {
      this.skipRun = 0;
      return compressed;
    }
    // Data that did not shrink twice in a row is likely to go on that way, so it is tried less and less often.
    this.blocksToSkip = this.skipRun;
    this.skipRun = Math.min(this.skipRun * 2 + 1, SKIP_RUN_MAX);
    return block;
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
