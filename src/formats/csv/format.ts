// CSV as a wire format: strict, and typed by the table's schema. Import is what takes files as people save them.
import type { ByteString } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { COLUMNS_MAX } from "../../base/limits.js";
import { INCOMPLETE } from "../../base/scanner.js";
import { primitive } from "../../schema/types.js";
import { checkNames } from "../../schema/validation.js";
import { bare } from "../../yson/node.js";
import {
  boolean,
  flag,
  oneOf,
  optional,
  type Shape,
  shape,
  type ValuesOf,
  withDefault,
} from "../../yson/shape.js";
import { type DecodeContext, defineFormat, invalidFormat } from "../format.js";
import { RowDecoder } from "../row-decoder.js";
import { hasFormulaGuard } from "../text/cell.js";
import { type CellReader, cellReader } from "../text/cell-readers.js";
import { CsvEncoder } from "./encoder.js";
import { CsvScanner } from "./scanner.js";

export const delimiterOption: Shape<string> = shape(
  '"tab", or one ASCII character that is not a letter, digit or quote',
  (node) => {
    const text = bare(node);
    if (text === "tab" || text === "\\t") return "\t";
    return typeof text === "string" && /^[^\r\n"'a-z\d\x80-\xff]$/i.test(text) ? text : undefined;
  },
);

const options = {
  delimiter: withDefault(delimiterOption, ","),
  header: withDefault(boolean, true),
  decimal: withDefault(oneOf(".", ","), "."),
  date_order: optional(oneOf("dmy", "mdy")),
  raw: flag,
  bom: flag,
};

const BOM = Buffer.from("\ufeff");

class CsvDecoder extends RowDecoder<CsvScanner> {
  private columns: { id: number; read: CellReader }[] | undefined;

  constructor(
    context: DecodeContext,
    private readonly settings: ValuesOf<typeof options>,
  ) {
    super(
      context,
      new CsvScanner({ delimiter: settings.delimiter.charCodeAt(0), quote: 0x22, skipsSpaces: false }),
    );
    if (settings.header) return;
    const { columns } = context.tables[context.tableIndex].schema;
    if (columns.length === 0) throw invalidFormat("CSV without a header needs a table with a schema");
    this.bind(columns.map(({ name }) => name));
  }

  private bind(names: ByteString[]): void {
    checkNames(
      names.map((name) => ({ name })),
      "column",
      COLUMNS_MAX,
    );
    const { decimal, date_order: dateOrder, raw } = this.settings;
    const types = new Map(
      this.context.tables[this.tableIndex].schema.columns.map(({ name, type }) => [name, type]),
    );
    this.columns = names.map((name) => ({
      id: this.builder.names.idOf(name),
      read: cellReader(types.get(name) ?? primitive("string"), { decimal, dateOrder, raw }),
    }));
  }

  protected decodeRecord(): void {
    const { scanner } = this;
    if (scanner.streamOffset + scanner.position === 0 && scanner.bytes[0] === BOM[0]) {
      if (scanner.end < BOM.length && !scanner.final) throw INCOMPLETE;
      if (BOM.equals(scanner.bytes.subarray(0, Math.min(scanner.end, BOM.length)))) {
        scanner.position = BOM.length;
        return;
      }
    }
    const line = scanner.lineCount + 1;
    try {
      scanner.record();
      if (this.columns) this.decodeRow(this.columns);
      else this.bind(Array.from({ length: scanner.fieldCount }, (_, i) => this.nameAt(i)));
    } catch (error) {
      throw error instanceof YtError ? error.at(`line ${line}`, { line }) : error;
    }
  }

  private nameAt(index: number): ByteString {
    const cell = this.scanner.cell(index);
    return cell.text().slice(!this.settings.raw && hasFormulaGuard(cell) ? 1 : 0);
  }

  private decodeRow(columns: { id: number; read: CellReader }[]): void {
    const { scanner, builder } = this;
    if (scanner.fieldCount !== columns.length) {
      if (scanner.fieldCount === 1 && scanner.isBlankFrom(0)) return;
      throw failure(`expected ${columns.length} fields, found ${scanner.fieldCount}`);
    }
    this.beginRow();
    for (let i = 0; i < columns.length; i++) {
      builder.column(columns[i].id);
      columns[i].read(scanner.cell(i), builder);
    }
    this.endRow();
  }
}

export const csvFormat = defineFormat({
  name: "csv",
  options,
  createDecoder: (settings, context) => new CsvDecoder(context, settings),
  createEncoder: (settings, context) => new CsvEncoder(context, settings),
});
