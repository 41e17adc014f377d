// Strings on the server are bytes. This shows any of them as text, and loses nothing.
import { type ByteString, fromText, toText } from "../../src/base/bytes.js";

/** Well-formed UTF-8 of more than one byte, from table 3-7 of the Unicode standard. */
const MULTIBYTE = [
  "[\\xc2-\\xdf][\\x80-\\xbf]",
  "\\xe0[\\xa0-\\xbf][\\x80-\\xbf]",
  "[\\xe1-\\xec\\xee\\xef][\\x80-\\xbf]{2}",
  "\\xed[\\x80-\\x9f][\\x80-\\xbf]",
  "\\xf0[\\x90-\\xbf][\\x80-\\xbf]{2}",
  "[\\xf1-\\xf3][\\x80-\\xbf]{3}",
  "\\xf4[\\x80-\\x8f][\\x80-\\xbf]{2}",
].join("|");
const UNIT = new RegExp(`([\\x20-\\x7e]+)|(${MULTIBYTE})|[^]`, "g");

/** What would show as nothing, or reorder the text around it. The joiners of emoji and scripts stay. */
const INVISIBLE = /[\p{Cc}\u00ad\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff]/u;

const NAMED_ESCAPES = new Map([
  ["\t", "\\t"],
  ["\n", "\\n"],
  ["\r", "\\r"],
]);

export interface Run {
  /** If it is, `text` holds bytes that have no looks of their own. */
  isHidden: boolean;
  text: string;
}

/** Cuts bytes into runs of text and of all else. `kept` names control characters that count as text. */
export function runsOf(bytes: ByteString, kept = ""): Run[] {
  const runs: Run[] = [];
  for (const [unit, ascii, multibyte] of bytes.matchAll(UNIT)) {
    const decoded = multibyte ? toText(unit) : unit;
    const isHidden = multibyte ? INVISIBLE.test(decoded) : !ascii && !kept.includes(unit);
    const text = isHidden ? unit : decoded;
    const last = runs.at(-1);
    if (last?.isHidden === isHidden) last.text += text;
    else runs.push({ isHidden, text });
  }
  return runs;
}

export function hexOf(bytes: ByteString): string {
  return bytes.replace(/[\s\S]/g, (byte) => byte.charCodeAt(0).toString(16).padStart(2, "0"));
}

export function hexEscapes(bytes: ByteString): string {
  return hexOf(bytes).replace(/../g, "\\x$&");
}

export function escapesOf(bytes: ByteString): string {
  return bytes.replace(/[\s\S]/g, (byte) => NAMED_ESCAPES.get(byte) ?? hexEscapes(byte));
}

/** UTF-8 as text, and any other byte as `\xNN`, which is also how a path spells it. */
export function readable(bytes: ByteString, kept = ""): string {
  if (!/[^ -~]/.test(bytes)) return bytes;
  return runsOf(bytes, kept)
    .map(({ isHidden, text }) => (isHidden ? hexEscapes(text) : text))
    .join("");
}

/** A YSON string literal in which text of any language can be read. */
export function quoted(bytes: ByteString): string {
  const runs = runsOf(bytes).map(({ isHidden, text }) =>
    isHidden ? escapesOf(text) : text.replace(/["\\]/g, "\\$&"),
  );
  return `"${runs.join("")}"`;
}

/** The bytes of typed text, in which `\xNN` is any byte and `\\` a backslash. */
export function typedBytes(text: string): ByteString {
  return fromText(text).replace(/\\(?:x([\da-f]{2})|\\)/gi, (_, hex) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : "\\",
  );
}

export function byteStringOf(bytes: Uint8Array<ArrayBuffer>): ByteString {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
}
