// Ranges of ascending keys as their bytes (see keys.ts), in strings so that `<` compares them.
import type { ByteString } from "../base/bytes.js";
import { firstIndexWhere } from "../base/collections.js";
import type { KeyPosition } from "../ypath/ranges.js";
import type { Yson } from "../yson/node.js";
import { encodeKey } from "./keys.js";

/** `lower` is included and `upper` is not. */
export interface KeySpan {
  lower: ByteString;
  upper: ByteString;
}

/** No column begins with this byte, so a prefix followed by it lies after all keys that extend the prefix. */
export const AFTER = "\xff";

export const EVERY_KEY: KeySpan = { lower: "", upper: AFTER };

const ASCENDING = { name: "", descending: false };

export function prefixBytes(prefix: readonly Yson[]): ByteString {
  return encodeKey(
    prefix,
    prefix.map(() => ASCENDING),
  ).toString("latin1");
}

export function positionBytes({ prefix, after }: KeyPosition): ByteString {
  return prefixBytes(prefix) + (after ? AFTER : "");
}

/** If they have no key in common, its `lower` is not below its `upper`. */
export function overlapOf(a: KeySpan, b: KeySpan): KeySpan {
  return { lower: (a.lower > b.lower ? a : b).lower, upper: (a.upper < b.upper ? a : b).upper };
}

/** What lies within `bounds` of spans that are sorted and disjoint. */
export function clipSpans(spans: readonly KeySpan[], bounds: KeySpan): KeySpan[] {
  const clipped: KeySpan[] = [];
  const first = firstIndexWhere(spans.length, (i) => spans[i].upper > bounds.lower);
  for (let i = first; i < spans.length && spans[i].lower < bounds.upper; i++) {
    const span = overlapOf(spans[i], bounds);
    if (span.lower < span.upper) clipped.push(span);
  }
  return clipped;
}
