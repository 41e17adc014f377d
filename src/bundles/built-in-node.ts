import { Worker } from "node:worker_threads";
import { Code, hasCode, YtError } from "../base/errors.js";
import type { FromBuiltIn, ToBuiltIn } from "../tablets/node/built-in-thread.js";
import { BUILT_IN } from "./model.js";
import type { Sessions } from "./sessions.js";

const RESTART_PAUSE_MS = 1000;
const STOP_TIMEOUT_MS = 2000;

/** The thread that serves the cells for which there is no other node. It runs only while it has any. */
export class BuiltInNode {
  private worker: Worker | undefined;
  private stopping: Promise<unknown> = Promise.resolve();
  private restartTime = 0;

  constructor(
    private readonly sessions: Sessions,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Does nothing if it runs, or has only just crashed. */
  start(): void {
    if (this.worker || performance.now() < this.restartTime) return;
    const entry = new URL("../tablets/node/built-in-thread.js", import.meta.url);
    const worker = new Worker(entry);
    this.worker = worker;
    worker.on("message", (message: FromBuiltIn) => {
      if (this.worker !== worker) return;
      if ("error" in message) return this.onError(YtError.fromData(message.error));
      this.sessions.hear(message.heartbeat, BUILT_IN).then(
        (orders) => worker.postMessage(orders satisfies ToBuiltIn),
        (error) => {
          // Else the session was ended on purpose, and the thread is closing its cells.
          if (this.worker !== worker) return;
          if (!hasCode(error, Code.Unavailable)) this.onError(error);
          void worker.terminate();
        },
      );
    });
    worker.on("error", this.onError);
    worker.on("exit", () => {
      if (this.worker !== worker) return;
      this.restartTime = performance.now() + RESTART_PAUSE_MS;
      this.forget();
    });
  }

  async stop(): Promise<void> {
    const { worker } = this;
    if (worker) {
      this.forget();
      worker.postMessage("stop" satisfies ToBuiltIn);
      const timer = setTimeout(() => worker.terminate(), STOP_TIMEOUT_MS);
      const exit = new Promise((resolve) => worker.once("exit", resolve));
      this.stopping = Promise.all([this.stopping, exit]).then(() => clearTimeout(timer));
    }
    await this.stopping;
  }

  private forget(): void {
    this.worker = undefined;
    this.sessions.end(BUILT_IN, "it has stopped");
  }
}
