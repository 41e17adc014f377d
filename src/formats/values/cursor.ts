import { ByteSink } from "../../base/byte-sink.js";
import type { ByteString, Bytes } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import { PAYLOAD_OFFSET, STRING_OFFSET, TYPE_OFFSET, typeName, ValueType } from "../../rows/layout.js";
import { DISCARD, type YsonConsumer } from "../../yson/consumer.js";
import { Char, Marker } from "../../yson/syntax.js";

/** Scalars keep their `ValueType`. `End` closes any collection. */
export const Token = { ...ValueType, List: 16, Map: 17, Attributes: 18, End: 19 } as const;

const TOKEN_NAMES: Record<number, string> = {
  [Token.List]: "a list",
  [Token.Map]: "a map",
  [Token.Attributes]: "a value with attributes",
  [Token.End]: "the end of the list",
};

function describe(token: number): string {
  return TOKEN_NAMES[token] ?? typeName(token);
}

/**
 * Walks a cell token by token, so that code led by a type reads scalar and nested values alike.
 * It trusts the syntax: every nested value in a row came out of `BinaryYsonWriter`.
 */
export class ValueCursor {
  token: number = Token.Null;
  /** An integer; `low` is also a boolean. */
  low = 0;
  high = 0;
  double = 0;
  /** A string lies in `source` from `start` to `end`. */
  source: Bytes = new ByteSink(0);
  start = 0;
  end = 0;
  /** Where the token begins, for `seek`. */
  offset = 0;
  private position = 0;
  private limit = 0;

  /** `code` is that of the error for a value of another type than expected. */
  constructor(private readonly code: number = Code.FormatCannotRepresentRow) {}

  /** Stands on a value of a row. An offset below 0, a missing value, reads as null. */
  over(rows: Bytes, value: number): this {
    const { view } = rows;
    const payload = value + PAYLOAD_OFFSET;
    const type = value < 0 ? Token.Null : view.getUint8(value + TYPE_OFFSET);
    this.token = type;
    this.position = 0;
    this.limit = 0;
    if (type >= Token.String) {
      this.source = rows;
      this.start = value + STRING_OFFSET;
      this.end = this.start + view.getUint32(payload, true);
      if (type === Token.Any) {
        this.limit = this.end;
        this.seek(this.start);
      }
    } else if (type === Token.Double) this.double = view.getFloat64(payload, true);
    else if (type === Token.Boolean) this.low = view.getUint8(payload);
    else if (type !== Token.Null) {
      this.low = view.getInt32(payload, true);
      this.high = view.getInt32(payload + 4, true);
    }
    return this;
  }

  seek(offset: number): void {
    this.position = offset;
    this.next();
  }

  /** Past the last token it stays there, so a cursor on null yields nulls for ever. */
  next(): void {
    if (this.position >= this.limit) return;
    const { bytes, view } = this.source;
    let byte = bytes[this.position++];
    if (byte === Char.Semicolon || byte === Char.Equals) byte = bytes[this.position++];
    this.offset = this.position - 1;
    switch (byte) {
      case Marker.String:
        this.varint(Token.String);
        this.start = this.position;
        this.position += this.low >>> 1;
        this.end = this.position;
        break;
      case Marker.Int64: {
        this.varint(Token.Int64);
        const sign = -(this.low & 1);
        this.low = ((this.low >>> 1) | (this.high << 31)) ^ sign;
        this.high = (this.high >>> 1) ^ sign;
        break;
      }
      case Marker.Uint64:
        this.varint(Token.Uint64);
        break;
      case Marker.Double:
        this.token = Token.Double;
        this.double = view.getFloat64(this.position, true);
        this.position += 8;
        break;
      case Marker.False:
      case Marker.True:
        this.token = Token.Boolean;
        this.low = byte - Marker.False;
        break;
      case Char.Hash:
        this.token = Token.Null;
        break;
      case Char.OpenBracket:
        this.token = Token.List;
        break;
      case Char.OpenBrace:
        this.token = Token.Map;
        break;
      default:
        this.token = byte === Char.OpenAngle ? Token.Attributes : Token.End;
    }
  }

  private varint(token: number): void {
    const { bytes } = this.source;
    this.token = token;
    this.low = 0;
    this.high = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = bytes[this.position++];
      const bits = byte & 0x7f;
      if (shift < 32) this.low |= bits << shift;
      if (shift >= 28) this.high |= shift === 28 ? bits >>> 4 : bits << (shift - 32);
    }
  }

  /** Moves on if the token is this one. */
  accept(token: number): boolean {
    if (this.token !== token) return false;
    this.next();
    return true;
  }

  check(token: number): void {
    if (this.token !== token) throw this.unexpected(describe(token));
  }

  expect(token: number): void {
    this.check(token);
    this.next();
  }

  /** Takes a string. */
  string(): ByteString {
    this.check(Token.String);
    const value = this.source.bytes.toString("latin1", this.start, this.end);
    this.next();
    return value;
  }

  /** Takes the `[` and the index that open a variant of `count` alternatives. */
  variantIndex(count: number): number {
    this.expect(Token.List);
    this.check(Token.Int64);
    const index = this.low >>> 0;
    if (this.high !== 0 || index >= count) throw this.error(`expected a variant index below ${count}`);
    this.next();
    return index;
  }

  /** What to read the next member of a struct from: a stored struct may end before its nullable members. */
  member(): ValueCursor {
    return this.token === Token.End ? NULLS : this;
  }

  skip(): void {
    this.transfer(DISCARD);
  }

  /** Takes one whole value and sends it on. */
  transfer(out: YsonConsumer): void {
    if (this.accept(Token.Attributes)) {
      out.beginAttributes();
      this.transferPairs(out);
      out.endAttributes();
      this.next();
    }
    switch (this.token) {
      case Token.String:
        out.string(this.source, this.start, this.end);
        break;
      case Token.Int64:
        out.int64(this.low, this.high);
        break;
      case Token.Uint64:
        out.uint64(this.low, this.high);
        break;
      case Token.Double:
        out.double(this.double);
        break;
      case Token.Boolean:
        out.boolean(this.low !== 0);
        break;
      case Token.Null:
        out.entity();
        break;
      case Token.List:
        out.beginList();
        for (this.next(); !this.isAtEnd; this.transfer(out)) out.item();
        out.endList();
        break;
      case Token.Map:
        out.beginMap();
        this.next();
        this.transferPairs(out);
        out.endMap();
        break;
      default:
        throw this.unexpected("a value");
    }
    this.next();
  }

  get isAtEnd(): boolean {
    return this.token === Token.End;
  }

  private transferPairs(out: YsonConsumer): void {
    while (!this.isAtEnd) {
      out.key(this.source, this.start, this.end);
      this.next();
      this.transfer(out);
    }
  }

  unexpected(expected: string): YtError {
    return this.error(`expected ${expected}, got ${describe(this.token)}`);
  }

  error(message: string): YtError {
    return new YtError(this.code, message);
  }
}

const NULLS = new ValueCursor();
