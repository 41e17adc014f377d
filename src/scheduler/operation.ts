// What the scheduler stores about operations and their jobs.
import type { ByteString } from "../base/bytes.js";
import type { ErrorData } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { OutputResult } from "../jobs/job.js";
import type { YsonMap } from "../yson/node.js";

export type FinalState = "completed" | "failed" | "aborted";

/** What a plan may count on. It is stored, so that an operation makes the same plan after a restart. */
export interface Resources {
  threads: number;
  /** For the buffers of one job. */
  jobMemory: number;
}

export interface Operation {
  id: Guid;
  type: string;
  spec: YsonMap;
  user: ByteString;
  state: "running" | FinalState;
  startTime: number;
  finishTime?: number;
  error?: ErrorData;
  userTx?: Guid;
  /** Holds snapshots of the inputs. It is apart from `outputTx`, so that a table can be both. */
  inputTx?: Guid;
  /** Its commit makes all outputs visible at once. */
  outputTx?: Guid;
  resources: Resources;
}

export interface Job {
  id: Guid;
  operation: Guid;
  /** Names the work within the operation, the same at every attempt and after a restart. */
  key: string;
  type: string;
  state: "running" | FinalState;
  startTime: number;
  finishTime?: number;
  error?: ErrorData;
  stderr?: Uint8Array;
  /** Kept until the operation has no more use for them. */
  outputs?: OutputResult[];
}
