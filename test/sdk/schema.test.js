import assert from "node:assert/strict";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as schema from "../../dist/client/schema.js";
import { double, parse, stringify, uint64 } from "../../dist/client/yson.js";
import { text, typed, typedRows } from "./arbitraries.js";

const { compareRows, fromTypedJson, RowType, rowType, TableSchema, t, toTypedJson } = schema;
const schemaOf = (fields) => rowType(fields).schema;

describe("table schemas", () => {
  test("both spellings of a type have one normal form", () => {
    const old = TableSchema.fromYson(
      parse("[{name=a;type=boolean;required=%true};{name=b;type=any};{name=c;type=null}]"),
    );
    expect(old.equals(schemaOf({ a: t.boolean, b: t.yson, c: t.null }))).toBe(true);
    expect(stringify(schemaOf({ a: t.boolean.key().group("g") }))).toBe(
      '<"strict"=%true;"unique_keys"=%false;>[{"name"="a";"type"="boolean";"required"=%true;"type_v3"="bool";"sort_order"="ascending";"group"="g";};]',
    );
  });

  test("any schema survives YSON, and the source generated for it", () => {
    fc.assert(
      fc.property(typedRows, ([fields]) => {
        const original = schemaOf(fields);
        expect(TableSchema.fromYson(parse(stringify(original))).equals(original)).toBe(true);
        const [declaration] = /rowType\(\{.*\}\)/s.exec(RowType.fromSchema(original).toSource("Row"));
        expect(
          new Function("rowType", "t", `return ${declaration}`)(rowType, t).schema.equals(original),
        ).toBe(true);
      }),
    );
  });

  test("a generated row type keeps the order of numeric names, and the other columns", () => {
    const columns = [
      { name: "b", type: t.int64, sortOrder: "descending" },
      { name: "2024", type: t.bytes },
    ];
    expect(
      RowType.fromSchema(new TableSchema(columns, { strict: false }), { strings: "text" }).toSource("Row"),
    ).toContain(
      '  b: t.int64.key("descending"),\n  _2024: t.string.named("2024"),\n  otherColumns: t.otherColumns,\n',
    );
  });

  test("infer, merge and sortedBy", () => {
    const inferred = TableSchema.infer([
      { a: 1, b: "x", c: 1, d: 1, e: [] },
      { a: 2, b: null, c: 0.5, d: "x" },
    ]);
    expect(
      inferred.equals(schemaOf({ a: t.int, b: t.utf8.optional(), c: t.double, d: t.yson, e: t.yson })),
    ).toBe(true);
    const merged = schemaOf({ a: t.int.key(), b: t.utf8, c: t.int, d: t.int }).merge(
      schemaOf({ e: t.int, a: t.int, b: t.int, c: t.int.optional() }),
    );
    expect(
      merged.equals(
        schemaOf({ a: t.int, b: t.yson, c: t.int.optional(), d: t.int.optional(), e: t.int.optional() }),
      ),
    ).toBe(true);
    const keyed = schemaOf({ a: t.int.key(), b: t.int }).withUniqueKeys();
    expect([
      keyed.sortedBy("b").keyColumns,
      keyed.sortedBy("b").uniqueKeys,
      keyed.sortedBy("b", "a").uniqueKeys,
    ]).toEqual([["b"], false, true]);
    expect(() => keyed.sortedBy("z")).toThrow(/not in the strict schema/);
    expect(() => keyed.prepend({ name: "b", type: t.int })).toThrow(/twice/);
  });

  test("keys compare by type, then by value", () => {
    const ordered = [
      null,
      -(2n ** 63n),
      5,
      uint64(1),
      2n ** 63n,
      -Infinity,
      0.5,
      double(1),
      NaN,
      false,
      true,
      "",
      "\uffff",
      "😀",
      Uint8Array.of(255),
    ];
    for (const [i, a] of ordered.entries())
      for (const [j, b] of ordered.entries()) expect(compareRows([a], [b])).toBe(Math.sign(i - j));
    expect(compareRows([1], [1, null])).toBe(-1);
    expect(compareRows([1], [0.5], schemaOf({ a: t.double.key("descending") }))).toBe(-1);
    fc.assert(
      fc.property(
        text,
        text,
        (a, b) => compareRows([a], [b]) === Buffer.compare(Buffer.from(a), Buffer.from(b)),
      ),
    );
  });

  test("dates are checked for range", () => {
    const time = new Date("2020-04-15T15:58:22.504Z");
    expect([schema.toDate(time), schema.toDatetime(time), schema.toTimestamp(time)]).toEqual([
      18367,
      1586966302,
      1586966302504000n,
    ]);
    expect([
      schema.fromTimestamp(-1n),
      schema.fromDate(1),
      schema.fromInterval(schema.toInterval(1.5)),
    ]).toEqual([new Date(-1), new Date(86_400_000), 1.5]);
    for (const bad of ["1969-12-31", "2106-01-01", "never"])
      expect(() => schema.toDate(new Date(bad))).toThrow(/outside the range/);
  });
});

