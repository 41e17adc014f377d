import { type ByteString, quote, toText } from "../base/bytes.js";
import { Groups } from "../base/collections.js";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { formatTime } from "../base/time.js";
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
  creationTime: number;
  acquisitionTime?: number;
}

export const EXCLUSIVE: LockRequest = { mode: "exclusive" };
const SNAPSHOT: LockRequest = { mode: "snapshot" };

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

/** The tree is made after the locks, as it takes them. */
interface Places {
  pathOf(tx: Scope, node: Guid): ByteString;
  isInTree(tx: Scope, node: Guid): boolean;
}

export class Locks implements Participant {
  readonly records: Records<Lock>;
  private readonly byNode = new Groups<Guid, Guid, Lock>();
  private readonly byTx = new Groups<Guid, Guid, Lock>();
  private readonly acquired = new Groups<string, Guid, Lock>();
  /** By node, the shared and exclusive locks that are held. */
  private readonly writers = new Groups<Guid, Guid, Lock>();
  private readonly pending = new Groups<Guid, Guid, Lock>();
  /** Nodes whose waiters may now have their turn. */
  private readonly freed = new Set<Guid>();

  constructor(
    private readonly state: StateMachine,
    private readonly transactions: Transactions,
    private readonly versions: Versions,
    private readonly places: () => Places,
  ) {
    this.records = state.define<Lock>("lock").onChange((before, after) => {
      versions.references.replace(before && [before.node], after && [after.node]);
      if (before) {
        this.byNode.delete(before.node, before.id);
        this.byTx.delete(before.tx, before.id);
        this.acquired.delete(slotOf(before.node, before), before.id);
        this.writers.delete(before.node, before.id);
        this.pending.delete(before.node, before.id);
        if (this.pending.of(before.node).size > 0) this.freed.add(before.node);
      }
      if (after) {
        this.byNode.set(after.node, after.id, after);
        this.byTx.set(after.tx, after.id, after);
        if (after.state === "acquired") this.acquired.set(slotOf(after.node, after), after.id, after);
        else this.pending.set(after.node, after.id, after);
        if (after.state === "acquired" && after.mode !== "snapshot")
          this.writers.set(after.node, after.id, after);
      }
    });
  }

  onNode(node: Guid): Lock[] {
    return [...this.byNode.of(node).values()];
  }

  countOn(node: Guid): number {
    return this.byNode.of(node).size;
  }

  /** The strongest lock of the nearest transaction, from `tx` outwards, that has any on the node. */
  modeOf(tx: Scope, node: Guid): Lock["mode"] | "none" {
    for (const level of tx?.chain ?? []) {
      if (this.held(level, node, EXCLUSIVE)) return "exclusive";
      if (this.held(level, node, SNAPSHOT)) return "snapshot";
      for (const lock of this.writers.of(node).values()) if (lock.tx === level) return "shared";
    }
    return "none";
  }

  ofTransaction(tx: Guid): Lock[] {
    return [...this.byTx.of(tx).values()];
  }

  /** The lock that a change needs. Outside a transaction there is nothing to hold, and it is only checked. */
  takeImplicit(tx: Scope, node: Guid, request: LockRequest): void {
    this.refuseRemoved(node);
    this.takeBelow(tx, node, request);
  }

  /** As `takeImplicit`, for a node that is new or is under one that the same step locks. */
  takeBelow(tx: Scope, node: Guid, request: LockRequest): void {
    const conflict = this.snapshotConflict(tx, node, request) ?? this.conflict(tx, node, request);
    if (conflict) throw conflict;
    if (tx && !this.isCovered(tx, node, request)) this.add(tx, node, request, "acquired", true);
  }

  /** The `lock` command. */
  take(tx: Transaction, node: Guid, request: LockRequest, waitable = false): Lock {
    if (request.mode !== "snapshot") this.refuseRemoved(node);
    const barred = this.snapshotConflict(tx, node, request);
    if (barred) throw barred;
    const conflict = this.conflict(tx, node, request);
    if (conflict && !waitable) throw conflict;
    if (request.mode === "snapshot" && !this.held(tx.id, node, request)) this.versions.freeze(tx, node);
    return this.add(tx, node, request, conflict ? "pending" : "acquired", false);
  }

  /** The `unlock` command: gives up what the transaction took with `lock`, unless that guards a change. */
  unlock(tx: Transaction, node: Guid): void {
    const explicit = this.onNode(node).filter((lock) => lock.tx === tx.id && !lock.implicit);
    const guards = explicit.some(({ id }) => this.writers.of(node).has(id));
    if (guards && (this.versions.hasBranch(tx, node) || !this.places().isInTree(tx, node))) {
      const path = toText(this.places().pathOf(tx, node));
      throw failure(`Node ${path} is modified by transaction ${tx.id} and cannot be unlocked`, { path });
    }
    for (const lock of explicit) this.release(lock);
  }

  release(lock: Lock): void {
    this.records.delete(lock.id);
    if (lock.mode === "snapshot" && !this.held(lock.tx, lock.node, lock))
      this.versions.thaw(lock.tx, lock.node);
  }

