// One column of a group of rows, little-endian:
//
//   0       4         8                  12      20         28
//   | count | entries | dictionary bytes | least | greatest | dictionary | u32 levels size | levels | values |
//
// `count` is of the values that are not null, and the bounds are those of a column of integers. The dictionary is the
// body of a Parquet dictionary page, and all after it that of a data page of an optional column, so a query needs
// no decoding. Of Parquet's encodings only these are used:
//
//   levels   one repeated run if all values are null or none is, else one bit-packed run
//   values   plain; or, with a dictionary, the width 8 and one bit-packed run, which is a byte for each value
import { type Bytes, bytesOf } from "../../base/bytes.js";
import { ValueType } from "../../rows/layout.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { type LogicalType, nonNullType, PRIMITIVES, type PrimitiveName } from "../../schema/types.js";

export const HEADER_BYTES = 28;
export const LEAST_OFFSET = 12;
export const GREATEST_OFFSET = 20;

/** For each way to store a column: the bytes of a plain value (0 if a u32 length comes first), and its type in a row. */
export const KINDS = {
  /** A bit for each value. */
  boolean: { width: 1, type: ValueType.Boolean },
  int32: { width: 4, type: ValueType.Int64 },
  uint32: { width: 4, type: ValueType.Uint64 },
  int64: { width: 8, type: ValueType.Int64 },
  uint64: { width: 8, type: ValueType.Uint64 },
  double: { width: 8, type: ValueType.Double },
  /** The scaled integer. */
  decimal32: { width: 4, type: ValueType.String },
  decimal64: { width: 8, type: ValueType.String },
  bytes: { width: 0, type: ValueType.String },
  /** Values of any type: the type byte and the payload, as in a row. */
  values: { width: 0, type: ValueType.Any },
} as const;

export type ColumnKind = keyof typeof KINDS;

const NARROW: readonly PrimitiveName[] = [
  "int8",
  "int16",
  "int32",
  "uint8",
  "uint16",
  "uint32",
  "date",
  "date32",
];

export function kindOf(columnType: LogicalType): ColumnKind {
  const type = nonNullType(columnType);
  if (type.kind === "decimal") {
    if (type.precision > 18) return "bytes";
    return type.precision > 9 ? "decimal64" : "decimal32";
  }
  if (type.kind !== "primitive") return "values";
  const physical = PRIMITIVES[type.name];
  if (NARROW.includes(type.name)) return physical === "int64" ? "int32" : "uint32";
  if (physical === "any" || physical === "null") return "values";
  return physical === "string" ? "bytes" : physical;
}

export function hasBounds(kind: ColumnKind): boolean {
  return KINDS[kind].width >= 4 && kind !== "double";
}

/** With more, a group has so few rows that the footer, with its line for each block, rivals the data. */
const STORED_COLUMNS_MAX = 1000;

export function canStoreByColumns({ strict, columns }: TableSchema): boolean {
  return strict && columns.length > 0 && columns.length <= STORED_COLUMNS_MAX;
}

export interface ColumnBlock extends Bytes {
  count: number;
  entries: number;
  /** Where the dictionary ends and the levels' size stands. */
  pageStart: number;
  /** Where the first plain value or index stands. */
  valuesStart: number;
}

export function skipVarint(bytes: Uint8Array, at: number): number {
  while (bytes[at] >= 0x80) at++;
  return at + 1;
}

export function openBlock(content: Uint8Array): ColumnBlock {
  const { bytes, view } = bytesOf(content);
  const entries = view.getUint32(4, true);
  const pageStart = HEADER_BYTES + view.getUint32(8, true);
  const levelsEnd = pageStart + 4 + view.getUint32(pageStart, true);
  const valuesStart = entries > 0 ? skipVarint(bytes, levelsEnd + 1) : levelsEnd;
  return { bytes, view, count: view.getUint32(0, true), entries, pageStart, valuesStart };
}
