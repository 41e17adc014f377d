// Which neighbouring chunks are worth merging.
import { sum } from "../base/collections.js";
import { MiB } from "../base/limits.js";
import { CHUNK_BYTES } from "../chunks/chunk-writer.js";

/** A chunk of this size is never merged again. */
const FULL_BYTES = CHUNK_BYTES / 2;
const RUN_CHUNKS_MAX = 2000;
/** Up to this size a chunk is written anew for any neighbour, however small. */
const CHEAP_BYTES = 1 * MiB;
/** A larger one waits until its neighbours have half its size, so a byte is rewritten only a few times. */
const GROWTH_MIN = 0.5;
/** How many chunks at the end of a merged table may still be merged with new ones. */
const OPEN_TAIL_CHUNKS = 20;

export interface Run {
  start: number;
  end: number;
}

function worthwhileIn(sizes: readonly number[], { start, end }: Run): Run[] {
  if (end - start < 2) return [];
  const window = sizes.slice(start, end);
  const largest = Math.max(...window);
  const others = sum(window, (size) => size) - largest;
  if (largest <= CHEAP_BYTES || others >= largest * GROWTH_MIN) return [{ start, end }];
  const at = start + window.indexOf(largest);
  return [...worthwhileIn(sizes, { start, end: at }), ...worthwhileIn(sizes, { start: at + 1, end })];
}

/** Runs of two or more chunks, in order, from the chunks' uncompressed sizes. */
export function planRuns(sizes: readonly number[]): Run[] {
  const runs: Run[] = [];
  for (let start = 0, end = 0; start < sizes.length; start = end) {
    let bytes = sizes[end++];
    const fits = (size: number): boolean => size < FULL_BYTES && bytes + size <= CHUNK_BYTES;
    if (bytes >= FULL_BYTES) continue;
    while (end < sizes.length && end - start < RUN_CHUNKS_MAX && fits(sizes[end])) bytes += sizes[end++];
    runs.push(...worthwhileIn(sizes, { start, end }));
  }
  return runs;
}

/** How many of the first chunks need never be looked at again, when nothing is left to merge. */
export function settledCount(sizes: readonly number[]): number {
  return Math.max(sizes.findLastIndex((size) => size >= FULL_BYTES) + 1, sizes.length - OPEN_TAIL_CHUNKS);
}
