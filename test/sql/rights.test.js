// A query has its user's rights, and nothing of the server's.
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { Database } from "../../dist/query/sql/database.js";
import { REFUSED_FUNCTIONS, SYSTEM_NAME } from "../../dist/query/sql/statement.js";
import { allow, directoryWith, expectDenied } from "../access/support.js";
import { ownFolder } from "../storage/support/servers.js";
import { until } from "../support/api.js";
import { useAuthServer } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";
import { createTable, ENDLESS, readResult, run, select, start } from "./support.js";

const server = useAuthServer({ args: ["--memory", "256M", "--threads", "1"] });
let ann;
let bob;
let home;

beforeAll(async () => {
  [ann, bob] = [await server.addUser("ann"), await server.addUser("bob")];
  home = await directoryWith(server.api, [allow("ann", "read")]);
  const acl = [{ ...allow("admins", "read"), columns: ["salary"] }];
  await createTable(server.api, `${home}/staff`, { name: "utf8", salary: "int64" }, { acl });
  await server.api.writeTable(`${home}/staff`, [{ name: "Ann", salary: 7 }]);
});

test.each([
  ["SELECT name FROM STAFF", { name: "Ann" }],
  ["SELECT * EXCLUDE (salary) FROM STAFF", { name: "Ann" }],
  ["WITH s AS (FROM STAFF) SELECT name FROM (FROM s)", { name: "Ann" }],
  ["SELECT count(*) AS n FROM STAFF", { n: 1 }],
])("%s needs no right to the other column", async (text, row) => {
  const query = text.replace("STAFF", `"${home}/staff"`);
  expect(await select(ann, query)).toEqual([row]);
  await expectDenied(run(bob, query));
});

test.each([
  "FROM STAFF",
  "SELECT name FROM STAFF WHERE salary > 5",
  "SELECT name FROM STAFF ORDER BY salary",
  "SELECT s::VARCHAR FROM STAFF s",
  "SELECT count(*) FROM (SELECT DISTINCT * FROM STAFF)",
  "SUMMARIZE STAFF",
])("%s needs the guarded column", (text) =>
  expectDenied(run(ann, text.replace("STAFF", `"${home}/staff"`)), 'column "salary"'),
);

test("DESCRIBE needs read, and CREATE TABLE needs write before anything runs", async () => {
  await expectDenied(run(bob, `DESCRIBE "${home}/staff"`));
  await expectDenied(run(ann, `CREATE TABLE "${home}/new" AS ${ENDLESS}`));
  await expectDenied(run(ann, `CREATE OR REPLACE TABLE "${home}/staff" AS ${ENDLESS}`));
  await run(ann, 'CREATE TABLE "//tmp/anns" AS SELECT 1');
  expect(await ann.get("//tmp/anns/@owner")).toBe("ann");
});

test("a query is hidden from other users, and from a later user of the same name", async () => {
  const cat = await server.addUser("cat");
  const { id: query_id } = await run(cat, "SELECT 1 AS one");
  expect(await readResult(server.api, query_id)).toEqual([{ one: 1 }]);
  await server.api.remove("//sys/users/cat");
  for (const other of [bob, await server.addUser("cat")]) {
    for (const command of [
      "get_query",
      "wait_query",
      "get_query_result",
      "read_query_result",
      "abort_query",
      "alter_query",
    ])
      expect((await failureOf(other.raw(command, { query_id }))).code, command).toBe(3901);
    expect((await other.call("list_queries", { user: "cat" })).queries).toEqual([]);
  }
});

test("anything but tables is refused", async () => {
  const [secret, written] = ["secret.csv", "written.csv"].map((name) => join(server.data, name));
  writeFileSync(secret, "word\nhidden\n");
  const refused = [
    `FROM read_text('${secret}')`,
    `FROM '${secret}'`,
    `FROM range((SELECT count(*) FROM glob('${server.data}/*')))`,
    `SELECT (WITH "${secret}" AS (SELECT 1) SELECT 1), * FROM "${secret}"`,
    `FROM read_csv('${server.url}/api')`,
    `FROM query('FROM duckdb_settings()')`,
    "FROM duckdb_settings()",
    "FROM information_schema.tables",
    "WITH pg_settings AS (FROM pg_settings) FROM pg_settings",
    "SELECT ('temp_directory').CURRENT_SETTING()",
    "SHOW ALL TABLES",
    `COPY (SELECT 1 AS one) TO '${written}'`,
    `ATTACH '${written}' AS other`,
    `CREATE TABLE "//tmp/x" AS FROM '${secret}'`,
    `CREATE TABLE "//tmp/x" AS SELECT 1; COPY (SELECT 1) TO '${written}'`,
    `SELECT 1; CREATE TABLE "//tmp/x" AS SELECT 1`,
    'CREATE TEMPORARY TABLE "//tmp/x" AS SELECT 1',
    'CREATE TABLE "//tmp/x" (a) AS SELECT 1',
    'CREATE VIEW "//tmp/x" AS SELECT 1',
    "SET memory_limit = '1TB'",
    "PRAGMA database_list",
    "LOAD json",
  ];
  for (const text of refused) {
    const { message } = await failureOf(run(ann, text));
    expect(message, text).toMatch(/not available|No table|A CTE cannot|A query is one/);
  }
  expect([existsSync(written), await ann.exists("//tmp/x")]).toEqual([false, false]);
});

test("behind those checks, DuckDB itself is locked", async () => {
  const [folder, outside] = [ownFolder(), join(ownFolder(), "outside.csv")];
  writeFileSync(outside, "a\n1\n");
  const database = await Database.open({ folder, memoryBytes: 2 ** 27, threads: 1 });
  await database.lock(0);
  for (const sql of [
    `FROM read_text('${outside}')`,
    `FROM read_text('${folder}/../x')`,
    `COPY (SELECT 1) TO '${outside}'`,
    `LOAD '${outside}'`,
    "SET threads = 2",
  ])
    expect((await failureOf(database.run(sql))).message, sql).toMatch(/disabled|locked/);

  // A newer DuckDB may bring views and macros that the checks do not know of.
  const names = async (sql) =>
    (await database.text(`SELECT coalesce(string_agg(DISTINCT name), '') FROM (${sql}) t(name)`)).split(",");
  const views = await names("SELECT view_name FROM duckdb_views() WHERE schema_name != 'information_schema'");
  expect(views.filter((name) => !SYSTEM_NAME.test(name))).toEqual([]);
  const telling = "current_setting|duckdb_(settings|databases|extensions|views|temporary)";
  expect(REFUSED_FUNCTIONS).toEqual(
    expect.arrayContaining(
      await names(
        `SELECT function_name FROM duckdb_functions() WHERE function_type = 'macro' AND regexp_matches(macro_definition, '${telling}')`,
      ),
    ),
  );
  database.close();
});

test("a user's waiting queries do not keep another's from the next free place", async () => {
  const flood = [];
  for (let i = 0; i < 5; i++) flood.push(await start(ann, ENDLESS));
  const other = select(bob, "SELECT 1 AS one");
  await until(async () => (await bob.call("list_queries", { state: "pending" })).queries.length === 1);
  await ann.call("abort_query", { query_id: flood.shift() });
  expect(await other).toEqual([{ one: 1 }]);
  for (const query_id of flood.reverse()) await ann.call("abort_query", { query_id });
});
