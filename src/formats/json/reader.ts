import { isUtf8 } from "node:buffer";
import { byteClass, hexDigitValue, quote } from "../../base/bytes.js";
import { parseDouble, parseNonFinite } from "../../base/doubles.js";
import { IntegerFit, parseInteger } from "../../base/int64.js";
import { YSON_DEPTH_MAX } from "../../base/limits.js";
import { Scanner } from "../../base/scanner.js";
import { DISCARD, type YsonConsumer } from "../../yson/consumer.js";
import { Char } from "../../yson/syntax.js";

export const LITERAL = byteClass((char) => /[A-Za-z\d.+-]/.test(char));
const PLAIN = byteClass((char, byte) => byte >= 0x20 && byte < 0x80 && char !== '"' && char !== "\\");
export const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const ESCAPES = new Map(
  Object.entries({ '"': 34, "\\": 92, "/": 47, b: 8, f: 12, n: 10, r: 13, t: 9 }).map(([char, byte]) => [
    char.charCodeAt(0),
    byte,
  ]),
);
const WRAPPER_KEYS = ["$attributes", "$value", "$type", "$incomplete"];
/** A shorter value is skipped again sooner than its end is looked up. */
const REMEMBERED_BYTES_MIN = 1024;

export interface JsonReaderOptions {
  /** Each code point, which must be below 256, stands for one byte. */
  encode_utf8: boolean;
  /** Keys that start with `$` have no special meaning. */
  plain: boolean;
  /** It can only lower the limit of the server. */
  nesting_level_limit?: number;
}

/** Parses JSON into YSON events, keeping all 64 bits of integers. */
export class JsonReader extends Scanner {
  private readonly depthMax: number;
  /** Inside a wrapper, the ends of its long parts by their starts: each wrapper within would skip them again. */
  private skippedEnds: Map<number, number> | undefined;
  private wrapperDepth = 0;

  constructor(private readonly options: JsonReaderOptions) {
    super("JSON");
    this.depthMax = Math.min(options.nesting_level_limit ?? YSON_DEPTH_MAX, YSON_DEPTH_MAX);
  }

  value(out: YsonConsumer, depth = 0): void {
    const byte = this.peek();
    if (byte === Char.Quote) {
      this.string();
      out.string(this.text, this.textStart, this.textEnd);
    } else if (byte === Char.OpenBrace) this.object(out, depth);
    else if (byte === Char.OpenBracket) this.array(out, depth);
    else this.literal(out);
  }

  private enter(depth: number): void {
    if (depth >= this.depthMax) throw this.error(`nesting is deeper than the limit of ${this.depthMax}`);
    this.position++;
  }

  private array(out: YsonConsumer, depth: number): void {
    this.enter(depth);
    out.beginList();
    if (!this.accept(Char.CloseBracket)) {
      do {
        out.item();
        this.value(out, depth + 1);
      } while (this.accept(Char.Comma));
      this.expect(Char.CloseBracket, '"," or "]"');
    }
    out.endList();
  }

  private object(out: YsonConsumer, depth: number): void {
    this.enter(depth);
    // A skipped wrapper is read as a plain map; reading it twice at each level would be exponential.
    if (out !== DISCARD && this.startsWithSpecialKey()) {
      this.wrapperDepth++;
      try {
        this.wrapper(out, depth);
      } finally {
        if (--this.wrapperDepth === 0) this.skippedEnds = undefined;
      }
      return;
    }
    out.beginMap();
    this.members(out, depth);
    out.endMap();
  }

  private startsWithSpecialKey(): boolean {
    if (this.options.plain || this.peek() !== Char.Quote) return false;
    this.need(3, "a key and a value");
    return this.bytes[this.position + 1] === Char.Dollar && this.bytes[this.position + 2] !== Char.Dollar;
  }

  protected key(): void {
    if (this.peek() !== Char.Quote) throw this.unexpected("a key in quotes");
    this.string();
  }

