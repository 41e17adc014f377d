// Records of `key=value` fields: the whole of DSV, and the value of yamred_dsv.
import type { ByteSink } from "../../base/byte-sink.js";
import { type ByteString, type Bytes, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { TYPE_OFFSET, ValueType } from "../../rows/layout.js";
import type { RowBuilder } from "../../rows/row-builder.js";
import { optional, string, type ValuesOf } from "../../yson/shape.js";
import { escapeSymbolOf, type FieldScanner, FieldSyntax, fieldOptions, separator } from "./fields.js";

export const pairOptions = {
  ...fieldOptions,
  key_value_separator: separator("="),
  line_prefix: optional(string),
};

export class PairSyntax {
  readonly key: FieldSyntax;
  readonly value: FieldSyntax;
  private afterField = false;

  constructor(
    private readonly options: ValuesOf<typeof pairOptions>,
    private readonly skipsNested = false,
  ) {
    const ends = [options.record_separator, options.field_separator];
    this.key = new FieldSyntax([...ends, options.key_value_separator], escapeSymbolOf(options));
    this.value = new FieldSyntax(ends, escapeSymbolOf(options));
  }

  /** Reads to the end of the record, into the open row. */
  read(scanner: FieldScanner, builder: RowBuilder, notAColumn?: ByteString): void {
    const { field_separator, key_value_separator, line_prefix } = this.options;
    let stop = field_separator;
    if (line_prefix !== undefined) {
      const start = scanner.position;
      stop = scanner.field(this.value);
      const found = scanner.textValue();
      if (found !== line_prefix) {
        const offset = scanner.streamOffset + start;
        throw failure(
          `expected the line prefix ${quote(line_prefix)} at byte ${offset}, found ${quote(found)}`,
          { offset },
        );
      }
    }
    while (stop === field_separator) {
      stop = scanner.field(this.key);
      // As in YTsaurus, a field without "=" is not a column.
      if (stop !== key_value_separator) continue;
      const isColumn = notAColumn === undefined || scanner.textValue() !== notAColumn;
      if (isColumn)
        builder.column(builder.names.idOfBytes(scanner.text.bytes, scanner.textStart, scanner.textEnd));
      stop = scanner.field(this.value);
      if (isColumn) builder.string(scanner.text, scanner.textStart, scanner.textEnd);
    }
  }

  beginRecord(out: ByteSink): void {
    const prefix = this.options.line_prefix;
    this.afterField = prefix !== undefined;
    if (prefix !== undefined) out.string(prefix);
  }

  writeKey(out: ByteSink, name: Bytes): void {
    if (this.afterField) out.byte(this.options.field_separator);
    this.afterField = true;
    this.key.write(out, name, 0, name.bytes.length);
    out.byte(this.options.key_value_separator);
  }

  /** A null is left out. */
  write(out: ByteSink, name: Bytes, rows: Bytes, value: number): void {
    const type = rows.bytes[value + TYPE_OFFSET];
    if (type === ValueType.Null || (type === ValueType.Any && this.skipsNested)) return;
    this.writeKey(out, name);
    this.value.writeValue(out, rows, value);
  }
}
