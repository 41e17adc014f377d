import { isUtf8 } from "node:buffer";
import type { ByteSink } from "../../base/byte-sink.js";

/** Up to this length a loop beats the call into native code. */
const SHORT_TEXT_LENGTH = 24;
const RECENT_KEY_LENGTH_MAX = 64;
const ESCAPED_BYTES = /^[\0-\x7f\udc80-\udcff]*$/u;

/** The text of these bytes, or undefined if they are not UTF-8. */
export function decodeText(bytes: Buffer, start: number, end: number): string | undefined {
  const text = bytes.toString(undefined, start, end);
  return text.includes("\ufffd") && !isUtf8(bytes.subarray(start, end)) ? undefined : text;
}

/** Appends UTF-8. Returns false for a lone surrogate, which would silently become U+FFFD. */
export function appendText(out: ByteSink, text: string): boolean {
  const { length } = text;
  out.reserve(length * 3);
  if (length <= SHORT_TEXT_LENGTH) {
    const { bytes, length: start } = out;
    let allBits = 0;
    for (let i = 0; i < length; i++) {
      const unit = text.charCodeAt(i);
      allBits |= unit;
      bytes[start + i] = unit;
    }
    if (allBits < 0x80) {
      out.length += length;
      return true;
    }
  }
  const written = out.bytes.write(text, out.length);
  out.length += written;
  return text.isWellFormed();
}

/** The keys seen last, by a hash. Rows repeat theirs, and V8 finds a property sooner by a string it knows. */
const recentKeys: string[] = Array(256).fill("");

/** A key must be a string, so in one that is not UTF-8 each high byte becomes a lone surrogate. */
export function decodeKey(bytes: Buffer, start: number, end: number): string {
  const length = end - start;
  const slot = (length * 61 + bytes[start] * 7 + bytes[end - 1]) & 0xff;
  const recent = recentKeys[slot];
  let same = 0;
  while (same < length && bytes[start + same] < 0x80 && bytes[start + same] === recent.charCodeAt(same))
    same++;
  if (same === length && recent.length === length) return recent;
  const escaped = (byte: number): string => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte);
  const key = decodeText(bytes, start, end) ?? Array.from(bytes.subarray(start, end), escaped).join("");
  if (length <= RECENT_KEY_LENGTH_MAX) recentKeys[slot] = key;
  return key;
}

/** The inverse of `decodeKey`. */
export function appendKey(out: ByteSink, key: string): boolean {
  const start = out.length;
  if (appendText(out, key)) return true;
  out.length = start;
  out.string(key);
  return ESCAPED_BYTES.test(key);
}

/** Bytes in memory of their own; the source is about to be reused. */
export function copyOf(bytes: Buffer, start: number, end: number): Uint8Array {
  return new Uint8Array(bytes.subarray(start, end));
}
