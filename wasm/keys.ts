// AssemblyScript. The key bytes of src/rows/keys.ts, from the rows of src/rows/layout.ts.

/** Writes the key bytes of a list at `out` and returns their length, or -1 if it has no order. */
declare function encodeNested(value: usize, out: usize): i32;

const NULL: u8 = 2;
const INT64: u8 = 3;
const UINT64: u8 = 4;
const DOUBLE: u8 = 5;
const BOOLEAN: u8 = 6;
const STRING: u8 = 7;
const SIGN: u64 = u64(1) << 63;

let columns: usize = 0;
let columnCount = 0;
let weightMax: u32 = 0;

/** Each column is a u16 id and a u16 that is 1 for descending. */
export function setKey(columnsAt: usize, count: i32, keyWeightMax: u32): void {
  columns = columnsAt;
  columnCount = count;
  weightMax = keyWeightMax;
}

function payloadBytes(value: usize): u32 {
  const type = load<u8>(value, 2);
  if (type >= STRING) return 4 + load<u32>(value, 3);
  if (type === NULL) return 0;
  return type === BOOLEAN ? 1 : 8;
}

function findValue(row: usize, id: u16): usize {
  const end = row + load<u32>(row);
  for (let value = row + 4; value < end; value += 3 + payloadBytes(value)) {
    if (load<u16>(value) === id) return value;
  }
  return 0;
}

function encodeString(from: usize, length: u32, out: usize): usize {
  const end = from + length;
  while (from < end) {
    const bytes = v128.load(from);
    v128.store(out, bytes);
    const escapes = i8x16.bitmask(i8x16.le_u(bytes, i8x16.splat(1)));
    const plain = min<usize>(ctz(escapes | 0x10000), end - from);
    from += plain;
    out += plain;
    if (plain < 16 && from < end) {
      store<u8>(out, 1);
      store<u8>(out, load<u8>(from++) + 1, 1);
      out += 2;
    }
  }
  store<u8>(out, 0);
  return out + 1;
}

function orderedNumber(type: u8, payload: usize): u64 {
  if (type === UINT64) return load<u64>(payload);
  if (type === INT64) return load<u64>(payload) ^ SIGN;
  const number = load<f64>(payload);
  if (number === 0) return SIGN;
  // biome-ignore lint/suspicious/noGlobalIsNan: this is AssemblyScript's own
  if (isNaN(number)) return u64.MAX_VALUE;
  return load<u64>(payload) ^ (number < 0 ? u64.MAX_VALUE : SIGN);
}

/** Stores a row's key at `key`, and returns where it ends; 0 if the key is too heavy or has no order. */
export function encodeKey(row: usize, key: usize): usize {
  let out = key + 4;
  let weight: u32 = 0;
  for (let i = 0; i < columnCount; i++) {
    const start = out;
    const value = findValue(row, load<u16>(columns + (i << 2)));
    const type = value ? load<u8>(value, 2) : NULL;
    if (type !== NULL) weight += payloadBytes(value) - (type >= STRING ? 4 : 0);
    if (weight > weightMax) return 0;
    store<u8>(out++, type);
    if (type === STRING) out = encodeString(value + 7, load<u32>(value, 3), out);
    else if (type === BOOLEAN) store<u8>(out++, load<u8>(value, 3));
    else if (type > STRING) {
      const length = encodeNested(value, start);
      if (length < 0) return 0;
      out = start + length;
    } else if (type >= INT64 && type <= DOUBLE) {
      store<u64>(out, bswap<u64>(orderedNumber(type, value + 3)));
      out += 8;
    }
    if (load<u16>(columns + (i << 2), 2)) {
      for (let at = start; at < out; at += 16) v128.store(at, v128.not(v128.load(at)));
    }
  }
  store<u32>(key, out - key - 4);
  return out;
}
