// AssemblyScript. Every region that these functions touch has 16 spare bytes after it.

/** May write up to 15 bytes past the end. Rows are short, and `memory.copy` is a call into the runtime. */
export function copy(to: usize, from: usize, length: usize): void {
  for (let i: usize = 0; i < length; i += 16) v128.store(to + i, v128.load(from + i));
}

/** The next 8 bytes of a key as a number that orders as they do; zeros stand for what is past its end. */
export function wordAt(at: usize, left: i32): u64 {
  const word = bswap<u64>(load<u64>(at));
  return left >= 8 ? word : word & ~(u64.MAX_VALUE >> (u64(left) << 3));
}

/** A stored key is a u32 length and its bytes. */
export function wordOfKey(key: usize, depth: i32): u64 {
  return wordAt(key + 4 + depth, load<i32>(key) - depth);
}

/** Compares two stored keys that agree before `depth`. */
export function compareKeys(a: usize, b: usize, depth: i32): i32 {
  const common = min(load<i32>(a), load<i32>(b));
  for (; depth < common; depth += 8) {
    const left = wordAt(a + 4 + depth, common - depth);
    const right = wordAt(b + 4 + depth, common - depth);
    if (left !== right) return left < right ? -1 : 1;
  }
  return load<i32>(a) - load<i32>(b);
}
