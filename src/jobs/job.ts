// A job is plain data: slices in, chunk references out, and no access to the master. Every kind
// of job is the same pipeline, with different parts:
//
//   input (in turn | merged | sorted) -> [user command] -> outputs (table | partitions | keys)
import type { ByteString } from "../base/bytes.js";
import type { ErrorData } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { StorageOptions } from "../chunks/chunk-writer.js";
import type { Slice, TableSource } from "../chunks/slices.js";
import type { TableTarget } from "../chunks/table-writer.js";
import type { ControlAttributes } from "../formats/format.js";
import type { SortColumn } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";

export type InputOrder =
  | { kind: "in_turn" }
  /** Each stream is sorted; equal keys come in the order of their streams. */
  | { kind: "merge"; key: SortColumn[] }
  /** In memory: the planner keeps the input within a job's share. */
  | { kind: "sort"; key: SortColumn[]; keyWeightMax: number };

export interface JobInput {
  tables: TableSource[];
  streams: Slice[][];
  order: InputOrder;
}

export interface JobFile {
  path: ByteString;
  chunks: ChunkRef[];
  /** Within the job's directory. */
  name: string;
  executable: boolean;
  copy: boolean;
}

export interface UserCommand {
  /** For bash. */
  command: string;
  environment: Map<string, string>;
  files: JobFile[];
  inputFormat: Yson;
  outputFormat: Yson;
  control: ControlAttributes;
  /** Standard output is more stderr, and the tables start at descriptor 4. */
  redirectStdout: boolean;
  /** The columns whose change is marked by a key switch. */
  groupBy?: SortColumn[];
}

export interface PartitionOutput {
  kind: "partitions";
  key: SortColumn[];
  keyWeightMax: number;
  /** Key bytes, ascending: partition i holds the keys from splitter i - 1 up to splitter i. */
  splitters: Uint8Array[];
  storage: StorageOptions;
  blockBytes: number;
}

export type JobOutput =
  | { kind: "table"; target: TableTarget }
  | PartitionOutput
  | { kind: "keys"; key: SortColumn[]; keyWeightMax: number };

export interface JobSpec {
  id: Guid;
  input: JobInput;
  command?: UserCommand;
  /** Exactly one, unless there is a command. */
  outputs: JobOutput[];
}

export interface OutputResult {
  chunks: ChunkRef[];
  /** Of a `partitions` output, whose one chunk holds them all. */
  partitions?: { rowCounts: number[]; sizes: number[] };
  /** Of a `keys` output. */
  keys?: Uint8Array[];
}

export interface JobResult {
  /** Empty if the job failed. */
  outputs: OutputResult[];
  error?: ErrorData;
  stderr?: Uint8Array;
}

/** Runs jobs somewhere. A job's own failure is a result; a rejection means that it could not be run. */
export interface Executor {
  run(job: JobSpec, signal: AbortSignal): Promise<JobResult>;
}
