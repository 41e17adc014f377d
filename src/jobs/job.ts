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
import type { TableSelection } from "../chunks/table-ranges.js";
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

/** Which rows are kept depends on the seed and on the rows, never on how they were dealt to jobs. */
export interface Sampling {
  rate: number;
  seed: number;
  /** Rows with equal values in these columns are kept or dropped together. */
  key?: SortColumn[];
}

/** Sorted streams whose rows join those of a merge that have the same key; the others are left out. */
export interface ForeignInput {
  key: SortColumn[];
  streams: Slice[][];
  /** Within a key, foreign tables with a lower index come before the primary rows, and the rest after. */
  primaryIndex: number;
}

export interface JobInput {
  tables: TableSource[];
  streams: Slice[][];
  order: InputOrder;
  sampling?: Sampling;
  foreign?: ForeignInput;
}

export interface JobFile {
  path: ByteString;
  content: { chunks: ChunkRef[] } | { table: TableSelection; source: TableSource; format: Yson };
  /** Within the job's directory. */
  name: string;
  executable: boolean;
  copy: boolean;
}

/** How rows are put to a command. */
export interface InputEncoding {
  format: Yson;
  control: ControlAttributes;
  /** The columns whose change is marked by a key switch. */
  groupBy?: SortColumn[];
}

/**
 * Where output table k is written. `standard`: descriptor 3k + 1. `redirected`: 3k + 4, and standard
 * output is more stderr. `yamr`: 3 + k, and standard output is table 0 too.
 */
export type Descriptors = "standard" | "redirected" | "yamr";

export interface UserCommand {
  /** For bash. */
  command: string;
  environment: Map<string, string>;
  files: JobFile[];
  /** To be made in the job's directory. */
  folder?: string;
  encoding: InputEncoding;
  outputFormat: Yson;
  descriptors: Descriptors;
  mustReadAll: boolean;
  memoryBytesMax: number;
  durationMsMax?: number;
  stderrBytesMax: number;
  statisticsCountMax: number;
}

export interface PartitionOutput {
  kind: "partitions";
  key: SortColumn[];
  keyWeightMax: number;
  /**
   * Key bytes, ascending: partition i holds the keys from splitter i - 1 up to splitter i. Or a number
   * of partitions, to be picked by a hash of the key.
   */
  partitions: Uint8Array[] | number;
  /** Rows are checked and laid out as for this table. */
  conformTo?: TableTarget;
  storage: StorageOptions;
  blockBytes: number;
  /** In a remote store, so many blocks of a partition are written side by side, to be fetched in one request. */
  blocksPerRun?: number;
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
  /** The operation's stderr table. */
  stderrTarget?: TableTarget;
  /** The cores that it asks for; one, if missing. */
  cpu?: number;
}

export interface OutputResult {
  chunks: ChunkRef[];
  /** Of a `partitions` output, whose one chunk holds them all. */
  partitions?: { rowCounts: number[]; sizes: number[] };
  /** Of a `keys` output. */
  keys?: Uint8Array[];
}

/** By name. The parts of a name, such as "data", "input" and "row_count", are joined by `NAME_SEPARATOR`. */
export type Statistics = Map<ByteString, bigint>;

export const NAME_SEPARATOR = "\0";

export interface JobResult {
  /** Empty if the job failed. */
  outputs: OutputResult[];
  error?: ErrorData;
  stderr?: Uint8Array;
  /** The same, as rows of the stderr table. */
  stderrChunks?: ChunkRef[];
  /** The last input that a failed command was sent. */
  failContext?: Uint8Array;
  statistics?: Statistics;
}

export interface JobListener {
  /** Called now and then with all the stderr that is kept so far. */
  onStderr(stderr: Uint8Array): void;
  /** The job has freed its core and its memory, and only waits for its outputs to reach the disk. */
  onSyncing(): void;
  /** It has begun on another machine. */
  onPlaced?(host: string): void;
}

/**
 * Runs jobs somewhere. A job's own failure is a result. A rejection means that it could not be run or, with
 * the code `RunnerLost`, that nothing more will be heard of it.
 */
export interface Executor {
  run(job: JobSpec, signal: AbortSignal, listener: JobListener): Promise<JobResult>;
  /** Of one whose jobs run on other machines. */
  readonly remote?: RemoteMachines;
}

export interface RemoteMachines {
  /** Of all of them. */
  readonly cpuCount: number;
  /** Call once the master is open. `onResize` tells of a change in `cpuCount`. */
  start(onResize: () => void): void;
  /** Reads the chunks there, so that their bytes do not pass through the server. */
  areChunksWhole(chunks: ChunkRef[], signal: AbortSignal): Promise<boolean>;
  close(): Promise<void>;
}
