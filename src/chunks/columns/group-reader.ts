import { ByteSink } from "../../base/byte-sink.js";
import { copyBytes } from "../../base/bytes.js";
import {
  PAYLOAD_OFFSET,
  ROW_HEADER_BYTES,
  type RowRun,
  STRING_OFFSET,
  TYPE_OFFSET,
  ValueType,
} from "../../rows/layout.js";
import { type ColumnBlock, type ColumnKind, HEADER_BYTES, KINDS, skipVarint } from "./column-block.js";

const SIGN = 0x80000000;
const NULL = -1;
/** These rows stay in a core's cache while one column after another is written into them. */
const BATCH_ROWS = 256;

export interface ReadColumn {
  /** What the rows are to call it. */
  id: number;
  kind: ColumnKind;
  block: ColumnBlock;
}

/** Where each of `count` plain values begins. */
function findPlain(
  { view }: ColumnBlock,
  at: number,
  count: number,
  width: number,
  places: Int32Array,
): void {
  if (width > 0) for (let i = 0; i < count; i++) places[i] = at + i * width;
  else for (let i = 0; i < count; i++, at += 4 + view.getUint32(at, true)) places[i] = at;
}

const entryPlaces = new Int32Array(256);

/** For each row: where its plain value is, or the value itself of a boolean, or `NULL`. */
function findValues({ kind, block }: ReadColumn, rowCount: number, places: Int32Array): void {
  const { bytes, count, entries, valuesStart } = block;
  const { width } = KINDS[kind];
  if (entries > 0) {
    findPlain(block, HEADER_BYTES, entries, width, entryPlaces);
    for (let i = 0; i < count; i++) places[i] = entryPlaces[bytes[valuesStart + i]];
  } else if (kind === "boolean") {
    for (let i = 0; i < count; i++) places[i] = (bytes[valuesStart + (i >> 3)] >> (i & 7)) & 1;
  } else findPlain(block, valuesStart, count, width, places);
  if (count === rowCount) return;
  const bits = skipVarint(bytes, block.pageStart + 4);
  for (let row = rowCount - 1, left = count; row >= 0; row--) {
    places[row] = left > 0 && (bytes[bits + (row >> 3)] >> (row & 7)) & 1 ? places[--left] : NULL;
  }
}

function addSizes(
  { kind, block }: ReadColumn,
  places: Int32Array,
  from: number,
  to: number,
  sizes: Int32Array,
): void {
  const { width, type } = KINDS[kind];
  const { view } = block;
  let fixed = PAYLOAD_OFFSET + (width === 1 ? 1 : 8);
  if (type >= ValueType.String) fixed = kind === "values" ? TYPE_OFFSET : STRING_OFFSET + width;
  for (let row = from; row < to; row++) {
    const place = places[row];
    if (place === NULL) sizes[row] += PAYLOAD_OFFSET;
    else sizes[row] += width > 0 ? fixed : fixed + view.getInt32(place, true);
  }
}

/** Writes the values of `count` rows at their cursors, and moves those on. */
function writeValues(
  { id, kind, block: { view } }: ReadColumn,
  places: Int32Array,
  from: number,
  count: number,
  cursors: Int32Array,
  out: DataView,
): void {
  const { width, type } = KINDS[kind];
  const keepsType = kind === "values";
  const signMask = kind === "int32" ? -1 : 0;
  for (let i = 0; i < count; i++) {
    const place = places[from + i];
    let to = cursors[i];
    out.setUint16(to, id, true);
    out.setUint8(to + TYPE_OFFSET, place === NULL ? ValueType.Null : type);
    to += PAYLOAD_OFFSET;
    if (place === NULL) cursors[i] = to;
    else if (width === 0) {
      const end = place + 4 + view.getInt32(place, true);
      const start = keepsType ? place + 4 : place;
      if (keepsType) to--;
      copyBytes(view, start, end, out, to);
      cursors[i] = to + end - start;
    } else if (width === 1) {
      out.setUint8(to, place);
      cursors[i] = to + 1;
    } else if (type === ValueType.String) {
      out.setInt32(to, width, true);
      out.setInt32(to + 4, view.getInt32(place + width - 4, true) ^ SIGN);
      if (width === 8) out.setInt32(to + 8, view.getInt32(place, true));
      cursors[i] = to + 4 + width;
    } else {
      const low = view.getInt32(place, true);
      out.setInt32(to, low, true);
      out.setInt32(to + 4, width === 8 ? view.getInt32(place + 4, true) : (low >> 31) & signMask, true);
      cursors[i] = to + 8;
    }
  }
}

/** Makes rows of the blocks of a group. */
export class GroupReader {
  private readonly out = new ByteSink(0);
  private readonly cursors = new Int32Array(BATCH_ROWS);
  private numbers = new Int32Array(0);

  /** Rows `begin` to `end` of the group's `rowCount`, in runs of about `runBytes`. Each is valid until the next. */
  *rows(
    columns: readonly ReadColumn[],
    rowCount: number,
    begin: number,
    end: number,
    runBytes: number,
  ): Generator<RowRun> {
    const { out, cursors } = this;
    if (this.numbers.length < (columns.length + 1) * rowCount)
      this.numbers = new Int32Array((columns.length + 1) * rowCount);
    const part = (i: number): Int32Array => this.numbers.subarray(i * rowCount, (i + 1) * rowCount);
    const places = columns.map((_, i) => part(i));
    const sizes = part(columns.length).fill(ROW_HEADER_BYTES);
    for (const [i, column] of columns.entries()) {
      findValues(column, rowCount, places[i]);
      addSizes(column, places[i], begin, end, sizes);
    }
    for (let row = begin; row < end; ) {
      const first = row;
      for (out.length = 0; row < end && out.length < runBytes; ) {
        const from = row;
        for (; row < end && row - from < BATCH_ROWS && out.length < runBytes; row++) {
          out.reserve(sizes[row]);
          out.view.setUint32(out.length, sizes[row], true);
          cursors[row - from] = out.length + ROW_HEADER_BYTES;
          out.length += sizes[row];
        }
        for (let i = 0; i < columns.length; i++)
          writeValues(columns[i], places[i], from, row - from, cursors, out.view);
      }
      yield { bytes: out.bytes, view: out.view, start: 0, end: out.length, rowCount: row - first };
    }
  }
}
