import { byteClass, hexDigitValue } from "../base/bytes.js";
import { parseDouble, parseNonFinite } from "../base/doubles.js";
import { IntegerFit, parseInteger } from "../base/int64.js";
import { YSON_DEPTH_MAX } from "../base/limits.js";
import { Scanner } from "../base/scanner.js";
import type { YsonConsumer } from "./consumer.js";
import { Char, Marker } from "./syntax.js";

const WORD_START = byteClass((char) => /[A-Za-z_]/.test(char));
const WORD = byteClass((char) => /[\w.%-]/.test(char));
const NUMBER_START = byteClass((char) => /[\d+-]/.test(char));
const LITERAL = byteClass((char) => /[A-Za-z\d.+-]/.test(char));
const SIMPLE_ESCAPES = new Map(
  Object.entries({ a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 }).map(([char, byte]) => [
    char.charCodeAt(0),
    byte,
  ]),
);

/** Parses text and binary YSON, which may be mixed, into events. */
export class YsonReader extends Scanner {
  constructor(
    private readonly depthMax = YSON_DEPTH_MAX,
    language = "YSON",
  ) {
    super(language);
  }

  /** Reads one value, with its attributes. */
  value(out: YsonConsumer, depth = 0): void {
    let byte = this.peek();
    if (byte === Char.OpenAngle) {
      this.enter(depth);
      out.beginAttributes();
      this.pairs(out, Char.CloseAngle, depth + 1);
      out.endAttributes();
      byte = this.peek();
    }
    switch (byte) {
      case Marker.String:
        this.binaryString();
        out.string(this.text, this.textStart, this.textEnd);
        break;
      case Marker.Int64: {
        this.varintAt(this.position + 1);
        const sign = -(this.low & 1);
        out.int64(((this.low >>> 1) | (this.high << 31)) ^ sign, (this.high >>> 1) ^ sign);
        break;
      }
      case Marker.Uint64:
        this.varintAt(this.position + 1);
        out.uint64(this.low, this.high);
        break;
      case Marker.Double:
        this.need(9, "the 8 bytes of a double");
        this.position += 9;
        out.double(this.input.view.getFloat64(this.position - 8, true));
        break;
      case Marker.False:
      case Marker.True:
        this.position++;
        out.boolean(byte === Marker.True);
        break;
      case Char.Hash:
        this.position++;
        out.entity();
        break;
      case Char.OpenBrace:
        this.enter(depth);
        out.beginMap();
        this.pairs(out, Char.CloseBrace, depth + 1);
        out.endMap();
        break;
      case Char.OpenBracket:
        this.enter(depth);
        out.beginList();
        this.items(out, Char.CloseBracket, depth + 1);
        out.endList();
        break;
      case Char.Percent:
        this.percentLiteral(out);
        break;
      default:
        if (NUMBER_START[byte] === 1) this.number(out);
        else {
          this.string("a value");
          out.string(this.text, this.textStart, this.textEnd);
        }
    }
  }

  /** Reads `key = value;` up to and including `closer`. */
  pairs(out: YsonConsumer, closer: number, depth: number): void {
    while (!this.accept(closer)) {
      this.string("a key");
      out.key(this.text, this.textStart, this.textEnd);
      this.expect(Char.Equals);
      this.value(out, depth);
      this.separator(closer);
    }
  }

  /** Reads `value;` up to and including `closer`. */
  items(out: YsonConsumer, closer: number, depth: number): void {
    while (!this.accept(closer)) {
      out.item();
      this.value(out, depth);
      this.separator(closer);
    }
  }

  /** Takes the `;` after an item, which the last one may omit. */
  separator(closer: number): void {
    const byte = this.peek();
    if (byte === Char.Semicolon) this.position++;
    else if (byte !== closer) {
      throw this.unexpected(closer < 0 ? '";"' : `";" or "${String.fromCharCode(closer)}"`);
    }
  }

