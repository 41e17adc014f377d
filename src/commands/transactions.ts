import { failure } from "../base/errors.js";
import { NULL_GUID } from "../base/guid.js";
import { isTabletTransaction } from "../bundles/tables/transactions.js";
import { calendarInstant } from "../cypress/expiration.js";
import { checkTransactionAttribute } from "../cypress/transaction-objects.js";
import { TRANSACTION_TIMEOUT_DEFAULT_MS, TRANSACTION_TIMEOUT_MAX_MS } from "../cypress/transactions.js";
import { mapOf, uint64, type Yson } from "../yson/node.js";
import { duration, flag, guid, hint, map, oneOf, optional, refused, withDefault } from "../yson/shape.js";
import { defineCommand } from "./command.js";

/** A timestamp as YTsaurus makes them: seconds in the high bits, a counter in the low 30. */
function timestampOf(revision: number): bigint {
  return (BigInt(Math.floor(Date.now() / 1000)) << 30n) | BigInt(revision % 2 ** 30);
}

function committed(timestamp: bigint): Yson {
  return mapOf({ primary_commit_timestamp: uint64(timestamp), commit_timestamps: [] });
}

export const transactionCommands = [
  defineCommand({
    name: "start_transaction",
    permission: "any_user",
    v3Name: "start_tx",
    kind: "mutation",
    params: {
      type: optional(oneOf("master", "tablet")),
      timeout: withDefault(duration, TRANSACTION_TIMEOUT_DEFAULT_MS),
      deadline: optional(calendarInstant),
      attributes: optional(map),
      atomicity: optional(oneOf("full", "none")),
      transaction_id_override: refused(NULL_GUID),
      start_timestamp_override: refused(0n, uint64(0)),
      sticky: hint,
      durability: hint,
      pinger_address: hint,
      suppress_start_timestamp_generation: hint,
      coordinator_master_cell_tag: hint,
      replicate_to_master_cell_tags: hint,
      start_cypress_transaction: hint,
    },
    resultKey: "transaction_id",
    run({ type, atomicity, timeout, deadline, attributes = new Map() }, context) {
      const { master, dynamicTables, tx, user } = context;
      const timeoutMs = Math.min(timeout, TRANSACTION_TIMEOUT_MAX_MS);
      const prerequisites = context.prerequisites.prerequisite_transaction_ids;
      if (type === "tablet") {
        if (tx) throw failure("A tablet transaction cannot be nested");
        return dynamicTables.transactions.start(user, { timeoutMs, deadline, atomicity, prerequisites });
      }
      if (atomicity === "none") throw failure('Only a tablet transaction takes the atomicity "none"');
      for (const [name, value] of attributes) checkTransactionAttribute(name, value);
      return master.transactions.start(tx, { owner: user, attributes, timeoutMs, deadline, prerequisites })
        .id;
    },
  }),

  defineCommand({
    name: "ping_transaction",
    permission: ["write"],
    v3Name: "ping_tx",
    kind: "mutation",
    params: { transaction_id: guid, ping_ancestor_transactions: flag },
    noResult: true,
    run({ transaction_id, ping_ancestor_transactions }, { master, dynamicTables, user }) {
      if (isTabletTransaction(transaction_id))
        return void dynamicTables.transactions.ping(user, transaction_id);
      master.transactions.ping(master.access.transaction(user, transaction_id), ping_ancestor_transactions);
      return undefined;
    },
  }),

  defineCommand({
    name: "commit_transaction",
    permission: ["write"],
    v3Name: "commit_tx",
    kind: "mutation",
    params: { transaction_id: guid },
    noResult: "v3",
    run({ transaction_id }, { master, dynamicTables, user }) {
      if (isTabletTransaction(transaction_id))
        return committed(dynamicTables.transactions.commit(user, transaction_id));
      if (master.access.transaction(user, transaction_id).timeoutMs === undefined)
        throw failure(`Transaction ${transaction_id} is the server's own, and can only be aborted`);
      master.transactions.commit(transaction_id);
      return committed(timestampOf(master.state.revision));
    },
  }),

  defineCommand({
    name: "abort_transaction",
    permission: ["write"],
    v3Name: "abort_tx",
    kind: "mutation",
    params: { transaction_id: guid, force: hint },
    noResult: true,
    run({ transaction_id }, { master, dynamicTables, user }) {
      if (isTabletTransaction(transaction_id))
        return void dynamicTables.transactions.abort(user, transaction_id);
      if (master.transactions.records.get(transaction_id)) master.access.transaction(user, transaction_id);
      master.transactions.abort(transaction_id);
      return undefined;
    },
  }),
];
