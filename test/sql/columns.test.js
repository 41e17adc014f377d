// Tables with optimize_for=scan behave as any other. Each is compared with a twin that is stored by rows.
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { openBlock } from "../../dist/chunks/columns/column-block.js";
import { GroupBuilder } from "../../dist/chunks/columns/group-builder.js";
import { GroupReader } from "../../dist/chunks/columns/group-reader.js";
import { runOf } from "../schema/support.js";
import { flipBit } from "../storage/support/data.js";
import { merged, ownFolder, piecesIn, serverWithLocations, tsaurus } from "../storage/support/servers.js";
import { failureOf, ownServer, useServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { rich, select } from "./support.js";

const signed = (bits) => fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n);
const unsigned = (bits) => fc.bigInt(0n, 2n ** BigInt(bits) - 1n).map((uint64) => ({ uint64 }));
const bytes = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength }).map((each) => Buffer.from(each).toString("latin1"));
const VALUES = {
  boolean: fc.boolean(),
  int32: signed(32),
  uint32: unsigned(32),
  int64: signed(64),
  uint64: unsigned(64),
  double: fc.double(),
  decimal32: bytes(4, 4),
  decimal64: bytes(8, 8),
  bytes: bytes(0, 20),
  values: fc.oneof(signed(64), fc.boolean(), bytes(0, 5), fc.array(signed(8))),
};

/** Few distinct values make a dictionary, and over 256 do not. */
const columns = fc.constantFrom(...Object.keys(VALUES)).chain((kind) =>
  fc.record({
    kind: fc.constant(kind),
    pool: fc
      .constantFrom(1, 3, 256, 400)
      .chain((length) => fc.array(VALUES[kind], { minLength: length, maxLength: length })),
    nullPercent: fc.constantFrom(0, 30, 100),
  }),
);

test("any rows of a group come back byte for byte, and the bounds of integers are true", () => {
  const property = fc.property(
    fc.array(columns, { minLength: 1, maxLength: 4 }),
    fc.integer({ min: 1, max: 900 }),
    fc.nat(),
    (specs, rowCount, seed) => {
      const { below, pick } = seededRandom(seed);
      const rows = Array.from({ length: rowCount }, () =>
        specs.map(({ pool, nullPercent }) => (below(100) < nullPercent ? null : pick(pool))),
      );
      const builder = new GroupBuilder(
        specs.map(({ kind }) => kind),
        2 ** 30,
      );
      const run = runOf(rows);
      expect(builder.take(run, 0, run.end)).toBe(run.end);
      const read = Array.from(builder.finish(), (block, id) => ({
        id,
        kind: specs[id].kind,
        block: openBlock(Buffer.from(block)),
      }));
      const [begin, end] = [below(rowCount + 1), below(rowCount + 1)].sort((a, b) => a - b);
      const pieces = Array.from(
        new GroupReader().rows(read, rowCount, begin, end, 1 + below(20_000)),
        (part) => Buffer.from(part.bytes.subarray(0, part.end)),
      );
      const wanted = runOf(rows.slice(begin, end));
      expect(Buffer.concat(pieces).toString("hex")).toBe(wanted.bytes.toString("hex", 0, wanted.end));
      for (const { id, kind, block } of read.filter(
        ({ kind, block }) => kind.includes("int") && block.count > 0,
      )) {
        const sorted = rows
          .flatMap((row) => row[id]?.uint64 ?? row[id] ?? [])
          .sort((a, b) => (a < b ? -1 : 1));
        const bound = (at) =>
          kind.startsWith("u") ? block.view.getBigUint64(at, true) : block.view.getBigInt64(at, true);
        expect([bound(12), bound(20)]).toEqual([sorted[0], sorted.at(-1)]);
      }
    },
  );
  fc.assert(property, { numRuns: 60 });
});

