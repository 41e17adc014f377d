// One set of rows, as a table and as a Parquet file, and the ways to sort and check each.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createReadStream, createWriteStream, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { until } from "../../test/support/api.js";
import { withDuckDb } from "./duckdb.js";
import { seconds } from "./measure.js";
import { recordLines } from "./records.js";

export const RECORD_COLUMNS = { key: "VARCHAR", value: "VARCHAR" };

export function readLines(file, columns = RECORD_COLUMNS) {
  const types = Object.entries(columns).map(([name, type]) => `${name}: '${type}'`);
  return `read_json('${file}', format='newline_delimited', columns={${types}})`;
}

export function download(api, path, file) {
  return api
    .open(...api.requestFor("read_table", { path }))
    .then((reply) => pipeline(reply, createWriteStream(file)));
}

export class SortData {
  constructor({ folder, threads }, { columns = RECORD_COLUMNS, sortBy = ["key"] } = {}) {
    Object.assign(this, { columns, sortBy });
    [this.lines, this.input, this.output] = ["rows.jsonl", "in.parquet", "out.parquet"].map((name) =>
      join(folder, name),
    );
    this.duckDb = (use) => withDuckDb({ threads, memory: "2GiB", folder }, use);
  }

  /** From the standard records. */
  async generate(rowCount) {
    await pipeline(recordLines(rowCount), createWriteStream(this.lines));
    await this.duckDb((query) => query(`COPY (FROM ${readLines(this.lines)}) TO '${this.input}'`));
    return this;
  }

  async select(sql) {
    await this.duckDb(async (query) => {
      await query(`COPY (${sql}) TO '${this.input}'`);
      await query(`COPY (FROM '${this.input}') TO '${this.lines}' (FORMAT json)`);
    });
    return this;
  }

  async upload(api) {
    await api.create("table", "//tmp/in", { force: true });
    await api.raw("write_table", { path: "//tmp/in" }, createReadStream(this.lines));
  }

  timeDuckDb() {
    rmSync(this.output, { force: true });
    execFileSync("sync");
    const sql = `COPY (FROM '${this.input}' ORDER BY ${this.sortBy}) TO '${this.output}'`;
    return this.duckDb((query) => seconds(() => query(sql)));
  }

  /** Removes the last output, and waits until its chunks have left the server's folder. */
  async clear({ api, data }) {
    await api.remove("//tmp/out", { force: true });
    const inputChunkCount = await api.get("//tmp/in/@chunk_count");
    await until(() => readdirSync(join(data, "chunks")).length <= inputChunkCount, 300_000);
    execFileSync("sync");
  }

  timeSort(api) {
    const spec = { input_table_paths: ["//tmp/in"], output_table_path: "//tmp/out", sort_by: this.sortBy };
    return seconds(() => api.run("sort", spec, 1_800_000));
  }

  /** The number of rows, a hash of them in any order, and how many are less than the row before. */
  async summarize(rows) {
    const key = `row(${this.sortBy})`;
    const [[count, hash, descents]] = await this.duckDb((query) =>
      query(
        `SELECT count(*), sum(hash(${Object.keys(this.columns)})), count(*) FILTER (previous IS NOT NULL AND ${key} < previous)
         FROM (SELECT *, lag(${key}) OVER () AS previous FROM ${rows})`,
      ),
    );
    return { count, hash, descents: Number(descents) };
  }

  async check(rows) {
    this.expected ??= { ...(await this.summarize(`'${this.input}'`)), descents: 0 };
    assert.deepEqual(await this.summarize(rows), this.expected);
  }

  checkParquet() {
    return this.check(`'${this.output}'`);
  }

  async checkTable(api) {
    const file = `${this.lines}.out`;
    await download(api, "//tmp/out", file);
    await this.check(readLines(file, this.columns));
    rmSync(file);
  }
}
