import { failure } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import type { CallOptions, Context } from "../context.js";
import { Attempts } from "../http/driver.js";
import { type BoundTable, bindTable, type RowDecoder, type RowFormat } from "../rows/row-format.js";
import type { YsonInput, YsonInputMap, YsonMap } from "../values/value.js";
import type { PathLike, YPath } from "../ypath.js";
import { withStoredKeys } from "./key-ranges.js";
import { collect, fromSnapshot, inOrder } from "./stream.js";
import { type TableInfo, tableInfo } from "./table-info.js";
import { hinted } from "./table-writer.js";

/** The data weight that one request of a parallel read asks for. Its rows wait in memory for their turn. */
const SLICE_BYTES = 4 * MiB;

export interface ReadOptions extends CallOptions {
  /** How many requests read at once. The rows keep their order. */
  parallel?: number;
  /** For untyped rows. */
  hints?: { skipNullValues?: boolean };
  /** The `table_reader` parameter. */
  config?: YsonInputMap;
}

/** Consecutive rows of one range. */
export interface RowBatch<Row> {
  rows: Row[];
  /** The index of the first of them in the table. */
  rowIndex: number;
  rangeIndex: number;
}

type Range = { lower_limit?: YsonInputMap; upper_limit?: YsonInputMap; exact?: YsonInputMap };

/** The part of a range from one row index, and up to another. */
function narrowed({ exact, lower_limit = exact, upper_limit }: Range, from: number, to?: number): Range {
  let upper = upper_limit;
  if (exact)
    upper = exact.key ? { key_bound: ["<=", exact.key] } : { row_index: Number(exact.row_index) + 1 };
  if (to !== undefined) upper = { ...upper, row_index: Math.min(to, Number(upper?.row_index ?? to)) };
  return { lower_limit: { ...lower_limit, row_index: from }, upper_limit: upper };
}

function drain(decoder: RowDecoder, isLast: boolean): unknown[] {
  const rows: unknown[] = [];
  for (let row = decoder.next(isLast); row !== undefined; row = decoder.next(isLast)) rows.push(row);
  return rows;
}

/** One table under its snapshot lock. Each range is a request of its own, so counting rows tells where to resume. */
class Snapshot<Row> {
  private readonly format: YsonInput;

  constructor(
    private readonly context: Context,
    private readonly path: YPath,
    private readonly table: BoundTable,
    private readonly options: ReadOptions,
  ) {
    this.format = hinted(table.rows.wire.format([table], "read", {}), table.rows, options.hints);
  }

  async *read(range: Range, rangeIndex: number, signal = this.options.signal): AsyncGenerator<RowBatch<Row>> {
    const { driver } = this.context;
    const attempts = new Attempts(driver, `read_table ${this.table.name}`, signal);
    const canResume = this.options.config?.sampling_rate === undefined;
    for (let nextRow: number | undefined; ; ) {
      try {
        const reply = await this.request(nextRow === undefined ? range : narrowed(range, nextRow), signal);
        const decoder = this.table.rows.wire.decoder([this.table], {});
        decoder.rowIndex = Number(reply.parameters.start_row_index ?? 0) - 1;
        const batchesOf = (rows: unknown[]): RowBatch<Row>[] => {
          if (rows.length === 0) return [];
          nextRow = decoder.rowIndex + 1;
          attempts.failures = 0;
          return [{ rows: rows as Row[], rowIndex: nextRow - rows.length, rangeIndex }];
        };
        for await (const piece of reply.pieces()) {
          signal?.throwIfAborted();
          decoder.compact().append(piece);
          yield* batchesOf(drain(decoder, false));
        }
        yield* batchesOf(drain(decoder, true));
        return;
      } catch (error) {
        if (nextRow !== undefined && !canResume) throw error;
        await attempts.failed(error);
      }
    }
  }

