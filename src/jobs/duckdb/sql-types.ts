// What each of our types is in DuckDB. result-types.ts has the way back.
import { type ByteString, toText } from "../../base/bytes.js";
import { isNullable, type LogicalType, type PrimitiveName, untagged } from "../../schema/types.js";

export interface SqlColumn {
  name: ByteString;
  type: LogicalType;
  /** Its `string` and `yson` values are BLOBs, as they must be if one of them is not UTF-8. */
  isBinary?: boolean;
}

export type ScalarType = Extract<LogicalType, { kind: "primitive" | "decimal" }>;

/** A type without what DuckDB cannot tell apart. Any value of any part may be null. */
export type Shape =
  | { kind: "scalar"; type: ScalarType }
  /** The item of a map is a struct of a key and a value. */
  | { kind: "list" | "map"; item: Shape }
  | { kind: "struct" | "union"; names: string[]; parts: Shape[] }
  /** A struct or a tuple of nothing. */
  | { kind: "unit" };

/** DuckDB's limit. A decimal with more digits is text. */
export const DECIMAL_DIGITS_MAX = 38;

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export const quoteText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** DuckDB compares names without regard to the case of ASCII letters. */
export const foldCase = (name: string): string => name.replace(/[A-Z]+/g, (run) => run.toLowerCase());

/** Gives each name whose `keyOf` came before a suffix, such as `_1`, that makes it new. */
export function distinct(names: readonly string[], keyOf = (name: string): string => name): string[] {
  const taken = new Set(names.map(keyOf));
  const suffixes = new Map<string, number>();
  return names.map((name) => {
    let suffix = suffixes.get(keyOf(name)) ?? 0;
    while (suffix > 0 && taken.has(keyOf(`${name}_${suffix}`))) suffix++;
    suffixes.set(keyOf(name), suffix + 1);
    const unique = suffix === 0 ? name : `${name}_${suffix}`;
    taken.add(keyOf(unique));
    return unique;
  });
}

/** What SQL calls these columns or members. */
export function sqlNames(named: readonly { name: ByteString }[]): string[] {
  return distinct(
    named.map(({ name }) => toText(name).replaceAll("\0", "\ufffd") || "_"),
    foldCase,
  );
}

export function shapeOf(logical: LogicalType): Shape {
  const type = untagged(logical);
  switch (type.kind) {
    case "primitive":
    case "decimal":
      return { kind: "scalar", type };
    case "tagged":
    case "optional": {
      const item = shapeOf(type.item);
      return isNullable(type.item) ? { kind: "struct", names: ["value"], parts: [item] } : item;
    }
    case "list":
      return { kind: "list", item: shapeOf(type.item) };
    case "dict": {
      const item: Shape = {
        kind: "struct",
        names: ["key", "value"],
        parts: [type.key, type.value].map(shapeOf),
      };
      return { kind: isNullable(type.key) ? "list" : "map", item };
    }
    default: {
      const types = "members" in type ? type.members.map((member) => member.type) : type.elements;
      if (types.length === 0) return { kind: "unit" };
      const names = "members" in type ? sqlNames(type.members) : types.map((_, i) => `_${i}`);
      return { kind: type.kind.startsWith("variant") ? "union" : "struct", names, parts: types.map(shapeOf) };
    }
  }
}

const SQL_TYPES: Record<PrimitiveName, string> = {
  null: "INTEGER",
  void: "INTEGER",
  int8: "TINYINT",
  int16: "SMALLINT",
  int32: "INTEGER",
  int64: "BIGINT",
  uint8: "UTINYINT",
  uint16: "USMALLINT",
  uint32: "UINTEGER",
  uint64: "UBIGINT",
  float: "FLOAT",
  double: "DOUBLE",
  boolean: "BOOLEAN",
  string: "VARCHAR",
  utf8: "VARCHAR",
  json: "JSON",
  uuid: "UUID",
  date: "DATE",
  datetime: "TIMESTAMP",
  timestamp: "TIMESTAMP",
  interval: "INTERVAL",
  date32: "DATE",
  datetime64: "TIMESTAMP",
  timestamp64: "TIMESTAMP",
  interval64: "INTERVAL",
  any: "JSON",
};

export function sqlTypeOf(shape: Shape, isBinary = false): string {
  const of = (part: Shape): string => sqlTypeOf(part, isBinary);
  switch (shape.kind) {
    case "scalar": {
      const { type } = shape;
      if (type.kind === "decimal")
        return type.precision > DECIMAL_DIGITS_MAX ? "VARCHAR" : `DECIMAL(${type.precision}, ${type.scale})`;
      return isBinary && (type.name === "string" || type.name === "any") ? "BLOB" : SQL_TYPES[type.name];
    }
    case "list":
      return `${of(shape.item)}[]`;
    case "map":
      return `MAP(${(shape.item as Shape & { kind: "struct" | "union" }).parts.map(of)})`;
    case "unit":
      return "BOOLEAN";
    default:
      return `${shape.kind.toUpperCase()}(${shape.parts.map((part, i) => `${quoteName(shape.names[i])} ${of(part)}`)})`;
  }
}