describe("typed JSON", () => {
  test.each([
    [t.boolean, true, "true"],
    [t.int64, -(2n ** 63n), "-9223372036854775808"],
    [t.uint64, 2n ** 64n - 1n, "18446744073709551615"],
    [t.float, Math.fround(0.12345679), "0.12345679"],
    [t.double, 0.12345678901234568, "0.12345678901234568"],
    [t.decimal(22, 9), "-320.789000000", '"-320.789"'],
    [t.bytes, Uint8Array.of(5, 10, 107, 255), '"\\u0005\\nk\\u00FF"'],
    [t.utf8, '\\ " \f\b\t\r\n / < é', '"\\\\ \\" \\f\\b\\t\\r\\n / < é"'],
    [t.date, new Date(18367 * 86_400_000), '"2020-04-15"'],
    [t.datetime, new Date(1586966302_000), '"2020-04-15T15:58:22Z"'],
    [t.timestamp, 1586966302504185n, '"2020-04-15T15:58:22.504185Z"'],
    [t.interval, -123456n, "-123456"],
    [t.list(t.int32), [1, 10, 100], "[1,10,100]"],
    [
      rowType({ id: t.uint32.named("Id"), about: t.utf8.optional() }),
      { id: 1, about: null },
      '{"Id":1,"about":null}',
    ],
    [t.tuple(t.int32.optional().optional(), t.bytes.optional().optional()), [[10], null], "[10,null]"],
    [t.dict(t.int, t.string), new Map([[1, "Value1"]]), '[[1,"Value1"]]'],
  ])("case %#", (type, value, json) => {
    expect(toTypedJson(type, value)).toBe(json);
    expect(fromTypedJson(type, json)).toEqual(value);
  });

  test("any value survives", () => {
    const cases = typed({ nestedNulls: false }).chain(([type, value]) => fc.tuple(fc.constant(type), value));
    fc.assert(
      fc.property(cases, ([type, value]) =>
        assert.deepEqual(fromTypedJson(type, toTypedJson(type, value)), value),
      ),
      { numRuns: 400 },
    );
  });

  test.each([
    [t.bytes, '"\\u0100"', /code points up to 255/],
    [t.date, '"2021-02-30"', /ISO text/],
    [t.datetime, '"2021-02-03T00:00:00.5Z"', /no fractions/],
    [
      t.struct({ a: t.list(t.int8) }),
      '{"a":[128]}',
      /field "a\[\]": expected a whole number from -128 to 127/,
    ],
    [t.struct({ a: t.int }), '{"a":1,"b":2}', /field "b": the type has no such field/],
  ])("refuses case %#", (type, json, message) => expect(() => fromTypedJson(type, json)).toThrow(message));
});
