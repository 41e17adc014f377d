// From keys to row positions in sorted data: chunk bounds first, then block bounds, then one block.
import { firstIndexWhere } from "../base/collections.js";
import { encodeKey, KeyEncoder } from "../rows/keys.js";
import { rowEnd, valuesOf } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import type { SortColumn } from "../schema/table-schema.js";
import type { KeyPosition } from "../ypath/ranges.js";
import type { Yson } from "../yson/node.js";
import { ChunkReader } from "./chunk-reader.js";
import { keyWithin } from "./chunk-ref.js";
import type { ChunkStore } from "./chunk-store.js";
import { readSlices } from "./slice-reader.js";
import { narrowedTo, RowSequence, type Slice, type TableSource } from "./slices.js";

/** Slices whose rows, end to end, are sorted by `key`. */
export class SortedRows {
  readonly rows: RowSequence;
  private readonly tables: readonly TableSource[];

  constructor(
    private readonly store: ChunkStore,
    tables: readonly TableSource[],
    slices: readonly Slice[],
    private readonly key: readonly SortColumn[],
  ) {
    this.tables = narrowedTo(tables, key);
    this.rows = new RowSequence(slices);
  }

  async keyAt(position: number): Promise<Yson[]> {
    const names = new NameTable(this.key.map((column) => column.name));
    for await (const run of readSlices(
      this.store,
      this.tables,
      this.rows.cut(position, position + 1),
      names,
    )) {
      return valuesOf(run, run.start, [...this.key.keys()]);
    }
    return [];
  }

  /** How many rows lie before the place, whose prefix is no longer than the key. */
  async locate(place: KeyPosition): Promise<number> {
    const columns = this.key.slice(0, place.prefix.length);
    const { after } = place;
    const bound = encodeKey(place.prefix, columns);
    const isPast = (key: Uint8Array): boolean => Buffer.compare(key, bound) >= (after ? 1 : 0);
    const keyIsPast = ({ chunk, tableIndex }: Slice, key: Yson[] | undefined): boolean =>
      isPast(encodeKey(keyWithin(chunk, key, columns, this.tables[tableIndex].renames), columns));

    const { slices } = this.rows;
    // A slice's own last key is at most its chunk's, so the place is in this slice or a later one.
    const first = firstIndexWhere(slices.length, (i) => keyIsPast(slices[i], slices[i].chunk.lastKey));
    for (let i = first; i < slices.length; i++) {
      const slice = slices[i];
      const start = this.rows.startOf(i);
      if (keyIsPast(slice, slice.chunk.firstKey)) return start;
      const inChunk = await this.locateInChunk(slice, columns, keyIsPast, isPast);
      if (inChunk < slice.end) return start + Math.max(0, inChunk - slice.begin);
    }
    return this.rows.rowCount;
  }

  private async locateInChunk(
    slice: Slice,
    columns: readonly SortColumn[],
    keyIsPast: (slice: Slice, key: Yson[] | undefined) => boolean,
    isPast: (key: Uint8Array) => boolean,
  ): Promise<number> {
    const { path } = this.tables[slice.tableIndex];
    const reader = await ChunkReader.open(this.store, slice.chunk.id, path);
    await reader.close();
    const { blocks } = reader.index;
    const found = firstIndexWhere(blocks.length, (i) => keyIsPast(slice, blocks[i].lastKey));
    let position = blocks.slice(0, found).reduce((total, block) => total + block.rowCount, 0);
    if (found === blocks.length) return position;

    const names = new NameTable();
    const encoder = new KeyEncoder(columns, names);
    const block = { ...slice, begin: position, end: position + blocks[found].rowCount };
    for await (const run of readSlices(this.store, this.tables, [block], names)) {
      const rows: number[] = [];
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row)) rows.push(row);
      const before = firstIndexWhere(rows.length, (i) => {
        encoder.set(run, rows[i]);
        return isPast(encoder.keys.content());
      });
      position += before;
      if (before < rows.length) break;
    }
    return position;
  }
}
