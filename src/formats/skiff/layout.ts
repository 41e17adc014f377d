// Matches a column's type with its Skiff schema. The reader and the writer both follow the result.
import { type ByteString, quote } from "../../base/bytes.js";
import { failure, type YtError } from "../../base/errors.js";
import { decimalBytes } from "../../schema/decimal.js";
import {
  describeType,
  isNullable,
  type LogicalType,
  type Member,
  nonNullType,
  physicalType,
  untagged,
} from "../../schema/types.js";
import { optionalChild, type SkiffSchema } from "./schema.js";

/** A struct's member may be on one side only: then the other gets null. */
export type MemberLayout =
  | Layout
  | { kind: "only_stored"; name: ByteString; isNullable: boolean }
  | { kind: "only_wire"; name: ByteString };

export type Layout =
  | { kind: "nothing" | "boolean" | "double" | "string32" }
  /** `type` is that of a whole column, which travels with its members named. */
  | { kind: "yson32"; type?: LogicalType }
  | { kind: "integer"; bytes: number; signed: boolean }
  /** A stored big-endian string that is a little-endian number on the wire: uuid, and decimal with its sign flipped. */
  | { kind: "reversed"; bytes: number; flipsSign: boolean }
  /** `tagged`: the wire has a tag for it. `boxed`: a present value is stored as `[value]`. */
  | { kind: "optional"; tagged: boolean; boxed: boolean; item: Layout }
  | { kind: "list"; item: Layout }
  | { kind: "tuple"; items: MemberLayout[] }
  | { kind: "variant"; tagBytes: 1 | 2; items: Layout[] }
  /** A composite field for a column that the table lacks. */
  | { kind: "absent" };

function mismatch(type: LogicalType, { wire }: SkiffSchema): YtError {
  return failure(`type ${describeType(type)} does not fit this ${wire}`);
}

function scalarLayout(type: LogicalType, schema: SkiffSchema): Layout {
  const { wire } = schema;
  if (wire === "yson32") return { kind: wire };
  if (type.kind === "decimal") {
    const bytes = decimalBytes(type.precision);
    if (wire === `int${bytes * 8}`) return { kind: "reversed", bytes, flipsSign: true };
    throw failure(`a decimal of precision ${type.precision} needs int${bytes * 8}, not ${wire}`);
  }
  if (wire === "uint128" && type.kind === "primitive" && type.name === "uuid")
    return { kind: "reversed", bytes: 16, flipsSign: false };
  const physical = physicalType(type);
  const holds = (name: string): boolean => physical === "any" || physical === name;
  const [, unsigned, bits] = /^(u?)int(8|16|32|64)$/.exec(wire) ?? [];
  if (bits && holds(`${unsigned}int64`))
    return { kind: "integer", bytes: Number(bits) / 8, signed: !unsigned };
  if ((wire === "boolean" || wire === "double") && holds(wire)) return { kind: wire };
  if ((wire === "string32" && holds("string")) || (wire === "nothing" && holds("null")))
    return { kind: wire };
  throw mismatch(type, schema);
}

function structLayout(members: Member[], { children }: SkiffSchema): Layout {
  const positions = new Map(children.map(({ name }, i) => [name, i]));
  if (positions.has("") || positions.size < children.length)
    throw failure("the fields of a struct need distinct names");
  const items: MemberLayout[] = [];
  let next = 0;
  const addUnknownUpTo = (end: number): void => {
    for (; next < end; next++) {
      const { name } = children[next];
      if (!optionalChild(children[next]))
        throw failure(`field ${quote(name)} is required, and the struct lacks it or has it elsewhere`);
      items.push({ kind: "only_wire", name });
    }
  };
  for (const { name, type: memberType } of members) {
    const position = positions.get(name);
    if (position === undefined) items.push({ kind: "only_stored", name, isNullable: isNullable(memberType) });
    else if (position < next) throw failure(`field ${quote(name)} is out of order`);
    else {
      addUnknownUpTo(position);
      items.push(layoutOf(memberType, children[next++]));
    }
  }
  addUnknownUpTo(children.length);
  return { kind: "tuple", items };
}

