import type { Guid } from "../base/guid.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { Actor } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { TableUpload } from "../cypress/table-upload.js";
import type { Transaction } from "../cypress/transactions.js";
import type { JobSpec, OutputResult } from "../jobs/job.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import type { Fields, ValuesOf } from "../yson/shape.js";
import type { Resources } from "./operation.js";
import type { commonFields } from "./spec.js";

export interface PrepareContext {
  master: Master;
  user: Actor["user"];
  inputTx: Transaction;
  outputTx: Transaction;
}

export interface JobRequest extends Omit<JobSpec, "id"> {
  key: string;
  type: string;
}

export interface RunContext {
  readonly operationId: Guid;
  readonly resources: Resources;
  /** For planning that reads chunks. */
  readonly workers: WorkerPool;
  readonly signal: AbortSignal;
  /** Runs a job until it succeeds. If one with this key succeeded before a restart, that is the result. */
  runJob(request: JobRequest): Promise<OutputResult[]>;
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
