// The totals of an operation's jobs, which outlive the records of the jobs themselves.
import type { ByteString } from "../base/bytes.js";
import type { FinalState, Job } from "./operation.js";

/** Each job may bring new custom names; those past this many are left out of the totals. */
const STATISTIC_NAMES_MAX = 1024;

export interface Aggregate {
  count: number;
  sum: bigint;
  min: bigint;
  max: bigint;
}

/** The statistics of the jobs that have one state and one task. */
export interface StatisticsGroup {
  state: Job["state"];
  task: ByteString;
  aggregates: Map<ByteString, Aggregate>;
}

export interface Summary {
  /** A job is `lost` if it completed, and a restart found its output damaged. */
  counts: Record<FinalState | "lost", number>;
  /** Of the jobs that did not fail, how many have their stderr kept. */
  stderrCount: number;
  groups: StatisticsGroup[];
}

export const EMPTY_SUMMARY: Summary = {
  counts: { completed: 0, failed: 0, aborted: 0, lost: 0 },
  stderrCount: 0,
  groups: [],
};

export function finishedJobCount({ counts }: Summary): number {
  return counts.completed + counts.failed + counts.aborted + counts.lost;
}

function including(before: Aggregate | undefined, value: bigint): Aggregate {
  const { count, sum, min, max } = before ?? { count: 0, sum: 0n, min: value, max: value };
  return {
    count: count + 1,
    sum: sum + value,
    min: value < min ? value : min,
    max: value > max ? value : max,
  };
}

export function summaryWith(summary: Summary, job: Job): Summary {
  const { task, statistics } = job;
  const state = job.state as FinalState;
  const before = summary.groups.find((group) => group.state === state && group.task === task);
  const aggregates = new Map(before?.aggregates);
  for (const [name, value] of statistics ?? []) {
    if (aggregates.has(name) || aggregates.size < STATISTIC_NAMES_MAX) {
      aggregates.set(name, including(aggregates.get(name), value));
    }
  }
  return {
    counts: { ...summary.counts, [state]: summary.counts[state] + 1 },
    stderrCount: summary.stderrCount + (job.stderr && state !== "failed" ? 1 : 0),
    groups: [...summary.groups.filter((group) => group !== before), { state, task, aggregates }],
  };
}
