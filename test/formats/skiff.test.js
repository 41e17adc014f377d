import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { anyTable, cuts, SEED, typedTable } from "./arbitraries.js";
import { optional, skiff, skiffFor, wire } from "./skiff-schemas.js";
import {
  bytes,
  column,
  decodeRows,
  decodeTables,
  encode,
  errorOf,
  littleEndian,
  roundTrip,
  rowsOf,
  sized,
  TWO_TABLES,
} from "./support.js";

const STRUCT = "{type_name=struct;members=[{name=x;type=int8};{name=y;type={type_name=optional;item=int8}}]}";
const TAG = [0, 0];

test("every type round-trips, cut anywhere", () => {
  fc.assert(
    fc.property(typedTable, cuts, (table, cuts) => {
      expect(roundTrip(skiffFor(table.schema), table, cuts)).toEqual(table.rows);
    }),
    { ...SEED, numRuns: 500 },
  );
});

test("any row round-trips through $other_columns, with or without a schema", () => {
  fc.assert(
    fc.property(anyTable, cuts, (table, cuts) => {
      expect(roundTrip(skiff([wire("yson32", "$other_columns")]), table, cuts)).toEqual(table.rows);
    }),
    SEED,
  );
});

describe("the bytes of a value", () => {
  const int8 = wire("int8");
  test.each([
    ["int64", wire("int16", "a"), "-2", [0xfe, 0xff]],
    ["uint64", wire("uint32", "a"), "4294967295u", [255, 255, 255, 255]],
    ["bool", optional(wire("boolean"), "a"), "%true", [1, 1]],
    ["{type_name=optional;item=string}", wire("string32", "a"), "hi", sized("hi")],
    ["{type_name=optional;item=yson}", wire("yson32", "a"), "#", sized("#")],
    ["uuid", wire("uint128", "a"), "abcdefghijklmnop", "ponmlkjihgfedcba"],
    [
      "{type_name=decimal;precision=5;scale=2}",
      wire("int32", "a"),
      '"\\x7f\\xff\\xfe\\xc6"',
      littleEndian(-314, 4),
    ],
    ["{type_name=list;item=int8}", wire("repeated_variant8", "a", int8), "[5;6]", [0, 5, 0, 6, 255]],
    [
      "{type_name=optional;item={type_name=list;item=int8}}",
      wire("repeated_variant8", "a", int8),
      "[]",
      [255],
    ],
    [
      "{type_name=optional;item={type_name=optional;item=int8}}",
      optional(optional(int8), "a"),
      "[#]",
      [1, 0],
    ],
    ["{type_name=variant;elements=[{type=null};{type=int8}]}", optional(int8, "a"), "[1;7]", [1, 7]],
    [
      "{type_name=variant;elements=[{type=null};{type={type_name=optional;item=yson}}]}",
      optional(optional(wire("yson32")), "a"),
      "[0;#]",
      [0],
    ],
    [STRUCT, wire("tuple", "a", wire("int8", "x")), "[1;#]", [1]],
    [STRUCT, wire("yson32", "a"), "[0;#]", sized("{\x01\x02x=\x02\x00;\x01\x02y=#;}")],
  ])("%s", (type, field, value, expected) => {
    const [format, options] = [skiff([field]), { schema: column(type) }];
    expect(encode(format, `{a=${value}}`, options)).toEqual(bytes(TAG, expected));
    expect(decodeRows(format, bytes(TAG, expected), options)).toEqual(rowsOf(`{a=${value}}`));
  });
});

test("missing columns, members and fields are written as nulls", () => {
  const struct = wire(
    "tuple",
    "a",
    wire("int8", "x"),
    optional(wire("int8"), "new"),
    optional(wire("int8"), "y"),
  );
  const absent = optional(wire("repeated_variant8", undefined, wire("int8")), "c");
  const format = skiff([optional(wire("int64"), "b"), struct, absent, wire("nothing", "skipped")]);
  expect(encode(format, "{skipped=1;a=[9]}", { schema: column(STRUCT) })).toEqual(
    bytes(TAG, [0, 9, 0, 0, 0]),
  );
});

test("sparse columns come by tag, nulls left out", () => {
  const sparse = wire("repeated_variant16", "$sparse_columns", wire("int8", "a"), wire("boolean", "b"));
  const format = skiff([sparse, wire("yson32", "$other_columns")]);
  const encoded = encode(format, "{c=#;b=%true;a=#}");
  expect(encoded).toEqual(bytes(TAG, [1, 0, 1, 255, 255], sized("{\x01\x02c=#;}")));
  expect(decodeRows(format, encoded)).toEqual(rowsOf("{b=%true;c=#}"));
});

