// What the list and the page of an operation both say about it.
import type { Choice } from "../../components/fields.js";
import { Bar, type Part } from "../../components/meter.js";
import { formatCount, formatDuration } from "../../lib/format.js";
import { readablePath } from "../../lib/paths.js";
import { at, bytes, count, entries, flag, items, moment, text, type Value } from "../../lib/values.js";

export function hasEnded(subject: Value): boolean {
  return ["completed", "failed", "aborted"].includes(text(subject, "state"));
}

export function stateOf(operation: Value): string {
  return flag(operation, "suspended") && !hasEnded(operation) ? "suspended" : text(operation, "state");
}

export function titleOfOperation(operation: Value): string {
  return (
    text(operation, "brief_spec", "title") ||
    text(operation, "type")
      .replaceAll("_", "-")
      .replace(/^./, (first) => first.toUpperCase())
  );
}

export function poolOf(operation: Value): { tree: string; pool: string } {
  const [[tree, options] = []] = entries(operation, "runtime_parameters", "scheduling_options_per_pool_tree");
  return { tree: text(tree), pool: text(options, "pool") };
}

/** Of an operation, a job or a query; so far, if it has not ended. */
export function durationOf(subject: Value): number {
  const now = Date.now();
  return (moment(subject, "finish_time") ?? now) - (moment(subject, "start_time") ?? now);
}

export function durationText(subject: Value): string {
  return formatDuration(durationOf(subject));
}

/** Without the columns and ranges that a path may select. */
function pathsAt(operation: Value, ...keys: string[]): string[] {
  return keys
    .flatMap((key) => [at(operation, "brief_spec", key), ...items(operation, "brief_spec", key)])
    .map((path) => readablePath(bytes(path).replace(/^<[^>]*>|(?<!\\)[[{].*/gs, "")))
    .filter((path) => path !== "");
}

export function inputsOf(operation: Value): string[] {
  return pathsAt(operation, "input_table_paths", "table_path");
}

export function outputsOf(operation: Value): string[] {
  return pathsAt(operation, "output_table_paths", "output_table_path");
}

export interface JobCounts {
  completed: number;
  running: number;
  pending: number;
  failed: number;
}

export function jobCountsOf(operation: Value): JobCounts {
  const of = (state: string) => count(operation, "brief_progress", "jobs", state);
  return { completed: of("completed"), running: of("running"), pending: of("pending"), failed: of("failed") };
}

export function jobCountsText({ completed, running, pending, failed }: JobCounts): string {
  const total = completed + running + pending;
  if (total + failed === 0) return "No jobs";
  const done = total > 0 && `${formatCount(completed)} of ${formatCount(total)} done`;
  return [
    done,
    running > 0 && `${formatCount(running)} running`,
    failed > 0 && `${formatCount(failed)} failed`,
  ]
    .filter(Boolean)
    .join(", ");
}

export function JobsBar({ counts }: { counts: JobCounts }) {
  const { completed, running, pending, failed } = counts;
  const parts: Part[] = [
    { label: "Completed", value: completed, color: "good" },
    { label: "Running", value: running, color: "busy" },
    { label: "Failed", value: failed, color: "bad" },
  ];
  return <Bar parts={parts} total={completed + running + pending + failed} label={jobCountsText(counts)} />;
}

/** For each phase and state in which jobs have ended, how many did and how long they took. */
export function jobTimesOf(
  operation: Value,
): { task: string; state: string; jobs: number; totalMs: number }[] {
  return items(operation, "progress", "job_statistics_v2", "time", "total").map((entry) => ({
    task: text(entry, "tags", "job_type"),
    state: text(entry, "tags", "job_state"),
    jobs: count(entry, "summary", "count"),
    totalMs: count(entry, "summary", "sum"),
  }));
}

/** The counters of a listing, as the choices of a filter. */
export function countedChoices(counts: Value): Choice[] {
  return entries(counts).map(([name, total]) => [text(name), `${text(name)} (${count(total)})`]);
}
