import { asBuffer } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { KiB } from "../base/limits.js";
import type { TableTarget } from "../chunks/table-writer.js";
import type { Master } from "../cypress/master.js";
import type { Executor, JobResult, JobSpec, OutputResult } from "../jobs/job.js";
import type { JobRequest } from "./controller.js";
import type { Job, StoredResult } from "./operation.js";
import type { Claimant, Slots } from "./slots.js";
import type { CommonSpec } from "./spec.js";
import { chunksOfResult, type OperationStore } from "./store.js";
import { finishedJobCount } from "./summary.js";

const JOB_TYPE_CODE = 900;
const STDERR_IN_ERROR_BYTES = 4 * KiB;

/** Two of the server's own jobs on one core are slower than one after the other: they share its cache. */
export const BUILT_IN_JOB_CPU = 1;

/** So many jobs may give up their slots to wait for the disk; past that, the disk sets the pace. */
const SYNCING_JOBS_MAX = 8;

/**
 * By the code of a fault that is not the job's, how often it may end that job. A job may be what kills its
 * runner; and a service is called unavailable only after many seconds of trying.
 */
const MISHAPS_MAX = new Map<number | undefined, number>([
  [Code.RunnerLost, 10],
  [Code.Unavailable, 3],
]);

export interface JobServices {
  master: Master;
  store: OperationStore;
  executor: Executor;
  slots: Slots;
}

export interface JobOwner extends Claimant {
  id: Guid;
  spec: CommonSpec;
  /** For every command. */
  environment: [string, string][];
  stderrTarget?: TableTarget;
}

function errorOfJob({ id, type, error, stderr }: Job): YtError {
  const cause = YtError.fromData(error as NonNullable<Job["error"]>);
  const tail = stderr && { stderr: asBuffer(stderr).subarray(-STDERR_IN_ERROR_BYTES).toString() };
  return new YtError(Code.Generic, `The ${type} job ${id} failed`, { job_id: id, ...tail }, [cause]);
}

/** Runs the jobs of one operation: waits for a slot, retries, and stores each outcome. */
export class JobRunner {
  pendingCount = 0;
  private readonly attempts = new Map<Guid, { job: Job; abort: AbortController; done: Promise<unknown> }>();
  private earlierResults = new Map<string | undefined, OutputResult[]>();
  private startedCount: number;
  private syncingCount = 0;
  private isCompleting = false;
  private stopReason: unknown;

  constructor(
    private readonly services: JobServices,
    private readonly owner: JobOwner,
  ) {
    this.startedCount = finishedJobCount(services.store.summaryOf(owner.id));
  }

  get running(): Job[] {
    return [...this.attempts.values()].map(({ job }) => job);
  }

  /** Takes these for the results of their jobs, which are then not run. */
  replay(results: StoredResult[]): void {
    this.earlierResults = new Map(results.map(({ key, outputs }) => [key, outputs]));
  }

  /** Only so many requests exist at a time, however many items there are. */
  async runAll<T>(
    name: string,
    items: readonly T[],
    request: (item: T, index: number) => JobRequest,
  ): Promise<OutputResult[][]> {
    const results: OutputResult[][] = [];
    const entries = items.entries();
    const lane = async (): Promise<void> => {
      for (const [index, item] of entries) {
        const key = `${name}/${index}`;
        const known = this.earlierResults.get(key);
        if (known) this.pendingCount--;
        results[index] = known ?? (await this.run(key, index, request(item, index)));
      }
    };
    this.pendingCount += items.length;
    await Promise.all(Array.from({ length: Math.min(items.length, 2 * this.services.slots.jobsMax) }, lane));
    return results;
  }

  /** The job's work is then started anew. */
  abortJob(id: Guid, reason: YtError): void {
    this.attempts.get(id)?.abort.abort(reason);
  }

  abortRunning(reason: unknown): void {
    for (const { abort } of this.attempts.values()) abort.abort(reason);
  }

  /** From now on, a job that has not succeeded gives empty outputs. */
  complete(): void {
    this.isCompleting = true;
    this.services.slots.cancel(this.owner);
    this.abortRunning(failure("The operation was completed by user request"));
  }

  /** From now on, every request fails. */
  stop(reason: unknown): void {
    this.stopReason ??= reason;
    this.services.slots.cancel(this.owner);
    this.abortRunning(failure("The operation has ended"));
  }

  /** Resolves when the jobs that are running have ended. */
  async idle(): Promise<void> {
    await Promise.allSettled([...this.attempts.values()].map(({ done }) => done));
  }

  private get isOpen(): boolean {
    return !this.isCompleting && this.stopReason === undefined;
  }

