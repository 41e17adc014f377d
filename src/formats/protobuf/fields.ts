// What a protobuf format says about its messages, and the `tables` attribute that says it directly.
import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { PhysicalType } from "../../schema/types.js";
import type { Yson } from "../../yson/node.js";
import {
  anything,
  flag,
  integer,
  listOf,
  oneOf,
  optional,
  type Shape,
  string,
  struct,
  withDefault,
} from "../../yson/shape.js";
import { FIELD_NUMBER_MAX, Wire } from "./wire.js";

interface TypeTraits {
  wire: number;
  /** How its values lie in a row; missing for those that are not one scalar. */
  physical?: PhysicalType;
  bits?: 32 | 64;
  zigzag?: boolean;
}

const TRAITS = {
  double: { wire: Wire.Fixed64, physical: "double" },
  float: { wire: Wire.Fixed32, physical: "double" },
  int64: { wire: Wire.Varint, physical: "int64", bits: 64 },
  int32: { wire: Wire.Varint, physical: "int64", bits: 32 },
  sint64: { wire: Wire.Varint, physical: "int64", bits: 64, zigzag: true },
  sint32: { wire: Wire.Varint, physical: "int64", bits: 32, zigzag: true },
  sfixed64: { wire: Wire.Fixed64, physical: "int64", bits: 64 },
  sfixed32: { wire: Wire.Fixed32, physical: "int64", bits: 32 },
  uint64: { wire: Wire.Varint, physical: "uint64", bits: 64 },
  uint32: { wire: Wire.Varint, physical: "uint64", bits: 32 },
  fixed64: { wire: Wire.Fixed64, physical: "uint64", bits: 64 },
  fixed32: { wire: Wire.Fixed32, physical: "uint64", bits: 32 },
  bool: { wire: Wire.Varint, physical: "boolean" },
  string: { wire: Wire.Delimited, physical: "string" },
  bytes: { wire: Wire.Delimited, physical: "string" },
  enum_int: { wire: Wire.Varint, physical: "int64", bits: 32 },
  enum_string: { wire: Wire.Varint, physical: "string" },
  message: { wire: Wire.Delimited, physical: "string" },
  any: { wire: Wire.Delimited, physical: "any" },
  other_columns: { wire: Wire.Delimited },
  structured_message: { wire: Wire.Delimited },
  embedded_message: { wire: Wire.Delimited },
  oneof: { wire: Wire.Delimited },
} satisfies Record<string, TypeTraits>;

export type ProtoType = keyof typeof TRAITS;

export const PROTO_TYPES: Record<ProtoType, TypeTraits> = TRAITS;

export type Enumeration = ReadonlyMap<ByteString, number>;

export interface ProtoField {
  /** Of the column or member. */
  name: ByteString;
  /** 0 for a oneof, whose alternatives have their own. */
  number: number;
  type: ProtoType;
  repeated: boolean;
  packed: boolean;
  fields: ProtoField[];
  enumeration: Enumeration | undefined;
  /** Leave out a value that the enumeration lacks, in place of failing. */
  skipsUnknownValues: boolean;
}

const typeFields = {
  proto_type: oneOf(...(Object.keys(TRAITS) as ProtoType[])),
  fields: withDefault(listOf(anything), [] as Yson[]),
  enumeration_name: optional(string),
};

const typeDescription = struct(typeFields);

const fieldDescription = struct({
  name: string,
  field_number: optional(integer(1, FIELD_NUMBER_MAX)),
  repeated: flag,
  packed: flag,
  type: optional(anything),
  enum_writing_mode: withDefault(oneOf("check_values", "skip_unknown_values"), "check_values"),
});

/** The `tables` attribute: for each table the fields of its message. */
export function tablesShape(enumerations: ReadonlyMap<ByteString, Enumeration>): Shape<ProtoField[][]> {
  const field: Shape<ProtoField> = {
    description: "a field",
    read(node) {
      const { name, field_number, repeated, packed, type, enum_writing_mode } = fieldDescription.read(node);
      const { proto_type, fields, enumeration_name } = typeDescription.read(type ?? node);
      const enumeration = enumeration_name === undefined ? undefined : enumerations.get(enumeration_name);
      if (!enumeration && (enumeration_name !== undefined || proto_type === "enum_string"))
        throw failure(`field ${quote(name)} needs an "enumeration_name" that is in "enumerations"`);
      if (field_number === undefined && proto_type !== "oneof")
        throw failure(`field ${quote(name)} needs a "field_number"`);
      return {
        name,
        number: field_number ?? 0,
        type: proto_type,
        repeated,
        packed,
        fields: listOf(field).read(fields),
        enumeration,
        skipsUnknownValues: enum_writing_mode === "skip_unknown_values",
      };
    },
  };
  const table = struct({ columns: listOf(field) });
  return listOf({ description: "a table", read: (node) => table.read(node).columns });
}
