// The transactions of an operation, from the locks that it takes to the commit of what it wrote.
import { getOrAdd } from "../base/collections.js";
import { YtError } from "../base/errors.js";
import { type Guid, NULL_GUID } from "../base/guid.js";
import { ROW_BYTES_MAX } from "../base/limits.js";
import type { TableTarget } from "../chunks/table-writer.js";
import type { Actor } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import { finishTableUpload, tableWriterOptions, targetOf } from "../cypress/table-upload.js";
import type { Scope, Transaction } from "../cypress/transactions.js";
import { tableSchema } from "../schema/table-schema.js";
import { mapOf } from "../yson/node.js";
import type { Fields } from "../yson/shape.js";
import { parseYson } from "../yson/tree.js";
import type { Controller, FinishedOutput, PrepareContext, SpecOf } from "./controller.js";
import { beginOutput } from "./controllers/tables.js";
import type { Resources, StoredResult, Workspace } from "./operation.js";

const STDERR_SCHEMA = `<unique_keys=%true>[
  {name=job_id; type=string; sort_order=ascending};
  {name=part_index; type=int64; sort_order=ascending};
  {name=data; type=string}]`;

/** Call inside a mutation. Throws if the spec does not fit its tables. */
export function openWorkspace(
  master: Master,
  { tx: userTx, user }: Actor,
  {
    id,
    controller,
    spec,
    resources,
  }: { id: Guid; controller: Controller; spec: SpecOf<Fields>; resources: Resources },
): Workspace {
  const start = (role: string, parent: Scope): Transaction =>
    master.transactions.start(parent, {
      owner: user,
      attributes: mapOf({ title: `Scheduler ${role} transaction for operation ${id}`, operation_id: id }),
    });
  const inputTxs = new Map<Guid, Transaction>();
  const context: PrepareContext = {
    master,
    inputTx: (under = userTx?.id ?? NULL_GUID) =>
      getOrAdd(inputTxs, under, () =>
        start("input", under === NULL_GUID ? undefined : master.access.transaction(user, under)),
      ),
    outputTx: start("output", userTx),
    inputNodes: new Set(),
    uploads: [],
  };
  const plan = controller.prepare(spec, context);
  const workspace: Workspace = {
    plan,
    vault: spec.secure_vault,
    resources,
    inputTxs: [...inputTxs.values()].map((tx) => tx.id),
    outputTx: context.outputTx.id,
    replacedInput: context.uploads.find(({ node, append }) => !append && context.inputNodes.has(node))?.path,
  };
  if (spec.stderr_table_path) {
    const tx = start("stderr", undefined);
    const rich = { ...spec.stderr_table_path, schema: tableSchema.read(parseYson(STDERR_SCHEMA)) };
    workspace.stderrTable = { tx: tx.id, upload: beginOutput(master, tx, rich) };
  }
  return workspace;
}

export function stderrTargetOf({ stderrTable }: Workspace): TableTarget | undefined {
  const writer = { ...tableWriterOptions.read(new Map()), max_row_weight: ROW_BYTES_MAX };
  return stderrTable && targetOf(stderrTable.upload, writer);
}

export function commitOutputs(master: Master, txId: Guid, outputs: FinishedOutput[]): void {
  const tx = master.transactions.get(txId);
  for (const { upload, chunks } of outputs) finishTableUpload(master, tx, upload, chunks);
  master.transactions.commit(txId);
}

/** Ends the transactions. Returns why the stderr table could not be written, which does not fail the operation. */
export function closeWorkspace(
  master: Master,
  workspace: Workspace,
  results: StoredResult[],
): YtError | undefined {
  const { inputTxs, outputTx, stderrTable } = workspace;
  for (const tx of [...inputTxs, outputTx]) master.transactions.abort(tx);
  if (!stderrTable) return undefined;
  const chunks = results
    .toSorted((a, b) => (a.job < b.job ? -1 : 1))
    .flatMap((result) => result.stderrChunks ?? []);
  try {
    master.state.mutate(() =>
      commitOutputs(master, stderrTable.tx, [{ upload: stderrTable.upload, chunks }]),
    );
    return undefined;
  } catch (error) {
    master.transactions.abort(stderrTable.tx);
    return YtError.from(error);
  }
}
