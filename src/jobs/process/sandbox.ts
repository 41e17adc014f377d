// Confines a job with bubblewrap: its own processes, no capabilities, and three folders to write in.
import { once } from "node:events";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { failure } from "../../base/errors.js";
import { findProgram } from "./machine.js";
import { type Sandbox, viewOptions } from "./sandbox-view.js";
import { spawnClean } from "./spawn.js";

/** Where a job finds its directory, and the cached files that the links in it lead to. */
export const JOB_DIRECTORY = "/job";
export const CACHE_DIRECTORY = "/job-files";

/** A program, and the options that stand before the job's command. */
export interface Confinement {
  program: string;
  options: string[];
}

const ISOLATION = [
  ...["--unshare-user", "--unshare-pid", "--unshare-ipc", "--unshare-uts", "--unshare-cgroup-try"],
  ...["--cap-drop", "ALL", "--die-with-parent", "--new-session"],
  ...["--proc", "/proc", "--dev", "/dev"],
];

/** The first two are in memory, where no limit would count what a job wrote. */
const SEALING = ["/", "/dev", "/proc"].flatMap((folder) => ["--remount-ro", folder]);

function refusal(reason: string): Error {
  return failure(
    `Jobs are refused: with --auth they run in a sandbox, and ${reason}. The operator can mend that, or give up the protection with --unsandboxed-jobs`,
  );
}

/** What bubblewrap says, if it cannot run a program with these options. */
async function complaintAbout(program: string, options: string[]): Promise<string | undefined> {
  const args = [...options, ...SEALING, "/bin/sh", "-c", ":"];
  const child = spawnClean(program, args, { env: {}, stdio: ["ignore", "ignore", "pipe"] });
  const [said, [code]] = await Promise.all([text(child.stderr as Readable), once(child, "exit")]);
  return code === 0 ? undefined : said.trim();
}

/** Returns the options that this machine's bubblewrap and kernel have beyond those that are required. */
async function probe(program: string, options: string[]): Promise<string[]> {
  const extras = ["--disable-userns"];
  if ((await complaintAbout(program, [...options, ...extras])) === undefined) return extras;
  const complaint = await complaintAbout(program, options);
  if (complaint === undefined) return [];
  throw refusal(`bubblewrap does not work here (${complaint})`);
}

/** Known once a probe has passed. After one that failed, the next job looks again. */
let extraOptions: string[] | undefined;

/** `temporary` is a folder to be made, for the job's /tmp. `cached` maps folders to their places in the sandbox. */
export async function confine(
  sandbox: Sandbox,
  scratchFolder: string,
  directory: string,
  temporary: string,
  cached: ReadonlyMap<string, string>,
): Promise<Confinement> {
  const program = findProgram("bwrap");
  if (!program) throw refusal("bubblewrap is not installed");
  const isolation = sandbox.hasNetwork ? ISOLATION : [...ISOLATION, "--unshare-net"];
  const view = viewOptions({ ...sandbox, secret: [...sandbox.secret, scratchFolder] });
  extraOptions ??= await probe(program, [...isolation, ...view]);
  const [tmp, shm] = [join(temporary, "tmp"), join(temporary, "shm")];
  await Promise.all([tmp, shm].map((folder) => mkdir(folder, { recursive: true })));
  const options = [
    ...isolation,
    ...extraOptions,
    // Before the view, which may have folders under /tmp.
    ...["--bind", tmp, "/tmp", "--bind", shm, "/dev/shm"],
    ...view,
    ...[...cached].flatMap(([folder, place]) => ["--ro-bind", folder, place]),
    ...["--bind", directory, JOB_DIRECTORY, "--chdir", JOB_DIRECTORY],
    ...SEALING,
  ];
  return { program, options };
}

/**
 * What bubblewrap reads from a descriptor. The job's variables go this way too: in the environment of anything
 * that starts outside the sandbox LD_PRELOAD would be a way out, and on a command line anyone could read the vault.
 */
export function encodeOptions({ options }: Confinement, environment: Record<string, string>): string {
  const variables = Object.entries(environment).flatMap((pair) => ["--setenv", ...pair]);
  if (variables.some((word) => word.includes("\0")))
    throw failure("An environment variable of the job has a zero byte");
  return [...options, ...variables].map((word) => `${word}\0`).join("");
}
