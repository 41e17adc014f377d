import { describe, expect, test } from "vitest";
import { until } from "../support/api.js";
import { DynamicTable, generateTimestamp, KEY, KEY_VALUE, numbered } from "../support/dynamic.js";
import { failureOf, useServer } from "../support/fixture.js";

const server = useServer();
const mounted = (attributes) => DynamicTable.mounted(server, attributes);
const begin = (options) => server.api.begin({ type: "tablet", ...options });
const TWO_VALUES = [KEY, { name: "a", type: "int64", lock: "x" }, { name: "b", type: "int64", lock: "y" }];

describe("rows", () => {
  test("can be written and looked up as soon as mount_table has replied", async () => {
    const table = await DynamicTable.create(server);
    await table.call("mount_table");
    await table.insert(numbered(3));
    expect(await table.lookup([2, 7, 0, 2])).toEqual([2, 0, 2].map((key) => ({ key, value: `v${key}` })));
    expect(await table.lookup([7, 1], { keep_missing_rows: true, column_names: ["value"] })).toEqual([
      null,
      { value: "v1" },
    ]);
    expect(await table.lookup([1], { column_names: [] })).toEqual([{}]);
    expect(await table.lookup([])).toEqual([]);
    expect(server.stderr).not.toMatch(/Background work failed/);
  });

  test("are overwritten, updated and deleted, in memory and over chunks", async () => {
    const table = await mounted({ schema: TWO_VALUES });
    await table.insert([1, 2, 3].map((key) => ({ key, a: 1, b: 1 })));
    await table.flush();
    await table.insert([{ key: 1, a: 2 }]);
    await table.insert([{ key: 2, a: 2 }, { key: 4 }], { update: true });
    await table.delete([3, 9]);
    const expected = [
      { key: 1, a: 2, b: null },
      { key: 2, a: 2, b: 1 },
      { key: 4, a: null, b: null },
    ];
    for (const step of [() => {}, () => table.flush(), () => table.compact()]) {
      await step();
      expect(await table.lookup([1, 2, 3, 4])).toEqual(expected);
    }
    expect(await table.read()).toEqual(expected);
  });

  test("aggregate", async () => {
    const columns = ["sum", "min", "max", "first"].map((name) => ({ name, type: "int64", aggregate: name }));
    const table = await mounted({ schema: [KEY, ...columns], min_data_ttl: 0 });
    const add = (n) => table.insert([{ key: 1, sum: n, min: n, max: n, first: n }], { aggregate: true });
    for (const n of [null, 5, -(2 ** 33)]) await add(n);
    await table.flush();
    for (const n of [2 ** 34, null]) await add(n);
    const expected = [{ key: 1, sum: 2 ** 33 + 5, min: -(2 ** 33), max: 2 ** 34, first: 5 }];
    expect(await table.lookup([1])).toEqual(expected);
    await table.flush();
    await table.compact();
    expect([await table.lookup([1]), await table.get("chunk_row_count")]).toEqual([expected, 1]);
    await table.insert([{ key: 1, sum: 1 }], { update: true });
    expect(await table.lookup([1])).toEqual([{ ...expected[0], sum: 1 }]);
  });

  test("with a computed key go to the tablets of a uniform reshard", async () => {
    const hash = { name: "hash", type: "uint64", sort_order: "ascending", expression: "farm_hash(key)" };
    const table = await DynamicTable.create(server, { schema: [hash, ...KEY_VALUE] });
    await table.call("reshard_table", { tablet_count: 4, uniform: true });
    await table.mount();
    // Enough for the worker threads, and for several windows of keys.
    const rows = numbered(9000);
    await table.insert(rows);
    expect(
      await table.lookup(
        rows.map(({ key }) => key),
        { column_names: ["key", "value"] },
      ),
    ).toEqual(rows);
    for (const { statistics } of await table.get("tablets"))
      expect(statistics.unmerged_row_count).toBeGreaterThan(2000);
    expect((await failureOf(table.insert([{ hash: 1, key: 1 }]))).message).toMatch(
      /column "hash": it is computed/,
    );
  });

  test("are read at a timestamp until a compaction drops them", async () => {
    const table = await mounted();
    await table.insert([{ key: 1, value: "old" }]);
    const timestamp = await generateTimestamp(server.api);
    await table.insert([{ key: 1, value: "new" }, { key: 2 }]);
    await table.flush();
    await table.compact();
    expect(await table.lookup([1, 2], { timestamp })).toEqual([{ key: 1, value: "old" }]);
    expect(await table.read({ timestamp })).toEqual([{ key: 1, value: "old" }]);
    await table.set("mount_config/min_data_ttl", 0);
    await table.compact();
    expect(await table.get("chunk_row_count")).toBe(2);
    for (const read of [() => table.lookup([1], { timestamp }), () => table.read({ timestamp })]) {
      expect((await failureOf(read())).message).toMatch(
        /cannot be read at timestamp \d+: compaction has dropped/,
      );
    }
  });

  test("expire by the table's time to live, unless they have their own", async () => {
    const schema = [...KEY_VALUE, { name: "$ttl", type: "uint64" }];
    const table = await mounted({ schema, min_data_ttl: 0, max_data_ttl: 0, min_data_versions: 0 });
    await table.insert([{ key: 1 }, { key: 2, $$ttl: 3_600_000 }]);
    await table.flush();
    await table.compact();
    expect(await table.lookup([1, 2], { column_names: ["key"] })).toEqual([{ key: 2 }]);
  });

  test("are flushed and compacted in the background", async () => {
    const table = await mounted({ max_dynamic_store_pool_size: 1024 });
    for (let round = 0; round < 8; round++) {
      await table.insert(numbered(50, 0, () => `round ${round}`));
      await until(async () => (await table.get("tablet_statistics")).dynamic_memory_pool_size === 0);
    }
    await until(async () => (await table.get("chunk_count")) <= 5);
    expect(await table.lookup([49])).toEqual([{ key: 49, value: "round 7" }]);
    await table.set("dynamic_store_auto_flush_period", 0);
    await table.call("remount_table");
    await table.delete([49]);
    await until(async () => (await table.get("chunk_row_count")) === 401);
  });
});

