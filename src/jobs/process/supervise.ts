// Watches a running command: its limits, its streams and its end.
import type { Socket } from "node:net";
import { constants } from "node:os";
import { Code, YtError } from "../../base/errors.js";
import type { UserCommand } from "../job.js";
import type { JobTrace } from "../job-trace.js";
import type { TaskContext } from "../threads/task-context.js";
import type { Exit, UserProcess } from "./launch.js";

const MEMORY_LIMIT_EXCEEDED_CODE = 1200;
const CHECK_PERIOD_MS = 100;
const IDLE_PIPE_PERIOD_MS = 500;

/** A failure that may not happen again, so that the job is retried. */
export function userJobFailed(cause: YtError): YtError {
  return new YtError(Code.UserJobFailed, "User job failed", {}, [cause]);
}

function exitError({ code, signal }: Exit): YtError | undefined {
  if (code === 0) return undefined;
  return userJobFailed(
    signal
      ? new YtError(Code.ProcessSignal, `Process terminated by signal ${signal}`, {
          signal: constants.signals[signal],
        })
      : new YtError(Code.ProcessNonZeroExitCode, `Process exited with code ${code}`, { exit_code: code }),
  );
}

/** Returns how to stop checking. */
function enforceLimits(
  child: UserProcess,
  { memoryBytesMax, durationMsMax }: UserCommand,
  trace: JobTrace,
  { channel }: TaskContext,
  stop: (error: unknown) => void,
): () => void {
  const startTime = performance.now();
  let peakBytes = 0;
  let reportedBytes = 0;
  const check = async (): Promise<void> => {
    if (durationMsMax !== undefined && performance.now() - startTime > durationMsMax) {
      const message = `Job time limit exceeded: the job ran for over ${durationMsMax} ms (job_time_limit)`;
      throw userJobFailed(new YtError(Code.Generic, message, { job_time_limit: durationMsMax }));
    }
    const used = await child.tree.memoryBytes(memoryBytesMax);
    peakBytes = Math.max(peakBytes, used);
    if (used > memoryBytesMax) {
      const message = `Memory limit exceeded: the job uses ${used} bytes, over the limit of ${memoryBytesMax} (memory_limit)`;
      throw userJobFailed(
        new YtError(MEMORY_LIMIT_EXCEEDED_CODE, message, { usage: used, limit: memoryBytesMax }),
      );
    }
    if (trace.stderr.totalBytes > reportedBytes) {
      reportedBytes = trace.stderr.totalBytes;
      await channel.write(trace.stderr.content());
    }
  };
  const timer = setInterval(() => check().catch(stop), CHECK_PERIOD_MS);
  return () => {
    clearInterval(timer);
    trace.record("user_job/max_memory", peakBytes);
    trace.record("user_job/memory_limit", memoryBytesMax);
  };
}

/** A process that could not be found or killed may hold a pipe open for ever. Returns how to stop looking. */
function endIdlePipes(pipes: Socket[]): () => void {
  const idleAt = new Map<Socket, number>();
  const timer = setInterval(() => {
    for (const pipe of pipes) {
      // Empty at two looks with nothing read between them, so that no slow reader loses what is left.
      if (pipe.readableLength > 0 || pipe.destroyed) idleAt.delete(pipe);
      else if (idleAt.get(pipe) === pipe.bytesRead) pipe.push(null);
      else idleAt.set(pipe, pipe.bytesRead);
    }
  }, IDLE_PIPE_PERIOD_MS);
  return () => clearInterval(timer);
}

/** Resolves when the command has succeeded, all its processes have ended and its streams are done. */
export async function supervise(
  child: UserProcess,
  command: UserCommand,
  streams: Promise<void>[],
  trace: JobTrace,
  context: TaskContext,
): Promise<void> {
  const { signal } = context;
  let exited = false;
  let cause: unknown;
  const stop = (error: unknown): void => {
    if (!exited) cause ??= error;
    child.kill();
  };
  const onAbort = (): void => stop(signal.reason);
  signal.addEventListener("abort", onAbort);
  if (signal.aborted) onAbort();
  for (const stream of streams) stream.catch(stop);
  const settled = Promise.allSettled(streams);
  const stopChecking = enforceLimits(child, command, trace, context, stop);

  const exit = await child.exit;
  exited = true;
  stopChecking();
  child.kill();
  child.input.destroy();
  const stopLooking = endIdlePipes([...child.outputs.values()]);
  const failed = (await settled).find((outcome) => outcome.status === "rejected");
  stopLooking();
  signal.removeEventListener("abort", onAbort);
  // A command that died by itself leaves half a row behind; its exit says more than that row's error.
  const wasStopped =
    exit.signal === "SIGKILL" || exit.signal === "SIGPIPE" || exit.code === 128 + constants.signals.SIGPIPE;
  const error = (wasStopped ? cause : undefined) ?? exitError(exit) ?? failed?.reason ?? cause;
  if (error) throw error;
}
