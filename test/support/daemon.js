// A server process of another project, with all that it starts.
import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { until } from "./api.js";

const START_MS_MAX = 180_000;
const KEPT_OUTPUT_LENGTH = 4000;

const givenPorts = new Set();

/** From below the range of outgoing connections, so that it is still free at a restart. */
export async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    if (givenPorts.has(port)) continue;
    givenPorts.add(port);
    const probe = createServer().listen(port, "127.0.0.1");
    if (await once(probe, "listening").catch(() => false)) {
      await once(probe.close(), "close");
      return port;
    }
  }
}

/** The state and the parent of a process; nothing if it has ended. */
function statusOf(pid) {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const [state, parent] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return { state, parent: Number(parent) };
  } catch {
    return undefined;
  }
}

/** Parents come before their children. */
function familyOf(root) {
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  const parents = pids.map((pid) => [Number(pid), statusOf(pid)?.parent]);
  const family = [root];
  for (const member of family) for (const [pid, parent] of parents) if (parent === member) family.push(pid);
  return family;
}

export class Daemon {
  output = "";

  /** `isReady` is polled after a start, and may throw for "not yet". */
  constructor(command, args, options, isReady) {
    Object.assign(this, { command, args, options, isReady });
  }

  get isRunning() {
    return this.process?.pid !== undefined && this.process.exitCode === null && !this.process.signalCode;
  }

  /** Also ends a pause. */
  async start() {
    if (this.isRunning) this.signal("SIGCONT");
    else this.spawn();
    await until(() => {
      if (!this.isRunning) throw new Error(`${this.command} did not start: ${this.output}`);
      return this.isReady().catch(() => false);
    }, START_MS_MAX);
  }

  /** Its connections stay open, and get no answer. */
  pause() {
    return this.signal("SIGSTOP");
  }

  /** As when its machine dies. */
  async kill() {
    // Once stopped, none can start a process that the second look would miss.
    this.pause();
    const family = this.signal("SIGKILL");
    await until(() => !this.isRunning && family.every((pid) => (statusOf(pid)?.state ?? "Z") === "Z"));
  }

  spawn() {
    this.output = "";
    this.process = spawn(this.command, this.args, { ...this.options, stdio: ["ignore", "pipe", "pipe"] });
    const keep = (text) => {
      this.output = (this.output + text).slice(-KEPT_OUTPUT_LENGTH);
    };
    this.process.on("error", keep);
    for (const stream of [this.process.stdout, this.process.stderr]) stream.on("data", keep);
  }

  signal(name) {
    const family = this.isRunning ? familyOf(this.process.pid) : [];
    for (const pid of family) {
      try {
        process.kill(pid, name);
      } catch (error) {
        if (error.code !== "ESRCH") throw error;
      }
    }
    return family;
  }
}