function layoutOf(logical: LogicalType, schema: SkiffSchema): Layout {
  const type = untagged(logical);
  const { wire, children } = schema;
  const partsOf = (types: LogicalType[], ...wires: string[]): Layout[] => {
    if (!wires.includes(wire) || children.length !== types.length) throw mismatch(type, schema);
    return types.map((part, i) => layoutOf(part, children[i]));
  };
  const variantOf = (types: LogicalType[]): Layout => ({
    kind: "variant",
    tagBytes: wire === "variant8" ? 1 : 2,
    items: partsOf(types, types.length <= 256 ? "variant8" : "variant16", "variant16"),
  });
  switch (type.kind) {
    case "optional": {
      const child = optionalChild(schema);
      if (!child) throw mismatch(type, schema);
      return {
        kind: "optional",
        tagged: true,
        boxed: isNullable(type.item),
        item: layoutOf(type.item, child),
      };
    }
    case "list":
      return { kind: "list", item: partsOf([type.item], "repeated_variant8")[0] };
    case "dict":
      return layoutOf({ kind: "list", item: { kind: "tuple", elements: [type.key, type.value] } }, schema);
    case "tuple":
      return { kind: "tuple", items: partsOf(type.elements, "tuple") };
    case "struct":
      if (wire !== "tuple") throw mismatch(type, schema);
      return structLayout(type.members, schema);
    case "variant_tuple":
      return variantOf(type.elements);
    case "variant_struct":
      if (type.members.some(({ name }, i) => name !== children[i]?.name))
        throw failure("the alternatives of a variant must have the names of its members, in order");
      return variantOf(type.members.map((member) => member.type));
    default:
      return scalarLayout(type, schema);
  }
}

/** `variant<null, T>` counts, because on the wire it looks like `optional<T>`. */
function optionalDepth(logical: LogicalType): number {
  const type = untagged(logical);
  if (type.kind === "optional") return 1 + optionalDepth(type.item);
  if (type.kind !== "variant_tuple" && type.kind !== "variant_struct") return 0;
  const parts = "elements" in type ? type.elements : type.members.map((member) => member.type);
  return parts.length === 2 && physicalType(parts[0]) === "null" ? 1 + optionalDepth(parts[1]) : 0;
}

function wireOptionalDepth(schema: SkiffSchema): number {
  let depth = 0;
  for (let child = optionalChild(schema); child; child = optionalChild(child)) depth++;
  return depth;
}

/** A column may be optional on one side only; its values are then checked one by one. */
export function columnLayout(column: LogicalType | undefined, schema: SkiffSchema): Layout {
  const child = optionalChild(schema);
  const inner = child ?? schema;
  const tagged = (item: Layout): Layout =>
    child ? { kind: "optional", tagged: true, boxed: false, item } : item;
  // Otherwise the tag belongs to a nested optional or a variant, and the YSON is only what is inside that.
  const isWholeValue = !column || !child || optionalDepth(nonNullType(column)) === 0;
  if (inner.wire === "yson32" && isWholeValue) return tagged({ kind: "yson32", type: column });
  if (!column) {
    if (child && child.children.length > 0) return { kind: "absent" };
    return tagged(scalarLayout({ kind: "primitive", name: "any" }, inner));
  }
  const value = nonNullType(column);
  if (value.kind === "primitive" || value.kind === "decimal") return tagged(scalarLayout(value, inner));
  const type = untagged(column);
  const surplus = optionalDepth(type) - wireOptionalDepth(schema);
  if (surplus === -1) return tagged(layoutOf(type, inner));
  if (surplus !== 1 || type.kind !== "optional") return layoutOf(type, schema);
  return { kind: "optional", tagged: false, boxed: isNullable(type.item), item: layoutOf(type.item, schema) };
}
