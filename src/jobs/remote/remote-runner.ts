// The server's end of one runner that has called.
import type { Socket } from "node:net";
import { Code, YtError } from "../../base/errors.js";
import type { TaskName } from "../tasks/index.js";
import { Link, type Order, type Report } from "./link.js";

export interface RunnerEvents {
  onReady(): void;
  onEnd(): void;
}

interface Task {
  resolve(value: unknown): void;
  reject(error: YtError): void;
  onStderr?(stderr: Uint8Array): void;
}

export class RemoteRunner {
  host = "";
  private readonly link: Link<Order, Report>;
  private task: Task | undefined;
  private loss: YtError | undefined;

  constructor(
    socket: Socket,
    private readonly timeoutMs: number,
    { onReady, onEnd }: RunnerEvents,
  ) {
    this.link = new Link(socket, timeoutMs, {
      onMessage: (report) => {
        if (report.type === "ready") {
          this.host = report.host;
          onReady();
        } else if (report.type === "stderr") this.task?.onStderr?.(report.bytes);
        else if (report.type === "result") this.task?.resolve(report.value);
        else this.task?.reject(YtError.fromData(report.error));
      },
      // Nothing more is heard from it, so what it may yet finish cannot count beside another attempt.
      onEnd: ({ message }) => {
        this.loss = new YtError(Code.RunnerLost, `The runner on Ray node ${this.host} was lost: ${message}`);
        onEnd();
        this.task?.reject(this.loss);
      },
    });
  }

  get isAlive(): boolean {
    return this.loss === undefined;
  }

  /** One at a time. Like a local task, it settles only when the task has ended, also after an abort. */
  async call(
    name: TaskName,
    args: unknown,
    signal: AbortSignal | undefined,
    onStderr: Task["onStderr"],
  ): Promise<unknown> {
    if (this.loss) throw this.loss;
    signal?.throwIfAborted();
    let overdue: NodeJS.Timeout | undefined;
    const onAbort = (): void => {
      this.link.send({ type: "abort", error: YtError.from(signal?.reason).toData() });
      overdue = setTimeout(() => this.close(), this.timeoutMs);
    };
    signal?.addEventListener("abort", onAbort);
    try {
      return await new Promise((resolve, reject) => {
        this.task = { resolve, reject, onStderr };
        this.link.send({ type: "task", name, args });
      });
    } finally {
      this.task = undefined;
      clearTimeout(overdue);
      signal?.removeEventListener("abort", onAbort);
    }
  }

  close(): void {
    this.link.close();
  }
}