  /** Reads a string in any spelling into `text`. */
  string(expected: string): void {
    const byte = this.peek();
    if (byte === Marker.String) this.binaryString();
    else if (byte === Char.Quote) this.quotedString(byte);
    else if (WORD_START[byte] === 1) {
      const end = this.endOfRun(this.position, WORD);
      this.setText(this.input, this.position, end);
      this.position = end;
    } else throw this.unexpected(expected);
  }

  private enter(depth: number): void {
    if (depth >= this.depthMax) throw this.error(`nesting is deeper than the limit of ${this.depthMax}`);
    this.position++;
  }

  private binaryString(): void {
    this.varintAt(this.position + 1);
    if (this.high !== 0 || (this.low & 1) !== 0) throw this.error("a string has a negative or huge length");
    this.declaredString(this.low >>> 1);
  }

  protected quotedString(quote: number): void {
    const { bytes, end } = this;
    const start = this.position + 1;
    let hasEscapes = false;
    let at = start;
    for (; at < end && bytes[at] !== quote; at++) {
      if (bytes[at] === Char.Backslash) {
        hasEscapes = true;
        at++;
      }
    }
    if (at >= end) this.ranOut("a closing quote");
    if (hasEscapes) this.unescape(start, at);
    else this.setText(this.input, start, at);
    this.position = at + 1;
  }

  /** C escapes; as in YTsaurus, an unknown one stands for its own character. */
  private unescape(start: number, end: number): void {
    const { bytes, unescaped } = this;
    unescaped.length = 0;
    for (let at = start; at < end; ) {
      let byte = bytes[at++];
      if (byte === Char.Backslash) {
        byte = bytes[at++];
        const unicodeDigits = byte === 0x75 ? 4 : 8;
        if ((byte | 0x20) === 0x75 && this.hexRun(at, end, unicodeDigits) === unicodeDigits) {
          const point = Number.parseInt(bytes.toString("latin1", at, at + unicodeDigits), 16);
          unescaped.append(Buffer.from(point > 0x10ffff ? "\ufffd" : String.fromCodePoint(point)));
          at += unicodeDigits;
          continue;
        }
        if (byte === 0x78 && this.hexRun(at, end, 1) === 1) {
          byte = hexDigitValue(bytes[at++]);
          if (this.hexRun(at, end, 1) === 1) byte = byte * 16 + hexDigitValue(bytes[at++]);
        } else if (byte >> 3 === 6) {
          byte &= 7;
          const last = Math.min(end, at + (byte < 4 ? 2 : 1));
          while (at < last && bytes[at] >> 3 === 6) byte = byte * 8 + (bytes[at++] & 7);
        } else byte = SIMPLE_ESCAPES.get(byte) ?? byte;
      }
      unescaped.byte(byte);
    }
    this.setText(unescaped, 0, unescaped.length);
  }

  private hexRun(start: number, end: number, most: number): number {
    let count = 0;
    while (count < most && start + count < end && hexDigitValue(this.bytes[start + count]) >= 0) count++;
    return count;
  }

  private percentLiteral(out: YsonConsumer): void {
    const end = this.endOfRun(this.position + 1, LITERAL);
    const word = this.bytes.toString("latin1", this.position + 1, end);
    if (word === "true" || word === "false") out.boolean(word === "true");
    else {
      const value = parseNonFinite(word);
      if (value === undefined) throw this.unexpected("%true, %false, %nan, %inf or %-inf");
      out.double(value);
    }
    this.position = end;
  }

  private number(out: YsonConsumer): void {
    const { bytes, position: start } = this;
    const end = this.endOfRun(start, LITERAL);
    if (bytes[end - 1] === 0x75) {
      if (bytes[start] === Char.Minus || parseInteger(bytes, start, end - 1, this) === IntegerFit.None) {
        throw this.unexpected("a number that fits uint64");
      }
      out.uint64(this.low, this.high);
    } else if (parseInteger(bytes, start, end, this) === IntegerFit.Int64) out.int64(this.low, this.high);
    else {
      const text = bytes.toString("latin1", start, end);
      const value = parseDouble(text);
      if (value === undefined) throw this.unexpected("a number");
      if (!/[.eE]/.test(text)) throw this.unexpected("a number that fits int64");
      out.double(value);
    }
    this.position = end;
  }
}
