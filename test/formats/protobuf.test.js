import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { isUint64 } from "../../dist/yson/node.js";
import { encodeYson } from "../../dist/yson/tree.js";
import { anyTable, cuts, SEED, valueOfType } from "./arbitraries.js";
import { FORMS, NUMBERS, protobufFormat, Row, SCHEMA } from "./protobuf-messages.js";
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
  schemaOf,
  sized,
  TWO_TABLES,
  textOf,
} from "./support.js";

const schema = schemaOf(SCHEMA);
const OPAQUE = { stored: "\x08\x01", message: { x: -1 } };
const OWN_VALUES = {
  color: fc.constantFrom(null, "RED", "GREEN", "BLACK"),
  code: fc.constantFrom(null, 0n, 7n, -1n),
  opaque: fc.constantFrom(null, OPAQUE.stored),
  long: fc.constantFrom(null, "x".repeat(200)),
};
const columns = [...schema.columns, { name: "long" }];
const row = fc
  .tuple(...columns.map(({ name, type }) => OWN_VALUES[name] ?? valueOfType(type)))
  .map(
    (values) =>
      new Map(values.map((value, i) => [columns[i].name, value]).filter(([, value]) => value !== null)),
  );

/** The row as protobufjs encodes it. */
function byLibrary(row) {
  const number = (value) =>
    isUint64(value) ? String(value.uint64) : typeof value === "bigint" ? String(value) : value;
  const point = ([tags, x]) => ({ x: number(x), tags: tags.map((tag) => bytes(tag)) });
  const given = (name, convert) => (row.has(name) ? convert(row.get(name)) : undefined);
  const message = {
    ...Object.fromEntries(Object.keys(NUMBERS).map((type) => [`n_${type}`, given(`n_${type}`, number)])),
    color: row.get("color"),
    code: given("code", Number),
    point: given("point", point),
    packed: row.get("packed").map(number),
    loose: row.get("loose").map(number),
    named: row.get("named").map(([key, value]) => ({ key: bytes(key), value: point(value) })),
    ...given("choice", ([index, value]) => (index === 0n ? { text: bytes(value) } : { place: point(value) })),
    opaque: given("opaque", () => OPAQUE.message),
    extra: given("remark", (text) => ({ note: bytes(text).toString() })),
    yson: given("yson", encodeYson),
    rest: encodeYson(new Map([...row].filter(([name]) => name === "long"))),
  };
  return Row.encode(Row.fromObject(message)).finish();
}

describe.each(Object.entries(FORMS))("described by %s", (_, format) => {
  test("reads what protobufjs writes, and writes what it reads", () => {
    fc.assert(
      fc.property(row, cuts, (row, cuts) => {
        const expected = byLibrary(row);
        expect(decodeRows(format, sized(expected), { schema, cuts })).toEqual([row]);
        const written = encode(format, textOf([row]), { schema });
        expect(written.readUInt32LE(0)).toBe(written.length - 4);
        expect(Row.toObject(Row.decode(written.subarray(4)))).toEqual(Row.toObject(Row.decode(expected)));
      }),
      { ...SEED, numRuns: 50 },
    );
  });
});

const describedBy = (...tables) =>
  `<tables=[${tables.map((fields) => `{columns=[${fields}]}`).join(";")}];enumerations={E={A=1}}>protobuf`;
const fieldA = (type, rest = "") => describedBy(`{name=a;field_number=1;proto_type=${type};${rest}}`);
const LIST = column("{type_name=list;item=int64}");

test("any row round-trips through other_columns", () => {
  fc.assert(
    fc.property(anyTable, cuts, (table, cuts) => {
      expect(
        roundTrip(describedBy("{name=others;field_number=1;proto_type=other_columns}"), table, cuts),
      ).toEqual(table.rows);
    }),
    SEED,
  );
});

test.each([127, 128, 16_383, 16_384])(
  "a nested message of %i bytes gets a length of the right width",
  (size) => {
    const [format, note] = [FORMS.tables, "x".repeat(size - (size < 130 ? 2 : 3))];
    const written = encode(format, `{remark=${note}}`, { schema });
    expect(Row.decode(written.subarray(4)).extra.note).toBe(note);
  },
);

test("repeated numbers are read packed or not, wherever they stand", () => {
  const message = sized([8, 1, 10, 2, 2, 3, 8, 4]);
  expect(decodeRows(fieldA("int64", "repeated=%true"), bytes(message, sized("")), { schema: LIST })).toEqual(
    rowsOf("{a=[1;2;3;4]};{a=[]}"),
  );
});

test("fields that the table lacks, and columns that the message lacks, are left out", () => {
  const format = fieldA("int64", "repeated=%true");
  expect(encode(format, "{b=1}")).toEqual(sized(""));
  expect(decodeRows(format, sized([8, 1]))).toEqual([new Map()]);
});

