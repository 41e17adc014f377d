import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdirSync, realpathSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { failure, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { spawnClean } from "../../jobs/process/spawn.js";
import type { Reply, Step } from "./child.js";
import type { DatabaseOptions } from "./database.js";
import type { Session } from "./session.js";

/** The build makes it of child.ts. */
const CHILD = fileURLToPath(new URL("../../bundled/sql.js", import.meta.url));
/** Starting one takes as long as a quick query, so one is kept for the next. */
const IDLE_MS = 10 * 60_000;
const IDLE_RESIDENT_BYTES_MAX = 256 * MiB;

export class SqlProcess {
  /** For the files that its query reads, and for what it spills. */
  readonly folder: string;
  /** Resolves when the process has ended and its folder is gone. */
  readonly ended: Promise<void>;
  private readonly child: ChildProcess;
  private waiter: { resolve(value: unknown): void; reject(error: unknown): void } | undefined;
  private failure: YtError | undefined;
  private lastCall: Promise<unknown> = Promise.resolve();

  constructor(options: DatabaseOptions) {
    mkdirSync(options.folder, { recursive: true, mode: 0o700 });
    const folder = realpathSync(options.folder);
    this.folder = folder;
    this.child = spawnClean(
      process.execPath,
      ["--expose-gc", CHILD, JSON.stringify({ ...options, folder })],
      {
        env: { TZ: "UTC", HOME: folder },
        cwd: folder,
        serialization: "advanced",
        stdio: ["ignore", "ignore", "ignore", "ipc"],
      },
    );
    this.child.on("message", (reply: Reply) => {
      if (!reply.error) this.waiter?.resolve(reply.value);
      else if (reply.isFatal) this.stop(YtError.fromData(reply.error));
      else this.waiter?.reject(YtError.fromData(reply.error));
    });
    this.ended = new Promise<void>((resolve) => {
      const onEnd = (cause: string): void => {
        this.stop(failure(`The process that ran the query died: ${cause}`));
        resolve();
      };
      this.child.on("error", ({ message }) => onEnd(message));
      this.child.on("close", (code, signal) => onEnd(signal ?? `exit code ${code}`));
    })
      // A worker may be making one more file.
      .then(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }))
      // The scratch folder is cleared at the next start.
      .catch(() => {});
  }

  get isAlive(): boolean {
    return this.failure === undefined;
  }

  /** Calls take turns. */
  call<S extends Step>(
    step: S,
    ...[argument]: Parameters<Session[S]>
  ): Promise<Awaited<ReturnType<Session[S]>>> {
    const send = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        if (this.failure) throw this.failure;
        this.waiter = { resolve, reject };
        // If it cannot be sent the process is ending, and that tells why.
        this.child.send({ step, argument }, () => {});
      });
    this.lastCall = this.lastCall.then(send, send);
    return this.lastCall as Promise<Awaited<ReturnType<Session[S]>>>;
  }

  stop(reason: unknown = failure("The process was stopped")): void {
    this.failure ??= YtError.from(reason);
    this.waiter?.reject(this.failure);
    this.child.kill("SIGKILL");
  }

  /** Makes it ready for another query, or stops it. */
  async clear(): Promise<void> {
    try {
      if ((await this.call("reset")) > IDLE_RESIDENT_BYTES_MAX) return this.stop();
      for (const name of await readdir(this.folder))
        await rm(join(this.folder, name), { recursive: true, force: true });
    } catch (error) {
      this.stop(error);
    }
  }
}

export class SqlProcesses {
  private readonly all = new Set<SqlProcess>();
  private spare: { process: SqlProcess; cleared: Promise<void>; timer: NodeJS.Timeout } | undefined;

  /** Each process gets a folder of its own within `options.folder`. */
  constructor(readonly options: DatabaseOptions) {}

  /** Lends a process with an empty database. An abort kills it, which stops any query at once. */
  async using<T>(signal: AbortSignal, use: (process: SqlProcess) => Promise<T>): Promise<T> {
    const process = await this.take();
    const onAbort = (): void => process.stop(signal.reason);
    signal.addEventListener("abort", onAbort);
    try {
      signal.throwIfAborted();
      return await use(process);
    } finally {
      signal.removeEventListener("abort", onAbort);
      if (this.spare) process.stop();
      else
        this.spare = {
          process,
          cleared: process.clear(),
          timer: setTimeout(() => process.stop(), IDLE_MS).unref(),
        };
    }
  }

  /** Call it when none is lent. */
  async close(): Promise<void> {
    for (const process of this.all) process.stop();
    await Promise.all([...this.all].map(({ ended }) => ended));
  }

  private async take(): Promise<SqlProcess> {
    const { spare } = this;
    this.spare = undefined;
    clearTimeout(spare?.timer);
    await spare?.cleared;
    if (spare?.process.isAlive) return spare.process;
    const process = new SqlProcess({ ...this.options, folder: join(this.options.folder, randomUUID()) });
    this.all.add(process);
    process.ended.then(() => this.all.delete(process));
    return process;
  }
}
