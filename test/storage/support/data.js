import { readFileSync, writeFileSync } from "node:fs";
import { seededRandom } from "../../support/random.js";

export function randomBytes(seed, length) {
  const { word } = seededRandom(seed);
  return new Uint8Array(Uint32Array.from({ length: Math.ceil(length / 4) }, word).buffer, 0, length);
}

export function rowsOf(count, first = 0) {
  return Array.from({ length: count }, (_, i) => ({ id: first + i, text: `row number ${first + i}` }));
}

export function* subsets(items, size) {
  if (size === 0) yield [];
  else
    for (const [i, item] of items.entries())
      for (const rest of subsets(items.slice(i + 1), size - 1)) yield [item, ...rest];
}

/** A negative offset counts from the end. */
export function flipBit(file, offset, bit = 0) {
  const bytes = readFileSync(file);
  bytes[offset < 0 ? bytes.length + offset : offset] ^= 1 << bit;
  writeFileSync(file, bytes);
}

export const appending = (path) => ({ $value: path, $attributes: { append: true } });
