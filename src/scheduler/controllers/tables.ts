// The input and output tables of an operation.
import { toText } from "../../base/bytes.js";
import { clamp } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { type ChunkRef, keyWithin } from "../../chunks/chunk-ref.js";
import type { Slice } from "../../chunks/slices.js";
import type { Node } from "../../cypress/node.js";
import { resolveTyped } from "../../cypress/resolve.js";
import { type TableView, viewTable } from "../../cypress/table-access.js";
import { beginTableUpload, type TableUpload } from "../../cypress/table-upload.js";
import type { OutputResult } from "../../jobs/job.js";
import { encodeKey } from "../../rows/keys.js";
import { keyColumnsOf } from "../../schema/table-schema.js";
import type { YPath } from "../../ypath/path.js";
import type { FinishedOutput, PrepareContext, RunContext } from "../controller.js";
import { DATA_SIZE_PER_JOB_DEFAULT, type InputPath, type OutputPath } from "../spec.js";

/** Below this, starting another job costs more than it saves. */
const PARALLEL_JOB_BYTES_MIN = 4 * MiB;
const JOB_COUNT_MAX = 100_000;

export function snapshot({ master, inputTx }: PrepareContext, path: YPath, type: string): Node {
  const node = resolveTyped(master, inputTx, path, type);
  master.locks.take(inputTx, node.id, { mode: "snapshot" });
  return node;
}

export function lockInputs(context: PrepareContext, paths: InputPath[]): TableView[] {
  return paths.map((rich) => viewTable(context.master, snapshot(context, rich.path, "table"), rich));
}

export function lockOutputs({ master, outputTx }: PrepareContext, paths: OutputPath[]): TableUpload[] {
  const uploads = paths.map((rich) => beginTableUpload(master, outputTx, rich));
  const repeated = uploads.find((upload, i) => uploads.findIndex(({ node }) => node === upload.node) < i);
  if (repeated) throw failure(`Output table ${toText(repeated.path)} is given twice`);
  return uploads;
}

/** The slices of each input table. */
export function sliceInputs({ workers, signal }: RunContext, inputs: TableView[]): Promise<Slice[][]> {
  return Promise.all(
    inputs.map(({ selection }, tableIndex) =>
      workers.call("sliceTable", { table: selection, tableIndex }, { signal }),
    ),
  );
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

/** A sorted table takes the jobs' outputs in the order of their keys; the commit checks that they do not overlap. */
function inKeyOrder({ schema }: TableUpload, perJob: ChunkRef[][]): ChunkRef[][] {
  const key = keyColumnsOf(schema);
  if (key.length === 0) return perJob;
  const bounded = perJob.map((chunks) => {
    const [first, last] = [chunks[0], chunks[chunks.length - 1]];
    const [from, to] = [keyWithin(first, first.firstKey, key), keyWithin(last, last.lastKey, key)];
    return { chunks, from: encodeKey(from, key), to: encodeKey(to, key) };
  });
  bounded.sort((a, b) => Buffer.compare(a.from, b.from) || Buffer.compare(a.to, b.to));
  return bounded.map(({ chunks }) => chunks);
}

export function gatherOutputs(uploads: TableUpload[], results: OutputResult[][]): FinishedOutput[] {
  return uploads.map((upload, i) => {
    const perJob = results.map((outputs) => outputs[i].chunks).filter((chunks) => chunks.length > 0);
    return { upload, chunks: inKeyOrder(upload, perJob).flat() };
  });
}
