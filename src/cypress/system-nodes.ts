// The part of //sys that the master itself keeps.
import type { ByteString } from "../base/bytes.js";
import { type Guid, parseGuid } from "../base/guid.js";
import { mapOf, type Yson } from "../yson/node.js";
import { ensureSystemNode } from "./creating.js";
import type { Master } from "./master.js";
import { lockObject, transactionObject } from "./transaction-objects.js";

interface ObjectMap<T extends { id: Guid }> {
  path: string;
  type: string;
  code: number;
  all(): T[];
  get(id: Guid): T | undefined;
  show(object: T, user: ByteString): Yson;
}

function registerMap<T extends { id: Guid }>(
  master: Master,
  { path, type, code, all, get, show }: ObjectMap<T>,
): void {
  const find = (key: string, user: ByteString): Yson | undefined => {
    const object = get(parseGuid(key) ?? key);
    return object && show(object, user);
  };
  const compute = (user: ByteString): Yson => new Map(all().map((object) => [object.id, show(object, user)]));
  master.types.register({ name: type, code, kind: "virtual", emptyContent: {}, compute, find });
  master.attributes.register({ name: "count", types: [type], compute: () => BigInt(all().length) });
  master.objectFinders.push(find);
  master.initializers.push(() => ensureSystemNode(master, path, type));
}

/** In YAMR mode the Python client reads this table in place of a missing one. */
function ensureEmptyYamrTable(master: Master): void {
  const key = ["key", "subkey"].map((name) => mapOf({ name, type: "string", sort_order: "ascending" }));
  const schema = [...key, mapOf({ name: "value", type: "string" })];
  ensureSystemNode(master, "//sys/empty_yamr_table", "table", mapOf({ schema }));
}

export function registerSystemNodes(master: Master): void {
  const { records: transactions } = master.transactions;
  const { records: locks } = master.locks;
  const transactionMaps = [
    { path: "//sys/transactions", type: "transaction_map", code: 407, depthMax: Number.POSITIVE_INFINITY },
    { path: "//sys/topmost_transactions", type: "topmost_transaction_map", code: 418, depthMax: 1 },
  ];
  for (const { depthMax, ...names } of transactionMaps) {
    registerMap(master, {
      ...names,
      all: () => [...transactions.values()].filter(({ chain }) => chain.length <= depthMax),
      get: (id) => [transactions.get(id)].find((tx) => tx && tx.chain.length <= depthMax),
      show: (tx, user) =>
        transactionObject(master, master.access.mayUse(user, tx) ? tx : { ...tx, attributes: new Map() }),
    });
  }
  registerMap(master, {
    path: "//sys/locks",
    type: "lock_map",
    code: 422,
    all: () => [...locks.values()],
    get: (id) => locks.get(id),
    show(lock, user) {
      const isOpen = master.access.allows(user, "read", master.tree.node(undefined, lock.node));
      return lockObject(isOpen ? lock : { ...lock, childKey: undefined, attributeKey: undefined });
    },
  });
  master.initializers.push(() => ensureEmptyYamrTable(master));
}
