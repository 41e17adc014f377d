import { expect, test } from "vitest";
import { rowType, t } from "../../dist/client/index.js";
import { compareRows } from "../../dist/client/schema.js";
import { newPath, useClient } from "./support.js";

const shared = useClient();
const days = (...counts) => counts.map((count) => new Date(count * 86_400_000));
const uuids = (...starts) => starts.map((start) => `${start}-0000-0000-0000-000000000000`);

async function sorted(type, keys) {
  const table = shared.client.table(newPath(), rowType({ key: type.key() }));
  await table.write(keys.map((key) => ({ key })));
  return table;
}

test.each([
  ["uint", t.uint, [1, 2, 10]],
  ["double", t.double, [1, 2, 2.5]],
  ["date", t.date, days(1, 2, 10)],
  ["date32", t.date32.optional(), days(-2, -1, 10)],
  ["datetime", t.datetime, days(1, 2, 10)],
  ["timestamp", t.timestamp, days(1, 2, 10)],
  ["timestamp64", t.timestamp64, days(-1, 2, 10)],
  ["decimal", t.decimal(5, 1), ["-1.0", "2.0", "10.0"]],
  ["uuid", t.uuid, uuids("02000000", "01000001", "00000002")],
])("a key of type %s is given as rows show it", async (_name, type, keys) => {
  const table = await sorted(type, keys);
  const all = await table.read().toArray();
  const from = table.range({ from: [keys[1]] });
  expect(await from.read().toArray()).toEqual(all.slice(1));
  expect(await from.read({ parallel: 2 }).toArray()).toEqual(all.slice(1));
  const exact = table.path.range({ exact: [keys[1]] });
  expect((await shared.client.readRawTable(exact, "json").text()).match(/"key"/g)).toHaveLength(1);
  expect(keys.map((key) => compareRows([key], [all[1].key], table.rows.schema))).toEqual([-1, 0, 1]);
});

test("so it is in the ranges of operations", async () => {
  const keys = days(1, 2, 3);
  const table = await sorted(t.date, keys);
  const output = shared.client.table(newPath(), table.rows);
  await shared.client.merge({ input: table.range({ exact: [keys[1]] }), output });
  expect(await output.read().toArray()).toEqual([{ key: keys[1] }]);
  await shared.client.erase(table.range({ to: [keys[2]] }));
  expect(await table.read().toArray()).toEqual([{ key: keys[2] }]);
  await expect(
    table
      .range({ to: [new Date(5)] })
      .read()
      .toArray(),
  ).rejects.toThrow(/"key".*midnight/);
});
