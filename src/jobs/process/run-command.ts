import { mkdir, rm } from "node:fs/promises";
import type { Socket } from "node:net";
import { constants } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { Code, failure, YtError } from "../../base/errors.js";
import { Format } from "../../formats/registry.js";
import { pumpInput } from "../input.js";
import type { JobSpec, UserCommand } from "../job.js";
import type { OutputWriter } from "../outputs.js";
import type { TaskContext } from "../threads/task-context.js";
import { DecodedRows, EncodedRows } from "../wire.js";
import { type Exit, launch, type UserProcess } from "./launch.js";
import type { StderrBuffer } from "./stderr-buffer.js";

const STDOUT_FD = 1;
const STDERR_FD = 2;
const INPUT_CLOSED = Symbol("the command closed its input");

function outputFd(command: UserCommand, tableIndex: number): number {
  return 3 * tableIndex + (command.redirectStdout ? 4 : STDOUT_FD);
}

/** Of the server's environment a job gets only the search path, so that it finds the same interpreters. */
function environmentOf(command: UserCommand, directory: string): Record<string, string> {
  const searchPath = [process.env.PATH ?? "/usr/local/bin:/usr/bin:/bin", dirname(process.execPath)];
  return Object.fromEntries([
    ["PATH", searchPath.join(delimiter)],
    ["HOME", directory],
    ["TMPDIR", directory],
    ["YT_FIRST_OUTPUT_TABLE_FD", String(outputFd(command, 0))],
    ...command.environment,
  ]);
}

function exitError({ code, signal }: Exit): YtError | undefined {
  if (code === 0) return undefined;
  const cause = signal
    ? new YtError(Code.ProcessSignal, `Process terminated by signal ${signal}`, {
        signal: constants.signals[signal],
      })
    : new YtError(Code.ProcessNonZeroExitCode, `Process exited with code ${code}`, { exit_code: code });
  return new YtError(Code.UserJobFailed, "User job failed", {}, [cause]);
}

async function feed(job: JobSpec, command: UserCommand, pipe: Socket, context: TaskContext): Promise<void> {
  pipe.on("error", () => {});
  const send = (bytes: Buffer): Promise<void> =>
    new Promise((resolve, reject) =>
      pipe.write(bytes, (error) => (error ? reject(INPUT_CLOSED) : resolve())),
    );
  try {
    const { control, groupBy } = command;
    const rows = new EncodedRows(
      new Format(command.inputFormat),
      { tables: job.input.tables, control, groupBy },
      send,
    );
    await pumpInput(context.store, job.input, rows.names, rows, context.signal);
    await rows.finish();
    pipe.destroy();
  } catch (error) {
    // A command need not read all of its input.
    if (error !== INPUT_CLOSED) throw error;
  }
}

async function supervise(child: UserProcess, streams: Promise<void>[], signal: AbortSignal): Promise<void> {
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

  const exit = await child.exit;
  exited = true;
  // Children left behind would keep the pipes open.
  child.kill();
  child.input.destroy();
  const failed = (await settled).find((outcome) => outcome.status === "rejected");
  signal.removeEventListener("abort", onAbort);
  // A command that died leaves half a row behind; its exit says more than that row's error.
  const error = (exit.signal === "SIGKILL" ? cause : undefined) ?? exitError(exit) ?? failed?.reason;
  if (error) throw error;
}

/** Runs a job's command in a directory of its own, between its input and its outputs. */
export async function runCommand(
  job: JobSpec,
  command: UserCommand,
  writers: OutputWriter[],
  stderr: StderrBuffer,
  context: TaskContext,
): Promise<void> {
  const directory = join(context.scratchFolder, "jobs", job.id);
  const releases: (() => Promise<void>)[] = [];
  try {
    await mkdir(directory, { recursive: true });
    for (const file of command.files) releases.push(await context.artifacts.deliver(file, directory));
    const decoded = new DecodedRows(new Format(command.outputFormat), job.outputs, writers);
    const tableFds = writers.map((_, i) => outputFd(command, i));
    const child = await launch({
      command: command.command,
      directory,
      environment: environmentOf(command, directory),
      outputs: [...new Set([STDOUT_FD, STDERR_FD, ...tableFds])],
    });
    const streams = [...child.outputs].map(async ([fd, pipe]) => {
      if (tableFds.includes(fd)) await decoded.consume(pipe, tableFds.indexOf(fd));
      else if (fd === STDERR_FD || command.redirectStdout) for await (const piece of pipe) stderr.add(piece);
      else
        for await (const _ of pipe)
          throw failure("The job wrote to its output, and there is no output table");
    });
    await supervise(child, [...streams, feed(job, command, child.input, context)], context.signal);
  } finally {
    // What a job made impossible to remove must not fail it; the next start clears the folder.
    await rm(directory, { recursive: true, force: true }).catch(() => {});
    await Promise.all(releases.map((release) => release()));
  }
}
