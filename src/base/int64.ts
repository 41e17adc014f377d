// Hot paths carry a 64-bit integer as two 32-bit halves, because a bigint is a heap allocation.
import type { ByteSink } from "./byte-sink.js";

export const INT64_MIN = -(2n ** 63n);
export const INT64_MAX = 2n ** 63n - 1n;
export const UINT64_MAX = 2n ** 64n - 1n;

const TWO_32 = 2 ** 32;
/** A high half within this bound leaves the value exact in a double. */
const EXACT_HIGH_MAX = 2 ** 21;

export function lowHalf(value: bigint): number {
  return Number(BigInt.asIntN(32, value));
}

export function highHalf(value: bigint): number {
  return Number(BigInt.asIntN(32, value >> 32n));
}

export function joinSigned(low: number, high: number): bigint {
  return (BigInt(high | 0) << 32n) | BigInt(low >>> 0);
}

export function joinUnsigned(low: number, high: number): bigint {
  return (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
}

export function writeSignedDecimal(out: ByteSink, low: number, high: number): void {
  if (high >= 0) {
    writeUnsignedDecimal(out, low, high);
    return;
  }
  out.byte(0x2d);
  writeUnsignedDecimal(out, -low | 0, (low === 0 ? -high : ~high) | 0);
}

export function writeUnsignedDecimal(out: ByteSink, low: number, high: number): void {
  if (high >>> 0 >= EXACT_HIGH_MAX) {
    out.string(joinUnsigned(low, high).toString());
    return;
  }
  let value = high * TWO_32 + (low >>> 0);
  let digits = 1;
  for (let power = 10; power <= value; power *= 10) digits++;
  out.reserve(digits);
  for (let at = out.length + digits - 1; at >= out.length; at--) {
    const rest = Math.floor(value / 10);
    out.bytes[at] = 0x30 + (value - rest * 10);
    value = rest;
  }
  out.length += digits;
}

export const IntegerFit = { None: 0, Int64: 1, OnlyUint64: 2 } as const;
export type IntegerFit = (typeof IntegerFit)[keyof typeof IntegerFit];

export interface Halves {
  low: number;
  high: number;
}

const EXACT_DIGITS_MAX = 15;
const UINT64_DIGITS_MAX = 20;

/** Parses an optional sign and decimal digits into `into`, and tells which 64-bit type holds them. */
export function parseInteger(bytes: Buffer, start: number, end: number, into: Halves): IntegerFit {
  const negative = bytes[start] === 0x2d;
  let first = negative || bytes[start] === 0x2b ? start + 1 : start;
  if (first >= end) return IntegerFit.None;
  while (first < end - 1 && bytes[first] === 0x30) first++;
  if (end - first > UINT64_DIGITS_MAX) return IntegerFit.None;
  let value = 0;
  for (let i = first; i < end; i++) {
    const digit = bytes[i] - 0x30;
    if (digit < 0 || digit > 9) return IntegerFit.None;
    value = value * 10 + digit;
  }
  if (end - first <= EXACT_DIGITS_MAX) {
    if (negative) value = -value;
    into.low = value | 0;
    into.high = Math.floor(value / TWO_32) | 0;
    return IntegerFit.Int64;
  }
  const magnitude = BigInt(bytes.toString("latin1", first, end));
  const exact = negative ? -magnitude : magnitude;
  if (exact < INT64_MIN || exact > UINT64_MAX) return IntegerFit.None;
  into.low = lowHalf(exact);
  into.high = highHalf(exact);
  return exact > INT64_MAX ? IntegerFit.OnlyUint64 : IntegerFit.Int64;
}
