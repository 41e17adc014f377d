// The chunks of a tablet are in the order of their age: of two versions of a key, the later chunk has the newer.
import { AFTER, type KeySpan, overlapOf, prefixBytes } from "../../rows/key-spans.js";
import type { Tick } from "../../rows/ticks.js";
import type { Projection } from "../../rows/versions.js";
import { keyOfLayout, type TabletLayout } from "../../schema/dynamic-schema.js";
import type { Yson } from "../../yson/node.js";
import { type ChunkRef, keyWithin } from "../chunk-ref.js";

export interface TabletChunk extends ChunkRef {
  /** The format of its versions. Without it the chunk has plain rows: it is ordered, or was part of a static table. */
  versionsFormat?: number;
  /** No row is newer; plain rows count as written at this tick. */
  tick: Tick;
  /** When a tablet wrote it. */
  time?: number;
  /** Of an ordered tablet: the index of the first row. */
  firstRow?: number;
  /** Set when a reshard has split it: the keys that are this tablet's, from `lower` up to `upper`. */
  lower?: Yson[];
  upper?: Yson[];
}

export interface BoundedChunk extends KeySpan {
  chunk: TabletChunk;
}

/** All that it takes to read a tablet without its node. */
export interface TabletRead {
  layout: TabletLayout;
  chunks: TabletChunk[];
  spans: KeySpan[];
  tick: Tick;
  rangeIndex: number;
  /** Of an ordered tablet: the index of the first row that is read. */
  firstRow?: number;
}

export function rowKey(tabletIndex: number, rowIndex: number): string {
  return prefixBytes([BigInt(tabletIndex), BigInt(rowIndex)]);
}

/** The bytes of a boundary key as the chunk stores it. */
export function boundaryBytes(chunk: ChunkRef, boundary: Yson[] | undefined, layout: TabletLayout): string {
  return prefixBytes(keyWithin(chunk, boundary, keyOfLayout(layout)));
}

export function boundsOf(chunk: TabletChunk, layout: TabletLayout): BoundedChunk {
  const { tabletIndex } = layout;
  const { firstRow = 0, rowCount } = chunk;
  if (tabletIndex !== undefined) {
    return { chunk, lower: rowKey(tabletIndex, firstRow), upper: rowKey(tabletIndex, firstRow + rowCount) };
  }
  const first = boundaryBytes(chunk, chunk.firstKey, layout);
  const last = boundaryBytes(chunk, chunk.lastKey, layout) + AFTER;
  const [lower, upper] = [prefixBytes(chunk.lower ?? []), chunk.upper ? prefixBytes(chunk.upper) : AFTER];
  return { chunk, ...overlapOf({ lower: first, upper: last }, { lower, upper }) };
}

/** Groups chunks that follow each other in age and in key order, so that each group reads as one. Oldest first. */
export function runsOf(chunks: readonly TabletChunk[], layout: TabletLayout): BoundedChunk[][] {
  const runs: BoundedChunk[][] = [];
  let previous: BoundedChunk | undefined;
  for (const chunk of chunks) {
    const next = boundsOf(chunk, layout);
    if (!previous || next.lower < previous.upper) runs.push([]);
    runs[runs.length - 1].push(next);
    previous = next;
  }
  return runs;
}

/** The columns that are not the implied key of an ordered table, numbered from 0. */
export function ownColumns({ names, keyCount, tabletIndex }: TabletLayout): Projection {
  const columns = [...names.keys()].slice(tabletIndex === undefined ? 0 : keyCount);
  return { columns, ids: [...columns.keys()] };
}
