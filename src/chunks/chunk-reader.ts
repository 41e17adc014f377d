import { ByteSink } from "../base/byte-sink.js";
import { type ByteString, toText } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import {
  batchesOf,
  blockWithin,
  type ChunkIndex,
  type PlacedBlock,
  readBatch,
  readIndex,
} from "./block-io.js";
import type { ChunkId, ChunkSource, ChunkStore } from "./chunk-store.js";
import { type Codec, loadCodec } from "./codecs.js";

export type { ChunkIndex, PlacedBlock };

/** Every sort job reads every partition chunk, so their footers are worth keeping. */
const CACHED_BLOCKS_MAX = 200_000;
const CACHE_ENTRY_BLOCKS = 16;
const indexCache = new Map<ChunkId, ChunkIndex>();
let cachedBlocks = 0;

async function indexOf(id: ChunkId, source: ChunkSource): Promise<ChunkIndex> {
  const cached = indexCache.get(id);
  if (cached) return cached;
  const { index } = await readIndex(source);
  if (!indexCache.has(id)) cachedBlocks += index.blocks.length + CACHE_ENTRY_BLOCKS;
  indexCache.set(id, index);
  for (const [oldId, old] of indexCache) {
    if (cachedBlocks <= CACHED_BLOCKS_MAX) break;
    indexCache.delete(oldId);
    cachedBlocks -= old.blocks.length + CACHE_ENTRY_BLOCKS;
  }
  return index;
}

function unreadable(error: unknown, id: ChunkId, path: ByteString): YtError {
  return YtError.from(error).at(`Cannot read chunk ${id} of ${toText(path)}`, {
    chunk_id: id,
    path: toText(path),
  });
}

/** Two buffers: one holds the block in use while the next is read into the other. */
export type BlockBuffers = [ByteSink, ByteSink];

export function blockBuffers(): BlockBuffers {
  return [new ByteSink(0), new ByteSink(0)];
}

export class ChunkReader {
  private constructor(
    readonly id: ChunkId,
    private readonly path: ByteString,
    private readonly source: ChunkSource,
    readonly index: ChunkIndex,
    private readonly codec: Codec,
  ) {}

  /** `path` is the table or file that errors name. */
  static async open(store: ChunkStore, id: ChunkId, path: ByteString): Promise<ChunkReader> {
    let source: ChunkSource | undefined;
    try {
      source = await store.open(id);
      const index = await indexOf(id, source);
      return new ChunkReader(id, path, source, index, await loadCodec(index.codec));
    } catch (error) {
      await source?.close();
      throw unreadable(error, id, path);
    }
  }

  /** Checked and decompressed blocks, each valid, and free to change, until the next is asked for. */
  read(blocks: readonly PlacedBlock[], buffers = blockBuffers()): AsyncGenerator<Uint8Array> {
    return this.fetch(blocks, buffers, (stored, { size }) =>
      stored.length === size ? stored : this.codec.decompress(stored, size),
    );
  }

  /** As `read`, but the blocks come as they are stored. */
  readStored(blocks: readonly PlacedBlock[], buffers = blockBuffers()): AsyncGenerator<Uint8Array> {
    return this.fetch(blocks, buffers, (stored) => stored);
  }

  close(): Promise<void> {
    return this.source.close();
  }

  private async *fetch(
    blocks: readonly PlacedBlock[],
    buffers: BlockBuffers,
    decode: (stored: Uint8Array, block: PlacedBlock) => Uint8Array,
  ): AsyncGenerator<Uint8Array> {
    const batches = batchesOf(blocks);
    const start = (i: number): Promise<Uint8Array> | undefined => {
      const reading = i < batches.length ? readBatch(this.source, batches[i], buffers[i % 2]) : undefined;
      reading?.catch(() => {});
      return reading;
    };
    let ahead = start(0);
    try {
      for (let i = 0; ahead; i++) {
        const stored = await ahead;
        ahead = start(i + 1);
        for (const block of batches[i]) yield decode(blockWithin(stored, batches[i], block), block);
      }
    } catch (error) {
      throw unreadable(error, this.id, this.path);
    } finally {
      await ahead?.catch(() => {});
    }
  }
}
