import { isUtf8 } from "node:buffer";
import { type ByteString, fromText, quote, toBuffer, toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { isUint64, typeOf, uint64 } from "../../yson/node.js";
import { parseYson, ysonText } from "../../yson/tree.js";
import type { PhysicalType } from "../types.js";
import { fingerprintBytes, fingerprintPair, fingerprintWord } from "./farm-hash.js";
import { ALL_TYPES, arithmetic, concatenation } from "./operators.js";
import { type Builtin, checkCount, strict, unify } from "./signatures.js";
import { compareValues, NUMBERS, SCALARS, type Value, wrapInteger } from "./values.js";

export const MANY = Number.POSITIVE_INFINITY;

export function fingerprint(value: Value): bigint {
  return typeof value === "string" ? fingerprintBytes(toBuffer(value)) : fingerprintWord(BigInt(value ?? 0));
}

const farmHash: Builtin = (args) => {
  const parts = args.map((arg) => unify([arg], ["int64", "uint64", "boolean", "string"]).parts[0]);
  const count = BigInt(parts.length);
  return {
    type: "uint64",
    evaluate(row) {
      let hash = 0xdeadc0den;
      for (const part of parts) hash = fingerprintPair(hash, fingerprint(part(row)));
      return hash ^ count;
    },
  };
};

const conditional: Builtin = (args) => {
  checkCount(args, 3);
  const [condition] = unify([args[0]], ["boolean"]).parts;
  const { type, parts } = unify(args.slice(1), ALL_TYPES);
  return {
    type,
    evaluate(row) {
      const holds = condition(row);
      return holds === null ? null : parts[holds ? 0 : 1](row);
    },
  };
};

function firstNonNull(least: number, most: number): Builtin {
  return (args) => {
    checkCount(args, least, most);
    const { type, parts } = unify(args, ALL_TYPES);
    return { type, evaluate: (row) => parts.reduce<Value>((found, part) => found ?? part(row), null) };
  };
}

const greatest: Builtin = (args) => {
  checkCount(args, 1, MANY);
  const { type, parts } = unify(args, SCALARS);
  return {
    type,
    evaluate(row) {
      const values = parts.map((part) => part(row));
      if (values.includes(null)) throw failure("an argument of greatest is null");
      return values.reduce((a, b) => (compareValues(a, b) < 0 ? b : a));
    },
  };
};

const isNull: Builtin = (args) => {
  checkCount(args, 1);
  return { type: "boolean", evaluate: (row) => args[0].evaluate(row) === null };
};

/** Integers keep their bits, and doubles lose their fraction. Undefined if the value has no such form. */
function converted(value: Value, type: PhysicalType): Value | undefined {
  if (value === null) return null;
  if (type === "string") return typeof value === "string" ? value : undefined;
  if (type === "boolean")
    return typeof value === "boolean" || typeof value === "bigint" ? Boolean(value) : undefined;
  if (typeof value !== "bigint" && typeof value !== "number") return undefined;
  if (type === "double") return Number(value);
  if (typeof value === "bigint") return wrapInteger(type, value);
  const whole = Number.isFinite(value) ? BigInt(Math.trunc(value)) : undefined;
  return whole !== undefined && wrapInteger(type, whole) === whole ? whole : undefined;
}

export function cast(value: Value, type: PhysicalType): Value {
  const result = converted(value, type);
  if (result !== undefined) return result;
  throw failure(`${typeof value === "string" ? quote(value) : value} cannot be converted to ${type}`);
}

function castYson(yson: ByteString, type: PhysicalType): Value {
  const node = parseYson(toBuffer(yson));
  if (isUint64(node)) return cast(node.uint64, type);
  if (typeof node === "object" && node !== null)
    throw failure(`a ${typeOf(node)} cannot be converted to ${type}`);
  return cast(node, type);
}

function castTo(type: PhysicalType, from: readonly PhysicalType[]): Builtin {
  return strict<Value>(1, [...from, "any"], type, (source) =>
    source === "any" ? (yson) => castYson(yson as ByteString, type) : (value) => cast(value, type),
  );
}

function ofString(result: PhysicalType, apply: (text: ByteString) => Value): Builtin {
  return strict<ByteString>(1, ["string"], result, () => apply);
}

/** Each character maps to one character, whatever its neighbours. */
function lowerCase(bytes: ByteString): ByteString {
  const text = toText(bytes);
  if (text === bytes) return text.toLowerCase();
  if (!isUtf8(toBuffer(bytes))) throw failure(`${quote(bytes)} is not UTF-8`);
  return fromText(Array.from(text, (char) => [...char.toLowerCase()][0]).join(""));
}

export const HOUR_SECONDS = 3600;
export const DAY_SECONDS = 24 * HOUR_SECONDS;
/** The last second of the year 9999. */
const TIMESTAMP_MAX = 253_402_300_799n;

export function secondsOf(timestamp: bigint): number {
  if (timestamp < 0n || timestamp > TIMESTAMP_MAX) throw failure(`timestamp ${timestamp} is out of range`);
  return Number(timestamp);
}

const startOfDay = (seconds: number): number => Math.floor(seconds / DAY_SECONDS) * DAY_SECONDS;

function startOfMonths(seconds: number, months: number): number {
  const date = new Date(seconds * 1000);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() - (date.getUTCMonth() % months)) / 1000;
}