describe("a tablet transaction", () => {
  test("reads its snapshot, and commits to several tables at once", async () => {
    const [first, second] = [await mounted({ min_data_ttl: 0 }), await mounted()];
    await first.insert(numbered(1));
    const tx = await begin();
    await first.insert([{ key: 0, value: "later" }]);
    await first.flush();
    await first.compact();
    for (const table of [first, second]) await table.by(tx).insert([{ key: 5, value: "mine" }]);
    expect(await first.by(tx).lookup([0, 5])).toEqual(numbered(1));
    expect(await second.lookup([5])).toEqual([]);
    await tx.commit();
    for (const table of [first, second]) expect(await table.lookup([5])).toEqual([{ key: 5, value: "mine" }]);
    expect((await failureOf(tx.commit())).code).toBe(11000);
  });

  const write = (row, options) => (table) => table.insert([{ key: 1, ...row }], options);
  const lock = (options) => (table) => table.send("lock_rows", [{ key: 1 }], options);
  const update = { update: true };
  const shared = { update: true, lock_type: "shared_write" };
  test.each([
    ["two writes", write({ a: 1 }), write({ b: 1 }), true],
    ["other keys", write({ a: 1 }), write({ key: 2 }), false],
    ["a deletion and an update", (table) => table.delete([1]), write({ b: 1 }, update), true],
    ["updates of one lock group", write({ a: 1 }, update), write({ a: 2 }, update), true],
    ["updates of two lock groups", write({ a: 1 }, update), write({ b: 1 }, update), false],
    ["shared writes", write({ a: 1 }, shared), write({ a: 1 }, shared), false],
    ["a shared and an exclusive write", write({ a: 1 }, shared), write({ a: 1 }, update), true],
    ["two shared locks", lock(), lock(), false],
    ["a strong lock, then a write", lock(), write({ a: 1 }), true],
    ["a weak lock, then a write", lock({ lock_type: "shared_weak" }), write({ a: 1 }), false],
    ["a write, then a weak lock", write({ a: 1 }), lock({ lock_type: "shared_weak" }), true],
    ["a lock on another group", lock({ locks: ["y"] }), write({ a: 1 }, update), false],
  ])("meets another with %s", async (_, firstDoes, secondDoes, conflicts) => {
    const table = await mounted({ schema: TWO_VALUES });
    const [first, second] = [await begin(), await begin()];
    await firstDoes(table.by(first));
    await secondDoes(table.by(second));
    await table.by(second).insert([{ key: 9 }]);
    await first.commit();
    const error = await second.commit().then(
      () => {},
      (thrown) => thrown,
    );
    expect(error?.code).toBe(conflicts ? 1700 : undefined);
    if (conflicts) expect(error.message).toContain(`row [1;] of ${table.path}`);
    expect(await table.lookup([9])).toHaveLength(conflicts ? 0 : 1);
  });

  test("conflicts with a write outside any transaction, unless the table has no atomicity", async () => {
    for (const atomicity of ["full", "none"]) {
      const table = await mounted({ atomicity });
      const tx = await begin({ atomicity });
      await table.insert(numbered(1), { atomicity });
      await table.by(tx).insert(numbered(1));
      expect(
        await tx.commit().then(
          () => 0,
          ({ code }) => code,
        ),
      ).toBe(atomicity === "full" ? 1700 : 0);
      const other = atomicity === "full" ? "none" : "full";
      expect((await failureOf(table.insert(numbered(1), { atomicity: other }))).code).toBe(11008);
    }
  });

  test("leaves nothing if it is aborted, expires, or loses a table", async () => {
    const [table, other] = [await mounted(), await mounted()];
    const [aborted, late] = [await begin(), await begin()];
    for (const tx of [aborted, late])
      for (const each of [table, other]) await each.by(tx).insert(numbered(1));
    await aborted.abort();
    await other.unmount();
    await other.mount();
    expect((await failureOf(late.commit())).code).toBe(1702);
    expect(await table.lookup([0])).toEqual([]);
    const brief = await begin({ timeout: 1 });
    const ping = () =>
      server.api.call("ping_transaction", { transaction_id: brief.id }).then(
        () => {},
        (error) => error,
      );
    expect((await until(ping)).message).toMatch(/not pinged in time/);
  });

  test("is committed once when the request is repeated", async () => {
    const table = await mounted({ schema: [KEY, { name: "n", type: "int64", aggregate: "sum" }] });
    const tx = await begin();
    await table.by(tx).insert(
      [
        { key: 1, n: 1 },
        { key: 1, n: 2 },
      ],
      { aggregate: true },
    );
    for (const retry of [false, true])
      await server.api.call("commit_transaction", { transaction_id: tx.id, mutation_id: "1-2-3-4", retry });
    expect(await table.lookup([1])).toEqual([{ key: 1, n: 3 }]);
  });
});

