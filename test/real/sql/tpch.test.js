// All 22 TPC-H queries give the answers of DuckDB alone, over tables of which some are stored by columns and some by rows.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { withDuckDb } from "../../../bench/support/duckdb.js";
import { generateTpch, TPCH_TABLES } from "../../../bench/support/tpch.js";
import { tpchQueries } from "../../../bench/support/tpch-queries.js";
import { loadTpchTable, TEXT_VALUES } from "../../../bench/support/tpch-tables.js";
import { readResult, run } from "../../sql/support.js";
import { useServer } from "../../support/fixture.js";
import { temporaryFolder } from "../../support/server.js";

/** Enough for every query to have an answer. */
const SCALE = 0.02;
const BY_ROWS = ["orders", "region", "supplier"];

const server = useServer();
const folder = temporaryFolder();
const parquet = (table) => `read_parquet('${join(folder, table)}.parquet')`;
const answers = [];

afterAll(() => rmSync(folder, { recursive: true, force: true }));

beforeAll(async () => {
  const { api } = server;
  generateTpch({ folder, scale: SCALE, format: "parquet" });
  await withDuckDb({ threads: 2, memory: "1GiB", folder }, async (query) => {
    for (const table of TPCH_TABLES) {
      const optimizeFor = BY_ROWS.includes(table) ? "lookup" : "scan";
      await loadTpchTable(api, query, join(folder, `${table}.parquet`), `//tmp/${table}`, optimizeFor);
    }
    for (const sql of tpchQueries(parquet)) answers.push(await query(sql));
  });
}, 300_000);

const cases = tpchQueries((table) => `"//tmp/${table}"`).map((sql, i) => [i + 1, sql]);

test.each(cases)("query %i", async (number, sql) => {
  const rows = await readResult(server.api, (await run(server.api, sql)).id, { output_format: TEXT_VALUES });
  const expected = answers[number - 1];
  expect(expected.flat().filter((value) => value !== null).length).toBeGreaterThan(0);
  expect(rows.map((row) => Object.values(row).map(String))).toEqual(expected.map((row) => row.map(String)));
});
