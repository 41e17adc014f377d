// A sheet is spelled out as CSV, with every text cell in quotes, and then takes the way of any delimited file.
import { ByteSink } from "../../../base/byte-sink.js";
import { type ByteString, quote } from "../../../base/bytes.js";
import { formatDouble, parseDouble } from "../../../base/doubles.js";
import { failure, YtError } from "../../../base/errors.js";
import { ambiguity } from "../../../formats/file-options.js";
import { counted } from "../../../formats/inference/columns.js";
import { clockText, DAY_SECONDS, dateText, secondsText } from "../../../formats/text/times.js";
import type { TableSchema } from "../../../schema/table-schema.js";
import { type ImportSettings, parseRemembered, type Spooled } from "../plan.js";
import { checkExpansion, writeScratch } from "../scratch-file.js";
import {
  EPOCH_SERIAL,
  type NumberStyle,
  readStyles,
  readWorkbook,
  SHEET_LIMITS,
  SharedStrings,
  TextCollector,
  TYPES_PART,
  type Workbook,
} from "./workbook.js";
import { attribute, parseXml, type XmlHandler, XmlParser } from "./xml.js";
import { ZipReader } from "./zip.js";

const DAY_MS = DAY_SECONDS * 1000;
const EPOCH_SERIAL_1904 = 24_107;
/** Excel takes 1900 for a leap year. This is its 29 February, and the days before it are one off. */
const FALSE_LEAP_DAY = 60;
const LAST_SERIAL = 2_958_465;
/** Small pieces bound what the shared strings in one of them can grow to. */
const STEP_BYTES = 1024;
const FLUSH_BYTES = 256 * 1024;

const quoted = (text: ByteString): ByteString => `"${text.replaceAll('"', '""')}"`;

function timeText(serial: number, style: "date" | "datetime" | "clock", countsFrom1904: boolean): string {
  // Excel shows no finer than milliseconds, and a serial number is not exact to much more.
  const total = Math.round(Math.abs(serial) * DAY_MS);
  const fraction = total % 1000 === 0 ? "" : `.${String(total % 1000).padStart(3, "0")}`;
  const seconds = Math.floor(total / 1000);
  if (style === "clock" || (serial < 1 && !countsFrom1904))
    return quoted((serial < 0 ? "-" : "") + clockText(seconds) + fraction);
  if (!countsFrom1904 && Math.floor(serial) === FALSE_LEAP_DAY) return quoted("1900-02-29");
  const epoch = countsFrom1904 ? EPOCH_SERIAL_1904 : EPOCH_SERIAL - (serial < FALSE_LEAP_DAY ? 1 : 0);
  if (style === "date" && total % DAY_MS === 0) return dateText(total / DAY_MS - epoch);
  return secondsText(seconds - epoch * DAY_SECONDS) + fraction;
}

/** Digits in the places of a mask's zeros, from the right. */
function masked(digits: string, mask: string): string {
  const placeCount = mask.replace(/[^0]/g, "").length;
  const padded = digits.padStart(placeCount, "0");
  let next = padded.length - placeCount;
  return padded.slice(0, next) + mask.replace(/0/g, () => padded[next++]);
}

class SheetSpeller implements XmlHandler {
  readonly out = new ByteSink();
  /** Of the row being read, from 1. */
  row = 0;
  readonly counts = { errors: 0, uncalculated: 0, merged: 0, rounded: 0 };
  private writtenRows = 0;
  private column = 0;
  private writtenColumns = 0;
  private cell = { attributes: "", hasFormula: false };
  private readonly collector = new TextCollector();

  constructor(
    private readonly strings: SharedStrings,
    private readonly styles: NumberStyle[],
    private readonly countsFrom1904: boolean,
    /** In a sheet that export wrote, empty strings and empty rows are data. */
    private readonly isExact: boolean,
  ) {}

  open(name: string, attributes: string): void {
    if (name === "c") {
      const letters = /^[A-Z]{1,3}/.exec(attribute(attributes, "r") ?? "")?.[0];
      this.column = after(
        this.column,
        letters && [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0),
        SHEET_LIMITS.columns,
        "cell",
      );
      this.cell = { attributes, hasFormula: false };
      this.collector.take();
    } else if (name === "row") {
      this.row = after(this.row, attribute(attributes, "r"), SHEET_LIMITS.rows, "row");
      this.column = this.writtenColumns = 0;
    } else if (name === "f") this.cell.hasFormula = true;
    else if (name === "mergeCell") this.counts.merged++;
    this.collector.open(name);
  }

  text(text: ByteString): void {
    this.collector.text(text);
  }

  close(name: string): void {
    this.collector.close(name);
    if (name === "c") this.write(this.field(this.collector.take()));
    else if (name === "row" && (this.isExact || this.writtenColumns > 0)) this.endRowsUpTo(this.row);
  }

  private endRowsUpTo(row: number): void {
    for (; this.writtenRows < row; this.writtenRows++) this.out.byte(0x0a);
  }

  private write(field: ByteString): void {
    if (field === "" || (field === '""' && !this.isExact)) return;
    this.endRowsUpTo(this.row - 1);
    this.out.string(",".repeat(this.column - Math.max(1, this.writtenColumns)) + field);
    this.writtenColumns = this.column;
  }

  private field(value: ByteString): ByteString {
    const type = attribute(this.cell.attributes, "t");
    if (type === "inlineStr" || type === "str") return quoted(value);
    if (value === "" || type === "e") {
      if (type === "e") this.counts.errors++;
      else if (this.cell.hasFormula) this.counts.uncalculated++;
      return "";
    }
    if (type === "s") return quoted(this.strings.at(Number(value)));
    if (type === "b") return value === "1" || value === "true" ? "true" : "false";
    if (type === "d") return /^[\d:.TZ+-]+$/.test(value) ? value : quoted(value);
    return this.number(value.trim());
  }