const server = useServer();
const SCHEMA = [
  { name: "key", type: "int64", sort_order: "ascending" },
  { name: "word", type: "string" },
  { name: "small", type: "int32" },
  { name: "other", type: "any" },
];
const random = seededRandom(1);
const ROWS = Array.from({ length: 3000 }, (_, i) => ({
  key: i >> 1,
  word: random.pick(["red", "green", null, random.text(20)]),
  small: random.below(1000) - 500,
  other: random.pick([null, i, "x", [i]]),
}));
const SMALL_GROUPS = { table_writer: { block_size: 1024 } };

async function write(api, path, attributes, rows = ROWS) {
  await api.create("table", path, { attributes: { schema: SCHEMA, optimize_for: "scan", ...attributes } });
  await api.writeTable(path, rows, SMALL_GROUPS);
}

async function chunkFiles(api, folders, path) {
  return (await api.get(`${path}/@chunk_ids`)).flatMap((id) => piecesIn(folders, id));
}

async function versionsOf(path) {
  const files = await chunkFiles(server.api, [join(server.data, "chunks")], path);
  return files.map((file) => readFileSync(file).subarray(-8).readUInt32LE(0));
}

const TOTAL = [{ total: ROWS.reduce((total, row) => total + row.small, 0) }];
const totalOf = (api, path) => select(api, `SELECT sum(small) AS total FROM "${path}"`);

beforeAll(async () => {
  await write(server.api, "//tmp/columns");
  await write(server.api, "//tmp/rows", { optimize_for: "lookup" });
});

test("only chunks of columns have the version that an older reader refuses", async () => {
  await write(server.api, "//tmp/open", { schema: rich(SCHEMA, { strict: false }) });
  expect(await Promise.all(["columns", "rows", "open"].map((name) => versionsOf(`//tmp/${name}`)))).toEqual([
    [2],
    [1],
    [1],
  ]);
  for (const name of ["row_count", "data_weight", "uncompressed_data_size"])
    expect(await server.api.get(`//tmp/columns/@${name}`)).toBe(await server.api.get(`//tmp/rows/@${name}`));
});

test.each(["", "{small,key}", "{}", "[#1:#2999]", "[700:1200,5,#2999]", "{other}[1499:]"])(
  "reads and queries of the selection %j agree",
  async (selection) => {
    const { api } = server;
    const control_attributes = { enable_row_index: true };
    const [columns, rows] = ["columns", "rows"].map((name) => `//tmp/${name}${selection}`);
    expect(await api.readTable(columns, { control_attributes })).toEqual(
      await api.readTable(rows, { control_attributes }),
    );
    const expected = (await api.readTable(rows)).map((row) => (selection === "{}" ? { _empty: null } : row));
    expect(await select(api, `FROM "${columns}"`)).toEqual(expected);
  },
);

test("operations read and write them", async () => {
  const { api } = server;
  const output = (name) => rich(`//tmp/${name}`, { optimize_for: "scan" });
  const sorted = {};
  for (const name of ["columns", "rows"]) {
    await api.create("table", `//tmp/sorted_${name}`);
    const spec = {
      input_table_paths: [`//tmp/${name}`],
      output_table_path: output(`sorted_${name}`),
      sort_by: ["small", "key", "word"],
      partition_count: 3,
    };
    await api.run("sort", spec);
    sorted[name] = await api.readTable(`//tmp/sorted_${name}{small,key,word}`);
  }
  expect(sorted.columns).toEqual(sorted.rows);
  expect(new Set(await versionsOf("//tmp/sorted_rows"))).toEqual(new Set([2]));
  await api.run("merge", {
    mode: "sorted",
    input_table_paths: ["//tmp/columns", "//tmp/rows"],
    output_table_path: "//tmp/both",
  });
  expect((await api.readTable("//tmp/both{key}")).map(({ key }) => key)).toEqual(
    ROWS.flatMap(({ key }) => [key, key]),
  );
});

