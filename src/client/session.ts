// What a client and a transaction have in common, and the transaction, which is both made by one and is one.
import { Batcher, type BatchOptions } from "./batch.js";
import { type CallOptions, type Context, snakeCased } from "./context.js";
import { Cypress } from "./cypress.js";
import "./disposal.js";
import { type ExportOptions, exportBytes, exportTable } from "./exchange/export.js";
import { type ImportOptions, type ImportResult, type ImportSource, importTable } from "./exchange/import.js";
import { pause } from "./http/driver.js";
import {
  type ByteReader,
  type FileContent,
  type FileReadOptions,
  type FileWriteOptions,
  type FileWriter,
  openFileWriter,
  readFile,
  writeFile,
} from "./io/files.js";
import { type FormatLike, type RawReadOptions, readRawTable, writeRawTable } from "./io/raw-tables.js";
import { deferErrors } from "./io/stream.js";
import { tableInfo } from "./io/table-info.js";
import { type ReadOptions, TableReader } from "./io/table-reader.js";
import {
  openTableWriter,
  type Rows,
  type TableWriteOptions,
  type TableWriter,
  type WriteOptions,
} from "./io/table-writer.js";
import { isSingle, type Ports } from "./jobs/define.js";
import { Lease, type TransactionOptions } from "./lease.js";
import type { OperationType } from "./operations/info.js";
import { Launcher } from "./operations/launcher.js";
import type { Operation } from "./operations/operation.js";
import type * as Op from "./operations/options.js";
import * as specs from "./operations/specs.js";
import * as queries from "./queries/query.js";
import type { RowFormat } from "./rows/row-format.js";
import { RowType } from "./rows/row-type.js";
import { untypedRows } from "./rows/untyped.js";
import { Table } from "./table.js";
import type { ValueChoices } from "./types/logical.js";
import type { TableSchema } from "./types/table-schema.js";
import type { YsonInput, YsonInputMap, YsonMap, YsonValue } from "./values/value.js";
import type { PathLike, YPath } from "./ypath.js";

type Scripted<Role extends "mapper" | "reducer", I extends Ports, O extends Ports> = Record<
  Role,
  Op.ScriptJob<Role, I, O>
> & {
  input: Op.InputsOf<NoInfer<I>>;
  output: Op.OutputsOf<NoInfer<O>>;
};
type Shell<Role extends string> = Record<Role, Op.ShellJob> & { input: Op.Tables; output: Op.Tables };

/** The row type, which may be left out, and the arguments after it. */
function withRows<Rest extends unknown[]>(given: unknown[]): [RowFormat, ...Rest] {
  if (given[0] === undefined && given.length > 1) return [untypedRows, ...(given.slice(1) as Rest)];
  return (isSingle(given[0] as Ports) ? given : [untypedRows, ...given]) as [RowFormat, ...Rest];
}

export class Session extends Cypress {
  readonly #context: Context;

  constructor(context: Context) {
    super(context);
    this.#context = context;
  }

  /** The path parsed, and with the client's prefix if it is relative. */
  resolve(path: PathLike): YPath {
    return this.#context.path(path);
  }

  /** Runs `work` in a transaction, which is committed if it returns and aborted if it throws. */
  transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    return Lease.around(this.#context, options, (lease) => work(new Transaction(lease)));
  }

