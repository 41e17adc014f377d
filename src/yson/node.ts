// YSON values as trees, for metadata. Table rows never take this form. Every variant is plain data,
// so a tree crosses threads and is stored without conversion.
import type { ByteString } from "../base/bytes.js";

export type YsonMap = Map<ByteString, Yson>;

export interface Uint64 {
  readonly uint64: bigint;
}

export interface Attributed {
  readonly attributes: YsonMap;
  readonly value: BareYson;
}

/** `null` is the entity, `bigint` int64, `number` double and `string` a string of bytes. */
export type BareYson = null | boolean | bigint | number | ByteString | Uint64 | Yson[] | YsonMap;
export type Yson = BareYson | Attributed;

export type YsonType = "entity" | "boolean" | "int64" | "uint64" | "double" | "string" | "list" | "map";

export function uint64(value: bigint | number): Uint64 {
  return { uint64: BigInt(value) };
}

export function isUint64(node: Yson): node is Uint64 {
  return typeof node === "object" && node !== null && "uint64" in node;
}

export function isAttributed(node: Yson): node is Attributed {
  return typeof node === "object" && node !== null && "attributes" in node;
}

export function bare(node: Yson): BareYson {
  return isAttributed(node) ? node.value : node;
}

export function attributesOf(node: Yson): YsonMap {
  return isAttributed(node) ? node.attributes : new Map();
}

/** The node's value under these attributes alone. */
export function withAttributes(node: Yson, attributes: YsonMap): Yson {
  return attributes.size === 0 ? bare(node) : { attributes, value: bare(node) };
}

/** A map from keys that the code itself spells; undefined values are left out. */
export function mapOf(fields: Record<string, Yson | undefined>): YsonMap {
  const map: YsonMap = new Map();
  for (const key in fields) {
    const value = fields[key];
    if (value !== undefined) map.set(key, value);
  }
  return map;
}

export function typeOf(node: Yson): YsonType {
  const value = bare(node);
  if (value === null) return "entity";
  if (typeof value === "boolean") return "boolean";
  if (typeof value === "bigint") return "int64";
  if (typeof value === "number") return "double";
  if (typeof value === "string") return "string";
  if (Array.isArray(value)) return "list";
  return value instanceof Map ? "map" : "uint64";
}

/** `patch` over `base`: maps and attributes merge key by key, and anything else is replaced. */
export function merged(base: Yson | undefined, patch: Yson): Yson {
  if (base === undefined) return patch;
  const [baseValue, patchValue] = [bare(base), bare(patch)];
  const value =
    baseValue instanceof Map && patchValue instanceof Map ? mergedMaps(baseValue, patchValue) : patchValue;
  return withAttributes(value, mergedMaps(attributesOf(base), attributesOf(patch)));
}

export function mergedMaps(base: YsonMap, patch: YsonMap): YsonMap {
  const result = new Map(base);
  for (const [key, value] of patch) result.set(key, merged(base.get(key), value));
  return result;
}
