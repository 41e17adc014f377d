// AssemblyScript. What all four directions share: the dialect, the places in input and output, and the row layout.

export const NULL: u8 = 2;
export const INT64: u8 = 3;
export const UINT64: u8 = 4;
export const DOUBLE: u8 = 5;
export const BOOLEAN: u8 = 6;
export const STRING: u8 = 7;

/** A function that returns false has left these anywhere; its caller goes back to the start of the row. */
export namespace cursor {
  export let at: usize = 0;
  /** Zeros follow it, on which every parser stops. */
  export let end: usize = 0;
  export let out: usize = 0;
  export let outEnd: usize = 0;
  /** In JSON, each code point below 256 stands for one byte. */
  export let bytePerPoint: bool = true;
  export let skipsNulls: bool = false;
}

/** Skips white space, and returns the next byte without taking it. */
export function peek(): u32 {
  let byte: u32 = load<u8>(cursor.at);
  while (byte === 0x20 || byte - 0x09 < 5) byte = load<u8>(++cursor.at);
  return byte;
}

export function accept(byte: u32): bool {
  if (load<u8>(cursor.at) !== byte && peek() !== byte) return false;
  cursor.at++;
  return true;
}

export function put(byte: u32): void {
  store<u8>(cursor.out++, byte);
}

export function putNumber(type: u8, bits: u64): void {
  store<u8>(cursor.out, type);
  store<u64>(cursor.out, bits, 1);
  cursor.out += 9;
}

export function putBoolean(value: bool): void {
  put(BOOLEAN);
  put(u32(value));
}
