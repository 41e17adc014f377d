import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { bare, mapOf, type Yson } from "../yson/node.js";
import {
  integer,
  listOf,
  map,
  mapped,
  optional,
  readFields,
  refused,
  type Shape,
  string,
  struct,
} from "../yson/shape.js";
import { DECIMAL_PRECISION_MAX } from "./decimal.js";

/** How a value lies in a row. `any` is binary YSON. */
export type PhysicalType = "null" | "int64" | "uint64" | "double" | "boolean" | "string" | "any";

/** Primitive types by their `type` spelling. */
export const PRIMITIVES = {
  null: "null",
  void: "null",
  int8: "int64",
  int16: "int64",
  int32: "int64",
  int64: "int64",
  uint8: "uint64",
  uint16: "uint64",
  uint32: "uint64",
  uint64: "uint64",
  float: "double",
  double: "double",
  boolean: "boolean",
  string: "string",
  utf8: "string",
  json: "string",
  uuid: "string",
  date: "uint64",
  datetime: "uint64",
  timestamp: "uint64",
  interval: "int64",
  date32: "int64",
  datetime64: "int64",
  timestamp64: "int64",
  interval64: "int64",
  any: "any",
} as const satisfies Record<string, PhysicalType>;

export type PrimitiveName = keyof typeof PRIMITIVES;

export interface Member {
  name: ByteString;
  type: LogicalType;
}

export type LogicalType =
  | { kind: "primitive"; name: PrimitiveName }
  | { kind: "decimal"; precision: number; scale: number }
  | { kind: "optional" | "list"; item: LogicalType }
  | { kind: "tagged"; tag: ByteString; item: LogicalType }
  | { kind: "struct" | "variant_struct"; members: Member[] }
  | { kind: "tuple" | "variant_tuple"; elements: LogicalType[] }
  | { kind: "dict"; key: LogicalType; value: LogicalType };

export function primitive(name: PrimitiveName): LogicalType {
  return { kind: "primitive", name };
}

export function optionalOf(item: LogicalType): LogicalType {
  return { kind: "optional", item };
}

export function isPrimitiveName(name: string): name is PrimitiveName {
  return Object.hasOwn(PRIMITIVES, name);
}

export function untagged(type: LogicalType): LogicalType {
  return type.kind === "tagged" ? untagged(type.item) : type;
}

export function isNullable(type: LogicalType): boolean {
  const plain = untagged(type);
  return plain.kind === "optional" || (plain.kind === "primitive" && PRIMITIVES[plain.name] === "null");
}

/** The type of a column's non-null values: one `optional` comes off, unless that would be ambiguous. */
export function nonNullType(type: LogicalType): LogicalType {
  const plain = untagged(type);
  return plain.kind === "optional" && !isNullable(plain.item) ? untagged(plain.item) : plain;
}

/** What the `type` key of a column says. */
export function legacyName(type: LogicalType): PrimitiveName {
  const value = nonNullType(type);
  if (value.kind === "primitive") return value.name;
  return value.kind === "decimal" ? "string" : "any";
}

export function physicalType(type: LogicalType): PhysicalType {
  return PRIMITIVES[legacyName(type)];
}

/** Whether a column's values are stored as positional YSON. */
export function isComposite(type: LogicalType): boolean {
  const { kind } = nonNullType(type);
  return kind !== "primitive" && kind !== "decimal";
}

/** Members are stored by position, so without such a type its values read differently. */
export function hasNamedMembers(type: LogicalType): boolean {
  if ("item" in type) return hasNamedMembers(type.item);
  if ("elements" in type) return type.elements.some(hasNamedMembers);
  return type.kind === "dict" ? [type.key, type.value].some(hasNamedMembers) : "members" in type;
}

/** Whether a column holds values of this primitive, optional or not. */
export function isPlain(type: LogicalType, name: PrimitiveName): boolean {
  const value = nonNullType(type);
  return value.kind === "primitive" && value.name === name;
}

/** Errors travel in HTTP headers, so a large type is cut short. */
const DESCRIBED_PARTS_LENGTH_MAX = 200;