  private async run(key: string, cookie: number, request: JobRequest): Promise<OutputResult[]> {
    let mishapCount = 0;
    while (this.isOpen) {
      const release = await this.services.slots.acquire(this.owner, request.cpu ?? BUILT_IN_JOB_CPU);
      let isReleased = false;
      const releaseEarly = (): void => {
        if (this.syncingCount >= SYNCING_JOBS_MAX) return;
        this.syncingCount++;
        isReleased = true;
        release?.();
      };
      try {
        if (!this.isOpen) break;
        this.pendingCount--;
        const { job, outputs } = await this.attempt(key, cookie, request, releaseEarly);
        if (job.state === "completed") return outputs;
        this.pendingCount++;
        if (this.isOpen) this.checkRetry(job);
        const mishapsMax = MISHAPS_MAX.get(job.error?.code);
        if (mishapsMax && ++mishapCount >= mishapsMax)
          throw new YtError(Code.Generic, `A job could not be run in ${mishapCount} attempts`, {}, [
            errorOfJob(job),
          ]);
      } catch (error) {
        // Before the slot is free, so that no other job starts in vain.
        this.stop(error);
      } finally {
        if (isReleased) this.syncingCount--;
        else release?.();
      }
    }
    if (this.stopReason !== undefined) throw this.stopReason;
    this.pendingCount--;
    return request.outputs.map(() => ({ chunks: [] }));
  }

  private checkRetry(job: Job): void {
    const { id, spec } = this.owner;
    const error = errorOfJob(job);
    if (spec.fail_on_job_restart) {
      throw new YtError(Code.Generic, `A job has ${job.state}, and "fail_on_job_restart" is set`, {}, [
        error,
      ]);
    }
    if (job.state === "aborted") return;
    // Only a command may do better next time; bad rows and bad specs stay bad.
    if (!error.hasCode(Code.UserJobFailed)) throw error;
    const { max_failed_job_count } = spec;
    if (this.services.store.summaryOf(id).counts.failed >= max_failed_job_count) {
      throw new YtError(Code.Generic, "Failed jobs limit exceeded", { max_failed_job_count }, [error]);
    }
  }

  private async attempt(
    key: string,
    cookie: number,
    request: JobRequest,
    onSyncing: () => void,
  ): Promise<{ job: Job; outputs: OutputResult[] }> {
    const { master, store, executor } = this.services;
    const { type, task = type, input, command, stage } = request;
    const id = objectGuid(JOB_TYPE_CODE);
    const operation = this.owner.id;
    const feed = command && { input, encoding: command.encoding };
    const started: Job = { id, operation, type, task, cookie, state: "running", startTime: Date.now(), feed };
    const abort = new AbortController();
    const onStderr = (stderr: Uint8Array): void => {
      started.stderr = stderr;
    };
    const onPlaced = (host: string): void => {
      started.address = host;
    };
    const done = executor
      .run(this.specOf(started, request), abort.signal, { onStderr, onSyncing, onPlaced })
      .catch((error): JobResult => ({ outputs: [], error: YtError.from(error).toData() }));
    this.attempts.set(id, { job: started, abort, done });
    const { outputs, error, stderr, stderrChunks, failContext, statistics } = await done;
    this.attempts.delete(id);

    const ended = {
      ...started,
      finishTime: Date.now(),
      stderr: stderr ?? started.stderr,
      statistics,
      feed: undefined,
    };
    let job: Job = { ...ended, state: "completed" };
    if (abort.signal.aborted)
      job = { ...ended, state: "aborted", error: YtError.from(abort.signal.reason).toData() };
    else if (MISHAPS_MAX.has(error?.code)) job = { ...ended, state: "aborted", error };
    else if (error) job = { ...ended, state: "failed", error, failContext, feed };
    const made = job.state === "completed" ? { key, stage, outputs } : { outputs: [] };
    const result = { job: id, operation, stderrChunks, ...made };
    await master.collector.holding(chunksOfResult({ outputs, stderrChunks }), () =>
      master.state.mutate(() => store.addJob(job, result, this.owner.spec.max_stderr_count)),
    );
    return { job, outputs };
  }

  private specOf({ id, cookie }: Job, { input, command, outputs, cpu }: JobRequest): JobSpec {
    const { owner } = this;
    const index = this.startedCount++;
    if (!command) return { id, input, outputs };
    const environment = new Map([
      ...command.environment,
      ...owner.environment,
      ["YT_JOB_ID", id],
      ["YT_OPERATION_ID", owner.id],
      ["YT_JOB_INDEX", String(index)],
      ["YT_TASK_JOB_INDEX", String(cookie)],
      ["YT_JOB_COOKIE", String(cookie)],
    ]);
    const durationMsMax = command.durationMsMax ?? owner.spec.job_time_limit;
    return {
      id,
      input,
      outputs,
      cpu,
      command: { ...command, environment, durationMsMax },
      stderrTarget: owner.stderrTarget,
    };
  }
}
