import assert from "node:assert/strict";
import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { plainRows, protobufRows, rowType, t, yamrRows, ypath } from "../../dist/client/index.js";
import { double, uint64 } from "../../dist/client/yson.js";
import { failureOf } from "../support/fixture.js";
import { name, SCALARS, typedRows, ysonValue } from "./arbitraries.js";
import { newPath, shell, useClient } from "./support.js";

const shared = useClient();
const Item = rowType({ id: t.int.key(), text: t.utf8 });
const items = (count) =>
  Array.from({ length: count }, (_, id) => ({ id, text: `item ${id} é`.repeat(id % 4) }));

async function roundTrip(type, rows) {
  const table = shared.client.table(newPath(), type);
  await table.write(rows);
  return table.read().toArray();
}

describe("typed rows", () => {
  test("every scalar comes back as it was written", async () => {
    const type = rowType(Object.fromEntries(SCALARS.map(([scalar], i) => [`c${i}`, scalar])));
    const rows = fc
      .sample(fc.record(Object.fromEntries(SCALARS.map(([, value], i) => [`c${i}`, value]))), 300)
      .map((row) => ({ ...row }));
    assert.deepEqual(await roundTrip(type, rows), rows);
  });

  test("so do rows of any type, under any names", async () => {
    await fc.assert(
      fc.asyncProperty(typedRows, async ([fields, rows]) =>
        assert.deepEqual(await roundTrip(rowType(fields), rows), rows),
      ),
      { numRuns: 60 },
    );
  });

  test("a row of many megabytes", async () => {
    const rows = [
      { id: 1, text: "é".repeat(4_000_000) },
      { id: 2, text: "" },
    ];
    expect(await roundTrip(Item, rows)).toEqual(rows);
  });

  test("defaults, names and other columns", async () => {
    const path = newPath();
    const Wide = rowType({ userId: t.int.named("user_id"), hits: t.int.default(1), rest: t.otherColumns });
    await shared.client.writeTable(path, Wide, [
      { userId: 7, rest: { extra: [uint64(1)] } },
      { userId: 8, hits: 2 },
    ]);
    expect(await shared.client.readTable(path).toArray()).toEqual([
      { user_id: 7, hits: 1, extra: [uint64(1)] },
      { user_id: 8, hits: 2 },
    ]);
    expect(await shared.client.readTable(path, Wide.omit("hits")).toArray()).toEqual([
      { userId: 7, rest: { hits: 1, extra: [uint64(1)] } },
      { userId: 8, rest: { hits: 2 } },
    ]);
    expect(Wide.create({ userId: 1 })).toEqual({ userId: 1, hits: 1, rest: {} });
  });

  test("a newer type reads an older table", async () => {
    const path = newPath();
    await shared.client.writeTable(path, Item, items(2));
    const Newer = Item.pick("id").extend({ tags: t.list(t.utf8).default([]), note: t.utf8.optional() });
    const rows = await shared.client.readTable(path, Newer).toArray();
    expect(rows).toEqual([0, 1].map((id) => ({ id, tags: [], note: null })));
    expect(rows[0].tags).not.toBe(rows[1].tags);
    expect(await shared.client.readTable(path, await shared.client.rowTypeOf(path)).toArray()).toEqual(
      items(2).map((row) => ({ ...row, id: BigInt(row.id) })),
    );
  });

  test.each([
    [t.int, 1.5, 'field "a": expected a whole number'],
    [t.int, undefined, 'field "a": it is missing'],
    [t.int8, 128, "from -128 to 127, got 128"],
    [t.uint64, -1n, "got -1n"],
    [t.int64, 2 ** 60, "expected a bigint"],
    [t.float, 1e39, "range of a float"],
    [t.utf8, "\udc00", "lone surrogate"],
    [t.json, "{", "JSON document"],
    [t.uuid, "x", "UUID"],
    [t.date, new Date(1), "midnight UTC"],
    [t.timestamp, 5, "microseconds as a bigint"],
    [t.decimal(3, 1), "1.25", 'field "a": '],
    [t.list(t.struct({ b: t.boolean })), [{ b: 1 }], 'field "a[].b": expected a boolean, got 1'],
    [t.struct({ b: t.int.optional() }), { c: 1 }, 'field "a.c": the type has no such field'],
    [t.variant({ b: t.int }), { kind: "c" }, 'with kind "b"'],
    [t.yson, { b: () => {} }, 'field "a.b": YSON cannot hold a function'],
  ])("a misfit names its row and field, and nothing is written: case %#", async (type, a, message) => {
    const path = newPath();
    const error = await failureOf(shared.client.writeTable(path, rowType({ a: type }), [{ a }]));
    expect(error.message).toContain(`${path}, row 0, field`);
    expect(error.message).toContain(message);
    expect(await shared.client.exists(path)).toBe(false);
  });

  test.each([
    [t.datetime, new Date(0), t.date, "the field is t.date and the column is t.datetime"],
    [t.decimal(5, 2), "1", t.decimal(5, 3), "the column is t.decimal(5, 2)"],
    [t.int64, 2n ** 53n + 1n, t.int, 'row 0, field "a": 9007199254740993 is outside'],
    [t.bytes, Uint8Array.of(255), t.string, 'row 0, field "a": the bytes are not UTF-8'],
    [t.int.optional(), null, t.int, 'row 0, field "a": it is null'],
    [t.int.named("b"), 1, t.int, 'the table has no column "a"'],
  ])("reading never gives a wrong value: case %#", async (written, a, read, message) => {
    const path = newPath();
    await shared.client.writeTable(path, rowType({ a: written }), [{ a }]);
    await expect(shared.client.readTable(path, rowType({ a: read })).toArray()).rejects.toThrow(message);
  });
});

