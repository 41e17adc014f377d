// Values of the column types that are stored in one way and written by people in another.
import type { ByteString } from "../../src/base/bytes.js";
import { parseDouble, parseNonFinite } from "../../src/base/doubles.js";
import { failure } from "../../src/base/errors.js";
import { INT64_MAX, INT64_MIN, UINT64_MAX } from "../../src/base/int64.js";
import { parseTime } from "../../src/base/time.js";
import { decimalFromText } from "../../src/schema/decimal.js";
import { uint64, type Yson } from "../../src/yson/node.js";
import { hexOf, typedBytes } from "./text.js";
import { at, bytes, count, parseSource, type Value } from "./values.js";

const DAY = 86_400_000_000n;
const SECOND = 1_000_000n;

/** The microseconds in one unit of each. */
const TIME_TYPES = new Map([
  ["date", DAY],
  ["date32", DAY],
  ["datetime", SECOND],
  ["datetime64", SECOND],
  ["timestamp", 1n],
  ["timestamp64", 1n],
]);

export function isTimeType(type: string): boolean {
  return TIME_TYPES.has(type);
}

/** ISO 8601, in UTC. */
export function formatInstant(value: bigint, type: string): string {
  const unit = TIME_TYPES.get(type) as bigint;
  const fraction = (((value * unit) % SECOND) + SECOND) % SECOND;
  const seconds = new Date(Number((value * unit - fraction) / 1000n)).toISOString().slice(0, -5);
  if (unit === DAY) return seconds.slice(0, seconds.indexOf("T"));
  return unit === SECOND ? `${seconds}Z` : `${seconds}.${String(fraction).padStart(6, "0")}Z`;
}

function parseInstant(text: string, unit: bigint): bigint | undefined {
  const [, digits = ""] = /\.(\d{1,6})(?!\d)/.exec(text) ?? [];
  const epochMs = parseTime(text.replace(/\.\d+/, ""));
  return epochMs === undefined ? undefined : (BigInt(epochMs) * 1000n + BigInt(digits.padEnd(6, "0"))) / unit;
}

/** The text of a UUID has its first three groups little-endian, as under `uuid_mode=text_yql`. */
function swapGroups(uuid: ByteString): ByteString {
  return [3, 2, 1, 0, 5, 4, 7, 6].map((index) => uuid[index]).join("") + uuid.slice(8);
}

export function formatUuid(uuid: ByteString): string {
  return hexOf(swapGroups(uuid)).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** A `type_v3` without the `optional` and `tagged` around it. */
function coreType(type: Value): Value {
  return ["optional", "tagged"].includes(bytes(type, "type_name")) ? coreType(at(type, "item")) : type;
}

export function typeName(type: Value): string {
  return bytes(type) || bytes(type, "type_name");
}

function parseInteger(text: string, name: string): Yson | undefined {
  const unit = TIME_TYPES.get(name);
  const value = /^-?\d+u?$/.test(text) ? BigInt(text.replace("u", "")) : unit && parseInstant(text, unit);
  if (value === undefined) return undefined;
  if (/^(uint.*|date|datetime|timestamp)$/.test(name))
    return value >= 0n && value <= UINT64_MAX ? uint64(value) : undefined;
  return value >= INT64_MIN && value <= INT64_MAX ? value : undefined;
}

function parseScalar(typed: string, type: Value): Yson | undefined {
  const [name, text] = [typeName(type), typed.trim()];
  if (name === "string" || name === "utf8") return typedBytes(typed);
  if (text === "null" || text === "#") return null;
  if (/^u?int/.test(name) || isTimeType(name)) return parseInteger(text, name);
  if (name === "double" || name === "float") return parseDouble(text) ?? parseNonFinite(text);
  if (name === "bool") return /^%?(true|false)$/.test(text) ? text.endsWith("true") : undefined;
  if (name === "uuid") {
    const digits = text.replaceAll("-", "");
    return /^[\da-f]{32}$/i.test(digits)
      ? swapGroups(Buffer.from(digits, "hex").toString("latin1"))
      : undefined;
  }
  if (name === "decimal") {
    const shape = { precision: count(type, "precision"), scale: count(type, "scale") };
    return decimalFromText(text, shape).toString("latin1");
  }
  try {
    return parseSource(text);
  } catch (error) {
    // A column with no type most often holds plain words, which nobody thinks to quote.
    if (name === "yson") return typedBytes(typed);
    throw error;
  }
}

/** The stored value of a key column of this `type_v3`, from the text that the viewer shows for it. */
export function parseKeyPart(typed: string, type: Value): Yson {
  const value = parseScalar(typed, coreType(type));
  if (value === undefined) throw failure(`"${typed}" is not a value of type ${typeName(coreType(type))}`);
  return value;
}
