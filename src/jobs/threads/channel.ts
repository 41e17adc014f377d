import type { MessagePort } from "node:worker_threads";
import { type ErrorData, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";

/** A sender waits while this much is unread, which is the backpressure between threads. */
const WINDOW_BYTES = 2 * MiB;
/** Each report of reading wakes the sender's thread. */
const REPORT_BYTES = WINDOW_BYTES / 4;

type StreamMessage = { type: "data"; bytes: Uint8Array } | { type: "end" } | { type: "read"; count: number };

export type ControlMessage =
  | { type: "abort"; error: ErrorData }
  | { type: "syncing" }
  | { type: "result"; value: unknown }
  | { type: "failure"; error: ErrorData; stack?: string };

/** One end of a task's link between threads: a stream of bytes each way, and control messages. */
export class Channel implements AsyncIterable<Uint8Array> {
  private readonly received: Uint8Array[] = [];
  private ended = false;
  private unreadBytes = 0;
  private unreportedBytes = 0;
  private failure: YtError | undefined;
  private waiters: (() => void)[] = [];

  constructor(
    private readonly port: MessagePort,
    onControl: (message: ControlMessage) => void,
  ) {
    port.on("message", (message: StreamMessage | ControlMessage) => {
      if (message.type === "data") this.received.push(message.bytes);
      else if (message.type === "end") this.ended = true;
      else if (message.type === "read") this.unreadBytes -= message.count;
      else onControl(message);
      this.wake();
    });
  }

  /** Sends a copy, or with `give` the memory itself, which must be the bytes' own. */
  async write(bytes: Uint8Array, give = false): Promise<void> {
    if (this.failure) throw this.failure;
    const own = give ? bytes : new Uint8Array(bytes);
    this.unreadBytes += own.length;
    this.port.postMessage({ type: "data", bytes: own }, [own.buffer as ArrayBuffer]);
    while (this.unreadBytes > WINDOW_BYTES) await this.change();
  }

  end(): void {
    this.port.postMessage({ type: "end" });
  }

  control(message: ControlMessage): void {
    this.port.postMessage(message);
  }

  /** Fails every read and write at this end from now on. */
  fail(error: unknown): void {
    this.failure ??= YtError.from(error);
    this.wake();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    for (;;) {
      const bytes = this.received.shift();
      if (bytes) {
        this.unreportedBytes += bytes.length;
        if (this.unreportedBytes >= REPORT_BYTES) {
          this.port.postMessage({ type: "read", count: this.unreportedBytes });
          this.unreportedBytes = 0;
        }
        yield bytes;
      } else if (this.ended) return;
      else await this.change();
    }
  }

  private async change(): Promise<void> {
    if (!this.failure) await new Promise<void>((resolve) => this.waiters.push(resolve));
    else throw this.failure;
  }

  private wake(): void {
    const { waiters } = this;
    this.waiters = [];
    for (const resolve of waiters) resolve();
  }
}