  async *readInParallel(
    range: Range,
    rangeIndex: number,
    { rowCount, dataWeight }: TableInfo,
    width: number,
  ): AsyncGenerator<RowBatch<Row>> {
    const { signal } = this.options;
    const found = await this.context.driver.retrying(
      `read_table ${this.table.name}`,
      signal,
      async (): Promise<YsonMap> => {
        const reply = await this.request(range, signal, { start_row_index_only: true });
        await reply.bytes();
        return reply.parameters;
      },
    );
    if (found.start_row_index === undefined) return;
    const [start, count] = [Number(found.start_row_index), Number(found.approximate_row_count ?? 0)];
    const sliceRows = Math.max(
      1,
      Math.ceil(Math.min(count / width, (SLICE_BYTES * rowCount) / (dataWeight || 1))),
    );
    const slices = Array.from(
      { length: Math.max(1, Math.ceil(count / sliceRows)) },
      (_, i) => (stop: AbortSignal) => {
        // The count is approximate, so the last slice runs to the end of the range.
        const to = (i + 1) * sliceRows < count ? start + (i + 1) * sliceRows : undefined;
        return collect(this.read(narrowed(range, start + i * sliceRows, to), rangeIndex, stop));
      },
    );
    for await (const batches of inOrder(slices, width, signal)) yield* batches;
  }

  private request(range: Range, signal: AbortSignal | undefined, extra: YsonInputMap = {}) {
    const columns = this.path.attributes.columns ?? this.table.rows.columns;
    const path = this.path.with({ columns, ranges: [range], lower_limit: undefined, upper_limit: undefined });
    const parameters = { path, output_format: this.format, table_reader: this.options.config, ...extra };
    return this.context.driver.send(this.context.request("read_table", parameters, { heavy: true, signal }));
  }
}

/** The rows of a table. Nothing is requested until it is iterated, and each iteration reads anew. */
export class TableReader<Row> implements AsyncIterable<Row> {
  constructor(
    private readonly context: Context,
    private readonly path: PathLike,
    private readonly rows: RowFormat<Row, unknown>,
    private readonly options: ReadOptions,
  ) {}

  /** Written by hand: an async generator would cost several promises a row. */
  [Symbol.asyncIterator](): AsyncIterator<Row, undefined> {
    const batches = this.batches();
    let rows: Row[] = [];
    let at = 0;
    let refilling: Promise<boolean> | undefined;
    const refill = async (): Promise<boolean> => {
      const { value = [], done } = await batches.next();
      [rows, at, refilling] = [value, 0, undefined];
      return !done;
    };
    const { signal } = this.options;
    const next = (): Promise<IteratorResult<Row, undefined>> => {
      if (at < rows.length && !signal?.aborted) return Promise.resolve({ value: rows[at++], done: false });
      refilling ??= refill();
      return refilling.then((hasMore) => (hasMore ? next() : { value: undefined, done: true }));
    };
    return { next, return: () => batches.return(undefined).then(() => ({ value: undefined, done: true })) };
  }

  /** The fastest way to read: arrays of rows, as they arrive. */
  async *batches(): AsyncGenerator<Row[], undefined> {
    for await (const { rows } of this.#read()) yield rows;
  }

  /** Each row with its index in the table, and that of the range that selected it. */
  async *entries(): AsyncGenerator<{ row: Row; rowIndex: number; rangeIndex: number }> {
    for await (const { rows, rowIndex, rangeIndex } of this.#read()) {
      yield* rows.map((row, i) => ({ row, rowIndex: rowIndex + i, rangeIndex }));
    }
  }

  async toArray(): Promise<Row[]> {
    const all: Row[] = [];
    for await (const rows of this.batches()) for (const row of rows) all.push(row);
    return all;
  }

  #read(): AsyncGenerator<RowBatch<Row>> {
    const { rows, options } = this;
    const { parallel = 1, signal } = options;
    if (!Number.isInteger(parallel) || parallel < 1)
      throw failure(`"parallel" must be a positive whole number, not ${parallel}`);
    const path = this.context.path(this.path);
    return fromSnapshot(this.context, path, signal, async function* (context, byId) {
      const info = await tableInfo(context, byId, signal, path.path);
      const { attributes } = withStoredKeys(path, info.schema);
      const { lower_limit, upper_limit, ranges = [{ lower_limit, upper_limit }] } = attributes;
      const snapshot = new Snapshot<Row>(
        context,
        byId,
        bindTable(path.path, rows, info.schema, "read"),
        options,
      );
      for (const [index, range] of (ranges as Range[]).entries()) {
        const batches =
          parallel > 1 ? snapshot.readInParallel(range, index, info, parallel) : snapshot.read(range, index);
        for await (const batch of batches) {
          yield batch;
          signal?.throwIfAborted();
        }
      }
    });
  }
}
