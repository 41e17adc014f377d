import { ByteSink } from "../base/byte-sink.js";
import { type ByteString, toText } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { YtError } from "../base/errors.js";
import {
  batchesOf,
  blockWithin,
  type ChunkIndex,
  type PlacedBlock,
  rangeOfBatch,
  readBatch,
  readIndex,
} from "./block-io.js";
import type { ChunkId, ChunkSource, ChunkStore } from "./chunk-store.js";
import { type Codec, loadCodec } from "./codecs.js";
import { type ColumnBlock, type ColumnKind, openBlock } from "./columns/column-block.js";
import { GroupReader } from "./columns/group-reader.js";

export type { ChunkIndex, PlacedBlock };

/** Every sort job reads every partition chunk, so their footers are worth keeping. */
const CACHED_BLOCKS_MAX = 200_000;
const CACHE_ENTRY_BLOCKS = 16;
const indexCache = new Map<ChunkId, ChunkIndex>();
let cachedBlocks = 0;

function cacheWeight({ blocks, kinds }: ChunkIndex): number {
  return blocks.length * (1 + (kinds?.length ?? 0)) + CACHE_ENTRY_BLOCKS;
}

/** To its readers, each group of a chunk of columns is one block of rows. */
function byGroups(index: ChunkIndex): ChunkIndex {
  const width = index.kinds?.length;
  if (width === undefined) return index;
  const groups: PlacedBlock[] = [];
  for (let first = 0; first < index.blocks.length; first += width) {
    const columns = index.blocks.slice(first, first + width);
    const storedSize = sum(columns, (column) => column.storedSize);
    groups.push({ ...columns[0], size: columns[0].rowBytes as number, storedSize, columns });
  }
  return { ...index, blocks: groups };
}

async function indexOf(id: ChunkId, source: ChunkSource): Promise<ChunkIndex> {
  const cached = indexCache.get(id);
  if (cached) return cached;
  const index = byGroups((await readIndex(source)).index);
  if (!indexCache.has(id)) cachedBlocks += cacheWeight(index);
  indexCache.set(id, index);
  for (const [oldId, old] of indexCache) {
    if (cachedBlocks <= CACHED_BLOCKS_MAX) break;
    indexCache.delete(oldId);
    cachedBlocks -= cacheWeight(old);
  }
  return index;
}

function unreadable(error: unknown, id: ChunkId, path: ByteString): YtError {
  return YtError.from(error).at(`Cannot read chunk ${id} of ${toText(path)}`, {
    chunk_id: id,
    path: toText(path),
  });
}

/** One of the first two holds the stored block in use while the next is read into the other. */
export type BlockBuffers = [ByteSink, ByteSink, decompressed: ByteSink];

export function blockBuffers(): BlockBuffers {
  return [new ByteSink(0), new ByteSink(0), new ByteSink(0)];
}

export class ChunkReader {
  private anticipated: readonly PlacedBlock[] | undefined;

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
    const { kinds } = this.index;
    return kinds ? this.readAsRows(blocks, kinds, buffers) : this.decompressed(blocks, buffers);
  }

  /** Of a chunk of columns: for each group, the blocks of the columns `ids`. They are valid until the next is asked for. */
  async *readColumns(
    groups: readonly PlacedBlock[],
    ids: readonly number[],
    buffers = blockBuffers(),
  ): AsyncGenerator<ColumnBlock[]> {
    if (ids.length === 0) {
      for (const _ of groups) yield [];
      return;
    }
    const wanted = groups.flatMap(({ columns }) => ids.map((id) => (columns as PlacedBlock[])[id]));
    const copies = ids.map(() => new ByteSink(0));
    let blocks: ColumnBlock[] = [];
    const keep = (stored: Uint8Array, { size }: PlacedBlock): Uint8Array => {
      const copy = copies[blocks.length];
      if (stored.length !== size) return this.codec.decompress(stored, size, copy);
      copy.length = 0;
      copy.append(stored);
      return copy.content();
    };
    for await (const content of this.fetch(wanted, buffers, keep)) {
      if (blocks.push(openBlock(content)) < ids.length) continue;
      yield blocks;
      blocks = [];
    }
  }

  /** As `read`, but the blocks come as they are stored. Not for a chunk of columns. */
  readStored(blocks: readonly PlacedBlock[], buffers = blockBuffers()): AsyncGenerator<Uint8Array> {
    return this.fetch(blocks, buffers, (stored) => stored);
  }

  /** Has the store start on the blocks of a later `read`. Which columns of a group are wanted is not known yet. */
  anticipate(blocks: readonly PlacedBlock[]): void {
    if (this.index.kinds) return;
    this.anticipated = blocks;
    this.source.foresee?.(batchesOf(blocks).map(rangeOfBatch));
    // Opens a copy. A failure is left for the read to meet.
    this.source.fromAnyCopy(async () => {}).catch(() => {});
  }

  close(): Promise<void> {
    return this.source.close();
  }

  private decompressed(blocks: readonly PlacedBlock[], buffers: BlockBuffers): AsyncGenerator<Uint8Array> {
    return this.fetch(blocks, buffers, (stored, { size }) =>
      stored.length === size ? stored : this.codec.decompress(stored, size, buffers[2]),
    );
  }

  private async *readAsRows(
    groups: readonly PlacedBlock[],
    kinds: readonly ColumnKind[],
    buffers: BlockBuffers,
  ): AsyncGenerator<Uint8Array> {
    const reader = new GroupReader();
    let next = 0;
    for await (const blocks of this.readColumns(groups, [...kinds.keys()], buffers)) {
      const { rowCount } = groups[next++];
      const columns = blocks.map((block, id) => ({ id, kind: kinds[id], block }));
      const [run] = reader.rows(columns, rowCount, 0, rowCount, Number.POSITIVE_INFINITY);
      yield run.bytes.subarray(0, run.end);
    }
  }

  private async *fetch(
    blocks: readonly PlacedBlock[],
    buffers: BlockBuffers,
    decode: (stored: Uint8Array, block: PlacedBlock) => Uint8Array,
  ): AsyncGenerator<Uint8Array> {
    const batches = batchesOf(blocks);
    if (blocks !== this.anticipated) this.source.foresee?.(batches.map(rangeOfBatch));
    this.anticipated = undefined;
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
