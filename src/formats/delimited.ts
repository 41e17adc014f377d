// What the formats made of separated text fields share: escapes, and values as text.
import type { ByteSink } from "../base/byte-sink.js";
import { type Bytes, byteClass } from "../base/bytes.js";
import { formatDouble, nameOfNonFinite } from "../base/doubles.js";
import { writeSignedDecimal, writeUnsignedDecimal } from "../base/int64.js";
import { END_OF_INPUT, INCOMPLETE, Scanner } from "../base/scanner.js";
import { PAYLOAD_OFFSET, STRING_OFFSET, TYPE_OFFSET, ValueType, valueEnd } from "../rows/layout.js";
import { bare } from "../yson/node.js";
import { type Shape, shape, withDefault } from "../yson/shape.js";
import { cannotRepresent } from "./row-encoder.js";

/** An option that is one byte. */
export function separator(fallback: string): Shape<number> {
  const oneByte = shape("a string of one byte", (node) => {
    const value = bare(node);
    return typeof value === "string" && value.length === 1 ? value.charCodeAt(0) : undefined;
  });
  return withDefault(oneByte, fallback.charCodeAt(0));
}

const ESCAPED = Uint8Array.from({ length: 256 }, (_, byte) => byte);
const UNESCAPED = ESCAPED.slice();
for (const [raw, letter] of Object.entries({ "\0": "0", "\t": "t", "\n": "n", "\r": "r" })) {
  ESCAPED[raw.charCodeAt(0)] = letter.charCodeAt(0);
  UNESCAPED[letter.charCodeAt(0)] = raw.charCodeAt(0);
}

/** How one kind of field ends and is escaped. */
export class FieldSyntax {
  /** The bytes at which a scan must look closer. */
  readonly stops: Uint8Array;
  private readonly needsEscape: Uint8Array;

  /** `escapeSymbol` is undefined when escaping is off. */
  constructor(
    separators: number[],
    readonly escapeSymbol: number | undefined,
    alsoEscaped = "\0\r",
  ) {
    this.stops = byteClass((_, byte) => byte === escapeSymbol || separators.includes(byte));
    this.needsEscape = byteClass(
      (char, byte) => escapeSymbol !== undefined && (this.stops[byte] === 1 || alsoEscaped.includes(char)),
    );
  }

  write(out: ByteSink, source: Bytes, start: number, end: number): void {
    const { bytes } = source;
    let plainFrom = start;
    for (let at = start; at < end; at++) {
      if (this.needsEscape[bytes[at]] === 0) continue;
      out.copy(source, plainFrom, at);
      out.byte(this.escapeSymbol as number);
      out.byte(ESCAPED[bytes[at]]);
      plainFrom = at + 1;
    }
    out.copy(source, plainFrom, end);
  }

  /** Writes a scalar as text. A double always has `.` or `e`, so that it reads back as one. */
  writeValue(out: ByteSink, rows: Bytes, value: number): void {
    const { view } = rows;
    const payload = value + PAYLOAD_OFFSET;
    switch (view.getUint8(value + TYPE_OFFSET)) {
      case ValueType.String:
        this.write(out, rows, value + STRING_OFFSET, valueEnd(view, value));
        break;
      case ValueType.Int64:
        writeSignedDecimal(out, view.getInt32(payload, true), view.getInt32(payload + 4, true));
        break;
      case ValueType.Uint64:
        writeUnsignedDecimal(out, view.getInt32(payload, true), view.getInt32(payload + 4, true));
        break;
      case ValueType.Double: {
        const number = view.getFloat64(payload, true);
        out.string(Number.isFinite(number) ? formatDouble(number, ".") : nameOfNonFinite(number));
        break;
      }
      case ValueType.Boolean:
        out.string(view.getUint8(payload) === 0 ? "false" : "true");
        break;
      case ValueType.Any:
        throw cannotRepresent("this format has no lists or maps; use yson or json");
    }
  }
}

export class FieldScanner extends Scanner {
  /** Reads a field into `text`, takes the separator after it and returns that, or END_OF_INPUT. */
  field({ stops, escapeSymbol }: FieldSyntax): number {
    const { bytes, end, unescaped } = this;
    const start = this.position;
    let plainFrom = start;
    let at = start;
    unescaped.length = 0;
    for (;;) {
      while (at < end && stops[bytes[at]] === 0) at++;
      if (at === end || bytes[at] !== escapeSymbol) break;
      if (at + 1 === end) this.ranOut("a character after the escape symbol");
      unescaped.copy(this.input, plainFrom, at);
      unescaped.byte(UNESCAPED[bytes[at + 1]]);
      at += 2;
      plainFrom = at;
    }
    if (at === end && !this.final) throw INCOMPLETE;
    if (plainFrom === start) this.setText(this.input, start, at);
    else {
      unescaped.copy(this.input, plainFrom, at);
      this.setText(unescaped, 0, unescaped.length);
    }
    this.position = Math.min(end, at + 1);
    return at === end ? END_OF_INPUT : bytes[at];
  }
}
