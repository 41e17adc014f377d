// The engine `duckdb`, on the server's side: rights, snapshots and chunks. The SQL itself runs in another process.
import { join } from "node:path";
import { toText } from "../../base/bytes.js";
import type { TableSchema } from "../../schema/table-schema.js";
import { type RowWriter, withTransaction, writeResult } from "../output.js";
import type { QueryRun } from "../run.js";
import { createTable } from "./create-table.js";
import { completeColumns, neededColumns, pinInputs, stageInput, withBinaryNote } from "./inputs.js";
import type { SqlProcess } from "./processes.js";
import type { Statement } from "./statement.js";

/** Leaves the first `rowsMax` rows of the result in the process. */
function execute(
  run: QueryRun,
  process: SqlProcess,
  { select, tables: names }: Statement,
  rowsMax: number,
): Promise<TableSchema> {
  const { master, dynamicTables } = run.services;
  return withTransaction(run, async (tx) => {
    const actor = { ...run.actor, tx };
    const inputs = master.state.mutate(() => pinInputs(run, tx, names));
    for (const input of inputs) await completeColumns(run, actor, input);
    const tables = inputs.map(({ name, columns }) => ({ name, columns }));
    const { needs, origins } = await process.call("plan", { select, tables, rowsMax });
    const paths = inputs.map((input, i) => ({
      ...input.path,
      columns: neededColumns(input, needs[i]).map(({ name }) => name),
    }));
    const views = new Map<string, string>();
    await dynamicTables.withSlices(actor, paths, run.signal, async (sliced) => {
      for (const [i, input] of inputs.entries())
        views.set(
          input.name,
          await stageInput(run, input, needs[i], sliced[i], join(process.folder, String(i))),
        );
    });
    return process.call("execute", { select, views, origins, rowsMax }).catch((error) => {
      throw withBinaryNote(error, inputs);
    });
  });
}

/** If a column turns out too narrow, `write` is called again with the wider schema. */
async function deliver(process: SqlProcess, firstSchema: TableSchema, write: RowWriter): Promise<void> {
  for (let schema: TableSchema | undefined = firstSchema; schema; ) {
    const attempted: TableSchema = schema;
    schema = undefined;
    const pieces = async function* (): AsyncGenerator<Uint8Array> {
      for (;;) {
        const next = await process.call("next");
        schema = next.schema;
        if (schema) throw new Error("A column must be wider");
        if (!next.rows) return;
        yield next.rows;
      }
    };
    await write(attempted, pieces()).catch((error) => {
      if (!schema) throw error;
    });
  }
}

export async function runSql(run: QueryRun, process: SqlProcess): Promise<void> {
  const statement = await process.call("parse", toText(run.text));
  const produce = async (rowsMax: number, write: RowWriter): Promise<void> =>
    deliver(process, await execute(run, process, statement, rowsMax), write);
  if (statement.target)
    return createTable(run, statement.target, (write) => produce(Number.POSITIVE_INFINITY, write));
  // One row more tells that the result is cut short.
  return produce(run.rowLimit + 1, (schema, pieces) => writeResult(run, schema, pieces));
}