test("a oneof that the table lacks is never dropped", () => {
  const oneof = "{name=o;proto_type=oneof;fields=[{name=x;field_number=2;proto_type=int64}]}";
  expect(() => decodeRows(describedBy(oneof), sized([16, 1]))).toThrow('oneof "o" needs its column');
  const nested = fieldA("structured_message", `fields=[${oneof}]`);
  const options = { schema: column("{type_name=struct;members=[]}") };
  expect(decodeRows(nested, sized([10, 0]), options)).toEqual(rowsOf("{a=[]}"));
  expect(() => decodeRows(nested, sized([10, 2, 16, 1]), options)).toThrow("the field with the number 2");
});

test("a double beyond the range of float does not become an infinity", () => {
  expect(() => encode(fieldA("float"), "{a=1e39}")).toThrow('column "a": 1e+39 does not fit float');
  expect(encode(fieldA("float"), "{a=%inf}")).toEqual(sized([13, 0, 0, 0x80, 0x7f]));
});

test("an unknown name of an enumeration is an error unless it is to be skipped", () => {
  expect(() => encode(fieldA("enum_string", "enumeration_name=E"), "{a=B}")).toThrow(
    'column "a": the enumeration has no value "B"',
  );
  const skipping = fieldA("enum_string", "enumeration_name=E;enum_writing_mode=skip_unknown_values");
  expect(encode(skipping, "{a=B};{a=A}")).toEqual(bytes(sized(""), sized([8, 1])));
});

test("each table has its own message, and lenval markers come between", () => {
  const format = describedBy(
    "{name=a;field_number=1;proto_type=bool}",
    "{name=b;field_number=2;proto_type=bool}",
  );
  const control = { enable_table_index: true, enable_end_of_stream: true };
  const encoded = encode(format, ["{a=%true}", "key_switch", { rows: "{b=%false}", tableIndex: 1 }], {
    ...TWO_TABLES,
    control,
  });
  const words = (...values) => bytes(...values.map((value) => littleEndian(value, 4)));
  expect(encoded).toEqual(bytes(words(-1, 0), sized([8, 1]), words(-2, -1, 1), sized([16, 0]), words(-5)));
  expect(decodeTables(format, encoded, TWO_TABLES)).toEqual([rowsOf("{a=%true}"), rowsOf("{b=%false}")]);
});

test("proto3 packs by default, and a oneof outside SERIALIZATION_YT is separate columns", () => {
  const text = `# a comment
    file < syntax: 'proto3' message_type: { name: "R" "ow", oneof_decl { name: "o" }
      field: [{ name: "a" number: 1 label: LABEL_REPEATED type: TYPE_INT64 options { [NYT.flags]: [SERIALIZATION_YT] } },
              { name: "b" number: 2 type: TYPE_BOOL oneof_index: 0 }] } >`;
  const format = protobufFormat({ file_descriptor_set_text: text, type_names: ["Row"] });
  expect(encode(format, "{a=[1;2];b=%true}", { schema: LIST })).toEqual(sized([10, 2, 1, 2, 16, 1]));
});

test.each([
  [[16, 1], "byte 5: no column or member has the field with the number 2"],
  [[13, 0, 0, 0, 0], 'expected wire type 0 for field "a", found 5'],
  [[8, 1, 8, 2], "has a second value"],
  [[8, 128], "expected the rest of a number"],
  [[11], "has wire type 3"],
])("the message %j is refused", (message, text) => {
  expect(() => decodeRows(fieldA("int64"), sized(message))).toThrow(text);
});

test("a value that does not fit its field is refused, not cut", () => {
  expect(errorOf(() => encode(fieldA("sint32"), "{a=2147483648}"))).toMatchObject({
    code: 315,
    attributes: { column: "a" },
  });
});

const recursive =
  'file { message_type { name: "A" field { name: "a" number: 1 type_name: "A" options { [NYT.flags]: SERIALIZATION_YT } } } }';

test.each([
  ["protobuf", "exactly one of"],
  [fieldA("string"), 'field "a": string does not fit type list'],
  [fieldA("enum_string"), "enumeration_name"],
  [fieldA("bytes", "repeated=%true;packed=%true"), "only repeated numbers can be packed"],
  [
    describedBy("{name=b;field_number=1;proto_type=bool};{name=c;field_number=1;proto_type=bool}"),
    "the same number",
  ],
  [protobufFormat({ file_descriptor_set_text: recursive, type_names: ["A"] }), "is recursive"],
  [
    protobufFormat({ file_descriptor_set_text: "file { name: }", type_names: ["A"] }),
    "byte 13: expected a value",
  ],
])("a bad description is refused before any row: %#", (format, message) => {
  expect(errorOf(() => encode(format, "", { schema: LIST }))).toMatchObject({
    code: 2800,
    message: expect.stringContaining(message),
  });
});