describe("other rows", () => {
  test("untyped rows keep their values and types", async () => {
    const rows = fc.sample(fc.array(fc.tuple(name, ysonValue)).map(Object.fromEntries), 200);
    assert.deepEqual(await roundTrip(undefined, rows), rows);
    expect(await roundTrip(plainRows, [{ a: uint64(1), b: double(2) }])).toEqual([{ a: 1, b: 2 }]);
    await expect(roundTrip(undefined, { a: 1 })).rejects.toThrow("iterable of rows, got an object");
    await expect(roundTrip(undefined, [{}, [1]])).rejects.toThrow("row 1: expected an object");
  });

  test("a table without a schema is read through a type", async () => {
    const path = newPath();
    await shared.client.writeTable(path, [{ id: 1, text: "a", more: 1 }]);
    await shared.client.writeTable(path, Item, [{ id: 0, text: "b" }], { append: true });
    expect(await shared.client.readTable(path, Item).toArray()).toEqual([
      { id: 1, text: "a" },
      { id: 0, text: "b" },
    ]);
  });

  test("hints apply or are refused", async () => {
    const { client } = shared;
    const path = newPath();
    await client.createTable(path, rowType({ a: t.int, b: t.double, c: t.utf8.optional() }));
    await expect(client.writeTable(path, [{ a: "1", b: 2 }])).rejects.toThrow(/"a"/);
    await client.writeTable(path, [{ a: "1", b: 2 }], { hints: { enableStringToAllConversion: true } });
    expect(await client.readTable(path, plainRows, { hints: { skipNullValues: true } }).toArray()).toEqual([
      { a: 1, b: 2 },
    ]);
    await expect(
      client.readTable(path, yamrRows, { hints: { skipNullValues: true } }).toArray(),
    ).rejects.toThrow(/applies to untyped/);
  });

  test("YAMR", async () => {
    const rows = [{ key: "ключ", subkey: "", value: Uint8Array.of(255, 9, 10) }];
    expect(await roundTrip(yamrRows, rows)).toEqual(rows);
  });

  test("the flags of protobuf", async () => {
    const { root } = protobuf.parse(`syntax = "proto2";
      enum Color { RED = 0; BLUE = 1; }
      message Row {
        option (NYT.default_field_flags) = SERIALIZATION_YT;
        optional bytes any = 1 [(NYT.flags) = ANY];
        repeated Color colors = 2 [(NYT.flags) = ENUM_INT, (NYT.flags) = OPTIONAL_LIST];
        optional bytes rest = 3 [(NYT.flags) = OTHER_COLUMNS];
      }
      message Odd { optional Row row = 1 [(NYT.flags) = EMBEDDED]; }`);
    const [path, rows] = [newPath(), protobufRows(root.lookupType("Row"))];
    await shared.client.writeTable(path, rows, [
      { any: Buffer.from("[1]"), colors: ["BLUE"], rest: Buffer.from("{x=2}") },
    ]);
    expect(await shared.client.readTable(path).toArray()).toEqual([{ any: [1], colors: [1], x: 2 }]);
    expect(
      rows.schema.equals(
        rowType({ any: t.yson, colors: t.list(t.int64).optional(), rest: t.otherColumns }).schema,
      ),
    ).toBe(true);
    expect(() => protobufRows(root.lookupType("Odd"))).toThrow("the flag EMBEDDED is not supported");
  });

  test("protobuf", async () => {
    const { root } = protobuf.parse(`syntax = "proto2";
      enum Color { RED = 0; BLUE = 1; }
      message Inner { optional string text = 1; repeated int32 numbers = 2 [(NYT.flags) = SERIALIZATION_YT]; }
      message Row {
        required uint64 id = 1; optional Color color = 2; optional Inner packed = 3; optional bytes data = 4; optional float ratio = 6;
        repeated Inner inners = 5 [(NYT.flags) = SERIALIZATION_YT];
      }`);
    const table = shared.client.table(newPath(), protobufRows(root.lookupType("Row")));
    const row = {
      id: 2n ** 64n - 1n,
      color: "BLUE",
      packed: { text: "a" },
      data: Buffer.of(255),
      ratio: 0.5,
      inners: [{ text: "b", numbers: [1] }],
    };
    await table.write([row]);
    expect(await table.read().toArray()).toEqual([row]);
    expect(await shared.client.readTable(table.path).toArray()).toMatchObject([
      { color: "BLUE", packed: "\n\x01a", inners: row.inners },
    ]);
    await expect(table.write([row, { id: -1n }])).rejects.toThrow(
      'row 1, field "id": expected uint64, got -1n',
    );
    await expect(table.write([{ id: 1n, color: "GREEN" }])).rejects.toThrow('field "color"');
  });
});

