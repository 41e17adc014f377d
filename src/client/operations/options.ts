// What the methods that start operations take.
import type { FormatLike } from "../io/raw-tables.js";
import type { Job, Ports } from "../jobs/define.js";
import type { RowFormat } from "../rows/row-format.js";
import type { Table } from "../table.js";
import type { YsonInputMap } from "../values/value.js";
import type { PathLike, SortKey } from "../ypath.js";
import type { WaitOptions } from "./operation.js";

/** A path, or a typed table whose rows can stand for `Row`. */
export type TableLike<Row = unknown> = PathLike | Pick<Table<Row>, "path" | "types">;
export type Tables<Row = unknown> = TableLike<Row> | readonly TableLike<Row>[];

type AnyRows = RowFormat<unknown, unknown>;
type RowsIn<R> = R extends AnyRows ? R["types"]["in"] : never;

/** The tables of a job's inputs: by name if it has several. */
export type InputsOf<I extends Ports> = I extends AnyRows
  ? Tables<RowsIn<I>>
  : { readonly [K in keyof I]: Tables<RowsIn<I[K]>> };
export type OutputsOf<O extends Ports> = O extends AnyRows
  ? TableLike
  : { readonly [K in keyof O]: TableLike };

/** A local file for a job's directory. It goes through the file cache. */
export type LocalFile = string | { path: string; name?: string; executable?: boolean };

export interface JobSettings {
  /** Files in Cypress. */
  files?: readonly PathLike[];
  localFiles?: readonly LocalFile[];
  environment?: Readonly<Record<string, string>>;
  /** In bytes. */
  memoryLimit?: number;
  cpuLimit?: number;
  /** Anything else for the job's section of the spec. */
  spec?: YsonInputMap;
}

/** A shell command as a job. */
export interface CommandJob extends JobSettings {
  command: string;
  format?: FormatLike;
  inputFormat?: FormatLike;
  outputFormat?: FormatLike;
}

/** A job in TypeScript, alone or with settings. */
export type ScriptJob<Kind extends "mapper" | "reducer", I extends Ports = Ports, O extends Ports = Ports> =
  | Job<Kind, I, O, unknown>
  | (JobSettings & {
      job: Job<Kind, I, O, unknown> /** The command that runs Node on the cluster. */;
      node?: string;
    });

export type ShellJob = string | CommandJob;
export type AnyJob<Kind extends "mapper" | "reducer" = "mapper" | "reducer"> = ShellJob | ScriptJob<Kind>;
export type AnyTables = Tables | { readonly [name: string]: Tables };

export interface OperationOptions extends WaitOptions {
  title?: string;
  pool?: string;
  maxFailedJobCount?: number;
  secureVault?: YsonInputMap;
  /** Anything else, by the server's names. It wins over all the rest. */
  spec?: YsonInputMap;
  /** With false, return as soon as the operation has started. Otherwise the signal aborts it. */
  wait?: boolean;
}

export interface JobOperationOptions extends OperationOptions {
  jobCount?: number;
  /** With false, outputs keep their schemas rather than getting those of the job's row types. */
  inferSchema?: boolean;
}

export interface MapOptions extends JobOperationOptions {
  /** Keep the order of the rows. */
  ordered?: boolean;
}

/** For a shell command. A reducer in TypeScript has them in its definition. */
export interface Grouping {
  reduceBy?: readonly SortKey[];
  sortBy?: readonly SortKey[];
  joinBy?: readonly SortKey[];
}

export interface MapReduceOptions extends Omit<JobOperationOptions, "jobCount"> {
  mapJobCount?: number;
  partitionCount?: number;
}

export interface SortOptions<Column extends string = string> extends OperationOptions {
  by: readonly SortKey<Column>[];
  /** The input itself unless told. */
  output?: TableLike;
}

export interface MergeOptions extends OperationOptions {
  input: Tables;
  output: TableLike;
  mode?: "unordered" | "ordered" | "sorted";
  by?: readonly SortKey[];
  combineChunks?: boolean;
  forceTransform?: boolean;
}

export interface VanillaOptions extends OperationOptions {
  tasks: { readonly [name: string]: CommandJob & { jobCount?: number } };
}

/** The stages of a map-reduce in TypeScript. */
export interface ScriptedStages<I extends Ports, O extends Ports> {
  mapper: ScriptJob<"mapper", I>;
  combiner?: AnyJob<"reducer">;
  reducer: ScriptJob<"reducer", Ports, O>;
  input: InputsOf<NoInfer<I>>;
  output: OutputsOf<NoInfer<O>>;
  /** The tables of those outputs of the mapper that do not go to the reducer. */
  mapperOutput?: { readonly [name: string]: TableLike };
}
