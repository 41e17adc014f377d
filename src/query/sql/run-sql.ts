// The engine `duckdb`, on the server's side: rights, snapshots and chunks. The SQL itself runs in another process.
import { join } from "node:path";
import { toText } from "../../base/bytes.js";
import { freeBytesToLeave } from "../../jobs/duckdb/scratch-space.js";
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
  workerLoaded: Promise<void>,
): Promise<TableSchema> {
  const { master, dynamicTables } = run.services;
  return withTransaction(run, async (tx) => {
    const actor = { ...run.actor, tx };
    const inputs = master.state.mutate(() => pinInputs(run, tx, names));
    for (const input of inputs) await completeColumns(run, actor, input);
    const tables = inputs.map(({ name, columns }) => ({ name, columns }));
    const { needs, origins } = await process.call("plan", { select, tables, rowsMax });
    const needed = inputs.map((input, i) => neededColumns(input, needs[i]));
    const paths = inputs.map(({ path }, i) => ({ ...path, columns: needed[i].map(({ name }) => name) }));
    const explain = (error: unknown): never => {
      throw withBinaryNote(error, inputs);
    };
    const views = new Map<string, string>();
    const freeBytesMin = freeBytesToLeave(process.folder);
    await workerLoaded;
    await dynamicTables.withSlices(actor, paths, run.signal, async (sliced) => {
      const stage = async (i: number): Promise<void> => {
        const stem = join(process.folder, String(i));
        views.set(inputs[i].name, await stageInput(run, inputs[i], needs[i], sliced[i], stem, freeBytesMin));
      };
      for (const i of inputs.keys()) await stage(i);
      if (!needed.flat().some(({ isBinary }) => isBinary)) return;
      const peers = await process
        .call("binaryPeers", { select, tables, needed: needed.flat() })
        .catch(explain);
      for (const [i, columns] of needed.entries()) {
        const changed = columns.filter(({ name, isBinary }) => !isBinary && peers.includes(name));
        for (const column of changed) column.isBinary = true;
        if (changed.length > 0) await stage(i);
      }
    });
    return process.call("execute", { select, views, origins, rowsMax, freeBytesMin }).catch(explain);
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

/** Until `workerLoaded`, the pool takes that thread for busy, and would start another for a task. */
export async function runSql(run: QueryRun, process: SqlProcess, workerLoaded: Promise<void>): Promise<void> {
  const statement = await process.call("parse", toText(run.text));
  const produce = async (rowsMax: number, write: RowWriter): Promise<void> =>
    deliver(process, await execute(run, process, statement, rowsMax, workerLoaded), write);
  if (statement.target)
    return createTable(run, statement.target, (write) => produce(Number.POSITIVE_INFINITY, write));
  // One row more tells that the result is cut short.
  return produce(run.rowLimit + 1, (schema, pieces) => writeResult(run, schema, pieces));
}
