// AssemblyScript. Turns the plainest records of a delimited file into rows, and stops before any other record, which
// src/jobs/exchange/plain-records.ts then leaves to the general code. Each field of a record has a rule:
//
//   0      1       2      3            4           6               7                  8
//   | kind | flags | mark | value type | column id | most digits   | most digits      |
//                                                    before a mark   after it
import { copy } from "./bytes";

const RULE_BYTES = 8;
const TEXT: u8 = 1;
const NUMBER: u8 = 2;
const TIME: u8 = 3;

const BARE_EMPTY: u8 = 1;
const BARE_VALUE: u8 = 2;
const NEGATIVE: u8 = 4;
const LEADING_ZERO: u8 = 8;
const LOCAL_CLOCK: u8 = 16;
const UTC_CLOCK: u8 = 32;
const IN_SECONDS: u8 = 64;
const DROPPED: u8 = 128;

const NULL_TYPE: u8 = 2;
const DOUBLE_TYPE: u8 = 5;
const LF: u8 = 0x0a;
const CR: u8 = 0x0d;
const EXACT_DIGITS = 15;

const POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
]);
const DAYS_BEFORE_MONTH = memory.data<u16>([0, 0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]);

let rules: usize = 0;
let rulesEnd: usize = 0;
let delimiter: u8 = 0;
let quote: i32 = 0;
let count: i32 = 0;
let written: usize = 0;

/** `quoteByte` is -1 if there is none. */
export function setRecordRules(first: usize, fields: i32, delimiterByte: i32, quoteByte: i32): void {
  rules = first;
  rulesEnd = first + fields * RULE_BYTES;
  delimiter = u8(delimiterByte);
  quote = quoteByte;
}

/** The first line end or `stop` from `at` on. */
function find(at: usize, stop: u8): usize {
  let found = 0;
  for (; found === 0; at += 16) {
    const bytes = v128.load(at);
    const lineEnds = v128.or(i8x16.eq(bytes, i8x16.splat(LF)), i8x16.eq(bytes, i8x16.splat(CR)));
    found = i8x16.bitmask(v128.or(lineEnds, i8x16.eq(bytes, i8x16.splat(stop))));
  }
  return at - 16 + ctz(found);
}

function putNumber(rule: usize, at: usize, end: usize, to: usize): bool {
  const flags = load<u8>(rule, 1);
  const isNegative = load<u8>(at) === 0x2d;
  if (isNegative && !(flags & NEGATIVE)) return false;
  const start = at + usize(isNegative);
  let mantissa: i64 = 0;
  let mark = end;
  for (at = start; at < end; at++) {
    const digit = u32(load<u8>(at)) - 0x30;
    if (digit <= 9) mantissa = mantissa * 10 + digit;
    else if (mark === end && load<u8>(at) === load<u8>(rule, 2) && at + 1 < end) mark = at;
    else return false;
  }
  const whole = i32(mark - start);
  const fraction = mark === end ? 0 : i32(end - mark) - 1;
  if (whole === 0 || whole > i32(load<u8>(rule, 6)) || fraction > i32(load<u8>(rule, 7))) return false;
  if (whole + fraction > EXACT_DIGITS) return false;
  if (whole > 1 && load<u8>(start) === 0x30 && !(flags & LEADING_ZERO)) return false;
  if (load<u8>(rule, 3) === DOUBLE_TYPE) {
    const magnitude = f64(mantissa) / load<f64>(POWERS + fraction * 8);
    store<f64>(to, isNegative ? -magnitude : magnitude);
  } else store<i64>(to, isNegative ? -mantissa : mantissa);
  return true;
}

/** Two digits as a number, or one too large for any part of a time. */
function pair(at: usize): u32 {
  const tens = u32(load<u8>(at)) - 0x30;
  const ones = u32(load<u8>(at, 1)) - 0x30;
  return tens > 9 || ones > 9 ? 10000 : tens * 10 + ones;
}

