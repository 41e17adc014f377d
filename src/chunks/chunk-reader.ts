import { ByteSink } from "../base/byte-sink.js";
import { type ByteString, toText } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import type { ChunkId, ChunkSource, ChunkStore } from "./chunk-store.js";
import { type Codec, loadCodec } from "./codecs.js";
import { type BlockInfo, checksum, type Footer, readFooter } from "./footer.js";

export interface PlacedBlock extends BlockInfo {
  offset: number;
}

export interface ChunkIndex extends Footer {
  blocks: PlacedBlock[];
}

/** Every sort job reads every partition chunk, so their footers are worth keeping. */
const CACHED_BLOCKS_MAX = 200_000;
const CACHE_ENTRY_BLOCKS = 16;
const indexCache = new Map<ChunkId, ChunkIndex>();
let cachedBlocks = 0;

async function indexOf(id: ChunkId, source: ChunkSource): Promise<ChunkIndex> {
  const cached = indexCache.get(id);
  if (cached) return cached;
  const index = (await readFooter(source)) as ChunkIndex;
  let offset = 0;
  for (const block of index.blocks) {
    block.offset = offset;
    offset += block.storedSize;
  }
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
  async *read(blocks: readonly PlacedBlock[], buffers = blockBuffers()): AsyncGenerator<Uint8Array> {
    const fetch = (i: number): Promise<Uint8Array> => {
      const reading = this.readStored(blocks[i], buffers[i % 2]);
      reading.catch(() => {});
      return reading;
    };
    let ahead = blocks.length > 0 ? fetch(0) : undefined;
    try {
      for (let i = 0; ahead; i++) {
        const stored = await ahead;
        ahead = i + 1 < blocks.length ? fetch(i + 1) : undefined;
        const { size, storedSize } = blocks[i];
        yield storedSize === size ? stored : this.codec.decompress(stored, size);
      }
    } catch (error) {
      throw unreadable(error, this.id, this.path);
    } finally {
      await ahead?.catch(() => {});
    }
  }

  close(): Promise<void> {
    return this.source.close();
  }

  private async readStored(block: PlacedBlock, buffer: ByteSink): Promise<Uint8Array> {
    buffer.reserve(block.storedSize);
    const stored = buffer.bytes.subarray(0, block.storedSize);
    await this.source.read(block.offset, stored);
    if (checksum(stored) !== block.crc) {
      throw failure(`the block at byte ${block.offset} is corrupt: the checksum does not match`);
    }
    return stored;
  }
}
