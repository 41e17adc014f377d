import { describe, expect, test } from "vitest";
import { until } from "../support/api.js";
import { DynamicTable, generateTimestamp, KEY, KEY_VALUE, numbered } from "../support/dynamic.js";
import { failureOf, useServer } from "../support/fixture.js";

const server = useServer();
const messageOf = async (promise) => (await failureOf(promise)).message;
const keysOf = (rows) => rows.map(({ key }) => key);
const UNIQUE = { $value: KEY_VALUE, $attributes: { unique_keys: true } };

async function filled(count, attributes) {
  const table = await DynamicTable.mounted(server, attributes);
  await table.insert(numbered(count));
  return table;
}

describe("the state of tablets", () => {
  test("decides what can be read and written", async () => {
    const table = await DynamicTable.create(server, { pivot_keys: [[], [10]] });
    for (const attempt of [() => table.insert(numbered(1)), () => table.lookup([])]) {
      const error = await failureOf(attempt());
      expect([error.code, error.message]).toEqual([
        1702,
        expect.stringContaining(`${table.path} is not mounted`),
      ]);
    }
    await table.reach("mixed", "mount_table", { last_tablet_index: 0 });
    await table.insert(numbered(1));
    expect(await messageOf(table.insert(numbered(2, 9)))).toMatch(/tablet 1 is unmounted/);
    expect(await table.lookup([0, 9])).toEqual(numbered(1));
    await table.mount();
    await table.freeze();
    expect(await messageOf(table.insert(numbered(1)))).toMatch(/tablet 0 is frozen/);
    expect(await table.lookup([0])).toEqual(numbered(1));
    expect((await failureOf(table.call("mount_table"))).code).toBe(1706);
    expect(await table.get("tablets")).toMatchObject([
      { index: 0, state: "frozen", pivot_key: [], statistics: { chunk_count: 1 } },
      { index: 1, state: "frozen", pivot_key: [10], statistics: { chunk_count: 0 } },
    ]);
    expect(await messageOf(table.call("unmount_table", { last_tablet_index: 2 }))).toMatch(/not a range/);
  });

  test("an unmount keeps all rows, unless it is forced", async () => {
    const table = await filled(2);
    await table.unmount();
    await table.mount();
    await table.insert(numbered(1, 2));
    await table.unmount({ force: true });
    await table.mount();
    expect(await table.lookup([0, 1, 2])).toEqual(numbered(2));
  });

  test("a static table has none", async () => {
    await server.api.writeTable("//tmp/static", []);
    const table = new DynamicTable(server, "//tmp/static");
    for (const attempt of [table.call("mount_table"), table.insert([])].map(messageOf)) {
      expect(await attempt).toMatch(/Table \/\/tmp\/static is not dynamic/);
    }
    expect(await server.api.exists("//tmp/static/@tablet_state")).toBe(false);
  });
});

