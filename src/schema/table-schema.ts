import { type ByteString, quote } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { KEY_COLUMNS_MAX } from "../base/limits.js";
import { attributesOf, bare, mapOf, withAttributes, type Yson } from "../yson/node.js";
import {
  boolean,
  flag,
  hint,
  listOf,
  mapped,
  oneOf,
  optional,
  readFields,
  refused,
  type Shape,
  string,
  struct,
  withDefault,
} from "../yson/shape.js";
import { ysonText } from "../yson/tree.js";
import {
  isNullable,
  isPrimitiveName,
  type LogicalType,
  legacyName,
  logicalType,
  optionalOf,
  primitive,
  typeToYson,
} from "./types.js";
import { checkKeyType, checkNames, validateSchema } from "./validation.js";

export type SortOrder = "ascending" | "descending";

export interface Column {
  name: ByteString;
  type: LogicalType;
  sortOrder?: SortOrder;
  expression?: ByteString;
  aggregate?: ByteString;
  lock?: ByteString;
  group?: ByteString;
}

export interface TableSchema {
  columns: Column[];
  /** Whether rows may have only the listed columns. */
  strict: boolean;
  uniqueKeys: boolean;
}

/** A weak schema only records the sort order of the data; a strong one was set by the user. */
export type SchemaMode = "weak" | "strong";

export interface SortColumn {
  name: ByteString;
  descending: boolean;
}

export const EMPTY_SCHEMA: TableSchema = { columns: [], strict: false, uniqueKeys: false };

const ANY_TYPE = optionalOf(primitive("any"));
const sortOrder = oneOf("ascending", "descending");

export function keyColumnsOf(schema: TableSchema): SortColumn[] {
  return schema.columns
    .filter((column) => column.sortOrder !== undefined)
    .map(({ name, sortOrder }) => ({ name, descending: sortOrder === "descending" }));
}

export function isKeyPrefix(prefix: readonly SortColumn[], key: readonly SortColumn[]): boolean {
  return prefix.every((column, i) => column.name === key[i]?.name && column.descending === key[i].descending);
}

export function describeKey(key: readonly SortColumn[]): string {
  return `[${key.map(({ name, descending }) => quote(name) + (descending ? " descending" : "")).join(", ")}]`;
}

/** The schema with exactly these key columns, moved to the front. */
export function sortedBy(schema: TableSchema, key: readonly SortColumn[]): TableSchema {
  const rest = new Map(schema.columns.map((column) => [column.name, { ...column, sortOrder: undefined }]));
  const keyColumns = key.map(({ name, descending }): Column => {
    const column = rest.get(name);
    if (!column && schema.strict) {
      throw new YtError(Code.IncompatibleKeyColumns, `Column ${quote(name)} is not in the strict schema`);
    }
    try {
      checkKeyType(column?.type ?? ANY_TYPE);
    } catch (error) {
      throw new YtError(Code.IncompatibleKeyColumns, `Column ${quote(name)}: ${YtError.from(error).message}`);
    }
    rest.delete(name);
    const order = descending ? "descending" : "ascending";
    return { name, type: ANY_TYPE, ...column, sortOrder: order, aggregate: undefined, lock: undefined };
  });
  const uniqueKeys = schema.uniqueKeys && keyColumnsOf(schema).every(({ name }) => !rest.has(name));
  return { columns: [...keyColumns, ...rest.values()], strict: schema.strict, uniqueKeys };
}

export function sameSchema(a: TableSchema, b: TableSchema): boolean {
  return ysonText(schemaToYson(a)) === ysonText(schemaToYson(b));
}

const namedSortColumn = struct({ name: string, sort_order: sortOrder });

/** Names, or maps with `name` and `sort_order`. */
export const sortColumns: Shape<SortColumn[]> = mapped(
  listOf<SortColumn>({
    description: "a column name, or a map with name and sort_order",
    read(node) {
      if (!(bare(node) instanceof Map)) return { name: string.read(node), descending: false };
      const { name, sort_order } = namedSortColumn.read(node);
      return { name, descending: sort_order === "descending" };
    },
  }),
  (columns) => {
    checkNames(columns, "key column", KEY_COLUMNS_MAX);
    return columns;
  },
);

function columnType(legacy?: string, required?: boolean, v3?: LogicalType): LogicalType {
  if (v3) {
    if ((legacy ?? legacyName(v3)) !== legacyName(v3) || required === isNullable(v3)) {
      throw failure('"type" and "required" disagree with "type_v3"');
    }
    return v3;
  }
  if (legacy === undefined) throw failure('a column needs "type" or "type_v3"');
  if (!isPrimitiveName(legacy)) throw failure(`unknown type ${quote(legacy)}`);
  const type = primitive(legacy);
  if (required && isNullable(type)) throw failure(`type ${legacy} cannot be required`);
  return required || isNullable(type) ? type : optionalOf(type);
}

const column: Shape<Column> = mapped(
  struct({
    name: string,
    type: optional(string),
    required: optional(boolean),
    type_v3: optional(logicalType),
    sort_order: optional(sortOrder),
    expression: optional(string),
    materialized: optional(boolean),
    aggregate: optional(string),
    lock: optional(string),
    group: optional(string),
    stable_name: optional(string),
    max_inline_hunk_size: hint,
    constraint: refused(),
    deleted: refused(),
  }),
  ({ name, type, required, type_v3, sort_order, expression, aggregate, lock, group, ...rest }) => {
    if ((rest.stable_name ?? name) !== name)
      throw failure('tsaurus does not rename columns with "stable_name"');
    if (rest.materialized === false) throw failure('tsaurus does not support "materialized" being false');
    if (rest.materialized && expression === undefined) throw failure('"materialized" needs "expression"');
    return {
      name,
      type: columnType(type, required, type_v3),
      sortOrder: sort_order,
      expression,
      aggregate,
      lock,
      group,
    };
  },
);

function readSchema(node: Yson): TableSchema {
  const columns = listOf(column).read(node);
  const options = {
    strict: withDefault(boolean, true),
    unique_keys: flag,
    schema_modification: refused("none"),
  };
  const { strict, unique_keys } = readFields(options, attributesOf(node), "attribute");
  const schema = { columns, strict, uniqueKeys: unique_keys };
  validateSchema(schema);
  return schema;
}

export const tableSchema: Shape<TableSchema> = {
  description: "a table schema",
  read(node) {
    try {
      return readSchema(node);
    } catch (error) {
      const { message, attributes } = YtError.from(error);
      throw new YtError(Code.InvalidSchemaValue, `Invalid table schema: ${message}`, attributes);
    }
  },
};

export function schemaToYson(schema: TableSchema): Yson {
  const columns = schema.columns.map(({ name, type, sortOrder, expression, aggregate, lock, group }) =>
    mapOf({
      name,
      required: !isNullable(type),
      sort_order: sortOrder,
      type: legacyName(type),
      type_v3: typeToYson(type),
      expression,
      aggregate,
      lock,
      group,
    }),
  );
  return withAttributes(columns, mapOf({ strict: schema.strict, unique_keys: schema.uniqueKeys }));
}
