import type { LogicalType } from "../../schema/types.js";
import type { Yson } from "../../yson/node.js";

/** A type as YQL spells it in a result's type registry. */
export function yqlType(type: LogicalType): Yson {
  switch (type.kind) {
    case "primitive": {
      const name = type.name === "any" ? "Yson" : type.name[0].toUpperCase() + type.name.slice(1);
      return name === "Null" || name === "Void" ? [`${name}Type`] : ["DataType", name];
    }
    case "decimal":
      return ["DataType", "Decimal", String(type.precision), String(type.scale)];
    case "optional":
      return ["OptionalType", yqlType(type.item)];
    case "list":
      return ["ListType", yqlType(type.item)];
    case "tagged":
      return ["TaggedType", type.tag, yqlType(type.item)];
    case "dict":
      return ["DictType", yqlType(type.key), yqlType(type.value)];
    case "struct":
      return ["StructType", type.members.map((member) => [member.name, yqlType(member.type)])];
    case "tuple":
      return ["TupleType", type.elements.map(yqlType)];
    case "variant_struct":
      return ["VariantType", yqlType({ kind: "struct", members: type.members })];
    case "variant_tuple":
      return ["VariantType", yqlType({ kind: "tuple", elements: type.elements })];
  }
}
