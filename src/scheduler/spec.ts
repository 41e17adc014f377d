// The parts that operation specs share.
import { type ByteString, fromText, quote, toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { GiB, MiB } from "../base/limits.js";
import { readPathAttributes } from "../cypress/table-access.js";
import { tableWriterOptions, writePathAttributes } from "../cypress/table-upload.js";
import { controlAttributes } from "../formats/format.js";
import { format } from "../formats/registry.js";
import { pathWith } from "../ypath/rich-path.js";
import { bare, mapOf, type Yson, type YsonMap } from "../yson/node.js";
import {
  anything,
  boolean,
  dictionaryOf,
  double,
  duration,
  flag,
  guid,
  hint,
  integer,
  listOf,
  map,
  mapped,
  optional,
  refused,
  type Shape,
  section,
  shape,
  string,
  struct,
  type ValueOf,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";
import type { ResourceLimits } from "./operation.js";

export const positive: Shape<number | undefined> = optional(integer(1));

export const DATA_SIZE_PER_JOB_DEFAULT = 256 * MiB;
export const JOB_COUNT_MAX = 100_000;
/** Kept stderr is in the master's memory. */
const STDERR_BYTES_MAX = 16 * MiB;
const STDERR_COUNT_MAX = 150;

export function hints<const N extends string>(...names: N[]): Record<N, typeof hint> {
  return Object.fromEntries(names.map((name) => [name, hint])) as Record<N, typeof hint>;
}

export function numberIn(least: number, most: number): Shape<number> {
  return shape(`a number from ${least} to ${most}`, (node) => {
    const value = double.read(node);
    return value >= least && value <= most ? value : undefined;
  });
}

export const weight = numberIn(0.000_01, 100_000);

/** Only the limits that are given appear in the result. */
export const resourceLimits: Shape<ResourceLimits> = withDefault(
  mapped(
    struct({
      cpu: optional(numberIn(0, 1e9)),
      user_slots: optional(integer(0)),
      ...hints("memory", "network", "gpu"),
    }),
    (limits) => Object.fromEntries(Object.entries(limits).filter(([, value]) => value !== undefined)),
  ),
  {},
);

export function limitsToYson({ cpu, user_slots }: ResourceLimits): YsonMap {
  return mapOf({ cpu, user_slots: user_slots === undefined ? undefined : BigInt(user_slots) });
}

const transaction = { transaction_id: optional(guid) };

export const inputPath = pathWith({
  ...readPathAttributes,
  ...transaction,
  foreign: flag,
  teleport: flag,
  primary: hint,
});
export const outputPath = pathWith({
  ...writePathAttributes,
  create: flag,
  teleport: flag,
  transaction_id: refused(),
  row_count_limit: refused(),
  auto_merge: hint,
});
const filePath = pathWith({
  ...readPathAttributes,
  ...transaction,
  file_name: optional(string),
  executable: optional(boolean),
  format: optional(format),
  copy_file: optional(boolean),
  bypass_artifact_cache: hint,
});

export type InputPath = ValueOf<typeof inputPath>;
export type OutputPath = ValueOf<typeof outputPath>;
export type FilePath = ValueOf<typeof filePath>;

export const inputPaths: Shape<InputPath[]> = mapped(listOf(inputPath), (paths) => {
  if (paths.length === 0) throw failure("the list is empty");
  return paths;
});

export const outputPaths: Shape<OutputPath[]> = withDefault(listOf(outputPath), []);

/** Unlike `map`, it never puts the value into an error. */
export const secrets: Shape<YsonMap> = {
  description: "a map",
  read(node) {
    const value = bare(node);
    if (!(value instanceof Map)) throw failure("expected a map");
    return value;
  },
};

const schedulingFields = {
  pool: optional(string),
  weight: optional(weight),
  resource_limits: resourceLimits,
};

export const treeOptions = struct(schedulingFields);

export const runtimeFields = {
  ...schedulingFields,
  owners: optional(listOf(string)),
  acl: optional(listOf(anything)),
  annotations: optional(map),
};

export const commonFields = {
  ...runtimeFields,
  title: optional(string),
  description: optional(anything),
  started_by: optional(anything),
  alias: optional(
    shape('a name that starts with "*"', (node) =>
      string.read(node).startsWith("*") ? string.read(node) : undefined,
    ),
  ),
  pool_trees: optional(listOf(string)),
  scheduling_options_per_pool_tree: optional(dictionaryOf(treeOptions)),
  max_failed_job_count: withDefault(integer(0), 10),
  max_stderr_count: withDefault(integer(0, STDERR_COUNT_MAX), 10),
  fail_on_job_restart: flag,
  time_limit: optional(duration),
  job_time_limit: optional(duration),
  suspend_operation_after_materialization: flag,
  secure_vault: optional(secrets),
  stderr_table_path: optional(outputPath),
  core_table_path: refused(),
  input_query: refused(),
  ...hints(
    "atomicity",
    "auto_merge",
    "enable_job_splitting",
    "job_cpu_monitor",
    "job_node_account",
    "locality_timeout",
    "max_data_size_per_job",
    "max_data_weight_per_job",
    "max_share_ratio",
    "max_speculative_job_count_per_task",
    "probing_pool_tree",
    "probing_ratio",
    "scheduling_tag",
    "scheduling_tag_filter",
    "tentative_pool_trees",
    "try_avoid_duplicating_jobs",
    "unavailable_chunk_strategy",
    "unavailable_chunk_tactics",
    "use_columnar_statistics",
  ),
};
export type CommonSpec = ValuesOf<typeof commonFields>;

const samplingFields = { sampling_rate: optional(numberIn(0, 1)), sampling_seed: optional(integer()) };

export const sampling = section({ ...samplingFields, ...hints("max_total_slice_count", "io_block_size") });
export type SamplingSpec = ValueOf<typeof sampling>;

const readerHints = hints("window_size", "group_size", "max_buffer_size", "workload_descriptor");
const ioFields = {
  control_attributes: controlAttributes,
  table_writer: tableWriterOptions,
  ...hints("buffer_row_count", "pipe_io_pool_size", "error_file_writer"),
};

/** Of the jobs that read the input tables. */
export const jobIo = section({ ...ioFields, table_reader: section({ ...readerHints, ...samplingFields }) });

/** Of the jobs that read intermediate data, or nothing. */
export const laterJobIo = section({
  ...ioFields,
  table_reader: section({ ...readerHints, sampling_rate: refused(), sampling_seed: hint }),
});
export type JobIo = ValueOf<typeof jobIo>;

/** For the operations that have one kind of job. */
export const jobFields = {
  job_io: jobIo,
  job_count: positive,
  data_size_per_job: positive,
  data_weight_per_job: positive,
  sampling,
};
export type JobFields = ValuesOf<typeof jobFields>;

/** Whether it can be passed to a process as it is. */
export function isSystemText(value: ByteString): boolean {
  return !value.includes("\0") && fromText(toText(value)) === value;
}

const systemText: Shape<string> = mapped(string, (value) => {
  if (!isSystemText(value)) throw failure("it must be UTF-8, with no zero byte");
  return toText(value);
});

const environment = mapped(dictionaryOf(systemText), (variables): [string, string][] =>
  [...variables].map(([name, value]: [ByteString, string]) => {
    if (!/^[^=]+$/.test(name) || !isSystemText(name))
      throw failure(`${quote(name)} cannot be the name of a variable`);
    return [toText(name), value];
  }),
);

export const userJobFields = {
  command: systemText,
  title: optional(string),
  file_paths: withDefault(listOf(filePath), []),
  copy_files: flag,
  tmpfs_path: optional(string),
  format: optional(format),
  input_format: optional(format),
  output_format: optional(format),
  environment: withDefault(environment, []),
  enable_input_table_index: optional(boolean),
  use_yamr_descriptors: flag,
  redirect_stdout_to_stderr: flag,
  check_input_fully_consumed: flag,
  cpu_limit: withDefault(numberIn(0, 1e6), 1),
  memory_limit: withDefault(integer(1, 1024 * GiB), 512 * MiB),
  job_time_limit: optional(duration),
  max_stderr_size: withDefault(
    mapped(integer(0), (bytes) => Math.min(bytes, STDERR_BYTES_MAX)),
    1 * MiB,
  ),
  custom_statistics_count_limit: withDefault(integer(0, 1024), 128),
  layer_paths: refused(),
  docker_image: refused(),
  gpu_limit: refused(0n),
  port_count: refused(0n),
  ...hints(
    "tmpfs_size",
    "memory_reserve_factor",
    "disk_request",
    "disk_space_limit",
    "inode_limit",
    "enable_porto",
    "use_porto_memory_tracking",
    "make_rootfs_writable",
    "monitoring",
    "network_project",
    "set_container_cpu_limit",
  ),
};

/** Without a command there is no such job, so that settings shared between specs may still name it. */
export function optionalUserJob<F extends typeof userJobFields>(fields: F): Shape<ValuesOf<F> | undefined> {
  const job = struct(fields);
  const hasCommand = (node: Yson): boolean => (bare(map.read(node).get("command") ?? null) ?? "") !== "";
  return optional({ ...job, read: (node) => (hasCommand(node) ? job.read(node) : undefined) });
}

export const userJob = struct(userJobFields);
export type UserJob = ValueOf<typeof userJob>;
