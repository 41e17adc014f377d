// Finds the delimiter, the header and the first row of data from the start of a file.
import { type ByteString, bytesOf, quote } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { INCOMPLETE } from "../../base/scanner.js";
import { CsvScanner, type Dialect, NO_BYTE } from "../csv/scanner.js";
import { ambiguity, type ImportOptions } from "../file-options.js";
import { type Cell, hasFormulaGuard, MISSING_VALUES } from "../text/cell.js";
import { COMMA, NumberText, POINT } from "../text/numbers.js";
import { TimeText } from "../text/times.js";

export interface Layout {
  dialect: Dialect;
  /** Empty without a header. */
  header: ByteString[];
  /** As in a file that quotes everything. */
  quotesAllNames: boolean;
  /** How many fields a row has. */
  width: number;
  /** Where the data starts, and how many lines or rows lie before it. */
  start: number;
  lineCount: number;
  /** Those that mostly hold numbers or dates at the start of the file. */
  dataFields: number[];
}

export interface Sample {
  bytes: Buffer;
  isWholeFile: boolean;
  /** A worksheet spelled as CSV: a record is a row, and may end early. */
  isSheet: boolean;
  /** What the file's name suggests. */
  delimiter?: string;
}

interface SampledCell {
  name: ByteString;
  isQuoted: boolean;
  /** Whether it reads as a number, a date or a boolean; and whether it does and has no quotes. */
  isTyped: boolean;
  isData: boolean;
  isMissing: boolean;
  isPadded: boolean;
}

interface SampledRow {
  cells: SampledCell[];
  filledCount: number;
  followsBlank: boolean;
  start: number;
  end: number;
  linesBefore: number;
  linesAfter: number;
}

/** In order of preference: where two fit equally, commas are more likely part of the values. */
const DELIMITERS = ["\t", ";", "|", ","];
const SAMPLE = { rows: 300, cells: 200_000, titleRows: 30 };
const number = new NumberText();
const time = new TimeText();

function readsAsValue(cell: Cell): boolean {
  const { start, end } = cell;
  const { bytes } = cell.source;
  const isNumber = number.scan(bytes, start, end, POINT) || number.scan(bytes, start, end, COMMA);
  const isTime = (): boolean => time.scan(bytes, start, end, "dmy") || time.scan(bytes, start, end, "mdy");
  return isNumber || isTime() || cell.boolean() !== undefined;
}

function isAllQuoted({ cells }: SampledRow): boolean {
  return cells.every(({ name, isQuoted }) => isQuoted || name === "");
}

interface Reading {
  dialect: Dialect;
  rows: SampledRow[];
  /** The most frequent number of fields, and the share of rows that have it. */
  width: number;
  share: number;
  fault?: YtError;
}

