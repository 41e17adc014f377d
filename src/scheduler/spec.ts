// The parts that operation specs share.

import { failure } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import { readPathAttributes } from "../cypress/table-access.js";
import { tableWriterOptions, writePathAttributes } from "../cypress/table-upload.js";
import { controlAttributes } from "../formats/format.js";
import { format } from "../formats/registry.js";
import { pathWith } from "../ypath/rich-path.js";
import {
  anything,
  boolean,
  dictionaryOf,
  flag,
  hint,
  integer,
  listOf,
  mapped,
  optional,
  refused,
  type Shape,
  section,
  string,
  struct,
  text,
  type ValueOf,
  withDefault,
} from "../yson/shape.js";

export const positive: Shape<number | undefined> = optional(integer(1));

export const DATA_SIZE_PER_JOB_DEFAULT = 256 * MiB;

export const inputPath = pathWith({ ...readPathAttributes, foreign: refused() });
export const outputPath = pathWith(writePathAttributes);
export const filePath = pathWith({ file_name: optional(string), executable: optional(boolean) });

export type InputPath = ValueOf<typeof inputPath>;
export type OutputPath = ValueOf<typeof outputPath>;
export type FilePath = ValueOf<typeof filePath>;

export const inputPaths: Shape<InputPath[]> = mapped(listOf(inputPath), (paths) => {
  if (paths.length === 0) throw failure("the list is empty");
  return paths;
});

export const commonFields = {
  title: optional(string),
  description: optional(anything),
  annotations: optional(anything),
  started_by: optional(anything),
  max_failed_job_count: withDefault(integer(0), 10),
  secure_vault: optional(dictionaryOf(anything)),
  sampling: refused(),
  input_query: refused(),
};

export const jobIo = section({
  control_attributes: controlAttributes,
  table_writer: tableWriterOptions,
  table_reader: hint,
});
export type JobIo = ValueOf<typeof jobIo>;

export const userJob = struct({
  command: text,
  file_paths: withDefault(listOf(filePath), []),
  format: optional(format),
  input_format: optional(format),
  output_format: optional(format),
  environment: optional(dictionaryOf(text)),
  enable_input_table_index: optional(boolean),
  copy_files: flag,
  title: optional(string),
  use_yamr_descriptors: refused(),
  redirect_stdout_to_stderr: flag,
  check_input_fully_consumed: refused(),
});
export type UserJob = ValueOf<typeof userJob>;
