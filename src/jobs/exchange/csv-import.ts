// A delimited file is read twice, in pieces that threads share: to find the types, and then to write the rows.
import { type ErrorData, failure, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { CsvScanner } from "../../formats/csv/scanner.js";
import type { ImportOptions } from "../../formats/file-options.js";
import type { TypedColumn } from "../../formats/inference/columns.js";
import { findLayout, type Layout } from "../../formats/inference/layout.js";
import { type Profile, Profiler } from "../../formats/inference/profile.js";
import { type CellReader, cellReader } from "../../formats/text/cell-readers.js";
import type { RowRun } from "../../rows/layout.js";
import type { TaskContext } from "../threads/task-context.js";
import { type Extent, RECORD_BYTES_MAX, type RecordReader, readAt, scanFile } from "./file-window.js";
import { DROPPED_FIELD, PlainRecords, type Rule, ruleToConvert, ruleToProfile } from "./plain-records.js";
import type { Destination, Spooled, Written } from "./plan.js";
import { placed, RowSink } from "./row-sink.js";
import { lineAt } from "./text-encoding.js";

export interface Grid extends Layout {
  /** Before any footer. */
  end: number;
  isSheet: boolean;
  padsRows: boolean;
  keepsBlankRows: boolean;
}

/** Lines count from the piece's start. */
export interface PieceProfile {
  start: number;
  end: number;
  lineCount: number;
  blankCount: number;
  profiles: Profile[];
  /** Not thrown, as it means nothing if the piece began inside a quoted value. */
  fault?: { line: number; error: ErrorData };
}

/** With its position among the fields of a record. */
export type GridColumn = TypedColumn & { field: number };

const SAMPLE_BYTES = MiB;
const TAIL_BYTES = 2048;
const TOTAL_ROW = /[\r\n][,;\t]*"?(grand )?(totals?|sum):?"?[,;\t|][^\r\n]*[\r\n]*$/i;
const LINE_END = /\r\n?|\n/;
/** What DOS programs end a file with. */
const END_OF_FILE_MARK = 0x1a;

async function endOfData({ file, start, end }: Spooled, footerLines = 0): Promise<number> {
  const from = Math.max(start, end - SAMPLE_BYTES);
  const tail = await readAt(file, from, end - from);
  if (tail.at(-1) === 0 && footerLines === 0) {
    const line = await lineAt(file, end);
    throw failure(`line ${line} ends in zero bytes; the file may be cut short (--skip-footer)`, { line });
  }
  let at = tail.length - (tail.at(-1) === END_OF_FILE_MARK ? 1 : 0);
  const isLineEnd = (): boolean => tail[at - 1] === 0x0a || tail[at - 1] === 0x0d;
  for (let left = footerLines; left > 0; left--) {
    while (at > 0 && isLineEnd()) at--;
    while (at > 0 && !isLineEnd()) at--;
  }
  return from + at;
}

export async function findGrid({
  spooled,
  options,
}: {
  spooled: Spooled;
  options: ImportOptions;
}): Promise<{ grid: Grid; notes: string[] }> {
  const { file, start, format, workbook } = spooled;
  const end = await endOfData(spooled, options.skip_footer);
  const isSheet = workbook !== undefined;
  const isOurs = workbook?.schema !== undefined;
  const settled = isOurs
    ? { ...options, header: options.header ?? true, skip_rows: options.skip_rows ?? 0 }
    : options;
  for (let size = SAMPLE_BYTES; ; size *= 8) {
    const bytes = await readAt(file, start, Math.min(size, end - start));
    const isWholeFile = start + bytes.length === end;
    const notes: string[] = [];
    try {
      const layout = findLayout(
        { bytes, isWholeFile, isSheet, delimiter: format === "tsv" ? "\t" : undefined },
        settled,
        notes,
      );
      if (
        TOTAL_ROW.test(
          (await readAt(file, Math.max(start, end - TAIL_BYTES), Math.min(TAIL_BYTES, end - start))).toString(
            "latin1",
          ),
        )
      )
        notes.push("The last row looks like a total, and is kept (--skip-footer)");
      const [padsRows, keepsBlankRows] = [isSheet || options.pad_rows, isOurs || options.keep_blank_rows];
      return {
        grid: { ...layout, start: start + layout.start, end, isSheet, padsRows, keepsBlankRows },
        notes,
      };
    } catch (error) {
      // A longer sample helps only if this one ended inside the first row.
      if (isWholeFile || size >= RECORD_BYTES_MAX || Object.keys(YtError.from(error).attributes).length > 0)
        throw error;
    }
  }
}

/** The start of the first line that begins at or after an offset. */
async function nextLineStart({ file, start, stop }: Extent): Promise<number> {
  const text = (await readAt(file, start - 1, SAMPLE_BYTES)).toString("latin1");
  const match = LINE_END.exec(text);
  return match ? start - 1 + match.index + match[0].length : stop;
}

/** The records of a piece that are rows, each with the line that it starts on. */
class GridRows {
  readonly scanner: CsvScanner;
  /** Of the record being read. */
  line = 1;
  blankCount = 0;
  private recordCount = 0;
  private plain: PlainRecords | undefined;

  constructor(private readonly grid: Grid) {
    this.scanner = new CsvScanner(grid.dialect);
  }

  get lineCount(): number {
    return this.grid.isSheet ? this.recordCount : this.scanner.lineCount;
  }

  /** Takes a record, and tells whether it is a row. */
  next(): boolean {
    const { scanner, grid } = this;
    this.line = this.lineCount + 1;
    scanner.record();
    this.recordCount++;
    const count = scanner.fieldCount;
    if (scanner.isBlankFrom(0)) {
      if (grid.keepsBlankRows || this.hasMeaningfulQuotes()) return true;
      this.blankCount++;
      return false;
    }
    if (count === grid.width || grid.isSheet) return true;
    if (count < grid.width ? this.lacksNothing(count) : scanner.isBlankFrom(grid.width)) return true;
    const advice =
      count < grid.width
        ? "The file may be cut short; --pad-rows fills short rows with nulls, and --skip-footer drops lines at the end"
        : "A value may lack its quotes, or the file need --delimiter or --skip-rows";
    throw failure(`expected ${grid.width} fields, found ${count}. ${advice}`);
  }

  /** `""` marks a row of empty values as a row, unless the file quotes everything and has commas to mark it by. */
  private hasMeaningfulQuotes(): boolean {
    const { scanner, grid } = this;
    if (grid.isSheet || scanner.fieldCount !== grid.width || (grid.width > 1 && grid.quotesAllNames))
      return false;
    for (let field = 0; field < scanner.fieldCount; field++) if (scanner.cell(field).isQuoted) return true;
    return false;
  }

  /** Takes a run of plain records, if one starts here. */
  nextPlain(stop: number): RowRun | undefined {
    this.line = this.lineCount + 1;
    const run = this.plain?.take(this.scanner, stop);
    this.recordCount += run?.rowCount ?? 0;
    this.scanner.lineCount += run?.rowCount ?? 0;
    return run;
  }

  /** Returns where the next piece starts. */
  async scan(
    extent: Extent,
    ruleOf: ((field: number) => Rule) | undefined,
    reader: RecordReader,
  ): Promise<number> {
    const { dialect, width } = this.grid;
    if (ruleOf && !dialect.skipsSpaces) this.plain = new PlainRecords(dialect, width, ruleOf);
    try {
      return await scanFile(extent, this.scanner, reader);
    } finally {
      this.plain?.release();
    }
  }

  private lacksNothing(count: number): boolean {
    const { padsRows, header, width } = this.grid;
    return padsRows || (count === width - 1 && header[count] === "");
  }
}

export interface ProfileRequest {
  extent: Extent;
  /** Whether `extent.start` is any byte, and the piece starts with the next line. */
  isGuess: boolean;
  grid: Grid;
  options: ImportOptions;
}

export async function profilePiece(
  { extent, isGuess, grid, options }: ProfileRequest,
  { signal }: TaskContext,
): Promise<PieceProfile> {
  const start = isGuess ? await nextLineStart(extent) : extent.start;
  const rows = new GridRows(grid);
  const { scanner } = rows;
  const profiler = new Profiler(options, grid.isSheet);
  profiler.widen(grid.width);
  const ruleOf = options.null_values ? undefined : (field: number) => ruleToProfile(profiler.profiles[field]);
  const take = (stop: number): boolean => {
    if (rows.nextPlain(stop) || !rows.next()) return false;
    const count = grid.isSheet ? scanner.fieldCount : Math.min(scanner.fieldCount, grid.width);
    if (count > grid.width) profiler.widen(count);
    for (let field = 0; field < count; field++) profiler.observe(field, scanner.cell(field), rows.line);
    return false;
  };
  let end = start;
  let fault: PieceProfile["fault"];
  try {
    end = await rows.scan({ ...extent, start }, ruleOf, { take, pause: () => signal.throwIfAborted() });
  } catch (error) {
    signal.throwIfAborted();
    fault = { line: rows.line, error: YtError.from(error).toData() };
  }
  return {
    start,
    end,
    lineCount: rows.lineCount,
    blankCount: rows.blankCount,
    profiles: profiler.profiles,
    fault,
  };
}

export interface ConvertRequest {
  extent: Extent;
  linesBefore: number;
  grid: Grid;
  columns: GridColumn[];
  destination: Destination;
}

/** A sheet's number cells are spelled with a point, whatever its text cells have. */
function readerOf({ type, spelling }: GridColumn, { isSheet }: Grid): CellReader {
  const read = cellReader(type, spelling);
  if (!isSheet || spelling.decimal === ".") return read;
  const readNumber = cellReader(type, { ...spelling, decimal: "." });
  return (cell, builder) => (cell.isQuoted ? read : readNumber)(cell, builder);
}

export async function convertPiece(
  { extent, linesBefore, grid, columns, destination }: ConvertRequest,
  context: TaskContext,
): Promise<Written> {
  const unit = grid.isSheet ? "row" : "line";
  const sink = await RowSink.open(destination, unit, context);
  const { builder } = sink;
  // In the table's order, which spares the writer a rewrite of each row.
  const readers = columns
    .map((column) => ({
      id: builder.names.idOf(column.name),
      field: column.field,
      read: readerOf(column, grid),
    }))
    .sort((a, b) => a.id - b.id);
  const rows = new GridRows(grid);
  const { scanner } = rows;
  const rules = new Map(
    columns.map(({ name, type, spelling, field }) => [
      field,
      ruleToConvert(builder.names.idOf(name), type, spelling),
    ]),
  );
  const mayBePlain = columns.every(({ spelling, field }) => !spelling.nullValues && field < grid.width);
  const take = (stop: number): boolean => {
    const run = rows.nextPlain(stop);
    if (run) return sink.addRun(run, linesBefore + rows.line);
    if (!rows.next()) return false;
    try {
      builder.beginRow();
      for (let i = 0; i < readers.length; i++) {
        const { id, field, read } = readers[i];
        builder.column(id);
        if (field < scanner.fieldCount) read(scanner.cell(field), builder);
        else builder.null();
      }
    } catch (error) {
      throw placed(error, unit, linesBefore + rows.line, builder.currentColumn);
    }
    return sink.endRow(linesBefore + rows.line);
  };
  await rows.scan(extent, mayBePlain ? (field) => rules.get(field) ?? DROPPED_FIELD : undefined, {
    take,
    pause: () => sink.flush(),
  });
  return sink.finish();
}
