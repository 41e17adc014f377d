// Cypress as the user guide describes it, written for clarity alone. A transaction is a log of edits that is
// replayed on every read; locks are one flat list; nothing is indexed, counted or collected.

export class Refusal extends Error {
  /** Any of the codes is right: a command may break several rules at once. */
  constructor(codes) {
    super(`refused with ${codes}`);
    this.codes = codes;
  }
}

const ROOT = 0;
const EXCLUSIVE = { mode: "exclusive" };

export function lineage(tx) {
  return tx ? [tx, ...lineage(tx.parent)] : [];
}

function isSameKind(a, b) {
  return a.mode === b.mode && a.child === b.child && a.attribute === b.attribute;
}

export class Model {
  /** By id: { type, value, attributes, chunks, children: [key, id][] }. */
  nodes = [{ type: "map_node", attributes: {}, children: [] }];
  transactions = [];
  locks = [];

  view(tx, id) {
    if (!tx) return structuredClone(this.nodes[id]);
    if (tx.snapshots.has(id)) return structuredClone(tx.snapshots.get(id));
    const node = this.view(tx.parent, id);
    for (const edit of tx.log) if (edit.id === id) edit.apply(node);
    return node;
  }

  /** Every node that the transaction reaches from `id`, parents first. */
  walk(tx, id = ROOT, path = "", parent = undefined) {
    const node = this.view(tx, id);
    const entry = { ...node, id, path, parent };
    const below = node.children.flatMap(([key, child], index) =>
      this.walk(tx, child, `${path}/${node.type === "list_node" ? index : key}`, entry),
    );
    return [entry, ...below];
  }

  /** The subtree as one value, in the form that `plant` takes. */
  subtree(tx, id = ROOT) {
    const node = this.view(tx, id);
    return { ...node, children: node.children.map(([key, child]) => [key, this.subtree(tx, child)]) };
  }

  /** Makes the nodes of a subtree, which nothing leads to yet. Returns their ids, the top one first. */
  plant(subtree) {
    const node = { ...subtree, children: [] };
    const ids = [this.nodes.push(node) - 1];
    for (const [key, child] of subtree.children) {
      const below = this.plant(child);
      node.children.push([subtree.type === "list_node" ? "" : key, below[0]]);
      ids.push(...below);
    }
    return ids;
  }

  conflicts(tx, id, request) {
    const held = this.locks.filter((lock) => lock.id === id && !lock.pending);
    const writers = held.filter(({ mode }) => mode !== "snapshot");
    if (request.mode === "snapshot") {
      return writers
        .filter((lock) => lineage(lock.tx).includes(tx))
        .map((lock) => (lock.tx === tx ? 400 : 401));
    }
    if (held.some((lock) => lock.mode === "snapshot" && lineage(tx).includes(lock.tx))) return [400];
    const hasKey = (request.child ?? request.attribute) !== undefined;
    return writers
      .filter((lock) => !lineage(tx).includes(lock.tx))
      .filter(
        (lock) =>
          lock.mode === "exclusive" || request.mode === "exclusive" || (hasKey && isSameKind(lock, request)),
      )
      .map(() => 402);
  }

  isCommitted(id, top = ROOT) {
    return id === top || this.nodes[top].children.some(([, child]) => this.isCommitted(id, child));
  }

  /** The snapshot of a directory may lead to a node that is neither committed nor made by an open transaction. */
  obstacles(tx, id, request) {
    const isAlive =
      this.isCommitted(id) ||
      this.locks.some((lock) => lock.id === id && lock.mode === "exclusive" && !lock.pending);
    return [...this.conflicts(tx, id, request), ...(isAlive || request.mode === "snapshot" ? [] : [500])];
  }

  /** An implicit lock adds nothing to an equal or an exclusive one of the same transaction. */
  holdImplicit(tx, id, request) {
    const own = this.locks.filter((lock) => lock.tx === tx && lock.id === id && !lock.pending);
    if (tx && !own.some((lock) => lock.mode === "exclusive" || isSameKind(lock, request))) {
      this.locks.push({ ...request, tx, id, implicit: true });
    }
  }

  /** Each step is { id, lock, apply?, isNew? }. All happen, or none. */
  change(tx, steps) {
    const codes = steps.flatMap(({ id, lock, isNew }) => (isNew ? [] : this.obstacles(tx, id, lock)));
    if (codes.length > 0) throw new Refusal(codes);
    for (const { id, lock, apply } of steps) {
      this.holdImplicit(tx, id, lock);
      if (apply) this.record(tx, { id, apply });
    }
  }

  record(tx, edit) {
    if (tx) tx.log.push(edit);
    else edit.apply(this.nodes[edit.id]);
  }

  removal(tx, { id, parent }) {
    const [key] = parent.children.find(([, child]) => child === id);
    const apply = (node) => {
      node.children = node.children.filter(([, child]) => child !== id);
    };
    const lock = parent.type === "list_node" ? EXCLUSIVE : { mode: "shared", child: key };
    return [
      ...this.walk(tx, id).map((each) => ({ id: each.id, lock: EXCLUSIVE })),
      { id: parent.id, lock, apply },
    ];
  }

  /** `position` is a key of a map or an index of a list. */
  insertion(parent, position, subtree) {
    const ids = this.plant(subtree);
    const isList = parent.type === "list_node";
    const apply = (node) => node.children.splice(isList ? position : 0, 0, [isList ? "" : position, ids[0]]);
    const lock = isList ? EXCLUSIVE : { mode: "shared", child: position };
    return [{ id: parent.id, lock, apply }, ...ids.map((id) => ({ id, lock: EXCLUSIVE, isNew: true }))];
  }

  lock(tx, id, request, waitable) {
    const codes = this.obstacles(tx, id, request);
    if (codes.length > 0 && !(waitable && codes.every((code) => code === 402))) throw new Refusal(codes);
    if (request.mode === "snapshot") tx.snapshots.set(id, this.view(tx, id));
    this.locks.push({ ...request, tx, id, implicit: false, pending: codes.length > 0 });
  }

  unlock(tx, id) {
    const own = this.locks.filter((lock) => lock.tx === tx && lock.id === id && !lock.implicit);
    const guards = own.some(({ mode, pending }) => mode !== "snapshot" && !pending);
    if (guards && tx.log.some((edit) => edit.id === id)) throw new Refusal([1]);
    this.locks = this.locks.filter((lock) => !own.includes(lock));
    tx.snapshots.delete(id);
  }

  start(parent) {
    const tx = { parent, log: [], snapshots: new Map() };
    this.transactions.push(tx);
    return tx;
  }

  abort(tx) {
    this.transactions = this.transactions.filter((each) => !lineage(each).includes(tx));
    this.locks = this.locks.filter((lock) => this.transactions.includes(lock.tx));
  }

  commit(tx) {
    for (const edit of tx.log) this.record(tx.parent, edit);
    const passing = this.locks.filter((lock) => tx.parent && lock.tx === tx && lock.mode !== "snapshot");
    for (const lock of passing.filter(({ implicit }) => !implicit)) lock.tx = tx.parent;
    for (const lock of passing.filter(({ implicit }) => implicit))
      this.holdImplicit(tx.parent, lock.id, lock);
    this.abort(tx);
  }

  /** Call after every command. */
  serveWaiters() {
    for (const lock of this.locks.filter(({ pending }) => pending)) {
      if (this.conflicts(lock.tx, lock.id, lock).length > 0) continue;
      if (this.walk(lock.tx).some(({ id }) => id === lock.id)) lock.pending = false;
      else this.locks = this.locks.filter((each) => each !== lock);
    }
  }
}