describe("readers and writers", () => {
  test.each([1, 3])("ranges, %i at a time", async (parallel) => {
    const path = newPath();
    await shared.connect({ uploadPieceBytes: 50_000 }).writeTable(path, Item, items(5000));
    const ranged = ypath(path)
      .range({ from: 4990 })
      .range({ exact: [7] })
      .range({ exact: 9 })
      .range({ from: [100], to: [104] })
      .range({ from: 5, to: 5 });
    const entries = [];
    for await (const { row, rowIndex, rangeIndex } of shared.client
      .readTable(ranged, Item, { parallel })
      .entries())
      entries.push([row.id, rowIndex, rangeIndex]);
    const expected = [items(10).map(({ id }) => id + 4990), [7], [9], [100, 101, 102, 103]];
    expect(entries).toEqual(expected.flatMap((ids, range) => ids.map((id) => [id, id, range])));
    expect(await shared.client.readTable(path, Item, { parallel }).toArray()).toEqual(items(5000));
    expect(await shared.client.get(`${path}/@sorted_by`)).toEqual(["id"]);
  });

  test("a reader left early lets go of its lock", async () => {
    const table = shared.client.table(newPath(), Item);
    await table.write(items(50_000));
    for await (const row of table.read()) if (row.id === 3) break;
    expect(await shared.client.get(`${table.path}/@locks`)).toEqual([]);
  });

  test("a writer shows nothing until it is closed, and nothing if it fails or is dropped", async () => {
    const table = shared.connect({ uploadPieceBytes: 1000 }).table(newPath(), Item);
    await table.write(items(1));
    const stop = new AbortController();
    const endings = [
      (writer) => writer[Symbol.asyncDispose](),
      (writer) => failureOf(writer.write({ id: "x" })),
      () => stop.abort(),
    ];
    for (const end of endings) {
      const writer = await table.writer({ signal: stop.signal });
      await writer.writeAll(items(300));
      expect(await table.rowCount()).toBe(1);
      await end(writer);
      await failureOf(writer.close());
      expect([await table.rowCount(), await shared.client.get(`${table.path}/@locks`)]).toEqual([1, []]);
    }
    await expect(table.write([...items(300), ...items(300)])).rejects.toMatchObject({ code: 301 });
    expect(await table.rowCount()).toBe(1);
  });

  test("a writer that is forgotten gives up its lock", async () => {
    const path = newPath();
    const program = `import { createClient } from "tsaurus";
      const client = createClient();
      await client.createTable("${path}");
      await (async () => (await client.tableWriter("${path}")).write({ a: 1 }))();
      while ((await client.list("//sys/transactions", { attributes: ["title"] })).some((one) => one.attributes.title === "Writing ${path}")) gc();`;
    const { code } = await shell(`node --expose-gc --input-type=module -e '${program}'`, {
      YT_PROXY: shared.server.url,
    });
    expect([code, await shared.client.get(`${path}/@row_count`)]).toEqual([0, 0]);
  });

  test("a table is copied through a reader, and emptied by writing nothing", async () => {
    const [from, to] = [newPath(), newPath()].map((path) => shared.client.table(path, Item));
    await from.write(items(100));
    await to.write(from.read());
    await from.write([]);
    expect([await from.read().toArray(), await to.read().toArray()]).toEqual([[], items(100)]);
  });

  test("files and the file cache", async () => {
    const client = shared.connect({ uploadPieceBytes: 4 });
    const path = newPath();
    await client.writeFile(path, ["Call ", Buffer.from("me ")], { computeMd5: true });
    await client.writeFile(path, "Ishmael", { append: true, computeMd5: true });
    expect(await client.readFile(path, { offset: 5, length: 6 }).text()).toBe("me Ish");
    const md5 = await client.get(`${path}/@md5`);
    expect(await client.fileCache.get(md5)).toBeUndefined();
    const cached = await client.fileCache.put(path, md5);
    expect([
      await client.fileCache.get(md5),
      await client.fileCache.upload(Buffer.from("Call me Ishmael")),
    ]).toEqual([cached, cached]);
    const atOnce = await Promise.all([1, 2, 3].map(() => client.fileCache.upload(Buffer.from("new"))));
    expect(await client.readFile(atOnce[2]).text()).toBe("new");
    await expect(client.readTable(path).toArray()).rejects.toThrow(`${path} is a file, not a table`);
  });
});

test("every reader sees a path as the transaction that it names does", async () => {
  const { client } = shared;
  const [table, file] = [newPath(), newPath()];
  await client.writeTable(table, [{ n: 1 }]);
  await client.writeFile(file, "old");
  await client.transaction(async (tx) => {
    await tx.writeTable(table, [{ n: 2 }]);
    await tx.writeFile(file, "new");
    const [rows, bytes] = [table, file].map((path) => ypath(path).inTransaction(tx.id));
    expect(await client.readTable(rows).toArray()).toEqual([{ n: 2 }]);
    expect(await client.readRawTable(rows, "dsv").text()).toBe("n=2\n");
    expect(await client.exportBytes(rows, { format: "jsonl" }).text()).toBe('{"n":2}\n');
    expect(await client.readFile(bytes).text()).toBe("new");
  });
});
