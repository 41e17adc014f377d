// select_rows on a real server, over tablets whose rows are partly in chunks and partly in memory.
import { beforeAll, expect, test } from "vitest";
import { allow, directoryWith, expectDenied } from "../access/support.js";
import { useAuthServer } from "../support/auth.js";
import { DynamicTable } from "../support/dynamic.js";
import { failureOf } from "../support/fixture.js";

const server = useAuthServer();
const key = (name, more) => ({ name, type: "int64", sort_order: "ascending", ...more });
const range = (count) => Array.from({ length: count }, (_, i) => i);

async function makeTable(path, schema, rows, attributes) {
  const table = await DynamicTable.mounted(server, { schema, ...attributes }, path);
  await table.insert(rows.filter((_, i) => i % 2 === 0));
  await table.reach("unmounted", "unmount_table");
  await table.mount();
  await table.insert(rows.filter((_, i) => i % 2 === 1));
}

/** The query goes in the body, as a long one must. */
async function select(query, parameters, api = server.api) {
  const [path, { headers }] = api.requestFor("select_rows", { enable_statistics: true, ...parameters });
  const reply = await api.http(path, { method: "POST", headers, body: JSON.stringify({ query }) });
  const error = reply.headers["x-yt-error"] ?? reply.trailers["x-yt-error"];
  if (error)
    throw Object.assign(new Error(JSON.parse(error).message), {
      status: reply.status,
      codes: [JSON.parse(error).code],
    });
  const rows = reply.text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  return { rows, ...JSON.parse(reply.headers["x-yt-response-parameters"] ?? "{}") };
}

beforeAll(async () => {
  const orders = range(4000).map((n) => ({ user: Math.floor(n / 10), id: n % 10, price: n }));
  const price = { name: "price", type: "int64" };
  await makeTable("//tmp/orders", [key("user"), key("id"), price], orders, {
    pivot_keys: [[], [100], [200, 5], [300]],
  });
  const users = range(400).map((user) => ({ user, name: `u${user}` }));
  const hash = key("hash", { type: "uint64", expression: "farm_hash(user)" });
  const events = range(8).map((n) => ({ $$tablet_index: Math.floor(n / 2) % 2, n }));
  await makeTable("//tmp/events", [{ name: "n", type: "int64" }], events, { tablet_count: 2 });
  const points = [-2.5, -0.5, 0.5, 1.5].map((x) => ({ x }));
  await makeTable("//tmp/points", [key("x", { type: "double" }), price], points);
  await makeTable("//tmp/users", [hash, key("user"), { name: "name", type: "string" }], users);
});

test.each([
  ["sum(price) as n from [//tmp/orders] group by 1", [7_998_000], 4000],
  ["sum(price) as n from [//tmp/orders] where user = 200 group by 1", [20_045], 10],
  ["price as n from [//tmp/orders] where user in (5, 399, 777) and id > 8", [59, 3999], 2],
  ["price as n from [//tmp/orders] where (user, id) > (150, 8) limit 2", [1509, 1510], 2],
  ["price as n from [//tmp/orders] order by id desc, price desc limit 2", [3999, 3989], 4000],
  ["price as n from [//tmp/orders] where user > 5 and user < 5", [], 0],
  ["n from [//tmp/events] where [$tablet_index] = 1 and [$row_index] between -5 and 1", [2, 6], 2],
  ["n from [//tmp/events] where ([$tablet_index], [$row_index]) > (0, 2) limit 2", [5, 2], undefined],
  ["n from [//tmp/events] where [$tablet_index] in (null, -1, 2)", [], 0],
  ["n from [//tmp/events] where [$row_index] = 3", [5, 7], 8],
  ["x as n from [//tmp/points] where x > -1 and x <= 1", [-0.5, 0.5], 2],
  ["name as n from [//tmp/users] where user = 17", ["u17"], 1],
  [
    "name as n from [//tmp/orders] join [//tmp/users] using user where (user, id) in ((3, 0), (333, 1))",
    ["u3", "u333"],
    4,
  ],
  [
    "sum(1) as n from [//tmp/orders] join [//tmp/users] using user where name like '%7' group by 1",
    [400],
    undefined,
  ],
])("%s", async (query, values, rowsRead) => {
  const { rows, rows_read } = await select(query);
  expect(rows.map(({ n }) => n)).toEqual(values);
  if (rowsRead !== undefined) expect(rows_read).toBe(rowsRead);
});

test.each([
  ["* from [//tmp/nowhere]", {}, "//tmp/nowhere"],
  ["* from [//tmp]", {}, "//tmp"],
  ["* from [//tmp/orders] where", {}, "Bad query: expected a value at position 27"],
  ["1 / (price - 3999) from [//tmp/orders]", {}, '"/" at position 2: division by zero'],
  ["* from [//tmp/orders]", { input_row_limit: 10 }, "input_row_limit"],
  ["* from [//tmp/orders]", { output_row_limit: 3999, enable_statistics: false }, "output_row_limit"],
  ["* from [//tmp/orders]", { memory_limit_per_node: 1000 }, "over 1000 bytes"],
  ["* from [//tmp/orders]", { allow_full_scan: false }, "full scan"],
  ["* from [//tmp/orders]", { merge_versioned_rows: false }, "does not support"],
])("%s with %j fails before its first byte", async (query, parameters, words) => {
  expect(await failureOf(select(query, parameters))).toMatchObject({
    status: 400,
    message: expect.stringContaining(words),
  });
});

test("a result too large to hold back is streamed", async () => {
  const query = `'${"x".repeat(3000)}' as text from [//tmp/orders]`;
  const { rows } = await select(query, { enable_statistics: false, memory_limit_per_node: 10_000_000 });
  expect(rows).toHaveLength(4000);
});

test("an endless query times out, while others are answered", async () => {
  const joins = range(4)
    .map((i) => `join [//tmp/users] u${i} on 0 = u${i}.user * 0`)
    .join(" ");
  const endless = failureOf(
    select(`sum(1) from [//tmp/orders] o ${joins} group by 1`, {
      allow_join_without_index: true,
      timeout: 1500,
    }),
  );
  expect((await select("id from [//tmp/orders] limit 1")).rows).toEqual([{ id: 0 }]);
  expect((await endless).codes).toEqual([3]);
});

test("every column that a query names needs permission", async () => {
  const bob = await server.addUser("bob");
  const top = await directoryWith(server.api, [
    allow("users", "read"),
    { ...allow("admin", "read"), columns: ["salary"] },
  ]);
  const table = `[${top}/t]`;
  await makeTable(`${top}/t`, [key("user"), { name: "salary", type: "int64" }], [{ user: 1, salary: 5 }]);
  expect((await select(`user from ${table}`, {}, bob)).rows).toEqual([{ user: 1 }]);
  for (const query of [
    `* from ${table}`,
    `user from ${table} where salary > 1`,
    `user from ${table} order by salary limit 1`,
    `user from (* from ${table})`,
    `user from [//tmp/users] join ${table} using user and salary > 1`,
  ]) {
    await expectDenied(select(query, {}, bob), 'column "salary"');
    await expectDenied(bob.call("explain_query", { query }), 'column "salary"');
  }
  await server.api.set(`${top}/@acl`, []);
  await expectDenied(select(`nothing from ${table}`, {}, bob));
});
