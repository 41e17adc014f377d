// What a rich path means for a reader of a table: clients and operations alike.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import type { TableSource } from "../chunks/slices.js";
import type { TableSelection } from "../chunks/table-ranges.js";
import { compileComputedColumns } from "../schema/computed-columns.js";
import type { Column, SchemaMode, TableSchema } from "../schema/table-schema.js";
import { checkName, reservedName } from "../schema/validation.js";
import { rangesOf, tableRangeAttributes } from "../ypath/ranges.js";
import type { PathWith } from "../ypath/rich-path.js";
import { dictionaryOf, listOf, mapped, optional, refused, string } from "../yson/shape.js";
import type { Actor } from "./creating.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { dataOf, schemaOf } from "./system-attributes.js";

/** The visible schema becomes that of an operation's output, so its names obey the rules of a schema. */
const newColumnName = mapped(string, (name) => {
  checkName(name, "column");
  if (name.startsWith("$")) throw reservedName();
  return name;
});

export const readPathAttributes = {
  ...tableRangeAttributes,
  columns: optional(mapped(listOf(string), (names) => [...new Set(names)])),
  rename_columns: optional(dictionaryOf(newColumnName)),
  cluster: refused(),
  input_query: refused(),
  timestamp: refused(),
  retention_timestamp: refused(),
  versioned_read_options: refused(),
};

export type ReadPath = PathWith<typeof readPathAttributes>;

export interface TableView {
  selection: TableSelection;
  source: TableSource;
  schemaMode: SchemaMode;
  /** Those that the user may not read. */
  omittedColumns: ByteString[];
}

/** Columns are renamed first, then selected. The key ends at its first column that was left out. */
function visibleSchema(schema: TableSchema, { path, columns, rename_columns }: ReadPath): TableSchema {
  const kept = columns && new Set(columns);
  const seen = new Set<ByteString>();
  const visible: TableSchema = { ...schema, columns: [] };
  let keyIsWhole = true;
  for (const column of schema.columns) {
    const name = rename_columns?.get(column.name) ?? column.name;
    if (seen.has(name)) {
      const message = `${toText(path.text)}: renaming gives two columns the name ${quote(name)}`;
      throw new YtError(Code.InvalidColumnRenaming, message);
    }
    seen.add(name);
    if (kept?.has(name) === false) keyIsWhole &&= column.sortOrder === undefined;
    else visible.columns.push({ ...column, name, sortOrder: keyIsWhole ? column.sortOrder : undefined });
  }
  // Without the columns that they read, computed columns are plain ones.
  const isLost = ({ name }: Column): boolean =>
    kept?.has(name) === false || (rename_columns?.get(name) ?? name) !== name;
  if (
    (kept || rename_columns) &&
    [...compileComputedColumns(schema).inputs].some((i) => isLost(schema.columns[i]))
  ) {
    for (const column of visible.columns) column.expression = undefined;
  }
  visible.uniqueKeys &&= keyIsWhole;
  return visible;
}

/** `rich` without the columns that the user may not read, which are an error unless `omits`. */
function permitted(
  master: Master,
  actor: Actor,
  table: Node,
  rich: ReadPath,
  omits: boolean,
): [ReadPath, ByteString[]] {
  const visibleName = (name: ByteString): ByteString => rich.rename_columns?.get(name) ?? name;
  const stored = schemaOf(table).columns.map(({ name }) => name);
  const asked = rich.columns && new Set(rich.columns);
  const wanted = asked && stored.filter((name) => asked.has(visibleName(name)));
  const omitted = master.access.requireColumns(actor, table, wanted, omits);
  if (omitted.length === 0) return [rich, omitted];
  const hidden = new Set(omitted.map(visibleName));
  return [
    { ...rich, columns: (rich.columns ?? stored.map(visibleName)).filter((name) => !hidden.has(name)) },
    omitted,
  ];
}

export function viewTable(
  master: Master,
  actor: Actor,
  table: Node,
  asked: ReadPath,
  omitsInaccessible = false,
): TableView {
  const { chunkLists } = master;
  const [rich, omittedColumns] = permitted(master, actor, table, asked, omitsInaccessible);
  const path = rich.path.text;
  const schema = schemaOf(table);
  return {
    omittedColumns,
    selection: { path, schema, chunks: chunkLists.chunks(dataOf(table).lists), ranges: rangesOf(rich) },
    source: {
      path,
      schema: visibleSchema(schema, rich),
      renames: rich.rename_columns,
      columns: rich.columns,
    },
    schemaMode: dataOf(table).schemaMode as SchemaMode,
  };
}
