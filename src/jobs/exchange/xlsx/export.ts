import { isUtf8 } from "node:buffer";
import { type ByteString, type Bytes, fromText, toBuffer, toText } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { FixedColumnsEncoder } from "../../../formats/fixed-columns.js";
import type { EncodeContext } from "../../../formats/format.js";
import { cannotRepresent } from "../../../formats/row-encoder.js";
import { isFormulaLike } from "../../../formats/text/cell.js";
import { CellPrinter, Printed } from "../../../formats/text/cell-printers.js";
import { EXACT_DIGITS } from "../../../formats/text/numbers.js";
import { DAY_SECONDS, TimeText, TimeTrait } from "../../../formats/text/times.js";
import type { Pieces } from "../scratch-file.js";
import { EPOCH_SERIAL, SHEET_LIMITS, TYPES_PART } from "./workbook.js";
import { escapeText } from "./xml.js";
import { zipped } from "./zip.js";

const PROLOG = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = "http://schemas.openxmlformats.org";
const MAIN = `${SCHEMAS}/spreadsheetml/2006/main`;
const RELATIONSHIPS = `${SCHEMAS}/officeDocument/2006/relationships`;
const MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml";

/** Positions in `CELL_FORMATS`. A guarded cell stays text even when it is edited. */
const Style = { Plain: 0, Date: 1, Datetime: 2, Timestamp: 3, Guarded: 4, Integer: 5 } as const;
const NUMBER_FORMATS = ["yyyy\\-mm\\-dd", "yyyy\\-mm\\-dd\\ hh:mm:ss", "yyyy\\-mm\\-dd\\ hh:mm:ss.000"];
const FIRST_CUSTOM_FORMAT = 164;
const CELL_FORMATS = [
  'numFmtId="0"',
  ...NUMBER_FORMATS.map((_, i) => `numFmtId="${FIRST_CUSTOM_FORMAT + i}" applyNumberFormat="1"`),
  'numFmtId="0" quotePrefix="1"',
  'numFmtId="1" applyNumberFormat="1"',
];
const STYLES = `<styleSheet xmlns="${MAIN}">
<numFmts count="${NUMBER_FORMATS.length}">${NUMBER_FORMATS.map((code, i) => `<numFmt numFmtId="${FIRST_CUSTOM_FORMAT + i}" formatCode="${code}"/>`).join("")}</numFmts>
<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="${CELL_FORMATS.length}">${CELL_FORMATS.map((format) => `<xf ${format} fontId="0" fillId="0" borderId="0" xfId="0"/>`).join("")}</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>`;
const CONTENT_TYPES = `<Types xmlns="${SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="${MEDIA_TYPE}.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="${MEDIA_TYPE}.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="${MEDIA_TYPE}.styles+xml"/>
</Types>`;

/** The serial numbers that every spreadsheet agrees on: from 1 March 1900 to the end of 9999. */
const SERIALS = { least: 61, most: 2_958_465 };
/** Wide enough for a date and a time, which a narrower column shows as ####. */
const COLUMN_WIDTH = 22;

function relationships(...targets: [type: string, target: string][]): string {
  const items = targets.map(
    ([type, target], i) =>
      `<Relationship Id="rId${i + 1}" Type="${RELATIONSHIPS}/${type}" Target="${target}"/>`,
  );
  return `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${items.join("")}</Relationships>`;
}

function lettersOf(column: number): string {
  return (
    (column >= 26 ? lettersOf(Math.floor(column / 26) - 1) : "") + String.fromCharCode(65 + (column % 26))
  );
}

export function checkSheetSize(rowCount: number, columnCount: number): void {
  for (const [noun, count] of [
    ["rows", rowCount],
    ["columns", columnCount],
  ] as const) {
    if (count > SHEET_LIMITS[noun])
      throw cannotRepresent(
        `a sheet holds ${SHEET_LIMITS[noun]} ${noun}, and this takes ${count}; select fewer in the path, or export CSV or Parquet`,
      );
  }
}

/** Writes the XML of a sheet. What a spreadsheet would round or could not show becomes text; no cell is a formula. */
export class SheetEncoder extends FixedColumnsEncoder {
  private printers: CellPrinter[] = [];
  private letters: string[] = [];
  private row = 0;
  private readonly time = new TimeText();

  constructor(
    context: EncodeContext,
    private readonly options: { header: boolean; raw: boolean },
  ) {
    super(context, "xlsx");
  }

