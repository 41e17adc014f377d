import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseYson, ysonText } from "../../dist/yson/tree.js";
import { piecesIn, serverWithLocations } from "../storage/support/servers.js";
import { failureOf, useServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { compareRows, rich } from "./support.js";

const server = useServer();
const column = (name, type, sort_order) => ({ name, type, sort_order });
const create = (path, schema) => server.api.create("table", path, { attributes: { schema }, force: true });
const numbered = (count, first = 0) =>
  Array.from({ length: count }, (_, i) => ({ k: first + i, v: `value ${first + i}.` }));

/** Rows are lists of trees, for the columns in `names`. */
function append(path, names, rows) {
  const body = rows.map((row) => `${ysonText(new Map(names.map((name, i) => [name, row[i]])))};`).join("");
  const options = { input_format: "yson", table_writer: { block_size: 1024 } };
  return server.api.raw("write_table", { path: `<append=%true>${path}`, ...options }, body);
}

/** A random limit, as text and as a test of whether a row lies at or after it. */
function randomLimit({ pick, below }, side, table) {
  const prefix = Array.from({ length: below(table.descending.length + 1) }, (_, i) => pick(table.pools[i]));
  const order = (row) => compareRows(row.key, prefix, table.descending.slice(0, prefix.length));
  const relation = side === "lower" ? pick([">=", ">"]) : pick(["<", "<="]);
  const [index, chunk] = [below(table.rows.length + 20) - 10, below(7) - 1];
  const isWhole = prefix.length === table.descending.length;
  const keyWith = (last) => `key=[${[...prefix.map(ysonText), last].join(";")}]`;
  return pick([
    ["", () => side === "lower"],
    [`row_index=${index}`, (row) => row.index >= index],
    [`chunk_index=${chunk}`, (row) => row.chunk >= chunk],
    [`key=${ysonText(prefix)}`, (row) => order(row) >= 0],
    [keyWith("<type=max>#"), (row) => order(row) > 0],
    [keyWith("<type=min>#"), (row) => order(row) >= (isWhole ? 1 : 0)],
    [
      `key_bound=["${relation}"; ${ysonText(prefix)}]`,
      (row) => order(row) >= ([">", "<="].includes(relation) ? 1 : 0),
    ],
  ]);
}

function randomRange(random, table) {
  if (random.below(4) === 0) {
    const { key, index, chunk } = random.pick(table.rows);
    const prefix = key.slice(0, 1 + random.below(key.length));
    return random.pick([
      [
        `{exact={key=${ysonText(prefix)}}}`,
        (row) => compareRows(row.key, prefix, table.descending.slice(0, prefix.length)) === 0,
      ],
      [`{exact={row_index=${index}}}`, (row) => row.index === index],
      [`{exact={chunk_index=${chunk}}}`, (row) => row.chunk === chunk],
    ]);
  }
  const [[lower, isAfterLower], [upper, isAfterUpper]] = ["lower", "upper"].map((side) =>
    randomLimit(random, side, table),
  );
  return [
    `{lower_limit={${lower}}; upper_limit={${upper}}}`,
    (row) => isAfterLower(row) && !isAfterUpper(row),
  ];
}

async function checkRanges(path, random, table) {
  const ranges = Array.from({ length: 40 }, () => randomRange(random, table));
  const reply = await server.api.raw("read_table", {
    path: `<ranges=[${ranges.map(([text]) => text).join(";")}]>${path}{index}`,
    output_format: "yson",
    control_attributes: { enable_row_index: true, enable_range_index: true },
  });
  const found = ranges.map(() => []);
  const at = {};
  for (const node of parseYson(reply, "list_fragment")) {
    if (node.attributes) Object.assign(at, Object.fromEntries(node.attributes));
    else {
      expect(node.get("index")).toBe(at.row_index++);
      found[at.range_index].push(Number(node.get("index")));
    }
  }
  for (const [i, [text, holds]] of ranges.entries()) {
    expect(found[i], text).toEqual(table.rows.filter(holds).map(({ index }) => index));
  }
}

test("ranges select what a filter does, also after the key is shortened and widened", async () => {
  const pools = [
    [null, -1n, 3n, { uint64: 1n }, 0.5, Number.NaN, true, "", "a", [], [1n]],
    [null, "", "a", "a\0", "b"],
  ];
  const run = async (seed, descending) => {
    const random = seededRandom(seed);
    const keys = Array.from({ length: 160 }, () => pools.map((pool) => random.pick(pool)));
    const rows = keys
      .sort((a, b) => compareRows(a, b, descending))
      .map((key, index) => ({ key, index, chunk: Math.floor(index / 40) }));
    const [first, second] = descending.map((down) => (down ? "descending" : "ascending"));
    const rest = [column("index", "int64"), column("pad", "string")];
    const path = "//tmp/ranges";
    await create(path, [column("a", "any", first), column("b", "string", second), ...rest]);
    for (let chunk = 0; chunk < 4; chunk++) {
      const part = rows.filter((row) => row.chunk === chunk);
      await append(
        path,
        ["a", "b", "index", "pad"],
        part.map(({ key, index }) => [...key, BigInt(index), "x".repeat(200)]),
      );
    }
    await checkRanges(path, random, { rows, descending, pools });

    const schema = [column("a", "any", first), column("c", "string", second), column("b", "string"), ...rest];
    await server.api.call("alter_table", { path, schema });
    const widened = rows.map((row) => ({ ...row, key: [row.key[0], null] }));
    await checkRanges(path, random, { rows: widened, descending, pools });
  };
  await fc.assert(fc.asyncProperty(fc.noShrink(fc.nat()), fc.tuple(fc.boolean(), fc.boolean()), run), {
    numRuns: 5,
  });
});

test("a key range reads only the blocks that it needs", async () => {
  const { api, locations } = await serverWithLocations(1);
  const rows = numbered(3000);
  for (const first of [0, 1000, 2000]) {
    await api.create("table", "//tmp/t", {
      attributes: { compression_codec: "none" },
      ignore_existing: true,
    });
    const path = rich("//tmp/t", { sorted_by: ["k"], append: true });
    await api.writeTable(path, rows.slice(first, first + 1000), { table_writer: { block_size: 1024 } });
  }
  // A block holds about 30 rows. All are spoiled but those around the range.
  for (const file of piecesIn(locations)) {
    const bytes = readFileSync(file);
    for (const { k, v } of rows)
      if ((k < 1460 || k >= 1550) && bytes.includes(v)) bytes[bytes.indexOf(v)] ^= 1;
    writeFileSync(file, bytes);
  }
  expect(await api.readTable("//tmp/t[1500:1510]")).toEqual(rows.slice(1500, 1510));
  expect(await api.readTable("//tmp/t[5000:]")).toEqual([]);
  expect((await failureOf(api.readTable("//tmp/t[1500:1600]"))).message).toContain("Cannot read chunk");
});

test("appends keep the order and the uniqueness of a widened key", async () => {
  const { api } = server;
  const path = "//tmp/widened";
  const unique = (...columns) => rich(columns, { unique_keys: true });
  await create(path, unique(column("a", "int8", "ascending")));
  await api.writeTable(path, [{ a: 1 }, { a: 2 }]);
  await api.call("alter_table", {
    path,
    schema: unique(column("a", "int64", "ascending"), column("b", "utf8", "ascending")),
  });
  const add = (row) => api.writeTable(rich(path, { append: true }), [row]);
  expect((await failureOf(add({ a: 2 }))).codes).toContain(306);
  expect((await failureOf(add({ a: 1, b: "z" }))).codes).toContain(301);
  await add({ a: 2, b: "" });
  await add({ a: 1000 });
  expect(await api.readTable(`${path}[(2,#):(2,a)]`)).toEqual([
    { a: 2, b: null },
    { a: 2, b: "" },
  ]);
  expect(await api.readTable(`<rename_columns={b=c}>${path}{c}[#0]`)).toEqual([{ c: null }]);
});

test("old rows gain many columns in every block, and an alter survives a restart", async () => {
  const path = "//tmp/wide";
  const columns = [column("k", "int64"), column("v", "string")];
  const added = Array.from({ length: 200 }, (_, i) => `c${i}`);
  await create(path, columns);
  await server.api.writeTable(path, numbered(1000));
  await server.api.call("alter_table", {
    path,
    schema: [...columns, ...added.map((name) => column(name, "any"))],
  });
  await server.restart();
  const nulls = Object.fromEntries(added.map((name) => [name, null]));
  const [control, ...rows] = await server.api.readTable(`${path}[#1:]`, {
    control_attributes: { enable_row_index: true },
  });
  expect(control.$attributes).toEqual({ row_index: 1 });
  expect(JSON.stringify(rows)).toBe(JSON.stringify(numbered(999, 1).map((row) => ({ ...row, ...nulls }))));
});

test("a sort puts rows in the order of a key that it computes", async () => {
  const { api } = server;
  await api.writeTable("//tmp/plain", numbered(20));
  const hash = { ...column("h", "uint64", "ascending"), expression: "farm_hash(k)" };
  await create("//tmp/hashed", [hash, column("k", "int64"), column("v", "string")]);
  const spec = { input_table_paths: ["//tmp/plain"], output_table_path: "//tmp/hashed", sort_by: ["h"] };
  await api.run("sort", spec);
  const rows = parseYson(
    await api.raw("read_table", { path: "//tmp/hashed", output_format: "yson" }),
    "list_fragment",
  );
  const hashes = rows.map((row) => row.get("h").uint64);
  expect(new Set(hashes).size).toBe(20);
  expect(hashes).toEqual(hashes.toSorted((a, b) => Number(a - b)));
  expect((await failureOf(api.writeTable("//tmp/hashed", numbered(20)))).codes).toContain(301);

  // A selection without "k" cannot keep an expression that reads it.
  await api.run("sort", {
    input_table_paths: ["//tmp/hashed{h,v}"],
    output_table_path: "//tmp/cut",
    sort_by: ["h"],
  });
  expect(await api.readTable("//tmp/cut")).toEqual(await api.readTable("//tmp/hashed{h,v}"));
});

test("partitions cover their paths once, in order", async () => {
  const { api } = server;
  for (const first of [0, 100, 200])
    await api.writeTable(rich("//tmp/p", { append: true, sorted_by: ["k"] }), numbered(100, first));
  const paths = ["//tmp/p{k}[50:250,#10:#20]", "//tmp/p[#0:#0]", "<lower_limit={row_index=290}>//tmp/p"];
  const readAll = async (list) => (await Promise.all(list.map((path) => api.readTable(path)))).flat();
  const expected = await readAll(paths);
  const covers = async (weight, most) => {
    const { partitions } = await api.call("partition_tables", {
      paths,
      data_weight_per_partition: weight,
      max_partition_count: most,
    });
    expect(partitions.length).toBeLessThanOrEqual(most);
    expect(partitions.every(({ aggregate_statistics }) => aggregate_statistics.row_count > 0)).toBe(true);
    expect(await readAll(partitions.flatMap(({ table_ranges }) => table_ranges))).toEqual(expected);
  };
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 5000 }), fc.integer({ min: 1, max: 12 }), covers),
    { numRuns: 10 },
  );
  expect(await api.call("partition_tables", { paths: [paths[1]], data_weight_per_partition: 1 })).toEqual({
    partitions: [],
  });
  const bySize = await api.call("partition_tables", {
    paths: ["//tmp/p"],
    compressed_data_size_per_partition: 1,
  });
  expect(bySize.partitions).toHaveLength(300);
});

