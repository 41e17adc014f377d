// The SDK's side of test_sdk.py:  node sdk_rows.js write|check every|dataclass PATH
import assert from "node:assert/strict";
import { createClient, rowType, t } from "tsaurus";
import { double, uint64 } from "tsaurus/yson";

const MOMENT = new Date("2020-04-15T15:58:22Z");

/** For each column its type and two values. */
const dataclass = {
  int8: [t.int8, -128, 127],
  int16: [t.int16, -32768, 32767],
  int32: [t.int32, -(2 ** 31), 2 ** 31 - 1],
  int64: [t.int64, -(2n ** 63n), 2n ** 63n - 1n],
  uint8: [t.uint8, 0, 255],
  uint16: [t.uint16, 0, 65535],
  uint32: [t.uint32, 0, 2 ** 32 - 1],
  uint64: [t.uint64, 0n, 2n ** 64n - 1n],
  double: [t.double, 1, Number.NEGATIVE_INFINITY],
  boolean: [t.boolean, true, false],
  utf8: [t.utf8, "кит 🐋", ""],
  binary: [t.bytes, Uint8Array.of(0, 255), Uint8Array.of()],
  date: [t.date, new Date("2020-04-15"), new Date(0)],
  datetime: [t.datetime, MOMENT, new Date(0)],
  timestamp: [t.timestamp, 1586966302504185n, 0n],
  interval: [t.interval, -1n, 86_400_000_000n],
  optional: [t.utf8.optional(), "x", null],
  items: [t.list(t.int64.optional()), [1n, null], []],
  struct: [
    t.struct({ name: t.utf8, age: t.int.optional() }),
    { name: "Ahab", age: 58 },
    { name: "", age: null },
  ],
  pair: [t.tuple(t.int, t.utf8), [1, "a"], [-1, ""]],
  mapping: [t.dict(t.utf8, t.double), new Map([["a", 0.5]]), new Map()],
};

const every = {
  ...dataclass,
  int: [t.int, -(2 ** 53) + 1, 2 ** 32],
  uint: [t.uint, 2 ** 53 - 1, 2 ** 31],
  float: [t.float, 0.5, -2],
  string: [t.string, "é", ""],
  json: [t.json, '{"a":1}', "null"],
  uuid: [t.uuid, "00112233-4455-6677-8899-aabbccddeeff", "00000000-0000-0000-0000-000000000000"],
  date32: [t.date32, new Date("1851-10-18"), new Date(0)],
  datetime64: [t.datetime64, new Date(-1000), MOMENT],
  timestamp64: [t.timestamp64, -1n, 1n],
  interval64: [t.interval64, -(2n ** 62n), 0n],
  decimal: [t.decimal(5, 2), "-320.78", "inf"],
  wide_decimal: [t.decimal(35, 9), "12345678901234567890123456.123456789", "-0.000000001"],
  yson: [t.yson, { a: [1, uint64(2), double(3), null] }, null],
  null: [t.null, null, null],
  void: [t.void, null, null],
  twice: [t.int.optional().optional(), [null], [1]],
  named: [t.variant({ a: t.int, b: t.utf8 }), { kind: "a", value: 1 }, { kind: "b", value: "x" }],
  indexed: [t.variant([t.int, t.utf8]), { kind: 0, value: 1 }, { kind: 1, value: "x" }],
  tagged: [t.tagged("image/svg", t.utf8), "<svg/>", ""],
};

const [action, set, path] = process.argv.slice(2);
const column = (i) =>
  Object.fromEntries(Object.entries({ every, dataclass }[set]).map(([name, all]) => [name, all[i]]));
const client = createClient();
const table = client.table(path, rowType(column(0)));
const rows = [column(1), column(2)];

if (action === "write") await table.write(rows);
else {
  assert.deepEqual(await table.read().toArray(), rows);
  assert.deepEqual((await client.schemaOf(path)).toYson(), table.rows.schema.toYson());
}
