import { type ErrorData, failure, YtError } from "../../../base/errors.js";
import { MiB } from "../../../base/limits.js";
import { forkClean } from "../../process/spawn.js";
import type { METHODS } from "./process.js";

type Methods = typeof METHODS;

export interface Call {
  method: keyof Methods;
  argument: unknown;
}

export type Reply = { value: unknown } | { error: ErrorData };

/** One call at a time. */
export type Engine = <M extends keyof Methods>(
  method: M,
  argument: Parameters<Methods[M]>[0],
) => Promise<Awaited<ReturnType<Methods[M]>>>;

/** DuckDB holds a row group at least, whatever the server's bound. */
const MEMORY_BYTES_MIN = 256 * MiB;

/** A thread runs one at a time, which bounds the memory of them all. */
let lastTurn: Promise<unknown> = Promise.resolve();

/** Runs `use` with a DuckDB in a process of its own, which reaches only the files in `folder`. */
export function withEngine<T>(
  folder: string,
  memoryBytes: number,
  signal: AbortSignal,
  use: (engine: Engine) => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(signal.reason);
    signal.addEventListener("abort", giveUp);
    lastTurn = lastTurn.then(() => {
      signal.removeEventListener("abort", giveUp);
      return runEngine(folder, memoryBytes, signal, use).then(resolve, reject);
    });
  });
}

async function runEngine<T>(
  folder: string,
  memoryBytes: number,
  signal: AbortSignal,
  use: (engine: Engine) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const child = forkClean(new URL("./process.js", import.meta.url), {
    cwd: folder,
    env: {},
    execArgv: [],
    serialization: "advanced",
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const stop = (): boolean => child.kill("SIGKILL");
  const ended = new Promise<string>((resolve) => {
    child
      .on("error", (error) => resolve(error.message))
      .on("exit", (code, name) => resolve(name ?? `exit code ${code}`));
  });
  let answer: (reply: Reply) => void;
  child.on("message", (reply) => answer(reply as Reply));
  let died: Reply | undefined;
  void ended.then((reason) => {
    died = { error: failure(`the Parquet engine stopped (${reason}); the file may be corrupt`).toData() };
    answer?.(died);
  });
  const engine: Engine = async (method, argument) => {
    const reply =
      died ??
      (await new Promise<Reply>((resolve) => {
        answer = resolve;
        child.send({ method, argument } satisfies Call, () => {});
      }));
    signal.throwIfAborted();
    if ("value" in reply) return reply.value as never;
    // Where the server keeps its scratch files is none of the user's business.
    throw YtError.fromData({
      ...reply.error,
      message: reply.error.message.replaceAll(`${folder}/`, "").replace(/\s*\nLINE \d+:.*/s, ""),
    });
  };
  signal.addEventListener("abort", stop);
  try {
    await engine("start", { folder, memoryBytes: Math.max(MEMORY_BYTES_MIN, Math.floor(memoryBytes)) });
    return await use(engine);
  } finally {
    signal.removeEventListener("abort", stop);
    stop();
    await ended;
  }
}
