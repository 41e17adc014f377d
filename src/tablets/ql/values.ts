// The values that a query computes with, beyond what computed columns need.
import { createHash } from "node:crypto";
import { type ByteString, quote, toBuffer } from "../../base/bytes.js";
import { YtError } from "../../base/errors.js";
import { encodeKey } from "../../rows/keys.js";
import { compareValues, type Literal, type Value } from "../../schema/expression/values.js";
import type { PhysicalType } from "../../schema/types.js";
import { bare, isUint64, uint64, type Yson } from "../../yson/node.js";
import { encodeYson, parseYson, ysonText } from "../../yson/tree.js";

export type Row = Value[];
export type Compare = (a: Value, b: Value) => number;

/** The tree inside a value of type `any`. */
export function unpack(value: ByteString): Yson {
  return parseYson(toBuffer(value));
}

export function pack(node: Yson): ByteString {
  return encodeYson(node).toString("latin1");
}

export function toYson(value: Value, type: PhysicalType): Yson {
  if (value === null) return null;
  if (type === "any") return unpack(value as ByteString);
  return type === "uint64" ? uint64(value as bigint) : value;
}

/** Undefined for a list or a map. */
export function scalarOf(node: Yson): Literal | undefined {
  const value = bare(node);
  if (value === null) return { type: "null", value };
  if (isUint64(value)) return { type: "uint64", value: value.uint64 };
  if (typeof value === "object") return undefined;
  if (typeof value === "bigint") return { type: "int64", value };
  if (typeof value === "number") return { type: "double", value };
  return { type: typeof value === "string" ? "string" : "boolean", value };
}

/** A part of a composite value, whose type is known. */
export function fromYson(node: Yson | undefined, type: PhysicalType): Value {
  if (node === undefined || node === null) return null;
  return type === "any" ? pack(node) : (scalarOf(node)?.value ?? null);
}

const ONE_COLUMN = [{ name: "", descending: false }];

function compareTrees(a: Value, b: Value): number {
  if (a === null || b === null) return compareValues(a, b);
  try {
    const [left, right] = [a, b].map((value) => encodeKey([unpack(value as ByteString)], ONE_COLUMN));
    return left.compare(right);
  } catch (error) {
    const shown = [a, b].map((value) => quote(ysonText(unpack(value as ByteString))));
    throw YtError.from(error).at(`Comparing ${shown.join(" with ")}`);
  }
}

/** In key order. */
export function comparerOf(type: PhysicalType): Compare {
  return type === "any" ? compareTrees : compareValues;
}

/** V8 hashes a longer string by its length alone, so many such keys would make a Map quadratic. */
const HASHED_CHARACTERS_MAX = 16_383;

/** A key for a Map, equal for equal values of one type. A Map itself takes -0 for 0, and NaN for NaN. */
export function valueKey(value: Value): Value {
  if (typeof value === "bigint") {
    // A Map finds a number several times faster.
    const number = Number(value);
    return Number.isSafeInteger(number) ? number : value;
  }
  if (typeof value !== "string" || value.length <= HASHED_CHARACTERS_MAX) return value;
  // No byte string starts with this character.
  return `\u0100${createHash("sha256").update(value, "latin1").digest("base64")}`;
}

/** The same for tuples. */
export function hashKey(values: readonly Value[]): Value {
  if (values.length === 1) return valueKey(values[0]);
  let key = "";
  for (const value of values)
    key += typeof value === "string" ? `${value.length}:${value}` : `${valueKey(value)},`;
  return valueKey(key);
}

const VALUE_BYTES = 32;
const ROW_BYTES = 64;

/** About what values take on the heap. */
export function weightOf(values: readonly Value[]): number {
  let bytes = ROW_BYTES + values.length * VALUE_BYTES;
  for (const value of values) if (typeof value === "string") bytes += value.length;
  return bytes;
}
