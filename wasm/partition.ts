// AssemblyScript. Deals rows into the buffers of their partitions.
//
//   splitter = | u64 first word | u32 address of the key | 4 unused bytes |
//   buffer   = | u32 next free address | u32 limit | u32 rows |
import { compareKeys, copy, wordAt, wordOfKey } from "./bytes";
import { encodeKey } from "./keys";

let splitters: usize = 0;
let splitterCount = 0;
let hashedCount: u32 = 0;
let buffers: usize = 0;
let stoppedAt = 0;

export function setPartitions(splittersAt: usize, count: i32, buffersAt: usize): void {
  splitters = splittersAt;
  splitterCount = count;
  hashedCount = 0;
  buffers = buffersAt;
  for (let at = splitters; at < splitters + (count << 4); at += 16)
    store<u64>(at, wordOfKey(load<u32>(at, 8), 0));
}

export function setHashedPartitions(count: u32, buffersAt: usize): void {
  hashedCount = count;
  buffers = buffersAt;
}

/** Part of the stored format: the partitions of one operation may be written before and after an upgrade. */
function hashedPartitionOf(key: usize): i32 {
  // 2^64 over the golden ratio. A product's high bits depend on all bits of a word; the shift brings them down.
  const multiplier = (u64(0x9e3779b9) << 32) | u64(0x7f4a7c15);
  let hash: u64 = 0;
  for (let at = key + 4, left = load<i32>(key); left > 0; at += 8, left -= 8) {
    hash ^= wordAt(at, left);
    hash = (hash ^ (hash >> 32)) * multiplier;
  }
  hash = (hash ^ (hash >> 32)) * multiplier;
  return i32(((hash >> 32) * u64(hashedCount)) >> 32);
}

/** How many splitters are at most the key. */
function partitionOf(key: usize): i32 {
  const word = wordOfKey(key, 0);
  let low = 0;
  for (let left = splitterCount; left > 0; ) {
    const half = left >> 1;
    const splitter = splitters + ((low + half) << 4);
    let isAtMost = i32(load<u64>(splitter) < word);
    if (load<u64>(splitter) === word) isAtMost = i32(compareKeys(load<u32>(splitter, 8), key, 0) <= 0);
    // Arithmetic, because a branch here is mispredicted half of the time.
    low += -isAtMost & (left - half);
    left = half;
  }
  return low;
}

/** Returns the first row that was not dealt; `stoppedPartition` then tells why. */
export function dealRows(row: usize, end: usize, key: usize): usize {
  for (; row < end; row += load<u32>(row)) {
    stoppedAt = -1;
    if (!encodeKey(row, key)) break;
    stoppedAt = hashedCount ? hashedPartitionOf(key) : partitionOf(key);
    const buffer = buffers + stoppedAt * 12;
    const free = load<u32>(buffer);
    const size = load<u32>(row);
    if (size > load<u32>(buffer, 4) - free) break;
    copy(free, row, size);
    store<u32>(buffer, free + size);
    store<u32>(buffer, load<u32>(buffer, 8) + 1, 8);
  }
  return row;
}

/** The partition whose buffer had no room, or -1 if the row's key was refused. */
export function stoppedPartition(): i32 {
  return stoppedAt;
}
