// Whether bytes are one JSON value. Nothing is built, and nesting uses no call stack.
import { hexDigitValue } from "../base/bytes.js";
import { Char } from "../yson/syntax.js";

const INVALID = -1;
const SCALAR = /^(?:true|false|null|(-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?))$/;
const ESCAPED = Buffer.from('"\\/bfnrt');
const UNICODE_ESCAPE = 0x75;

function isSpace(byte: number): boolean {
  return byte === Char.Space || byte === Char.Newline || byte === Char.Tab || byte === 0x0d;
}

function stringEnd(bytes: Buffer, start: number, end: number): number {
  for (let at = start + 1; at < end; at++) {
    if (bytes[at] === Char.Quote) return at + 1;
    if (bytes[at] < Char.Space) break;
    if (bytes[at] !== Char.Backslash || ESCAPED.includes(bytes[++at])) continue;
    if (bytes[at] !== UNICODE_ESCAPE) break;
    for (let digits = 4; digits > 0; digits--) if (hexDigitValue(bytes[++at]) < 0) return INVALID;
  }
  return INVALID;
}

function scalarEnd(bytes: Buffer, start: number, end: number): number {
  let at = start;
  for (; at < end && !isSpace(bytes[at]); at++) {
    if (bytes[at] === Char.Comma || bytes[at] === Char.CloseBracket || bytes[at] === Char.CloseBrace) break;
  }
  const match = SCALAR.exec(bytes.toString("latin1", start, at));
  return match && Number.isFinite(Number(match[1] ?? 0)) ? at : INVALID;
}

/** The offset of the first token that is wrong, or -1. The encoding of strings is not checked. */
export function jsonFault(bytes: Buffer, start: number, end: number): number {
  const closers: number[] = [];
  let expected: "value" | "key" | "colon" | "comma" = "value";
  let justOpened = false;
  for (let at = start; at < end; ) {
    const byte = bytes[at];
    let next = at + 1;
    if (!isSpace(byte)) {
      const mayClose = justOpened || expected === "comma";
      justOpened = false;
      if (mayClose && byte === closers.at(-1)) {
        closers.pop();
        expected = "comma";
      } else if (expected === "comma") {
        if (byte !== Char.Comma || closers.length === 0) return at;
        expected = closers.at(-1) === Char.CloseBrace ? "key" : "value";
      } else if (expected === "colon") {
        if (byte !== Char.Colon) return at;
        expected = "value";
      } else if (byte === Char.Quote) {
        next = stringEnd(bytes, at, end);
        expected = expected === "key" ? "colon" : "comma";
      } else if (expected === "key") return at;
      else if (byte === Char.OpenBracket || byte === Char.OpenBrace) {
        closers.push(byte === Char.OpenBrace ? Char.CloseBrace : Char.CloseBracket);
        expected = byte === Char.OpenBrace ? "key" : "value";
        justOpened = true;
      } else {
        next = scalarEnd(bytes, at, end);
        expected = "comma";
      }
    }
    if (next === INVALID) return at;
    at = next;
  }
  return expected === "comma" && closers.length === 0 ? -1 : end;
}
