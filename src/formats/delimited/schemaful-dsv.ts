import { type ByteString, type Bytes, bytesOf, toBuffer, toText } from "../../base/bytes.js";
import { TYPE_OFFSET, ValueType } from "../../rows/layout.js";
import { flag, listOf, oneOf, optional, string, type ValuesOf, withDefault } from "../../yson/shape.js";
import { RowSlots } from "../columns.js";
import {
  type DecodeContext,
  defineFormat,
  type EncodeContext,
  invalidFormat,
  type TableInfo,
} from "../format.js";
import { RowDecoder } from "../row-decoder.js";
import { cannotRepresent } from "../row-encoder.js";
import {
  ControlFreeEncoder,
  checkDistinct,
  checkSeparators,
  escapeSymbolOf,
  FieldScanner,
  FieldSyntax,
  fieldOptions,
} from "./fields.js";

const options = {
  ...fieldOptions,
  columns: optional(listOf(string)),
  missing_value_mode: withDefault(oneOf("fail", "skip_row", "print_sentinel"), "fail"),
  missing_value_sentinel: withDefault(string, ""),
  enable_column_names_header: flag,
};
type Options = ValuesOf<typeof options>;

function syntaxOf(dsv: Options): FieldSyntax {
  return new FieldSyntax([dsv.record_separator, dsv.field_separator], escapeSymbolOf(dsv), "");
}

function columnsOf(
  dsv: Options,
  { path, schema, columns: selected }: TableInfo,
  isInput: boolean,
): ByteString[] {
  const fromSchema = schema.columns.filter(({ expression }) => !isInput || expression === undefined);
  const columns = dsv.columns ?? selected ?? fromSchema.map(({ name }) => name);
  if (columns.length > 0) return [...columns];
  const reason = selected ? "is read with none selected" : "has no schema to take them from";
  throw invalidFormat(`schemaful_dsv needs "columns", because ${toText(path)} ${reason}`);
}

class SchemafulDsvDecoder extends RowDecoder<FieldScanner> {
  private readonly syntax: FieldSyntax;
  /** By table, once it has had a row. */
  private readonly ids: number[][] = [];

  constructor(
    private readonly dsv: Options,
    context: DecodeContext,
  ) {
    super(context, new FieldScanner("schemaful DSV"));
    if (dsv.enable_column_names_header) throw invalidFormat("enable_column_names_header is for output only");
    this.syntax = syntaxOf(dsv);
  }

  protected decodeRecord(): void {
    const { scanner, dsv } = this;
    if (dsv.enable_table_index) {
      this.field(dsv.field_separator, "a table index and then the columns");
      this.switchTable(scanner.tableIndex());
    }
    const { builder, tableIndex } = this;
    this.ids[tableIndex] ??= columnsOf(dsv, this.context.tables[tableIndex], true).map((name) =>
      builder.names.idOf(name),
    );
    const ids = this.ids[tableIndex];
    const sentinel = dsv.missing_value_mode === "print_sentinel" ? dsv.missing_value_sentinel : undefined;
    this.beginRow();
    for (let i = 0; i < ids.length; i++) {
      builder.column(ids[i]);
      if (i + 1 < ids.length) this.field(dsv.field_separator, "more fields in the row");
      else this.field(dsv.record_separator, "the end of the row");
      const { text, textStart, textEnd } = scanner;
      if (textEnd - textStart === sentinel?.length && scanner.textValue() === sentinel) builder.null();
      else builder.string(text, textStart, textEnd);
    }
    this.endRow();
  }

  private field(separator: number, expected: string): void {
    const stop = this.scanner.field(this.syntax);
    if (stop !== separator) throw this.scanner.unexpectedStop(stop, expected);
  }
}

class SchemafulDsvEncoder extends ControlFreeEncoder {
  private readonly syntax: FieldSyntax;
  private readonly tables: { columns: ByteString[]; slots: RowSlots }[];
  private readonly writesIndex: boolean;

  constructor(
    private readonly dsv: Options,
    context: EncodeContext,
  ) {
    super("schemaful_dsv", context);
    this.syntax = syntaxOf(dsv);
    this.writesIndex = dsv.enable_table_index && context.control.enable_table_index;
    this.tables = context.tables.map((table) => {
      const columns = columnsOf(dsv, table, false);
      return { columns, slots: new RowSlots(context.names, columns) };
    });
    if (dsv.enable_column_names_header) this.writeHeader(dsv.columns ?? this.tables[0]?.columns ?? []);
  }

  private writeHeader(columns: ByteString[]): void {
    for (const [i, name] of columns.entries()) {
      this.syntax.write(this.out, bytesOf(toBuffer(name)), 0, name.length);
      this.out.byte(i + 1 < columns.length ? this.dsv.field_separator : this.dsv.record_separator);
    }
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { out, dsv } = this;
    const { columns, slots } = this.tables[this.tableIndex];
    const start = out.length;
    slots.locate(rows, row);
    if (this.writesIndex) {
      out.string(String(this.tableIndex));
      out.byte(dsv.field_separator);
    }
    for (let i = 0; i < columns.length; i++) {
      const value = slots.listed[i];
      this.columnName = columns[i];
      if (value >= 0 && rows.bytes[value + TYPE_OFFSET] !== ValueType.Null)
        this.syntax.writeValue(out, rows, value);
      else if (dsv.missing_value_mode === "print_sentinel") out.string(dsv.missing_value_sentinel);
      else if (dsv.missing_value_mode === "fail")
        throw cannotRepresent("the value is missing; see missing_value_mode");
      else {
        out.length = start;
        return;
      }
      out.byte(i + 1 < columns.length ? dsv.field_separator : dsv.record_separator);
    }
  }
}

export const schemafulDsvFormat = defineFormat({
  name: "schemaful_dsv",
  options,
  check(dsv) {
    checkSeparators(dsv);
    checkDistinct(dsv.columns ?? []);
    if (dsv.columns?.length === 0) throw invalidFormat('"columns" is empty');
  },
  createDecoder: (dsv, context) => new SchemafulDsvDecoder(dsv, context),
  createEncoder: (dsv, context) => new SchemafulDsvEncoder(dsv, context),
});
