// What a rich path means for a reader of a table: clients and operations alike.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import type { TableSource } from "../chunks/slices.js";
import type { TableSelection } from "../chunks/table-ranges.js";
import { LATEST, tickOfTimestamp } from "../rows/ticks.js";
import { compileComputedColumns } from "../schema/computed-columns.js";
import { type Column, keyColumnsOf, type SchemaMode, type TableSchema } from "../schema/table-schema.js";
import { checkName, reservedName } from "../schema/validation.js";
import { rangesOf, tableRangeAttributes } from "../ypath/ranges.js";
import type { PathWith } from "../ypath/rich-path.js";
import {
  bigInteger,
  dictionaryOf,
  listOf,
  mapped,
  mismatch,
  optional,
  refused,
  string,
} from "../yson/shape.js";
import type { Actor } from "./creating.js";
import { selectDynamic } from "./dynamic/state.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { dataOf, schemaOf } from "./system-attributes.js";

/** The visible schema becomes that of an operation's output, so its names obey the rules of a schema. */
const newColumnName = mapped(string, (name) => {
  checkName(name, "column");
  if (name.startsWith("$")) throw reservedName();
  return name;
});

/** As a tick. Those that stand for "the last committed" are `LATEST`. */
export const timestamp = mapped(bigInteger, (value) => {
  if (value <= 0n) throw mismatch("a timestamp", value);
  return tickOfTimestamp(value);
});

export const readPathAttributes = {
  ...tableRangeAttributes,
  columns: optional(mapped(listOf(string), (names) => [...new Set(names)])),
  rename_columns: optional(dictionaryOf(newColumnName)),
  cluster: refused(),
  input_query: refused(),
  timestamp: optional(timestamp),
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
  // An open schema does not list every column that rows have.
  const known = asked && new Set([...stored, ...(rich.rename_columns?.keys() ?? []), ...asked]);
  const wanted = asked && known && [...known].filter((name) => asked.has(visibleName(name)));
  // Key limits tell the values of the columns that they compare.
  const limitLength = rangesOf(rich).reduce(
    (most, { lower, upper }) => Math.max(most, lower.key?.prefix.length ?? 0, upper.key?.prefix.length ?? 0),
    0,
  );
  if (limitLength > 0) master.access.requireKey(actor, table, limitLength);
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
  const dynamic = selectDynamic(master, actor.tx, table, rich.timestamp);
  if (!dynamic && (rich.timestamp ?? LATEST) !== LATEST) {
    throw failure(`${toText(path)} is a static table, and cannot be read at a "timestamp"`, {
      path: toText(path),
    });
  }
  const chunks = dynamic ? [] : chunkLists.chunks(dataOf(table).lists);
  return {
    omittedColumns,
    selection: { path, schema, chunks, ranges: rangesOf(rich), dynamic },
    source: {
      path,
      schema: visibleSchema(schema, rich),
      renames: rich.rename_columns,
      columns: rich.columns,
      ...(dynamic && keyColumnsOf(schema).length === 0 && { isOrderedDynamic: true }),
    },
    schemaMode: dataOf(table).schemaMode as SchemaMode,
  };
}
