import { Groups, sum } from "../base/collections.js";
import type { Guid } from "../base/guid.js";
import { KiB, MiB } from "../base/limits.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import type { Master } from "../cypress/master.js";
import type { Records } from "../cypress/state-machine.js";
import { hasEnded, type Job, type Operation, type StoredResult, type Workspace } from "./operation.js";
import { EMPTY_SUMMARY, finishedJobCount, type Summary, summaryWith } from "./summary.js";

/** Past this many in one operation, a job leaves a record only if it failed or its stderr is kept. */
const JOB_RECORDS_MAX = 1000;
const FAILED_JOB_RECORDS_MAX = 150;
/** Records are in the master's memory. Past this in one operation, a job keeps only the end of its stderr. */
const OPERATION_JOB_BYTES_MAX = 32 * MiB;
const STDERR_TAIL_BYTES = 4 * KiB;
/** Roughly what a job record, and each slice that it names, take in memory. */
const JOB_BYTES = 2 * KiB;
const SLICE_BYTES = 256;

export function chunksOfResult(result: Pick<StoredResult, "outputs" | "stderrChunks">): ChunkRef[] {
  return [...result.outputs.flatMap((output) => output.chunks), ...(result.stderrChunks ?? [])];
}

function bytesOfJob(job: Job | undefined): number {
  if (!job) return 0;
  const sliceCount = sum(job.feed?.input.streams ?? [], (slices) => slices.length);
  return JOB_BYTES + (job.stderr?.length ?? 0) + (job.failContext?.length ?? 0) + sliceCount * SLICE_BYTES;
}

/** The scheduler's records, with their indexes. Methods that change them are for use inside a mutation. */
export class OperationStore {
  readonly operations: Records<Operation>;
  readonly workspaces: Records<Workspace>;
  readonly jobs: Records<Job>;
  /** The operations that have not ended. */
  readonly live = new Map<Guid, Operation>();
  /** What all job records take. */
  jobBytes = 0;
  lastStartTime = 0;
  private readonly summaries: Records<Summary>;
  private readonly results: Records<StoredResult>;
  private readonly jobsByOperation = new Groups<Guid, Guid, Job>();
  private readonly resultsByOperation = new Groups<Guid, Guid, StoredResult>();

  constructor({ state, collector }: Master) {
    this.operations = state.define<Operation>("operation").onChange((before, after) => {
      if (after && !hasEnded(after)) this.live.set(after.id, after);
      else if (before) this.live.delete(before.id);
      this.lastStartTime = Math.max(this.lastStartTime, after?.startTime ?? 0);
    });
    this.workspaces = state.define<Workspace>("operation_workspace");
    this.summaries = state.define<Summary>("operation_summary");
    this.jobs = state.define<Job>("job").onChange((before, after) => {
      this.jobBytes += bytesOfJob(after) - bytesOfJob(before);
      if (after) this.jobsByOperation.set(after.operation, after.id, after);
      else if (before) this.jobsByOperation.delete(before.operation, before.id);
    });
    this.results = state.define<StoredResult>("job_result").onChange((before, after) => {
      collector.replace(before && chunksOfResult(before), after && chunksOfResult(after));
      if (after) this.resultsByOperation.set(after.operation, after.job, after);
      else if (before) this.resultsByOperation.delete(before.operation, before.job);
    });
  }

  summaryOf(id: Guid): Summary {
    return this.summaries.get(id) ?? EMPTY_SUMMARY;
  }

  jobsOf(id: Guid): Job[] {
    return [...this.jobsByOperation.of(id).values()];
  }

  resultsOf(id: Guid): StoredResult[] {
    return [...this.resultsByOperation.of(id).values()];
  }

  /** `stderrCountMax` bounds how many jobs keep their stderr though they did not fail. */
  addJob(finished: Job, result: StoredResult, stderrCountMax: number): void {
    const id = finished.operation;
    if (!this.operations.get(id)) return;
    const summary = this.summaryOf(id);
    const isFailed = finished.state === "failed";
    const job =
      isFailed || summary.stderrCount < stderrCountMax ? finished : { ...finished, stderr: undefined };
    const isKept = isFailed
      ? summary.counts.failed < FAILED_JOB_RECORDS_MAX
      : job.stderr !== undefined || finishedJobCount(summary) < JOB_RECORDS_MAX;
    if (isKept) this.jobs.set(job.id, this.withinBudget(job));
    this.summaries.set(id, summaryWith(summary, job));
    if (this.live.has(id) && (result.key !== undefined || result.stderrChunks))
      this.results.set(job.id, result);
  }

  private withinBudget(job: Job): Job {
    const { operation, stderr, failContext } = job;
    if (!stderr && !failContext) return job;
    if (sum(this.jobsOf(operation), bytesOfJob) < OPERATION_JOB_BYTES_MAX) return job;
    const tail = stderr && new Uint8Array(stderr.subarray(-STDERR_TAIL_BYTES));
    return { ...job, stderr: tail, failContext: undefined };
  }

  /** Their work will be done again. What they wrote to stderr stays. */
  loseResults(id: Guid, lost: StoredResult[]): void {
    for (const { job, operation, stderrChunks } of lost)
      this.results.set(job, { job, operation, outputs: [], stderrChunks });
    const { counts, ...rest } = this.summaryOf(id);
    const moved = { completed: counts.completed - lost.length, lost: counts.lost + lost.length };
    this.summaries.set(id, { ...rest, counts: { ...counts, ...moved } });
  }

  dropWorkspace(id: Guid): void {
    for (const { job } of this.resultsOf(id)) this.results.delete(job);
    this.workspaces.delete(id);
  }

  dropJobs(id: Guid): void {
    for (const job of this.jobsOf(id)) this.jobs.delete(job.id);
  }

  drop(id: Guid): void {
    this.dropJobs(id);
    this.summaries.delete(id);
    this.operations.delete(id);
  }
}
