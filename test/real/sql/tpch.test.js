// All 22 TPC-H queries give the answers of DuckDB alone, over tables stored either way.
import { execFileSync } from "node:child_process";
import { createReadStream, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { withDuckDb } from "../../../bench/support/duckdb.js";
import { TPCH_TABLES } from "../../../bench/support/tpch.js";
import { tpchQueries } from "../../../bench/support/tpch-queries.js";
import { createTable, readResult, rich, run } from "../../sql/support.js";
import { useServer } from "../../support/fixture.js";
import { temporaryFolder } from "../../support/server.js";

/** The least at which every query has an answer. */
const SCALE = 0.02;
const TYPES = {
  BIGINT: "int64",
  INTEGER: "int32",
  VARCHAR: "utf8",
  DATE: "date",
  "DECIMAL(15,2)": { type_name: "decimal", precision: 15, scale: 2 },
};
const TEXT = rich("json", { decimal_mode: "text", time_mode: "text" });

const server = useServer();
const folder = temporaryFolder();
const parquet = (table) => `read_parquet('${join(folder, table)}.parquet')`;
const answers = [];

afterAll(() => rmSync(folder, { recursive: true, force: true }));

beforeAll(async () => {
  const { api } = server;
  execFileSync("tpchgen-cli", ["parquet", `--scale-factor=${SCALE}`, `--output-dir=${folder}`], {
    stdio: "ignore",
  });
  await withDuckDb({ threads: 2, memory: "1GiB", folder }, async (query) => {
    for (const table of TPCH_TABLES) {
      const lines = join(folder, `${table}.jsonl`);
      const columns = await query(`DESCRIBE FROM ${parquet(table)}`);
      const list = columns.map(([name, type]) =>
        type.startsWith("DECIMAL") ? `${name}::VARCHAR AS ${name}` : name,
      );
      await query(`COPY (SELECT ${list} FROM ${parquet(table)}) TO '${lines}' (FORMAT json)`);
      for (const optimize_for of ["lookup", "scan"]) {
        const path = `//tmp/${optimize_for}/${table}`;
        await createTable(api, path, Object.fromEntries(columns.map(([name, type]) => [name, TYPES[type]])), {
          optimize_for,
        });
        await api.raw("write_table", { path, input_format: TEXT }, createReadStream(lines));
      }
    }
    for (const sql of tpchQueries(parquet)) answers.push(await query(sql));
  });
}, 300_000);

const cases = ["lookup", "scan"].flatMap((layout) =>
  tpchQueries((table) => `"//tmp/${layout}/${table}"`).map((sql, i) => [i + 1, layout, sql]),
);

test.each(cases)("query %i, optimize_for=%s", async (number, _, sql) => {
  const rows = await readResult(server.api, (await run(server.api, sql)).id, { output_format: TEXT });
  const expected = answers[number - 1];
  expect(expected.flat().filter((value) => value !== null).length).toBeGreaterThan(0);
  expect(rows.map((row) => Object.values(row).map(String))).toEqual(expected.map((row) => row.map(String)));
});
