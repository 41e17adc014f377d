import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { uint64, withAttributes } from "../../dist/yson/node.js";
import { encodeYson, parseYson, ysonText } from "../../dist/yson/tree.js";
import { anyTable, byteString, cuts, mapOf, SEED, tree } from "./arbitraries.js";
import { decodeRows, decodeTables, encodeText, errorOf, roundTrip, rowsOf, TWO_TABLES } from "./support.js";

describe.each(["binary", "text", "pretty"])("%s YSON", (style) => {
  test("a value round-trips", () => {
    fc.assert(
      fc.property(tree, (value) => {
        expect(parseYson(encodeYson(value, style))).toEqual(value);
      }),
      SEED,
    );
  });

  test("a fragment is a collection without its brackets", () => {
    fc.assert(
      fc.property(fc.array(tree, { maxLength: 3 }), mapOf(byteString, tree), (list, map) => {
        expect(parseYson(encodeYson(list, style).subarray(1, -1), "list_fragment")).toEqual(list);
        expect(parseYson(encodeYson(map, style).subarray(1, -1), "map_fragment")).toEqual(map);
      }),
      SEED,
    );
  });

  test("rows round-trip, cut anywhere", () => {
    fc.assert(
      fc.property(anyTable, cuts, (table, cuts) => {
        expect(roundTrip(`<format=${style}>yson`, table, cuts)).toEqual(table.rows);
      }),
      SEED,
    );
  });
});

test.each([
  ["-9223372036854775808", -(2n ** 63n)],
  ["+7", 7n],
  ["18446744073709551615u", uint64(2n ** 64n - 1n)],
  ["1e3", 1000],
  ["-0.", -0],
  ["%-inf", Number.NEGATIVE_INFINITY],
  ["a-b.c_1", "a-b.c_1"],
  [String.raw`"\x41\101\u044f\t\q"`, "AA\xd1\x8f\tq"],
  [" < a = 1 > # ", withAttributes(null, new Map([["a", 1n]]))],
  ["[\x02\x03;\x06\x80\x01;\x01\x02x;\x05]", [-2n, uint64(128), "x", true]],
])("reads %j", (text, value) => {
  expect(parseYson(text)).toEqual(value);
});

test("pretty YSON has an item on each line", () => {
  expect(encodeYson(parseYson("<a=1>{b=[1.;[]]}"), "pretty").toString()).toBe(
    '<\n    "a" = 1;\n> {\n    "b" = [\n        1.;\n        [];\n    ];\n}',
  );
  expect(ysonText("\xffa\xff")).toBe(String.raw`"\377a\xFF"`);
});

test.each([
  ["{a=1 b=2}", 'byte 5: expected ";" or "}", found "b=2}"'],
  ["{a}", 'byte 2: expected "=", found "}"'],
  ["[1;;]", 'byte 3: expected a value, found ";]"'],
  ['"abc', "byte 4: expected a closing quote, found the end of input"],
  ["1 2", 'byte 2: expected the end of input, found "2"'],
  ["9223372036854775808", "byte 0: expected a number that fits int64"],
  ["-1u", "byte 0: expected a number that fits uint64"],
  ["%yes", "byte 0: expected %true"],
  ["\x01\x01", "a string has a negative or huge length"],
  [`\x06${"\xff".repeat(10)}`, "longer than 64 bits"],
  ["[".repeat(100_000), "byte 256: nesting is deeper than the limit of 256"],
])("a syntax error gives the position and what was expected: %#", (text, message) => {
  expect(() => parseYson(text)).toThrow(message);
});

test("an error in a stream counts bytes from its start, and names the row and the column", () => {
  const error = errorOf(() => decodeRows("yson", "{a=1};{a=2};{b=?}", { cuts: [4] }));
  expect(error.message).toMatch(/^\/\/t0, row 2, column "b": Malformed YSON at byte 15: expected a value/);
  expect(error.attributes).toEqual({ path: "//t0", row_index: 2, column: "b", offset: 15 });
});

test.each([
  ["[]", "a row must be a map, not a list"],
  ["#", "a row must be a map, not an entity"],
  ["<row_index=1>{}", "a row cannot have attributes"],
  ["{a=<b=1>2}", "cannot have top-level attributes"],
  ["{a=1;a=2}", "appears twice"],
  ["<index=1>#", 'unknown control attribute "index"'],
  ["<row_index=[1]>#", "a control attribute cannot be a list"],
  ["<table_index=1>#", "table index 1 is out of range"],
])("%s is not a row", (text, message) => {
  expect(() => decodeRows("yson", text)).toThrow(message);
});

test("control records go out when due, and switch tables on the way in", () => {
  const control = {
    enable_table_index: true,
    enable_range_index: true,
    enable_row_index: true,
    enable_end_of_stream: true,
  };
  const parts = [
    { rows: "{a=1}", rowIndex: 3 },
    "key_switch",
    { rows: "{a=2}", rowIndex: 4 },
    { rows: "{a=3}", rowIndex: 9 },
    { rows: "{a=4}", tableIndex: 1 },
  ];
  const text = encodeText("<format=text>yson", parts, { ...TWO_TABLES, control });
  expect(text.replace(/["\n]|;(?=[>}])/g, "")).toBe(
    "<table_index=0>#;<range_index=0>#;<row_index=3>#;{a=1};<key_switch=%true>#;{a=2};<row_index=9>#;{a=3};" +
      "<table_index=1>#;<range_index=0>#;<row_index=0>#;{a=4};<end_of_stream=%true>#;",
  );
  expect(decodeTables("yson", text, TWO_TABLES)).toEqual([rowsOf("{a=1};{a=2};{a=3}"), rowsOf("{a=4}")]);
});
