import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { byteString, cuts, mapOf, name, SEED } from "./arbitraries.js";
import {
  bytes,
  decodeRows,
  decodeTables,
  encode,
  encodeText,
  errorOf,
  formatOf,
  littleEndian,
  roundTrip,
  rowsOf,
  sized,
  TWO_TABLES,
} from "./support.js";

const withColumns = (...names) =>
  fc
    .tuple(...names.map(() => byteString))
    .map((values) => new Map(values.map((value, i) => [names[i], value])));
const pairs = mapOf(name, byteString);
const keyed = fc
  .tuple(fc.stringMatching(/^[a-z\t\n\\]*$/), withColumns("key2", "subkey"), pairs)
  .map(([first, keys, rest]) => new Map([["key1", first], ...keys, ...rest]));
const YAMRED = "key_column_names=[key1;key2];subkey_column_names=[subkey];has_subkey=%true";

test.each([
  ["dsv", pairs],
  ['<line_prefix=tskv;field_separator=";";key_value_separator=":";escaping_symbol="^">dsv', pairs],
  ['<columns=[a;"__proto__";"\\xd0\\xaf"]>schemaful_dsv', withColumns("a", "__proto__", "\xd0\xaf")],
  ["<enable_escaping=%true>yamr", withColumns("key", "value")],
  ["<enable_escaping=%true;has_subkey=%true;key=k>yamr", withColumns("k", "subkey", "value")],
  ["<lenval=%true;has_subkey=%true>yamr", withColumns("key", "subkey", "value")],
  [`<${YAMRED}>yamred_dsv`, keyed],
  [`<${YAMRED};lenval=%true>yamred_dsv`, keyed],
])("%s round-trips any bytes, cut anywhere", (format, row) => {
  fc.assert(
    fc.property(fc.array(row, { maxLength: 4 }), cuts, (rows, cuts) => {
      expect(roundTrip(format, { rows }, cuts)).toEqual(rows);
    }),
    SEED,
  );
});

test.each([
  ["dsv", '{a=1;b=2u;c=3.;d=%true;e=#;"k="="=\\t\\r\\0"}', "a=1\tb=2\tc=3.\td=true\tk\\===\\t\\r\\0\n"],
  ["<skip_unsupported_types=%true;enable_escaping=%false>dsv", '{a=[1];b="\\\\"}', "b=\\\n"],
  ["<columns=[b;a];enable_column_names_header=%true>schemaful_dsv", "{a=1;c=2;b=x}", "b\ta\nx\t1\n"],
  ["<columns=[a;b];missing_value_mode=skip_row>schemaful_dsv", "{a=1};{a=2;b=3};{a=#;b=4}", "2\t3\n"],
  [
    "<columns=[a;b];missing_value_mode=print_sentinel;missing_value_sentinel=NULL>schemaful_dsv",
    "{b=1}",
    "NULL\t1\n",
  ],
  ['<has_subkey=%true;fs=",";rs=";">yamr', "{value=v;other=1;key=k}", "k,,v;"],
  [`<${YAMRED}>yamred_dsv`, "{x=1;subkey=s;key2=2;key1=a;y=#;z=b}", "a 2\ts\tx=1\tz=b\n"],
  [
    "<key_column_names=[k];subkey_column_names=[s];skip_unsupported_types_in_value=%true>yamred_dsv",
    "{k=1;s=2;x=[];y=3}",
    "1\ty=3\n",
  ],
])("%s writes %s", (format, rows, text) => {
  expect(encodeText(format, rows)).toBe(text);
});

test.each([
  ["dsv", "a=1=2\tloose\t\tb=\n\nc=3", '{a="1=2";b=""};{};{c="3"}'],
  [
    "<columns=[a;b];missing_value_mode=print_sentinel;missing_value_sentinel=NULL>schemaful_dsv",
    "NULL\t\n",
    '{a=#;b=""}',
  ],
  ["yamr", "k\tv\tw\\n\nk\t", '{key=k;value="v\\tw\\\\n"};{key=k;value=""}'],
  ["<has_subkey=%true>yamr", "k\ts\n", '{key=k;subkey=s;value=""}'],
  [`<${YAMRED}>yamred_dsv`, "a b c\ts\n", '{key1=a;key2="b c";subkey=s}'],
])("%s reads %j", (format, text, rows) => {
  expect(decodeRows(format, text)).toEqual(rowsOf(rows));
});

test.each([
  ["dsv", "{a=[]}", "a"],
  ["<columns=[a;b]>schemaful_dsv", "{a=1}", "b"],
  ["yamr", "{key=k}", "value"],
  ["yamr", "{key=1;value=v}", "key"],
  ["<key_column_names=[k]>yamred_dsv", "{k=#}", "k"],
])("%s cannot hold %s", (format, rows, column) => {
  expect(errorOf(() => encode(format, rows))).toMatchObject({
    code: 315,
    attributes: { column, row_index: 0 },
  });
});

