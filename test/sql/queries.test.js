import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { createAccount, piecesIn } from "../storage/support/servers.js";
import { until } from "../support/api.js";
import { failureOf, ownServer, useServer } from "../support/fixture.js";
import { createTable, ENDLESS, ended, readResult, run, select, start } from "./support.js";

const server = useServer({ args: ["--memory", "512M"] });
const ROWS = Array.from({ length: 50 }, (_, n) => ({ n, s: `s${n % 3}` }));
const messageOf = async (text, parameters) => (await failureOf(run(server.api, text, parameters))).message;
const stateOf = async (api, query_id) => (await api.call("get_query", { query_id })).state;
const childrenOf = ({ process: { pid } }) =>
  execFileSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/).map(Number))
    .flatMap(([child, parent]) => (parent === pid ? [child] : []));

beforeAll(async () => {
  await createTable(server.api, "//tmp/t", { n: "int64", s: "utf8" });
  await server.api.writeTable("//tmp/t", ROWS);
});

describe("SELECT", () => {
  test.each([
    ['SELECT count(*) AS c FROM "//tmp/t"; -- done', [{ c: 50 }]],
    ['SELECT n FROM "//tmp/t" LIMIT 2 OFFSET 47', [{ n: 47 }, { n: 48 }]],
    ['SELECT n FROM "//tmp/t" WHERE n > 40 LIMIT 1', [{ n: 41 }]],
    ['SELECT n FROM "//tmp/t" LIMIT 4%', [{ n: 0 }, { n: 1 }]],
    ['SELECT n FROM "//tmp/t" OFFSET (SELECT 49)', [{ n: 49 }]],
    ['SELECT count(*) OVER () AS c FROM "//tmp/t" LIMIT 1', [{ c: 50 }]],
    ['SELECT (SELECT max(n) FROM "//tmp/t") AS m, s FROM "//tmp/t" LIMIT 1', [{ m: 49, s: "s0" }]],
    ['SELECT count(*) AS c FROM (SELECT DISTINCT * FROM "//tmp/t")', [{ c: 50 }]],
    ['SELECT count(*) AS c FROM (FROM "//tmp/t" EXCEPT FROM "//tmp/t[:#10]")', [{ c: 40 }]],
    ['SELECT t AS whole FROM "//tmp/t" t LIMIT 1', [{ whole: ROWS[0] }]],
    ['WITH x AS MATERIALIZED (FROM "//tmp/t") SELECT count(*) AS c FROM x NATURAL JOIN x y', [{ c: 50 }]],
    [
      "WITH RECURSIVE r(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM r WHERE i < 3) SELECT sum(i) AS i FROM r",
      [{ i: 6 }],
    ],
    [`PIVOT "//tmp/t" ON s IN ('s0', 's2') USING max(n)`, [{ s0: 48, s2: 47 }]],
    ['SELECT max FROM (SUMMARIZE "//tmp/t")', [{ max: "49" }, { max: "s2" }]],
    ['SELECT a.n FROM "//tmp/t" a ASOF JOIN range(1) r(i) ON a.n <= r.i', [{ n: 0 }]],
    ['SELECT s FROM "//tmp/t" WHERE false', []],
    ['SELECT l.n FROM range(48, 49) r(i), LATERAL (FROM "//tmp/t" WHERE n >= i LIMIT 1) l', [{ n: 48 }]],
    ["SELECT '101'::BIT AS b, 12::BIGNUM AS n, {'a': NULL} AS s", [{ b: "101", n: "12", s: { a: null } }]],
  ])("%s", async (text, rows) => expect(await select(server.api, text)).toEqual(rows));

  test("a table may be named like a file, by a link or by its id, and may be empty", async () => {
    const { api } = server;
    const id = await api.create("table", "//tmp/продажи 1.csv");
    await api.call("link", { link_path: "//tmp/link", target_path: "//tmp/t" });
    const counts = ["//tmp/продажи 1.csv", `#${id}`, "//tmp/link"].map(
      (name, i) => `(SELECT count(*) FROM "${name}") AS c${i}`,
    );
    expect(await select(api, `SELECT ${counts}`)).toEqual([{ c0: 0, c1: 0, c2: 50 }]);
  });

  test.each([
    ["SELECT 'я',\n  'ю' FRM t", 'Line 2, column 11: syntax error at or near "t"'],
    [`SELECT 'я', nope FROM "//tmp/t"`, 'Line 1, column 13: Referenced column "nope" not found'],
    [`CREATE TABLE "//tmp/я" AS\nSELECT nope FROM "//tmp/t"`, "Line 2, column 8: Referenced column"],
    ["FROM visits", 'Line 1, column 6: No table "visits"; a table is a path'],
    ['FROM "//tmp/missing"', '//tmp has no child with key "missing"'],
    ['FROM "//tmp"', "map_node"],
    ['FROM "//tmp/t", "//tmp/T"', "cannot tell //tmp/t from //tmp/T"],
    ["SELECT $1", "no parameters"],
    ["SELECT 1; SELECT 2", "one statement, and this has 2"],
    ["-- nothing", "one statement, and this has 0"],
    ["SELECT if(i < 300000, i, error('late')) FROM range(400000) t(i) ORDER BY 1", "late"],
  ])("%j fails", async (text, words) => expect(await messageOf(text)).toContain(words));

  test("an error in a late row fails the query, and never cuts its result short", async () => {
    const late = "SELECT if(i < 300000, i, error('late')) AS i FROM range(400000) t(i)";
    expect(await messageOf(late, { settings: { row_limit: 1e6 } })).toContain("late");
    expect(await messageOf(`CREATE TABLE "//tmp/late" AS ${late}`)).toContain("late");
    expect(await server.api.exists("//tmp/late")).toBe(false);
  });

  test("a query sees its transaction, and ends with it", async () => {
    const tx = await server.api.begin();
    await tx.writeTable("//tmp/t", [ROWS[7]]);
    await run(tx, 'CREATE TABLE "//tmp/within" AS FROM "//tmp/t"');
    expect(await tx.readTable("//tmp/within")).toEqual([ROWS[7]]);
    expect(await server.api.exists("//tmp/within")).toBe(false);
    const id = await start(tx, ENDLESS);
    await tx.abort();
    expect((await ended(server.api, id)).error.code).toBe(11000);
  });

  test("all tables are read at one moment", async () => {
    const { api } = server;
    const write = async (n) => {
      const tx = await api.begin();
      for (const path of ["//tmp/left", "//tmp/right"]) await tx.writeTable(path, [{ n }]);
      await tx.commit();
    };
    await write(0);
    let isReading = true;
    const writing = (async () => {
      for (let n = 1; isReading; n++) await write(n);
    })();
    for (let i = 0; i < 5; i++)
      expect(await select(api, 'SELECT l.n - r.n AS gap FROM "//tmp/left" l, "//tmp/right" r')).toEqual([
        { gap: 0 },
      ]);
    isReading = false;
    await writing;
  });
});