/** From seconds since the epoch to the start of their period, in UTC. */
export const PERIOD_STARTS: Record<string, (seconds: number) => number> = {
  hour: (seconds) => Math.floor(seconds / HOUR_SECONDS) * HOUR_SECONDS,
  day: startOfDay,
  week: (seconds) => startOfDay(seconds) - ((new Date(seconds * 1000).getUTCDay() + 6) % 7) * DAY_SECONDS,
  month: (seconds) => startOfMonths(seconds, 1),
  quarter: (seconds) => startOfMonths(seconds, 3),
  year: (seconds) => startOfMonths(seconds, 12),
};

const timestampFloors = Object.entries(PERIOD_STARTS).map(([period, startOf]): [string, Builtin] => [
  `timestamp_floor_${period}`,
  strict<bigint>(1, ["int64"], "int64", () => (timestamp) => BigInt(startOf(secondsOf(timestamp)))),
]);

export const FUNCTIONS: Record<string, Builtin> = {
  farm_hash: farmHash,
  if: conditional,
  if_null: firstNonNull(2, 2),
  coalesce: firstNonNull(1, MANY),
  is_null: isNull,
  is_nan: strict(1, ["double"], "boolean", () => Number.isNaN),
  greatest,
  abs: arithmetic(1, (a) => (a < 0n ? -a : a), Math.abs),
  int64: castTo("int64", NUMBERS),
  uint64: castTo("uint64", NUMBERS),
  double: castTo("double", NUMBERS),
  boolean: castTo("boolean", ["int64", "uint64", "boolean"]),
  string: castTo("string", ["string"]),
  concat: concatenation,
  length: ofString("int64", (text) => BigInt(text.length)),
  lower: ofString("string", lowerCase),
  is_prefix: strict<ByteString>(2, ["string"], "boolean", () => (part, text) => text.startsWith(part)),
  is_substr: strict<ByteString>(2, ["string"], "boolean", () => (part, text) => text.includes(part)),
  // These four write and read text YSON, in which a uint64 ends in "u".
  numeric_to_string: strict<bigint | number>(
    1,
    NUMBERS,
    "string",
    (type) => (value) => ysonText(type === "uint64" ? uint64(value) : value),
  ),
  parse_int64: ofString("int64", (text) => castYson(text, "int64")),
  parse_uint64: ofString("uint64", (text) => castYson(text, "uint64")),
  parse_double: ofString("double", (text) => castYson(text, "double")),
  any_to_yson_string: strict(
    1,
    ["any"],
    "string",
    () => (yson) => ysonText(parseYson(toBuffer(yson as ByteString))),
  ),
  ...Object.fromEntries(timestampFloors),
};