describe("Cypress", () => {
  test("copies a frozen table, and not a mounted one", async () => {
    const table = await filled(3);
    const transfer = (command, to) =>
      server.api.call(command, { source_path: table.path, destination_path: to });
    for (const command of ["copy", "move"]) {
      expect(await messageOf(transfer(command, "//tmp/copy"))).toMatch(
        /table "dynamic\d+": it has a tablet that is mounted/,
      );
    }
    await table.freeze();
    await transfer("copy", "//tmp/copy");
    await table.unmount();
    await transfer("move", "//tmp/moved");
    const [copy, moved] = ["//tmp/copy", "//tmp/moved"].map((path) => new DynamicTable(server, path));
    expect(await copy.get("tablet_state")).toBe("unmounted");
    for (const each of [copy, moved]) await each.mount();
    await copy.delete([0]);
    await copy.flush();
    await copy.compact();
    expect([keysOf(await copy.read()), keysOf(await moved.read())]).toEqual([
      [1, 2],
      [0, 1, 2],
    ]);
  });

  test("frees the chunks, tablets and memory of a table that is removed", async () => {
    await server.api.create("account", undefined, { attributes: { name: "passing" } });
    const table = await filled(3, { account: "passing", pivot_keys: [[], [1]] });
    await table.flush();
    await table.insert(numbered(1));
    const usage = () => server.api.get("//sys/accounts/passing/@resource_usage");
    expect(await usage()).toMatchObject({ tablet_count: 2, chunk_count: 2 });
    await server.api.remove(table.path);
    expect(await usage()).toMatchObject({ tablet_count: 0, chunk_count: 0, disk_space: 0 });
  });

  test("refuses what would go round the tablets", async () => {
    const table = await filled(1);
    const { path } = table;
    await server.api.create("table", "//tmp/target");
    for (const [attempt, message] of [
      [() => server.api.writeTable(path, []), /is a dynamic table; write to it with insert_rows/],
      [
        () => server.api.call("concatenate", { source_paths: [path], destination_path: "//tmp/target" }),
        /is a dynamic/,
      ],
      [
        () => server.api.run("merge", { input_table_paths: ["//tmp/target"], output_table_path: path }),
        /is a dynamic/,
      ],
      [() => table.call("alter_table", { schema: KEY_VALUE }), /unmount it first/],
      [() => table.call("reshard_table", { pivot_keys: [[]] }), /unmount it first/],
      [() => table.set("in_memory_mode", "compressed"), /while it is mounted/],
      [() => table.read({ ranges: [{ lower_limit: { row_index: 1 } }] }), /its limits are keys/],
    ]) {
      expect(await messageOf(attempt())).toMatch(message);
    }
  });

  test("does not mount a table that a transaction has altered", async () => {
    const table = await DynamicTable.create(server);
    const tx = await server.api.begin();
    await table.by(tx).call("alter_table", { schema: [...KEY_VALUE, { name: "more", type: "int64" }] });
    expect((await failureOf(table.call("mount_table"))).code).toBe(402);
    await tx.commit();
    await table.mount();
    await table.insert([{ key: 1, more: 2 }]);
  });

  test("holds accounts and bundles to their limits", async () => {
    const { api } = server;
    await api.create("account", undefined, {
      attributes: { name: "small", resource_limits: { tablet_count: 2, disk_space: 10 } },
    });
    const table = await DynamicTable.create(server, { account: "small" });
    expect((await failureOf(table.call("reshard_table", { pivot_keys: [[], [1], [2]] }))).code).toBe(902);
    await table.mount();
    await table.insert(numbered(1));
    await table.flush();
    expect(await messageOf(table.insert(numbered(1)))).toMatch(
      /"small" is over its @resource_limits\/disk_space/,
    );

    await api.create("tablet_cell_bundle", undefined, { attributes: { name: "few" } });
    await api.set("//sys/tablet_cell_bundles/few/@resource_limits", {
      tablet_count: 1,
      tablet_static_memory: 0,
    });
    await api.create("map_node", "//tmp/few", { attributes: { tablet_cell_bundle: "few" } });
    const inherits = await DynamicTable.create(server, {}, "//tmp/few/a");
    expect((await failureOf(DynamicTable.create(server, {}, "//tmp/few/b"))).code).toBe(1720);
    expect(await messageOf(inherits.call("mount_table"))).toMatch(
      /Cannot mount \/\/tmp\/few\/a: .*"few" has no cells/,
    );
    await api.create("tablet_cell", undefined, { attributes: { tablet_cell_bundle: "few" } });
    await inherits.mount();
    await inherits.insert(numbered(1));
    await inherits.unmount();
    await inherits.set("in_memory_mode", "uncompressed");
    expect(await messageOf(inherits.call("mount_table"))).toMatch(/tablet_static_memory is 0/);
  });
});

