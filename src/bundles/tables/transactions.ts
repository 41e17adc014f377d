import { type ByteString, toText } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import { Code, failure, YtError } from "../../base/errors.js";
import { type Guid, guidParts, objectGuid } from "../../base/guid.js";
import { accessDenied } from "../../cypress/access/access.js";
import { noSuchTransaction } from "../../cypress/transactions.js";
import { TRANSACTION_BYTES_MAX, TRANSACTION_ROWS_MAX, tooManyRows } from "../../jobs/dynamic/requests.js";
import { LATEST, type Tick, timestampOfTick } from "../../rows/ticks.js";
import { TabletCode } from "../../tablets/protocol.js";
import { type Change, commitChanges, obstacleTo } from "./commits.js";
import { LockHistory } from "./conflicts.js";
import type { Keeper } from "./keeper.js";
import type { OpenTable } from "./open-table.js";

export type Atomicity = "full" | "none";

const TypeCode = { full: 2, none: 3 } as const;
/** The writes of a transaction have waited for memory already, so its commit is refused only far beyond the limit. */
const COMMIT_SLACK = 2;
const OPEN_MAX = 100_000;
const REASONS_KEPT = 1000;

interface TabletTransaction {
  id: Guid;
  owner: ByteString;
  atomicity: Atomicity;
  startTick: Tick;
  changes: Change[];
  rowCount: number;
  bytes: number;
  timer: NodeJS.Timeout;
  /** The timer has fired, and no ping has come since. */
  isDue?: boolean;
  deadline: number;
  /** The master transactions that must outlive it. */
  prerequisites: Guid[];
  unpin(): void;
}

export function isTabletTransaction(id: Guid): boolean {
  const code = guidParts(id)[2] & 0xffff;
  return code === TypeCode.full || code === TypeCode.none;
}

function checkAtomicity(table: OpenTable, atomicity: Atomicity): void {
  if (table.isAtomic === (atomicity === "full")) return;
  const path = toText(table.path);
  const message = `Table ${path} has the atomicity "${table.isAtomic ? "full" : "none"}", and the write has "${atomicity}"`;
  throw new YtError(TabletCode.InvalidAtomicity, message, { path });
}

/** Tablet transactions. They keep their writes in the server's memory until they commit, and end with the server. */
export class TabletTransactions {
  /** In the order of their starts. */
  private readonly open = new Map<Guid, TabletTransaction>();
  private readonly history = new LockHistory();
  /** Why the server has aborted some of the last transactions. */
  private readonly reasons = new Map<Guid, string>();
  private bufferedBytes = 0;

  /** `memoryBytes` bounds both the writes that wait for their commits and the locks that are remembered. */
  constructor(
    private readonly keeper: Keeper,
    private readonly memoryBytes: number,
  ) {}

  start(
    owner: ByteString,
    options: { timeoutMs: number; deadline?: number; atomicity?: Atomicity; prerequisites?: Guid[] },
  ): Guid {
    const {
      timeoutMs,
      deadline = Number.POSITIVE_INFINITY,
      atomicity = "full",
      prerequisites = [],
    } = options;
    if (this.open.size >= OPEN_MAX) throw failure(`${OPEN_MAX} tablet transactions are open, the limit`);
    const { clock } = this.keeper;
    const id = objectGuid(TypeCode[atomicity]);
    const timer = setTimeout(() => this.expire(id), timeoutMs).unref();
    const held = { changes: [], rowCount: 0, bytes: 0, timer, unpin: clock.pin(clock.last) };
    this.open.set(id, { id, owner, atomicity, startTick: clock.last, deadline, prerequisites, ...held });
    return id;
  }

  ping(user: ByteString, id: Guid): void {
    this.get(user, id);
  }

  /** The tick that reads under the transaction see. */
  readTick(user: ByteString, id: Guid): Tick {
    const { atomicity, startTick } = this.get(user, id);
    return atomicity === "full" ? startTick : LATEST;
  }

  /** Does nothing if the transaction has ended. */
  abort(user: ByteString, id: Guid): void {
    const tx = this.open.get(id);
    if (tx) this.end(this.owned(user, tx));
  }

  /** Returns the commit's timestamp. The transaction ends whether or not this succeeds. */
  commit(user: ByteString, id: Guid): bigint {
    const tx = this.get(user, id);
    try {
      const obstacle = obstacleTo(this.keeper, tx.changes, COMMIT_SLACK);
      // Clients repeat a request that fails as unavailable, and here it is the transaction that must be repeated.
      if (obstacle)
        throw new YtError(this.codeOf(obstacle()), `Cannot commit transaction ${id}: ${obstacle().message}`);
      this.history.check(tx.changes, tx.startTick);
    } finally {
      this.end(tx);
    }
    return timestampOfTick(this.apply(tx.changes));
  }

