import { setImmediate } from "node:timers/promises";
import { ByteSink } from "../../base/byte-sink.js";
import { failure } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import type { Context } from "../context.js";
import "../disposal.js";
import { Lease } from "../lease.js";
import type { YsonInputMap } from "../values/value.js";
import { YPath } from "../ypath.js";

/** After each block the event loop gets a turn, for pings and for the piece that is on its way. */
const BLOCK_BYTES = 256 * KiB;
export const DONE: Promise<void> = Promise.resolve();

/** Or a writer that was dropped would hold its lock for as long as the process lives. */
const abandoned = new FinalizationRegistry<Lease>((lease) => void lease.release());

export interface UploadPlan {
  command: "write_table" | "write_file";
  path: YPath;
  parameters: YsonInputMap;
}

/**
 * Writes under a transaction of its own, so that only `close` shows anything. Data goes in pieces, each
 * kept until it has arrived and sent under a nested transaction, so that a retry cannot append it twice.
 * One piece is sent while the next is filled.
 */
export abstract class Upload implements AsyncDisposable {
  protected readonly block = new ByteSink(2 * BLOCK_BYTES);
  #piece: Uint8Array[] = [];
  #pieceBytes = 0;
  #pieceCount = 0;
  /** How many sources are still being copied in. */
  #sourceCount = 0;
  #sending: Promise<void> = DONE;
  #closing: Promise<void> | undefined;
  /** Why the upload has failed, and the abort of its transaction. */
  #refusal: { reason: unknown; released: Promise<void> } | undefined;
  readonly #stop = new AbortController();
  readonly #signal = this.#stop.signal;

  constructor(
    private readonly lease: Lease,
    private readonly plan: UploadPlan,
    signal: AbortSignal | undefined,
  ) {
    this.#signal.addEventListener("abort", this.#onAbort);
    if (signal?.aborted) this.#stop.abort(signal.reason);
    else signal?.addEventListener("abort", () => this.#stop.abort(signal.reason), { signal: lease.signal });
    abandoned.register(this, lease);
  }

  /** Sends what is left and commits. If anything has failed, it throws and commits nothing. */
  close(): Promise<void> {
    if (this.#sourceCount > 0 && !this.#closing)
      this.#stop.abort(failure(`The writer of ${this.plan.path.path} was closed before a write had ended`));
    this.#closing ??= this.#commit();
    return this.#closing;
  }

  /** Drops all that was written. After `close` it does nothing. */
  async abort(): Promise<void> {
    if (this.#closing) await this.#closing.catch(() => {});
    else await this.fail(failure(`The writer of ${this.plan.path.path} was aborted`)).catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.abort();
  }

  protected checkOpen(): void {
    if (this.#refusal) throw this.#refusal.reason;
    if (this.#closing) throw failure(`The writer of ${this.plan.path.path} is closed`);
  }

  /** Ends the upload with this error. */
  protected async fail(error: unknown): Promise<never> {
    if (!this.#closing) this.#stop.abort(error);
    await this.#refusal?.released;
    throw error;
  }

  /** Copies in a source that may be slow. A failure of the upload does not wait for the source's next item. */
  protected async copying(copy: () => Promise<void>): Promise<void> {
    const signal = this.#signal;
    let stopWaiting = (): void => {};
    this.#sourceCount++;
    try {
      this.checkOpen();
      await new Promise<void>((resolve, reject) => {
        stopWaiting = () => reject(signal.reason);
        signal.addEventListener("abort", stopWaiting);
        copy().then(resolve, reject);
      });
    } finally {
      signal.removeEventListener("abort", stopWaiting);
      this.#sourceCount--;
    }
  }

  /** Call between rows. Returns `DONE` unless the caller should wait. */
  protected wrote(): Promise<void> {
    if (this.block.length < Math.min(BLOCK_BYTES, this.lease.context.config.uploadPieceBytes)) return DONE;
    this.#takeBlock();
    if (this.#pieceBytes < this.lease.context.config.uploadPieceBytes) return setImmediate();
    const earlier = this.#sending;
    this.#sendPiece();
    return earlier;
  }

  readonly #onAbort = (): void => {
    this.#piece = [];
    this.#refusal = { reason: this.#signal.reason, released: this.lease.release() };
  };

  #takeBlock(): void {
    this.#pieceBytes += this.block.length;
    this.#piece.push(this.block.take());
  }

  /** A failure is kept in `#refusal`, for the next call to throw. */
  #sendPiece(): void {
    const { command, path, parameters } = this.plan;
    const [body, signal] = [this.#piece, this.#signal];
    const later = new YPath(path.path).with({ append: true, sorted_by: path.attributes.sorted_by });
    const all = { ...parameters, path: this.#pieceCount++ === 0 ? path : later };
    this.#piece = [];
    this.#pieceBytes = 0;
    const { context } = this.lease;
    const send = async (under: Context): Promise<unknown> =>
      (await context.driver.send(under.request(command, all, { heavy: true, body, signal }))).bytes();
    const attempt = (): Promise<unknown> =>
      Lease.around(context, { signal }, (nested) => send(nested.context));
    this.#sending = this.#sending
      .then(() => context.driver.retrying(`${command} ${path.path}`, signal, attempt))
      .then(
        () => {},
        (error) => this.#stop.abort(error),
      );
  }

  async #commit(): Promise<void> {
    try {
      this.#signal.throwIfAborted();
      this.#takeBlock();
      if (this.#pieceBytes > 0 || this.#pieceCount === 0) this.#sendPiece();
      await this.#sending;
      this.#signal.throwIfAborted();
      this.#signal.removeEventListener("abort", this.#onAbort);
      await this.lease.commit();
    } finally {
      await (this.#refusal?.released ?? this.lease.release());
    }
  }
}

/** Starts the transaction of an upload, and aborts it if the upload cannot begin. */
export async function beginUpload<T>(
  parent: Context,
  path: YPath,
  signal: AbortSignal | undefined,
  open: (lease: Lease) => Promise<T>,
): Promise<T> {
  const lease = await Lease.start(parent, { title: `Writing ${path.path}`, signal });
  try {
    return await open(lease);
  } catch (error) {
    await lease.release();
    throw error;
  }
}
