import fc from "fast-check";
import { expect, test } from "vitest";
import { parseYson } from "../../dist/yson/tree.js";
import { anyTable, cuts, SEED, tree } from "./arbitraries.js";
import { decodeTables, encodeText, errorOf, formatOf, roundTrip, rowsOf, TWO_TABLES } from "./support.js";

const EXACT = "annotate_with_types=%true;stringify_nan_and_infinity=%true";

const parse = (text, options = "") => formatOf(`<${options}>json`).parseValue(Buffer.from(text));
const write = (yson, options = "") => formatOf(`<${options}>json`).encodeValue(parseYson(yson)).toString();

test.each(["", "format=pretty", "stringify=%true", "attributes_mode=always"])(
  "annotated values and rows round-trip: <%s>",
  (options) => {
    const format = `<${EXACT};${options}>json`;
    fc.assert(
      fc.property(tree, anyTable, cuts, (value, table, cuts) => {
        const text = formatOf(format).encodeValue(value);
        expect(() => JSON.parse(text)).not.toThrow();
        expect(formatOf(format).parseValue(text)).toEqual(value);
        expect(roundTrip(format, table, cuts)).toEqual(table.rows);
      }),
      { ...SEED, numRuns: 80 },
    );
  },
);

test("plain JSON means what JSON.parse takes it to mean", () => {
  const format = formatOf("<plain=%true;encode_utf8=%false>json");
  const isExact = (text) => !/\d{19}/.test(text);
  fc.assert(
    fc.property(fc.json({ stringUnit: "binary" }).filter(isExact), (text) => {
      expect(JSON.parse(format.encodeValue(format.parseValue(Buffer.from(text))))).toEqual(JSON.parse(text));
    }),
    SEED,
  );
});

test.each([
  [
    "[9223372036854775807;18446744073709551615u;1.;-0.]",
    "",
    "[9223372036854775807,18446744073709551615,1.0,-0.0]",
  ],
  ['{"$a"="\\xd0\\xaf"}', "", '{"$$a":"Ð¯"}'],
  ['{"$a"="\\xd0\\xaf"}', "encode_utf8=%false;plain=%true", '{"$a":"Я"}'],
  ["<a=1>2", "", '{"$attributes":{"a":1},"$value":2}'],
  ["1u", "annotate_with_types=%true;stringify=%true", '{"$type":"uint64","$value":"1"}'],
])("%s <%s> is %s, both ways", (yson, options, json) => {
  expect(write(yson, options)).toBe(json);
  expect(parse(json, options)).toEqual(parseYson(yson));
});

test.each([
  ["[<a=<b=1>2>{c=<d=1>3};4]", "attributes_mode=never", '[{"c":3},4]'],
  ["[%inf;%-inf]", "support_infinity=%true", "[inf,-inf]"],
  ["%nan", "stringify_nan_and_infinity=%true", '"nan"'],
  ["[ab;abc]", "string_length_limit=2", '["ab",{"$incomplete":true,"$value":"ab"}]'],
  ["{a=[1];b={}}", "format=pretty", '{\n    "a": [\n        1\n    ],\n    "b": {}\n}\n'],
])("%s <%s> is written as %s", (yson, options, json) => {
  expect(write(yson, options)).toBe(json);
});

test("what JSON cannot hold is refused with the option that would help", () => {
  expect(errorOf(() => write("%nan"))).toMatchObject({
    code: 315,
    message: expect.stringContaining("stringify_nan"),
  });
  expect(() => write('"\\xff"', "encode_utf8=%false")).toThrow("encode_utf8=%true");
  expect(() => parse('"Я"')).toThrow("encode_utf8=%false");
  expect(() => write("1", "support_infinity=%true;stringify_nan_and_infinity=%true")).toThrow(
    "exclude each other",
  );
});

test.each([
  ['{"a" 1}', 'byte 5: expected ":"'],
  ["[1,]", "byte 3: expected a value"],
  ["[01]", "byte 1: expected a value"],
  ["{a:1}", "byte 1: expected a key in quotes"],
  ['"\\x"', "byte 1: expected a valid escape"],
  ["18446744073709551616", "expected an integer that fits 64 bits"],
  ['{"$a":1}', 'unexpected key "$a"'],
  ['{"$type":"int64","$value":"x"}', '"x" is not a value of "$type" "int64"'],
  ["[".repeat(100_000), "nesting is deeper than the limit of 256"],
])("a syntax error gives the position and what was expected: %#", (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test("nesting_level_limit lowers the limit", () => {
  expect(parse("[[]]", "nesting_level_limit=2")).toEqual([[]]);
  expect(() => parse("[[[]]]", "nesting_level_limit=2")).toThrow("limit of 2");
});

test("long wrappers nest, with their keys in any order", () => {
  const long = "x".repeat(2000);
  const json = `${'{"$value":['.repeat(100)}"${long}"${'],"$attributes":{"a":1}}'.repeat(100)}`;
  expect(parse(json)).toEqual(parseYson(`${"<a=1>[".repeat(100)}${long}${"]".repeat(100)}`));
});

test("control records are nulls with attributes, and skip_null_values drops nulls", () => {
  const options = { ...TWO_TABLES, control: { enable_table_index: true } };
  const text = encodeText("<skip_null_values=%true>json", { rows: "{a=#;b=[#]}", tableIndex: 1 }, options);
  expect(text).toBe('{"$attributes":{"table_index":1},"$value":null}\n{"b":[null]}\n');
  expect(decodeTables("json", text, options)).toEqual([[], rowsOf("{b=[#]}")]);
});
