import { MiB } from "../base/limits.js";
import { ChunkReader, type PlacedBlock } from "./chunk-reader.js";
import type { ChunkStore } from "./chunk-store.js";
import { BLOCK_BYTES } from "./chunk-writer.js";
import type { Slice, TableSource } from "./slices.js";

/** For all the readers of a thread. */
const SLICES_AHEAD_MAX = 16;
/** Within a longer slice the store reads ahead by itself. */
const BYTES_AHEAD_MAX = 16 * MiB;

let slicesAhead = 0;

export interface OpenSlice {
  reader: ChunkReader;
  blocks: PlacedBlock[];
  /** The index of the first row of the first block. */
  firstRow: number;
}

/** The blocks that hold a slice, and the index of the first row of the first. */
export function blocksOf(
  all: readonly PlacedBlock[],
  slice: Slice,
): { blocks: PlacedBlock[]; firstRow: number } {
  const blocks: PlacedBlock[] = [];
  let firstRow = 0;
  let position = 0;
  for (const block of all) {
    if (block.partition !== slice.partition) continue;
    if (position >= slice.end) break;
    position += block.rowCount;
    if (position <= slice.begin) firstRow = position;
    else blocks.push(block);
  }
  return { blocks, firstRow };
}

/** Then the second is better read after the first, from the cache. */
function mayShareBlock(first: Slice, { chunk, begin }: Slice): boolean {
  const rowBytes = chunk.uncompressedSize / chunk.rowCount;
  return first.chunk.id === chunk.id && Math.abs(begin - first.end) * rowBytes < BLOCK_BYTES;
}

/**
 * Opens slices one after another. In a remote store it starts on the next few as well, or a job that reads a
 * little of many chunks would wait for two replies at each.
 */
export class SliceOpener {
  private present: ChunkReader | undefined;
  private next = 0;
  private readonly ahead: Promise<OpenSlice>[] = [];

  constructor(
    private readonly store: ChunkStore,
    private readonly tables: readonly TableSource[],
    private readonly slices: readonly Slice[],
  ) {}

  /** It is valid until the next is asked for. */
  async openNext(): Promise<OpenSlice> {
    const slice = this.slices[this.next++];
    const started = this.ahead.shift();
    if (started) slicesAhead--;
    if (this.store.isRemote) this.lookAhead();
    if (!started && this.present?.id === slice.chunk.id)
      return { reader: this.present, ...blocksOf(this.present.index.blocks, slice) };
    const opening = started ?? this.open(slice);
    // Its failure is told below, once the last reader is closed.
    opening.catch(() => {});
    await this.present?.close();
    const opened = await opening;
    this.present = opened.reader;
    return opened;
  }

  async close(): Promise<void> {
    slicesAhead -= this.ahead.length;
    // Nobody need wait for the replies.
    for (const opening of this.ahead.splice(0)) opening.then(({ reader }) => reader.close()).catch(() => {});
    await this.present?.close();
  }

  private async open(slice: Slice): Promise<OpenSlice> {
    const reader = await ChunkReader.open(this.store, slice.chunk.id, this.tables[slice.tableIndex].path);
    return { reader, ...blocksOf(reader.index.blocks, slice) };
  }

  private lookAhead(): void {
    const { slices, ahead, next } = this;
    let bytes = 0;
    for (let i = next; i < slices.length && slicesAhead < SLICES_AHEAD_MAX; i++) {
      bytes += slices[i - 1].bytes;
      if (bytes > BYTES_AHEAD_MAX || mayShareBlock(slices[i - 1], slices[i])) return;
      if (i < next + ahead.length) continue;
      const opening = this.open(slices[i]).then((opened) => {
        opened.reader.anticipate(opened.blocks);
        return opened;
      });
      opening.catch(() => {});
      ahead.push(opening);
      slicesAhead++;
    }
  }
}
