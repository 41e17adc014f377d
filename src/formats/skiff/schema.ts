// Skiff schemas as a format's attributes give them, and the parts of a row's schema.
import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { COLUMNS_MAX, YSON_DEPTH_MAX } from "../../base/limits.js";
import { bare, type Yson, type YsonMap } from "../../yson/node.js";
import { anything, listOf, oneOf, optional, string, struct, withDefault } from "../../yson/shape.js";

const SIMPLE = [
  ...(["nothing", "boolean", "double", "string32", "yson32"] as const),
  ...(["int8", "int16", "int32", "int64", "int128", "int256"] as const),
  ...(["uint8", "uint16", "uint32", "uint64", "uint128", "uint256"] as const),
];
const COMPLEX = ["tuple", "variant8", "variant16", "repeated_variant8", "repeated_variant16"] as const;

export type WireType = (typeof SIMPLE)[number] | (typeof COMPLEX)[number];

export interface SkiffSchema {
  wire: WireType;
  name: ByteString;
  children: SkiffSchema[];
}

export const END_OF_SEQUENCE_8 = 0xff;
export const END_OF_SEQUENCE_16 = 0xffff;

const description = struct({
  wire_type: oneOf(...SIMPLE, ...COMPLEX),
  name: withDefault(string, ""),
  children: optional(listOf(anything)),
});

/** Each named schema is resolved once and shared, so references cannot multiply the work. */
export function resolveSchemas(tables: Yson[], registry: YsonMap): SkiffSchema[] {
  const resolved = new Map<ByteString, SkiffSchema>();
  const resolve = (node: Yson, depth: number): SkiffSchema => {
    if (depth > YSON_DEPTH_MAX)
      throw failure(`a schema is recursive or nested deeper than ${YSON_DEPTH_MAX}`);
    const reference = bare(node);
    if (typeof reference === "string") {
      const target = reference.startsWith("$") ? registry.get(reference.slice(1)) : undefined;
      if (target === undefined) throw failure(`${quote(reference)} is not a $name in skiff_schema_registry`);
      const schema = resolved.get(reference) ?? resolve(target, depth + 1);
      resolved.set(reference, schema);
      return schema;
    }
    const { wire_type: wire, name, children } = description.read(node);
    if (!COMPLEX.some((each) => each === wire)) return { wire, name, children: [] };
    if (!children) throw failure(`a ${wire} needs "children"`);
    return { wire, name, children: children.map((child) => resolve(child, depth + 1)) };
  };
  return tables.map((table) => resolve(table, 0));
}

/** The `T` of `variant8<nothing, T>`. */
export function optionalChild({ wire, children }: SkiffSchema): SkiffSchema | undefined {
  return wire === "variant8" && children.length === 2 && children[0].wire === "nothing"
    ? children[1]
    : undefined;
}

const INDEX = /^variant8,nothing,int64(,nothing)?$/;

/** The dense fields that are not columns, with the wire types that each may have. */
const CONTROLS = {
  $key_switch: /^boolean$/,
  $row_index: INDEX,
  $range_index: INDEX,
  $remaining_row_bytes: /^int32$/,
};
export type ControlField = keyof typeof CONTROLS;

export function isControlField(name: ByteString): name is ControlField {
  return Object.hasOwn(CONTROLS, name);
}

export interface RowSchema {
  dense: SkiffSchema[];
  sparse: SkiffSchema[];
  hasOtherColumns: boolean;
}

export function rowSchemaOf(schema: SkiffSchema): RowSchema {
  if (schema.wire !== "tuple") throw failure(`a row must be a tuple, not ${schema.wire}`);
  const dense = [...schema.children];
  const takeLast = (name: string, wire: WireType): SkiffSchema | undefined => {
    const last = dense.at(-1)?.name === name ? dense.pop() : undefined;
    if (last && last.wire !== wire) throw failure(`${name} must be ${wire}, not ${last.wire}`);
    return last;
  };
  const hasOtherColumns = takeLast("$other_columns", "yson32") !== undefined;
  const sparse = takeLast("$sparse_columns", "repeated_variant16")?.children ?? [];
  if (dense.length + sparse.length > COLUMNS_MAX)
    throw failure(`a row has over ${COLUMNS_MAX} fields, the limit`);
  const seen = new Set<ByteString>();
  for (const [i, { name, wire, children }] of [...dense, ...sparse].entries()) {
    if (name === "") throw failure("every field of a row needs a name");
    if (seen.has(name)) throw failure(`field ${quote(name)} appears twice`);
    seen.add(name);
    if (name === "$other_columns" || name === "$sparse_columns")
      throw failure("$sparse_columns and $other_columns must come last, in that order");
    if (!isControlField(name)) continue;
    if (i >= dense.length) throw failure(`${name} cannot be sparse`);
    if (!CONTROLS[name].test([wire, ...children.map((child) => child.wire)].join()))
      throw failure(`${name} has the wrong wire type`);
  }
  return { dense, sparse, hasOtherColumns };
}
