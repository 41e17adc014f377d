// Reading a chunk's stored bytes, checked, from whichever copy has them right.
import type { ByteSink } from "../base/byte-sink.js";
import { checksum } from "../base/checksum.js";
import { failure } from "../base/errors.js";
import { KiB } from "../base/limits.js";
import type { ByteRange, ChunkSource } from "./chunk-store.js";
import { type BlockInfo, type Footer, readFooter } from "./footer.js";
import { Outage } from "./location.js";

export interface PlacedBlock extends BlockInfo {
  offset: number;
  /** Of a group of rows that `ChunkReader` shows as one block: the stored block of each column. */
  columns?: PlacedBlock[];
}

export interface ChunkIndex extends Footer {
  blocks: PlacedBlock[];
}

/** Small blocks that lie side by side are fetched together, up to this much. */
const BATCH_BYTES = 64 * KiB;

export function readIndex(source: ChunkSource): Promise<{ index: ChunkIndex; tail: Uint8Array }> {
  return source.fromAnyCopy(async (copy) => {
    const { footer, tail } = await readFooter(copy);
    if (footer.id !== source.id) throw failure(`its file holds another chunk, ${footer.id}`);
    const index = footer as ChunkIndex;
    let offset = 0;
    for (const block of index.blocks) {
      block.offset = offset;
      offset += block.storedSize;
    }
    if (offset + tail.length !== copy.size)
      throw failure("it is corrupt: its size does not match its footer");
    return { index, tail };
  });
}

export function batchesOf(blocks: readonly PlacedBlock[]): PlacedBlock[][] {
  const batches: PlacedBlock[][] = [];
  let end = -1;
  for (const block of blocks) {
    const batch = block.offset === end ? batches.at(-1) : undefined;
    end = block.offset + block.storedSize;
    if (batch && end - batch[0].offset <= BATCH_BYTES) batch.push(block);
    else batches.push([block]);
  }
  return batches;
}

export function rangeOfBatch(batch: readonly PlacedBlock[]): ByteRange {
  const last = batch[batch.length - 1];
  const { offset, partition } = batch[0];
  return { offset, length: last.offset + last.storedSize - offset, isReadOnce: partition !== undefined };
}

/** The part of a batch's bytes that is one of its blocks. */
export function blockWithin(
  stored: Uint8Array,
  batch: readonly PlacedBlock[],
  block: PlacedBlock,
): Uint8Array {
  const start = block.offset - batch[0].offset;
  return stored.subarray(start, start + block.storedSize);
}

async function fill(source: ChunkSource, batch: readonly PlacedBlock[], stored: Uint8Array): Promise<void> {
  try {
    await source.fromAnyCopy(async (copy) => {
      await copy.read(batch[0].offset, stored);
      const bad = batch.find((block) => checksum(blockWithin(stored, batch, block)) !== block.crc);
      if (bad) throw failure(`the block at byte ${bad.offset} is corrupt: the checksum does not match`);
    });
  } catch (error) {
    if (batch.length === 1 || error instanceof Outage) throw error;
    // Each copy may be corrupt in a different block.
    for (const block of batch) await fill(source, [block], blockWithin(stored, batch, block));
  }
}

/** The stored bytes of one batch, in `buffer`. */
export async function readBatch(
  source: ChunkSource,
  batch: readonly PlacedBlock[],
  buffer: ByteSink,
): Promise<Uint8Array> {
  const { length } = rangeOfBatch(batch);
  buffer.reserve(length);
  const stored = buffer.bytes.subarray(0, length);
  await fill(source, batch, stored);
  return stored;
}
