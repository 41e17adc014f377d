import { failure } from "../../base/errors.js";
import type { Context } from "../context.js";
import { Cypress } from "../cypress.js";
import { TableSchema } from "../types/table-schema.js";
import { ownKey, type YsonMap } from "../values/value.js";
import { YPath } from "../ypath.js";

export interface TableInfo {
  /** With the columns named as the path renames them. */
  schema: TableSchema;
  /** Whether someone gave the table its schema, rather than a sort recording its key there. */
  hasOwnSchema: boolean;
  rowCount: number;
  dataWeight: number;
}

/** `name` is what errors call the table, when `path` is its id. */
export async function tableInfo(
  context: Context,
  path: YPath,
  signal?: AbortSignal,
  name = path.path,
): Promise<TableInfo> {
  const attributes = ["type", "schema", "schema_mode", "row_count", "data_weight"];
  const found = await new Cypress(context.reading(path)).get<YsonMap>(new YPath(path.path).attribute(), {
    attributes,
    signal,
  });
  if (found.schema === undefined) throw failure(`${name} is a ${found.type}, not a table`, { path: name });
  const stored = TableSchema.fromYson(found.schema);
  const renames = (path.attributes.rename_columns ?? {}) as Record<string, string>;
  return {
    schema: new TableSchema(
      stored.columns.map((column) => ({ ...column, name: ownKey(renames, column.name) ?? column.name })),
      stored,
    ),
    hasOwnSchema: found.schema_mode === "strong",
    rowCount: Number(found.row_count ?? 0),
    dataWeight: Number(found.data_weight ?? 0),
  };
}

/** The schema that rows will have to fit when written to `path`, and the path that brings it about. */
export function writeTarget(
  path: YPath,
  existing: TableInfo,
  wanted: TableSchema | undefined,
): { path: YPath; schema: TableSchema } {
  const { schema: given, sorted_by: key, append } = path.attributes;
  if (given) return { path, schema: TableSchema.fromYson(given) };
  if (!wanted || append) return { path, schema: existing.schema };
  const keys = (key as (string | YsonMap)[] | undefined)?.map((column) =>
    typeof column === "string"
      ? column
      : { name: column.name as string, order: column.sort_order as "ascending" },
  );
  const schema = keys ? wanted.sortedBy(...keys) : wanted;
  return { path: path.with({ schema, sorted_by: undefined }), schema };
}
