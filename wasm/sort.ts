// AssemblyScript. A stable most-significant-digit radix sort over entries of 16 bytes:
//
//   | u64 word: 8 bytes of the key | u32 address of the key | u32 address of the row |
//
// Passes touch only the entries, so they stay in cache; bytes that a whole range shares cost one scan.
import { compareKeys, copy, wordOfKey } from "./bytes";
import { encodeKey } from "./keys";

const ENTRY: u32 = 16;
const INSERTION_BYTES_MAX: usize = 24 * ENTRY;
const DIGIT_BITS_MAX = 11;
const COUNTS = memory.data(((1 << DIGIT_BITS_MAX) + 1) * 4, 16);

/** What the last call left for its caller to read. */
let resultAddress: usize = 0;
let touched: u32 = 0;

export function result(): usize {
  return resultAddress;
}

/** Makes entries for rows, with keys from `keys` on. Returns how many; `result` is where the keys end. */
export function indexRows(row: usize, end: usize, entry: usize, keys: usize): i32 {
  let count = 0;
  for (; row < end; row += load<u32>(row), entry += ENTRY, count++) {
    const next = encodeKey(row, keys);
    if (!next) break;
    store<u64>(entry, wordOfKey(keys, 0));
    store<u32>(entry, keys, 8);
    store<u32>(entry, row, 12);
    keys = next;
  }
  resultAddress = keys;
  return count;
}

function insertionSort(start: usize, end: usize, depth: i32): void {
  for (let next = start + ENTRY; next < end; next += ENTRY) {
    const entry = v128.load(next);
    const word = load<u64>(next);
    const key = load<u32>(next, 8);
    let at = next;
    for (; at > start; at -= ENTRY) {
      const before = load<u64>(at - ENTRY);
      if (before < word || (before === word && compareKeys(load<u32>(at - 8), key, depth + 8) <= 0)) break;
      v128.store(at, v128.load(at - ENTRY));
    }
    v128.store(at, entry);
  }
}

function digitOf(entry: usize, shift: i32, mask: u32): usize {
  return (u32(load<u64>(entry) >> shift) & mask) << 2;
}

/** One counting pass. Afterwards COUNTS holds where each digit's entries end. */
function distribute(start: usize, end: usize, spare: usize, shift: i32, mask: u32): void {
  memory.fill(COUNTS, 0, (mask + 2) << 2);
  for (let entry = start; entry < end; entry += ENTRY) {
    const count = COUNTS + digitOf(entry, shift, mask);
    store<u32>(count, load<u32>(count, 4) + ENTRY, 4);
  }
  for (let count = COUNTS; count < COUNTS + (mask << 2); count += 4) {
    store<u32>(count, load<u32>(count) + load<u32>(count, 4), 4);
  }
  for (let entry = start; entry < end; entry += ENTRY) {
    const count = COUNTS + digitOf(entry, shift, mask);
    const offset = load<u32>(count);
    v128.store(spare + offset, v128.load(entry));
    store<u32>(count, offset + ENTRY);
  }
  copy(start, spare, end - start);
}

function push(top: usize, start: usize, end: usize, depth: i32): usize {
  store<u32>(top, start);
  store<u32>(top, end, 4);
  store<i32>(top, depth, 8);
  return top + 12;
}

/** `spare` has room for the entries, and `stack` a byte for each and 16 more. */
export function sortEntries(entries: usize, count: i32, spare: usize, stack: usize): void {
  for (let top = push(stack, entries, entries + count * ENTRY, 0); top > stack; ) {
    top -= 12;
    const start: usize = load<u32>(top);
    const end: usize = load<u32>(top, 4);
    const depth = load<i32>(top, 8);
    let differing: u64 = 0;
    for (let entry = start + ENTRY; entry < end; entry += ENTRY)
      differing |= load<u64>(entry) ^ load<u64>(start);
    if (differing === 0) {
      // No key is a prefix of another: if one ends here, they are all the same.
      if (end - start <= ENTRY || load<i32>(load<u32>(start, 8)) <= depth + 8) continue;
      for (let entry = start; entry < end; entry += ENTRY)
        store<u64>(entry, wordOfKey(load<u32>(entry, 8), depth + 8));
      top = push(top, start, end, depth + 8);
      continue;
    }
    const width = 64 - i32(clz(differing));
    const bits = min(min(width, DIGIT_BITS_MAX), 32 - clz(i32((end - start) / ENTRY)));
    const mask: u32 = (1 << bits) - 1;
    distribute(start, end, spare, width - bits, mask);
    let from = start;
    for (let digit: u32 = 0; digit <= mask; digit++) {
      const to = start + load<u32>(COUNTS + (digit << 2));
      if (to - from > INSERTION_BYTES_MAX) top = push(top, from, to, depth);
      else if (to - from > ENTRY) insertionSort(from, to, depth);
      from = to;
    }
  }
}

/** Copies the rows of entries to `out` until it passes `limit`. Returns how many; `result` is where they end. */
export function gatherRows(first: usize, end: usize, out: usize, limit: usize): i32 {
  let entry = first;
  while (entry < end && out < limit) {
    const batchEnd = min(end, entry + 32 * ENTRY);
    // Each row is a cache miss. Touching a batch first lets the processor wait for all of them at once.
    let bits: u32 = 0;
    for (let ahead = entry; ahead < batchEnd; ahead += ENTRY) {
      const row = load<u32>(ahead, 12);
      bits ^= load<u8>(row) ^ load<u8>(row, 64) ^ load<u8>(row, 112);
    }
    touched ^= bits;
    for (; entry < batchEnd && out < limit; entry += ENTRY) {
      const row = load<u32>(entry, 12);
      copy(out, row, load<u32>(row));
      out += load<u32>(row);
    }
  }
  resultAddress = out;
  return i32((entry - first) / ENTRY);
}

/** Keeps the compiler from dropping the loads that only warm the cache. */
export function touchedBits(): u32 {
  return touched;
}
