import { type Bytes, bytesOf, quote, toBuffer } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { ROW_HEADER_BYTES, rowEnd, TYPE_OFFSET, ValueType, valueEnd } from "../rows/layout.js";
import { boolean, flag, optional, string, type ValuesOf, withDefault } from "../yson/shape.js";
import { FieldScanner, FieldSyntax, separator } from "./delimited.js";
import { type DecodeContext, defineFormat, type EncodeContext } from "./format.js";
import { RowDecoder } from "./row-decoder.js";
import { RowEncoder } from "./row-encoder.js";

const options = {
  record_separator: separator("\n"),
  field_separator: separator("\t"),
  key_value_separator: separator("="),
  line_prefix: optional(string),
  enable_escaping: withDefault(boolean, true),
  escaping_symbol: separator("\\"),
  enable_table_index: flag,
  table_index_column: withDefault(string, "@table_index"),
  skip_unsupported_types: flag,
};
type DsvOptions = ValuesOf<typeof options>;

function syntaxOf(dsv: DsvOptions): { key: FieldSyntax; value: FieldSyntax } {
  const escapeSymbol = dsv.enable_escaping ? dsv.escaping_symbol : undefined;
  const ends = [dsv.record_separator, dsv.field_separator];
  return {
    key: new FieldSyntax([...ends, dsv.key_value_separator], escapeSymbol),
    value: new FieldSyntax(ends, escapeSymbol),
  };
}

class DsvDecoder extends RowDecoder<FieldScanner> {
  private readonly syntax: ReturnType<typeof syntaxOf>;

  constructor(
    private readonly dsv: DsvOptions,
    context: DecodeContext,
  ) {
    super(context, new FieldScanner("DSV"));
    this.syntax = syntaxOf(dsv);
  }

  protected decodeRecord(): void {
    const { scanner, dsv, syntax } = this;
    if (dsv.enable_table_index) this.switchToTableOfRecord();
    const { builder } = this;
    builder.beginRow();
    let stop = dsv.line_prefix === undefined ? dsv.field_separator : this.linePrefix(dsv.line_prefix);
    while (stop === dsv.field_separator) {
      stop = scanner.field(syntax.key);
      // As in YTsaurus, a field without "=" is not a column.
      if (stop !== dsv.key_value_separator) continue;
      const isColumn = !(dsv.enable_table_index && scanner.textValue() === dsv.table_index_column);
      if (isColumn)
        builder.column(builder.names.idOfBytes(scanner.text.bytes, scanner.textStart, scanner.textEnd));
      stop = scanner.field(syntax.value);
      if (isColumn) builder.string(scanner.text, scanner.textStart, scanner.textEnd);
    }
    builder.endRow();
  }

  private linePrefix(expected: string): number {
    const stop = this.scanner.field(this.syntax.value);
    const found = this.scanner.textValue();
    if (found !== expected)
      throw failure(`expected the line prefix ${quote(expected)}, found ${quote(found)}`);
    return stop;
  }

  /** The index may stand anywhere in the record, and decides which table's columns the rest are. */
  private switchToTableOfRecord(): void {
    const { scanner, dsv, syntax } = this;
    const start = scanner.position;
    for (let stop = dsv.field_separator; stop === dsv.field_separator; ) {
      stop = scanner.field(syntax.key);
      if (stop !== dsv.key_value_separator) continue;
      const isIndex = scanner.textValue() === dsv.table_index_column;
      stop = scanner.field(syntax.value);
      if (!isIndex) continue;
      const index = scanner.textValue();
      if (!/^\d+$/.test(index)) throw failure(`table index ${quote(index)} is not a number`);
      this.switchTable(Number(index));
    }
    scanner.position = start;
  }
}

class DsvEncoder extends RowEncoder {
  private readonly syntax: ReturnType<typeof syntaxOf>;
  private readonly indexName: Bytes;
  private afterField = false;

  constructor(
    private readonly dsv: DsvOptions,
    context: EncodeContext,
  ) {
    super(context);
    this.syntax = syntaxOf(dsv);
    this.indexName = bytesOf(toBuffer(dsv.table_index_column));
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { out, dsv } = this;
    const { view } = rows;
    const end = rowEnd(view, row);
    this.afterField = dsv.line_prefix !== undefined;
    out.string(dsv.line_prefix ?? "");
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      const type = view.getUint8(value + TYPE_OFFSET);
      if (type === ValueType.Null || (type === ValueType.Any && dsv.skip_unsupported_types)) continue;
      this.columnId = view.getUint16(value, true);
      this.writeKey(this.context.names.encoded[this.columnId]);
      this.syntax.value.writeValue(out, rows, value);
    }
    if (dsv.enable_table_index) {
      this.writeKey(this.indexName);
      out.string(String(this.tableIndex));
    }
    out.byte(dsv.record_separator);
  }

  private writeKey(name: Bytes): void {
    if (this.afterField) this.out.byte(this.dsv.field_separator);
    this.afterField = true;
    this.syntax.key.write(this.out, name, 0, name.bytes.length);
    this.out.byte(this.dsv.key_value_separator);
  }

  // DSV has no control records. Clients ask for them whatever the format, and YTsaurus leaves them out.
  protected writeControl(): void {}
  writeKeySwitch(): void {}
}

export const dsvFormat = defineFormat({
  name: "dsv",
  options,
  createDecoder: (dsv, context) => new DsvDecoder(dsv, context),
  createEncoder: (dsv, context) => new DsvEncoder(dsv, context),
});
