// How the server starts any process. LMDB leaves the metadata open for writing across an exec, and Node cannot
// change that, so a child gets /dev/null in place of each such descriptor.
import {
  type ChildProcess,
  type ForkOptions,
  fork,
  type IOType,
  type SpawnOptions,
  spawn,
} from "node:child_process";
import { closeSync, openSync, readdirSync, readFileSync } from "node:fs";
import { orNothing } from "./machine.js";

const CLOSE_ON_EXEC = 0o2000000;
const DESCRIPTORS = "/proc/self/fdinfo";

/** Only Linux has the list, and only there does Node let a child inherit what it was not given. */
function inheritableDescriptors(): number[] {
  if (process.platform !== "linux") return [];
  return (orNothing(() => readdirSync(DESCRIPTORS)) ?? []).map(Number).filter((fd) => {
    const flags = orNothing(
      () => /^flags:\s*(\d+)/m.exec(readFileSync(`${DESCRIPTORS}/${fd}`, "latin1"))?.[1],
    );
    return fd > 2 && flags !== undefined && (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  });
}

type Stdio = (IOType | "ipc" | number)[];

function withCovers(given: Stdio, start: (stdio: Stdio) => ChildProcess): ChildProcess {
  const covered = inheritableDescriptors();
  const nothing = openSync("/dev/null", "r");
  try {
    const length = Math.max(given.length - 1, ...covered) + 1;
    const stdio = Array.from({ length }, (_, fd) => given[fd] ?? "ignore");
    return start(stdio.map((each, fd) => (each === "ignore" && covered.includes(fd) ? nothing : each)));
  } finally {
    closeSync(nothing);
  }
}

export function spawnClean(
  command: string,
  args: string[],
  options: SpawnOptions & { stdio: Stdio },
): ChildProcess {
  return withCovers(options.stdio, (stdio) => spawn(command, args, { ...options, stdio }));
}

export function forkClean(module: URL | string, options: ForkOptions & { stdio: Stdio }): ChildProcess {
  return withCovers(options.stdio, (stdio) => fork(module, { ...options, stdio }));
}
