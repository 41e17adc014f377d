// Between the types of `t` and their spelling in a schema.
import { fromText, toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import {
  type LogicalType,
  logicalType,
  type PrimitiveName,
  primitive,
  typeToYson as toV3,
} from "../../schema/types.js";
import { fromTree } from "../values/build.js";
import { toTree } from "../values/emit.js";
import type { YsonInput, YsonValue } from "../values/value.js";
import { type AnyType, isScalar, type Member, type ScalarName, Type, type TypeShape } from "./type.js";

const COLUMN_TYPES: Partial<Record<ScalarName, PrimitiveName>> = {
  int: "int64",
  uint: "uint64",
  bytes: "string",
  yson: "any",
};

export function primitiveNameOf(name: ScalarName): PrimitiveName {
  return COLUMN_TYPES[name] ?? (name as PrimitiveName);
}

export function logicalOf({ shape }: AnyType): LogicalType {
  switch (shape.kind) {
    case "scalar":
      return primitive(primitiveNameOf(shape.name));
    case "decimal":
      return shape;
    case "optional":
    case "list":
      return { kind: shape.kind, item: logicalOf(shape.item) };
    case "tagged":
      return { kind: "tagged", tag: fromText(shape.tag), item: logicalOf(shape.item) };
    case "struct":
    case "variant_struct":
      return {
        kind: shape.kind,
        members: shape.members.map(({ name, type }) => ({ name: fromText(name), type: logicalOf(type) })),
      };
    case "tuple":
    case "variant_tuple":
      return { kind: shape.kind, elements: shape.elements.map(logicalOf) };
    case "dict":
      return { kind: "dict", key: logicalOf(shape.key), value: logicalOf(shape.value) };
    case "other_columns":
      throw failure("t.otherColumns is not the type of a column");
  }
}

/** How values are read where one column type has two forms in JavaScript. The defaults lose nothing. */
export interface ValueChoices {
  /** For `string` columns. */
  strings?: "bytes" | "text";
  /** For `int64` and `uint64` columns. */
  integers?: "bigint" | "number";
}

function scalarNameOf(name: PrimitiveName, { strings, integers }: ValueChoices): ScalarName {
  if (name === "string") return strings === "text" ? "string" : "bytes";
  if (name === "int64" && integers === "number") return "int";
  if (name === "uint64" && integers === "number") return "uint";
  return name === "any" ? "yson" : name;
}

export function typeOfLogical(logical: LogicalType, choices: ValueChoices = {}): AnyType {
  const typeOf = (inner: LogicalType): AnyType => typeOfLogical(inner, choices);
  const shapeOf = (): TypeShape => {
    switch (logical.kind) {
      case "primitive":
        return { kind: "scalar", name: scalarNameOf(logical.name, choices) };
      case "decimal":
        return logical;
      case "optional":
      case "list":
        return { kind: logical.kind, item: typeOf(logical.item) };
      case "tagged":
        return { kind: "tagged", tag: toText(logical.tag), item: typeOf(logical.item) };
      case "struct":
      case "variant_struct": {
        const names = new Set(logical.members.map(({ name }) => toText(name)));
        return {
          kind: logical.kind,
          members: logical.members.map(({ name, type }) => memberNamed(toText(name), typeOf(type), names)),
        };
      }
      case "tuple":
      case "variant_tuple":
        return { kind: logical.kind, elements: logical.elements.map(typeOf) };
      case "dict":
        return { kind: "dict", key: typeOf(logical.key), value: typeOf(logical.value) };
    }
  };
  return new Type(shapeOf());
}

/** The `type_v3` spelling. */
export function typeToYson(type: AnyType): YsonValue {
  return fromTree(toV3(logicalOf(type)));
}

export function typeFromYson(typeV3: YsonInput, choices?: ValueChoices): AnyType {
  return typeOfLogical(logicalType.read(toTree(typeV3)), choices);
}

/** A key as JavaScript source. Written plainly, `__proto__` would set the prototype. */
export function keySource(key: string): string {
  if (key === "__proto__") return '["__proto__"]';
  return /^[A-Za-z_$][\w$]*$/.test(key) ? key : JSON.stringify(key);
}

/** The expression that makes this type, such as `t.list(t.utf8)`. */
export function typeSource({ shape }: AnyType): string {
  switch (shape.kind) {
    case "scalar":
      return shape.name === "yson" ? "t.requiredYson" : `t.${shape.name}`;
    case "decimal":
      return `t.decimal(${shape.precision}, ${shape.scale})`;
    case "optional":
      return shape.item.shape.kind === "scalar" && isScalar(shape.item, "yson")
        ? "t.yson"
        : `${typeSource(shape.item)}.optional()`;
    case "list":
      return `t.list(${typeSource(shape.item)})`;
    case "tagged":
      return `t.tagged(${JSON.stringify(shape.tag)}, ${typeSource(shape.item)})`;
    case "struct":
    case "variant_struct": {
      const fields = shape.members.map(({ key, type }) => fieldSource(key, type)).join(", ");
      return `t.${shape.kind === "struct" ? "struct" : "variant"}({ ${fields} })`;
    }
    case "tuple":
      return `t.tuple(${shape.elements.map(typeSource).join(", ")})`;
    case "variant_tuple":
      return `t.variant([${shape.elements.map(typeSource).join(", ")}])`;
    case "dict":
      return `t.dict(${typeSource(shape.key)}, ${typeSource(shape.value)})`;
    case "other_columns":
      return "t.otherColumns";
  }
}

export function fieldSource(key: string, type: AnyType): string {
  const { name, sortOrder, group } = type.traits;
  const call = (method: string, text?: string): string =>
    text === undefined ? "" : `.${method}(${JSON.stringify(text)})`;
  const order = sortOrder === "ascending" ? ".key()" : call("key", sortOrder);
  return `${keySource(key)}: ${typeSource(type)}${call("named", name)}${order}${call("group", group)}`;
}

/** Objects list keys such as "2024" first, which would reorder the members, so such a key gets a prefix that makes it none of `names`. */
export function memberNamed(name: string, type: AnyType, names: ReadonlySet<string>): Member {
  if (!/^\d+$/.test(name)) return { key: name, name, type };
  let key = `_${name}`;
  while (names.has(key)) key = `_${key}`;
  return { key, name, type: new Type(type.shape, { ...type.traits, name }) };
}
