// The columns of a protobuf message, by the rules of the NYT options in extension.proto.
import type { Enum, Field, Type as Message, ReflectionObject } from "protobufjs";
import { failure } from "../../base/errors.js";
import { t } from "../types/builders.js";
import { type AnyType, optionalOf, Type } from "../types/type.js";
import type { YsonInputMap } from "../values/value.js";

export interface ProtobufColumn {
  name: string;
  /** Undefined for the field that holds the other columns. */
  type: AnyType | undefined;
  /** Its description in the `protobuf` format. */
  config: YsonInputMap;
}

const SCALARS: Record<string, AnyType> = {
  ...{ int32: t.int32, sint32: t.int32, sfixed32: t.int32, uint32: t.uint32, fixed32: t.uint32 },
  ...{ int64: t.int64, sint64: t.int64, sfixed64: t.int64, uint64: t.uint64, fixed64: t.uint64 },
  ...{ float: t.double, double: t.double, bool: t.boolean, string: t.string, bytes: t.bytes },
};
const FLAGS = [
  "ANY",
  "OTHER_COLUMNS",
  "ENUM_INT",
  "ENUM_STRING",
  "SERIALIZATION_YT",
  "SERIALIZATION_PROTOBUF",
  "REQUIRED_LIST",
  "OPTIONAL_LIST",
];

function optionValues(holder: ReflectionObject | null, name: string): string[] {
  const key = `(NYT.${name})`;
  const repeated = (holder?.parsedOptions ?? []).flatMap((option) => option[key] ?? []);
  return repeated.length > 0 ? repeated : [holder?.options?.[key] ?? []].flat();
}

/** Later ones win: those of the file, of the message, and of the field. */
function flagsOf(field: Field): string[] {
  const holders: ReflectionObject[] = [];
  for (let holder = field.parent; holder; holder = holder.parent) holders.push(holder);
  const flags = [
    ...holders.flatMap((holder) => optionValues(holder, "file_default_field_flags")),
    ...optionValues(field.parent, "default_field_flags"),
    ...optionValues(field, "flags"),
  ];
  const unknown = flags.find((flag) => !FLAGS.includes(flag));
  if (unknown) throw failure(`Field ${field.fullName}: the flag ${unknown} is not supported`);
  return flags;
}

function structOf(columns: ProtobufColumn[]): AnyType {
  const members = columns.map(({ name, type }) => {
    if (!type) throw failure(`Field ${name}: only the outermost message can have OTHER_COLUMNS`);
    return { key: name, name, type };
  });
  return new Type({ kind: "struct", members });
}

function columnOf(field: Field, enumerations: Map<string, YsonInputMap>, around: Message[]): ProtobufColumn {
  const flags = flagsOf(field.resolve() as Field);
  const prefers = (flag: string, rival: string): boolean =>
    flags.lastIndexOf(flag) > flags.lastIndexOf(rival);
  const isStructured = prefers("SERIALIZATION_YT", "SERIALIZATION_PROTOBUF");
  const name =
    optionValues(field, "column_name")[0] ?? optionValues(field, "key_column_name")[0] ?? field.name;
  const refuse = (why: string): Error => failure(`Field ${field.fullName}: ${why}`);
  if (field.map) throw refuse("a map can only be inside a message that is stored as bytes");
  if (field.repeated && !isStructured) throw refuse("a repeated field needs (NYT.flags) = SERIALIZATION_YT");

  const describe = (): [AnyType | undefined, YsonInputMap] => {
    const resolved = field.resolvedType;
    if (flags.includes("OTHER_COLUMNS")) return [undefined, { proto_type: "other_columns" }];
    if (flags.includes("ANY")) return [t.requiredYson, { proto_type: "any" }];
    if (!resolved) return [SCALARS[field.type], { proto_type: field.type }];
    if ("values" in resolved) {
      const enumeration_name = resolved.fullName.slice(1);
      enumerations.set(enumeration_name, { ...(resolved as Enum).values });
      const asInteger = prefers("ENUM_INT", "ENUM_STRING");
      return [
        asInteger ? t.int64 : t.string,
        { proto_type: asInteger ? "enum_int" : "enum_string", enumeration_name },
      ];
    }
    if (!isStructured) return [t.bytes, { proto_type: "message" }];
    if (around.includes(resolved)) throw refuse("a message with SERIALIZATION_YT cannot contain itself");
    const fields = columnsOf(resolved, enumerations, around);
    return [
      structOf(fields),
      { proto_type: "structured_message", fields: fields.map(({ config }) => config) },
    ];
  };

  const [item, specific] = describe();
  const packed =
    field.repeated && field.packed && !/^(string|bytes|any|.*message)$/.test(specific.proto_type as string);
  const config = { name, field_number: field.id, repeated: field.repeated, packed, ...specific };
  if (!item) return { name, type: undefined, config };
  const isRequired = field.repeated
    ? !prefers("OPTIONAL_LIST", "REQUIRED_LIST")
    : field.required && item !== t.requiredYson;
  const type = field.repeated ? t.list(item === t.requiredYson ? t.yson : item) : item;
  return { name, type: isRequired ? type : optionalOf(type), config };
}

/** Adds the enumerations that the fields use to `enumerations`. */
export function columnsOf(
  message: Message,
  enumerations: Map<string, YsonInputMap>,
  around: Message[] = [],
): ProtobufColumn[] {
  return message.fieldsArray.map((field) => columnOf(field, enumerations, [...around, message]));
}