/** 2024-01-31, with or without 12:00:00 and Z, from 1970 to 2099. */
function putTime(rule: usize, at: usize, length: usize, to: usize): bool {
  const flags = load<u8>(rule, 1);
  let seconds: u32 = 0;
  if (length !== 10) {
    const isAllowed =
      length === 19
        ? flags & LOCAL_CLOCK
        : length === 20 && load<u8>(at, 19) === 0x5a
          ? flags & UTC_CLOCK
          : 0;
    const hour = pair(at + 11);
    const minute = pair(at + 14);
    const second = pair(at + 17);
    if (!isAllowed || (load<u8>(at, 10) !== 0x54 && load<u8>(at, 10) !== 0x20)) return false;
    if (load<u8>(at, 13) !== 0x3a || load<u8>(at, 16) !== 0x3a || hour > 23 || minute > 59 || second > 59)
      return false;
    seconds = hour * 3600 + minute * 60 + second;
  }
  const year = pair(at) * 100 + pair(at + 2);
  const month = pair(at + 5);
  const day = pair(at + 8);
  if (load<u8>(at, 4) !== 0x2d || load<u8>(at, 7) !== 0x2d || year - 1970 > 129 || month - 1 > 11)
    return false;
  const isLeap = (year & 3) === 0;
  const before = u32(load<u16>(DAYS_BEFORE_MONTH + month * 2));
  if (day - 1 >= u32(load<u16>(DAYS_BEFORE_MONTH + month * 2, 2)) - before + u32(isLeap && month === 2))
    return false;
  const days = (year - 1970) * 365 + ((year - 1969) >> 2) + before + u32(isLeap && month > 2) + day - 1;
  store<u64>(to, flags & IN_SECONDS ? u64(days) * 86400 + seconds : u64(days));
  return true;
}

/** Returns where the copy ends. */
function copyUnquoted(to: usize, at: usize, end: usize): usize {
  for (; at < end; to++) {
    store<u8>(to, load<u8>(at));
    at += i32(load<u8>(at)) === quote ? 2 : 1;
  }
  return to;
}

/** Returns where the next record starts, or 0 if this one is not plain. */
function takeRecord(at: usize, inputEnd: usize): usize {
  let out = written + 4;
  let isBlank = true;
  for (let rule = rules; rule < rulesEnd; rule += RULE_BYTES) {
    const flags = load<u8>(rule, 1);
    let start = at;
    let end = at;
    let hasEscapes = false;
    if (i32(load<u8>(at)) === quote) {
      for (start++; ; end++, hasEscapes = true) {
        end = inline.always(find(end + 1, u8(quote)));
        if (i32(load<u8>(end)) !== quote) return 0;
        if (i32(load<u8>(end, 1)) !== quote) break;
      }
      if (end === start) return 0;
      at = end + 1;
    } else {
      at = end = inline.always(find(at, delimiter));
      if (!(flags & (end === start ? BARE_EMPTY : BARE_VALUE))) return 0;
    }
    const stop = load<u8>(at++);
    if (at >= inputEnd) return 0;
    if (rule + RULE_BYTES === rulesEnd) {
      if (stop !== LF && stop !== CR) return 0;
      if (stop === CR && load<u8>(at) === LF) at++;
    } else if (stop !== delimiter) return 0;

    store<u16>(out, load<u16>(rule, 4));
    if (end === start) {
      store<u8>(out, NULL_TYPE, 2);
      if (!(flags & DROPPED)) out += 3;
      continue;
    }
    const kind = load<u8>(rule);
    const first = load<u8>(start);
    if (first > 0x20 && first !== 0xc2) isBlank = false;
    store<u8>(out, load<u8>(rule, 3), 2);
    if (kind === TEXT && first !== 0x27) {
      let after = out + 7 + (end - start);
      if (hasEscapes) after = copyUnquoted(out + 7, start, end);
      else inline.always(copy(out + 7, start, end - start));
      store<u32>(out, u32(after - out - 7), 3);
      out = after;
    } else if (
      kind === NUMBER
        ? inline.always(putNumber(rule, start, end, out + 3))
        : kind === TIME && putTime(rule, start, end - start, out + 3)
    )
      out += 11;
    else return 0;
  }
  if (isBlank) return 0;
  store<u32>(written, u32(out - written));
  written = out;
  return at;
}

/**
 * Takes records that start before `stop`, until the rows pass `outStop`, and returns where the next one starts. A line
 * feed must stand at `end`. After `outStop` there must be room for the input and a header for each field.
 */
export function takePlainRecords(at: usize, stop: usize, end: usize, out: usize, outStop: usize): usize {
  written = out;
  for (count = 0; at < stop && written < outStop; count++) {
    const next = takeRecord(at, end);
    if (next === 0) break;
    at = next;
  }
  return at;
}

export function plainRecordCount(): i32 {
  return count;
}

export function plainRowsEnd(): usize {
  return written;
}
