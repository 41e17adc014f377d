import type { ByteString } from "../base/bytes.js";
import { Groups, getOrAdd } from "../base/collections.js";
import { Code, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { TRANSACTION_DEPTH_MAX } from "../base/limits.js";
import type { YsonMap } from "../yson/node.js";
import type { Records, StateMachine } from "./state-machine.js";

export const TRANSACTION_TIMEOUT_DEFAULT_MS = 30_000;
export const TRANSACTION_TIMEOUT_MAX_MS = 3_600_000;

/** How soon an abort that failed is tried again. */
const RETRY_MS = 1000;

const TypeCode = { Topmost: 1, Nested: 4 } as const;

export interface TransactionOptions {
  owner: ByteString;
  attributes: YsonMap;
  /** Counted from the last ping. The server's own transactions have none. */
  timeoutMs?: number;
  deadline?: number;
  /** Serves one request, and so cannot outlive the process. */
  transient?: boolean;
  /** It is aborted when any of these transactions ends. */
  prerequisites?: Guid[];
}

export interface Transaction extends TransactionOptions {
  id: Guid;
  /** Its own id, then its parent's, and so on. */
  chain: Guid[];
  startTime: number;
}

/** A transaction, or undefined for none. */
export type Scope = Transaction | undefined;

/** Holds state on behalf of transactions. */
export interface Participant {
  commit(tx: Transaction, parent: Scope): void;
  abort(tx: Transaction): void;
}

interface Lease {
  lastPingTime: number;
  timer?: NodeJS.Timeout;
}

export function noSuchTransaction(id: Guid): YtError {
  const message = `No such transaction ${id}: it has ended or expired, or never began`;
  return new YtError(Code.NoSuchTransaction, message, { transaction_id: id });
}

export class Transactions {
  readonly records: Records<Transaction>;
  private readonly nested = new Groups<Guid, Guid, Transaction>();
  private readonly dependents = new Groups<Guid, Guid, true>();
  /** Pings are not stored: after a restart every transaction has its whole timeout again. */
  private readonly leases = new Map<Guid, Lease>();
  /** Transactions that have lost a prerequisite. */
  private readonly orphans: Guid[] = [];
  private readonly watchers = new Groups<Guid, () => void, true>();
  private readonly participants: Participant[] = [];
  private areClocksRunning = false;

  constructor(
    private readonly state: StateMachine,
    private readonly onError: (error: unknown) => void,
  ) {
    this.records = state.define<Transaction>("transaction").onChange((before, after) => {
      if (after) {
        this.nested.set(after.chain[1], after.id, after);
        for (const id of after.prerequisites ?? []) this.dependents.set(id, after.id, true);
        if (!before || before.timeoutMs !== after.timeoutMs) this.ping(after);
      } else if (before) {
        this.nested.delete(before.chain[1], before.id);
        for (const id of before.prerequisites ?? []) this.dependents.delete(id, before.id);
        clearTimeout(this.leases.get(before.id)?.timer);
        this.leases.delete(before.id);
      }
    });
  }

  /** Until then nothing expires: an abort in the middle of loading would miss the locks not yet loaded. */
  startClocks(): void {
    this.areClocksRunning = true;
    for (const tx of this.records.values()) this.ping(tx);
  }

  stopClocks(): void {
    this.areClocksRunning = false;
    for (const { timer } of this.leases.values()) clearTimeout(timer);
  }

  enlist(participant: Participant): void {
    this.participants.push(participant);
  }

  get(id: Guid): Transaction {
    const tx = this.records.get(id);
    if (!tx) throw noSuchTransaction(id);
    return tx;
  }

  nestedIn(tx: Transaction): Transaction[] {
    return [...this.nested.of(tx.id).values()];
  }

  dependentIds(tx: Transaction): Guid[] {
    return [...this.dependents.of(tx.id).keys()];
  }

  lastPingTime(tx: Transaction): number {
    return this.leases.get(tx.id)?.lastPingTime ?? tx.startTime;
  }

  start(parent: Scope, options: TransactionOptions): Transaction {
    // The server's own transactions do not count, or the deepest level could not write a table.
    if (parent && options.timeoutMs !== undefined && parent.chain.length >= TRANSACTION_DEPTH_MAX) {
      const message = `Transactions nest at most ${TRANSACTION_DEPTH_MAX} deep, the limit`;
      throw new YtError(Code.TransactionDepthLimitReached, message);
    }
    const id = objectGuid(parent ? TypeCode.Nested : TypeCode.Topmost);
    const tx = { ...options, id, chain: [id, ...(parent?.chain ?? [])], startTime: Date.now() };
    this.records.set(id, tx);
    return tx;
  }

  ping(tx: Transaction, withAncestors = false): void {
    const { timeoutMs, deadline = Number.POSITIVE_INFINITY } = tx;
    getOrAdd(this.leases, tx.id, () => ({ lastPingTime: 0 })).lastPingTime = Date.now();
    if (timeoutMs !== undefined) {
      const allowed = (ms: number): number => Math.min(ms, timeoutMs, deadline - Date.now());
      const dueTime = performance.now() + timeoutMs;
      // A timer is late when a long request has held the thread. Pings may be waiting unread, so they get as long.
      this.schedule(tx, allowed(timeoutMs), () =>
        this.schedule(tx, allowed(performance.now() - dueTime), () => this.expire(tx)),
      );
    }
    if (withAncestors) for (const id of tx.chain.slice(1)) this.ping(this.get(id));
  }

  /** Nested transactions that are still open are aborted, as in YTsaurus. */
  commit(id: Guid): void {
    const tx = this.get(id);
    const parent = tx.chain.length > 1 ? this.get(tx.chain[1]) : undefined;
    this.end(tx, (participant) => participant.commit(tx, parent));
    this.abortOrphans();
  }

  /** Does nothing if the transaction has ended. */
  abort(id: Guid): void {
    this.abortWithNested(id);
    this.abortOrphans();
  }

  /** Calls `onEnd` when the transaction commits or aborts. Returns how to stop watching. */
  watch(id: Guid, onEnd: () => void): () => void {
    this.watchers.set(id, onEnd, true);
    return () => this.watchers.delete(id, onEnd);
  }

  /** Replaces the transaction's timer, so a ping cancels `action`. */
  private schedule({ id }: Transaction, delayMs: number, action: () => void): void {
    const lease = this.leases.get(id);
    clearTimeout(lease?.timer);
    if (lease && this.areClocksRunning) lease.timer = setTimeout(action, Math.max(0, delayMs)).unref();
  }

  private expire(tx: Transaction): void {
    if (this.state.isStopped) return;
    try {
      this.state.mutate(() => this.abort(tx.id));
    } catch (error) {
      this.onError(error);
      this.schedule(tx, RETRY_MS, () => this.expire(tx));
    }
  }

  private abortWithNested(id: Guid): void {
    const tx = this.records.get(id);
    if (tx) this.end(tx, (participant) => participant.abort(tx));
  }

  /** A loop, as a chain of prerequisites has no limit on its length. */
  private abortOrphans(): void {
    for (let id = this.orphans.pop(); id !== undefined; id = this.orphans.pop()) {
      // One that was queued by a mutation since undone has its prerequisites back.
      if (this.records.get(id)?.prerequisites?.some((each) => !this.records.get(each)))
        this.abortWithNested(id);
    }
  }

  private end(tx: Transaction, settle: (participant: Participant) => void): void {
    for (const nested of this.nestedIn(tx)) this.abortWithNested(nested.id);
    for (const id of this.dependentIds(tx)) this.orphans.push(id);
    for (const participant of this.participants) settle(participant);
    this.records.delete(tx.id);
    this.state.afterMutation(() => {
      for (const onEnd of [...this.watchers.of(tx.id).keys()]) {
        this.watchers.delete(tx.id, onEnd);
        onEnd();
      }
    });
  }
}
