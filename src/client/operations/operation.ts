import { clamp, sum } from "../../base/collections.js";
import { failure, YtError } from "../../base/errors.js";
import { type CallOptions, type Context, snakeCased } from "../context.js";
import { ClusterError, errorFromYson } from "../errors.js";
import { pause } from "../http/driver.js";
import { ByteReader, download } from "../io/files.js";
import { ProgressLine } from "../progress.js";
import { stringify } from "../values/emit.js";
import { double, type YsonInputMap, type YsonMap, type YsonValue } from "../values/value.js";
import type { JobInfo, ListJobsOptions, OperationInfo, OperationParameters, OperationState } from "./info.js";

const FINAL_STATES = ["completed", "failed", "aborted"];
/** A poll waits a twentieth of the time so far, so the end is noticed soon however long the operation is. */
const POLL = { share: 1 / 20, leastMs: 10, mostMs: 2000 };
const STDERR_SHOWN_LENGTH = 8000;

export interface WaitOptions extends CallOptions {
  /** Whether to draw a progress bar; the client's `progress` unless told. */
  progress?: boolean;
  onProgress?(info: OperationInfo): void;
}

export class OperationError extends ClusterError {
  constructor(
    readonly operationId: string,
    readonly state: OperationState,
    /** That of one failed job, or empty. */
    readonly stderr: string,
    causes: YtError[],
  ) {
    super(`Operation ${operationId} ${state === "aborted" ? "was aborted" : state}`, causes);
    Object.defineProperty(this, "stderr", { enumerable: false });
  }
}

/** The server may have put a shortened stderr into the error; the whole one is shown instead. */
function withoutStderr({
  code,
  message,
  attributes: { stderr: _, ...attributes },
  innerErrors,
}: YtError): YtError {
  return new YtError(code, message, attributes, innerErrors.map(withoutStderr));
}

function totalsOf(node: YsonValue, path: string[]): [string, number][] {
  if (!Array.isArray(node))
    return Object.entries(node as YsonMap).flatMap(([name, inner]) => totalsOf(inner, [...path, name]));
  const completed = (node as { tags: YsonMap; summary: YsonMap }[]).filter(
    ({ tags }) => tags.job_state === "completed",
  );
  return [[path.join("/"), sum(completed, ({ summary }) => Number(summary.sum))]];
}

/** A handle of an operation, running or finished. */
export class Operation {
  readonly #context: Context;

  constructor(
    context: Context,
    readonly id: string,
  ) {
    this.#context = context.under(undefined);
  }

  /** All its attributes, or those named. */
  get(options: CallOptions & { attributes?: readonly string[] } = {}): Promise<OperationInfo> {
    return this.#call("get_operation", options);
  }

  async state(options: CallOptions = {}): Promise<OperationState> {
    return (await this.get({ ...options, attributes: ["state"] })).state;
  }

