// The steps of a query inside the process that runs DuckDB. Arguments and results are plain data.
import { existsSync } from "node:fs";
import { failure } from "../../base/errors.js";
import { ResultRows, TooNarrow } from "../../jobs/duckdb/result-rows.js";
import { freeBytes } from "../../jobs/duckdb/scratch-space.js";
import { quoteName, type SqlColumn } from "../../jobs/duckdb/sql-types.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { findBinaryPeers } from "./binary-columns.js";
import { Database, type DatabaseOptions, spillFolder } from "./database.js";
import type { Origins } from "./operators.js";
import { type Plan, type PlannedTable, planSelect } from "./plan.js";
import { parseStatement, type Statement } from "./statement.js";

export interface Execution {
  select: string;
  /** By table, the SELECT that gives its rows. */
  views: Map<string, string>;
  origins: Origins;
  rowsMax: number;
  freeBytesMin: number;
}

export class Session {
  private freeBytesMin = 0;
  private database: Promise<Database>;
  private rows: ResultRows | undefined;

  constructor(private readonly options: DatabaseOptions) {
    this.database = Database.open(options);
  }

  async parse(text: string): Promise<Statement> {
    return parseStatement(await this.database, text);
  }

  async plan({
    select,
    tables,
    rowsMax,
  }: {
    select: string;
    tables: PlannedTable[];
    rowsMax: number;
  }): Promise<Plan> {
    return planSelect(await this.database, select, tables, rowsMax);
  }

  async binaryPeers({
    select,
    tables,
    needed,
  }: {
    select: string;
    tables: PlannedTable[];
    needed: SqlColumn[];
  }): Promise<string[]> {
    return findBinaryPeers(await this.database, select, tables, needed);
  }

  async execute({ select, views, origins, rowsMax, freeBytesMin }: Execution): Promise<TableSchema> {
    const database = await this.database;
    for (const [name, rows] of views) await database.run(`CREATE VIEW ${quoteName(name)} AS ${rows}`);
    this.freeBytesMin = freeBytesMin;
    await database.lock(Math.max(0, freeBytes(this.options.folder) - freeBytesMin));
    const limit = Number.isFinite(rowsMax) ? rowsMax : undefined;
    this.rows = await ResultRows.open(database.connection, select, { known: origins, rowsMax: limit });
    return this.rows.schema;
  }

  /** The next rows; none at the end. Or a wider schema, with which the rows start again. */
  async next(): Promise<{ rows?: Uint8Array; schema?: TableSchema }> {
    const { rows } = this;
    if (!rows) throw failure("No query has been executed");
    try {
      const run = await rows.next();
      return { rows: run?.bytes.subarray(run.start, run.end) };
    } catch (error) {
      if (!(error instanceof TooNarrow)) throw error;
      await rows.rewind();
      return { schema: rows.schema };
    }
  }

  /** DuckDB bounds what it spills, but cannot know what others write meanwhile. */
  get spillsTooMuch(): boolean {
    const { folder } = this.options;
    return existsSync(spillFolder(folder)) && freeBytes(folder) < this.freeBytesMin;
  }

  /** Leaves nothing of the query. Returns how much memory the process still has. */
  async reset(): Promise<number> {
    this.rows = undefined;
    this.freeBytesMin = 0;
    (await this.database).close();
    // A result keeps its database alive until it is collected.
    globalThis.gc?.();
    await new Promise(setImmediate);
    this.database = Database.open(this.options);
    await this.database;
    return process.memoryUsage.rss();
  }
}