describe("bad input", () => {
  test.each([
    [[{ key: 1 }, { value: "x" }], /row 1, column "key": the key column is missing/],
    [[{ key: 1 }, { key: "x" }], /row 1, column "key": expected int64, got string/],
    [[{ key: 1, other: 1 }], /row 0, column "other": the table has no such column/],
    [[...numbered(5000), { key: 1, value: 1 }], /row 5000, column "value": expected string/],
    [numbered(100_001, 0, () => null), /row 100000: a tablet transaction may change at most 100000 rows/],
  ])("in rows names its place, and nothing is written (%#)", async (rows, message) => {
    const table = await mounted();
    const error = await failureOf(table.insert(rows));
    expect(error.message).toMatch(message);
    expect(error.message).toContain(table.path);
    expect(await table.lookup([1])).toEqual([]);
    await table.insert(numbered(1));
  });

  test("in a lookup", async () => {
    const table = await mounted();
    const master = await server.api.begin();
    for (const [attempt, message] of [
      [() => table.lookup([{ key: 1, value: "x" }]), /column "value": it is not a key column/],
      [() => table.lookup([{}]), /the key column is missing/],
      [() => table.lookup([1], { column_names: ["nope"] }), /has no column "nope"/],
      [() => table.lookup([1], { versioned: true }), /does not support/],
      [() => table.lookup([1], { keep_missing_rows: true, output_format: "dsv" }), /needs yson or json/],
      [() => table.by(master).lookup([1]), /is not a tablet transaction/],
    ]) {
      expect((await failureOf(attempt())).message).toMatch(message);
    }
  });

  test("in a key", async () => {
    const table = await mounted({ schema: [{ ...KEY, type: "any" }, KEY_VALUE[1]] });
    expect((await failureOf(table.insert([{ key: { a: 1 } }]))).message).toMatch(
      /column "key": maps .* have no order/,
    );
    expect((await failureOf(table.insert([{ key: "x".repeat(17_000) }]))).message).toMatch(
      /the key weighs 17000 bytes/,
    );
    await table.insert([{ value: "null key" }], { allow_missing_key_columns: true });
    expect(await table.lookup([{ key: null }])).toEqual([{ key: null, value: "null key" }]);
  });

  test.each([
    [{ schema: null }, /needs the attribute "schema"/],
    [{ schema: [KEY] }, /needs a column that is not a key/],
    [{ schema: { $value: KEY_VALUE, $attributes: { strict: false } } }, /must be strict/],
    [{ schema: [{ ...KEY, sort_order: "descending" }, KEY_VALUE[1]] }, /descending/],
    [
      { schema: [KEY, { name: "v", type: "string", aggregate: "xdelta" }] },
      /tsaurus has sum, min, max, first/,
    ],
    [{ pivot_keys: [[1]] }, /first pivot key must be \[\]/],
    [{ pivot_keys: [[], [2], [1]] }, /must ascend/],
    [{ pivot_keys: [[], ["a"]] }, /has string where the key has int64/],
    [{ tablet_count: 2 }, /"pivot_keys"/],
    [{ tablet_cell_bundle: "nope" }, /nope/],
    [{ min_data_ttl: "soon" }, /min_data_ttl/],
    [{ mount_config: { nope: 1 } }, /no setting "nope"/],
    [{ dynamic: false, tablet_count: 2 }, /Only a table with "dynamic"/],
  ])("in the attributes of a new table: %j", async (attributes, message) => {
    expect((await failureOf(DynamicTable.create(server, attributes))).message).toMatch(message);
  });
});
