import { type ByteString, quote, toText } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { invalidFormat, type TableInfo } from "../format.js";
import { columnLayout, type Layout } from "./layout.js";
import { type RowSchema, rowSchemaOf, type SkiffSchema } from "./schema.js";

export interface SkiffOptions {
  schemas: SkiffSchema[];
  /** Stands in for the schema of the first table, when that is intermediate data and has none. */
  intermediateSchema: TableSchema | undefined;
}

export interface SkiffTable extends RowSchema {
  schema: TableSchema;
  /** Matches a field with its column and builds its reader or writer, naming the field in any error. */
  compile<T>(field: SkiffSchema, build: (layout: Layout) => T): T;
}

export function describeTable(options: SkiffOptions, table: TableInfo, index: number): SkiffTable {
  const placed = <T>(column: ByteString | undefined, read: () => T): T => {
    try {
      return read();
    } catch (error) {
      const place = column === undefined ? "" : `, column ${quote(column)}`;
      throw invalidFormat(
        `Bad Skiff schema for ${toText(table.path)}${place}: ${YtError.from(error).message}`,
      );
    }
  };
  const override = index === 0 ? options.intermediateSchema : undefined;
  const schema = override ?? table.schema;
  const types = new Map(schema.columns.map(({ name, type }) => [name, type]));
  const row = placed(undefined, () => {
    if (index >= options.schemas.length) throw failure(`table_skiff_schemas has no item ${index}`);
    return rowSchemaOf(options.schemas[index]);
  });
  return {
    ...row,
    schema,
    compile: (field, build) => placed(field.name, () => build(columnLayout(types.get(field.name), field))),
  };
}
