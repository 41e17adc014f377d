// What each of DuckDB's types is in a table.
import duckdb, { type LogicalType as DuckType } from "@duckdb/node-bindings";
import { type ByteString, fromText } from "../../base/bytes.js";
import { COLUMN_NAME_BYTES_MAX } from "../../base/limits.js";
import { type LogicalType, optionalOf, type PrimitiveName, primitive } from "../../schema/types.js";
import { distinct, quoteName } from "./sql-types.js";

const { Type } = duckdb;

export interface ResultType {
  /** Of the values that are not null. */
  type: LogicalType;
  /** The SQL type that values must have to be read. */
  sql: string;
  needsCast: boolean;
}

/** Types that are read as they are. Those that are `mayMiss` have values that their usual type cannot hold. */
const SCALARS = new Map<number, { name: PrimitiveName; sql: string; mayMiss?: true }>([
  [Type.BOOLEAN, { name: "boolean", sql: "BOOLEAN" }],
  [Type.TINYINT, { name: "int8", sql: "TINYINT" }],
  [Type.SMALLINT, { name: "int16", sql: "SMALLINT" }],
  [Type.INTEGER, { name: "int32", sql: "INTEGER" }],
  [Type.BIGINT, { name: "int64", sql: "BIGINT" }],
  [Type.UTINYINT, { name: "uint8", sql: "UTINYINT" }],
  [Type.USMALLINT, { name: "uint16", sql: "USMALLINT" }],
  [Type.UINTEGER, { name: "uint32", sql: "UINTEGER" }],
  [Type.UBIGINT, { name: "uint64", sql: "UBIGINT" }],
  [Type.HUGEINT, { name: "int64", sql: "HUGEINT", mayMiss: true }],
  [Type.UHUGEINT, { name: "uint64", sql: "UHUGEINT", mayMiss: true }],
  [Type.FLOAT, { name: "float", sql: "FLOAT" }],
  [Type.DOUBLE, { name: "double", sql: "DOUBLE" }],
  [Type.VARCHAR, { name: "utf8", sql: "VARCHAR" }],
  [Type.BLOB, { name: "string", sql: "BLOB" }],
  [Type.UUID, { name: "uuid", sql: "UUID" }],
  [Type.DATE, { name: "date32", sql: "DATE", mayMiss: true }],
  [Type.TIMESTAMP, { name: "timestamp64", sql: "TIMESTAMP", mayMiss: true }],
  [Type.TIMESTAMP_TZ, { name: "timestamp64", sql: "TIMESTAMPTZ", mayMiss: true }],
  [Type.TIMESTAMP_MS, { name: "timestamp64", sql: "TIMESTAMP_MS", mayMiss: true }],
  [Type.TIMESTAMP_NS, { name: "timestamp64", sql: "TIMESTAMP_NS", mayMiss: true }],
  [Type.TIMESTAMP_S, { name: "datetime64", sql: "TIMESTAMP_S", mayMiss: true }],
  [Type.INTERVAL, { name: "interval64", sql: "INTERVAL", mayMiss: true }],
  [Type.SQLNULL, { name: "int32", sql: "INTEGER" }],
]);

const HUGE_INTEGER: LogicalType = { kind: "decimal", precision: 39, scale: 0 };
/** Leaves room for the suffix that tells equal names apart. */
const NAME_BYTES_MAX = COLUMN_NAME_BYTES_MAX - 8;

/** Names that a schema allows. An unnamed expression is called by its text, which may be long or repeated. */
export function schemaNames(names: readonly string[]): ByteString[] {
  const fitted = names.map((name) => {
    const bytes = Buffer.from(name.replace(/^(\$|$)/, "_$1"));
    let length = bytes.length > COLUMN_NAME_BYTES_MAX ? NAME_BYTES_MAX : bytes.length;
    while (bytes[length] >> 6 === 2) length--;
    return bytes.toString("utf8", 0, length);
  });
  return distinct(fitted).map(fromText);
}

function membersOf(type: DuckType, isWide: boolean, isKey: boolean): ResultType {
  const isUnion = duckdb.get_type_id(type) === Type.UNION;
  const [count, nameOf, typeOf] = isUnion
    ? [duckdb.union_type_member_count(type), duckdb.union_type_member_name, duckdb.union_type_member_type]
    : [duckdb.struct_type_child_count(type), duckdb.struct_type_child_name, duckdb.struct_type_child_type];
  const names = Array.from({ length: count }, (_, i) => nameOf(type, i));
  const parts = names.map((_, i) => resultTypeOf(typeOf(type, i), isWide, isKey));
  const elements = parts.map((part) => optionalOf(part.type));
  const members = schemaNames(names).map((name, i) => ({ name, type: elements[i] }));
  return {
    type:
      names[0] === ""
        ? { kind: "tuple", elements }
        : { kind: isUnion ? "variant_struct" : "struct", members },
    sql: `${isUnion ? "UNION" : "STRUCT"}(${parts.map(({ sql }, i) => `${quoteName(names[i] || `_${i}`)} ${sql}`)})`,
    // A table cannot store a struct without names.
    needsCast: names[0] === "" || parts.some((part) => part.needsCast),
  };
}

/** With `isWide`, the types that may miss a value give way to ones that cannot. */
export function resultTypeOf(type: DuckType, isWide: boolean, isKey = false): ResultType {
  const id = duckdb.get_type_id(type);
  switch (id) {
    case Type.DECIMAL: {
      const [precision, scale] = [duckdb.decimal_width(type), duckdb.decimal_scale(type)];
      return {
        type: { kind: "decimal", precision, scale },
        sql: `DECIMAL(${precision}, ${scale})`,
        needsCast: false,
      };
    }
    case Type.LIST:
    case Type.ARRAY: {
      const itemType =
        id === Type.LIST ? duckdb.list_type_child_type(type) : duckdb.array_type_child_type(type);
      const item = resultTypeOf(itemType, isWide, isKey);
      const needsCast = item.needsCast || id === Type.ARRAY;
      return { type: { kind: "list", item: optionalOf(item.type) }, sql: `${item.sql}[]`, needsCast };
    }
    case Type.MAP: {
      const key = resultTypeOf(duckdb.map_type_key_type(type), isWide, true);
      const value = resultTypeOf(duckdb.map_type_value_type(type), isWide, isKey);
      return {
        type: { kind: "dict", key: key.type, value: optionalOf(value.type) },
        sql: `MAP(${key.sql}, ${value.sql})`,
        needsCast: key.needsCast || value.needsCast,
      };
    }
    case Type.STRUCT:
    case Type.UNION:
      return membersOf(type, isWide, isKey);
    default: {
      const scalar = SCALARS.get(id);
      if (!scalar || (isWide && scalar.mayMiss)) {
        const isInteger = id === Type.HUGEINT || id === Type.UHUGEINT;
        return { type: isInteger ? HUGE_INTEGER : primitive("utf8"), sql: "VARCHAR", needsCast: true };
      }
      const isJson = !isKey && duckdb.logical_type_get_alias(type) === "JSON";
      return {
        type: primitive(isJson ? "json" : scalar.name),
        sql: scalar.sql,
        needsCast: id === Type.SQLNULL,
      };
    }
  }
}
