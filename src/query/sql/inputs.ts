// The tables that a query reads: from their names to the files and views that DuckDB gets.
import { isDeepStrictEqual } from "node:util";
import { fromText, toText } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import type { SlicedTable } from "../../bundles/tables/snapshots.js";
import { RowSequence } from "../../chunks/slices.js";
import type { Actor } from "../../cypress/creating.js";
import { dynamicOf } from "../../cypress/dynamic/state.js";
import { resolveTyped } from "../../cypress/resolve.js";
import { dataOf, schemaOf } from "../../cypress/system-attributes.js";
import { type ReadPath, readPathAttributes } from "../../cypress/table-access.js";
import type { Transaction } from "../../cypress/transactions.js";
import { quoteName, type SqlColumn, shapeOf, sqlNames, sqlTypeOf } from "../../jobs/duckdb/sql-types.js";
import { stagedRows, stagedValue } from "../../jobs/duckdb/staging.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { optionalOf, primitive } from "../../schema/types.js";
import { parsePath } from "../../ypath/path.js";
import { pathWith } from "../../ypath/rich-path.js";
import type { QueryRun } from "../run.js";
import { partsOf, runParts } from "./parts.js";
import type { Need } from "./plan.js";

/** SQL has no table without columns. */
const PLACEHOLDER: SqlColumn = { name: "_empty", type: optionalOf(primitive("null")) };

const inputPath = pathWith(readPathAttributes);

export interface Input {
  /** As the query spells it. */
  name: string;
  path: ReadPath;
  /** As stored. */
  schema: TableSchema;
  /** A weak schema only records a sort order, and its types say nothing. */
  isWeak: boolean;
  columns: SqlColumn[];
}

/** Call it in a mutation. From then on `tx` sees each static table as it is now; dynamic ones get their moment when they are sliced. */
export function pinInputs(
  { services: { master }, actor }: QueryRun,
  tx: Transaction,
  names: readonly string[],
): Input[] {
  return names.map((name) => {
    const asked = inputPath.read(fromText(name));
    if (asked.rename_columns) throw failure(`${name}: rename columns with AS, not with "rename_columns"`);
    const table = resolveTyped(master, tx, asked.path, "table");
    master.access.require({ ...actor, tx }, "read", table);
    if (!dynamicOf(table)) master.locks.take(tx, table.id, { mode: "snapshot" });
    const path = { ...asked, path: { ...parsePath(`#${table.id}`), text: asked.path.text } };
    const schema = schemaOf(table);
    const columns = schema.columns.filter((column) => asked.columns?.includes(column.name) ?? true);
    const isWeak = dataOf(table).schemaMode === "weak";
    return { name, path, schema, isWeak, columns: columns.map(({ name, type }) => ({ name, type })) };
  });
}

/** Adds the columns that rows have beyond a schema that is not strict. */
export async function completeColumns(
  { services, signal }: QueryRun,
  actor: Actor,
  input: Input,
): Promise<void> {
  if (!input.schema.strict) {
    const except = input.isWeak ? [] : input.schema.columns.map(({ name }) => name);
    const found = await services.dynamicTables.withSlices(
      actor,
      [input.path],
      signal,
      ([{ source, slices }]) =>
        services.workers.call("findOpenColumns", { table: source, slices, except }, { signal }),
    );
    input.columns = [
      ...new Map([...input.columns, ...found].map((column) => [column.name, column])).values(),
    ];
  }
  if (input.columns.length === 0) input.columns = [PLACEHOLDER];
}

export function neededColumns({ columns }: Input, need: Need): SqlColumn[] {
  return need.columns.map((position) => columns[position]).filter((column) => column !== PLACEHOLDER);
}

/** Writes the files of a table, whose names start with `stem`, and returns the SELECT that gives its rows. */
export async function stageInput(
  { services, signal }: QueryRun,
  input: Input,
  need: Need,
  { source, slices }: SlicedTable,
  stem: string,
  freeBytesMin: number,
): Promise<string> {
  const needed = neededColumns(input, need);
  for (const { name, type } of source.schema.columns) {
    if (!isDeepStrictEqual(input.schema.columns.find((column) => column.name === name)?.type, type))
      throw failure(`The schema of ${toText(source.path)} changed while the query was starting`);
  }
  const rows = new RowSequence(new RowSequence(slices).cut(0, need.rowsMax));
  const staged = rows.rowCount > 0 ? needed : [];
  const parts =
    staged.length > 0 ? partsOf(rows, staged.length / input.columns.length, services.threads) : [];
  const files = parts.map((_, i) => `${stem}-${i}.parquet`);
  const tasks = parts.map(
    (slices, i) => () =>
      services.workers.call(
        "stageTable",
        { table: source, slices, columns: staged, file: files[i], freeBytesMin },
        { signal },
      ),
  );
  for (let isDone = false; !isDone; ) {
    const results = await runParts(services, tasks, ({ binaryColumn }) => binaryColumn !== undefined);
    const binary = results.flatMap(({ binaryColumn }) => binaryColumn ?? []);
    for (const column of binary) staged[column].isBinary = true;
    isDone = binary.length === 0;
  }
  const list = sqlNames(input.columns).map((name, position) => {
    const column = input.columns[position];
    const index = staged.indexOf(column);
    // The plan has shown that no other column can change the result.
    const value =
      index < 0
        ? `CAST(NULL AS ${sqlTypeOf(shapeOf(column.type), column.isBinary)})`
        : stagedValue(column, index);
    return `${value} AS ${quoteName(name)}`;
  });
  return `SELECT ${list} FROM ${files.length > 0 ? stagedRows(files) : `range(${rows.rowCount})`}`;
}

/** A query that bound as text may not bind as bytes, and the user could not tell why. */
export function withBinaryNote(thrown: unknown, inputs: readonly Input[]): YtError {
  const error = YtError.from(thrown);
  const binary = inputs.flatMap(({ name, columns }) =>
    columns
      .filter(({ isBinary }) => isBinary)
      .map((column) => `${quoteName(toText(column.name))} of ${name}`),
  );
  if (binary.length === 0 || !error.message.includes("BLOB")) return error;
  return error.at(`Not all of ${binary.join(", ")} is UTF-8, so it is a BLOB`);
}
