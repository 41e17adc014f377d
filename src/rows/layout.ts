// Rows, in memory and in chunk blocks. Little-endian, with no padding:
//
//   row   = | u32 size, these four bytes included | value ... |
//   value = | u16 column id | u8 type | payload |
//
// The payload is empty for null, 1 byte for a boolean and 8 for a number. A string or an `any`
// (binary YSON) is a u32 length and its bytes. Widths are fixed so that ids can be patched in place.
import type { Bytes } from "../base/bytes.js";
import type { YsonConsumer } from "../yson/consumer.js";
import type { Yson } from "../yson/node.js";
import { YsonReader } from "../yson/reader.js";
import { buildTree } from "../yson/tree.js";

/** In key order. Never renumber. */
export const ValueType = { Null: 2, Int64: 3, Uint64: 4, Double: 5, Boolean: 6, String: 7, Any: 8 } as const;
export type ValueType = (typeof ValueType)[keyof typeof ValueType];

export const VALUE_TYPES = {
  null: ValueType.Null,
  int64: ValueType.Int64,
  uint64: ValueType.Uint64,
  double: ValueType.Double,
  boolean: ValueType.Boolean,
  string: ValueType.String,
  any: ValueType.Any,
} as const;

export function typeName(type: number): string {
  return Object.entries(VALUE_TYPES).find(([, code]) => code === type)?.[0] ?? `type ${type}`;
}

export const ROW_HEADER_BYTES = 4;
export const TYPE_OFFSET = 2;
export const PAYLOAD_OFFSET = 3;
export const STRING_OFFSET = 7;

/** Whole rows lying one after another. They are borrowed: copy what must outlive the call. */
export interface RowRun extends Bytes {
  readonly start: number;
  readonly end: number;
  readonly rowCount: number;
}

/** Where the first row of a run came from; the others follow it without gaps. */
export interface RowOrigin {
  readonly tableIndex: number;
  readonly rangeIndex: number;
  readonly rowIndex: number;
}

export interface SourcedRun extends RowRun, RowOrigin {}

/** Rows are pushed without waiting; the producer awaits `drain` between blocks, for backpressure. */
export interface RowConsumer<Run extends RowRun = RowRun> {
  accept(run: Run): void;
  drain(): Promise<void>;
}

export function rowEnd(view: DataView, row: number): number {
  return row + view.getUint32(row, true);
}

export function valueEnd(view: DataView, value: number): number {
  const type = view.getUint8(value + TYPE_OFFSET);
  if (type >= ValueType.String) return value + STRING_OFFSET + view.getUint32(value + PAYLOAD_OFFSET, true);
  if (type === ValueType.Null) return value + PAYLOAD_OFFSET;
  return value + PAYLOAD_OFFSET + (type === ValueType.Boolean ? 1 : 8);
}

/** What YTsaurus counts towards `data_weight` for a value; each row adds 1. */
export function valueWeight(view: DataView, value: number, end: number): number {
  return (
    end - value - (view.getUint8(value + TYPE_OFFSET) >= ValueType.String ? STRING_OFFSET : PAYLOAD_OFFSET)
  );
}

/** The offset of a column's value in a row, or -1. */
export function findValue(view: DataView, row: number, id: number): number {
  const end = rowEnd(view, row);
  for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
    if (view.getUint16(value, true) === id) return value;
  }
  return -1;
}

/** The offset of the row that lies `count` rows after `row`. */
export function skipRows(view: DataView, row: number, count: number): number {
  for (let i = 0; i < count; i++) row = rowEnd(view, row);
  return row;
}

const nested = new YsonReader();

export function emitValue(rows: Bytes, value: number, out: YsonConsumer): void {
  const { view } = rows;
  const payload = value + PAYLOAD_OFFSET;
  switch (view.getUint8(value + TYPE_OFFSET)) {
    case ValueType.String:
      out.string(rows, value + STRING_OFFSET, valueEnd(view, value));
      break;
    case ValueType.Int64:
      out.int64(view.getInt32(payload, true), view.getInt32(payload + 4, true));
      break;
    case ValueType.Uint64:
      out.uint64(view.getInt32(payload, true), view.getInt32(payload + 4, true));
      break;
    case ValueType.Double:
      out.double(view.getFloat64(payload, true));
      break;
    case ValueType.Boolean:
      out.boolean(view.getUint8(payload) !== 0);
      break;
    case ValueType.Any:
      nested.reset(rows, value + STRING_OFFSET, valueEnd(view, value)).value(out);
      break;
    default:
      out.entity();
  }
}

/** Some columns of one row as trees, for boundary keys and error messages. A missing one is null. */
export function valuesOf(rows: Bytes, row: number, ids: readonly number[]): Yson[] {
  return ids.map((id) => {
    const value = findValue(rows.view, row, id);
    return value < 0 ? null : buildTree((out) => emitValue(rows, value, out));
  });
}