  private number(text: string): string {
    const value = parseDouble(text);
    if (value === undefined || !Number.isFinite(value)) throw failure(`a number cell holds ${quote(text)}`);
    const style = this.styles[Number(attribute(this.cell.attributes, "s") ?? 0)] ?? "plain";
    if (typeof style === "object") {
      const shown = /^\d+$/.test(text) ? masked(text, style.mask) : text;
      if (shown !== text) return quoted(shown);
    } else if (style !== "plain" && (value >= 0 || style === "clock") && Math.abs(value) < LAST_SERIAL + 1)
      return timeText(value, style, this.countsFrom1904);
    if (Math.abs(value) >= 1e15 && Math.abs(value) < 1e21 && !this.isExact) this.counts.rounded++;
    if (/^-?[1-9]\d*$/.test(text)) return text;
    return Math.abs(value) > Number.MAX_SAFE_INTEGER
      ? value.toExponential()
      : formatDouble(value, text.includes(".") ? ".0" : "");
  }
}

/** The number of a row or of a cell's column, which is the next one unless it is given. */
function after(previous: number, given: string | number | undefined, most: number, noun: string): number {
  const number = given === undefined ? previous + 1 : Number(given);
  if (Number.isInteger(number) && number > previous && number <= most) return number;
  throw failure(`a ${noun} is out of order, or beyond the limit of ${most}`);
}

function pickSheet({ sheets }: Workbook, wanted: string | undefined): Workbook["sheets"] {
  if (sheets.length === 0) throw failure("the workbook has no sheets");
  if (wanted === undefined) return sheets.toSorted((a, b) => Number(a.isHidden) - Number(b.isHidden));
  const sheet = sheets.find(({ name }) => name === wanted) ?? sheets[Number(wanted) - 1];
  if (sheet) return [sheet];
  const names = sheets.map(({ name }) => name);
  throw ambiguity(
    `there is no sheet ${JSON.stringify(wanted)}; --sheet takes one of ${JSON.stringify(names)}, or its number`,
    "sheet",
    names,
  );
}

async function readTypes(zip: ZipReader): Promise<TableSchema | undefined> {
  if (!zip.has(TYPES_PART)) return undefined;
  const collector = new TextCollector();
  await parseXml(zip.read(TYPES_PART), collector);
  return parseRemembered(collector.take());
}

function notesOn({ errors, uncalculated, merged, rounded }: SheetSpeller["counts"]): string[] {
  return [
    errors && `${counted(errors, "cell")} with an error such as #N/A became null`,
    uncalculated &&
      `${counted(uncalculated, "formula")} had no saved result and became null; open the workbook and save it to calculate them`,
    merged && `In ${counted(merged, "merged range")}, only the first cell has the value`,
    rounded && `${counted(rounded, "number")} of over 15 digits may have been rounded by the spreadsheet`,
  ].filter((note) => typeof note === "string");
}

export async function spoolSheet(
  upload: Spooled,
  { options, memoryBytes }: ImportSettings,
  signal: AbortSignal,
): Promise<Spooled> {
  const zip = await ZipReader.open(upload.file, upload.end, options.expansion_limit);
  const workbook = await readWorkbook(zip);
  const candidates = pickSheet(workbook, options.sheet);
  const styles = await readStyles(zip, workbook.stylesPart);
  const schema = await readTypes(zip);
  const strings = new SharedStrings(`${upload.file}.strings`, memoryBytes);

  async function* spelled(part: string, speller: SheetSpeller): AsyncGenerator<Buffer> {
    const parser = new XmlParser(speller);
    let size = 0;
    for await (const piece of zip.read(part)) {
      for (let at = 0; at < piece.length; at += STEP_BYTES) {
        parser.push(piece.subarray(at, at + STEP_BYTES));
        if (speller.out.length < FLUSH_BYTES) continue;
        size += speller.out.length;
        checkExpansion(upload.end, size, options.expansion_limit);
        yield speller.out.take();
      }
    }
    parser.finish();
    yield speller.out.take();
  }

  try {
    if (workbook.stringsPart !== undefined && zip.has(workbook.stringsPart))
      await strings.load(zip.read(workbook.stringsPart));
    const file = `${upload.file}.csv`;
    for (const { name, part } of candidates) {
      const speller = new SheetSpeller(strings, styles, workbook.countsFrom1904, schema !== undefined);
      const end = await writeScratch(file, spelled(part, speller), signal).catch((error) => {
        const place = `sheet ${JSON.stringify(name)}${speller.row > 0 ? `, row ${speller.row}` : ""}`;
        throw YtError.from(error).at(place, { line: speller.row });
      });
      if (end === 0) continue;
      const sheets = workbook.sheets.map((sheet) => sheet.name);
      const notes = notesOn(speller.counts);
      if (sheets.length > 1 && options.sheet === undefined)
        notes.unshift(`Read the sheet ${JSON.stringify(name)} of ${JSON.stringify(sheets)} (--sheet)`);
      return { file, start: 0, end, format: "xlsx", notes, workbook: { sheets, schema } };
    }
    throw failure(
      candidates.length === 1
        ? `the sheet ${JSON.stringify(candidates[0].name)} is empty`
        : "all its sheets are empty",
    );
  } finally {
    strings.close();
  }
}