  /** Reads from after `{` up to and including `}`. */
  private members(out: YsonConsumer, depth: number): void {
    if (this.accept(Char.CloseBrace)) return;
    do {
      this.key();
      const { text, textEnd } = this;
      let { textStart } = this;
      const hasDollar = textEnd > textStart && text.bytes[textStart] === Char.Dollar && !this.options.plain;
      if (hasDollar) {
        textStart++;
        if (out !== DISCARD && (textStart === textEnd || text.bytes[textStart] !== Char.Dollar)) {
          throw this.error(`key ${quote(this.textValue())} starts with one "$"; write "$$" for a real one`);
        }
      }
      out.key(text, textStart, textEnd);
      this.expect(Char.Colon);
      if (hasDollar && out === DISCARD) this.skipPart(depth + 1);
      else this.value(out, depth + 1);
    } while (this.accept(Char.Comma));
    this.expect(Char.CloseBrace, '"," or "}"');
  }

  private skipPart(depth: number): void {
    const start = this.position;
    const known = this.skippedEnds?.get(start);
    if (known === undefined) this.value(DISCARD, depth);
    else this.position = known;
    if (this.wrapperDepth === 0 || this.position - start < REMEMBERED_BYTES_MIN) return;
    this.skippedEnds ??= new Map();
    this.skippedEnds.set(start, this.position);
  }

  /** `{"$attributes": ..., "$type": ..., "$value": ...}`, whose keys may come in any order. */
  private wrapper(out: YsonConsumer, depth: number): void {
    const starts = new Map<string, number>();
    do {
      this.key();
      const key = this.textValue();
      if (!WRAPPER_KEYS.includes(key) || starts.has(key)) {
        throw this.error(`unexpected key ${quote(key)} beside "$value"; write "$$" for a real "$"`);
      }
      this.expect(Char.Colon);
      starts.set(key, this.position);
      this.skipPart(depth + 1);
    } while (this.accept(Char.Comma));
    this.expect(Char.CloseBrace, '"," or "}"');
    const end = this.position;
    const seek = (key: string): boolean => {
      this.position = starts.get(key) ?? end;
      return starts.has(key);
    };
    if (seek("$attributes")) {
      this.expect(Char.OpenBrace, "a map of attributes");
      // attributes_mode=always gives every value, rows and cells too, an empty map of them.
      if (this.peek() === Char.CloseBrace) starts.delete("$attributes");
      else {
        out.beginAttributes();
        this.members(out, depth + 1);
        out.endAttributes();
      }
    }
    let type: string | undefined;
    if (seek("$type")) {
      this.key();
      type = this.textValue();
    }
    if (!seek("$value")) throw this.error('"$value" is missing');
    const byte = this.peek();
    if (byte === Char.OpenBrace && starts.has("$attributes")) {
      this.enter(depth);
      out.beginMap();
      this.members(out, depth);
      out.endMap();
    } else if (type === undefined || type === "string") this.value(out, depth + 1);
    else this.typedScalar(out, type);
    this.position = end;
  }

  private typedScalar(out: YsonConsumer, type: string): void {
    if (this.peek() === Char.Quote) this.string();
    else this.setText(this.input, this.position, this.endOfRun(this.position, LITERAL));
    const word = this.textValue();
    const fit = parseInteger(this.text.bytes, this.textStart, this.textEnd, this);
    const number = parseDouble(word) ?? parseNonFinite(word);
    if (type === "int64" && fit === IntegerFit.Int64) out.int64(this.low, this.high);
    else if (type === "uint64" && fit !== IntegerFit.None && word[0] !== "-") out.uint64(this.low, this.high);
    else if (type === "double" && number !== undefined) out.double(number);
    else if (type === "boolean" && (word === "true" || word === "false")) out.boolean(word === "true");
    else throw this.error(`${quote(word)} is not a value of "$type" ${quote(type)}`);
  }