  /** Adds a change to a transaction, or without one commits it. `recheck` runs just before that, and may throw. */
  write(
    { user, id, atomicity = "full" }: { user: ByteString; id?: Guid; atomicity?: Atomicity },
    change: Change,
    recheck: () => void,
    signal: () => AbortSignal,
  ): Promise<void> {
    checkAtomicity(change.table, id === undefined ? atomicity : this.get(user, id).atomicity);
    const act = (): void => {
      recheck();
      if (id !== undefined) this.buffer(this.get(user, id), change);
      else if (change.parts.length > 0) this.apply([change]);
    };
    return this.keeper.when(() => obstacleTo(this.keeper, [change]), act, signal);
  }

  close(): void {
    for (const tx of this.open.values()) this.end(tx);
  }

  private codeOf({ code }: YtError): number {
    return code === Code.Unavailable ? TabletCode.NoSuchTablet : code;
  }

  private owned(user: ByteString, tx: TabletTransaction): TabletTransaction {
    if (tx.owner === user || this.keeper.master.access.isSuperuser(user)) return tx;
    throw accessDenied(user, `transaction ${tx.id} belongs to another user`);
  }

  /** Any use counts as a ping. */
  private get(user: ByteString, id: Guid): TabletTransaction {
    if (!isTabletTransaction(id)) {
      throw failure(
        `Transaction ${id} is not a tablet transaction; rows of dynamic tables take one with type=tablet, or none`,
      );
    }
    const tx = this.open.get(id);
    const { records } = this.keeper.master.transactions;
    if (tx && Date.now() > tx.deadline) this.end(tx, "its deadline has passed");
    else if (tx?.prerequisites.some((each) => !records.get(each)))
      this.end(tx, "a prerequisite transaction has ended");
    else if (tx) {
      this.owned(user, tx).timer.refresh();
      tx.isDue = false;
      return tx;
    }
    const reason = this.reasons.get(id);
    throw reason
      ? new YtError(Code.NoSuchTransaction, `Transaction ${id} was aborted: ${reason}`, {
          transaction_id: id,
        })
      : noSuchTransaction(id);
  }

  private expire(id: Guid): void {
    const tx = this.open.get(id);
    if (!tx) return;
    tx.isDue = true;
    // A timer is late when a long request has held the thread, and a ping may be waiting unread.
    setImmediate(() => tx.isDue && this.open.has(id) && this.end(tx, "it was not pinged in time"));
  }

  private end(tx: TabletTransaction, reason?: string): void {
    const { open, reasons } = this;
    open.delete(tx.id);
    clearTimeout(tx.timer);
    tx.unpin();
    this.bufferedBytes -= tx.bytes;
    const [oldest] = open.values();
    this.history.forget(oldest?.startTick ?? LATEST);
    if (reason) reasons.set(tx.id, reason);
    if (reasons.size > REASONS_KEPT) reasons.delete(reasons.keys().next().value as Guid);
  }

  private buffer(tx: TabletTransaction, change: Change): void {
    const rowCount = sum(change.parts, (part) => part.rowCount);
    const bytes = sum(change.parts, (part) => part.bytes.length);
    if (tx.rowCount + rowCount > TRANSACTION_ROWS_MAX || tx.bytes + bytes > TRANSACTION_BYTES_MAX) {
      throw tooManyRows().at(toText(change.table.path));
    }
    if (this.bufferedBytes > this.memoryBytes) {
      const message = `Open tablet transactions hold ${this.bufferedBytes} bytes of rows, all that the server's memory allows`;
      throw new YtError(TabletCode.WritesDisabled, message);
    }
    if (rowCount > 0) tx.changes.push(change);
    tx.rowCount += rowCount;
    tx.bytes += bytes;
    this.bufferedBytes += bytes;
  }

  private apply(changes: readonly Change[]): Tick {
    const { state } = this.keeper.master;
    if (changes.length === 0) return this.keeper.clock.last;
    return state.mutate(() => {
      const tick = commitChanges(this.keeper, changes);
      if (this.open.size > 0) state.afterMutation(() => this.remember(changes, tick));
      return tick;
    });
  }

  private remember(changes: readonly Change[], tick: Tick): void {
    this.history.record(changes, tick);
    for (const tx of this.open.values()) {
      if (this.history.bytes <= this.memoryBytes) return;
      this.end(tx, "so many rows were written since it began that its conflicts cannot be told");
    }
  }
}
