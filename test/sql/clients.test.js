import { beforeAll, expect, test } from "vitest";
import { rowType, t } from "../../dist/client/index.js";
import { shell, useClient } from "../sdk/support.js";
import { until } from "../support/api.js";
import { failureOf } from "../support/fixture.js";
import { ENDLESS } from "./support.js";

const shared = useClient();
const tsaurus = (script) => shell(script, { YT_PROXY: shared.server.url });
const Sale = rowType({ item: t.utf8, day: t.date, price: t.decimal(22, 9), code: t.bytes.optional() });
const SALES = [
  {
    item: "кит\n\x1b[0m",
    day: new Date("2020-04-15"),
    price: "-320.789",
    code: Buffer.from([5, 10, 107, 255]),
  },
  { item: "鯨", day: new Date("1970-01-01"), price: "2", code: null },
];

beforeAll(() => shared.client.table("//tmp/sales", Sale).write(SALES));

test("the SDK gives typed rows, and never fewer without being asked", async () => {
  const { client } = shared;
  expect(
    await client.query('SELECT day, count(*) AS n FROM "//tmp/sales" GROUP BY day ORDER BY day'),
  ).toEqual([
    { day: SALES[1].day, n: 1n },
    { day: SALES[0].day, n: 1n },
  ]);
  expect(await client.query('FROM "//tmp/sales"', { rows: Sale.pick("item"), rowLimit: 1 })).toEqual([
    { item: SALES[0].item },
  ]);
  expect((await client.query("FROM range(20000)", { integers: "number" })).at(-1)).toEqual({ range: 19_999 });
  expect(await client.query('CREATE TABLE "//tmp/copy" AS FROM "//tmp/sales"')).toEqual([]);
  expect((await failureOf(client.query("SELECT nope"))).message).toContain("Line 1, column 8");

  const { id } = await client.startQuery("FROM range(3)", { rowLimit: 2, annotations: { title: "few" } });
  const result = await client.attachQuery(id).result();
  expect(result).toMatchObject({ rowCount: 2, isTruncated: true });
  expect(await result.raw("json").text()).toBe('{"range":0}\n{"range":1}\n');
  expect((await client.listQueries({ filter: "few" })).queries).toMatchObject([{ id, state: "completed" }]);
});

test("a signal aborts the query on the server", async () => {
  const { client } = shared;
  const stop = new AbortController();
  const failing = failureOf(client.query(ENDLESS, { signal: stop.signal }));
  const [{ id }] = await until(async () => {
    const { queries } = await client.listQueries({ state: "running" });
    return queries.length > 0 && queries;
  });
  stop.abort(new Error("enough"));
  expect((await failing).message).toBe("enough");
  expect((await client.attachQuery(id).info()).state).toBe("aborted");
});

test("tsaurus query prints a table, typed JSON or a format of the server", async () => {
  const { stdout, stderr, code } = await tsaurus(`
    tsaurus query 'FROM "//tmp/sales"'
    echo 'FROM "//tmp/sales"' | tsaurus query --format json
    tsaurus query 'FROM range(3)' --limit 1
    tsaurus query 'FROM range(1)' --format dsv
    tsaurus query 'CREATE TABLE "//tmp/one" AS SELECT 1'
    tsaurus query 'SELECT 1' --engine chyt`);
  expect(stdout.split("\n")).toEqual([
    "item            day                  price  code",
    "--------------  ----------  --------------  -------------",
    "кит\\n\\u001b[0m  2020-04-15  -320.789000000  \\x05\\x0ak\\xff",
    "鯨              1970-01-01     2.000000000  NULL",
    "(2 rows)",
    '{"item":"кит\\n\\u001b[0m","day":"2020-04-15","price":"-320.789","code":"\\u0005\\nk\\u00FF"}',
    '{"item":"鯨","day":"1970-01-01","price":"2","code":null}',
    "range",
    "-----",
    "    0",
    "(the first 1 row; --limit shows more)",
    "range=0",
    "",
  ]);
  expect(stderr).toMatch(/^Wrote 1 row to \/\/tmp\/one\n.*no engine "chyt"/s);
  expect(code).toBe(1);
});
