// Transactions and locks as objects with attributes, which `#id` and the maps in //sys show.
import type { ByteString } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { formatTime, optionalTime } from "../base/time.js";
import { mapOf, withAttributes, type Yson, type YsonMap } from "../yson/node.js";
import { duration, readAt } from "../yson/shape.js";
import { acl } from "./access/acl.js";
import { builtIn, checkAttributeLimits } from "./attributes.js";
import type { Lock } from "./locks.js";
import type { Master } from "./master.js";
import { TRANSACTION_TIMEOUT_MAX_MS, type Transaction } from "./transactions.js";

/** An item of `@locks`. */
export function lockSummary({ id, state, tx, mode, childKey, attributeKey }: Lock): YsonMap {
  return mapOf({ id, state, transaction_id: tx, mode, child_key: childKey, attribute_key: attributeKey });
}

export function lockObject(lock: Lock): Yson {
  const details = mapOf({
    type: "lock",
    node_id: lock.node,
    implicit: lock.implicit,
    creation_time: formatTime(lock.creationTime),
    acquisition_time: optionalTime(lock.acquisitionTime),
  });
  return withAttributes(null, new Map([...lockSummary(lock), ...details]));
}

function lockedNodes({ locks }: Master, tx: Transaction): Guid[] {
  const acquired = locks.ofTransaction(tx.id).filter(({ state }) => state === "acquired");
  return [...new Set(acquired.map(({ node }) => node))];
}

const BUILT_IN = new Map<ByteString, (tx: Transaction, master: Master) => Yson | undefined>([
  ["id", (tx) => tx.id],
  ["type", (tx) => (tx.chain.length > 1 ? "nested_transaction" : "transaction")],
  ["state", () => "active"],
  ["owner", (tx) => tx.owner],
  ["parent_id", (tx) => tx.chain.at(1)],
  ["depth", (tx) => BigInt(tx.chain.length - 1)],
  ["start_time", (tx) => formatTime(tx.startTime)],
  ["deadline", (tx) => optionalTime(tx.deadline)],
  ["timeout", (tx) => (tx.timeoutMs === undefined ? undefined : BigInt(Math.round(tx.timeoutMs)))],
  ["last_ping_time", (tx, { transactions }) => formatTime(transactions.lastPingTime(tx))],
  ["nested_transaction_ids", (tx, { transactions }) => transactions.nestedIn(tx).map(({ id }) => id)],
  ["prerequisite_transaction_ids", (tx) => tx.prerequisites ?? []],
  ["dependent_transaction_ids", (tx, { transactions }) => transactions.dependentIds(tx)],
  ["lock_ids", (tx, { locks }) => locks.ofTransaction(tx.id).map(({ id }) => id)],
  ["locked_node_ids", (tx, master) => lockedNodes(master, tx)],
  ["branched_node_ids", (tx, { versions }) => versions.branchedNodes(tx)],
]);

export function transactionObject(master: Master, tx: Transaction): Yson {
  const attributes = new Map(tx.attributes);
  for (const [name, compute] of BUILT_IN) {
    const value = compute(tx, master);
    if (value !== undefined) attributes.set(name, value);
  }
  return withAttributes(null, attributes);
}

export function checkTransactionAttribute(name: ByteString, value: Yson | undefined): void {
  if (BUILT_IN.has(name)) throw builtIn(name);
  if (value !== undefined) checkAttributeLimits(name, value);
  if (name === "acl" && value !== undefined) readAt('Attribute "acl"', acl, value);
}

/** Undefined removes. The attributes of a transaction are not versioned: all see the change at once. */
export function setTransactionAttributes(
  { transactions }: Master,
  tx: Transaction,
  changes: ReadonlyMap<ByteString, Yson | undefined>,
): void {
  const attributes = new Map(tx.attributes);
  let { timeoutMs } = tx;
  for (const [name, value] of changes) {
    if (name === "timeout" && value !== undefined) {
      if (timeoutMs === undefined)
        throw failure(`Transaction ${tx.id} is the server's own, and has no timeout`);
      timeoutMs = Math.min(readAt('Attribute "timeout"', duration, value), TRANSACTION_TIMEOUT_MAX_MS);
      continue;
    }
    checkTransactionAttribute(name, value);
    if (value === undefined) attributes.delete(name);
    else attributes.set(name, value);
  }
  transactions.records.set(tx.id, { ...tx, attributes, timeoutMs });
}
