import fc from "fast-check";
import { expect, test } from "vitest";
import { parseYson } from "../../dist/yson/tree.js";
import { anyTable, SEED } from "./arbitraries.js";
import { column, decode, encode, formatOf, textOf } from "./support.js";

const page = (options, rows, schema) => JSON.parse(encode(`<${options}>web_json`, rows, { schema }));
const typed = ($type, $value) => ({ $type, $value });

test("any table is one JSON document, whatever the limits", () => {
  const limit = fc.constantFrom(0, 1, 5, 1000);
  fc.assert(
    fc.property(
      anyTable,
      fc.constantFrom("schemaless", "yql"),
      limit,
      limit,
      ({ rows, schema }, format, field, string) => {
        const options = `value_format=${format};field_weight_limit=${field};string_weight_limit=${string}`;
        const document = page(options, textOf(rows), schema);
        const shown = rows.map((row) => [...row.keys()].filter((name) => !name.startsWith("$")).sort());
        expect(document.rows.map((row) => Object.keys(row).sort())).toEqual(shown);
      },
    ),
    { ...SEED, numRuns: 300 },
  );
});

test("schemaless values carry their types, and long ones are cut", () => {
  const schema = `<strict=%false>${column("{type_name=struct;members=[{name=x;type=bool}]}")}`;
  expect(page("field_weight_limit=9", "{z=1u;n=#;a=[%true];s=abcdefghijk;l=[abcdefghijk]}", schema)).toEqual({
    rows: [
      {
        z: typed("uint64", "1"),
        n: null,
        a: { x: typed("boolean", "true") },
        s: { $incomplete: true, ...typed("string", "abcdefghi") },
        l: { $incomplete: true, ...typed("any", "") },
      },
    ],
    incomplete_columns: "false",
    incomplete_all_column_names: "false",
    all_column_names: ["a", "l", "n", "s", "z"],
  });
});

test("columns are limited by count or by name", () => {
  expect(page("max_selected_column_count=1;max_all_column_names_count=2", "{b=#;a=#};{c=#;b=#}")).toEqual({
    rows: [{ b: null }, { b: null }],
    incomplete_columns: "true",
    incomplete_all_column_names: "true",
    all_column_names: ["a", "b"],
  });
  expect(page('column_names=[c;"$d"]', '{b=#;c=#;"$d"=#}').rows).toEqual([{ c: null, $$d: null }]);
});

const INT = ["DataType", "Int64"];

test.each([
  [undefined, "-5", "-5", INT],
  [undefined, "{k=1}", { val: { k: typed("int64", "1") } }, ["DataType", "Yson"]],
  ["{type_name=optional;item=bool}", "%true", [true], ["OptionalType", ["DataType", "Boolean"]]],
  ["string", '"\\xff"', { b64: true, val: "/w==" }, ["DataType", "String"]],
  ["utf8", `"a${"\\xd0\\xaf".repeat(20)}"`, { inc: true, val: `a${"Я".repeat(9)}` }, ["DataType", "Utf8"]],
  [
    "{type_name=decimal;precision=5;scale=2}",
    '"\\x80\\x00\\x01\\x3a"',
    "3.14",
    ["DataType", "Decimal", "5", "2"],
  ],
  [
    "{type_name=list;item=int64}",
    "[1;2;3;4;5;6]",
    { val: ["1", "2", "3", "4"], inc: true },
    ["ListType", INT],
  ],
  [
    "{type_name=dict;key=int64;value=null}",
    "[[1;#]]",
    { val: [["1", null]] },
    ["DictType", INT, ["NullType"]],
  ],
  [
    "{type_name=variant;members=[{name=x;type=int64}]}",
    "[0;1]",
    ["0", "1"],
    ["VariantType", ["StructType", [["x", INT]]]],
  ],
])("yql: %s holding %s", (type, stored, value, yqlType) => {
  const document = page("value_format=yql;field_weight_limit=20", `{a=${stored}}`, type && column(type));
  const [found, typeIndex] = document.rows[0].a;
  expect([found, document.yql_type_registry[typeIndex]]).toEqual([value, yqlType]);
});

test("as structured output it types only the integers that a browser would round", () => {
  const text = formatOf("web_json").encodeValue(parseYson("[9007199254740991;-9007199254740992;1u;x]"));
  expect(JSON.parse(text)).toEqual([9007199254740991, typed("int64", "-9007199254740992"), 1, "x"]);
  expect(() => decode("web_json", "")).toThrow("cannot be read as rows");
});