describe("a reshard", () => {
  test("does not bring back rows that were deleted from a shared chunk", async () => {
    const table = await filled(10, { min_data_ttl: 0 });
    await table.unmount();
    await table.call("reshard_table", { pivot_keys: [[], [5]] });
    await table.reach("mixed", "mount_table", { first_tablet_index: 1 });
    await table.delete([5, 7]);
    await table.unmount();
    await table.set("forced_compaction_revision", 1);
    await table.reach("mixed", "mount_table", { first_tablet_index: 1 });
    await until(async () => (await table.get("tablets"))[1].statistics.unmerged_row_count === 3);
    await table.unmount();
    await table.call("reshard_table", { tablet_count: 1 });
    await table.mount();
    const expected = [0, 1, 2, 3, 4, 6, 8, 9];
    expect([keysOf(await table.read()), keysOf(await table.lookup([...Array(10).keys()]))]).toEqual([
      expected,
      expected,
    ]);
  });

  test("by count makes tablets of like size", async () => {
    const table = await filled(8000);
    await table.unmount();
    await table.call("reshard_table", { tablet_count: 4 });
    const pivots = (await table.get("pivot_keys")).map(([key = 0]) => key);
    expect(pivots.map((key) => Math.round(key / 2000))).toEqual([0, 1, 2, 3]);
    await table.call("reshard_table", {
      first_tablet_index: 1,
      last_tablet_index: 2,
      pivot_keys: [[pivots[1]]],
    });
    expect(await table.call("get_table_pivot_keys")).toMatchObject(
      [[], [pivots[1]], [pivots[3]]].map((pivot_key) => ({ pivot_key })),
    );
    expect(await table.read()).toEqual(numbered(8000));
  });
});

describe("alter_table", () => {
  test.each(["lookup", "scan"])(
    "makes a sorted static table dynamic, with optimize_for=%s",
    async (optimize_for) => {
      const table = new DynamicTable(server, `//tmp/was-static-${optimize_for}`);
      await server.api.create("table", table.path, {
        attributes: { schema: UNIQUE, optimize_for, chunk_merger_mode: "auto" },
      });
      for (const from of [0, 3000]) {
        await server.api.writeTable(
          { $value: table.path, $attributes: { append: true } },
          numbered(3000, from),
          { table_writer: { block_size: 4096 } },
        );
      }
      await table.call("alter_table", { dynamic: true });
      await table.mount();
      await table.delete([1]);
      expect(keysOf(await table.lookup([0, 1, 2999, 3000, 5999, 6000]))).toEqual([0, 2999, 3000, 5999]);
      expect(await table.read()).toEqual(numbered(6000).toSpliced(1, 1));
      expect(await table.get("chunk_merger_status")).toBe("not_in_merge_pipeline");
    },
  );

  test("adds key and value columns to a dynamic table", async () => {
    const table = await filled(2, { pivot_keys: [[], [1]] });
    await table.unmount();
    const schema = [KEY, { ...KEY, name: "part" }, { name: "first", type: "double" }, KEY_VALUE[1]];
    await table.call("alter_table", { schema });
    expect(await messageOf(table.call("alter_table", { dynamic: false }))).toMatch(/cannot become static/);
    expect(await messageOf(table.call("alter_table", { schema: KEY_VALUE }))).toMatch(/cannot be removed/);
    await table.mount();
    await table.insert(
      [
        { key: 0, part: null, first: 0.5 },
        { key: 0, part: 1 },
      ],
      { update: true },
    );
    const expected = [
      { key: 0, part: null, first: 0.5, value: "v0" },
      { key: 0, part: 1, first: null, value: null },
      { key: 1, part: null, first: null, value: "v1" },
    ];
    expect(await table.lookup(expected.map(({ key, part }) => ({ key, part })))).toEqual(expected);
    expect(await table.read()).toEqual(expected);
  });

  test("refuses keys that are not known to be unique", async () => {
    await server.api.create("table", "//tmp/repeats", { attributes: { schema: KEY_VALUE } });
    expect(await messageOf(server.api.call("alter_table", { path: "//tmp/repeats", dynamic: true }))).toMatch(
      /unique_keys/,
    );
  });
});

