// One message with every kind of field, as protobufjs knows it and in each form that a format takes.
import { createRequire } from "node:module";
import protobuf from "protobufjs";
import { mapOf, withAttributes } from "../../dist/yson/node.js";

export const NUMBERS = {
  double: "double",
  float: "float",
  int64: "int64",
  sint64: "int64",
  sfixed64: "int64",
  int32: "int32",
  sint32: "int32",
  sfixed32: "int32",
  uint64: "uint64",
  fixed64: "uint64",
  uint32: "uint32",
  fixed32: "uint32",
  bool: "bool",
};

const numberFields = Object.keys(NUMBERS).map((type, i) => ({ name: `n_${type}`, number: i + 1, type }));

/** `flags` are NYT field flags; `column` renames. */
const MESSAGES = {
  Point: [
    { name: "x", number: 1, type: "sint32" },
    { name: "tags", number: 2, type: "bytes", repeated: true },
  ],
  Entry: [
    { name: "key", number: 1, type: "bytes" },
    { name: "value", number: 2, type: "Point" },
  ],
  Extra: [{ name: "note", number: 1, type: "string", column: "remark" }],
  Row: [
    ...numberFields,
    { name: "color", number: 20, type: "Color" },
    { name: "code", number: 21, type: "Color", flags: ["ENUM_INT"] },
    { name: "point", number: 22, type: "Point" },
    { name: "packed", number: 23, type: "sint64", repeated: true, packed: true },
    { name: "loose", number: 24, type: "fixed32", repeated: true },
    { name: "named", number: 25, type: "Entry", repeated: true, flags: ["MAP_AS_DICT"] },
    { name: "text", number: 26, type: "bytes", oneof: true },
    { name: "place", number: 27, type: "Point", oneof: true },
    { name: "opaque", number: 28, type: "Point", flags: ["SERIALIZATION_PROTOBUF"] },
    { name: "extra", number: 29, type: "Extra", flags: ["EMBEDDED"] },
    { name: "yson", number: 30, type: "bytes", flags: ["ANY"] },
    { name: "rest", number: 536_870_911, type: "bytes", flags: ["OTHER_COLUMNS"] },
  ],
};
const COLORS = { RED: 0, GREEN: 7, BLACK: -1 };

const optional = (type) => `{type_name=optional;item=${type}}`;
const POINT =
  "{type_name=struct;members=[{name=tags;type={type_name=list;item=string}};{name=x;type=int32}]}";
const COLUMNS = {
  ...Object.fromEntries(Object.entries(NUMBERS).map(([name, type]) => [`n_${name}`, optional(type)])),
  color: optional("string"),
  code: optional("int32"),
  point: optional(POINT),
  packed: "{type_name=list;item=int64}",
  loose: "{type_name=list;item=uint32}",
  named: `{type_name=dict;key=string;value=${POINT}}`,
  choice: optional(`{type_name=variant;members=[{name=text;type=string};{name=place;type=${POINT}}]}`),
  opaque: optional("string"),
  remark: optional("utf8"),
  yson: optional("yson"),
};

export const SCHEMA = `<strict=%false>[${Object.entries(COLUMNS)
  .map(([name, type]) => `{name=${name};type_v3=${type}}`)
  .join(";")}]`;

const require = createRequire(import.meta.url);
const root = protobuf.Root.fromJSON(require("protobufjs/google/protobuf/descriptor.json"));
const FIELD_FLAGS = {
  ANY: 0,
  OTHER_COLUMNS: 1,
  ENUM_INT: 2,
  SERIALIZATION_YT: 4,
  SERIALIZATION_PROTOBUF: 5,
  MAP_AS_DICT: 10,
  EMBEDDED: 12,
};
root
  .lookupType("FieldOptions")
  .add(new protobuf.Field("ytFlags", 56788, "int32", "repeated", { packed: false }));
root.lookupType("FieldOptions").add(new protobuf.Field("ytColumn", 56789, "string"));
root
  .lookupType("FileOptions")
  .add(new protobuf.Field("ytDefaults", 56789, "int32", "repeated", { packed: true }));

function protoSource() {
  const line = ({ name, number, type, repeated, packed, oneof }) =>
    `${oneof ? "" : repeated ? "repeated" : "optional"} ${type} ${name} = ${number} ${packed ? "[packed = true]" : ""};`;
  const messages = Object.entries(MESSAGES).map(([name, fields]) => {
    const choice = fields
      .filter((field) => field.oneof)
      .map(line)
      .join("");
    return `message ${name} { ${fields
      .filter((field) => !field.oneof)
      .map(line)
      .join("")} ${choice && `oneof choice { ${choice} }`} }`;
  });
  return `syntax = "proto2"; enum Color { RED = 0; GREEN = 7; BLACK = -1; } ${messages.join("")}`;
}

