import { chmod, mkdir, readdir, rm } from "node:fs/promises";
import type { Socket } from "node:net";
import { basename, join } from "node:path";
import { getOrAdd } from "../../base/collections.js";
import { failure, systemCode } from "../../base/errors.js";
import { Format } from "../../formats/registry.js";
import { encodeInput } from "../encode-input.js";
import type { Descriptors, JobOutput, JobSpec, UserCommand } from "../job.js";
import type { JobTrace } from "../job-trace.js";
import { type OutputWriter, targetOfOutput } from "../outputs.js";
import type { TaskContext } from "../threads/task-context.js";
import { DecodedRows } from "../wire.js";
import { launch } from "./launch.js";
import { SEARCH_PATH } from "./machine.js";
import { CACHE_DIRECTORY, confine, JOB_DIRECTORY } from "./sandbox.js";
import { supervise, userJobFailed } from "./supervise.js";

const STDOUT_FD = 1;
const STDERR_FD = 2;
const STATISTICS_FD = 5;
/** Each is a mount in a sandbox, and mounts get slower with their number. Further files are copied. */
const EXPOSED_FILES_MAX = 100;
const INPUT_CLOSED = Symbol("the command closed its input");

function tableFd(descriptors: Descriptors, tableIndex: number): number {
  if (descriptors === "yamr") return 3 + tableIndex;
  return 3 * tableIndex + (descriptors === "redirected" ? 4 : STDOUT_FD);
}

/** What each descriptor that the command writes to carries; a number is an output table. */
function rolesOf(
  descriptors: Descriptors,
  tableCount: number,
): Map<number, number | "stderr" | "statistics"> {
  const roles = new Map<number, number | "stderr" | "statistics">();
  roles.set(STDOUT_FD, descriptors === "redirected" || tableCount === 0 ? "stderr" : 0);
  roles.set(STDERR_FD, "stderr");
  if (descriptors !== "yamr") roles.set(STATISTICS_FD, "statistics");
  for (let i = 0; i < tableCount; i++) roles.set(tableFd(descriptors, i), i);
  return roles;
}

/** Of the server's environment a job gets only the search path, so that it finds the same interpreters. */
function environmentOf(command: UserCommand, directory: string): Record<string, string> {
  return Object.fromEntries([
    ["PATH", SEARCH_PATH],
    ["HOME", directory],
    ["TMPDIR", directory],
    ["YT_FIRST_OUTPUT_TABLE_FD", String(tableFd(command.descriptors, 0))],
    ...command.environment,
  ]);
}

/** Returns whether the pipe took all of the input. */
async function feed(
  job: JobSpec,
  command: UserCommand,
  pipe: Socket,
  trace: JobTrace,
  context: TaskContext,
): Promise<boolean> {
  pipe.on("error", () => {});
  const send = (bytes: Buffer): Promise<void> => {
    trace.noteSent(bytes);
    return new Promise((resolve, reject) =>
      pipe.write(bytes, (error) => (error || pipe.destroyed ? reject(INPUT_CLOSED) : resolve())),
    );
  };
  try {
    if (job.input.streams.length > 0)
      await encodeInput(context, job.input, command.encoding, send, (run) => trace.countInput(run));
    pipe.destroy();
    return true;
  } catch (error) {
    if (error !== INPUT_CLOSED) throw error;
    return false;
  }
}

/** A decoder needs the schema of every output, also of one that is not a table. */
function asTable(output: JobOutput): JobOutput {
  const target = targetOfOutput(output);
  return target ? { kind: "table", target } : output;
}

async function makeWritable(folder: string): Promise<void> {
  await chmod(folder, 0o700);
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await makeWritable(join(folder, entry.name));
  }
}

/** Unpacked archives and package caches often have read-only folders. */
async function removeDirectory(directory: string): Promise<void> {
  const remove = (): Promise<void> => rm(directory, { recursive: true, force: true });
  await remove().catch(() => makeWritable(directory).then(remove));
}

/** Runs a job's command in a directory of its own, between its input and its outputs. */
export async function runCommand(
  job: JobSpec,
  command: UserCommand,
  writers: OutputWriter[],
  trace: JobTrace,
  context: TaskContext,
): Promise<void> {
  const directory = join(context.scratchFolder, "jobs", job.id);
  const temporary = `${directory}.temporary`;
  const { sandbox } = context;
  const exposed = new Map<string, string>();
  const expose = (folder: string): string =>
    sandbox ? getOrAdd(exposed, folder, () => join(CACHE_DIRECTORY, basename(folder))) : folder;
  const releases: (() => Promise<void>)[] = [];
  try {
    await mkdir(join(directory, command.folder ?? "."), { recursive: true });
    for (const file of command.files) {
      const copy = file.copy || exposed.size >= EXPOSED_FILES_MAX;
      releases.push(await context.artifacts.deliver({ ...file, copy }, directory, expose));
    }
    const confinement =
      sandbox && (await confine(sandbox, context.scratchFolder, directory, temporary, exposed));
    context.signal.throwIfAborted();
    const decoded = new DecodedRows(new Format(command.outputFormat), job.outputs.map(asTable), writers);
    const roles = rolesOf(command.descriptors, writers.length);
    const child = await launch({
      command: command.command,
      directory,
      environment: environmentOf(command, sandbox ? JOB_DIRECTORY : directory),
      confinement,
      outputs: [...roles.keys()],
      keepsInput: command.mustReadAll,
    });
    const streams = [...child.outputs].map(async ([fd, pipe]) => {
      const role = roles.get(fd);
      if (typeof role === "number") await decoded.consume(pipe, role);
      else if (role === "statistics") await trace.readCustomStatistics(pipe, command.statisticsCountMax);
      else for await (const piece of pipe) trace.stderr.add(piece);
    });
    const feeding = feed(job, command, child.input, trace, context);
    try {
      await supervise(child, command, [...streams, feeding.then(() => {})], trace, context);
      if (command.mustReadAll && (!(await feeding) || child.hasUnreadInput())) {
        throw userJobFailed(failure("Input stream was not fully consumed (check_input_fully_consumed)"));
      }
    } finally {
      child.close();
    }
  } catch (error) {
    if (systemCode(error) !== "E2BIG") throw error;
    throw failure("The command, its environment or the secure vault is too long for the operating system");
  } finally {
    // What a job made impossible to remove must not fail it.
    for (const folder of sandbox ? [directory, temporary] : [directory])
      await removeDirectory(folder).catch(() => {});
    await Promise.all(releases.map((release) => release()));
  }
}
