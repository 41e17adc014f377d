import { type ByteString, quote, toText } from "../base/bytes.js";
import { Groups } from "../base/collections.js";
import { Code, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import type { Records, StateMachine } from "./state-machine.js";
import type { Participant, Scope, Transaction, Transactions } from "./transactions.js";
import type { Versions } from "./versions.js";

const LOCK_TYPE_CODE = 200;

export interface LockRequest {
  mode: "snapshot" | "shared" | "exclusive";
  childKey?: ByteString;
  attributeKey?: ByteString;
}

export interface Lock extends LockRequest {
  id: Guid;
  tx: Guid;
  node: Guid;
  state: "acquired" | "pending";
  /** Taken by a change, not by the `lock` command. */
  implicit: boolean;
  /** When it was asked for, which orders the waiters. */
  revision: number;
}

export const EXCLUSIVE: LockRequest = { mode: "exclusive" };

/** Requests of the same kind on a node share a slot, so a check never walks the locks of other keys. */
function slotOf(node: Guid, { mode, childKey, attributeKey }: LockRequest): string {
  if (childKey !== undefined) return `${node}/c/${childKey}`;
  return attributeKey !== undefined ? `${node}/a/${attributeKey}` : `${node}/${mode}`;
}

function describe({ mode, childKey, attributeKey }: LockRequest): string {
  if (childKey !== undefined) return `"${mode}" lock for child ${quote(childKey)}`;
  return attributeKey !== undefined
    ? `"${mode}" lock for attribute ${quote(attributeKey)}`
    : `"${mode}" lock`;
}

export class Locks implements Participant {
  readonly records: Records<Lock>;
  private readonly byNode = new Groups<Guid, Guid, Lock>();
  private readonly byTx = new Groups<Guid, Guid, Lock>();
  private readonly acquired = new Groups<string, Guid, Lock>();
  private readonly pending = new Groups<Guid, Guid, Lock>();
  /** Nodes whose waiters may now have their turn. */
  private readonly freed = new Set<Guid>();

  constructor(
    private readonly state: StateMachine,
    private readonly transactions: Transactions,
    private readonly versions: Versions,
    private readonly pathOf: (tx: Scope, node: Guid) => ByteString,
  ) {
    this.records = state.define<Lock>("lock").onChange((before, after) => {
      versions.references.replace(before && [before.node], after && [after.node]);
      if (before) {
        this.byNode.delete(before.node, before.id);
        this.byTx.delete(before.tx, before.id);
        this.acquired.delete(slotOf(before.node, before), before.id);
        this.pending.delete(before.node, before.id);
        if (this.pending.of(before.node).size > 0) this.freed.add(before.node);
      }
      if (after) {
        this.byNode.set(after.node, after.id, after);
        this.byTx.set(after.tx, after.id, after);
        if (after.state === "acquired") this.acquired.set(slotOf(after.node, after), after.id, after);
        else this.pending.set(after.node, after.id, after);
      }
    });
  }

  onNode(node: Guid): Lock[] {
    return [...this.byNode.of(node).values()];
  }

  ofTransaction(tx: Guid): Lock[] {
    return [...this.byTx.of(tx).values()];
  }

  /** The lock that a change needs. Outside a transaction there is nothing to hold, and it is only checked. */
  takeImplicit(tx: Scope, node: Guid, request: LockRequest): void {
    const conflict = this.snapshotConflict(tx, node, request) ?? this.conflict(tx, node, request);
    if (conflict) throw conflict;
    if (tx && !this.isCovered(tx, node, request)) this.add(tx, node, request, "acquired", true);
  }

  /** The `lock` command. */
  take(tx: Transaction, node: Guid, request: LockRequest, waitable = false): Lock {
    const barred = this.snapshotConflict(tx, node, request);
    if (barred) throw barred;
    const conflict = this.conflict(tx, node, request) ?? this.queueConflict(tx, node, request);
    if (conflict && !waitable) throw conflict;
    if (request.mode === "snapshot" && !this.held(tx.id, node, request)) this.versions.freeze(tx, node);
    return this.add(tx, node, request, conflict ? "pending" : "acquired", false);
  }

  release(lock: Lock): void {
    this.records.delete(lock.id);
    if (lock.mode === "snapshot" && !this.held(lock.tx, lock.node, lock))
      this.versions.thaw(lock.tx, lock.node);
  }

  /** The parent inherits what the transaction held, snapshots aside. */
  commit(tx: Transaction, parent: Scope): void {
    for (const lock of this.ofTransaction(tx.id)) {
      const passesOn = parent && lock.mode !== "snapshot" && lock.state === "acquired";
      if (passesOn && !(lock.implicit && this.isCovered(parent, lock.node, lock))) {
        this.records.set(lock.id, { ...lock, tx: parent.id });
      } else this.release(lock);
    }
  }

  abort(tx: Transaction): void {
    for (const lock of this.ofTransaction(tx.id)) this.release(lock);
  }

  /** Gives waiters their locks, in the order that they asked. */
  grantPending(): void {
    for (const node of this.freed) {
      for (const lock of [...this.pending.of(node).values()].sort((a, b) => a.revision - b.revision)) {
        if (this.conflict(this.transactions.get(lock.tx), node, lock)) break;
        this.records.set(lock.id, { ...lock, state: "acquired" });
      }
    }
    this.freed.clear();
  }

  private add(
    tx: Transaction,
    node: Guid,
    request: LockRequest,
    state: Lock["state"],
    implicit: boolean,
  ): Lock {
    const id = objectGuid(LOCK_TYPE_CODE);
    const lock = { ...request, id, tx: tx.id, node, state, implicit, revision: this.state.revision };
    this.records.set(id, lock);
    return lock;
  }

  private held(tx: Guid, node: Guid, request: LockRequest): Lock | undefined {
    for (const lock of this.acquired.of(slotOf(node, request)).values()) if (lock.tx === tx) return lock;
    return undefined;
  }

  private isCovered(tx: Transaction, node: Guid, request: LockRequest): boolean {
    return (this.held(tx.id, node, EXCLUSIVE) ?? this.held(tx.id, node, request)) !== undefined;
  }

  /** A snapshot bars its holder, and the holder's descendants, from changing the node. */
  private snapshotConflict(tx: Scope, node: Guid, request: LockRequest): YtError | undefined {
    if (request.mode === "snapshot") return undefined;
    for (const level of tx?.chain ?? []) {
      const snapshot = this.held(level, node, { mode: "snapshot" });
      if (snapshot) return this.error(Code.SameTransactionLockConflict, tx, request, snapshot, "is held by");
    }
    return undefined;
  }

  private conflict(tx: Scope, node: Guid, request: LockRequest): YtError | undefined {
    if (request.mode === "snapshot" || this.byNode.of(node).size === 0) return undefined;
    const hasKey = (request.childKey ?? request.attributeKey) !== undefined;
    const rivals =
      request.mode === "exclusive"
        ? [this.byNode.of(node)]
        : [EXCLUSIVE, ...(hasKey ? [request] : [])].map((kind) => this.acquired.of(slotOf(node, kind)));
    for (const locks of rivals) {
      for (const lock of locks.values()) {
        if (lock.state === "pending" || lock.mode === "snapshot" || tx?.chain.includes(lock.tx)) continue;
        return tx && this.transactions.get(lock.tx).chain.includes(tx.id)
          ? this.error(Code.DescendantTransactionLockConflict, tx, request, lock, "is taken by descendant")
          : this.error(Code.ConcurrentTransactionLockConflict, tx, request, lock, "is taken by concurrent");
      }
    }
    return undefined;
  }

  /** An explicit lock does not jump the queue, unless its transaction holds as much already. */
  private queueConflict(tx: Transaction, node: Guid, request: LockRequest): YtError | undefined {
    const [waiter] = this.pending.of(node).values();
    if (!waiter || request.mode === "snapshot" || this.isCovered(tx, node, request)) return undefined;
    return this.error(Code.PendingLockConflict, tx, request, waiter, "is awaited by");
  }

  private error(code: number, tx: Scope, request: LockRequest, winner: Lock, relation: string): YtError {
    const path = toText(this.pathOf(tx, winner.node));
    const message = `Cannot take ${describe(request)} on node ${path} since ${describe(winner)} ${relation} transaction ${winner.tx}`;
    return new YtError(code, message, { path, winner_transaction: { id: winner.tx } });
  }
}
