// What the server says about operations and jobs, under its own names.
import type { CallOptions } from "../context.js";
import type { YsonInputMap, YsonMap } from "../values/value.js";

export type OperationType =
  "map" | "reduce" | "join_reduce" | "map_reduce" | "sort" | "merge" | "erase" | "vanilla" | "remote_copy";
export type OperationState = "pending" | "running" | "completed" | "failed" | "aborted" | (string & {});
export type JobState = "waiting" | "running" | "completed" | "failed" | "aborted" | (string & {});

export type JobCounts = Record<
  "total" | "pending" | "running" | "completed" | "failed" | "aborted" | "lost",
  number
>;

export interface OperationInfo {
  id: string;
  type: OperationType;
  state: OperationState;
  suspended?: boolean;
  authenticated_user?: string;
  start_time?: string;
  finish_time?: string;
  spec?: YsonMap;
  unrecognized_spec?: YsonMap;
  runtime_parameters?: YsonMap;
  progress?: YsonMap;
  brief_progress?: { jobs?: JobCounts };
  result?: { error: YsonMap };
  [attribute: string]: unknown;
}

export interface JobInfo {
  id: string;
  type: string;
  state: JobState;
  address?: string;
  start_time?: string;
  finish_time?: string;
  stderr_size?: number;
  error?: YsonMap;
  [attribute: string]: unknown;
}

export interface ListOperationsOptions extends CallOptions {
  fromTime?: Date;
  toTime?: Date;
  cursorTime?: Date;
  cursorDirection?: "past" | "future";
  /** Text to find in the title, the paths and the like. */
  filter?: string;
  pool?: string;
  user?: string;
  state?: OperationState;
  type?: OperationType;
  withFailedJobs?: boolean;
  includeArchive?: boolean;
  includeCounters?: boolean;
  limit?: number;
}

export interface OperationList {
  operations: OperationInfo[];
  /** Whether the limit cut the list short. */
  incomplete: boolean;
  [counter: string]: unknown;
}

export interface ListJobsOptions extends CallOptions {
  type?: string;
  state?: JobState;
  address?: string;
  withStderr?: boolean;
  withSpec?: boolean;
  withFailContext?: boolean;
  withMonitoringDescriptor?: boolean;
  sortField?: "type" | "state" | "start_time" | "finish_time" | "address" | "duration" | "progress" | "id";
  sortOrder?: "ascending" | "descending";
  dataSource?: "runtime" | "archive" | "auto" | "manual";
  includeCypress?: boolean;
  includeControllerAgent?: boolean;
  includeArchive?: boolean;
  limit?: number;
  offset?: number;
}

export interface OperationParameters {
  owners?: readonly string[];
  pool?: string;
  weight?: number;
  schedulingOptionsPerPoolTree?: YsonInputMap;
  annotations?: YsonInputMap;
}
