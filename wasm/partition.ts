// AssemblyScript. Deals rows into the buffers of their partitions.
//
//   splitter = | u64 first word | u32 address of the key | 4 unused bytes |
//   buffer   = | u32 next free address | u32 limit | u32 rows |
import { compareKeys, copy, wordOfKey } from "./bytes";
import { encodeKey } from "./keys";

let splitters: usize = 0;
let splitterCount = 0;
let buffers: usize = 0;
let stoppedAt = 0;

export function setPartitions(splittersAt: usize, count: i32, buffersAt: usize): void {
  splitters = splittersAt;
  splitterCount = count;
  buffers = buffersAt;
  for (let at = splitters; at < splitters + (count << 4); at += 16)
    store<u64>(at, wordOfKey(load<u32>(at, 8), 0));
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
    stoppedAt = partitionOf(key);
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
