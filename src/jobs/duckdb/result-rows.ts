import duckdb, {
  type Connection,
  type DataChunk,
  type LogicalType as DuckType,
  type Result,
} from "@duckdb/node-bindings";
import { type ByteString, type Bytes, viewOf } from "../../base/bytes.js";
import { Code, failure, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { type RowRun, ValueType } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { RowBuilder } from "../../rows/row-builder.js";
import { rowError } from "../../rows/row-error.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { type LogicalType, optionalOf } from "../../schema/types.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { type ResultType, resultTypeOf, schemaNames } from "./result-types.js";
import { quoteText, type Shape, shapeOf } from "./sql-types.js";
import { type Emit, readVector } from "./vectors.js";

const RUN_BYTES = MiB / 2;

/** Puts a value into a row: a scalar as itself, and anything else as binary YSON. */
class CellWriter extends BinaryYsonWriter {
  private depth = 0;

  constructor(private readonly row: RowBuilder) {
    super(row.sink);
  }

  override entity(): void {
    if (this.depth > 0) super.entity();
    else this.row.null();
  }

  override boolean(value: boolean): void {
    if (this.depth > 0) super.boolean(value);
    else this.row.boolean(value);
  }

  override int64(low: number, high: number): void {
    if (this.depth > 0) super.int64(low, high);
    else this.row.integer(ValueType.Int64, low, high);
  }

  override uint64(low: number, high: number): void {
    if (this.depth > 0) super.uint64(low, high);
    else this.row.integer(ValueType.Uint64, low, high);
  }

  override double(value: number): void {
    if (this.depth > 0) super.double(value);
    else this.row.double(value);
  }

  override string(source: Bytes, start: number, end: number): void {
    if (this.depth > 0) super.string(source, start, end);
    else this.row.string(source, start, end);
  }

  override beginList(): void {
    this.enter();
    super.beginList();
  }

  override endList(): void {
    super.endList();
    this.leave();
  }

  override beginMap(): void {
    this.enter();
    super.beginMap();
  }

  override endMap(): void {
    super.endMap();
    this.leave();
  }

  private enter(): void {
    if (this.depth++ === 0) this.row.beginBytes(ValueType.Any);
  }

  private leave(): void {
    if (--this.depth === 0) this.row.endBytes();
  }
}

export interface ResultOptions {
  /** By position, the types that columns are known to have. Each must be one whose SQL type the column has. */
  known?: readonly (LogicalType | undefined)[];
  rowsMax?: number;
  /** If the caller knows how many rows the query gives, they need not be stored before they are read. */
  rowCount?: number;
}

/** A value does not fit the usual type of its column. After `rewind` that column has a type that holds it. */
export class TooNarrow extends YtError {}

function selectList(types: readonly ResultType[]): string {
  return types
    .map(({ sql, needsCast }, i) => `${needsCast ? `CAST(#${i + 1} AS ${sql})` : `#${i + 1}`} AS c${i}`)
    .join();
}

/**
 * The result of a SELECT as rows of a table. Column ids are positions in `schema`.
 *
 * In these bindings a stream that fails just ends. So the rows first go into a temporary table, which reports
 * errors and spills to disk, and the stream from that is checked against its count.
 */
export class ResultRows {
  schema!: TableSchema;
  private readonly widened = new Set<number>();
  private result!: Result;
  private select = "";
  private shapes: Shape[] = [];
  private builder!: RowBuilder;
  private cell!: CellWriter;
  private chunk: DataChunk | undefined;
  private columns: Emit[] = [];
  private row = 0;
  private chunkRows = 0;

  private constructor(
    private readonly connection: Connection,
    private readonly source: string,
    private readonly names: ByteString[],
    private readonly types: DuckType[],
    private readonly known: readonly (LogicalType | undefined)[],
    readonly rowCount: number,
  ) {}

  /** A connection has one result at a time. */
  static async open(
    connection: Connection,
    select: string,
    options: ResultOptions = {},
  ): Promise<ResultRows> {
    const statement = await duckdb.prepare(connection, select);
    const positions = [...Array(duckdb.prepared_statement_column_count(statement)).keys()];
    const names = schemaNames(positions.map((i) => duckdb.prepared_statement_column_name(statement, i)));
    const types = positions.map((i) => duckdb.prepared_statement_column_logical_type(statement, i));
    duckdb.destroy_prepare_sync(statement);
    const { known = [], rowsMax } = options;
    let { rowCount } = options;
    let source = `query(${quoteText(select)})`;
    if (rowCount === undefined) {
      const list = selectList(types.map((type) => resultTypeOf(type, false)));
      const limit = rowsMax === undefined ? "" : `LIMIT ${rowsMax}`;
      const stored = await duckdb.query(
        connection,
        `CREATE OR REPLACE TEMPORARY TABLE result AS SELECT ${list} FROM ${source} ${limit}`,
      );
      const count = duckdb.data_chunk_get_vector(duckdb.result_get_chunk(stored, 0), 0);
      rowCount = Number(viewOf(duckdb.vector_get_data(count, 8)).getBigInt64(0, true));
      source = "temp.main.result";
    }
    const rows = new ResultRows(connection, source, names, types, known, rowCount);
    await rows.rewind();
    return rows;
  }

  /** Starts again from the first row. */
  async rewind(): Promise<void> {
    const types = this.types.map((type, i) => resultTypeOf(type, this.widened.has(i)));
    const columns = this.names.map((name, i) => ({ name, type: this.known[i] ?? optionalOf(types[i].type) }));
    this.schema = { columns, strict: true, uniqueKeys: false };
    this.shapes = columns.map(({ type }) => shapeOf(type));
    this.builder = new RowBuilder(new NameTable());
    this.cell = new CellWriter(this.builder);
    this.row = this.chunkRows = 0;
    this.select = `SELECT ${selectList(types)} FROM ${this.source}`;
    const statement = await duckdb.prepare(this.connection, this.select);
    this.result = await duckdb
      .execute_prepared_streaming(statement)
      .finally(() => duckdb.destroy_prepare_sync(statement));
  }

  /** At most `rowsMax` more rows, valid until the next call; undefined at the end. */
  async next(rowsMax = Number.POSITIVE_INFINITY): Promise<RowRun | undefined> {
    const { builder } = this;
    const until = Math.min(builder.totalRows + rowsMax, this.rowCount);
    while (builder.sink.length < RUN_BYTES && builder.totalRows < until) {
      if (this.row === this.chunkRows) await this.fetch();
      this.convert(Math.min(this.chunkRows, this.row + until - builder.totalRows));
    }
    const run = builder.take();
    return run.rowCount > 0 ? run : undefined;
  }

  private async fetch(): Promise<void> {
    // Left to the garbage collector, which cannot see their size, chunks would pile up.
    if (this.chunk) duckdb.data_chunk_reset(this.chunk);
    this.chunk = undefined;
    const chunk = await duckdb.fetch_chunk(this.result);
    const count = chunk ? duckdb.data_chunk_get_size(chunk) : 0;
    if (!chunk || count === 0) {
      // Reading it all without a stream throws the error, if there is one.
      await duckdb.query(this.connection, `SELECT max(hash(COLUMNS(*))) FROM (${this.select})`);
      throw failure(`The rows end after ${this.builder.totalRows} of ${this.rowCount}`);
    }
    this.chunk = chunk;
    this.row = 0;
    this.chunkRows = count;
    this.columns = this.shapes.map((shape, i) =>
      readVector(duckdb.data_chunk_get_vector(chunk, i), count, shape),
    );
  }

  private convert(end: number): void {
    const { builder, columns, cell } = this;
    let id = 0;
    try {
      for (; this.row < end && builder.sink.length < RUN_BYTES; this.row++) {
        builder.beginRow();
        for (id = 0; id < columns.length; id++) {
          builder.column(id);
          columns[id](this.row, cell);
        }
        builder.endRow();
      }
    } catch (thrown) {
      const error = rowError(thrown, "The result", builder.totalRows, this.schema.columns[id].name);
      if (error.code !== Code.SchemaViolation || this.known[id] || this.widened.has(id)) throw error;
      this.widened.add(id);
      throw new TooNarrow(error.code, error.message, error.attributes);
    }
  }
}
