import { Code, hasCode } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import type { ChunkRef } from "../../chunks/chunk-ref.js";
import type { Executor, JobListener, JobResult, JobSpec, RemoteMachines } from "../job.js";
import { RayLauncher, type RayLauncherOptions } from "./ray-launcher.js";
import { RunnerPool, type RunnerPoolOptions } from "./runner-pool.js";

/** Node itself, its worker thread, and the buffers of transfers to and from S3. */
const RUNNER_BYTES = 256 * MiB;
const CHECK_ATTEMPTS_MAX = 3;

export interface RayExecutorOptions extends RayLauncherOptions, RunnerPoolOptions {
  /** For the buffers of one of the server's own jobs. */
  jobMemory: number;
}

/** Runs jobs on a Ray cluster. Only their descriptions, results and stderr pass through this process. */
export class RayExecutor implements Executor, RemoteMachines {
  readonly remote: RemoteMachines = this;
  private readonly launcher: RayLauncher;
  private readonly pool: RunnerPool;
  private readonly baseBytes: number;

  constructor(options: RayExecutorOptions) {
    this.launcher = new RayLauncher(options);
    this.pool = new RunnerPool(this.launcher, options);
    this.baseBytes = RUNNER_BYTES + options.jobMemory;
  }

  start(onResize: () => void): void {
    void this.launcher.watch(onResize);
  }

  get cpuCount(): number {
    return this.launcher.cpuCount;
  }

  run(job: JobSpec, signal: AbortSignal, { onStderr, onPlaced }: JobListener): Promise<JobResult> {
    const demand = { cpu: job.cpu ?? 1, memoryBytes: this.baseBytes + (job.command?.memoryBytesMax ?? 0) };
    return this.pool.withRunner(demand, signal, (runner) => {
      onPlaced?.(runner.host);
      return runner.call("runJob", job, signal, onStderr) as Promise<JobResult>;
    });
  }

  async areChunksWhole(chunks: ChunkRef[], signal: AbortSignal): Promise<boolean> {
    for (let attempt = 1; ; attempt++) {
      try {
        return (await this.pool.withRunner({ cpu: 1, memoryBytes: this.baseBytes }, signal, (runner) =>
          runner.call("areChunksWhole", chunks, signal, undefined),
        )) as boolean;
      } catch (error) {
        if (!hasCode(error, Code.RunnerLost) || attempt === CHECK_ATTEMPTS_MAX) throw error;
      }
    }
  }

  async close(): Promise<void> {
    this.launcher.close();
    await this.pool.close();
  }
}
