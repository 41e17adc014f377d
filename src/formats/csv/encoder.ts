import { type Bytes, byteClass, bytesOf, toBuffer } from "../../base/bytes.js";
import { isPlain } from "../../schema/types.js";
import { FixedColumnsEncoder } from "../fixed-columns.js";
import type { EncodeContext } from "../format.js";
import { APOSTROPHE, Cell, isFormulaLike } from "../text/cell.js";
import { CellPrinter, Printed } from "../text/cell-printers.js";
import { isTextType } from "../text/cell-readers.js";
import { COMMA, type DecimalMark, NumberText, POINT } from "../text/numbers.js";

const QUOTE = 0x22;

export interface CsvOutput {
  delimiter: string;
  header: boolean;
  decimal: DecimalMark;
  raw: boolean;
  bom: boolean;
}

/** Null is an empty field, and the empty string is `""`. */
export class CsvEncoder extends FixedColumnsEncoder {
  private printers: CellPrinter[] = [];
  private hasDecimalComma: boolean[] = [];
  /** `""` is null where it cannot be text. In a row of nulls it keeps the row from passing for a blank one. */
  private markedColumn = -1;
  private readonly delimiter: number;
  /** With every usual delimiter among them, no program splits a value, whichever it expects. */
  private readonly special: Uint8Array;
  private readonly number = new NumberText();

  constructor(
    context: EncodeContext,
    private readonly options: CsvOutput,
  ) {
    super(context, "csv");
    this.delimiter = options.delimiter.charCodeAt(0);
    this.special = byteClass((char) => `${options.delimiter},;\t|"\r\n`.includes(char));
  }

  protected begin(): void {
    const { out, columns, options } = this;
    this.printers = columns.map(({ type }) => new CellPrinter(type));
    // A column that the schema calls `any` is read as JSON, in which a number with a comma would be text.
    const declared = this.context.tables[0].schema.columns;
    const json = new Set(declared.filter(({ type }) => isPlain(type, "any")).map(({ name }) => name));
    this.hasDecimalComma = columns.map(({ name }) => options.decimal === "," && !json.has(name));
    this.markedColumn = columns.findIndex(({ type }) => !isTextType(type) && !isPlain(type, "any"));
    if (options.bom) out.string("\xef\xbb\xbf");
    if (!options.header || columns.length === 0) return;
    for (const [i, { name }] of columns.entries()) {
      if (i > 0) out.byte(this.delimiter);
      this.text(new Cell().set(bytesOf(toBuffer(name)), 0, name.length, false));
    }
    out.byte(0x0a);
  }

  protected writeValues(rows: Bytes, values: Int32Array): void {
    const { out, printers, delimiter, hasDecimalComma } = this;
    for (let i = 0; i < values.length; i++) {
      if (i > 0) out.byte(delimiter);
      if (values[i] < 0) {
        if (i === this.markedColumn && values.every((value) => value < 0)) out.string('""');
        continue;
      }
      this.columnName = this.columns[i].name;
      const printed = printers[i].print(rows, values[i]);
      const { cell } = printers[i];
      if (printed === Printed.Text || printed === Printed.Json) {
        this.text(cell);
        continue;
      }
      if (hasDecimalComma[i] && (printed === Printed.Double || printed === Printed.Decimal)) {
        const point = cell.source.bytes.indexOf(POINT);
        if (point >= 0 && point < cell.end) cell.source.bytes[point] = COMMA;
      }
      let hasDelimiter = false;
      for (let at = cell.start; at < cell.end; at++) hasDelimiter ||= cell.source.bytes[at] === delimiter;
      this.field(cell, hasDelimiter, false);
    }
    out.byte(0x0a);
  }

  protected end(): void {}

  /** Quotes also mark text that would pass for null, a number or a boolean, or lose its spaces. */
  private text(cell: Cell): void {
    const { start, end } = cell;
    const { bytes } = cell.source;
    const { special } = this;
    let at = start;
    while (at < end && special[bytes[at]] === 0) at++;
    const isQuoted =
      at < end ||
      start === end ||
      bytes[start] === 0x20 ||
      bytes[end - 1] === 0x20 ||
      this.number.scan(bytes, start, end, POINT) ||
      cell.boolean() !== undefined;
    this.field(cell, isQuoted, !this.options.raw && isFormulaLike(bytes, start, end));
  }

  private field({ source, start, end }: Cell, isQuoted: boolean, isGuarded: boolean): void {
    const { out } = this;
    if (isQuoted) out.byte(QUOTE);
    if (isGuarded) out.byte(APOSTROPHE);
    let from = start;
    for (let at = start; isQuoted && at < end; at++) {
      if (source.bytes[at] !== QUOTE) continue;
      out.copy(source, from, at + 1);
      from = at;
    }
    out.copy(source, from, end);
    if (isQuoted) out.byte(QUOTE);
  }
}