function read(
  sample: Sample,
  dialect: Dialect,
  from: { start: number; lineCount: number },
  raw: boolean,
): Reading {
  const { bytes, isWholeFile, isSheet } = sample;
  const scanner = new CsvScanner(dialect).reset(bytesOf(bytes), from.start, bytes.length, isWholeFile);
  const rows: SampledRow[] = [];
  const counts = new Map<number, number>();
  let fault: YtError | undefined;
  let followsBlank = false;
  let linesAfter = from.lineCount;
  for (
    let cellCount = 0;
    scanner.position < bytes.length && rows.length < SAMPLE.rows && cellCount < SAMPLE.cells;
  ) {
    const start = scanner.position;
    const linesBefore = linesAfter;
    try {
      scanner.record();
    } catch (error) {
      if (error !== INCOMPLETE)
        fault = YtError.from(error).at(`line ${linesBefore + 1}`, { line: linesBefore + 1 });
      break;
    }
    linesAfter = isSheet ? linesBefore + 1 : from.lineCount + scanner.lineCount;
    if (scanner.isBlankFrom(0)) {
      followsBlank = true;
      continue;
    }
    const cells = Array.from({ length: scanner.fieldCount }, (_, index) => {
      const cell = scanner.cell(index);
      const isPadded = !cell.isQuoted && cell.start < cell.end && bytes[cell.start] === 0x20;
      const isFilled = cell.trim();
      const name = cell.text().slice(!raw && isFilled && hasFormulaGuard(cell) ? 1 : 0);
      const { isQuoted } = cell;
      const isTyped = isFilled && readsAsValue(cell);
      return {
        name,
        isQuoted,
        isTyped,
        isData: isTyped && !isQuoted,
        isMissing: !isFilled || MISSING_VALUES.has(cell),
        isPadded,
      };
    });
    const filledCount = cells.filter(({ name }) => name !== "").length;
    rows.push({ cells, filledCount, followsBlank, start, end: scanner.position, linesBefore, linesAfter });
    counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
    cellCount += cells.length;
    followsBlank = false;
  }
  const [width = 0, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [];
  return { dialect, rows, width, share: count / (rows.length + (fault ? 1 : 0)) || 0, fault };
}

/** The index of the first row after any title. */
function firstTableRow({ rows, width }: Reading, isSheet: boolean): number {
  const filledMax = Math.max(
    ...rows.map((row) => (isSheet || row.cells.length === width ? row.filledCount : 0)),
  );
  const isShort = ({ cells }: SampledRow): boolean => !isSheet && cells.length < width;
  const isSparse = (row: SampledRow): boolean => row.filledCount * 2 <= filledMax;
  const isComment = (row: SampledRow): boolean =>
    row.cells[0].name.startsWith("#") && row.cells.length !== width;
  const index = rows.findIndex((row) => !isSparse(row) && !isShort(row) && !isComment(row));
  if (index <= 0 || index > SAMPLE.titleRows) return 0;
  const above = rows.slice(0, index);
  const gap = rows.slice(0, index + 1).findLastIndex((row, i) => i > 0 && row.followsBlank);
  const isTitle = (row: SampledRow): boolean =>
    isComment(row) || (row.filledCount === 1 && (filledMax > 2 || row.cells[0].name !== ""));
  const hasData = rows[index].cells.some((cell) => cell.isData);
  if (above.slice(Math.max(gap, 0)).every(isTitle) && (!hasData || filledMax > 2 || above.every(isShort)))
    return index;
  // A header with many empty names is sparse too, but no blank row parts it from its data.
  return gap > 0 && (gap < index || !hasData) ? gap : 0;
}

function pickReading(sample: Sample, attempt: (delimiter: number) => Reading): Reading {
  const candidates = [...new Set([sample.delimiter ?? [], DELIMITERS].flat())]
    .map((delimiter) => attempt(delimiter.charCodeAt(0)))
    .filter((reading) => {
      const index = firstTableRow(reading, false);
      const cells = reading.rows[index]?.cells ?? [];
      // One column of numbers with commas under a name is not a title over two columns.
      const isSplitNumber =
        index > 0 &&
        reading.dialect.delimiter === COMMA &&
        !reading.rows[index].followsBlank &&
        cells.every((cell) => cell.isData);
      return cells.length > 1 && !isSplitNumber;
    });
  const score = ({ width, share }: Reading): number => (width > 1 ? share : 0);
  const [best] = candidates.toSorted(
    (a, b) => score(b) - score(a) || (score(a) === 1 ? b.width - a.width : 0),
  );
  return best ?? attempt(NO_BYTE);
}

/** Where the text goes on after some lines, whatever is in them. */
function afterLines(bytes: Buffer, count: number): number {
  let at = 0;
  for (let left = count; left > 0 && at < bytes.length; at++) {
    if (bytes[at] === 0x0a || (bytes[at] === 0x0d && bytes[at + 1] !== 0x0a)) left--;
  }
  return at;
}

function afterRecords(bytes: Buffer, count: number): number {
  const scanner = new CsvScanner({ delimiter: COMMA, quote: 0x22, skipsSpaces: false }).reset(
    bytesOf(bytes),
    0,
    bytes.length,
  );
  for (let left = count; left > 0 && scanner.position < bytes.length; left--) scanner.record();
  return scanner.position;
}

function hasHeader(rows: readonly SampledRow[], isSheet: boolean, notes: string[]): boolean {
  const [{ cells, linesBefore }, next] = rows;
  // Quotes mark a name as text only if the values below lack them.
  const quotesEverything = !isSheet && next !== undefined && isAllQuoted(next);
  const isValue = (cell?: SampledCell): boolean | undefined =>
    quotesEverything ? cell?.isTyped : cell?.isData;
  const dataLike = cells.filter(isValue);
  if (dataLike.length === 0) return true;
  const place = `${isSheet ? "row" : "line"} ${linesBefore + 1}`;
  const isName = (cell: SampledCell): boolean => !cell.isMissing && !isValue(cell);
  if (cells.some((cell, i) => isName(cell) && isValue(next?.cells[i]))) return true;
  if (!cells.some(isName))
    throw ambiguity(
      `${place} looks like data, not like the names of columns; pass --no-header or --header`,
      "header",
      [false, true],
    );
  notes.push(`Took ${place} as the header, though ${quote(dataLike[0].name)} looks like data (--no-header)`);
  return true;
}

/** The fields in which over two values in five are numbers or dates. */
function mostlyData(rows: readonly SampledRow[]): number[] {
  const balances: number[] = [];
  for (const { cells } of rows) {
    for (const [field, { name, isData }] of cells.entries())
      balances[field] = (balances[field] ?? 0) + (isData ? 3 : name === "" ? 0 : -2);
  }
  return [...balances.keys()].filter((field) => balances[field] > 0);
}

function isSecondHeader([row]: readonly SampledRow[], dataFields: readonly number[]): boolean {
  const isWord = (field: number): boolean =>
    row.cells[field]?.isMissing === false && /^(?!\d{4}).*[a-z%\x80-\xff]/is.test(row.cells[field].name);
  return row !== undefined && !row.cells.some((cell) => cell.isData) && dataFields.some(isWord);
}

export function findLayout(sample: Sample, options: ImportOptions, notes: string[]): Layout {
  const { bytes, isSheet } = sample;
  const unit = isSheet ? "row" : "line";
  const declared = isSheet
    ? null
    : /^"?sep=([^\r\n\x80-\xff])"?[\r\n]/i.exec(bytes.toString("latin1", 0, 10));
  const lineCount = options.skip_rows || (declared ? 1 : 0);
  const from = { start: (isSheet ? afterRecords : afterLines)(bytes, lineCount), lineCount };
  const quoteByte = options.quote === "none" ? NO_BYTE : (options.quote ?? '"').charCodeAt(0);
  const attempt = (delimiter: number, skipsSpaces = false): Reading =>
    read(sample, { delimiter, quote: quoteByte, skipsSpaces }, from, options.raw || isSheet);
  const known = isSheet ? "," : (options.delimiter ?? declared?.[1]);
  let reading = known === undefined ? pickReading(sample, attempt) : attempt(known.charCodeAt(0));
  const titleRowsOf = (): number => (options.skip_rows === undefined ? firstTableRow(reading, isSheet) : 0);
  const later = reading.rows[titleRowsOf()]?.cells.slice(1) ?? [];
  if (later.length > 0 && later.every((cell) => cell.isPadded))
    reading = attempt(reading.dialect.delimiter, true);

  const titleRows = titleRowsOf();
  const rows = reading.rows.slice(titleRows);
  if (rows.length === 0) {
    throw (
      reading.fault ??
      failure(
        sample.isWholeFile ? "the file has no rows" : `its first ${bytes.length} bytes hold no whole row`,
      )
    );
  }
  if (titleRows > 0) {
    const last = reading.rows[titleRows - 1].linesAfter;
    const title = reading.rows[0].cells.find(({ name }) => name !== "")?.name ?? "";
    notes.push(`Skipped the title ${quote(title)}, up to ${unit} ${last} (--skip-rows)`);
  }
  const [first] = rows;
  if (options.header === false && options.header_rows !== undefined)
    throw failure("--header-rows cannot go with --no-header");
  const headerRows = options.header_rows ?? ((options.header ?? hasHeader(rows, isSheet, notes)) ? 1 : 0);
  const last = rows[Math.min(headerRows, rows.length) - 1];
  const data = rows.slice(headerRows);
  const dataFields = mostlyData(data);
  if (last && options.header_rows === undefined && isSecondHeader(data, dataFields)) {
    const place = `${unit} ${data[0].linesBefore + 1}`;
    notes.push(
      `Took ${place} as data, though it looks like a header; pass --header-rows 2 to drop it, or --skip-rows ${first.linesAfter} to take the names from it`,
    );
  }
  return {
    dialect: reading.dialect,
    width: first.cells.length,
    header: last ? first.cells.map(({ name }) => name) : [],
    quotesAllNames: last !== undefined && !isSheet && isAllQuoted(first),
    start: last?.end ?? first.start,
    lineCount: last?.linesAfter ?? first.linesBefore,
    dataFields,
  };
}