describe("CREATE TABLE", () => {
  test("it creates, refuses, keeps or replaces", async () => {
    const { api } = server;
    const query = await run(
      api,
      `/* as */ create -- as\n table "//tmp/as ""as""" AS(FROM "//tmp/t" WHERE n < 2);`,
    );
    const path = '//tmp/as "as"';
    expect(query).toMatchObject({ result_count: 0, progress: { created_table: path, written_row_count: 2 } });
    expect(await api.get(`${path}/@optimize_for`)).toBe("scan");
    await api.set(`${path}/@note`, "kept");
    const name = '"//tmp/as ""as"""';
    expect(await messageOf(`CREATE TABLE ${name} AS SELECT 1`)).toContain("already exists");
    await run(api, `CREATE TABLE IF NOT EXISTS ${name} AS SELECT error('never run')`);
    expect(await messageOf(`CREATE OR REPLACE TABLE ${name} AS SELECT error('no')`)).toContain("no");
    await run(api, `CREATE OR REPLACE TABLE ${name} AS SELECT n + 1 AS m FROM ${name}`);
    expect(await api.readTable(path)).toEqual([{ m: 1 }, { m: 2 }]);
    expect(await api.get(`${path}/@note`)).toBe("kept");
    expect(await messageOf('CREATE OR REPLACE TABLE "//tmp" AS SELECT 1')).toContain("map_node");
    expect(await api.list("//sys/transactions")).toEqual([]);
  });

  test("attributes of the path choose the storage", async () => {
    await run(
      server.api,
      'CREATE TABLE "<optimize_for=lookup;compression_codec=zstd_3>//tmp/chosen" AS SELECT 1',
    );
    expect(await server.api.get("//tmp/chosen/@")).toMatchObject({
      optimize_for: "lookup",
      compression_codec: "zstd_3",
    });
  });

  test("a quota or an abort leaves nothing behind", async () => {
    const { api } = server;
    await createAccount(api, "small", { resource_limits: { disk_space_per_medium: { default: 1000 } } });
    await api.create("map_node", "//tmp/small", { attributes: { account: "small" } });
    expect((await failureOf(run(api, 'CREATE TABLE "//tmp/small/t" AS FROM range(10000)'))).code).toBe(902);
    const query_id = await start(api, `CREATE TABLE "//tmp/small/t" AS ${ENDLESS}`);
    await until(async () => (await api.list("//sys/transactions")).length > 0);
    await api.call("abort_query", { query_id, message: "enough" });
    expect(await ended(api, query_id)).toMatchObject({ state: "aborted", error: { message: "enough" } });
    await until(async () => (await api.list("//sys/transactions")).length === 0);
    expect(await api.list("//tmp/small")).toEqual([]);
    expect((await failureOf(api.call("abort_query", { query_id }))).code).toBe(3904);
  });
});

