import type { ByteString } from "../base/bytes.js";
import type { Guid } from "../base/guid.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { TableSelection } from "../chunks/table-ranges.js";
import type { StoredTablet } from "../chunks/versioned/selection.js";
import type { Master } from "../cypress/master.js";
import type { TableUpload } from "../cypress/table-upload.js";
import type { Transaction } from "../cypress/transactions.js";
import type { JobSpec, OutputResult } from "../jobs/job.js";
import type { TaskArgs, TaskName, TaskResult } from "../jobs/tasks/index.js";
import type { Fields, ValuesOf } from "../yson/shape.js";
import type { Resources, Stage } from "./operation.js";
import type { commonFields } from "./spec.js";

export interface PrepareContext {
  master: Master;
  /** Where to take snapshots: under the user's transaction, or under the one that a path names. */
  inputTx(under?: Guid): Transaction;
  outputTx: Transaction;
  /** The tables that have been locked for reading, and the writes that have begun. */
  inputNodes: Set<Guid>;
  uploads: TableUpload[];
}

export interface JobRequest extends Pick<JobSpec, "input" | "command" | "outputs"> {
  type: string;
  /** The type, if missing. */
  task?: ByteString;
  /** What a command asks for. */
  cpu?: number;
  stage?: Stage;
}

export interface RunContext {
  readonly resources: Resources;
  /** As `LiveTables.hold`, for as long as the operation runs. */
  holdTablets<T>(selection: TableSelection, use: (tablets: StoredTablet[]) => Promise<T>): Promise<T>;
  /** For planning that reads chunks. */
  call<N extends TaskName>(name: N, args: TaskArgs<N>): Promise<TaskResult<N>>;
  /**
   * Runs a job for each item until it succeeds, and gives their outputs in order. `name` is unique in the
   * operation: a job that succeeded under it before a restart is not run again. Once the user has
   * completed the operation, the jobs that had not succeeded give empty outputs.
   */
  runJobs<T>(
    name: string,
    items: readonly T[],
    request: (item: T, index: number) => JobRequest,
  ): Promise<OutputResult[][]>;
}

export interface FinishedOutput {
  upload: TableUpload;
  chunks: ChunkRef[];
}

export type SpecOf<F extends Fields> = ValuesOf<F & typeof commonFields>;

/** One type of operation. */
export interface Controller<F extends Fields = Fields, Plan = unknown> {
  type: string;
  /** Besides the common ones. */
  fields: F;
  /** Takes locks and checks the spec against the tables, in one mutation. The plan is stored. */
  prepare(spec: SpecOf<F>, context: PrepareContext): Plan;
  /** After a restart it runs again from the top, so given the same job results it must ask for the same jobs. */
  run(spec: SpecOf<F>, plan: Plan, context: RunContext): Promise<FinishedOutput[]>;
}

export function defineController<F extends Fields, Plan>(controller: Controller<F, Plan>): Controller {
  return controller as unknown as Controller;
}