/** For errors, as in `list<optional<int64>>`. */
export function describeType(type: LogicalType): string {
  switch (type.kind) {
    case "primitive":
      return type.name;
    case "decimal":
      return `decimal(${type.precision}, ${type.scale})`;
    case "optional":
    case "list":
      return `${type.kind}<${describeType(type.item)}>`;
    case "tagged":
      return `tagged<${quote(type.tag)}, ${describeType(type.item)}>`;
    case "dict":
      return `dict<${describeType(type.key)}, ${describeType(type.value)}>`;
    default: {
      const parts =
        "members" in type
          ? type.members.map((member) => `${quote(member.name)}: ${describeType(member.type)}`)
          : type.elements.map(describeType);
      const text = parts.join(", ");
      const shown =
        text.length > DESCRIBED_PARTS_LENGTH_MAX ? `${text.slice(0, DESCRIBED_PARTS_LENGTH_MAX)}...` : text;
      return `${type.kind.split("_")[0]}<${shown}>`;
    }
  }
}

function primitiveFromV3(name: string): LogicalType {
  if (name === "bool") return primitive("boolean");
  if (name === "yson") return primitive("any");
  if (!isPrimitiveName(name)) throw failure(`unknown type ${quote(name)}`);
  return primitive(name);
}

function readType(node: Yson): LogicalType {
  const value = bare(node);
  if (typeof value === "string") return primitiveFromV3(value);
  const fields = map.read(value);
  const field = <T>(name: string, shape: Shape<T>): T => readFields({ [name]: shape }, fields, "field")[name];
  const members = (): Member[] => field("members", listOf(member));
  const elements = (): LogicalType[] =>
    field("elements", listOf(struct({ type: logicalType }))).map((element) => element.type);
  const kind = field("type_name", string);
  switch (kind) {
    case "decimal": {
      const precision = field("precision", integer(1, DECIMAL_PRECISION_MAX));
      return { kind, precision, scale: field("scale", integer(0, precision)) };
    }
    case "optional":
    case "list":
      return { kind, item: field("item", logicalType) };
    case "tagged":
      return { kind, tag: field("tag", string), item: field("item", logicalType) };
    case "struct":
      field("removed_fields", refused());
      return { kind, members: members() };
    case "tuple":
      return { kind, elements: elements() };
    case "variant":
      if (fields.has("members") && fields.has("elements"))
        throw failure('a variant takes "members" or "elements", not both');
      return fields.has("members")
        ? { kind: "variant_struct", members: members() }
        : { kind: "variant_tuple", elements: elements() };
    case "dict":
      return { kind, key: field("key", logicalType), value: field("value", logicalType) };
    default:
      return primitiveFromV3(kind);
  }
}

/** A type in its `type_v3` spelling. */
export const logicalType: Shape<LogicalType> = { description: "a type", read: readType };

const member: Shape<Member> = mapped(
  struct({ name: string, type: logicalType, stable_name: optional(string) }),
  ({ name, type, stable_name = name }) => {
    if (stable_name !== name) throw failure('tsaurus does not rename members with "stable_name"');
    return { name, type };
  },
);

export function typeToYson(type: LogicalType): Yson {
  const type_name = type.kind.startsWith("variant") ? "variant" : type.kind;
  switch (type.kind) {
    case "primitive":
      if (type.name === "boolean") return "bool";
      return type.name === "any" ? "yson" : type.name;
    case "decimal":
      return mapOf({ type_name, precision: BigInt(type.precision), scale: BigInt(type.scale) });
    case "optional":
    case "list":
      return mapOf({ type_name, item: typeToYson(type.item) });
    case "tagged":
      return mapOf({ type_name, tag: type.tag, item: typeToYson(type.item) });
    case "struct":
    case "variant_struct":
      return mapOf({
        type_name,
        members: type.members.map((member) => mapOf({ name: member.name, type: typeToYson(member.type) })),
      });
    case "tuple":
    case "variant_tuple":
      return mapOf({ type_name, elements: type.elements.map((item) => mapOf({ type: typeToYson(item) })) });
    case "dict":
      return mapOf({ type_name, key: typeToYson(type.key), value: typeToYson(type.value) });
  }
}
