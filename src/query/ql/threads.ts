// The threads that coordinate queries. They start on first use, and an idle one does not keep the process alive.
import { MessageChannel, Worker } from "node:worker_threads";
import { YtError } from "../../base/errors.js";
import { GiB, MiB } from "../../base/limits.js";
import type { Host, Request, ThreadConfig, ToMain, ToThread } from "./protocol.js";

interface Thread {
  worker: Worker;
  /** For each running query, how to fail it if the thread dies. */
  queries: Set<(error: YtError) => void>;
}

const THREADS_MAX = 4;
/** For plans and for the values of single rows. A thread that needs more dies, and its queries fail. */
const UNCOUNTED_BYTES_MAX = 1 * GiB;

const threads = new Set<Thread>();
let limits = { threadCount: 2, memoryBytes: 1 * GiB };

/** `memoryBytes` is shared out evenly among the threads. */
export function limitQueryThreads(threadCount: number, memoryBytes: number): void {
  limits = { threadCount: Math.min(threadCount, THREADS_MAX), memoryBytes };
}

function startThread(): Thread {
  const workerData: ThreadConfig = { memoryBytes: Math.floor(limits.memoryBytes / limits.threadCount) };
  const resourceLimits = { maxOldGenerationSizeMb: (workerData.memoryBytes + UNCOUNTED_BYTES_MAX) / MiB };
  const worker = new Worker(new URL("./worker.js", import.meta.url), { workerData, resourceLimits });
  const thread: Thread = { worker, queries: new Set() };
  const onEnd = (cause: unknown): void => {
    threads.delete(thread);
    for (const fail of thread.queries) fail(YtError.from(cause).at("A query thread died"));
  };
  worker.on("error", onEnd).on("exit", (code) => onEnd(`exit code ${code}`));
  worker.unref();
  threads.add(thread);
  return thread;
}

function pickThread(): Thread {
  const [best] = [...threads].sort((a, b) => a.queries.size - b.queries.size);
  return best && (best.queries.size === 0 || threads.size >= limits.threadCount) ? best : startThread();
}

/** Settles at once when `signal` aborts; the thread lets go of the query within its next slice of work. */
export async function runInThread(
  request: Omit<Request, "port">,
  host: Host,
  signal: AbortSignal,
): Promise<unknown> {
  signal.throwIfAborted();
  const { worker, queries } = pickThread();
  const { port1: port, port2 } = new MessageChannel();
  const post = (message: ToThread, given: ArrayBuffer[] = []): void => port.postMessage(message, given);
  const serve = async ({ id, method, args }: ToMain & { type: "call" }): Promise<void> => {
    try {
      signal.throwIfAborted();
      const result = await (host[method] as (...args: unknown[]) => unknown)(...args);
      // A block may be a small part of a large buffer, all of which a message would copy.
      const value = result instanceof Uint8Array ? new Uint8Array(result) : result;
      post({ type: "reply", id, value }, value instanceof Uint8Array ? [value.buffer as ArrayBuffer] : []);
    } catch (error) {
      post({ type: "reply", id, error: YtError.from(error).toData() });
    }
  };
  return new Promise((resolve, reject) => {
    const onAbort = (): void => {
      post({ type: "abort", error: YtError.from(signal.reason).toData() });
      reject(signal.reason);
    };
    const end = (error?: YtError): void => {
      queries.delete(end);
      signal.removeEventListener("abort", onAbort);
      port.close();
      if (error) reject(error);
    };
    queries.add(end);
    signal.addEventListener("abort", onAbort);
    port.on("message", (message: ToMain) => {
      if (message.type === "call") void serve(message);
      else if ("error" in message) end(YtError.fromData(message.error));
      else {
        end();
        resolve(message.value);
      }
    });
    worker.postMessage({ ...request, port: port2 } satisfies Request, [port2]);
  });
}
