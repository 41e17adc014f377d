import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { TEXT_JSON, until } from "../support/api.js";

export const fresh = () => `//tmp/${randomUUID()}`;
export const rich = ($value, $attributes) => ({ $value, $attributes });
export const range = (count) => Array.from({ length: count }, (_, i) => i);
export const shell = (command, options) => ({ command, format: TEXT_JSON, ...options });
export const unordered = (rows) => rows.map((row) => JSON.stringify(Object.entries(row).sort())).sort();
export const rowRange = (from, to) => ({ lower_limit: { row_index: from }, upper_limit: { row_index: to } });

/** Wraps every line of its input, control records too, in a row that also names the job. */
export const ECHO = `sed 's/"\\$/"/g; s/.*/{"job":'$YT_JOB_COOKIE',"line":&}/'`;

/** What each job of an `ECHO` saw. A control record is its attributes. */
export function linesByJob(rows) {
  const jobs = new Map();
  for (const { job, line } of rows) {
    if (!jobs.has(job)) jobs.set(job, []);
    jobs.get(job).push(line.attributes ?? line);
  }
  return [...jobs.values()];
}

/** A new table with a chunk for each list of rows. */
export async function tableOf(api, chunks, attributes = {}) {
  const path = fresh();
  const { schema, ...others } = attributes;
  await api.create("table", path, { attributes: schema && { schema } });
  for (const rows of chunks) await api.writeTable(rich(path, { ...others, append: true }), rows);
  return path;
}

/** Runs an operation into a new table. */
export async function runInto(api, type, spec, outputAttributes) {
  const out = fresh();
  const path = outputAttributes ? rich(out, outputAttributes) : out;
  const isSingle = type === "sort" || type === "merge";
  const operation = await api.run(type, {
    ...spec,
    ...(isSingle ? { output_table_path: path } : { output_table_paths: [path] }),
  });
  return { out, operation, rows: await api.readTable(out) };
}

export async function jobsOf(api, operation_id, filter) {
  return (await api.call("list_jobs", { operation_id, ...filter })).jobs;
}

export function vanilla(api, command, task, spec) {
  return api.startOperation("vanilla", { tasks: { main: { command, job_count: 1, ...task } }, ...spec });
}

export async function progressOf(api, operation_id) {
  return (await api.call("get_operation", { operation_id, attributes: ["brief_progress"] })).brief_progress
    .jobs;
}

export async function stateOf(api, operation_id) {
  return (await api.call("get_operation", { operation_id, attributes: ["state"] })).state;
}

export function untilJobs(api, id, state, count = 1) {
  return until(async () => (await progressOf(api, id))[state] >= count);
}

/** A file through which a test and its jobs signal each other. */
export function marker(server) {
  const file = join(server.data, `marker-${randomUUID()}`);
  const lines = () => (existsSync(file) ? readFileSync(file, "utf8").split("\n").slice(0, -1) : []);
  return { file, lines, wait: `until [ -e ${file} ]; do sleep 0.02; done` };
}

/** A zombie has ended, though its parent may never collect it. */
export function isAlive(pid) {
  try {
    return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}