describe("readers of whole tables", () => {
  test("read_table takes ranges and columns, and sees what is not flushed unless told not to", async () => {
    const table = await filled(10, { pivot_keys: [[], [5]] });
    const ranges = [{ lower_limit: { key: [4] }, upper_limit: { key: [6] } }, { exact: { key: [1] } }];
    expect(await table.read({ ranges, columns: ["v"], rename_columns: { value: "v" } })).toEqual([
      { v: "v4" },
      { v: "v5" },
      { v: "v1" },
    ]);
    await table.set("enable_dynamic_store_read", false);
    await table.delete([0]);
    expect(await table.read()).toEqual(numbered(10));
    expect(await messageOf(table.read({ timestamp: await generateTimestamp(server.api) }))).toMatch(
      /unflushed timestamp/,
    );
  });

  test("operations read a table as it was at their start, or at a timestamp", async () => {
    const { api } = server;
    const table = await filled(2000, { pivot_keys: [[], [700]], min_data_ttl: 0 });
    const timestamp = await generateTimestamp(api);
    await table.delete([0]);
    const sort = { sort_by: ["value"], partition_count: 3, samples_per_partition: 10 };
    const id = await api.startOperation("sort", {
      ...sort,
      input_table_paths: [table.path],
      output_table_path: "//tmp/by-value",
    });
    await table.delete([1]);
    await api.wait(id);
    expect(await api.readTable("//tmp/by-value")).toEqual(
      numbered(1998, 2)
        .concat(numbered(1, 1))
        .sort((a, b) => (a.value < b.value ? -1 : 1)),
    );

    const past = { $value: table.path, $attributes: { timestamp } };
    await api.run("merge", { mode: "sorted", input_table_paths: [past], output_table_path: "//tmp/past" });
    await api.remove(table.path);
    expect(await api.readTable("//tmp/past")).toEqual(numbered(2000));
    expect(await api.get("//tmp/past/@sorted_by")).toEqual(["key"]);
  });

  test("a reduce joins a dynamic table with a static one", async () => {
    const { api } = server;
    const table = await filled(4);
    await api.writeTable({ $value: "//tmp/side", $attributes: { sorted_by: ["key"] } }, [{ key: 2 }]);
    await api.run("reduce", {
      input_table_paths: [`${table.path}{key}[1:]`, "//tmp/side"],
      output_table_paths: ["//tmp/reduced"],
      reduce_by: ["key"],
      reducer: { command: "cat", format: "json", enable_input_table_index: false },
    });
    expect(keysOf(await api.readTable("//tmp/reduced"))).toEqual([1, 2, 2, 3]);
  });
});

