// AssemblyScript. The LZ4 block format, for src/chunks/compression/lz4.ts. A block is sequences of
//
//   | token: 4 bits of each length | more of the literals' length | literals | u16 distance | more of the match's length |
//
// and the last one has only literals. Both regions have spare bytes after them, for `copy`.
import { copy } from "./bytes";

const MATCH_MIN: usize = 4;
const DISTANCE_MAX: usize = 0xffff;
const LENGTH_IN_TOKEN_MAX: usize = 15;
/** The format's rules for the end of a block. */
const LAST_LITERALS: usize = 5;
const LAST_MATCH_START: usize = 12;
/** The step of the search grows by one after each 2^this misses, so data that does not repeat passes quickly. */
const PATIENCE_BITS = 4;

const HASH_BITS = 12;
const TABLE = memory.data(4 << HASH_BITS, 16);

export function freeAddress(): usize {
  return __heap_base;
}

/** Of the five bytes at `at`. */
function slotOf(at: usize): usize {
  const multiplier = (u64(0x9e3779b9) << 32) | u64(0x7f4a7c15);
  return TABLE + (usize(((load<u64>(at) << 24) * multiplier) >> (64 - HASH_BITS)) << 2);
}

function putRestOfLength(length: usize, out: usize): usize {
  let rest = length - LENGTH_IN_TOKEN_MAX;
  for (; rest >= 255; rest -= 255) store<u8>(out++, 255);
  store<u8>(out, rest);
  return out + 1;
}

/** Begins a sequence. */
function putLiterals(from: usize, length: usize, out: usize): usize {
  store<u8>(out++, min(length, LENGTH_IN_TOKEN_MAX) << 4);
  if (length >= LENGTH_IN_TOKEN_MAX) out = inline.always(putRestOfLength(length, out));
  inline.always(copy(out, from, length));
  return out + length;
}

function matchEnd(at: usize, distance: usize, limit: usize): usize {
  for (; at < limit; at += 16) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(at), v128.load(at - distance)));
    if (differing !== 0) return min(at + ctz(differing), limit);
  }
  return limit;
}

/** Returns where the output ends. It takes at most a byte more for each 255, and 16 besides. */
export function compress(start: usize, end: usize, out: usize): usize {
  for (let slot = TABLE; slot < TABLE + (4 << HASH_BITS); slot += 16)
    v128.store(slot, i32x4.splat(i32(start)));
  let literals = start;
  let misses: usize = 0;
  for (let at = start + 1; at + LAST_MATCH_START <= end; ) {
    const slot = inline.always(slotOf(at));
    const distance = at - load<u32>(slot);
    store<u32>(slot, at);
    if (load<u32>(at - distance) !== load<u32>(at) || distance > DISTANCE_MAX) {
      at += 1 + (misses++ >> PATIENCE_BITS);
      continue;
    }
    const after = inline.always(matchEnd(at + MATCH_MIN, distance, end - LAST_LITERALS));
    while (at > literals && at - distance > start && load<u8>(at - 1) === load<u8>(at - distance - 1)) at--;
    const token = out;
    out = inline.always(putLiterals(literals, at - literals, out));
    store<u16>(out, distance);
    out += 2;
    const length = after - at - MATCH_MIN;
    store<u8>(token, load<u8>(token) | u8(min(length, LENGTH_IN_TOKEN_MAX)));
    if (length >= LENGTH_IN_TOKEN_MAX) out = inline.always(putRestOfLength(length, out));
    store<u32>(inline.always(slotOf(after - 2)), after - 2);
    at = literals = after;
    misses = 0;
  }
  return putLiterals(literals, end - literals, out);
}

/** A match may overlap its own output. */
function repeat(out: usize, distance: usize, length: usize): void {
  let done: usize = 0;
  if (distance < 16) {
    // After a few periods, a copy from several periods back gives the same bytes, 16 at a time.
    const wide = distance * (15 / distance + 1);
    for (const last = min(length, wide - distance); done < last; done++)
      store<u8>(out + done, load<u8>(out + done - distance));
    distance = wide;
  }
  for (; done < length; done += 16) v128.store(out + done, v128.load(out + done - distance));
}

/** Whether the input is a block of exactly the bytes from `start` to `limit`. */
export function decompress(at: usize, end: usize, start: usize, limit: usize): bool {
  for (let out = start; at < end; ) {
    const token: usize = load<u8>(at++);
    let length = token >> 4;
    if (length === LENGTH_IN_TOKEN_MAX) {
      do length += load<u8>(at);
      while (load<u8>(at++) === 255 && at < end);
    }
    if (at + length > end || out + length > limit) return false;
    inline.always(copy(out, at, length));
    at += length;
    out += length;
    if (at === end) return out === limit;
    const distance: usize = load<u16>(at);
    at += 2;
    length = token & LENGTH_IN_TOKEN_MAX;
    if (length === LENGTH_IN_TOKEN_MAX) {
      do length += load<u8>(at);
      while (load<u8>(at++) === 255 && at < end);
    }
    length += MATCH_MIN;
    if (distance === 0 || distance > out - start || out + length > limit) return false;
    inline.always(repeat(out, distance, length));
    out += length;
  }
  return false;
}
