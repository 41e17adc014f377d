import { isUtf8 } from "node:buffer";
import type { ByteSink } from "../../base/byte-sink.js";
import { type Bytes, byteClass } from "../../base/bytes.js";
import { formatDouble, nameOfNonFinite } from "../../base/doubles.js";
import { writeSignedDecimal, writeUnsignedDecimal } from "../../base/int64.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { Char } from "../../yson/syntax.js";
import { cannotRepresent } from "../row-encoder.js";

const PLAIN = byteClass((char, byte) => byte >= 0x20 && byte < 0x80 && char !== '"' && char !== "\\");
const ESCAPES = Array.from({ length: 0x80 }, (_, byte) =>
  JSON.stringify(String.fromCharCode(byte)).slice(1, -1),
);
const INDENT = "    ";

export interface JsonWriterOptions {
  format: "text" | "pretty";
  attributes_mode: "always" | "never" | "on_demand";
  encode_utf8: boolean;
  plain: boolean;
  stringify: boolean;
  annotate_with_types: boolean;
  support_infinity: boolean;
  stringify_nan_and_infinity: boolean;
  string_length_limit: number | undefined;
}

export const PLAIN_JSON: JsonWriterOptions = {
  format: "text",
  attributes_mode: "on_demand",
  encode_utf8: true,
  plain: false,
  stringify: false,
  annotate_with_types: false,
  support_infinity: false,
  stringify_nan_and_infinity: false,
  string_length_limit: undefined,
};

/** Copies four bytes at a time for as long as none of them needs an escape, and returns where it has stopped. */
function copyPlainWords({ view }: Bytes, start: number, end: number, out: ByteSink): number {
  out.reserve(end - start);
  const to = out.view;
  const shift = out.length - start;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    // Each term sets the top bit of a byte that is not ASCII, a control, a quote or a backslash.
    const special =
      word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
    if ((special & 0x80808080) !== 0) break;
    to.setInt32(at + shift, word, true);
  }
  out.length = at + shift;
  return at;
}

/** Writes YSON events as JSON. What JSON lacks goes into a wrapper: `{"$attributes": ..., "$value": ...}`. */
export class JsonWriter implements YsonConsumer {
  private afterItem = false;
  private indent = 0;
  /** Whether attributes have opened a wrapper for the value that comes next. */
  private wrapperIsOpen = false;
  /** For each open list or map, whether it stands in a wrapper. */
  private readonly wrapped: boolean[] = [];
  /** Where the output stood when attributes that are to be left out began. */
  private readonly dropFrom: number[] = [];
  private readonly pretty: boolean;
  private readonly dropsAttributes: boolean;
  private readonly wrapsAll: boolean;

  constructor(
    private readonly out: ByteSink,
    private readonly options: JsonWriterOptions,
  ) {
    this.pretty = options.format === "pretty";
    this.dropsAttributes = options.attributes_mode === "never";
    this.wrapsAll = options.attributes_mode === "always";
  }

  entity(): void {
    const wrapped = this.beginValue();
    this.out.string("null");
    this.endValue(wrapped);
  }

  boolean(value: boolean): void {
    const wrapped = this.beginScalar("boolean");
    this.out.string(value ? "true" : "false");
    this.endScalar(wrapped);
  }

  int64(low: number, high: number): void {
    const wrapped = this.beginScalar("int64");
    writeSignedDecimal(this.out, low, high);
    this.endScalar(wrapped);
  }

  uint64(low: number, high: number): void {
    const wrapped = this.beginScalar("uint64");
    writeUnsignedDecimal(this.out, low, high);
    this.endScalar(wrapped);
  }

  double(value: number): void {
    const wrapped = this.beginScalar("double");
    this.out.string(Number.isFinite(value) ? formatDouble(value, ".0") : this.nonFinite(value));
    this.endScalar(wrapped);
  }

  string(source: Bytes, start: number, end: number): void {
    const limit = this.options.string_length_limit;
    if (limit !== undefined && end - start > limit) {
      end = start + limit;
      while (!this.options.encode_utf8 && end > start && source.bytes[end] >> 6 === 2) end--;
      if (!this.dropsAttributes) {
        this.wrapperKey("$incomplete");
        this.out.string("true");
      }
    }
    const wrapped = this.beginValue("string");
    this.quoted(source, start, end, false);
    this.endValue(wrapped);
  }

  beginList(): void {
    this.wrapped.push(this.beginValue());
    this.open(Char.OpenBracket);
  }

