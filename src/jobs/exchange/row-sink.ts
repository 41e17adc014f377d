import { type ByteString, quote, toText } from "../../base/bytes.js";
import { YtError } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import type { TableTarget } from "../../chunks/table-writer.js";
import { ANY_COLUMN_TYPE } from "../../formats/fixed-columns.js";
import { CellPrinter } from "../../formats/text/cell-printers.js";
import { Conformer } from "../../rows/conformer.js";
import { findValue, type RowRun, rowEnd, TYPE_OFFSET, ValueType } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { OrderChecker } from "../../rows/order-checker.js";
import { RowBuilder } from "../../rows/row-builder.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { type OutputWriter, openOutput } from "../outputs.js";
import type { TaskContext } from "../threads/task-context.js";
import type { Destination, NamedType, Written } from "./plan.js";

export function destinationWith(
  destination: Destination,
  schema: TableSchema,
  columns: readonly NamedType[],
): Destination {
  return {
    ...destination,
    target: { ...destination.target, schema },
    previewed: columns.map(({ name }) => name),
  };
}

const BATCH_BYTES = 256 * KiB;
const NULL_BYTES = 3;
const PREVIEW = { rows: 20, cellBytes: 1000 };

/** The error with its place in a file in front: `line 3, column "a": ...`. */
export function placed(error: unknown, unit: string, number: number, column?: ByteString): YtError {
  const place = `${unit} ${number}${column === undefined ? "" : `, column ${quote(column)}`}`;
  return YtError.from(error).at(place, {
    line: number,
    ...(column === undefined ? {} : { column: toText(column) }),
  });
}

function checker({ target, previewed = [] }: Destination, preview: Written["preview"]): OutputWriter {
  const { columns } = target.schema;
  const names = new NameTable(columns.map(({ name }) => name));
  const conformer = new Conformer(target, names);
  const order = columns[0]?.sortOrder && new OrderChecker(target, names);
  const shown = (run: RowRun, row: number, name: ByteString): ByteString | null => {
    const id = names.idOf(name);
    const value = findValue(run.view, row, id);
    if (value < 0 || run.bytes[value + TYPE_OFFSET] === ValueType.Null) return null;
    const printer = new CellPrinter(columns[id]?.type ?? ANY_COLUMN_TYPE, true);
    printer.print(run, value);
    return printer.cell.text().slice(0, PREVIEW.cellBytes);
  };
  return {
    names,
    accept(rows) {
      const run = conformer.apply(rows);
      order?.check(run);
      for (let row = run.start; row < run.end && preview.length < PREVIEW.rows; row = rowEnd(run.view, row))
        preview.push(previewed.map((name) => shown(run, row, name)));
    },
    drain: async () => {},
    finish: async () => ({ chunks: [] }),
  };
}

/** Takes the rows of a file to their table, and names a row that the table refuses by its place in the file. */
export class RowSink {
  readonly builder: RowBuilder;
  /** Of the rows in the builder. */
  private readonly places: number[] = [];
  private readonly batchRowsMax: number;
  private rowCount = 0;
  private undrainedBytes = 0;

  private constructor(
    private readonly writer: OutputWriter,
    private readonly target: TableTarget,
    private readonly unit: string,
    private readonly preview: Written["preview"],
    private readonly signal: AbortSignal,
  ) {
    this.builder = new RowBuilder(writer.names);
    // A short row grows by a null for each column that it lacks.
    this.batchRowsMax = Math.ceil(BATCH_BYTES / (NULL_BYTES * (target.schema.columns.length + 1)));
  }

  static async open(
    destination: Destination,
    unit: string,
    { factory, signal }: TaskContext,
  ): Promise<RowSink> {
    const { target, isDryRun } = destination;
    const preview: Written["preview"] = [];
    const writer = isDryRun
      ? checker(destination, preview)
      : await openOutput({ kind: "table", target }, [], factory);
    return new RowSink(writer, target, unit, preview, signal);
  }

  /** Ends the builder's row. Returns whether it is time to `flush`. */
  endRow(place: number): boolean {
    this.builder.endRow();
    return this.places.push(place) >= this.batchRowsMax || this.builder.sink.length >= BATCH_BYTES;
  }

  /** Adds rows from consecutive places. Returns whether it is time to `flush`. */
  addRun(run: RowRun, firstPlace: number): boolean {
    this.handOverBuilt();
    this.handOver(run, (index) => firstPlace + index);
    return this.undrainedBytes >= BATCH_BYTES;
  }

  async flush(): Promise<void> {
    this.handOverBuilt();
    this.undrainedBytes = 0;
    await this.writer.drain();
    this.signal.throwIfAborted();
  }

  async finish(): Promise<Written> {
    await this.flush();
    const { chunks } = await this.writer.finish();
    return { chunks, rowCount: this.rowCount, preview: this.preview };
  }

  private handOverBuilt(): void {
    this.handOver(this.builder.take(), (index) => this.places[index]);
    this.places.length = 0;
  }

  private handOver(run: RowRun, placeOf: (index: number) => number): void {
    if (run.rowCount === 0) return;
    try {
      this.writer.accept(run);
    } catch (thrown) {
      const { code, message, attributes } = YtError.from(thrown);
      const { row_index: index, ...rest } = attributes;
      if (typeof index !== "number") throw thrown;
      const line = placeOf(index - this.rowCount);
      const problem = message.slice(`${toText(this.target.path)}, row ${index}`.length);
      throw new YtError(code, `${this.unit} ${line}${problem}`, { ...rest, line });
    }
    this.rowCount += run.rowCount;
    this.undrainedBytes += run.end - run.start;
  }
}