  /** Resolves when it completes, and throws an OperationError if it fails or is aborted. A signal only ends the wait. */
  async wait({
    signal,
    progress = this.#context.config.progress,
    onProgress,
  }: WaitOptions = {}): Promise<this> {
    const line = new ProgressLine(progress);
    const start = Date.now();
    let hasWarned = false;
    try {
      for (;;) {
        const info = await this.get({
          attributes: ["id", "type", "state", "brief_progress", "result", "unrecognized_spec"],
          signal,
        });
        onProgress?.(info);
        if (!hasWarned && Object.keys(info.unrecognized_spec ?? {}).length > 0) {
          hasWarned = true;
          this.#context.config.log(
            "error",
            `Operation ${this.id} ignores ${stringify(info.unrecognized_spec ?? {})}`,
          );
        }
        if (info.state === "completed") return this;
        if (FINAL_STATES.includes(info.state)) throw await this.#failure(info);
        const { total = 0, completed = 0, running = 0, failed = 0 } = info.brief_progress?.jobs ?? {};
        const jobs = `${completed}/${total} jobs, ${running} running${failed > 0 ? `, ${failed} failed` : ""}`;
        line.show(
          `${info.type} ${info.state}: ${jobs}, ${Math.round((Date.now() - start) / 1000)} s`,
          completed / (total || 1),
        );
        await pause(clamp((Date.now() - start) * POLL.share, POLL.leastMs, POLL.mostMs), signal);
      }
    } finally {
      line.clear();
    }
  }

  async abort({ reason, ...options }: CallOptions & { reason?: string } = {}): Promise<void> {
    await this.#call("abort_operation", { ...options, abortMessage: reason }, true);
  }

  /** Ends it now, and keeps the output of the jobs that have finished. */
  async complete(options: CallOptions = {}): Promise<void> {
    await this.#call("complete_operation", options, true);
  }

  async suspend(options: CallOptions & { abortRunningJobs?: boolean } = {}): Promise<void> {
    await this.#call("suspend_operation", options, true);
  }

  async resume(options: CallOptions = {}): Promise<void> {
    await this.#call("resume_operation", options, true);
  }

  async updateParameters({ weight, ...rest }: OperationParameters, options: CallOptions = {}): Promise<void> {
    const parameters = snakeCased({ ...rest, weight: weight === undefined ? undefined : double(weight) });
    await this.#call("update_operation_parameters", { ...options, parameters }, true);
  }

  /** The sum of each statistic over its completed jobs, by names such as `custom/skipped` or `data/input/row_count`. */
  async statistics(options: CallOptions = {}): Promise<Map<string, number>> {
    const { progress } = await this.get({ ...options, attributes: ["progress"] });
    return new Map(totalsOf(progress?.job_statistics_v2 ?? {}, []));
  }

  async listJobs({ type, state, ...options }: ListJobsOptions = {}): Promise<JobInfo[]> {
    return (
      await this.#call<{ jobs: JobInfo[] }>("list_jobs", { ...options, jobType: type, jobState: state })
    ).jobs;
  }

  async getJob(jobId: string, options: CallOptions = {}): Promise<JobInfo> {
    // Here alone the server calls the id `job_id`.
    return {
      id: jobId,
      ...(await this.#call<Omit<JobInfo, "id">>("get_job", { ...options, jobId })),
    } as JobInfo;
  }

  async abortJob(jobId: string, { signal }: CallOptions = {}): Promise<void> {
    await this.#context.call({ command: "abort_job", parameters: { job_id: jobId }, mutating: true, signal });
  }

  jobStderr(jobId: string, options: CallOptions = {}): ByteReader {
    return this.#download("get_job_stderr", jobId, options);
  }

  /** The whole input of a job, in the job's format. */
  jobInput(jobId: string, options: CallOptions = {}): ByteReader {
    return this.#download("get_job_input", jobId, options);
  }

  /** The input that a job was given just before it failed. */
  jobFailContext(jobId: string, options: CallOptions = {}): ByteReader {
    return this.#download("get_job_fail_context", jobId, options);
  }

  async #failure({ state, result }: OperationInfo): Promise<OperationError> {
    const cause = errorFromYson(result?.error ?? "The server gave no reason");
    // The operation's own error matters more than a failure to fetch its details.
    const [job] =
      state === "failed"
        ? await this.listJobs({ state: "failed", withStderr: true, limit: 1 }).catch(() => [])
        : [];
    const stderr = job
      ? await this.jobStderr(job.id)
          .text()
          .catch(() => "")
      : "";
    if (stderr === "") return new OperationError(this.id, state, stderr, [cause]);
    const shown = failure(`Job ${job.id}`, { stderr: stderr.slice(-STDERR_SHOWN_LENGTH) });
    return new OperationError(this.id, state, stderr, [withoutStderr(cause), shown]);
  }

  async #call<T>(
    command: string,
    { signal, ...options }: (CallOptions & Record<string, unknown>) | CallOptions,
    mutating = false,
  ): Promise<T> {
    return (await this.#context.call({
      command,
      parameters: { ...snakeCased(options), operation_id: this.id },
      mutating,
      signal,
    })) as T;
  }

  #download(command: string, jobId: string, { signal }: CallOptions): ByteReader {
    const parameters: YsonInputMap = { operation_id: this.id, job_id: jobId };
    return new ByteReader(() => download(this.#context, `${command} ${jobId}`, command, parameters, signal));
  }
}