describe("limits", () => {
  test("a result keeps the first rows, and can be read in parts", async () => {
    const { api } = server;
    for (const [row_limit, is_truncated] of [
      [49, true],
      [50, false],
    ]) {
      const { id } = await run(api, 'FROM "//tmp/t"', { settings: { row_limit } });
      expect(await api.call("get_query_result", { query_id: id })).toMatchObject({
        is_truncated,
        data_statistics: { row_count: row_limit },
      });
      expect(await readResult(api, id, { columns: ["n"], lower_row_index: 3, upper_row_index: 5 })).toEqual([
        { n: 3 },
        { n: 4 },
      ]);
      expect((await failureOf(readResult(api, id, { result_index: 1 }))).code).toBe(3902);
    }
  });

  test("a sort of more than the memory spills, and leaves no files", async () => {
    const sorted = "SELECT repeat(md5(i::VARCHAR), 8) AS s FROM range(700000) t(i) ORDER BY s OFFSET 699999";
    expect(await select(server.api, `SELECT s[:4] AS s FROM (${sorted})`)).toEqual([{ s: "ffff" }]);
    const folder = join(server.data, "scratch/queries");
    await until(() => readdirSync(folder, { recursive: true }).length <= 1);
  });

  test("too much memory, too much time and a crash each fail one query", async () => {
    const { api } = server;
    expect(await messageOf("SELECT len(list(i)) FROM range(1000000000) t(i)")).toMatch(
      /out of memory.*--memory/is,
    );
    expect(await messageOf("SELECT len(repeat('x', 2000000000 + i)) FROM range(2) t(i)")).toMatch(
      /out of memory.*--memory/is,
    );
    expect(await messageOf(ENDLESS, { settings: { timeout: 100 } })).toContain("ran for over 100 ms");
    await until(() => childrenOf(server).length === 0);
    const id = await start(api, ENDLESS);
    process.kill(await until(() => childrenOf(server)[0]), "SIGKILL");
    expect((await ended(api, id)).error.message).toContain("died: SIGKILL");
    expect(await select(api, "SELECT 1 AS one")).toEqual([{ one: 1 }]);
  });

  test.each([
    [{ engine: "yql" }, 'no engine "yql"'],
    [{ files: [{ name: "a" }] }, '"files"'],
    [{ access_control_objects: ["everyone"] }, '"access_control_objects"'],
    [{ settings: { threads: 9 } }, 'No such setting "threads"'],
    [{ query: "SELECT 1\0; SELECT 2" }, "zero bytes"],
  ])("%j is refused", async (parameters, words) =>
    expect(await messageOf("SELECT 1", parameters)).toContain(words),
  );
});

test("the history pages, stays within its bound and outlasts a crash", async () => {
  const own = await ownServer({ args: ["--memory", "128M"] }).start();
  const done = await run(own.api, "SELECT 7 AS seven", { annotations: { title: "Lucky" } });
  const live = [
    await start(own.api, `CREATE TABLE "//tmp/half" AS ${ENDLESS}`),
    await start(own.api, "SELECT 2"),
  ];
  await until(async () => (await own.api.list("//sys/transactions")).length === 2);
  expect(await Promise.all(live.map((id) => stateOf(own.api, id)))).toEqual(["running", "pending"]);
  const [child] = childrenOf(own);
  const { api } = await own.restart();
  await until(
    () =>
      !execFileSync("ps", ["-A", "-o", "pid=,stat="], { encoding: "utf8" }).match(
        new RegExp(`^ *${child} +[^Z ]`, "m"),
      ),
  );
  for (const id of live) expect((await ended(api, id)).error.message).toContain("restarted");
  expect(await api.exists("//tmp/half")).toBe(false);
  expect(await readResult(api, done.id)).toEqual([{ seven: 7 }]);

  const list = async (parameters) => (await api.call("list_queries", parameters)).queries.map(({ id }) => id);
  expect(await list()).toEqual([live[1], live[0], done.id]);
  expect(await api.call("list_queries", { limit: 1, attributes: ["id"] })).toMatchObject({
    queries: [{ id: live[1] }],
    incomplete: true,
  });
  expect(await list({ cursor_time: done.start_time, cursor_direction: "future" })).toEqual(live);
  for (const filter of [
    { filter: "lucky" },
    { filter: "SEVEN" },
    { state: "completed" },
    { to_time: done.start_time },
  ])
    expect(await list(filter)).toEqual([done.id]);

  const draft = { command: "start_query", parameters: { engine: "duckdb", query: "SELECT 1", draft: true } };
  await api.call("execute_batch", { requests: Array(500).fill(draft) });
  expect(await list({ limit: 1000 })).toHaveLength(500);
  expect((await failureOf(readResult(api, done.id))).code).toBe(3901);
  await until(() => piecesIn([join(own.data, "chunks")]).length === 0);
});
