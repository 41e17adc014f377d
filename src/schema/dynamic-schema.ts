// What a schema means for a dynamic table.
import { type ByteString, quote } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { compileComputedColumns } from "./computed-columns.js";
import { type Column, keyColumnsOf, type SortColumn, type TableSchema } from "./table-schema.js";
import { optionalOf, primitive } from "./types.js";

export const TABLET_INDEX = "$tablet_index";
export const ROW_INDEX = "$row_index";

const COLUMNS_MAX = 1024;
const KEY_COLUMNS_MAX = 128;
const AGGREGATES = ["sum", "min", "max", "first"];

/** The columns of a tablet's rows, by id. */
export interface TabletLayout {
  names: ByteString[];
  keyCount: number;
  aggregates: (string | undefined)[];
  /** Of an ordered table, whose key is this and the row index. */
  tabletIndex?: number;
}

export function isSorted({ columns }: TableSchema): boolean {
  return columns[0]?.sortOrder !== undefined;
}

/** An ordered table is kept as if it were sorted by tablet index and row index. */
export function keyedSchema(schema: TableSchema): TableSchema {
  if (isSorted(schema)) return schema;
  const type = optionalOf(primitive("int64"));
  const key = [TABLET_INDEX, ROW_INDEX].map((name): Column => ({ name, type, sortOrder: "ascending" }));
  return { ...schema, columns: [...key, ...schema.columns] };
}

export function layoutOf(schema: TableSchema, tabletIndex: number): TabletLayout {
  const keyed = keyedSchema(schema);
  return {
    names: keyed.columns.map(({ name }) => name),
    keyCount: keyColumnsOf(keyed).length,
    aggregates: keyed.columns.map(({ aggregate }) => aggregate),
    tabletIndex: isSorted(schema) ? undefined : tabletIndex,
  };
}

export function keyOfLayout({ names, keyCount }: TabletLayout): SortColumn[] {
  return names.slice(0, keyCount).map((name) => ({ name, descending: false }));
}

function columnObstacle({ sortOrder, expression, aggregate }: Column, hasKey: boolean): string | undefined {
  if (sortOrder === "descending") return "cannot be in descending order";
  if (expression !== undefined && !sortOrder) return "is computed, which only a key column may be";
  if (aggregate === undefined) return undefined;
  if (!hasKey) return "is an aggregate, and the table has no key";
  return AGGREGATES.includes(aggregate)
    ? undefined
    : `has the aggregate ${aggregate}, and tsaurus has ${AGGREGATES.join(", ")}`;
}

function obstacleOf(schema: TableSchema): string | undefined {
  const { columns } = schema;
  const keyCount = keyColumnsOf(schema).length;
  if (!schema.strict) return "it must be strict";
  if (keyCount > 0 && !schema.uniqueKeys) return 'it must have "unique_keys"';
  if (keyCount === columns.length) return "it needs a column that is not a key";
  if (columns.length > COLUMNS_MAX) return `it has over ${COLUMNS_MAX} columns, the limit`;
  if (keyCount > KEY_COLUMNS_MAX) return `it has over ${KEY_COLUMNS_MAX} key columns, the limit`;
  for (const column of columns) {
    const obstacle = columnObstacle(column, keyCount > 0);
    if (obstacle) return `column ${quote(column.name)} ${obstacle}`;
  }
  const input = [...compileComputedColumns(schema).inputs].find((id) => id >= keyCount);
  return input === undefined
    ? undefined
    : `a computed key reads ${quote(columns[input].name)}, which is not a key`;
}

export function validateDynamicSchema(schema: TableSchema): void {
  const obstacle = obstacleOf(schema);
  if (obstacle) throw new YtError(Code.InvalidSchemaValue, `Invalid schema for a dynamic table: ${obstacle}`);
}
