// The input and output tables of an operation.

import { randomInt } from "node:crypto";
import { toText } from "../../base/bytes.js";
import { clamp } from "../../base/collections.js";
import { Code, failure, YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import { MiB } from "../../base/limits.js";
import { bytesOfSlices, type Slice, type TableSource } from "../../chunks/slices.js";
import { create } from "../../cypress/creating.js";
import type { Master } from "../../cypress/master.js";
import type { Node } from "../../cypress/node.js";
import { resolveNode, resolveTyped } from "../../cypress/resolve.js";
import { type TableView, viewTable } from "../../cypress/table-access.js";
import { beginTableUpload, inKeyOrder, type TableUpload, targetOf } from "../../cypress/table-upload.js";
import type { Transaction } from "../../cypress/transactions.js";
import type { JobOutput, OutputResult, Sampling } from "../../jobs/job.js";
import { encodeKey } from "../../rows/keys.js";
import { describeKey, isKeyPrefix, keyColumnsOf, type SortColumn } from "../../schema/table-schema.js";
import type { YPath } from "../../ypath/path.js";
import type { Yson } from "../../yson/node.js";
import { ysonText } from "../../yson/tree.js";
import type { FinishedOutput, PrepareContext, RunContext } from "../controller.js";
import {
  DATA_SIZE_PER_JOB_DEFAULT,
  type InputPath,
  JOB_COUNT_MAX,
  type JobFields,
  type JobIo,
  type OutputPath,
  type SamplingSpec,
} from "../spec.js";
import { copyDynamicInput, fixDynamicInput } from "./dynamic-inputs.js";

/** Below this, starting another job costs more than it saves. */
const PARALLEL_JOB_BYTES_MIN = 4 * MiB;

/** `types` are those that will do; errors name the first. */
export function snapshot(
  context: PrepareContext,
  rich: { path: YPath; transaction_id?: Guid },
  ...types: string[]
): { node: Node; tx: Transaction } {
  const { master } = context;
  const tx = context.inputTx(rich.transaction_id);
  const { type } = resolveNode(master, tx, rich.path);
  const node = resolveTyped(master, tx, rich.path, types.includes(type) ? type : types[0]);
  master.access.require({ tx, user: tx.owner }, "read", node);
  master.locks.take(tx, node.id, { mode: "snapshot" });
  return { node, tx };
}

export function lockInputs(context: PrepareContext, paths: InputPath[], allowsForeign = false): TableView[] {
  return paths.map((rich) => {
    if (rich.foreign && !allowsForeign) {
      throw failure(
        `${toText(rich.path.text)} is "foreign", and only a reduce or a join_reduce takes such tables`,
      );
    }
    const { node, tx } = snapshot(context, rich, "table");
    context.inputNodes.add(node.id);
    const view = viewTable(context.master, { tx, user: tx.owner }, node, rich);
    if (view.selection.dynamic) fixDynamicInput(context.master, tx, view);
    return view;
  });
}

export function beginOutput(master: Master, tx: Transaction, rich: OutputPath): TableUpload {
  if (rich.create) create(master, { tx, user: tx.owner }, rich.path, "table", { ignoreExisting: true });
  return beginTableUpload(master, tx, rich);
}

export function lockOutputs(
  { master, outputTx, uploads }: PrepareContext,
  paths: OutputPath[],
): TableUpload[] {
  return paths.map((rich) => {
    const upload = beginOutput(master, outputTx, rich);
    if (uploads.some(({ node }) => node === upload.node))
      throw failure(`Output table ${toText(upload.path)} is given twice`);
    uploads.push(upload);
    return upload;
  });
}

export function requireSorted({ source }: TableView, key: SortColumn[]): void {
  const actual = keyColumnsOf(source.schema);
  if (isKeyPrefix(key, actual)) return;
  const path = toText(source.path);
  const state = actual.length === 0 ? "is not sorted" : `is sorted by ${describeKey(actual)}`;
  const message = `Input table ${path} ${state}; it must be sorted by ${describeKey(key)}`;
  throw new YtError(Code.IncompatibleKeyColumns, message, { path });
}

/** Each is the name of an option and its value. */
export function requireKeyPrefix(
  [name, prefix]: [string, SortColumn[]],
  [keyName, key]: [string, SortColumn[]],
): void {
  if (prefix.length === 0) throw failure(`"${name}" is empty`);
  if (!isKeyPrefix(prefix, key)) {
    throw failure(`"${name}" ${describeKey(prefix)} is not a prefix of "${keyName}" ${describeKey(key)}`);
  }
}

/** The key bytes of `pivot_keys`, which must ascend. */
export function encodePivots(pivots: readonly Yson[][], key: SortColumn[]): Buffer[] {
  const encoded = pivots.map((pivot) => {
    if (pivot.length > key.length)
      throw failure(`Pivot key ${ysonText(pivot)} is longer than the key ${describeKey(key)}`);
    return encodeKey(pivot, key.slice(0, pivot.length));
  });
  const fallen = encoded.findIndex((pivot, i) => i > 0 && Buffer.compare(encoded[i - 1], pivot) >= 0);
  if (fallen >= 0) throw failure(`"pivot_keys" must ascend, and ${ysonText(pivots[fallen])} does not`);
  return encoded;
}

export function sourcesOf(inputs: TableView[]): TableSource[] {
  return inputs.map((input) => input.source);
}

/** The slices of each input table. */
export function sliceInputs(context: RunContext, inputs: TableView[]): Promise<Slice[][]> {
  return Promise.all(
    inputs.map((view, tableIndex) =>
      view.selection.dynamic
        ? copyDynamicInput(context, view, tableIndex)
        : context.call("sliceTable", { table: view.selection, tableIndex }),
    ),
  );
}

/** Consecutive slices with the same table and range. Ranges may overlap or come in any order, so each is a sorted stream of its own. */
export function streamsOf(slices: Slice[]): Slice[][] {
  return groupRuns(slices, (a, b) => a.tableIndex === b.tableIndex && a.rangeIndex === b.rangeIndex);
}

export function groupRuns<T>(items: T[], belongTogether: (previous: T, next: T) => boolean): T[][] {
  const groups: T[][] = [];
  for (const [i, item] of items.entries()) {
    if (i === 0 || !belongTogether(items[i - 1], item)) groups.push([]);
    groups[groups.length - 1].push(item);
  }
  return groups;
}

/** Call it in `prepare`: without a seed it picks one. `key` keeps the groups of a reduce whole. */
export function samplingOf(spec: SamplingSpec, io: JobIo, key?: SortColumn[]): Sampling | undefined {
  const given = [spec, io.table_reader].filter(({ sampling_rate }) => sampling_rate !== undefined);
  if (given.length > 1) throw failure('"sampling" cannot go with "sampling_rate" in "table_reader"');
  if (given.length === 0) return undefined;
  const [{ sampling_rate: rate = 1, sampling_seed: seed = randomInt(2 ** 31) }] = given;
  return { rate, seed, key: given[0] === spec ? key : undefined };
}

/** What the spec asks for; else enough jobs to use every core, and none too large. */
export function jobCountFor(
  { resources }: RunContext,
  bytes: number,
  count?: number,
  bytesPerJob?: number,
): number {
  const bySize = Math.ceil(bytes / (bytesPerJob ?? DATA_SIZE_PER_JOB_DEFAULT));
  const byCores = bytesPerJob ? 1 : Math.min(resources.threads, Math.floor(bytes / PARALLEL_JOB_BYTES_MIN));
  return clamp(count ?? Math.max(bySize, byCores), 1, JOB_COUNT_MAX);
}

export function jobCountOf(context: RunContext, spec: JobFields, slices: Slice[]): number {
  return jobCountFor(
    context,
    bytesOfSlices(slices),
    spec.job_count,
    spec.data_weight_per_job ?? spec.data_size_per_job,
  );
}

export function tableOutputs(uploads: TableUpload[], io: JobIo): JobOutput[] {
  return uploads.map((upload) => ({ kind: "table", target: targetOf(upload, io.table_writer) }));
}

export function gatherOutputs(uploads: TableUpload[], results: OutputResult[][]): FinishedOutput[] {
  return uploads.map((upload, i) => {
    const perJob = results.map((outputs) => outputs[i].chunks).filter((chunks) => chunks.length > 0);
    return { upload, chunks: inKeyOrder(perJob, keyColumnsOf(upload.schema)) };
  });
}