export const Row = protobuf.parse(protoSource(), { keepCase: true }).root.lookupType("Row");

function typeOf({ type }) {
  if (type === "Color") return { type: "TYPE_ENUM", typeName: ".demo.Color" };
  return type in MESSAGES
    ? { type: "TYPE_MESSAGE", typeName: `.demo.${type}` }
    : { type: `TYPE_${type.toUpperCase()}` };
}

const labelOf = ({ repeated }) => (repeated ? "LABEL_REPEATED" : "LABEL_OPTIONAL");

function descriptorBytes() {
  const messageType = Object.entries(MESSAGES).map(([name, fields]) => ({
    name,
    options: { mapEntry: name === "Entry" },
    oneofDecl: name === "Row" ? [{ name: "choice" }] : [],
    field: fields.map((field) => ({
      ...typeOf(field),
      name: field.name,
      number: field.number,
      label: labelOf(field),
      oneofIndex: field.oneof ? 0 : undefined,
      options: {
        packed: field.packed,
        ytFlags: field.flags?.map((flag) => FIELD_FLAGS[flag]),
        ytColumn: field.column,
      },
    })),
  }));
  const enumType = [
    { name: "Color", value: Object.entries(COLORS).map(([name, number]) => ({ name, number })) },
  ];
  const file = [
    {
      name: "demo.proto",
      package: "demo",
      messageType,
      enumType,
      options: { ytDefaults: [FIELD_FLAGS.SERIALIZATION_YT] },
    },
  ];
  const set = root.lookupType("FileDescriptorSet");
  return Buffer.from(set.encode(set.fromObject({ file })).finish()).toString("latin1");
}

/** As the C++ client prints a descriptor set. */
function descriptorText() {
  const fieldText = (field) => {
    const { type, typeName } = typeOf(field);
    const options = [
      field.packed && "packed: true",
      field.column && `[NYT.column_name]: "${field.column}"`,
      ...(field.flags ?? []).map((flag) => `[NYT.flags]: ${flag}`),
    ];
    const rest = [
      typeName && `type_name: "${typeName}"`,
      `options { ${options.filter(Boolean).join(" ")} }`,
      field.oneof && "oneof_index: 0",
    ];
    return `field { name: "${field.name}" number: ${field.number} label: ${labelOf(field)} type: ${type} ${rest.filter(Boolean).join(" ")} }`;
  };
  const extras = { Entry: "options { map_entry: true }", Row: 'oneof_decl { name: "choice" }' };
  const messages = Object.entries(MESSAGES).map(
    ([name, fields]) =>
      `message_type { name: "${name}" ${fields.map(fieldText).join(" ")} ${extras[name] ?? ""} }`,
  );
  const values = Object.entries(COLORS).map(
    ([name, number]) => `value { name: "${name}" number: ${number} }`,
  );
  return `file { name: "demo.proto" package: "demo" ${messages.join(" ")} enum_type { name: "Color" ${values.join(" ")} } options { [NYT.file_default_field_flags]: SERIALIZATION_YT } }`;
}

const TYPE_BY_FLAG = {
  ENUM_INT: "enum_int",
  ANY: "any",
  OTHER_COLUMNS: "other_columns",
  SERIALIZATION_PROTOBUF: "message",
  EMBEDDED: "embedded_message",
};

function columnOf({ name, column, number, type, repeated, packed, flags = [] }) {
  const plainType = type in MESSAGES ? "structured_message" : type.replace("Color", "enum_string");
  return mapOf({
    name: column ?? name,
    field_number: BigInt(number),
    proto_type: TYPE_BY_FLAG[flags[0]] ?? plainType,
    repeated,
    packed,
    enumeration_name: type === "Color" ? type : undefined,
    fields: MESSAGES[type]?.map(columnOf),
  });
}

function tablesForm() {
  const columns = MESSAGES.Row.filter((field) => !field.oneof).map(columnOf);
  const alternatives = MESSAGES.Row.filter((field) => field.oneof).map(columnOf);
  columns.splice(-4, 0, mapOf({ name: "choice", proto_type: "oneof", fields: alternatives }));
  const Color = new Map(Object.entries(COLORS).map(([name, number]) => [name, BigInt(number)]));
  return { tables: [mapOf({ columns })], enumerations: mapOf({ Color }) };
}

export const protobufFormat = (attributes) => withAttributes("protobuf", mapOf(attributes));

export const FORMS = {
  tables: protobufFormat(tablesForm()),
  file_descriptor_set_text: protobufFormat({
    file_descriptor_set_text: descriptorText(),
    type_names: ["demo.Row"],
  }),
  file_descriptor_set: protobufFormat({
    file_descriptor_set: descriptorBytes(),
    file_indices: [0n],
    message_indices: [3n],
    enums_as_strings: true,
  }),
};
