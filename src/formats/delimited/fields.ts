// What the formats made of separated text fields share: escapes, and values as text.
import type { ByteSink } from "../../base/byte-sink.js";
import { type ByteString, type Bytes, byteClass, quote } from "../../base/bytes.js";
import { formatDouble, nameOfNonFinite } from "../../base/doubles.js";
import { failure, type YtError } from "../../base/errors.js";
import { writeSignedDecimal, writeUnsignedDecimal } from "../../base/int64.js";
import { END_OF_INPUT, INCOMPLETE } from "../../base/scanner.js";
import { PAYLOAD_OFFSET, STRING_OFFSET, TYPE_OFFSET, ValueType, valueEnd } from "../../rows/layout.js";
import { bare } from "../../yson/node.js";
import { boolean, flag, type Shape, shape, type ValuesOf, withDefault } from "../../yson/shape.js";
import { BinaryScanner } from "../binary-scanner.js";
import { type EncodeContext, invalidFormat } from "../format.js";
import { cannotRepresent, RowEncoder } from "../row-encoder.js";

/** An option that is one byte. */
export function separator(fallback: string): Shape<number> {
  const oneByte = shape("a string of one byte", (node) => {
    const value = bare(node);
    return typeof value === "string" && value.length === 1 ? value.charCodeAt(0) : undefined;
  });
  return withDefault(oneByte, fallback.charCodeAt(0));
}

export const fieldOptions = {
  record_separator: separator("\n"),
  field_separator: separator("\t"),
  enable_escaping: withDefault(boolean, true),
  escaping_symbol: separator("\\"),
  enable_table_index: flag,
};
export type FieldOptions = ValuesOf<typeof fieldOptions>;

export function escapeSymbolOf(
  options: Pick<FieldOptions, "enable_escaping" | "escaping_symbol">,
): number | undefined {
  return options.enable_escaping ? options.escaping_symbol : undefined;
}

export function checkSeparators(options: FieldOptions, ...others: number[]): void {
  const all = [options.record_separator, options.field_separator, escapeSymbolOf(options), ...others];
  if (new Set(all).size < all.length)
    throw invalidFormat("The separators and the escaping symbol must all differ");
}

export function checkDistinct(columns: readonly ByteString[]): void {
  const seen = new Set<ByteString>();
  for (const name of columns) {
    if (seen.has(name)) throw invalidFormat(`The format names column ${quote(name)} twice`);
    seen.add(name);
  }
}

type Control = "key_switch" | "range_index" | "row_index" | "end_of_stream";

export function refuseControls(format: string, { control }: EncodeContext, ...names: Control[]): void {
  const name = names.find((each) => control[`enable_${each}`]);
  if (name)
    throw invalidFormat(`Format ${format} has no ${name}; turn off enable_${name}, or use yson or json`);
}

/** For a format without control records. A table index, if it has one, is a field of the row. */
export abstract class ControlFreeEncoder extends RowEncoder {
  constructor(format: string, context: EncodeContext) {
    super(context);
    refuseControls(format, context, "key_switch", "range_index", "row_index", "end_of_stream");
  }

  protected writeControl(): void {}
  writeKeySwitch(): void {}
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

export class FieldScanner extends BinaryScanner {
  /** The last field as a table index. */
  tableIndex(): number {
    const index = this.textValue();
    if (!/^\d+$/.test(index)) throw failure(`table index ${quote(index)} is not a number`);
    return Number(index);
  }

  /** For a field that ended in `stop`, the wrong separator. */
  unexpectedStop(stop: number, expected: string): YtError {
    if (stop !== END_OF_INPUT) this.position--;
    return this.unexpected(expected);
  }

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
