import { asBuffer } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { KiB } from "../base/limits.js";
import type { Master } from "../cypress/master.js";
import type { Records } from "../cypress/state-machine.js";
import type { Executor, JobResult, JobSpec, OutputResult } from "../jobs/job.js";
import type { JobRequest } from "./controller.js";
import type { Job } from "./operation.js";
import type { Slots } from "./slots.js";

const JOB_TYPE_CODE = 900;
const STDERR_IN_ERROR_BYTES = 4 * KiB;

/** The server's own jobs spend about half their time waiting for the disk, so two share a core. */
export const BUILT_IN_JOB_CPU = 0.5;

export interface JobServices {
  master: Master;
  jobs: Records<Job>;
  executor: Executor;
  slots: Slots;
}

export function chunksOfOutputs(
  outputs: readonly OutputResult[] | undefined,
): OutputResult["chunks"] | undefined {
  return outputs?.flatMap((output) => output.chunks);
}

function errorOfJob({ id, type, error, stderr }: Job): YtError {
  const cause = YtError.fromData(error as NonNullable<Job["error"]>);
  const tail = stderr?.length
    ? { stderr: asBuffer(stderr).subarray(-STDERR_IN_ERROR_BYTES).toString() }
    : undefined;
  return new YtError(Code.Generic, `The ${type} job ${id} failed`, { job_id: id, ...tail }, [cause]);
}

/** Runs the jobs of one operation: waits for a slot, retries, and stores each outcome. */
export class JobRunner {
  readonly running = new Map<Guid, Job>();
  pendingCount = 0;
  private readonly results = new Map<string, OutputResult[]>();
  private readonly attempts = new Set<Promise<unknown>>();
  private failedCount = 0;
  private startedCount = 0;

  constructor(
    private readonly services: JobServices,
    private readonly operation: { id: Guid; failedJobsMax: number; signal: AbortSignal },
    earlierJobs: Iterable<Job>,
  ) {
    for (const job of earlierJobs) {
      this.startedCount++;
      if (job.outputs) this.results.set(job.key, job.outputs);
      if (job.state === "failed") this.failedCount++;
    }
  }

  async run(request: JobRequest): Promise<OutputResult[]> {
    const { id, failedJobsMax, signal } = this.operation;
    const cpu = request.command ? 1 : BUILT_IN_JOB_CPU;
    for (;;) {
      const known = this.results.get(request.key);
      if (known) return known;
      this.pendingCount++;
      const job = await this.services.slots.holding(id, cpu, signal, () => {
        const attempt = this.attempt(request);
        this.attempts.add(attempt);
        return attempt.finally(() => this.attempts.delete(attempt));
      });
      if (job.outputs) return job.outputs;
      signal.throwIfAborted();
      const error = errorOfJob(job);
      // Only a command may do better next time; bad rows and bad specs stay bad.
      if (!error.hasCode(Code.UserJobFailed)) throw error;
      if (++this.failedCount >= failedJobsMax) {
        const attributes = { max_failed_job_count: failedJobsMax };
        throw new YtError(Code.Generic, "Failed jobs limit exceeded", attributes, [error]);
      }
    }
  }

  /** Resolves when no job is running; after an abort, none starts. */
  async idle(): Promise<void> {
    await Promise.allSettled(this.attempts);
  }

  private async attempt({ key, type, ...work }: JobRequest): Promise<Job> {
    const { master, jobs, executor } = this.services;
    const { id: operation, signal } = this.operation;
    const started: Job = {
      id: objectGuid(JOB_TYPE_CODE),
      operation,
      key,
      type,
      state: "running",
      startTime: Date.now(),
    };
    const spec = this.withJobVariables({ ...work, id: started.id });
    this.pendingCount--;
    this.running.set(started.id, started);
    const result = await executor
      .run(spec, signal)
      .catch((error): JobResult => ({ outputs: [], error: YtError.from(error).toData() }));
    this.running.delete(started.id);

    const job: Job = {
      ...started,
      finishTime: Date.now(),
      stderr: result.stderr?.length ? result.stderr : undefined,
    };
    if (signal.aborted) job.state = "aborted";
    else if (result.error) Object.assign(job, { state: "failed", error: result.error });
    else Object.assign(job, { state: "completed", outputs: result.outputs });
    await master.collector.holding(chunksOfOutputs(result.outputs) ?? [], () =>
      master.state.mutate(() => jobs.set(job.id, job)),
    );
    return job;
  }

  private withJobVariables(spec: JobSpec): JobSpec {
    const index = this.startedCount++;
    if (!spec.command) return spec;
    const environment = new Map([
      ["YT_JOB_ID", spec.id],
      ["YT_OPERATION_ID", this.operation.id],
      ["YT_JOB_INDEX", String(index)],
      ...spec.command.environment,
    ]);
    return { ...spec, command: { ...spec.command, environment } };
  }
}
