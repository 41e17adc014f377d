import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cuts, SEED, typedTable } from "./arbitraries.js";
import { column, decodeRows, encode, errorOf, roundTrip, rowsOf } from "./support.js";

const OPTIONAL_INT = "{type_name=optional;item=int64}";
const MEMBERS = `members=[{name=x;type=int64};{name=y;type=${OPTIONAL_INT}}]`;
const STRUCT = `{type_name=struct;${MEMBERS}}`;
const DECIMAL = "{type_name=decimal;precision=5;scale=2}";
const UUID = String.raw`"\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f"`;

test("every type round-trips in every combination of modes", () => {
  const modes = fc.record({
    complex_type_mode: fc.constantFrom("named", "positional"),
    string_keyed_dict_mode: fc.constantFrom("named", "positional"),
    decimal_mode: fc.constantFrom("binary", "text"),
    time_mode: fc.constantFrom("binary", "text"),
    uuid_mode: fc.constantFrom("binary", "text_yql", "text_yt"),
  });
  fc.assert(
    fc.property(typedTable, modes, cuts, (table, modes, cuts) => {
      const format = { value: "yson", attributes: new Map(Object.entries(modes)) };
      expect(roundTrip(format, table, cuts)).toEqual(table.rows);
    }),
    { ...SEED, numRuns: 500 },
  );
});

test.each([
  [STRUCT, "", "[1;#]", "{x=1;y=#}"],
  [STRUCT, "skip_null_values=%true", "[1;#]", "{x=1}"],
  [STRUCT, "complex_type_mode=positional", "[1]", "[1]"],
  [`{type_name=variant;${MEMBERS}}`, "", "[1;5]", "[y;5]"],
  [`{type_name=optional;item={type_name=optional;item=${STRUCT}}}`, "", "[[1;2]]", "[{x=1;y=2}]"],
  ["{type_name=dict;key=string;value=int64}", "", "[[k;1]]", "[[k;1]]"],
  ["{type_name=dict;key=string;value=int64}", "string_keyed_dict_mode=named", "[[k;1]]", "{k=1}"],
  [DECIMAL, "decimal_mode=text", String.raw`"\x80\x00\x01\x3a"`, '"3.14"'],
  ["date", "time_mode=text", "19753u", '"2024-01-31"'],
  ["datetime", "time_mode=text", "1706702400u", '"2024-01-31T12:00:00Z"'],
  [
    "{type_name=list;item=timestamp}",
    "time_mode=text",
    "[1706702400000007u]",
    '["2024-01-31T12:00:00.000007Z"]',
  ],
  ["uuid", "uuid_mode=text_yql", UUID, '"03020100-0504-0706-0809-0a0b0c0d0e0f"'],
  ["uuid", "uuid_mode=text_yt", UUID, '"10203-4050607-8090a0b-c0d0e0f"'],
])("%s <%s> stores %s for %s", (type, modes, stored, spelled) => {
  const [format, options] = [`<${modes}>yson`, { schema: column(type) }];
  expect(rowsOf(encode(format, `{a=${stored}}`, options))).toEqual(rowsOf(`{a=${spelled}}`));
  expect(decodeRows(format, `{a=${spelled}}`, options)).toEqual(rowsOf(`{a=${stored}}`));
});

test("members come in any order, and a stored struct may lack its last ones", () => {
  const options = { schema: column(STRUCT) };
  expect(decodeRows("json", '{"b":{"y":1},"a":{"y":2,"x":1}}', options)).toEqual(rowsOf("{b={y=1};a=[1;2]}"));
  expect(encode("json", "{a=[1]};{a=#};{}", options).toString()).toBe(
    '{"a":{"x":1,"y":null}}\n{"a":null}\n{}\n',
  );
});

test.each([
  [STRUCT, "{y=1}", 'member "x" is missing'],
  [STRUCT, "{x=1;z=1}", 'the type has no member "z"'],
  [STRUCT, "{x=1;x=1}", 'member "x" appears twice'],
  [STRUCT, "[1;2]", "expected a map, got a list"],
  [`{type_name=variant;${MEMBERS}}`, "[x]", "expected a value, got the end of the list"],
  ["date", '"2023-02-29"', "expected a date from 1970 on"],
  ["datetime", '"2024-01-31"', "such as 2024-01-31T12:00:00Z"],
  ["timestamp", "5u", "expected string, got uint64"],
  ["uuid", "abc", "expected a uuid"],
])("%s refuses %s", (type, value, message) => {
  const error = errorOf(() =>
    decodeRows("<time_mode=text;uuid_mode=text_yt>yson", `{};{a=${value}}`, { schema: column(type) }),
  );
  expect(error).toMatchObject({ code: 307, attributes: { row_index: 1, column: "a" } });
  expect(error.message).toContain(message);
});

describe("type conversions", () => {
  const convert = (option, type, value) =>
    decodeRows(`<${option}>yson`, `{a=${value}}`, { schema: column(type) });

  test.each([
    ["string_to_all", "int64", '"-9223372036854775808"', "-9223372036854775808"],
    ["string_to_all", "uint8", '"7u"', "7u"],
    ["string_to_all", "double", '"1e3"', "1000."],
    ["string_to_all", "bool", "true", "%true"],
    ["all_to_string", "string", "18446744073709551615u", '"18446744073709551615"'],
    ["all_to_string", "utf8", "2.5", '"2.5"'],
    ["all_to_string", "string", "%false", "false"],
    ["integral_to_double", "double", "3", "3."],
  ])("%s into %s turns %s into %s, and only when asked", (name, type, value, converted) => {
    expect(convert(`enable_${name}_conversion=%true`, type, value)).toEqual(rowsOf(`{a=${converted}}`));
    expect(convert("enable_type_conversion=%true", type, value)).toEqual(rowsOf(`{a=${converted}}`));
    expect(convert("", type, value)).toEqual(rowsOf(`{a=${value}}`));
  });

  test.each([
    ["enable_integral_type_conversion=%false", "int64", "1u", "expected int64, got uint64"],
    ["enable_integral_type_conversion=%false", "uint32", "1", "expected uint64, got int64"],
    ["enable_type_conversion=%true", "uint64", '"-1"', 'cannot convert "-1" to uint64'],
    ["enable_type_conversion=%true", "int64", '""', 'cannot convert "" to int64'],
    ["enable_type_conversion=%true", "bool", "yes", 'cannot convert "yes" to boolean'],
  ])("<%s> into %s refuses %s", (option, type, value, message) => {
    expect(errorOf(() => convert(option, type, value))).toMatchObject({
      code: 307,
      message: `//t0, row 0, column "a": ${message}`,
    });
  });
});
