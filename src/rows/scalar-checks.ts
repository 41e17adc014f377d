// What a type demands of a scalar beyond its physical type. Each check throws, or does nothing.
import { isUtf8 } from "node:buffer";
import type { Bytes } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { highHalf, joinSigned, joinUnsigned, lowHalf } from "../base/int64.js";
import { checkDecimal } from "../schema/decimal.js";
import { type LogicalType, PRIMITIVES, type PrimitiveName } from "../schema/types.js";
import { jsonFault } from "./json-check.js";

export function violation(message: string): YtError {
  return new YtError(Code.SchemaViolation, message);
}

const DAY_SECONDS = 86_400n;
const DAY_MICROSECONDS = DAY_SECONDS * 1_000_000n;
/** The narrow dates end with 2105; the wide ones reach about 146,000 years each way. */
const NARROW_DAYS = 49_673n;
const WIDE_DAYS = 53_375_808n;
const WIDE_SPAN = (2n * WIDE_DAYS + 1n) * DAY_MICROSECONDS;

const signed = (bits: bigint): [bigint, bigint] => [-(1n << (bits - 1n)), (1n << (bits - 1n)) - 1n];
const wide = (unit: bigint): [bigint, bigint] => [-(WIDE_DAYS + 1n) * unit, WIDE_DAYS * unit - 1n];

/** Both ends are included. */
export const RANGES: Partial<Record<PrimitiveName, [bigint, bigint]>> = {
  int8: signed(8n),
  int16: signed(16n),
  int32: signed(32n),
  uint8: [0n, 0xffn],
  uint16: [0n, 0xffffn],
  uint32: [0n, 0xffffffffn],
  date: [0n, NARROW_DAYS - 1n],
  datetime: [0n, NARROW_DAYS * DAY_SECONDS - 1n],
  timestamp: [0n, NARROW_DAYS * DAY_MICROSECONDS - 1n],
  interval: [1n - NARROW_DAYS * DAY_MICROSECONDS, NARROW_DAYS * DAY_MICROSECONDS - 1n],
  date32: wide(1n),
  datetime64: wide(DAY_SECONDS),
  timestamp64: wide(DAY_MICROSECONDS),
  interval64: [-WIDE_SPAN, WIDE_SPAN],
};

export type IntegerCheck = (low: number, high: number) => void;

export function integerCheck(name: PrimitiveName): IntegerCheck | undefined {
  const range = RANGES[name];
  if (!range) return undefined;
  const [least, most] = range;
  const [leastHigh, mostHigh] = range.map(highHalf);
  const [leastLow, mostLow] = range.map((bound) => lowHalf(bound) >>> 0);
  const join = PRIMITIVES[name] === "uint64" ? joinUnsigned : joinSigned;
  // No range passes 2^63, so a uint64 that does reads as negative here, and fails.
  return (low, high) => {
    const isLow = high < leastHigh || (high === leastHigh && low >>> 0 < leastLow);
    if (isLow || high > mostHigh || (high === mostHigh && low >>> 0 > mostLow)) {
      throw violation(`expected ${name}, from ${least} to ${most}, got ${join(low, high)}`);
    }
  };
}

const FLOAT_MAX = 3.4028234663852886e38;

export function checkFloat(value: number): void {
  if (Math.abs(value) > FLOAT_MAX && Number.isFinite(value)) {
    throw violation(`expected float, got ${value}, which does not fit 32 bits`);
  }
}

export type StringCheck = (source: Bytes, start: number, end: number) => void;

/** Below this size, looking for a byte that is not ASCII costs less than the native call. */
const NATIVE_CHECK_BYTES_MIN = 128;
const UUID_BYTES = 16;

const checkUtf8: StringCheck = ({ bytes, view }, start, end) => {
  let at = start;
  if (end - start < NATIVE_CHECK_BYTES_MIN) {
    while (at + 4 <= end && (view.getInt32(at, true) & 0x80808080) === 0) at += 4;
    while (at < end && bytes[at] < 0x80) at++;
  }
  if (at < end && !isUtf8(bytes.subarray(at, end))) throw violation("the string is not valid UTF-8");
};

const STRING_CHECKS: Partial<Record<PrimitiveName, StringCheck>> = {
  utf8: checkUtf8,
  uuid(_, start, end) {
    if (end - start !== UUID_BYTES)
      throw violation(`expected a uuid of ${UUID_BYTES} bytes, got ${end - start}`);
  },
  json(source, start, end) {
    checkUtf8(source, start, end);
    const fault = jsonFault(source.bytes, start, end);
    if (fault >= 0) throw violation(`the string is not valid JSON, from its byte ${fault - start}`);
  },
};

export function stringCheck(type: LogicalType): StringCheck | undefined {
  if (type.kind === "decimal") return (source, start, end) => checkDecimal(source, start, end, type);
  return type.kind === "primitive" ? STRING_CHECKS[type.name] : undefined;
}
