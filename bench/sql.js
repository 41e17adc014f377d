// TPC-H queries 1, 3 and 6 over tables with optimize_for=scan, beside DuckDB over Parquet files.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { readResult, run as runQuery } from "../test/sql/support.js";
import { TestServer } from "../test/support/server.js";
import { withDuckDb } from "./support/duckdb.js";
import { interleaved, reportAtMost, scaled, seconds } from "./support/measure.js";
import { generateTpch } from "./support/tpch.js";
import { tpchQueries } from "./support/tpch-queries.js";
import { loadTpchTable, TEXT_VALUES } from "./support/tpch-tables.js";

const SCALE = scaled(1000) / 1000;
const ONE_QUERY = fileURLToPath(new URL("./support/duckdb-query.js", import.meta.url));
const FACTOR_MAX = 3;
/** For the work that follows an answer, so that it is not counted against the next contender. */
const SETTLE_MS = 300;

export default async function run({ folder, threads, rounds }) {
  const files = generateTpch({
    folder,
    scale: SCALE,
    format: "parquet",
    tables: ["customer", "orders", "lineitem"],
  });
  const options = { threads, memory: "1GiB", folder };
  const duckDb = (use) => withDuckDb(options, use);
  const server = new TestServer({
    data: join(folder, "data"),
    args: ["--memory", "4G", "--threads", String(threads)],
  });
  try {
    await server.start();
    for (const [table, file] of Object.entries(files))
      await duckDb((query) => loadTpchTable(server.api, query, file, `//tmp/${table}`, "scan"));
    for (const number of [1, 3, 6]) {
      const [ours, theirs] = [(table) => `"//tmp/${table}"`, (table) => `'${files[table]}'`].map(
        (name) => tpchQueries(name)[number - 1],
      );
      const expected = (await duckDb((query) => query(theirs))).map((row) => row.map(String));
      const ask = async () => {
        await setTimeout(SETTLE_MS);
        return seconds(async () => {
          const rows = await readResult(server.api, (await runQuery(server.api, ours)).id, {
            output_format: TEXT_VALUES,
          });
          assert.deepEqual(
            rows.map((row) => Object.values(row).map(String)),
            expected,
          );
        });
      };
      console.log(`  query ${number}, in seconds`);
      const times = await interleaved(rounds, {
        "tsaurus, just after a start": async () => {
          await server.restart("SIGTERM");
          return ask();
        },
        "DuckDB, in a new process": async () => {
          await setTimeout(SETTLE_MS);
          const args = [ONE_QUERY, String(threads), options.memory, theirs];
          return seconds(() =>
            assert.equal(Number(execFileSync(process.execPath, args, { env: {} })), expected.length),
          );
        },
        tsaurus: ask,
        DuckDB: async () => {
          await setTimeout(SETTLE_MS);
          return seconds(() => duckDb((query) => query(theirs)));
        },
      });
      console.log(
        `  just after a start, over DuckDB that is loaded already: ${(times["tsaurus, just after a start"] / times.DuckDB).toFixed(2)}`,
      );
      for (const [name, peer] of [
        ["tsaurus, just after a start", "DuckDB, in a new process"],
        ["tsaurus", "DuckDB"],
      ]) {
        reportAtMost(`${name}, over ${peer}`, times[name] / times[peer], FACTOR_MAX);
      }
    }
  } finally {
    await server.dispose();
  }
}
