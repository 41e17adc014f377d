// AssemblyScript. JSON numbers. Doubles of over 15 digits go to JavaScript, which rounds them rightly.
import { cursor, DOUBLE, INT64, put, putNumber, UINT64 } from "./cursor";

declare function parseDouble(from: usize, end: usize): f64;
/** Returns the length of what it wrote. */
declare function printDouble(value: f64, out: usize): usize;

const EXACT_DIGITS_MAX: usize = 15;
const SHORT_FRACTION_DIGITS = 6;
const SHORT_SCALE: u64 = 1_000_000;

/** Takes digits, and returns `value` with them added at its end. It wraps past 64 bits. */
function readDigits(value: u64): u64 {
  let from = cursor.at;
  for (let digit: u32 = load<u8>(from) - 0x30; digit < 10; digit = load<u8>(++from) - 0x30)
    value = value * 10 + digit;
  cursor.at = from;
  return value;
}

function putInteger(magnitude: u64, first: usize, isNegative: bool): bool {
  const digits = cursor.at - first;
  // Twenty digits that start with 1 have wrapped if they come to less than 10^19.
  if (digits > 20 || (digits === 20 && (load<u8>(first) !== 0x31 || magnitude < u64(1e19)))) return false;
  if (!isNegative) putNumber(i64(magnitude) < 0 ? UINT64 : INT64, magnitude);
  else if (magnitude > u64(i64.MIN_VALUE)) return false;
  else putNumber(INT64, 0 - magnitude);
  return true;
}

export function readNumber(): bool {
  const start = cursor.at;
  const isNegative = load<u8>(start) === 0x2d;
  const first = start + usize(isNegative);
  cursor.at = first;
  let digits = readDigits(0);
  const point = cursor.at;
  if (point === first || (load<u8>(first) === 0x30 && point > first + 1)) return false;
  if (load<u8>(point) === 0x2e) {
    cursor.at++;
    digits = readDigits(digits);
    if (cursor.at === point + 1) return false;
  }
  const hasExponent = (load<u8>(cursor.at) | 0x20) === 0x65;
  if (hasExponent) {
    const sign = load<u8>(++cursor.at);
    if (sign === 0x2b || sign === 0x2d) cursor.at++;
    const exponent = cursor.at;
    readDigits(0);
    if (cursor.at === exponent) return false;
  } else if (cursor.at === point) return putInteger(digits, first, isNegative);

  let value: f64;
  if (hasExponent || cursor.at - first - 1 > EXACT_DIGITS_MAX) value = parseDouble(start, cursor.at);
  else {
    // Both are exact, so their quotient is rounded only once.
    let scale: f64 = isNegative ? -1 : 1;
    for (let i = point + 1; i < cursor.at; i++) scale *= 10;
    value = f64(i64(digits)) / scale;
  }
  putNumber(DOUBLE, reinterpret<u64>(value));
  return isFinite(value);
}

function writeDigits(value: u64, count: i32): void {
  const start = cursor.out;
  cursor.out += count;
  for (let to = cursor.out; to > start; value /= 10) store<u8>(--to, 0x30 + u32(value % 10));
}

export function writeUnsigned(value: u64): void {
  let count = 1;
  for (let power: u64 = 10; count < 20 && power <= value; power *= 10) count++;
  writeDigits(value, count);
}

export function writeSigned(value: i64): void {
  if (value < 0) put(0x2d);
  writeUnsigned(value < 0 ? 0 - value : value);
}

export function writeDouble(value: f64): bool {
  if (!isFinite(value)) return false;
  const scaled = nearest(abs(value) * f64(SHORT_SCALE));
  // A decimal of 15 digits that reads back as the value is its shortest spelling, but for zeros at the end.
  if (scaled >= 1e15 || scaled / f64(SHORT_SCALE) !== abs(value)) {
    cursor.out += printDouble(value, cursor.out);
    return true;
  }
  if (reinterpret<i64>(value) < 0) put(0x2d);
  writeUnsigned(u64(i64(scaled)) / SHORT_SCALE);
  put(0x2e);
  const fraction = cursor.out;
  writeDigits(u64(i64(scaled)) % SHORT_SCALE, SHORT_FRACTION_DIGITS);
  while (cursor.out > fraction + 1 && load<u8>(cursor.out - 1) === 0x30) cursor.out--;
  return true;
}
