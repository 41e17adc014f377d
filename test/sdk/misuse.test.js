import { createReadStream } from "node:fs";
import { inspect } from "node:util";
import protobuf from "protobufjs";
import { expect, test } from "vitest";
import { protobufRows, RowType, rowType, TableSchema, t } from "../../dist/client/index.js";
import { fromTypedJson } from "../../dist/client/schema.js";
import { flakyProxy } from "./flaky-proxy.js";
import * as jobs from "./jobs.js";
import { newPath, shell, useClient } from "./support.js";

const shared = useClient();
const WRITERS = [
  ["writeTable", "tableWriter", "writeAll", { a: 1 }],
  ["writeFile", "fileWriter", "write", "a"],
];

async function* stalling(item, onStall = () => {}) {
  yield item;
  onStall();
  await new Promise(() => {});
}

test.each(WRITERS)("a signal ends %s while its source is silent", async (write, _open, _copy, item) => {
  const [path, stop] = [newPath(), new AbortController()];
  const source = stalling(item, () => stop.abort(new Error("enough")));
  await expect(shared.client[write](path, source, { signal: stop.signal })).rejects.toThrow("enough");
  expect(await shared.client.exists(path)).toBe(false);
});

test.each(WRITERS)("the writer of %s cannot commit half of a source", async (_write, open, copy, item) => {
  const path = newPath();
  const writer = await shared.client[open](path);
  const ends = await Promise.allSettled([writer[copy](stalling(item)), writer.close()]);
  for (const { reason } of ends) expect(reason.message).toContain("closed before a write had ended");
  expect(await shared.client.exists(path)).toBe(false);
});

test.each([1, 16])("no row follows a signal, with %i requests at once", async (parallel) => {
  const [path, stop, seen] = [newPath(), new AbortController(), []];
  await shared.client.writeTable(
    path,
    Array.from({ length: 64 }, (_, a) => ({ a })),
  );
  const read = async () => {
    for await (const row of shared.client.readTable(path, { parallel, signal: stop.signal })) {
      seen.push(row);
      stop.abort(new Error("enough"));
    }
  };
  await expect(read()).rejects.toThrow("enough");
  expect(seen).toEqual([{ a: 0 }]);
});

test.each([
  ["writeFile", []],
  ["writeTable", []],
  ["writeRawTable", ["json"]],
])("%s reports a stream that fails before it is read", async (write, format) => {
  const path = newPath();
  const missing = createReadStream(new URL("./missing", import.meta.url));
  await expect(shared.client[write](path, ...format, missing)).rejects.toThrow("ENOENT");
  expect(await shared.client.exists(path)).toBe(false);
});

test("options count after an undefined row type, and a bigint is a row index", async () => {
  const table = shared.client.table(newPath());
  await table.write([{ a: 0 }]);
  await shared.client.writeTable(table.path, undefined, [{ a: 1 }], { append: true });
  expect(await table.range({ from: 1n }).read().toArray()).toEqual([{ a: 1 }]);
});

test("in typed JSON a field goes by its column's name alone", () => {
  const Row = rowType({ a: t.int.named("b") });
  expect(() => fromTypedJson(Row, '{"b":1,"a":2}')).toThrow('field "a": the type has no such field');
});

test("protobuf neither replaces bytes nor makes a float infinite", async () => {
  const { root } = protobuf.parse("message M { optional float f = 1; optional string s = 2; }");
  const table = shared.client.table(newPath(), protobufRows(root.lookupType("M")));
  await expect(table.write([{ f: 1e300 }])).rejects.toThrow('row 0, field "f"');
  await table.write([{ s: "\ufffd" }]);
  expect(await table.read().toArray()).toEqual([{ s: "\ufffd" }]);
  await shared.client.writeTable(table.path, [{ s: Uint8Array.of(0xff) }], { append: true });
  await expect(table.read().toArray()).rejects.toThrow('row 1, field "s": the bytes are not UTF-8');
});

test("text that UTF-8 cannot hold is refused", async () => {
  const { client } = shared;
  await expect(client.writeFile(newPath(), "\ud83d")).rejects.toThrow("lone surrogate");
  await expect(client.writeRawTable(newPath(), "dsv", "a=\ud83d\n")).rejects.toThrow("lone surrogate");
});

test.each([Promise.resolve({ a: 1 }), new Map([["a", 1]]), new Date(0)])(
  "%o is not a row of nulls",
  (row) => {
    expect(() => rowType({ a: t.int.optional(), b: t.int.default(1) }).create(row)).toThrow(
      "expected an object",
    );
  },
);

test("a list that the server cut unasked is an error", async () => {
  const proxy = await flakyProxy(shared.server.url, () => ({
    status: 200,
    body: "{value=<incomplete=%true>[a]}",
  }));
  const client = shared.connect({ proxy: proxy.address });
  await expect(client.list("//tmp")).rejects.toThrow("maxSize");
  expect(await client.list("//tmp", { maxSize: 1 })).toEqual(["a"]);
});

test("printing a reader does not show the token", () => {
  const reader = shared.connect({ token: "sesame" }).readTable("//tmp/t");
  expect(inspect(reader, { depth: 8 })).not.toContain("sesame");
});

test.each([
  [{ socketTimeoutMs: Number.POSITIVE_INFINITY }, "socketTimeoutMs"],
  [{ retryCount: Number.NaN }, "retryCount"],
  [{ uploadPieceBytes: 0 }, "uploadPieceBytes"],
  [{ contentEncoding: "br" }, "contentEncoding"],
  [{ logLevel: "loud" }, "logLevel"],
  [{ env: { YT_PING_INTERVAL: "0" } }, "pingIntervalMs"],
  [{ env: { YT_SOCKET_TIMEOUT: "9999999" } }, "socketTimeoutMs"],
])("the settings %o are refused", (options, name) => {
  expect(() => shared.connect(options)).toThrow(`${name} must be`);
});

test("names that are numbers get fields of their own", () => {
  const members = ["1", "_1"].map((name) => ({ name, type: "int8" }));
  const columns = [...members, { name: "s", type_v3: { type_name: "struct", members } }];
  const Row = RowType.fromSchema(TableSchema.fromYson(columns));
  const row = { __1: 1, _1: 2, s: { __1: 3, _1: 4 } };
  expect(Row.create(row)).toEqual(row);
  for (const name of ["class", "t"]) expect(() => Row.toSource(name)).toThrow("cannot be the name");
});

test("a combiner must group as the reducer does", async () => {
  const options = { combiner: jobs.summing, reducer: jobs.firstOfGroup, input: "//tmp/a", output: "//tmp/b" };
  await expect(shared.client.mapReduce(options)).rejects.toThrow('groups by ["key"]');
});

test("the command refuses settings of a stage that is not there", async () => {
  const { code, stderr } = await shell(
    "tsaurus map-reduce --src //a //b --dst //c --reducer cat --reduce-by k --map-file //f",
    { YT_PROXY: shared.server.url },
  );
  expect([code, stderr]).toEqual([1, expect.stringContaining("has no --mapper")]);
});

test.each([
  ["await new Promise(() => {})", 13, "nothing is left to settle"],
  ['throw new Error("mine")', 1, "mine"],
])("a program that does %s is no success", async (source, code, message) => {
  const script = `d=$(mktemp -d); trap 'rm -r $d' EXIT; echo '${source}' > $d/p.ts; tsaurus run $d/p.ts`;
  expect(await shell(script)).toMatchObject({ code, stderr: expect.stringContaining(message) });
});
