// Finds every process of a job, also those that left its process group.
//
// On Linux the job's shell sets its soft limit on file locks, which the kernel ignores, to a number of
// its own. Unlike a group, a variable or a descriptor, that mark survives all that a daemon does to
// detach itself, and /proc shows it. Elsewhere the tree is the process group.
import { execFile } from "node:child_process";
import { randomInt } from "node:crypto";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { promisify } from "node:util";
import { sum } from "../../base/collections.js";
import { systemCode } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";

/** A /proc of another PID namespace has other processes under the ids that we would signal. */
function isOwnProc(): boolean {
  try {
    return readlinkSync("/proc/self") === String(process.pid);
  } catch {
    return false;
  }
}

export const HAS_PROC = process.platform === "linux" && isOwnProc();

/** If the server is itself in a job, the shell that cleans up after it must not be killed with that job. */
export const UNMARK_SCRIPT = HAS_PROC ? "ulimit -S -x hard" : ":";

export function newMark(): string {
  return String(randomInt(1e14, 2e14));
}

export function markScript(mark: string): string {
  return HAS_PROC ? `ulimit -S -x ${mark} 2>&-` : ":";
}

/** Of /proc/<pid>/limits; it reads the same in bash and in JavaScript. */
function markPattern(mark: string): string {
  return `file locks +${mark} `;
}

/** What `ProcessTree.kill` does, for a shell in the job's group that outlives the server. */
export function killScript(mark: string): string {
  const sweep = `for f in /proc/[0-9]*/limits; do
    p=\${f//[^0-9]}; text=; read -rd '' text < "$f"
    if [[ $text =~ $pattern && $ended != *" $p "* ]]; then kill -KILL "$p"; ended+=" $p "; again=1; fi
  done`;
  return `${HAS_PROC ? `pattern='${markPattern(mark)}'; ended=; again=1; while ((again)); do again=0; ${sweep}; done; ` : ""}kill -KILL 0`;
}

/** Empty if the server is out of descriptors, which must not keep a job's group from being killed. */
function listProcesses(): string[] {
  try {
    return HAS_PROC ? readdirSync("/proc").filter((name) => name[0] <= "9" && name[0] >= "1") : [];
  } catch {
    return [];
  }
}

/** Empty if the process has gone. */
function procFile(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "latin1");
  } catch {
    return "";
  }
}

function lineageOf(pid: string): { parent: string | undefined; session: number } {
  const stat = procFile(pid, "stat");
  const [, parent, , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return { parent, session: Number(session) };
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
  private readonly mark: RegExp;

  /** Make it before the command starts. */
  constructor(
    private readonly leader: number,
    mark: string,
  ) {
    this.mark = new RegExp(markPattern(mark));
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
        // With the group dead, the id of its session is free for others. Only the mark is proof.
        if (!this.isMarked(pid)) continue;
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

  private isMarked(pid: string): boolean {
    return this.mark.test(procFile(pid, "limits"));
  }

  /**
   * The session and the parent stand in for the mark of a job that has set the limit itself. In a sandbox
   * nothing gets away from the parents, since orphans go to its first process.
   */
  private members(): string[] {
    const known = new Map<string, boolean>();
    const isMember = (pid: string): boolean => {
      if (this.strangers.has(pid)) return false;
      if (!known.has(pid)) {
        known.set(pid, false);
        const { parent, session } = lineageOf(pid);
        known.set(
          pid,
          session === this.leader || this.isMarked(pid) || (parent !== undefined && isMember(parent)),
        );
      }
      return known.get(pid) as boolean;
    };
    const all = listProcesses();
    const members = all.filter(isMember);
    this.strangers = new Set(all.filter((pid) => !known.get(pid)));
    return members;
  }
}