  protected begin(): void {
    const { out, columns } = this;
    this.printers = columns.map(({ type }) => new CellPrinter(type));
    this.letters = columns.map((_, i) => lettersOf(i));
    out.string(
      `${PROLOG}<worksheet xmlns="${MAIN}"><sheetFormatPr defaultColWidth="${COLUMN_WIDTH}" defaultRowHeight="15"/><sheetData>`,
    );
    if (!this.options.header) return;
    out.string(`<row r="${++this.row}">`);
    for (const [i, { name }] of columns.entries()) this.text(i, name);
    out.string("</row>");
  }

  protected writeValues(rows: Bytes, values: Int32Array): void {
    checkSheetSize(++this.row, values.length);
    this.out.string(`<row r="${this.row}">`);
    for (let i = 0; i < values.length; i++) {
      if (values[i] < 0) continue;
      this.columnName = this.columns[i].name;
      const printed = this.printers[i].print(rows, values[i]);
      const { cell } = this.printers[i];
      const text = cell.text();
      if (printed === Printed.Double) this.value(i, Style.Plain, text);
      else if (printed === Printed.Boolean) this.value(i, Style.Plain, text === "true" ? "1" : "0", ' t="b"');
      else if (
        (printed === Printed.Integer || printed === Printed.Decimal) &&
        text.replace(/^[-0.]*|\./g, "").length <= EXACT_DIGITS
      )
        this.value(i, printed === Printed.Integer ? Style.Integer : Style.Plain, text);
      else if (
        printed !== Printed.Time ||
        !this.time.scan(cell.source.bytes, cell.start, cell.end, undefined) ||
        !this.serial(i)
      )
        this.text(i, text);
    }
    this.out.string("</row>");
  }

  protected end(): void {
    this.out.string("</sheetData></worksheet>");
  }

  /** Writes the time just scanned, if a serial number can hold it. */
  private serial(column: number): boolean {
    const { days, seconds, microseconds, traits } = this.time;
    const day = days + EPOCH_SERIAL;
    if (day < SERIALS.least || day > SERIALS.most || microseconds % 1000 !== 0) return false;
    const style =
      traits & TimeTrait.Fraction ? Style.Timestamp : traits & TimeTrait.Clock ? Style.Datetime : Style.Date;
    this.value(column, style, String(day + (seconds + microseconds / 1e6) / DAY_SECONDS));
    return true;
  }

  private value(column: number, style: number, text: string, type = ""): void {
    this.out.string(`<c r="${this.letters[column]}${this.row}" s="${style}"${type}><v>${text}</v></c>`);
  }

  private text(column: number, text: ByteString): void {
    const bytes = toBuffer(text);
    if (!isUtf8(bytes)) throw cannotRepresent("a string is not valid UTF-8; export Parquet or Arrow");
    const { cellCharacters } = SHEET_LIMITS;
    if (text.length > cellCharacters && toText(text).length > cellCharacters)
      throw cannotRepresent(`a cell holds ${cellCharacters} characters at most; export CSV or Parquet`);
    const style = !this.options.raw && isFormulaLike(bytes, 0, bytes.length) ? Style.Guarded : Style.Plain;
    this.out.string(
      `<c r="${this.letters[column]}${this.row}" s="${style}" t="inlineStr"><is><t xml:space="preserve">${escapeText(text)}</t></is></c>`,
    );
  }
}

export function workbookOf(
  sheet: Pieces,
  name: string,
  types: string | undefined,
): AsyncIterable<Uint8Array> {
  if (!/^(?!')[^[\]:*?/\\\p{Cc}]{1,31}(?<!')$/u.test(name))
    throw failure(
      "the name of a sheet has 1 to 31 characters, none of []:*?/\\, and no apostrophe at an end",
    );
  const part = (xml: ByteString): Pieces => [toBuffer(PROLOG + xml)];
  const sheets = `<sheets><sheet name="${escapeText(fromText(name))}" sheetId="1" r:id="rId1"/></sheets>`;
  const parts: [string, Pieces][] = [
    ["[Content_Types].xml", part(CONTENT_TYPES)],
    ["_rels/.rels", part(relationships(["officeDocument", "xl/workbook.xml"]))],
    ["xl/workbook.xml", part(`<workbook xmlns="${MAIN}" xmlns:r="${RELATIONSHIPS}">${sheets}</workbook>`)],
    [
      "xl/_rels/workbook.xml.rels",
      part(relationships(["worksheet", "worksheets/sheet1.xml"], ["styles", "styles.xml"])),
    ],
    ["xl/styles.xml", part(STYLES)],
    ["xl/worksheets/sheet1.xml", sheet],
  ];
  if (types !== undefined) parts.push([TYPES_PART, part(`<t>${escapeText(types)}</t>`)]);
  return zipped(parts);
}