test("a blob resumes inside a part, and a gap or a short part is an error", async () => {
  const { api } = server;
  const parts = (...list) =>
    api.writeTable(
      "//tmp/blob",
      list.map(([part_index, data]) => ({ part_index, data })),
    );
  const read = async (path, options) =>
    String(await api.raw("read_blob_table", { path, part_size: 3, ...options }));
  await parts([0, "abc"], [1, "def"], [2, "g"]);
  expect(await read("//tmp/blob[#1:]", { start_part_index: 1, offset: 2 })).toBe("fg");
  expect((await failureOf(read("//tmp/blob", { offset: 4 }))).message).toContain("past the 3 bytes");
  expect((await failureOf(read("//tmp/blob", { part_size: 4 }))).message).toContain("part 0 has 3 bytes");
  expect((await failureOf(read("//tmp/blob", { data_column_name: "x" }))).message).toContain(
    'column "x", got null',
  );
  await parts([0, "abc"], [2, "g"]);
  expect((await failureOf(read("//tmp/blob"))).message).toContain("row 1: expected part 1, got part 2");
});

test("a sample keeps about its share of the rows, the same for one seed", async () => {
  const { api } = server;
  await api.writeTable("//tmp/s", numbered(4000));
  const sample = (path, sampling_rate, sampling_seed) =>
    api.readTable(path, { table_reader: { sampling_rate, sampling_seed } });
  const kept = await sample("//tmp/s", 0.25, 7);
  expect(Math.abs(kept.length - 1000)).toBeLessThan(100);
  expect(await sample("//tmp/s[#2000:]", 0.25, 7)).toEqual(kept.filter(({ k }) => k >= 2000));
  expect(await sample("//tmp/s", 0.25, 8)).not.toEqual(kept);
  expect([(await sample("//tmp/s", 0)).length, (await sample("//tmp/s", 1)).length]).toEqual([0, 4000]);
});

