// AssemblyScript. JSON strings, 16 bytes at a time for as long as they are plain.
import { cursor, put } from "./cursor";

/** Copies 16 bytes, and returns how many of the first stand for themselves in JSON. */
function copyPlain(from: usize): usize {
  const bytes = v128.load(from);
  v128.store(cursor.out, bytes);
  // As signed numbers, bytes beyond ASCII are below the space too.
  const marks = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)));
  return ctz(i8x16.bitmask(v128.or(marks, i8x16.lt_s(bytes, i8x16.splat(0x20)))) | 0x10000);
}

/** Copies the UTF-8 sequence that starts with a byte beyond ASCII, and returns its length; 0 if it is not valid. */
function copySequence(from: usize): usize {
  const word = load<u32>(from);
  store<u32>(cursor.out, word);
  const first = word & 0xff;
  const second = (word >> 8) & 0xff;
  let length: usize = 0;
  if ((word & 0xc0e0) === 0x80c0) length = first >= 0xc2 ? 2 : 0;
  else if ((word & 0xc0c0f0) === 0x8080e0)
    length = (first === 0xe0 && second < 0xa0) || (first === 0xed && second >= 0xa0) ? 0 : 3;
  else if ((word & 0xc0c0c0f8) === 0x808080f0)
    length = (first === 0xf0 && second < 0x90) || (first << 8) + second >= 0xf490 ? 0 : 4;
  cursor.out += length;
  return length;
}

/** Of a code point from 0x80 to 0x7ff. */
function putTwoBytes(point: u32): void {
  put(0xc0 | (point >> 6));
  put(0x80 | (point & 0x3f));
}

/** The four hexadecimal digits at `from`, or a negative number. */
function codeUnit(from: usize): i32 {
  let unit = 0;
  for (let i: usize = 0; i < 4; i++) {
    const byte: u32 = load<u8>(from + i);
    const letter = (byte | 0x20) - 0x61;
    unit = (unit << 4) | (byte - 0x30 < 10 ? byte - 0x30 : letter < 6 ? letter + 10 : -1);
  }
  return unit;
}

/** Pairs of a byte and the letter that follows a backslash for it. */
const ESCAPES = memory.data<u8>([0x22, 0x22, 0x5c, 0x5c, 10, 0x6e, 9, 0x74, 13, 0x72, 8, 0x62, 12, 0x66]);
const ESCAPES_END = ESCAPES + 14;

/** Returns the length of the escape at `from`; 0 leaves it to the general code. */
function readEscape(from: usize): usize {
  const letter = load<u8>(from, 1);
  if (letter !== 0x75) {
    let pair = ESCAPES;
    while (pair < ESCAPES_END && load<u8>(pair, 1) !== letter) pair += 2;
    if (pair === ESCAPES_END && letter !== 0x2f) return 0;
    put(pair === ESCAPES_END ? letter : load<u8>(pair));
    return 2;
  }
  const unit = codeUnit(from + 2);
  if (unit < 0 || (cursor.bytePerPoint ? unit > 0xff : unit >> 11 === 0x1b)) return 0;
  if (unit < 0x80 || cursor.bytePerPoint) put(unit);
  else if (unit < 0x800) putTwoBytes(unit);
  else {
    put(0xe0 | (unit >> 12));
    put(0x80 | ((unit >> 6) & 0x3f));
    put(0x80 | (unit & 0x3f));
  }
  return 6;
}

function readSpecial(from: usize): usize {
  const byte = load<u8>(from);
  if (byte === 0x5c) return readEscape(from);
  if (byte < 0x80) return 0;
  if (!cursor.bytePerPoint) return copySequence(from);
  if ((load<u16>(from) & 0xc0fe) !== 0x80c2) return 0;
  put((byte << 6) | (load<u8>(from, 1) & 0x3f));
  return 2;
}

/** Reads from after the opening quote, and puts out the string's bytes. */
export function readString(): bool {
  let from = cursor.at;
  while (true) {
    const plain = inline.always(copyPlain(from));
    from += plain;
    cursor.out += plain;
    if (plain === 16) continue;
    if (load<u8>(from) === 0x22) break;
    const length = readSpecial(from);
    if (length === 0) return false;
    from += length;
  }
  cursor.at = from + 1;
  return true;
}

function writeSpecial(from: usize): usize {
  const byte: u32 = load<u8>(from);
  if (byte >= 0x80) {
    if (!cursor.bytePerPoint) return copySequence(from);
    putTwoBytes(byte);
    return 1;
  }
  put(0x5c);
  for (let pair = ESCAPES; pair < ESCAPES_END; pair += 2) {
    if (load<u8>(pair) !== byte) continue;
    put(load<u8>(pair, 1));
    return 1;
  }
  store<u32>(cursor.out, 0x30303075 + ((byte >> 4) << 24));
  cursor.out += 4;
  put((byte & 15) + ((byte & 15) < 10 ? 0x30 : 0x57));
  return 1;
}

export function writeString(from: usize, length: usize): bool {
  const end = from + length;
  put(0x22);
  while (from < end) {
    const plain = min(inline.always(copyPlain(from)), end - from);
    from += plain;
    cursor.out += plain;
    if (plain === 16 || from === end) continue;
    const taken = writeSpecial(from);
    if (taken === 0) return false;
    from += taken;
  }
  put(0x22);
  return from === end;
}