test("a merge in place stores old chunks by columns", async () => {
  await write(server.api, "//tmp/old", { optimize_for: "lookup" });
  await server.api.set("//tmp/old/@optimize_for", "scan");
  await server.api.run("merge", {
    mode: "ordered",
    force_transform: true,
    input_table_paths: ["//tmp/old"],
    output_table_path: "//tmp/old",
  });
  expect(await versionsOf("//tmp/old")).toEqual([2]);
  expect(await server.api.readTable("//tmp/old")).toEqual(ROWS);
});

test("a table may mix both kinds and older schemas, and the merger joins them either way", async () => {
  const { api } = server;
  const append = (from, to) =>
    api.writeTable(rich("//tmp/mixed", { append: true }), ROWS.slice(from, to), SMALL_GROUPS);
  await write(api, "//tmp/mixed", { optimize_for: "lookup" }, ROWS.slice(0, 1000));
  await api.set("//tmp/mixed/@optimize_for", "scan");
  await append(1000, 2000);
  const wider = [...SCHEMA.with(2, { name: "small", type: "int64" }), { name: "added", type: "utf8" }];
  await api.call("alter_table", { path: "//tmp/mixed", schema: wider });
  await append(2000, 2500);
  const expected = ROWS.map((row) => ({ ...row, added: null }));
  expect(await versionsOf("//tmp/mixed")).toEqual([1, 2, 2]);
  expect(await select(api, 'FROM "//tmp/mixed"')).toEqual(expected.slice(0, 2500));
  expect(await select(api, 'SELECT small FROM "//tmp/mixed"')).toEqual(
    ROWS.slice(0, 2500).map(({ small }) => ({ small })),
  );
  await api.set("//tmp/mixed/@chunk_merger_mode", "shallow");
  await merged(api, "//tmp/mixed");
  expect(await versionsOf("//tmp/mixed")).toEqual([2]);
  await api.set("//tmp/mixed/@optimize_for", "lookup");
  await append(2500, 3000);
  await merged(api, "//tmp/mixed");
  expect(await versionsOf("//tmp/mixed")).toEqual([1]);
  expect(await api.readTable("//tmp/mixed[10:]")).toEqual(expected.slice(20));
});

test.each(["none", "snappy", "zlib_1", "zstd_3", "brotli_1", "lzma_0", "bzip2_1"])(
  "the codec %s",
  async (compression_codec) => {
    const path = `//tmp/${compression_codec}`;
    await write(server.api, path, { compression_codec }, ROWS.slice(0, 600));
    expect(await server.api.readTable(path)).toEqual(ROWS.slice(0, 600));
  },
);

test("a query meets a corrupt block only in a column that it needs, and says so", async () => {
  const { api } = server;
  await write(api, "//tmp/corrupt");
  const [file] = await chunkFiles(api, [join(server.data, "chunks")], "//tmp/corrupt");
  flipBit(file, 40);
  expect(await totalOf(api, "//tmp/corrupt")).toEqual(TOTAL);
  expect((await failureOf(select(api, 'SELECT max(key) FROM "//tmp/corrupt"'))).message).toMatch(
    /of \/\/tmp\/corrupt.*checksum/,
  );
});

test("erasure coding and backups keep them", async () => {
  const { api, locations, url } = await serverWithLocations(3);
  await write(api, "//tmp/t", { erasure_codec: "reed_solomon_6_3" });
  for (const file of (await chunkFiles(api, locations, "//tmp/t")).filter((name) => /\.[01]$/.test(name)))
    rmSync(file);
  expect(await totalOf(api, "//tmp/t")).toEqual(TOTAL);
  const backup = join(ownFolder(), "backup");
  const restored = ownServer();
  expect(await tsaurus("backup", backup, "--proxy", url)).toMatchObject({ code: 0 });
  expect(await tsaurus("restore", backup, "--data", restored.data)).toMatchObject({ code: 0 });
  expect(await (await restored.start()).api.readTable("//tmp/t")).toEqual(ROWS);
});
