import { expect, test } from "vitest";
import { isConflict, rowType, t } from "../../dist/client/index.js";
import { failureOf } from "../support/fixture.js";
import { flakyProxy } from "./flaky-proxy.js";
import { newPath, shell, useClient } from "./support.js";

const shared = useClient();

const Account = rowType({
  id: t.int.named("account id"),
  owner: t.utf8.optional(),
  balance: t.int.optional(),
});

async function accountsOf(rows, layout) {
  const table = shared.client.dynamic.sorted(newPath(), Account, { key: ["id"], ...layout });
  await table.create();
  await table.insert(rows);
  return table;
}

test("rows of every kind of type come back as they went in", async () => {
  const Row = rowType({
    tags: t.list(t.utf8),
    day: t.date,
    price: t.decimal(6, 2),
    id: t.uuid,
    place: t.struct({ city: t.utf8, zip: t.int32.optional() }).optional(),
    extra: t.yson,
  });
  const computed = { hash: [t.uint64, "farm_hash(day)"] };
  const table = shared.client.dynamic.sorted(newPath(), Row, { key: ["day", "id"], computed });
  await table.create();
  const row = {
    tags: ["кит"],
    day: new Date("2024-02-29"),
    price: "12.50",
    id: "00112233-4455-6677-8899-aabbccddeeff",
    place: { city: "Oslo", zip: null },
    extra: 5,
  };
  const missing = { ...row, day: new Date(0) };
  await table.insert([row]);
  expect(await table.lookup([missing, row, missing, row])).toEqual([null, row, null, row]);
  expect(await table.lookup([row], { fields: ["price"] })).toEqual([
    { day: row.day, id: row.id, price: "12.50" },
  ]);
  expect(await table.select()).toEqual([row]);
  await table.delete([row]);
  expect(await table.get(row)).toBeNull();
});

test("patches keep what they leave out, and their order", async () => {
  const accounts = await accountsOf([{ id: 1, owner: "Ann", balance: 5 }], {
    aggregates: { balance: "sum" },
  });
  await accounts.update([
    { id: 2, balance: 1 },
    { id: 1, owner: "Amy", balance: 6 },
    { id: 1, balance: 7, owner: undefined },
    { id: 2, owner: "Bob" },
  ]);
  await accounts.aggregate([
    { id: 1, balance: 10 },
    { id: 1, balance: 100 },
  ]);
  await accounts.update([{ id: 2, balance: null }]);
  const expected = [
    { id: 1, owner: "Amy", balance: 117 },
    { id: 2, owner: "Bob", balance: null },
  ];
  expect(await accounts.select()).toEqual(expected);
  await expect(
    accounts.update([
      { id: 1, owner: "x" },
      { id: 2, balance: "y" },
    ]),
  ).rejects.toThrow("balance");
  await expect(accounts.update([{ id: 1, age: 3 }])).rejects.toThrow('no field "age"');
  await expect(accounts.delete([{}])).rejects.toThrow("id");
  await Promise.all([accounts.insert([]), accounts.update([]), accounts.delete([])]);
  expect(await accounts.lookup([])).toEqual([]);
  expect(await accounts.select()).toEqual(expected);
});

test("queries take values, row types and a moment", async () => {
  const { dynamic } = shared.client;
  const accounts = await accountsOf(
    [1, 2, 3].map((id) => ({ id, owner: id < 3 ? "'кит'" : "x", balance: id })),
  );
  const timestamp = await dynamic.timestamp();
  await accounts.delete([{ id: 2 }]);
  const query = {
    where: "owner = {owner}",
    values: { owner: "'кит'" },
    orderBy: [{ name: "id", order: "descending" }],
    limit: 5,
  };
  expect(await accounts.select({ ...query, fields: ["id"], timestamp })).toEqual([{ id: 2 }, { id: 1 }]);
  expect(await accounts.get({ id: 2 }, { timestamp })).toMatchObject({ balance: 2 });
  const total = `sum(balance) as total from [${accounts.path.path}] where [account id] in {ids} group by 1`;
  const values = { ids: Array.from({ length: 20_000 }, (_, i) => i) };
  expect(await dynamic.select(total, rowType({ total: t.int64 }), { values })).toEqual([{ total: 4n }]);
  expect(await dynamic.select(total, { values: { ids: [3] } })).toEqual([{ total: 3 }]);
});

test("transfers that conflict are run again, and lose nothing", async () => {
  const { dynamic } = shared.client;
  const accounts = await accountsOf([0, 1, 2].map((id) => ({ id, balance: 100 })));
  const transfer = (from, to) =>
    dynamic.transaction(async (tx) => {
      const [a, b] = await accounts.in(tx).lookup([{ id: from }, { id: to }]);
      await accounts.in(tx).insert([
        { ...a, balance: a.balance - 1 },
        { ...b, balance: b.balance + 1 },
      ]);
    });
  await Promise.all(Array.from({ length: 10 }, (_, i) => transfer(0, 1 + (i % 2))));
  expect((await accounts.select()).map(({ balance }) => balance)).toEqual([90, 105, 105]);

  let runs = 0;
  const alwaysLate = async (tx) => {
    await accounts.in(tx).delete([{ id: 0 }]);
    await accounts.update([{ id: 0, balance: ++runs }]);
  };
  expect(isConflict(await failureOf(dynamic.transaction(alwaysLate, { attempts: 3 })))).toBe(true);
  const open = await dynamic.startTransaction();
  await accounts.in(open).delete([{ id: 0 }]);
  await open[Symbol.asyncDispose]();
  expect(await accounts.get({ id: 0 })).toMatchObject({ balance: 3 });
});

