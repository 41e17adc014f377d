// Finds every process of a job, also those that left its process group.
//
// On Linux the job's shell sets its soft limit on file locks, which the kernel ignores, to a number of
// its own. Unlike a group, a variable or a descriptor, that mark survives all that a daemon does to
// detach itself, and /proc shows it. Elsewhere the tree is the process group.
import { execFile } from "node:child_process";
import { randomInt } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { promisify } from "node:util";
import { sum } from "../../base/collections.js";
import { systemCode } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";

export const HAS_PROC = process.platform === "linux";

export function newMark(): string {
  return String(randomInt(1e14, 2e14));
}

export function markScript(mark: string): string {
  return HAS_PROC ? `ulimit -S -x ${mark} 2>&-` : ":";
}

/** What `ProcessTree.kill` does, for a shell in the job's group that outlives the server. */
export function killScript(mark: string): string {
  const sweep = `for f in /proc/[0-9]*/limits; do
    p=\${f//[^0-9]}; text=; read -rd '' text < "$f"
    if [[ $text == *" ${mark} "* && $ended != *" $p "* ]]; then kill -KILL "$p"; ended+=" $p "; again=1; fi
  done`;
  return `${HAS_PROC ? `ended=; again=1; while ((again)); do again=0; ${sweep}; done; ` : ""}kill -KILL 0`;
}

function listProcesses(): string[] {
  return HAS_PROC ? readdirSync("/proc").filter((name) => name[0] <= "9" && name[0] >= "1") : [];
}

/** Empty if the process has gone. */
function procFile(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "latin1");
  } catch {
    return "";
  }
}

/** The sum of the matching lines of a file such as /proc/1/status, if it has any. */
function bytesIn(text: string, lines: RegExp): number | undefined {
  const matches = [...text.matchAll(lines)];
  return matches.length === 0 ? undefined : sum(matches, (match) => Number(match[1]) * KiB);
}

function killProcess(pid: number): void {
  try {
    process.kill(pid, "SIGKILL");
  } catch (error) {
    if (systemCode(error) !== "ESRCH" && systemCode(error) !== "EPERM") throw error;
  }
}

export class ProcessTree {
  /** Known not to be the job's, so that a look costs little more than listing /proc. */
  private strangers: Set<string>;

  /** Make it before the command starts. */
  constructor(
    private readonly leader: number,
    private readonly mark: string,
  ) {
    this.strangers = new Set(listProcesses());
    this.strangers.delete(String(leader));
  }

  kill(): void {
    killProcess(-this.leader);
    const ended = new Set<string>();
    // A process may fork between the look and the signal.
    for (let size = -1; size < ended.size; ) {
      size = ended.size;
      for (const pid of this.members()) {
        killProcess(Number(pid));
        ended.add(pid);
      }
    }
  }

  /** Resident memory without mapped files. Past `exactAbove`, pages that forks share are counted once. */
  async memoryBytes(exactAbove: number): Promise<number> {
    if (!HAS_PROC) {
      const ps = promisify(execFile)("/bin/ps", ["-o", "rss=", "-g", String(this.leader)]);
      const { stdout } = await ps.catch(() => ({ stdout: "" }));
      return sum(stdout.split(/\s+/), Number) * KiB;
    }
    const members = this.members();
    const resident = (pid: string): number =>
      bytesIn(procFile(pid, "status"), /^Rss(?:Anon|Shmem):\s+(\d+)/gm) ?? 0;
    const total = sum(members, resident);
    if (total <= exactAbove) return total;
    return sum(
      members,
      (pid) => bytesIn(procFile(pid, "smaps_rollup"), /^Pss_(?:Anon|Shmem):\s+(\d+)/gm) ?? resident(pid),
    );
  }

  private members(): string[] {
    const members: string[] = [];
    const strangers = new Set<string>();
    for (const pid of listProcesses()) {
      if (!this.strangers.has(pid) && procFile(pid, "limits").includes(` ${this.mark} `)) members.push(pid);
      else strangers.add(pid);
    }
    this.strangers = strangers;
    return members;
  }
}