test("a key that has no order or is too heavy is refused, and the table is left as it was", async () => {
  const { api } = server;
  const path = rich("//tmp/keys", { sorted_by: ["k"] });
  await api.writeTable(path, [{ k: [1] }]);
  const unordered = await failureOf(api.writeTable(path, [{ k: 1 }, { k: [{}] }]));
  expect(unordered).toMatchObject({
    code: 303,
    attributes: { path: "//tmp/keys", row_index: 1, column: "k" },
  });
  expect((await failureOf(api.writeTable(path, [{ k: "x".repeat(16_385) }]))).code).toBe(308);
  expect(await api.readTable("//tmp/keys")).toEqual([{ k: [1] }]);
});

test("start_row_index_only gives the start of a range and no rows", async () => {
  const { api } = server;
  await api.writeTable(rich("//tmp/start", { sorted_by: ["k"] }), numbered(10, 100));
  const reply = await api.http(
    ...api.requestFor("read_table", { path: "//tmp/start[104:]", start_row_index_only: true }),
  );
  expect(JSON.parse(reply.headers["x-yt-response-parameters"])).toMatchObject({
    start_row_index: 4,
    approximate_row_count: 6,
  });
  expect(reply.text).toBe("");
});

test.each(["null", "void"])(
  "old rows can be rewritten after their struct gains a member of type %s",
  async (type) => {
    const { api } = server;
    const path = `//tmp/gains_${type}`;
    const schemaWith = (...members) => [{ name: "s", type_v3: { type_name: "struct", members } }];
    await create(path, schemaWith({ name: "x", type: "int8" }));
    await api.writeTable(path, [{ s: { x: 1 } }]);
    await api.call("alter_table", {
      path,
      schema: schemaWith({ name: "x", type: "int8" }, { name: "y", type }),
    });
    const format = { $value: "yson", $attributes: { complex_type_mode: "positional" } };
    const stored = await api.raw("read_table", { path, output_format: format });
    await api.raw("write_table", { path, input_format: format }, stored);
    expect(await api.readTable(path)).toEqual([{ s: { x: 1, y: null } }]);
  },
);
