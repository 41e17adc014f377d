import { type ChildProcess, type IOType, type SpawnOptions, spawn } from "node:child_process";
import { closeSync, openSync, readdirSync, readFileSync } from "node:fs";

const CLOSE_ON_EXEC = 0o2000000;
const DESCRIPTORS = "/proc/self/fdinfo";

/** Only Linux has the list, and only there does Node let a child inherit what it was not given. */
function inheritableDescriptors(): number[] {
  if (process.platform !== "linux") return [];
  const orNone = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch {
      return undefined;
    }
  };
  return (orNone(() => readdirSync(DESCRIPTORS)) ?? []).map(Number).filter((fd) => {
    const flags = orNone(() => /^flags:\s*(\d+)/m.exec(readFileSync(`${DESCRIPTORS}/${fd}`, "latin1"))?.[1]);
    return fd > 2 && flags !== undefined && (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  });
}

/**
 * How the server starts any process. LMDB leaves the metadata open for writing across an exec, and Node cannot
 * change that, so the child gets /dev/null in place of each such descriptor.
 */
export function spawnClean(
  command: string,
  args: readonly string[],
  options: SpawnOptions & { stdio: readonly (IOType | "ipc" | number)[] },
): ChildProcess {
  const covered = inheritableDescriptors();
  const nothing = openSync("/dev/null", "r");
  try {
    const stdio = Array.from({ length: Math.max(options.stdio.length - 1, ...covered) + 1 }, (_, fd) => {
      const given = options.stdio[fd] ?? "ignore";
      return given === "ignore" && covered.includes(fd) ? nothing : given;
    });
    return spawn(command, args, { ...options, stdio });
  } finally {
    closeSync(nothing);
  }
}
