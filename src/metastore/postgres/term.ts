import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../base/collections.js";
import { Code, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import type { Batch, MetaStore } from "../metastore.js";
import { commitRecords, readRecords } from "./records.js";
import type { Session } from "./session.js";

const HEARTBEAT_MS = 250;
/** A leader trusts a heartbeat for this long from when it was sent. Its successor waits that out, with a margin. */
const LEASE_MS = 1000;
const LEASE_WAIT_MS = 1.1 * LEASE_MS;
const GROUP_BYTES_MAX = 16 * MiB;

/** Commits that came while another was on its way, and go as one. */
interface Group {
  batch: Batch;
  bytes: number;
  done: Promise<void>;
}

/**
 * The store as one leader has it. The lock's session carries only heartbeats, so a long commit does not look
 * like silence. Once a term has ended all its calls fail, even if the same process leads again.
 */
export class Term implements MetaStore {
  private readonly ending = new AbortController();
  private readonly predecessorGone: Promise<void>;
  private isAlone = false;
  private queue: Promise<unknown> = Promise.resolve();
  private waitingGroup: Group | undefined;
  private heartbeat: Promise<void> | undefined;
  private readonly timer = setInterval(() => this.beat(), HEARTBEAT_MS).unref();
  /** By both clocks: one stands still while the machine sleeps, and the other can be set back. */
  private leaseEnd = { monotonic: 0, wall: 0 };

  constructor(
    readonly epoch: string,
    private readonly lock: Session,
    private readonly writer: Session,
    hasLivePredecessor: boolean,
  ) {
    this.predecessorGone = (hasLivePredecessor ? sleep(LEASE_WAIT_MS) : Promise.resolve()).then(() => {
      this.isAlone = true;
    });
    for (const { signal } of [lock, writer]) {
      if (signal.aborted) this.end(signal.reason);
      else signal.addEventListener("abort", () => this.end(signal.reason));
    }
  }

  /** Aborted, with the reason, when the term is over. */
  get signal(): AbortSignal {
    return this.ending.signal;
  }

  /** Whether it is certain that no other leader has committed anything. It asks PostgreSQL only if the lease has run out. */
  async isCurrent(): Promise<boolean> {
    while (!this.signal.aborted) {
      if (performance.now() < this.leaseEnd.monotonic && Date.now() < this.leaseEnd.wall) return true;
      // A heartbeat that is sent after the question answers it, however long it takes.
      const isFresh = !this.heartbeat;
      await this.beat();
      if (isFresh) break;
    }
    return !this.signal.aborted;
  }

  async scan(
    prefix: string,
    visit: (key: string, value: Uint8Array) => void,
    headBytes?: number,
  ): Promise<void> {
    for (let after = ""; ; ) {
      const page = await this.inTurn(() => readRecords(this.writer, prefix, after, headBytes));
      if (page.length === 0) return;
      for (const [key, value] of page) visit(key, value);
      [after] = page[page.length - 1];
    }
  }

  commit(batch: Batch): Promise<void> {
    if (!this.waitingGroup || this.waitingGroup.bytes > GROUP_BYTES_MAX)
      this.waitingGroup = this.startGroup();
    const group = this.waitingGroup;
    for (const [key, value] of batch) group.batch.set(key, value);
    group.bytes += sum(batch.values(), (value) => value?.length ?? 0);
    return group.done;
  }

  /** Steps down, so that the next leader need not wait, unless the one before may still have its lease. */
  async close(): Promise<void> {
    if (!this.signal.aborted && this.isAlone) {
      const resignation = `update installation set leader = null where epoch = ${this.epoch}`;
      await this.inTurn(() => this.writer.query(resignation)).catch(() => {});
    }
    this.end(new YtError(Code.Unavailable, "This server has stepped down"));
  }

  private startGroup(): Group {
    const batch: Batch = new Map();
    const done = this.inTurn(async () => {
      await this.predecessorGone;
      if (this.waitingGroup?.batch === batch) this.waitingGroup = undefined;
      if (!(await commitRecords(this.writer, this.epoch, batch))) throw this.depose();
    });
    return { batch, bytes: 0, done };
  }

  private inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = this.queue.then(step).catch((error) => {
      throw this.signal.reason ?? error;
    });
    this.queue = result.catch(() => {});
    return result;
  }

  private beat(): Promise<void> {
    this.heartbeat ??= this.renewLease().finally(() => {
      this.heartbeat = undefined;
    });
    return this.heartbeat;
  }

  private async renewLease(): Promise<void> {
    const leaseEnd = { monotonic: performance.now() + LEASE_MS, wall: Date.now() + LEASE_MS };
    try {
      const rows = await this.lock.query(`select from installation where epoch = ${this.epoch}`);
      if (rows.length === 0) this.depose();
      else this.leaseEnd = leaseEnd;
    } catch (error) {
      this.end(YtError.from(error));
    }
  }

  private depose(): YtError {
    this.end(new YtError(Code.Unavailable, "Another server has become the leader"));
    return this.signal.reason;
  }

  private end(reason: YtError): void {
    clearInterval(this.timer);
    this.ending.abort(reason);
    this.writer.close();
    this.lock.close();
  }
}
