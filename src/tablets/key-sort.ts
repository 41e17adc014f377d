import { compareKeys } from "../rows/keys.js";

/** Below this, a sort by comparisons costs less than setting up the other. */
const NATIVE_SORT_KEYS_MIN = 64;
const DIGIT_BYTES = 4;

/** Each key is a u32 length at its offset, and then its bytes. */
export function compareAt(view: DataView, a: number, b: number): number {
  return compareKeys(
    view,
    a + 4,
    a + 4 + view.getUint32(a, true),
    view,
    b + 4,
    b + 4 + view.getUint32(b, true),
  );
}

/** How many bytes all the keys begin with, given that they share `depth`. */
function sharedLength(view: DataView, keys: Uint32Array, depth: number): number {
  const [first] = keys;
  let shared = view.getUint32(first, true);
  for (let i = 1; i < keys.length && shared > depth; i++) {
    const most = Math.min(shared, view.getUint32(keys[i], true));
    shared = depth;
    while (shared < most && view.getUint8(first + 4 + shared) === view.getUint8(keys[i] + 4 + shared))
      shared++;
  }
  return shared;
}

function digitAt(view: DataView, key: number, depth: number): number {
  const length = view.getUint32(key, true);
  let digit = 0;
  for (let at = depth; at < depth + DIGIT_BYTES; at++)
    digit = (digit << 8) | (at < length ? view.getUint8(key + 4 + at) : 0);
  return digit;
}

/**
 * Sorts the offsets of distinct keys, none of which begins with another. Four bytes of a key and its offset make one
 * integer, which the engine sorts without calling back or visiting the keys; keys that tie are sorted by the next bytes.
 */
export function sortKeys(view: DataView, all: Uint32Array): void {
  const pending = [{ keys: all, depth: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { keys } = next;
    if (keys.length < NATIVE_SORT_KEYS_MIN) {
      keys.sort((a, b) => compareAt(view, a, b));
      continue;
    }
    const depth = sharedLength(view, keys, next.depth);
    const halves = new Uint32Array(keys.length * 2);
    for (let i = 0; i < keys.length; i++) {
      halves[i * 2] = keys[i];
      halves[i * 2 + 1] = digitAt(view, keys[i], depth);
    }
    new BigUint64Array(halves.buffer).sort();
    for (let i = 0, start = 0; i < keys.length; i++) {
      keys[i] = halves[i * 2];
      if (i + 1 < keys.length && halves[i * 2 + 3] === halves[i * 2 + 1]) continue;
      if (i > start) pending.push({ keys: keys.subarray(start, i + 1), depth: depth + DIGIT_BYTES });
      start = i + 1;
    }
  }
}