describe("an ordered table", () => {
  const schema = [{ name: "n", type: "int64" }];
  const into = (tablet, ...numbers) => numbers.map((n) => ({ $$tablet_index: tablet, n }));
  const numbersOf = async (table, attributes) => (await table.read(attributes)).map(({ n }) => n);

  test("appends to its tablets, is read by index and is trimmed", async () => {
    const table = await DynamicTable.mounted(server, { schema, tablet_count: 2 });
    await table.insert([...into(1, 10, 11), ...into(0, 0, 1)]);
    await table.flush();
    await table.insert(into(0, 2, 3));
    expect(await numbersOf(table)).toEqual([0, 1, 2, 3, 10, 11]);
    const ranges = [
      { lower_limit: { tablet_index: 0, row_index: 3 }, upper_limit: { tablet_index: 1, row_index: 1 } },
      { exact: { tablet_index: 1 } },
    ];
    expect(await numbersOf(table, { ranges })).toEqual([3, 10, 10, 11]);

    await table.call("trim_rows", { tablet_index: 0, trimmed_row_count: 3 });
    await table.insert(into(0, 4));
    expect((await table.call("get_tablet_infos", { tablet_indexes: [0] })).tablets).toMatchObject([
      { total_row_count: 5, trimmed_row_count: 3 },
    ]);
    expect((await table.get("tablets"))[0].statistics.chunk_count).toBe(1);
    const [first] = await table.read({}, { control_attributes: { enable_row_index: true } });
    expect(first.$attributes).toEqual({ row_index: 3 });
    await server.api.run("merge", {
      mode: "ordered",
      input_table_paths: [table.path],
      output_table_path: "//tmp/log",
    });
    expect(await server.api.readTable("//tmp/log")).toEqual([3, 4, 10, 11].map((n) => ({ n })));

    for (const [attempt, message] of [
      [() => table.call("trim_rows", { tablet_index: 0, trimmed_row_count: 6 }), /only 5 rows/],
      [() => table.insert(into(2, 0)), /row 0, column "\$tablet_index": there is no tablet 2/],
      [() => table.insert([{ $$row_index: 0 }]), /must not be given/],
      [() => table.lookup([]), /is not sorted/],
      [() => table.read({}, { control_attributes: { enable_tablet_index: true } }), /does not support/],
    ]) {
      expect(await messageOf(attempt())).toMatch(message);
    }
  });

  test("goes on after its trimmed rows when a forced unmount has lost them", async () => {
    const table = await DynamicTable.mounted(server, { schema });
    await table.insert(into(0, 0, 1, 2));
    await table.call("trim_rows", { tablet_index: 0, trimmed_row_count: 2 });
    await table.unmount({ force: true });
    await table.mount();
    await table.insert(into(0, 7, 8));
    expect(await numbersOf(table)).toEqual([7, 8]);
    expect((await table.call("get_tablet_infos", { tablet_indexes: [0] })).tablets).toMatchObject([
      { total_row_count: 4, trimmed_row_count: 2 },
    ]);
  });

  test("fills in the timestamp and the cumulative weight", async () => {
    const system = [
      { name: "$timestamp", type: "uint64" },
      { name: "$cumulative_data_weight", type: "int64" },
    ];
    const table = await DynamicTable.mounted(server, { schema: [...schema, ...system] });
    await table.insert([{ n: 1 }, { n: null }]);
    await table.flush();
    const before = BigInt((await generateTimestamp(server.api)).$value);
    await table.insert([{ n: 3 }]);
    const rows = await table.read(
      {},
      { output_format: { $value: "json", $attributes: { stringify: true } } },
    );
    expect(rows.map((row) => row.$$cumulative_data_weight)).toEqual(["25", "42", "67"]);
    expect(rows.map((row) => BigInt(row.$$timestamp) > before)).toEqual([false, false, true]);
  });

  test("merges its small chunks, and drops those that have expired", async () => {
    const table = await DynamicTable.mounted(server, { schema });
    for (let n = 0; n < 17; n++) {
      await table.insert([{ n }]);
      await table.flush();
    }
    await until(async () => (await table.get("chunk_count")) === 1);
    expect(await numbersOf(table)).toEqual([...Array(17).keys()]);
    await table.set("mount_config", { min_data_versions: 0, max_data_versions: 0, min_data_ttl: 0 });
    await table.call("remount_table");
    await until(async () => (await table.get("tablets"))[0].trimmed_row_count === 17);
  });

  test("comes from a static table, is resharded, and becomes static again", async () => {
    const table = new DynamicTable(server, "//tmp/unsorted");
    await server.api.create("table", table.path, { attributes: { schema } });
    await server.api.writeTable(table.path, [{ n: 0 }]);
    await table.call("alter_table", { dynamic: true });
    await table.call("reshard_table", { tablet_count: 2, trimmed_row_counts: [100] });
    await table.mount();
    await table.insert([...into(1, 2), ...into(0, 1)]);
    expect(await numbersOf(table, { ranges: [{ exact: { tablet_index: 1, row_index: 100 } }] })).toEqual([2]);
    await table.unmount();
    await table.call("reshard_table", { tablet_count: 1 });
    expect(await numbersOf(table, { ranges: [{ exact: { tablet_index: 0, row_index: 2 } }] })).toEqual([2]);
    await table.call("alter_table", { dynamic: false });
    expect([await numbersOf(table), await table.get("row_count")]).toEqual([[0, 1, 2], 3]);
  });
});

test("nothing has failed in the background", () => {
  expect(server.stderr).not.toMatch(/Background work failed/);
});