  item(): void {
    if (this.afterItem) this.out.byte(Char.Comma);
    this.afterItem = true;
    if (this.pretty) this.newLine();
  }

  endList(): void {
    this.close(Char.CloseBracket);
    this.endValue(this.wrapped.pop() === true);
  }

  beginMap(): void {
    this.wrapped.push(this.beginValue());
    this.open(Char.OpenBrace);
  }

  key(source: Bytes, start: number, end: number): void {
    this.item();
    this.quoted(
      source,
      start,
      end,
      end > start && source.bytes[start] === Char.Dollar && !this.options.plain,
    );
    this.colon();
  }

  endMap(): void {
    this.close(Char.CloseBrace);
    this.endValue(this.wrapped.pop() === true);
  }

  beginAttributes(): void {
    if (this.dropsAttributes) this.dropFrom.push(this.out.length);
    else this.wrapperKey("$attributes");
    this.wrapperIsOpen = false;
    this.open(Char.OpenBrace);
  }

  endAttributes(): void {
    this.close(Char.CloseBrace);
    if (this.dropsAttributes) this.out.length = this.dropFrom.pop() as number;
    else this.wrapperIsOpen = true;
  }

  private nonFinite(value: number): string {
    const { stringify, stringify_nan_and_infinity, support_infinity } = this.options;
    const name = nameOfNonFinite(value);
    if (stringify) return name;
    if (stringify_nan_and_infinity) return `"${name}"`;
    if (support_infinity && name !== "nan") return name;
    throw cannotRepresent(`JSON has no ${name}; use the format <stringify_nan_and_infinity=%true>json`);
  }

  private wrapperKey(name: string): void {
    if (!this.wrapperIsOpen) this.open(Char.OpenBrace);
    this.wrapperIsOpen = true;
    this.item();
    this.out.string(`"${name}"`);
    this.colon();
  }

  /** Returns whether the value stands in a wrapper, which `endValue` then closes. */
  private beginValue(type?: string): boolean {
    if (this.wrapsAll && !this.wrapperIsOpen) {
      this.wrapperKey("$attributes");
      this.out.string("{}");
    }
    if (this.options.annotate_with_types && type !== undefined && !this.dropsAttributes) {
      this.wrapperKey("$type");
      this.out.string(`"${type}"`);
    }
    if (!this.wrapperIsOpen) return false;
    this.wrapperKey("$value");
    this.wrapperIsOpen = false;
    return true;
  }

  private endValue(wrapped: boolean): void {
    if (wrapped) this.close(Char.CloseBrace);
  }

  private beginScalar(type: string): boolean {
    const wrapped = this.beginValue(type);
    if (this.options.stringify) this.out.byte(Char.Quote);
    return wrapped;
  }

  private endScalar(wrapped: boolean): void {
    if (this.options.stringify) this.out.byte(Char.Quote);
    this.endValue(wrapped);
  }

  private quoted(source: Bytes, start: number, end: number, doubleDollar: boolean): void {
    const { out } = this;
    const { bytes } = source;
    out.byte(Char.Quote);
    if (doubleDollar) out.byte(Char.Dollar);
    let plainFrom = copyPlainWords(source, start, end, out);
    let isChecked = false;
    for (let at = plainFrom; at < end; at++) {
      const byte = bytes[at];
      if (PLAIN[byte] === 1) continue;
      if (byte >= 0x80 && !this.options.encode_utf8) {
        isChecked ||= isUtf8(bytes.subarray(at, end));
        if (isChecked) continue;
        throw cannotRepresent("a string is not valid UTF-8; use the format <encode_utf8=%true>json");
      }
      out.copy(source, plainFrom, at);
      plainFrom = at + 1;
      if (byte < 0x80) out.string(ESCAPES[byte]);
      else out.uint16(0x80c0 | (byte >> 6) | ((byte & 0x3f) << 8));
    }
    out.copy(source, plainFrom, end);
    out.byte(Char.Quote);
  }

  private colon(): void {
    this.out.byte(Char.Colon);
    if (this.pretty) this.out.byte(Char.Space);
  }

  private newLine(): void {
    this.out.string(`\n${INDENT.repeat(this.indent)}`);
  }

  private open(bracket: number): void {
    this.out.byte(bracket);
    this.afterItem = false;
    this.indent++;
  }

  private close(bracket: number): void {
    this.indent--;
    if (this.pretty && this.afterItem) this.newLine();
    this.afterItem = true;
    this.out.byte(bracket);
  }
}
