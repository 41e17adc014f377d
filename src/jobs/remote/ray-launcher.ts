// Starts runners as Ray jobs, and leaves none behind.
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../base/collections.js";
import { Code, failure, hasCode, type YtError } from "../../base/errors.js";
import type { WorkerConfig } from "../threads/task-context.js";
import { type Demand, hasEnded, type RayApi } from "./ray-api.js";

const POLL_MS = 1000;
const SURVEY_PERIOD_MS = 10_000;
const END_POLLS_MAX = 10;
const SHOWN_LOG_LENGTH_MAX = 1000;

export interface RayLauncherOptions {
  api: RayApi;
  /** For a shell on a Ray node: what starts tsaurus there. */
  command: string;
  /** The same in every life of this installation, and in no other's. */
  installation: string;
  workerConfig(): WorkerConfig;
  /** How long Ray may be unreachable before a job fails. */
  timeoutMs: number;
  /** Set for a cluster that grows with demand, whose present nodes say nothing. */
  cpus?: number;
}

export class RayLauncher {
  private nodes: Demand[] = [];
  private hasSwept = false;
  private readonly closing = new AbortController();

  constructor(private readonly options: RayLauncherOptions) {}

  get cpuCount(): number {
    return this.options.cpus ?? Math.max(1, Math.floor(sum(this.nodes, ({ cpu }) => cpu)));
  }

  /** Keeps `cpuCount` true until `close`. */
  async watch(onResize: () => void): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      // A job that needs Ray reports its absence.
      await this.survey(onResize).catch(() => {});
      await sleep(this.nodes.length > 0 ? SURVEY_PERIOD_MS : POLL_MS, undefined, {
        signal,
        ref: false,
      }).catch(() => {});
    }
  }

  close(): void {
    this.closing.abort();
  }

  /** As on one machine, a job that asks for more cores than there are gets all that there are. */
  fit({ cpu, memoryBytes }: Demand): Demand {
    const useful = this.nodes.filter((node) => node.cpu > 0);
    if (this.options.cpus !== undefined || useful.length === 0) return { cpu, memoryBytes };
    const roomy = useful.filter((node) => node.memoryBytes >= memoryBytes);
    if (roomy.length === 0) {
      const most = Math.max(...useful.map((node) => node.memoryBytes));
      throw failure(
        `The job needs ${memoryBytes} bytes of memory, and the largest node of Ray has ${most}; lower "memory_limit"`,
      );
    }
    return { cpu: Math.min(cpu, Math.max(...roomy.map((node) => node.cpu))), memoryBytes };
  }

  /**
   * Submits a runner, and watches it until `signal` says that it has called or is no longer wanted. If it
   * ends first, resolves with why when its node was lost, and throws when another would fare no better.
   */
  async launch(
    name: string,
    ticket: string,
    demand: Demand,
    signal: AbortSignal,
  ): Promise<YtError | undefined> {
    const { api, command } = this.options;
    const id = this.idOf(name);
    await this.patiently(() => api.submit(id, `exec ${command} job-runner ${ticket}`, demand), signal);
    while (!signal.aborted) {
      await sleep(POLL_MS, undefined, { signal }).catch(() => {});
      const job = await this.patiently(() => api.job(id), signal);
      if (signal.aborted || (job && !hasEnded(job))) continue;
      const why = job
        ? `${job.status}: ${job.message?.trim().slice(-SHOWN_LOG_LENGTH_MAX)}`
        : "Ray has forgotten it";
      const error = failure(`Runner ${id} on Ray at ${api.url} did not start: ${why}`);
      if ((job?.driver_exit_code ?? 0) > 0 || job?.error_type === "JOB_SUPERVISOR_ACTOR_START_TIMEOUT")
        throw error;
      return error;
    }
    return undefined;
  }

  /** Ray keeps the record of every job until it is deleted. One that is missed here goes at the next start. */
  dismiss(name: string, endsByItself: boolean): Promise<void> {
    return this.remove(this.idOf(name), endsByItself).catch(() => {});
  }

  private idOf(name: string): string {
    return `tsaurus-${this.options.installation}-${name}`;
  }

  private async remove(id: string, endsByItself: boolean): Promise<void> {
    const { api } = this.options;
    for (let poll = 0; poll < END_POLLS_MAX; poll++) {
      if (endsByItself || poll > 0) await sleep(POLL_MS, undefined, { ref: false });
      const job = await api.job(id);
      if (!job) return;
      if (hasEnded(job)) return api.forget(id);
      await api.stop(id);
    }
  }

  private async survey(onResize: () => void): Promise<void> {
    const { api, workerConfig } = this.options;
    const before = this.cpuCount;
    this.nodes = await api.nodes();
    if (this.cpuCount !== before) onResize();
    if (this.hasSwept) return;
    // The runners of a leader that is only paused would hold their cores until they gave up on it.
    const prefix = this.idOf("");
    for (const { submission_id: id } of await api.jobs()) {
      if (id?.startsWith(prefix) && Number.parseInt(id.slice(prefix.length), 16) < workerConfig().epoch)
        this.remove(id, false).catch(() => {});
    }
    this.hasSwept = true;
  }

  private async patiently<T>(call: () => Promise<T>, signal: AbortSignal): Promise<T | undefined> {
    const deadline = Date.now() + this.options.timeoutMs;
    while (!signal.aborted) {
      try {
        return await call();
      } catch (error) {
        if (!hasCode(error, Code.Unavailable) || Date.now() >= deadline) throw error;
      }
      await sleep(POLL_MS, undefined, { signal }).catch(() => {});
    }
    return undefined;
  }
}
