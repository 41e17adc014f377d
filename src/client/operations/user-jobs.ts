// The section of a spec that describes a user's job.
import { statSync } from "node:fs";
import { basename } from "node:path";
import { failure, systemCode } from "../../base/errors.js";
import type { Context } from "../context.js";
import { FileCache } from "../io/files.js";
import { type FormatLike, formatOf } from "../io/raw-tables.js";
import { bundleOf } from "../jobs/bundle.js";
import { Job } from "../jobs/define.js";
import {
  BUNDLE_FILE,
  boundTables,
  PLAN_FILE,
  PLAN_VARIABLE,
  PLAN_VARIABLE_BYTES_MAX,
  type PlannedTable,
  serializePlan,
} from "../jobs/plan.js";
import { double, mergeMaps, type YsonInput, type YsonInputMap } from "../values/value.js";
import { type YPath, ypath } from "../ypath.js";
import type { AnyJob, CommandJob, JobSettings, LocalFile } from "./options.js";

export interface JobSections {
  job: YsonInputMap;
  io?: YsonInputMap;
}

/** The job in TypeScript, if that is what this is. */
export function scriptOf(job: AnyJob | undefined): Job | undefined {
  if (job instanceof Job) return job;
  return typeof job === "object" && "job" in job ? job.job : undefined;
}

async function uploadLocalFile(cache: FileCache, file: LocalFile, signal?: AbortSignal): Promise<YPath> {
  const {
    path,
    name = basename(path),
    executable,
  } = typeof file === "string" ? ({ path: file } as Exclude<LocalFile, string>) : file;
  try {
    const isExecutable = executable ?? (statSync(path).mode & 0o100) !== 0;
    return ypath(await cache.upload({ localPath: path }, { signal })).with({
      file_name: name,
      executable: isExecutable,
    });
  } catch (error) {
    throw systemCode(error) ? failure(`Cannot read the local file ${path}: ${systemCode(error)}`) : error;
  }
}

async function withSettings(
  context: Context,
  section: YsonInputMap,
  settings: JobSettings,
  ownFiles: YPath[],
  signal?: AbortSignal,
): Promise<YsonInputMap> {
  const { files = [], localFiles = [], environment, memoryLimit, cpuLimit, spec } = settings;
  const file_paths = [...ownFiles, ...files.map((path) => context.path(path))];
  for (const file of localFiles) file_paths.push(await uploadLocalFile(new FileCache(context), file, signal));
  const cpu_limit = cpuLimit === undefined ? undefined : double(cpuLimit);
  return mergeMaps(section, { file_paths, environment, memory_limit: memoryLimit, cpu_limit }, spec);
}

export async function shellSections(
  context: Context,
  given: string | CommandJob,
  signal?: AbortSignal,
): Promise<JobSections> {
  const job = typeof given === "string" ? { command: given } : given;
  if (typeof job?.command !== "string")
    throw failure("A job is a shell command, or is made by mapper() or reducer()");
  const format = (like: FormatLike | undefined): YsonInput | undefined =>
    like === undefined ? undefined : formatOf(like);
  const section = {
    command: job.command,
    format: format(job.format),
    input_format: format(job.inputFormat),
    output_format: format(job.outputFormat),
  };
  return { job: await withSettings(context, section, job, [], signal) };
}

export async function scriptSections(
  context: Context,
  given: AnyJob,
  inputs: PlannedTable[],
  outputs: PlannedTable[],
  signal?: AbortSignal,
): Promise<JobSections> {
  const job = scriptOf(given) as Job;
  const settings = (given instanceof Job ? {} : given) as JobSettings & { node?: string };
  const { name, input, output, rowIndex } = job.definition;
  const controls = { keySwitch: job.kind === "reducer", rowIndex };
  const cache = new FileCache(context);
  const plan = serializePlan({ name, state: job.state, controls, inputs, outputs });
  const files = [ypath(await cache.upload(await bundleOf(job), { signal })).fileName(BUNDLE_FILE)];
  const isInline = plan.length <= PLAN_VARIABLE_BYTES_MAX;
  if (!isInline) files.push(ypath(await cache.upload(plan, { signal })).fileName(PLAN_FILE));
  const [from, to] = [boundTables(inputs, input), boundTables(outputs, output)];
  const section = {
    command: `${settings.node ?? "node"} ${BUNDLE_FILE}`,
    title: name,
    environment: isInline ? { [PLAN_VARIABLE]: plan.toString("base64") } : undefined,
    input_format: from[0].rows.wire.format(from, "read", controls),
    output_format: to[0]?.rows.wire.format(to, "write", {}),
    enable_input_table_index: inputs.length > 1,
    // So that console.log, in the job or in anything it starts, cannot land among the rows.
    redirect_stdout_to_stderr: true,
  };
  const io = { control_attributes: { enable_key_switch: controls.keySwitch, enable_row_index: rowIndex } };
  return { job: await withSettings(context, section, settings, files, signal), io };
}