  private literal(out: YsonConsumer): void {
    const { bytes, position: start } = this;
    const end = this.endOfRun(start, LITERAL);
    const firstDigit = bytes[start] === Char.Minus ? start + 1 : start;
    const isCanonical = bytes[start] !== 0x2b && (bytes[firstDigit] !== 0x30 || end === firstDigit + 1);
    const fit = isCanonical ? parseInteger(bytes, start, end, this) : IntegerFit.None;
    if (fit === IntegerFit.Int64) out.int64(this.low, this.high);
    else if (fit === IntegerFit.OnlyUint64) out.uint64(this.low, this.high);
    else {
      const word = bytes.toString("latin1", start, end);
      if (word === "null") out.entity();
      else if (word === "true" || word === "false") out.boolean(word === "true");
      else if (!NUMBER.test(word)) throw this.unexpected("a value");
      else if (!/[.eE]/.test(word)) throw this.unexpected("an integer that fits 64 bits");
      else if (!Number.isFinite(Number(word))) throw this.unexpected("a number that fits a double");
      else this.fraction(out, word, end);
    }
    this.position = end;
  }

  /** Takes a number that is not an integer, and lies from `position` to `end`. */
  protected fraction(out: YsonConsumer, word: string, _end: number): void {
    out.double(Number(word));
  }

  protected string(): void {
    const { bytes, end } = this;
    const start = this.position + 1;
    let at = start;
    while (at < end && PLAIN[bytes[at]] === 1) at++;
    if (at < end && bytes[at] === Char.Quote) this.setText(this.input, start, at);
    else {
      while (at < end && bytes[at] !== Char.Quote) at += bytes[at] === Char.Backslash ? 2 : 1;
      if (at >= end) this.ranOut("a closing quote");
      this.decodeString(start, at);
    }
    this.position = at + 1;
  }

  private decodeString(start: number, end: number): void {
    const { bytes, unescaped } = this;
    const bytePerPoint = this.options.encode_utf8;
    if (!isUtf8(bytes.subarray(start, end))) throw this.error("a string is not valid UTF-8");
    unescaped.length = 0;
    for (this.position = start; this.position < end; ) {
      const byte = bytes[this.position];
      if (byte < 0x20) throw this.unexpected("an escape for a control character");
      if (byte === Char.Backslash) this.escape(end);
      else if (byte < 0x80 || !bytePerPoint) unescaped.byte(bytes[this.position++]);
      else if (byte > 0xc3) throw this.beyondBytes();
      else {
        unescaped.byte((byte << 6) | (bytes[this.position + 1] & 0x3f));
        this.position += 2;
      }
    }
    this.setText(unescaped, 0, unescaped.length);
  }

  private escape(end: number): void {
    const simple = ESCAPES.get(this.bytes[this.position + 1]);
    if (simple !== undefined) {
      this.unescaped.byte(simple);
      this.position += 2;
      return;
    }
    const unit = this.codeUnit(end);
    if (unit < 0x80 || (unit < 0x100 && this.options.encode_utf8)) this.unescaped.byte(unit);
    else if (this.options.encode_utf8) throw this.beyondBytes();
    else {
      const text = String.fromCharCode(...(unit >> 10 === 0x36 ? [unit, this.codeUnit(end)] : [unit]));
      if (/\p{Surrogate}/u.test(text)) throw this.error("a string has half of a surrogate pair");
      this.unescaped.append(Buffer.from(text));
    }
  }

  private codeUnit(end: number): number {
    const { bytes, position } = this;
    let unit = bytes[position] === Char.Backslash && bytes[position + 1] === 0x75 ? 0 : -1;
    for (let at = position + 2; at < position + 6 && unit >= 0; at++) {
      unit = at < end ? (unit << 4) | hexDigitValue(bytes[at]) : -1;
    }
    if (unit < 0) throw this.unexpected("a valid escape");
    this.position += 6;
    return unit;
  }

  private beyondBytes(): Error {
    return this.error("characters above U+00FF need the format <encode_utf8=%false>json");
  }
}
