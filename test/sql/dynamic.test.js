import { beforeAll, expect, test } from "vitest";
import { DynamicTable, numbered } from "../support/dynamic.js";
import { failureOf, useServer } from "../support/fixture.js";
import { readResult, run, select } from "./support.js";

const server = useServer();
const QL = { engine: "ql" };
let table;

beforeAll(async () => {
  table = await DynamicTable.mounted(server, { optimize_for: "scan" }, "//tmp/d");
  await table.insert(numbered(4));
  await table.flush();
  await table.insert([{ key: 1, value: "new" }]);
  await table.delete([2]);
});

test("SQL reads what is committed to dynamic tables, flushed or not, and joins it with static ones", async () => {
  const { api } = server;
  await api.writeTable("//tmp/wanted", [{ key: 1 }, { key: 2 }, { key: 3 }]);
  expect(
    await select(api, 'SELECT value FROM "//tmp/d" JOIN "//tmp/wanted" USING (key) ORDER BY key'),
  ).toEqual([{ value: "new" }, { value: "v3" }]);
  expect(await select(api, 'SELECT count(*) AS n FROM "//tmp/d[1:]"')).toEqual([{ n: 2 }]);
  const queue = await DynamicTable.mounted(server, { schema: [{ name: "n", type: "int64" }] });
  await queue.insert([{ n: 5 }, { n: 4 }]);
  expect(await select(api, `FROM "${queue.path}"`)).toEqual([{ n: 5 }, { n: 4 }]);
});

test("CREATE OR REPLACE leaves a dynamic table alone", async () => {
  expect(
    (await failureOf(run(server.api, 'CREATE OR REPLACE TABLE "//tmp/d" AS SELECT 1'))).message,
  ).toContain("dynamic");
  expect(await table.lookup([1])).toEqual([{ key: 1, value: "new" }]);
});

test("the engine ql gives results, cuts them at the limit and reports errors", async () => {
  const { api } = server;
  expect(await select(api, "sum(key), max(value) AS last FROM [//tmp/d] GROUP BY 1", QL)).toEqual([
    { "sum(key)": 4, last: "v3" },
  ]);
  expect(await select(api, "* FROM [//tmp/d] WHERE key = 9", QL)).toEqual([]);
  const { id } = await run(api, "key FROM [//tmp/d] ORDER BY key LIMIT 9", {
    ...QL,
    settings: { row_limit: 2 },
  });
  expect((await api.call("get_query_result", { query_id: id })).is_truncated).toBe(true);
  expect(await readResult(api, id)).toEqual([{ key: 0 }, { key: 1 }]);
  expect((await failureOf(run(api, "nope FROM [//tmp/d]", QL))).message).toContain("nope");
  expect((await failureOf(run(api, "1 / (key - 3) FROM [//tmp/d]", QL))).message).toMatch(/by zero/i);
});
