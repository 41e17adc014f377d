import { failure } from "../base/errors.js";
import { type CallOptions, type Context, snakeCased } from "./context.js";
import { ErrorCode, hasCode } from "./errors.js";
import type { YsonInputMap } from "./values/value.js";

const RELEASE_MS = 10_000;

export interface TransactionOptions extends CallOptions {
  /** How long it outlives its last ping. */
  timeoutMs?: number;
  deadline?: Date;
  title?: string;
  attributes?: YsonInputMap;
  /** Whether to keep it alive in the background. True unless told. */
  ping?: boolean;
  pingAncestors?: boolean;
  /** It is aborted when any of these ends. */
  prerequisiteTransactionIds?: readonly string[];
}

/** A transaction and the timer that keeps it alive. The timer does not keep the process alive. */
export class Lease {
  readonly context: Context;
  private readonly ended = new AbortController();
  private timer: NodeJS.Timeout | undefined;
  private isFinishing = false;

  constructor(
    parent: Context,
    readonly id: string,
    private readonly pingAncestors = false,
  ) {
    this.context = parent.under(id);
  }

  static async start(parent: Context, options: TransactionOptions = {}): Promise<Lease> {
    const {
      timeoutMs: timeout = parent.config.transactionTimeoutMs,
      title,
      attributes,
      ping = true,
      pingAncestors,
      signal,
      ...rest
    } = options;
    const parameters = { ...snakeCased(rest), timeout, attributes: { title, ...attributes } };
    const id = await parent.call({
      command: "start_transaction",
      parameters,
      mutating: true,
      resultKey: "transaction_id",
      signal,
    });
    const lease = new Lease(parent, id as string, pingAncestors);
    if (ping) lease.keepAlive(timeout);
    return lease;
  }

  /** Runs `work` in a transaction, which is committed if it returns and aborted if it throws. */
  static async around<T>(
    parent: Context,
    options: TransactionOptions,
    work: (lease: Lease) => Promise<T>,
  ): Promise<T> {
    const lease = await Lease.start(parent, options);
    try {
      const result = await work(lease);
      if (!lease.isFinishing) await lease.commit(options);
      return result;
    } finally {
      await lease.release();
    }
  }

  /** Aborted once the transaction is known to have ended. */
  get signal(): AbortSignal {
    return this.ended.signal;
  }

  keepAlive(timeoutMs: number): void {
    const { config } = this.context;
    const ping = async (): Promise<void> => {
      try {
        await this.ping({ signal: this.signal });
      } catch (error) {
        if (this.isFinishing || this.signal.aborted) return;
        if (hasCode(error, ErrorCode.NoSuchTransaction) || this.context.driver.isClosed)
          return this.ended.abort(error);
        config.log("error", (error as Error).message);
      }
      if (!this.signal.aborted) this.timer?.refresh();
    };
    this.timer = setTimeout(ping, Math.min(config.pingIntervalMs, timeoutMs / 3)).unref();
  }

  async ping({ signal }: CallOptions = {}): Promise<void> {
    const { driver } = this.context;
    const command = driver.config.apiVersion === "v4" ? "ping_transaction" : "ping_tx";
    const request = this.context.request(
      command,
      { ping_ancestor_transactions: this.pingAncestors },
      { mutating: true, signal },
    );
    await driver.retrying(`Ping of transaction ${this.id}`, signal, async () =>
      (await driver.send(request)).bytes(),
    );
  }

  async commit({ signal }: CallOptions = {}): Promise<void> {
    await this.finish("commit_transaction", signal);
  }

  async abort({ signal }: CallOptions = {}): Promise<void> {
    await this.finish("abort_transaction", signal);
  }

  /** Aborts the transaction if it is still open. Never throws, and is brief: at worst the transaction expires. */
  async release(): Promise<void> {
    if (this.signal.aborted) return;
    await this.abort({ signal: AbortSignal.timeout(RELEASE_MS) }).catch((error) =>
      this.context.config.log("info", `Transaction ${this.id} is left to expire: ${error.message}`),
    );
    this.detach();
  }

  /** Stops pinging, and leaves the transaction as it is. */
  detach(): void {
    clearTimeout(this.timer);
    this.ended.abort(failure(`Transaction ${this.id} has ended`));
  }

  private async finish(command: string, signal?: AbortSignal): Promise<void> {
    this.isFinishing = true;
    try {
      await this.context.call({ command, parameters: {}, mutating: true, signal });
      this.detach();
    } catch (error) {
      clearTimeout(this.timer);
      throw error;
    }
  }
}
