import { MessageChannel, Worker } from "node:worker_threads";
import { Code, failure, YtError } from "../../base/errors.js";
import { hasOwnMemory } from "../../chunks/own-memory.js";
import type { Executor, JobListener, JobResult, JobSpec } from "../job.js";
import type { TaskArgs, TaskName, TaskResult } from "../tasks/index.js";
import { Channel } from "./channel.js";
import type { WorkerConfig } from "./task-context.js";
import type { TaskRequest } from "./worker.js";

export interface TaskStreams {
  input?: AsyncIterable<Uint8Array>;
  /** Nothing else uses the pieces of `input`, so they need not be copied. */
  givesInput?: boolean;
  /** Resolves when it can take more. */
  output?: (bytes: Uint8Array) => Promise<void>;
  signal?: AbortSignal;
  onSyncing?: () => void;
}

interface Thread {
  worker: Worker;
  /** For each running task, how to fail it if the thread dies. */
  tasks: Set<(error: YtError) => void>;
  /** Those of them that still need the thread's time. */
  busy: Set<unknown>;
}

/** Worker threads, started on first use. A task goes to the one with the fewest. */
export class WorkerPool implements Executor {
  private readonly threads = new Set<Thread>();
  private closed = false;

  constructor(
    private readonly size: number,
    private readonly config: () => WorkerConfig,
  ) {}

  run(job: JobSpec, signal: AbortSignal, { onStderr, onSyncing }: JobListener): Promise<JobResult> {
    return this.call("runJob", job, { signal, output: async (stderr) => onStderr(stderr), onSyncing });
  }

  /** Settles only when the task has ended, also after an abort, so that its caller can then free what it used. */
  async call<N extends TaskName>(
    name: N,
    args: TaskArgs<N>,
    streams: TaskStreams = {},
  ): Promise<TaskResult<N>> {
    const { input, output, signal } = streams;
    signal?.throwIfAborted();
    const thread = this.pickThread();
    const { port1, port2 } = new MessageChannel();
    let resolve!: (value: unknown) => void;
    let reject!: (error: YtError) => void;
    const outcome = new Promise((...settlers) => {
      [resolve, reject] = settlers;
    });
    const channel: Channel = new Channel(port1, (message) => {
      if (message.type === "result") resolve(message.value);
      else if (message.type === "syncing") {
        thread.busy.delete(channel);
        streams.onSyncing?.();
      } else if (message.type === "failure") {
        reject(Object.assign(YtError.fromData(message.error), { cause: message.stack }));
      }
    });
    const abort = (reason: unknown): void =>
      channel.control({ type: "abort", error: YtError.from(reason).toData() });
    const onAbort = (): void => abort(signal?.reason);
    const onDeath = (error: YtError): void => {
      reject(error);
      channel.fail(error);
    };
    const send = async (source: AsyncIterable<Uint8Array>): Promise<void> => {
      for await (const bytes of source) await channel.write(bytes, streams.givesInput && hasOwnMemory(bytes));
      channel.end();
    };
    const receive = async (sink: (bytes: Uint8Array) => Promise<void>): Promise<void> => {
      for await (const bytes of channel) await sink(bytes);
    };

    thread.tasks.add(onDeath);
    thread.busy.add(channel);
    signal?.addEventListener("abort", onAbort);
    try {
      thread.worker.postMessage({ name, args, port: port2 } satisfies TaskRequest, [port2]);
      if (input) send(input).catch(abort);
      const received = output && receive(output);
      received?.catch(abort);
      await Promise.allSettled([outcome, received]);
      const value = await outcome;
      await received;
      return value as TaskResult<N>;
    } finally {
      thread.tasks.delete(onDeath);
      thread.busy.delete(channel);
      signal?.removeEventListener("abort", onAbort);
      channel.fail(failure("The task has ended"));
      port1.close();
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.threads].map(({ worker }) => worker.terminate()));
  }

  private pickThread(): Thread {
    if (this.closed) throw new YtError(Code.Unavailable, "The server is stopping");
    let best: Thread | undefined;
    for (const thread of this.threads) if (!best || thread.busy.size < best.busy.size) best = thread;
    return best && (best.busy.size === 0 || this.threads.size >= this.size) ? best : this.startThread();
  }

  private startThread(): Thread {
    const worker = new Worker(new URL("../../bundled/worker.js", import.meta.url), {
      workerData: this.config(),
      // Job pipes are opened by number and closed by their sockets; Node would close those numbers again.
      trackUnmanagedFds: false,
    });
    const thread: Thread = { worker, tasks: new Set(), busy: new Set() };
    const onEnd = (cause: unknown): void => {
      this.threads.delete(thread);
      const error = this.closed
        ? new YtError(Code.Unavailable, "The server is stopping")
        : YtError.from(cause).at("A worker thread died");
      for (const fail of thread.tasks) fail(error);
    };
    worker.on("error", onEnd).on("exit", (code) => onEnd(`exit code ${code}`));
    this.threads.add(thread);
    return thread;
  }
}
