// Every read of a table, however it was asked for, comes down to runs of rows of its chunks.
import type { ByteString } from "../base/bytes.js";
import { firstIndexWhere, sum } from "../base/collections.js";
import type { RowOrigin } from "../rows/layout.js";
import type { SortColumn, TableSchema } from "../schema/table-schema.js";
import type { ChunkRef } from "./chunk-ref.js";
import type { TabletRead } from "./versioned/tablet-chunk.js";

/** A table as its reader sees it. */
export interface TableSource {
  path: ByteString;
  /** After renaming and selection. */
  schema: TableSchema;
  /** New names by stored name. */
  renames?: Map<ByteString, ByteString>;
  /** The columns to keep, by their new names; all if missing. */
  columns?: ByteString[];
  isOrderedDynamic?: true;
  /** Of a dynamic table that is an input by itself: what to read, in place of slices. */
  tablets?: TabletRead[];
}

/** Rows `begin` to `end` of a chunk, or of one partition in it. `rowIndex` is where `begin` is in its table. */
export interface Slice extends RowOrigin {
  chunk: ChunkRef;
  partition?: number;
  begin: number;
  end: number;
  /** Uncompressed; estimated for part of a chunk. */
  bytes: number;
}

/** The tables with no columns but those of a key. Of a chunk that is stored by columns, no others are then decoded. */
export function narrowedTo(tables: readonly TableSource[], key: readonly SortColumn[]): TableSource[] {
  const names = key.map(({ name }) => name);
  return tables.map((table) => ({
    ...table,
    columns: names.filter((name) => table.columns?.includes(name) !== false),
  }));
}

export function rowsOf(slices: readonly Slice[]): number {
  return sum(slices, (slice) => slice.end - slice.begin);
}

export function bytesOfSlices(slices: readonly Slice[]): number {
  return sum(slices, (slice) => slice.bytes);
}

export function wholeChunks(chunks: readonly ChunkRef[], tableIndex = 0): Slice[] {
  let rowIndex = 0;
  return chunks.map((chunk) => {
    rowIndex += chunk.rowCount;
    const origin = { tableIndex, rangeIndex: 0, rowIndex: rowIndex - chunk.rowCount };
    return { chunk, begin: 0, end: chunk.rowCount, bytes: chunk.uncompressedSize, ...origin };
  });
}

/** A list of slices that can be cut by position, counting its rows from 0. */
export class RowSequence {
  readonly rowCount: number;
  /** The position just past each slice. */
  private readonly ends: number[];

  constructor(readonly slices: readonly Slice[]) {
    let position = 0;
    this.ends = slices.map((slice) => {
      position += slice.end - slice.begin;
      return position;
    });
    this.rowCount = position;
  }

  startOf(sliceIndex: number): number {
    return sliceIndex === 0 ? 0 : this.ends[sliceIndex - 1];
  }

  cut(from: number, to: number): Slice[] {
    const { slices, ends } = this;
    const result: Slice[] = [];
    let i = firstIndexWhere(ends.length, (index) => ends[index] > from);
    for (; from < to && i < slices.length && this.startOf(i) < to; i++) {
      const slice = slices[i];
      const skipped = Math.max(0, from - this.startOf(i));
      const begin = slice.begin + skipped;
      const end = slice.end - Math.max(0, ends[i] - to);
      const bytes = Math.ceil((slice.bytes * (end - begin)) / (slice.end - slice.begin));
      if (begin < end) result.push({ ...slice, begin, end, bytes, rowIndex: slice.rowIndex + skipped });
    }
    return result;
  }

  /** Positions that cut the rows into `count` parts of about equal bytes, none empty; 0 and the end included. */
  boundaries(count: number): number[] {
    const parts = Math.min(count, this.rowCount);
    const total = bytesOfSlices(this.slices);
    const positions = [0];
    let sliceIndex = 0;
    let bytesBefore = 0;
    for (let part = 1; part < parts; part++) {
      const target = (total * part) / parts;
      while (bytesBefore + this.slices[sliceIndex].bytes < target)
        bytesBefore += this.slices[sliceIndex++].bytes;
      const { begin, end, bytes } = this.slices[sliceIndex];
      const ideal = this.startOf(sliceIndex) + Math.round(((target - bytesBefore) / bytes) * (end - begin));
      positions.push(Math.min(Math.max(ideal, positions[part - 1] + 1), this.rowCount - (parts - part)));
    }
    return this.rowCount === 0 ? positions : [...positions, this.rowCount];
  }

  split(count: number): Slice[][] {
    const positions = this.boundaries(count);
    return positions.slice(1).map((to, i) => this.cut(positions[i], to));
  }
}