test("control fields tell tables, groups, ranges and rows", () => {
  const index = (name) => optional(wire("int64"), name);
  const fields = [wire("boolean", "$key_switch"), index("$row_index"), index("$range_index")];
  const format = skiff(fields, [...fields, wire("int32", "$remaining_row_bytes"), wire("int8", "a")]);
  const parts = [
    { rows: "{};{}", rowIndex: 5 },
    "key_switch",
    { rows: "{}", rowIndex: 9 },
    { rows: "{}", rowIndex: 10, rangeIndex: 1 },
    { rows: "{a=7}", tableIndex: 1 },
  ];
  const given = (value) => bytes([1], littleEndian(value, 8));
  const control = { enable_row_index: true, enable_range_index: true, enable_end_of_stream: true };
  expect(encode(format, parts, { ...TWO_TABLES, control })).toEqual(
    Buffer.concat([
      bytes(TAG, [0], given(5), given(0)),
      bytes(TAG, [0, 0, 0]),
      bytes(TAG, [1], given(9), [0]),
      bytes(TAG, [0], given(10), given(1)),
      bytes([1, 0, 0], given(0), given(0), sized([7])),
      bytes([255, 255]),
    ]),
  );
  expect(decodeRows(format, bytes(TAG, [1], given(9), [0]))).toEqual([new Map()]);
});

test("a stream is read by the schema of its own table", () => {
  const format = skiff([wire("int8", "a")], [wire("boolean", "b")]);
  expect(decodeTables(format, bytes(TAG, [1]), { ...TWO_TABLES, tableIndex: 1 })).toEqual([
    [],
    rowsOf("{b=%true}"),
  ]);
});

test("schemas may refer to a registry, but not to themselves", () => {
  const format = (row) =>
    `<table_skiff_schemas=["$row"];skiff_schema_registry={row={wire_type=tuple;children=[${row}]};a={name=a;wire_type=int8}}>skiff`;
  expect(encode(format('"$a"'), "{a=3}")).toEqual(bytes(TAG, [3]));
  expect(() => encode(format('"$row"'), "")).toThrow(/recursive/);
  expect(() => encode(format('"$b"'), "")).toThrow(/"\$b" is not a \$name/);
});

test.each([
  [wire("int8", "a"), "{a=128}", '//t0, row 0, column "a": 128 does not fit int8'],
  [wire("uint16", "a"), "{a=1u};{a=65536u}", '//t0, row 1, column "a": 65536 does not fit uint16'],
  [wire("int64", "a"), "{}", '//t0, row 0, column "a": expected int64, got null'],
  [
    wire("int64", "a"),
    "{a=1;b=2}",
    '//t0, row 0, column "b": the Skiff schema has neither this column nor $other_columns',
  ],
])("a row that the schema cannot hold is refused: %#", (field, rows, message) => {
  expect(errorOf(() => encode(skiff([field]), rows))).toMatchObject({ code: 315, message });
});

test("a schema that does not fit the table is refused before any row", () => {
  const error = errorOf(() => encode(skiff([wire("double", "a")]), "", { schema: column("int64") }));
  expect(error).toMatchObject({
    code: 2800,
    message: expect.stringContaining('column "a": type int64 does not fit'),
  });
});

test.each([
  [[0, 0, 2], /byte 2: expected a tag below 2, found 2/],
  [[1, 0], /byte 0: expected a tag below 1, found 1/],
  [[0, 0, 1, 9, 0, 0, 0, 65], /byte 8: expected the rest of a string, found the end of input/],
  [[0, 0, 1, 255, 255, 255, 127], /declared length of 2147483647 bytes is over the limit/],
])("malformed input says where and what: %j", (input, message) => {
  expect(() => decodeRows(skiff([optional(wire("string32"), "a")]), input)).toThrow(message);
});

test("a few bytes cannot stand for an unbounded row", () => {
  const nothings = Array.from({ length: 500 }, () => wire("nothing"));
  const format = skiff([wire("repeated_variant8", "a", wire("tuple", undefined, ...nothings))]);
  const schema = column(`{type_name=list;item={type_name=tuple;elements=[${"{type=null};".repeat(500)}]}}`);
  expect(errorOf(() => decodeRows(format, Buffer.alloc(1e6), { schema, rowWeightMax: 1000 })).code).toBe(308);
});