  /** A transaction that is pinged until you commit, abort or dispose of it. */
  async startTransaction(options?: TransactionOptions): Promise<Transaction> {
    return new Transaction(await Lease.start(this.#context, options));
  }

  /**
   * Sends the calls that `make` makes in one request, and returns their results. Each succeeds or fails
   * by itself; add `.catch` to one that may fail.
   * @example const [size, there] = await client.batch((b) => [b.get("//t/@row_count"), b.exists("//u")]);
   */
  async batch<const T extends readonly unknown[]>(
    make: (batch: Cypress) => T,
    options: BatchOptions = {},
  ): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
    const calls = make(new Cypress(new Batcher(this.#context, options)));
    await Promise.allSettled(calls);
    return Promise.all(calls);
  }

  /** Joins tables or files without copying their data. The destination is created if it is missing. */
  async concatenate(
    sources: readonly PathLike[],
    destination: PathLike,
    { append, signal }: CallOptions & { append?: boolean } = {},
  ): Promise<void> {
    const source_paths = sources.map((path) => this.#context.path(path));
    const given = this.#context.path(destination);
    const destination_path = append === undefined ? given : given.append(append);
    const type =
      source_paths.length > 0 && (await this.get<string>(`${source_paths[0].path}/@type`, { signal }));
    const { driver } = this.#context;
    // It has no mutation id, so each attempt runs in a transaction of its own.
    await driver.retrying(`concatenate ${given.path}`, signal, () =>
      Lease.around(this.#context, { signal }, async ({ context }) => {
        if (type) await new Cypress(context).create(type, given.path, { ignoreExisting: true, signal });
        await (
          await driver.send(
            context.request("concatenate", { source_paths, destination_path }, { mutating: true, signal }),
          )
        ).bytes();
      }),
    );
  }

  /**
   * Runs SQL and returns all its rows, typed by the result's schema.
   * @example await client.query(`SELECT url, count(*) AS hits FROM "//home/visits" GROUP BY url`);
   */
  query<Row = Record<string, unknown>>(
    text: string,
    options?: queries.StartQueryOptions & queries.QueryResultOptions<Row>,
  ): Promise<Row[]> {
    return queries.runQuery(this.#context, text, options);
  }

  /** Starts a query without waiting for it. */
  startQuery(text: string, options?: queries.StartQueryOptions): Promise<queries.Query> {
    return queries.startQuery(this.#context, text, options);
  }

  attachQuery(id: string): queries.Query {
    return new queries.Query(this.#context, id);
  }

  listQueries(options?: queries.ListQueriesOptions): Promise<queries.QueryList> {
    return queries.listQueries(this.#context, options);
  }

  table(path: PathLike): Table<YsonMap, object>;
  table<Out, In>(path: PathLike, rows: RowFormat<Out, In>): Table<Out, In>;
  table(path: PathLike, rows: RowFormat = untypedRows): Table<unknown> {
    return new Table(this, this.#context.path(path), rows);
  }

  /** A broken connection is resumed at the next row of the same snapshot. */
  readTable(path: PathLike, options?: ReadOptions): TableReader<YsonMap>;
  readTable<Out>(path: PathLike, rows: RowFormat<Out, unknown>, options?: ReadOptions): TableReader<Out>;
  readTable(path: PathLike, ...rest: unknown[]): TableReader<unknown> {
    const [rows, options = {}] = withRows<[ReadOptions?]>(rest);
    return new TableReader(this.#context, path, rows, options);
  }

  /** Writes all the rows or, if anything fails, none. The table is created if it is missing. */
  writeTable(path: PathLike, rows: Rows<object>, options?: TableWriteOptions): Promise<void>;
  writeTable<In>(
    path: PathLike,
    type: RowFormat<unknown, In>,
    rows: Rows<NoInfer<In>>,
    options?: TableWriteOptions,
  ): Promise<void>;
  async writeTable(path: PathLike, ...rest: unknown[]): Promise<void> {
    const [type, rows, options] = withRows<[Rows<unknown>, TableWriteOptions?]>(rest);
    deferErrors(rows);
    const writer = await this.tableWriter(path, type, options);
    await writer.writeAll(rows);
    await writer.close();
  }

  /** Nothing shows until the writer is closed. */
  tableWriter(path: PathLike, options?: TableWriteOptions): Promise<TableWriter<object>>;
  tableWriter<In>(
    path: PathLike,
    rows: RowFormat<unknown, In>,
    options?: TableWriteOptions,
  ): Promise<TableWriter<In>>;
  tableWriter(path: PathLike, ...rest: unknown[]): Promise<TableWriter<never>> {
    const [rows, options = {}] = withRows<[TableWriteOptions?]>(rest);
    return openTableWriter(this.#context, path, rows, options);
  }

  /** The table as bytes in one of the server's formats. */
  readRawTable(path: PathLike, format: FormatLike, options: RawReadOptions = {}): ByteReader {
    return readRawTable(this.#context, path, format, options);
  }

  writeRawTable(
    path: PathLike,
    format: FormatLike,
    content: FileContent,
    options: WriteOptions = {},
  ): Promise<void> {
    return writeRawTable(this.#context, path, format, content, options);
  }

  /**
   * Makes a table of a CSV, TSV, JSON, Parquet, Arrow or Excel file, all or nothing. A string names a local file.
   * @example const { schema, notes } = await client.importTable("//home/sales", "sales.csv");
   */
  importTable(path: PathLike, source: ImportSource, options?: ImportOptions): Promise<ImportResult> {
    return importTable(this.#context, path, source, options);
  }

  /** Writes a table to a local file, whose name tells the format. The file appears whole or not at all. */
  exportTable(path: PathLike, file: string | URL, options?: ExportOptions): Promise<void> {
    return exportTable(this.#context, path, file, options);
  }

  /** As `exportTable`, but gives the file's bytes. */
  exportBytes(path: PathLike, options?: ExportOptions): ByteReader {
    return exportBytes(this.#context, path, options);
  }

  async schemaOf(path: PathLike, { signal }: CallOptions = {}): Promise<TableSchema> {
    return (await tableInfo(this.#context, this.#context.path(path), signal)).schema;
  }

  /** A row type for an existing table. Its `toSource` gives the declaration, to keep in your code. */
  async rowTypeOf(path: PathLike, options: CallOptions & ValueChoices = {}): Promise<RowType> {
    return RowType.fromSchema(await this.schemaOf(path, options), options);
  }

  readFile(path: PathLike, options: FileReadOptions = {}): ByteReader {
    return readFile(this.#context, path, options);
  }

  writeFile(path: PathLike, content: FileContent, options: FileWriteOptions = {}): Promise<void> {
    return writeFile(this.#context, path, content, options);
  }

  fileWriter(path: PathLike, options: FileWriteOptions = {}): Promise<FileWriter> {
    return openFileWriter(this.#context, path, options);
  }

  /** Like every operation: creates missing outputs, waits for the end, and throws if it is not a success. */
  map(options: Op.MapOptions & Shell<"mapper">): Promise<Operation>;
  map<I extends Ports, O extends Ports>(
    options: Op.MapOptions & Scripted<"mapper", I, O>,
  ): Promise<Operation>;
  map(options: specs.AnyMap): Promise<Operation> {
    return specs.map(this.#context, options);
  }

  /** The inputs must be sorted. */
  reduce(options: Op.JobOperationOptions & Op.Grouping & Shell<"reducer">): Promise<Operation>;
  reduce<I extends Ports, O extends Ports>(
    options: Op.JobOperationOptions & Scripted<"reducer", I, O>,
  ): Promise<Operation>;
  reduce(options: specs.AnyReduce): Promise<Operation> {
    return specs.reduce(this.#context, "reduce", options);
  }

  /** A reduce with foreign tables in which the rows of one key may be shared out among several jobs. */
  joinReduce(options: Op.JobOperationOptions & Op.Grouping & Shell<"reducer">): Promise<Operation>;
  joinReduce<I extends Ports, O extends Ports>(
    options: Op.JobOperationOptions & Scripted<"reducer", I, O>,
  ): Promise<Operation>;
  joinReduce(options: specs.AnyReduce): Promise<Operation> {
    return specs.reduce(this.#context, "join_reduce", options);
  }

  /** Maps, shuffles by the reducer's key, and reduces. The mapper and the combiner are optional. */
  mapReduce(
    options: specs.AnyMapReduce & ({ reducer: Op.ShellJob } | { mapper: Op.ShellJob }),
  ): Promise<Operation>;
  mapReduce<I extends Ports, O extends Ports>(
    options: Op.MapReduceOptions &
      Scripted<"reducer", I, O> & { mapper?: undefined; combiner?: Op.AnyJob<"reducer"> },
  ): Promise<Operation>;
  mapReduce<I extends Ports, O extends Ports>(
    options: Op.MapReduceOptions & Op.ScriptedStages<I, O>,
  ): Promise<Operation>;
  mapReduce(options: specs.AnyMapReduce): Promise<Operation> {
    return specs.mapReduce(this.#context, options);
  }

  sort(options: Op.SortOptions & { input: Op.Tables }): Promise<Operation> {
    return specs.sort(this.#context, options);
  }

  merge(options: Op.MergeOptions): Promise<Operation> {
    return specs.merge(this.#context, options);
  }

  /** Removes the rows in the range of the path, or all of them. */
  async erase(table: Op.TableLike, options: Op.OperationOptions = {}): Promise<Operation> {
    const launcher = new Launcher(this.#context, options);
    return launcher.run("erase", { table_path: launcher.paths(table)[0] });
  }

  /** Runs commands that have no input. */
  vanilla(options: Op.VanillaOptions): Promise<Operation> {
    return specs.vanilla(this.#context, options);
  }

  /** Any operation, from a spec that is sent as it is. */
  runOperation(
    type: OperationType,
    spec: YsonInputMap,
    options: Op.OperationOptions = {},
  ): Promise<Operation> {
    return new Launcher(this.#context, options).run(type, spec);
  }

  /** Any command that takes and returns a single value, by the server's names. Say if it changes anything. */
  execute(
    command: string,
    parameters: YsonInputMap = {},
    options: CallOptions & { input?: YsonInput; mutating?: boolean; exact?: boolean } = {},
  ): Promise<YsonValue> {
    return this.#context.call({ command, parameters, ...options });
  }
}

export interface LockOptions extends CallOptions {
  mode?: "snapshot" | "shared" | "exclusive";
  childKey?: string;
  attributeKey?: string;
  /** Queue for the lock rather than fail on a conflict, and resolve once it is held. */
  wait?: boolean;
}

const LOCK_POLL_MS = { first: 10, most: 1000 };

export class Transaction extends Session implements AsyncDisposable {
  readonly id: string;
  readonly #lease: Lease;
  readonly #isOwned: boolean;

  constructor(lease: Lease, isOwned = true) {
    super(lease.context);
    this.id = lease.id;
    this.#lease = lease;
    this.#isOwned = isOwned;
  }

  /** Aborted when the transaction is committed, aborted, or found by a ping to be gone. */
  get signal(): AbortSignal {
    return this.#lease.signal;
  }

  commit(options?: CallOptions): Promise<void> {
    return this.#lease.commit(options);
  }

  abort(options?: CallOptions): Promise<void> {
    return this.#lease.abort(options);
  }

  ping(options?: CallOptions): Promise<void> {
    return this.#lease.ping(options);
  }

  /** The lock is held until the transaction ends. After a snapshot lock, `#nodeId` is the node as it was. */
  async lock(
    given: PathLike,
    { wait, signal, mode = "exclusive", ...keys }: LockOptions = {},
  ): Promise<{ lockId: string; nodeId: string }> {
    const path = this.resolve(given);
    const result = await this.execute(
      "lock",
      { ...snakeCased(keys), path, mode, waitable: wait },
      { mutating: true, signal },
    );
    const { lock_id, node_id } =
      typeof result === "string"
        ? { lock_id: result, node_id: await this.get(`${path.path}/@id`, { signal }) }
        : (result as YsonMap);
    for (
      let ms = LOCK_POLL_MS.first;
      wait && (await this.get(`#${lock_id}/@state`, { signal })) !== "acquired";
      ms *= 2
    ) {
      await pause(Math.min(ms, LOCK_POLL_MS.most), signal);
    }
    return { lockId: lock_id as string, nodeId: node_id as string };
  }

  /** Gives up the locks taken on a node that the transaction has not changed. */
  async unlock(path: PathLike, { signal }: CallOptions = {}): Promise<void> {
    await this.execute("unlock", { path: this.resolve(path) }, { mutating: true, signal });
  }

  /** Aborts a transaction that is still open. An attached one is only no longer pinged. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#isOwned) await this.#lease.release();
    else this.#lease.detach();
  }
}