  /** The parent inherits what the transaction held or awaited, snapshots aside. */
  commit(tx: Transaction, parent: Scope): void {
    for (const lock of this.ofTransaction(tx.id)) {
      const passesOn = parent && lock.mode !== "snapshot";
      if (passesOn && !(lock.implicit && this.isCovered(parent, lock.node, lock))) {
        this.records.set(lock.id, { ...lock, tx: parent.id });
      } else this.release(lock);
    }
  }

  abort(tx: Transaction): void {
    for (const lock of this.ofTransaction(tx.id)) this.release(lock);
  }

  /** Gives waiters their locks, in the order that they asked. A lock on a node that has gone goes too. */
  grantPending(): void {
    for (const node of this.freed) {
      for (const lock of [...this.pending.of(node).values()].sort((a, b) => a.revision - b.revision)) {
        const tx = this.transactions.get(lock.tx);
        if (this.rival(tx, node, lock) ?? this.snapshotAbove(tx, node)) continue;
        if (!this.places().isInTree(tx, node)) this.records.delete(lock.id);
        else this.records.set(lock.id, { ...lock, state: "acquired", acquisitionTime: Date.now() });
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
    const now = Date.now();
    // No spreads: they are slow, and a removal in a transaction locks every node below.
    const lock: Lock = {
      id,
      tx: tx.id,
      node,
      mode: request.mode,
      childKey: request.childKey,
      attributeKey: request.attributeKey,
      state,
      implicit,
      revision: this.state.revision,
      creationTime: now,
      acquisitionTime: state === "acquired" ? now : undefined,
    };
    this.records.set(id, lock);
    return lock;
  }

  /** A snapshot keeps a removed node for reading; a change to it would be acknowledged and then lost. */
  private refuseRemoved(id: Guid): void {
    const { nodes } = this.versions;
    let top = nodes.get(id);
    while (top?.attached && top.parent) top = nodes.get(top.parent);
    // A node that a transaction has made is not attached either, but that transaction holds its lock.
    if (top && (top.attached || this.writers.of(top.id).size > 0)) return;
    throw new YtError(Code.ResolveError, `Node #${id} has been removed, and can only be read`, {
      path: `#${id}`,
    });
  }

  private held(tx: Guid, node: Guid, request: LockRequest): Lock | undefined {
    for (const lock of this.acquired.of(slotOf(node, request)).values()) if (lock.tx === tx) return lock;
    return undefined;
  }

  private isCovered(tx: Transaction, node: Guid, request: LockRequest): boolean {
    return (this.held(tx.id, node, EXCLUSIVE) ?? this.held(tx.id, node, request)) !== undefined;
  }

  private snapshotAbove(tx: Scope, node: Guid): Lock | undefined {
    for (const level of tx?.chain ?? []) {
      const snapshot = this.held(level, node, SNAPSHOT);
      if (snapshot) return snapshot;
    }
    return undefined;
  }

  /** A transaction cannot both freeze a node and change it, itself or through its descendants. */
  private snapshotConflict(tx: Scope, node: Guid, request: LockRequest): YtError | undefined {
    if (!tx) return undefined;
    if (request.mode !== "snapshot") {
      const snapshot = this.snapshotAbove(tx, node);
      return snapshot && this.error(Code.SameTransactionLockConflict, tx, request, snapshot, "is held by");
    }
    const writers = [...this.writers.of(node).values()];
    const own = writers.find((lock) => lock.tx === tx.id);
    if (own) return this.error(Code.SameTransactionLockConflict, tx, request, own, "is held by");
    const below = writers.find((lock) => this.transactions.get(lock.tx).chain.includes(tx.id));
    return (
      below &&
      this.error(Code.DescendantTransactionLockConflict, tx, request, below, "is taken by descendant")
    );
  }

  /** A lock in the way. Only ancestors are not rivals: descendants are, as in YTsaurus. */
  private rival(tx: Scope, node: Guid, request: LockRequest): Lock | undefined {
    if (request.mode === "snapshot" || this.writers.of(node).size === 0) return undefined;
    const hasKey = (request.childKey ?? request.attributeKey) !== undefined;
    const candidates =
      request.mode === "exclusive"
        ? [this.writers.of(node)]
        : [EXCLUSIVE, ...(hasKey ? [request] : [])].map((kind) => this.acquired.of(slotOf(node, kind)));
    for (const locks of candidates) {
      for (const lock of locks.values()) if (!tx?.chain.includes(lock.tx)) return lock;
    }
    return undefined;
  }

  private conflict(tx: Scope, node: Guid, request: LockRequest): YtError | undefined {
    const rival = this.rival(tx, node, request);
    return (
      rival &&
      this.error(Code.ConcurrentTransactionLockConflict, tx, request, rival, "is taken by concurrent")
    );
  }

  private error(code: number, tx: Scope, request: LockRequest, winner: Lock, relation: string): YtError {
    const path = toText(this.places().pathOf(tx, winner.node));
    const { id, owner, attributes, startTime } = this.transactions.get(winner.tx);
    const title = attributes.get("title");
    const described = {
      id,
      owner: toText(owner),
      start_time: formatTime(startTime),
      ...(typeof title === "string" && { title: toText(title) }),
    };
    const message = `Cannot take ${describe(request)} on node ${path} since ${describe(winner)} ${relation} transaction ${id}`;
    return new YtError(code, message, { path, winner_transaction: described });
  }
}