test.each([
  ["dsv", "a=b\\", "byte 4: expected a character after the escape symbol"],
  ["<line_prefix=tskv>dsv", "tskv\nx=1\n", 'expected the line prefix "tskv" at byte 5'],
  ["<columns=[a;b]>schemaful_dsv", "1\n", "byte 1: expected more fields in the row"],
  ["<columns=[a]>schemaful_dsv", "1\t2\n", "byte 1: expected the end of the row"],
  ["<columns=[a]>schemaful_dsv", "1", "expected the end of the row, found the end of input"],
  ["yamr", "k\tv\nword\n", "byte 4: expected a key and a value"],
  ["<lenval=%true>yamr", bytes(sized("k"), [5, 0]), "expected the length of a string"],
  [`<${YAMRED}>yamred_dsv`, "a\ts\t\n", "expected 2 fields in the key, found 1"],
])("%s refuses %j", (format, text, message) => {
  expect(() => decodeRows(format, text)).toThrow(message);
});

test.each([
  ['<field_separator="\\n">dsv', "must all differ"],
  ["<field_separator=ab>dsv", "a string of one byte"],
  ["<columns=[a;a]>schemaful_dsv", 'column "a" twice'],
  ["<enable_eom=%true>yamr", "needs lenval"],
  ["yamred_dsv", "key_column_names"],
])("%s is not a format", (format, message) => {
  expect(() => formatOf(format)).toThrow(message);
});

test("schemaful_dsv takes its columns from the schema when none are given", () => {
  const schema = "[{name=n;type=int64};{name=s;type=string}]";
  expect(encodeText("schemaful_dsv", "{s=x;n=1}", { schema })).toBe("1\tx\n");
  expect(decodeRows("<enable_type_conversion=%true>schemaful_dsv", "1\t2\n", { schema })).toEqual(
    rowsOf('{n=1;s="2"}'),
  );
  expect(() => encode("schemaful_dsv", "")).toThrow('needs "columns"');
});

test("dsv writes flat values too", () => {
  const write = (text) => formatOf("dsv").encodeValue(rowsOf(text)[0]).toString();
  expect([write("[a;1u]"), write('{a=1.5;b="\\n"}'), write("[{a=%true};{}]")]).toEqual([
    "a\n1\n",
    "a=1.5\tb=\\n",
    "a=true\n\n",
  ]);
  expect(() => write("{a={}}")).toThrow("no nested lists or maps");
});

describe("controls", () => {
  const parts = [
    { rows: "{key=a;value=b}", rowIndex: 7 },
    { rows: "{key=c;value=d}", tableIndex: 1 },
  ];
  const tables = [rowsOf("{key=a;value=b}"), rowsOf("{key=c;value=d}")];

  test.each([
    ["<enable_table_index=%true>dsv", "key=a\tvalue=b\t@table_index=0\nkey=c\tvalue=d\t@table_index=1\n"],
    ["<enable_table_index=%true;columns=[key;value]>schemaful_dsv", "0\ta\tb\n1\tc\td\n"],
    ["<enable_table_index=%true>yamr", "0\na\tb\n1\nc\td\n"],
    ["<enable_table_index=%true;key_column_names=[key]>yamred_dsv", "0\na\tvalue=b\n1\nc\tvalue=d\n"],
  ])("%s carries the table index", (format, text) => {
    expect(encodeText(format, parts, { ...TWO_TABLES, control: { enable_table_index: true } })).toBe(text);
    expect(decodeTables(format, text, { ...TWO_TABLES, cuts: [3] })).toEqual(tables);
  });

  test("in yamr text a row index follows a table index", () => {
    expect(encodeText("yamr", parts, { ...TWO_TABLES, control: { enable_row_index: true } })).toBe(
      "0\n7\na\tb\n1\n0\nc\td\n",
    );
  });

  test("lenval has markers for all of them", () => {
    const format = "<lenval=%true;enable_table_index=%true>yamr";
    const control = {
      enable_table_index: true,
      enable_range_index: true,
      enable_row_index: true,
      enable_key_switch: true,
    };
    const place = (table, row) =>
      bytes(...[-1, table, -3, 0, -4, row, 0].map((word) => littleEndian(word, 4)));
    const encoded = encode(format, [parts[0], "key_switch", parts[1]], { ...TWO_TABLES, control });
    expect(encoded).toEqual(
      bytes(place(0, 7), sized("a"), sized("b"), littleEndian(-2, 4), place(1, 0), sized("c"), sized("d")),
    );
    expect(decodeTables(format, encoded, { ...TWO_TABLES, cuts: [1] })).toEqual(tables);
  });

  test("enable_eom wants an end marker with the right count", () => {
    const read = (...tail) =>
      decodeRows("<lenval=%true;enable_eom=%true>yamr", bytes(sized("a"), sized("b"), ...tail));
    const marker = (count) => bytes(littleEndian(-5, 4), littleEndian(count, 8));
    expect(read(marker(1))).toEqual(tables[0]);
    expect(() => read()).toThrow("lacks its end marker");
    expect(() => read(marker(2))).toThrow("counts 2 rows, not 1");
    expect(() => read(marker(1), "x")).toThrow("nothing after the end marker");
  });

  test.each([
    ["dsv", "enable_row_index"],
    ["<columns=[a]>schemaful_dsv", "enable_key_switch"],
    ["yamr", "enable_key_switch"],
    ["<lenval=%true>yamr", "enable_end_of_stream"],
  ])("%s refuses %s", (format, control) => {
    expect(() => encode(format, "", { control: { [control]: true } })).toThrow(control);
  });
});
