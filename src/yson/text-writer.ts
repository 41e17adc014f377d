import type { ByteSink } from "../base/byte-sink.js";
import { type Bytes, byteClass } from "../base/bytes.js";
import { formatDouble, nameOfNonFinite } from "../base/doubles.js";
import { writeSignedDecimal, writeUnsignedDecimal } from "../base/int64.js";
import type { YsonConsumer } from "./consumer.js";
import { Char } from "./syntax.js";

const PLAIN = byteClass((char, byte) => byte >= 0x20 && byte < 0x7f && char !== '"' && char !== "\\");
const NAMED_ESCAPES: Record<number, string> = { 9: "\\t", 10: "\\n", 13: "\\r", 34: '\\"', 92: "\\\\" };
const HEX_DIGIT = byteClass((char) => /[\da-f]/i.test(char));
const INDENT = "    ";

function escapeByte(byte: number, beforeHexDigit: boolean): string {
  // In C a hex escape swallows every digit after it; three octal digits always end.
  if (beforeHexDigit) return NAMED_ESCAPES[byte] ?? `\\${byte.toString(8).padStart(3, "0")}`;
  return NAMED_ESCAPES[byte] ?? `\\x${byte.toString(16).toUpperCase().padStart(2, "0")}`;
}

const ESCAPES = [false, true].map((flag) => Array.from({ length: 256 }, (_, byte) => escapeByte(byte, flag)));

/** Writes text YSON, on one line or indented. The output is pure ASCII. */
export class TextYsonWriter implements YsonConsumer {
  private afterItem = false;
  private depth = 0;

  constructor(
    private readonly out: ByteSink,
    private readonly pretty = false,
  ) {}

  entity(): void {
    this.out.byte(Char.Hash);
  }

  boolean(value: boolean): void {
    this.out.string(value ? "%true" : "%false");
  }

  int64(low: number, high: number): void {
    writeSignedDecimal(this.out, low, high);
  }

  uint64(low: number, high: number): void {
    writeUnsignedDecimal(this.out, low, high);
    this.out.string("u");
  }

  double(value: number): void {
    this.out.string(Number.isFinite(value) ? formatDouble(value, ".") : `%${nameOfNonFinite(value)}`);
  }

  string(source: Bytes, start: number, end: number): void {
    const { out } = this;
    const { bytes } = source;
    out.byte(Char.Quote);
    let plainFrom = start;
    for (let at = start; at < end; at++) {
      if (PLAIN[bytes[at]] === 1) continue;
      out.copy(source, plainFrom, at);
      out.string(ESCAPES[at + 1 < end ? HEX_DIGIT[bytes[at + 1]] : 0][bytes[at]]);
      plainFrom = at + 1;
    }
    out.copy(source, plainFrom, end);
    out.byte(Char.Quote);
  }

  beginList(): void {
    this.open(Char.OpenBracket);
  }

  item(): void {
    if (this.afterItem) this.out.byte(Char.Semicolon);
    this.afterItem = true;
    if (this.pretty) this.out.string(`\n${INDENT.repeat(this.depth)}`);
  }

  endList(): void {
    this.close(Char.CloseBracket);
  }

  beginMap(): void {
    this.open(Char.OpenBrace);
  }

  key(source: Bytes, start: number, end: number): void {
    this.item();
    this.string(source, start, end);
    this.out.string(this.pretty ? " = " : "=");
  }

  endMap(): void {
    this.close(Char.CloseBrace);
  }

  beginAttributes(): void {
    this.open(Char.OpenAngle);
  }

  endAttributes(): void {
    this.close(Char.CloseAngle);
    if (this.pretty) this.out.byte(Char.Space);
  }

  private open(bracket: number): void {
    this.out.byte(bracket);
    this.afterItem = false;
    this.depth++;
  }

  private close(bracket: number): void {
    this.depth--;
    if (this.afterItem) this.item();
    this.afterItem = true;
    this.out.byte(bracket);
  }
}
