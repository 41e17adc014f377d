// What the scheduler stores about operations and their jobs.
import type { ByteString } from "../base/bytes.js";
import type { ErrorData } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { TableUpload } from "../cypress/table-upload.js";
import type { InputEncoding, JobInput, OutputResult, Statistics } from "../jobs/job.js";
import type { Yson, YsonMap } from "../yson/node.js";

export type FinalState = "completed" | "failed" | "aborted";

/** What a plan may count on. It is stored, so that an operation makes the same plan after a restart. */
export interface Resources {
  threads: number;
  /** For the buffers of one of the server's own jobs. */
  jobMemory: number;
}

export interface ResourceLimits {
  cpu?: number;
  user_slots?: number;
}

/** What `update_operation_parameters` may change. */
export interface RuntimeParameters {
  tree: ByteString;
  pool: ByteString;
  weight: number;
  limits: ResourceLimits;
  owners: ByteString[];
  acl: Yson[];
  annotations?: YsonMap;
}

export interface Operation {
  id: Guid;
  type: string;
  /** Without the secure vault. */
  spec: YsonMap;
  user: ByteString;
  alias?: ByteString;
  /** `pending` until its pools let another operation run. */
  state: "pending" | "running" | FinalState;
  suspended: boolean;
  /** It starts no more jobs, and commits what the finished ones wrote. */
  completing: boolean;
  /** No two are the same, so that a time is a cursor. */
  startTime: number;
  finishTime?: number;
  error?: ErrorData;
  /** When it left `pending`. */
  runTime?: number;
  alerts?: Map<string, ErrorData>;
  parameters: RuntimeParameters;
}

export function hasEnded({ state }: Operation): boolean {
  return state !== "pending" && state !== "running";
}

/** What an operation needs until it ends. No client sees it. */
export interface Workspace {
  /** The controller's. */
  plan: unknown;
  vault?: YsonMap;
  resources: Resources;
  /** They hold snapshots of the inputs, apart from `outputTx`, so that a table can be both. */
  inputTxs: Guid[];
  /** Its commit makes all outputs visible at once. */
  outputTx: Guid;
  /** Outside the user's transaction, and committed however the operation ends. */
  stderrTable?: { tx: Guid; upload: TableUpload };
  /** A table that the operation reads and then replaces. */
  replacedInput?: ByteString;
}

/** The steps of a shuffle whose output is not synced to disk. Each reads only earlier ones. Never renumber. */
export const Stage = { Sample: 0, Partition: 1, SortedRun: 2 } as const;
export type Stage = (typeof Stage)[keyof typeof Stage];

/** What a job made, kept until the operation ends. */
export interface StoredResult {
  job: Guid;
  operation: Guid;
  /** Names the work within the operation, the same at every attempt and after a restart. Missing if the job failed. */
  key?: string;
  stage?: Stage;
  outputs: OutputResult[];
  stderrChunks?: OutputResult["chunks"];
}

export interface Job {
  id: Guid;
  operation: Guid;
  type: string;
  task: ByteString;
  cookie: number;
  state: "running" | FinalState;
  /** The machine that it ran on, unless that is the server's. */
  address?: string;
  startTime: number;
  finishTime?: number;
  error?: ErrorData;
  stderr?: Uint8Array;
  failContext?: Uint8Array;
  statistics?: Statistics;
  /** Of a running or failed command. It does not keep the chunks that it names. */
  feed?: { input: JobInput; encoding: InputEncoding };
}
