// The Skiff schema that a client would derive from a table's schema.
import { physicalType } from "../../dist/schema/types.js";
import { mapOf, withAttributes } from "../../dist/yson/node.js";
import { decimalSize } from "./arbitraries.js";

export const wire = (wire_type, name, ...children) => mapOf({ wire_type, name, children });

export const optional = (item, name) => wire("variant8", name, wire("nothing"), item);

const BY_PHYSICAL_TYPE = { null: "nothing", string: "string32", any: "yson32" };

function wireOf(type, name) {
  const parts =
    type.elements?.map((item) => wireOf(item)) ?? type.members?.map((each) => wireOf(each.type, each.name));
  switch (type.kind) {
    case "primitive":
      if (type.name === "uuid") return wire("uint128", name);
      if (/^u?int\d+$/.test(type.name)) return wire(type.name, name);
      return wire(BY_PHYSICAL_TYPE[physicalType(type)] ?? physicalType(type), name);
    case "decimal":
      return wire(`int${decimalSize(type) * 8}`, name);
    case "tagged":
      return wireOf(type.item, name);
    case "optional":
      return optional(wireOf(type.item), name);
    case "list":
      return wire("repeated_variant8", name, wireOf(type.item));
    case "dict":
      return wire("repeated_variant8", name, wire("tuple", undefined, wireOf(type.key), wireOf(type.value)));
    case "struct":
    case "tuple":
      return wire("tuple", name, ...parts);
    default:
      return wire(parts.length % 2 === 0 ? "variant8" : "variant16", name, ...parts);
  }
}

/** Each argument is the fields of one table. */
export function skiff(...tables) {
  return withAttributes(
    "skiff",
    mapOf({ table_skiff_schemas: tables.map((row) => wire("tuple", undefined, ...row)) }),
  );
}

export const skiffFor = ({ columns }) => skiff(columns.map(({ name, type }) => wireOf(type, name)));
