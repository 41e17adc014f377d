import type { ByteSink } from "../base/byte-sink.js";
import type { ByteString, Bytes } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { rowEnd, type SourcedRun } from "../rows/layout.js";
import { rowError } from "../rows/row-error.js";
import type { FlatTranscoder } from "./flat-rows.js";
import type { EncodeContext } from "./format.js";

export type ControlName = "table_index" | "range_index" | "row_index";

export function cannotRepresent(message: string): YtError {
  return new YtError(Code.FormatCannotRepresentRow, message);
}

/** Turns rows into wire bytes. It decides when control records are due; a format decides how they look. */
export abstract class RowEncoder {
  protected readonly out: ByteSink;
  /** Of the row being written. */
  protected tableIndex = -1;
  protected rangeIndex = -1;
  protected rowIndex = -1;
  /** A format keeps this at the column that it is writing, so that errors name it. */
  protected columnId = -1;
  /** In place of `columnId`, for a column that rows may lack. */
  protected columnName: ByteString | undefined;

  constructor(protected readonly context: EncodeContext) {
    this.out = context.out;
  }

  protected abstract writeRow(rows: Bytes, row: number): void;

  /** Called before a row, for each enabled index that does not follow from the row before. */
  protected abstract writeControl(name: ControlName, value: number): void;

  /** Called between the groups of a reduce. */
  abstract writeKeySwitch(): void;

  /** The quicker way for flat rows of the current table, if the format has one. */
  protected flatTranscoder(): FlatTranscoder | undefined {
    return undefined;
  }

  /** Called after the last row. */
  finish(): void {}

  write(run: SourcedRun): void {
    if (run.start === run.end) return;
    this.moveTo(run);
    const flat = this.flatTranscoder();
    flat?.open(run, run.end);
    try {
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row), this.rowIndex++) {
        if (flat) {
          row = flat.take(row, this.context.names, this.out);
          this.rowIndex += flat.rowCount;
          if (row === run.end) break;
        }
        this.columnId = -1;
        this.writeRow(run, row);
      }
    } catch (error) {
      const { tables, names } = this.context;
      const column = this.columnName ?? names.names[this.columnId];
      throw rowError(error, tables[this.tableIndex].path, this.rowIndex, column);
    }
  }

  private moveTo({ tableIndex, rangeIndex, rowIndex }: SourcedRun): void {
    const { control } = this.context;
    const newTable = tableIndex !== this.tableIndex;
    const newRange = newTable || rangeIndex !== this.rangeIndex;
    const jumped = newRange || rowIndex !== this.rowIndex;
    this.tableIndex = tableIndex;
    this.rangeIndex = rangeIndex;
    this.rowIndex = rowIndex;
    if (newTable && control.enable_table_index) this.writeControl("table_index", tableIndex);
    if (newRange && control.enable_range_index) this.writeControl("range_index", rangeIndex);
    if (jumped && control.enable_row_index) this.writeControl("row_index", rowIndex);
  }
}
