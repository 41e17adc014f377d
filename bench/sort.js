// Sorts 10 million 100-byte rows, table to table, beside DuckDB from Parquet to Parquet.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createReadStream, createWriteStream, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { until } from "../test/support/api.js";
import { TestServer } from "../test/support/server.js";
import { withDuckDb } from "./support/duckdb.js";
import { interleaved, peakResidentMb, report, seconds } from "./support/measure.js";
import { recordLines } from "./support/records.js";

const ROW_COUNT = 10_000_000;
const SPEC = { input_table_paths: ["//tmp/in"], output_table_path: "//tmp/out", sort_by: ["key"] };

const readLines = (file) =>
  `read_json('${file}', format='newline_delimited', columns={key: 'VARCHAR', value: 'VARCHAR'})`;

/** The number of rows, a hash of them in any order, and how many are less than the row before. */
async function summarize(query, rows) {
  const [[count, hash, descents]] = await query(
    `SELECT count(*), sum(hash(key, value)), count(*) FILTER (key < previous)
     FROM (SELECT *, lag(key) OVER () AS previous FROM ${rows})`,
  );
  return { count: Number(count), hash, descents: Number(descents) };
}

export default async function run({ folder, threads, rounds }) {
  const [lines, input, output] = ["rows.jsonl", "in.parquet", "out.parquet"].map((name) =>
    join(folder, name),
  );
  const duckDb = (use) => withDuckDb({ threads, memory: "2GiB", folder }, use);
  const server = new TestServer({ data: join(folder, "data") });

  /** With `memory`, on a new server, whose threads have yet to start and whose code to be compiled. */
  async function sortOnce(memory) {
    await server.api.remove("//tmp/out", { force: true });
    if (memory) {
      server.args = ["--memory", memory, "--threads", String(threads)];
      await server.restart("SIGTERM");
    }
    const inputChunkCount = await server.api.get("//tmp/in/@chunk_count");
    await until(() => readdirSync(join(server.data, "chunks")).length === inputChunkCount);
    execFileSync("sync");
    return seconds(() => server.api.run("sort", SPEC, 600_000));
  }

  async function checkTable(expected) {
    await pipeline(
      await server.api.open(...server.api.requestFor("read_table", { path: "//tmp/out" })),
      createWriteStream(lines),
    );
    assert.deepEqual(await duckDb((query) => summarize(query, readLines(lines))), expected);
  }

  try {
    await pipeline(recordLines(ROW_COUNT), createWriteStream(lines));
    await duckDb((query) => query(`COPY (FROM ${readLines(lines)}) TO '${input}'`));
    const expected = {
      ...(await duckDb((query) => summarize(query, `'${input}'`))),
      count: ROW_COUNT,
      descents: 0,
    };
    await server.start();
    await server.api.create("table", "//tmp/in");
    await server.api.raw("write_table", { path: "//tmp/in" }, createReadStream(lines));

    const times = await interleaved(rounds, {
      "DuckDB, s": () => {
        rmSync(output, { force: true });
        execFileSync("sync");
        return duckDb((query) => seconds(() => query(`COPY (FROM '${input}' ORDER BY key) TO '${output}'`)));
      },
      "tsaurus just started, s": () => sortOnce("2G"),
      "tsaurus, s": () => sortOnce(),
    });
    assert.deepEqual(await duckDb((query) => summarize(query, `'${output}'`)), expected);
    await checkTable(expected);
    for (const name of ["tsaurus", "tsaurus just started"]) {
      const ratio = times[`${name}, s`] / times["DuckDB, s"];
      report(`${name}, time over DuckDB's`, ratio.toFixed(2), "at most 1", ratio <= 1);
    }

    const smallSeconds = await sortOnce("512M");
    const resident = peakResidentMb(server.process.pid);
    await checkTable(expected);
    report(
      "with --memory 512M",
      `${resident.toFixed(0)} MB resident, ${smallSeconds.toFixed(2)} s`,
      "under 800 MB",
      resident < 800,
    );
  } finally {
    await server.dispose();
  }
}
