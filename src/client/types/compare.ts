import { failure } from "../../base/errors.js";
import { INT64_MAX } from "../../base/int64.js";
import { physicalType } from "../../schema/types.js";
import { Double, describeValue, Uint64, type YsonInput } from "../values/value.js";
import { storedKey } from "./keys.js";
import { logicalOf } from "./logical.js";
import type { Column, TableSchema } from "./table-schema.js";

/** Values of different types compare by type, never by value. */
const RANKS = { null: 0, int64: 1, uint64: 2, double: 3, boolean: 4, string: 5 };

function rankOf(value: unknown, column: Column | undefined): number {
  if (value === null || value === undefined) return RANKS.null;
  if (typeof value === "boolean") return RANKS.boolean;
  if (typeof value === "string" || value instanceof Uint8Array) return RANKS.string;
  const isNumeric = typeof value === "number" || typeof value === "bigint" || value instanceof Date;
  if (!isNumeric && !(value instanceof Uint64 || value instanceof Double)) {
    throw failure(`Cannot compare ${describeValue(value)} as a part of a key`);
  }
  // JavaScript has one type of number; the column tells which is meant.
  const stored = column && physicalType(logicalOf(column.type));
  if (stored === "int64" || stored === "uint64" || stored === "double") return RANKS[stored];
  if (value instanceof Uint64 || (typeof value === "bigint" && value > INT64_MAX)) return RANKS.uint64;
  return value instanceof Double || (typeof value === "number" && !Number.isSafeInteger(value))
    ? RANKS.double
    : RANKS.int64;
}

function compareValues(a: unknown, b: unknown, column: Column | undefined): number {
  const rank = rankOf(a, column);
  const difference = rank - rankOf(b, column);
  if (difference !== 0 || rank === RANKS.null) return Math.sign(difference);
  if (rank === RANKS.string) return Buffer.compare(Buffer.from(a as string), Buffer.from(b as string));
  const [x, y] = [a, b].map((value) => (value as number).valueOf());
  if (Number.isNaN(x) || Number.isNaN(y)) return Number(Number.isNaN(x)) - Number(Number.isNaN(y));
  return Number(x > y) - Number(x < y);
}

/**
 * Orders two keys as a sorted table does, and returns -1, 0 or 1. Strings compare as UTF-8, NaN is the
 * greatest double, and a prefix comes before its extensions. The schema gives types and directions.
 */
export function compareRows(a: readonly YsonInput[], b: readonly YsonInput[], schema?: TableSchema): number {
  const [x, y] = [a, b].map((key) => storedKey(key, schema?.columns ?? []));
  for (let i = 0; i < Math.min(a.length, b.length); i++) {
    const column = schema?.columns[i];
    const order = compareValues(x[i], y[i], column);
    if (order !== 0) return column?.sortOrder === "descending" ? -order : order;
  }
  return Math.sign(a.length - b.length);
}