test("a lock makes a change to a row that was only read a conflict", async () => {
  const accounts = await accountsOf([{ id: 1 }]);
  const tx = await shared.client.dynamic.startTransaction();
  await accounts.in(tx).lock([{ id: 1 }]);
  await accounts.in(tx).insert([{ id: 2 }]);
  await accounts.delete([{ id: 1 }]);
  expect(isConflict(await failureOf(tx.commit()))).toBe(true);
});

test("a write whose reply is lost is never applied twice", async () => {
  const layout = { key: ["id"], aggregates: { balance: "sum" } };
  const direct = await accountsOf([], layout);
  const isLost = (command, count) =>
    ["insert_rows", "commit_transaction"].includes(command) && [1, 3].includes(count);
  const proxy = await flakyProxy(
    shared.server.url,
    (command, count) => isLost(command, count) && "lose reply",
  );
  const { dynamic } = shared.connect({ proxy: proxy.address, useHosts: false, retryIntervalMs: 1 });
  const accounts = dynamic.sorted(direct.path, Account, layout);
  await accounts.insert([{ id: 1, balance: 1 }]);
  await expect(accounts.aggregate([{ id: 1, balance: 10 }])).rejects.toThrow("insert_rows");
  await dynamic.transaction((tx) => accounts.in(tx).aggregate([{ id: 1, balance: 100 }]));
  expect(await direct.get({ id: 1 })).toMatchObject({ balance: 111 });
});

test("an ordered table is read by index and trimmed", async () => {
  const events = shared.client.dynamic.ordered(newPath(), rowType({ text: t.utf8 }));
  await events.create({ attributes: { tablet_count: 2 } });
  await events.append(
    [..."abcd"].map((text) => ({ text })),
    { tabletIndex: 1 },
  );
  await events.trim(1, 1);
  expect(await events.read({ tabletIndex: 1, limit: 2 })).toEqual([
    { text: "b", $row_index: 1 },
    { text: "c", $row_index: 2 },
  ]);
  await events.append([{ text: "e" }]);
  expect(await events.select({ where: "text > 'd'" })).toEqual([{ text: "e" }]);
});

test("changes of state are waited for, and the table is read as any other", async () => {
  const accounts = await accountsOf([{ id: 1 }, { id: 9 }]);
  await accounts.freeze();
  expect(await accounts.state()).toBe("frozen");
  await accounts.unfreeze();
  await accounts.unmount();
  await expect(accounts.get({ id: 1 })).rejects.toThrow(accounts.path.path);
  await accounts.reshard({ pivotKeys: [[], [5]] });
  await accounts.mount({ firstTabletIndex: 1, lastTabletIndex: 1 });
  expect(await accounts.state()).toBe("mixed");
  expect(await accounts.get({ id: 9 })).toMatchObject({ id: 9 });
  expect(await shared.client.readTable(accounts.path, Account).toArray()).toMatchObject([
    { id: 1 },
    { id: 9 },
  ]);
});

test("a column that the table gains is read by a handle that has seen the table without it", async () => {
  const { client } = shared;
  const accounts = await accountsOf([{ id: 1 }]);
  const Noted = Account.extend({ note: t.utf8.optional() });
  const [early, late] = [0, 1].map(() => client.dynamic.sorted(accounts.path, Noted, { key: ["id"] }));
  expect((await early.get({ id: 1 })).note).toBeNull();
  await accounts.unmount();
  const { api } = shared.server;
  const { path } = accounts.path;
  const schema = await api.get(`${path}/@schema`);
  schema.$value.push({ name: "note", type: "utf8" });
  await api.call("alter_table", { path, schema });
  await accounts.mount();
  await late.insert([{ id: 1, note: "kept" }]);
  expect((await early.get({ id: 1 })).note).toBe("kept");
});

test("a mount that no node can serve names the bundle", async () => {
  const { client } = shared;
  await client.createObject("tablet_cell_bundle", { name: "bare", node_tag_filter: "%false" });
  await client.createObject("tablet_cell", { tablet_cell_bundle: "bare" });
  const table = client.dynamic.ordered(newPath(), Account);
  await table.create({ mount: false, attributes: { tablet_cell_bundle: "bare" } });
  await expect(table.mount({ timeoutMs: 0 })).rejects.toThrow(/is mounting.*bundle "bare" has no node/);
});

test("the command line", async () => {
  const script = `set -e
    tsaurus create table //tmp/cli --attributes '{dynamic=%true;schema=[{name=k;type=int64;sort_order=ascending};{name=v;type=string}]}' > /dev/null
    tsaurus reshard-table //tmp/cli --pivot-key '[]' --pivot-key '[2]'
    tsaurus mount-table //tmp/cli --sync
    echo '{"k":1,"v":"a"} {"k":2,"v":"b"} {"k":3,"v":"c"}' | tsaurus insert-rows //tmp/cli --format json
    echo '{k=2}' | tsaurus delete-rows //tmp/cli
    echo '{k=2};{k=1}' | tsaurus lookup-rows //tmp/cli --column-name v
    tsaurus select-rows 'k from [//tmp/cli] where k > {k}' --placeholder-values '{k=1}' --format json --print-statistics
    tsaurus explain-query '* from [//tmp/cli]' --forbid-full-scan`;
  const { code, stdout, stderr } = await shell(script, { YT_PROXY: shared.server.url });
  expect({ code, stdout }).toEqual({ code: 1, stdout: '{"v"="a";};\n{"k":3}\n' });
  expect(stderr).toMatch(/"rows_read"=1;.*full scan/s);
});
