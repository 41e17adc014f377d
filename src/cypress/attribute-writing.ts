// Changes to attributes, of nodes and of transactions alike.
import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { PathStep, YPath } from "../ypath/path.js";
import { attributesOf, type Yson, type YsonMap } from "../yson/node.js";
import { requireAttributeRights } from "./access/attribute-rights.js";
import { builtIn } from "./attributes.js";
import type { Actor } from "./creating.js";
import { EXPIRATION_ATTRIBUTES } from "./expiration.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { setTransactionAttributes, transactionObject } from "./transaction-objects.js";
import type { Scope, Transaction } from "./transactions.js";
import { ROOT_ID } from "./tree.js";
import { type Drafts, resolveError, withoutValueAt, withValueAt } from "./value-paths.js";

/** Undefined removes. */
type Changes = Map<ByteString, Yson | undefined>;

export interface AttributeOwner {
  get(name: ByteString): Yson | undefined;
  isBuiltIn(name: ByteString): boolean;
  /** Those that go when all attributes are replaced or removed. */
  clearableNames(): ByteString[];
  change(changes: Changes): void;
}

/** A transaction that has changed the attribute itself would undo this change by its commit. */
function isChangedInTransaction({ locks, transactions, tree }: Master, id: Guid, name: ByteString): boolean {
  const valueUnder = (tx: Scope): Yson | undefined => tree.node(tx, id).attributes.get(name);
  return locks
    .onNode(id)
    .some(
      ({ mode, tx }) => mode !== "snapshot" && valueUnder(transactions.get(tx)) !== valueUnder(undefined),
    );
}

export function setNodeAttributes(master: Master, tx: Scope, node: Node, changes: Changes): void {
  const stored: Changes = new Map();
  const lockless: Changes = new Map();
  for (const [name, value] of changes) {
    const definition = master.attributes.definition(node.type, name);
    if (node.id === ROOT_ID && value !== undefined && EXPIRATION_ATTRIBUTES.some((each) => each === name)) {
      throw failure(`The root cannot have ${quote(name)}`);
    }
    if (definition && "write" in definition && definition.write && value !== undefined)
      definition.write(node, tx, value);
    else {
      const isRule = definition && "isRule" in definition && definition.isRule;
      const needsLock = tx || !isRule || isChangedInTransaction(master, node.id, name);
      (needsLock ? stored : lockless).set(name, master.attributes.check(node.type, name, value));
    }
  }
  if (lockless.size > 0) master.versions.change(undefined, node.id, { attributes: lockless });
  master.tree.setAttributes(tx, node, stored);
}

export function nodeAsOwner(master: Master, actor: Actor, node: Node): AttributeOwner {
  const { attributes, access } = master;
  const { tx } = actor;
  return {
    get(name) {
      // The errors of an edit tell of the value.
      const { permission = "write" } = attributes.definition(node.type, name) ?? {};
      access.require(actor, access.allows(actor.user, "read", node) ? "read" : permission, node);
      return attributes.get(tx, node, name, actor.user);
    },
    isBuiltIn(name) {
      const definition = attributes.definition(node.type, name);
      return definition !== undefined && "compute" in definition && !definition.write;
    },
    clearableNames: () => attributes.clearableNames(node),
    change(changes) {
      if (changes.size === 0) access.require(actor, "write", node);
      requireAttributeRights(master, actor, node, changes);
      setNodeAttributes(master, tx, node, changes);
    },
  };
}

export function transactionAsOwner(master: Master, tx: Transaction): AttributeOwner {
  const all = attributesOf(transactionObject(master, tx));
  return {
    get: (name) => all.get(name),
    isBuiltIn: (name) => all.has(name) && !tx.attributes.has(name),
    clearableNames: () => [...tx.attributes.keys()],
    change: (changes) => setTransactionAttributes(master, tx, changes),
  };
}

function missing(path: YPath, name: ByteString): Error {
  return resolveError(path, `Attribute ${quote(name)} is not found`);
}

export interface AttributeEdit {
  /** An attribute, and then the way into its value. */
  steps: PathStep[];
  value: Yson;
}

/** Each edit sees those before it. */
export function editAttributes(
  owner: AttributeOwner,
  edits: AttributeEdit[],
  path: YPath,
  recursive: boolean,
): void {
  const changes: Changes = new Map();
  const drafts: Drafts = new Set();
  for (const { steps, value } of edits) {
    const [{ name }, ...inner] = steps;
    if (inner.length === 0) {
      changes.set(name, value);
      continue;
    }
    const current = changes.has(name) ? changes.get(name) : owner.get(name);
    if (current === undefined && !recursive) throw missing(path, name);
    changes.set(
      name,
      withValueAt(current === undefined ? new Map() : current, inner, value, path, recursive, drafts),
    );
  }
  owner.change(changes);
}

export function replaceAttributes(owner: AttributeOwner, values: YsonMap): void {
  const changes: Changes = new Map(owner.clearableNames().map((name) => [name, undefined]));
  for (const [name, value] of values) changes.set(name, value);
  owner.change(changes);
}

export function removeAttribute(owner: AttributeOwner, [{ name }, ...inner]: PathStep[], path: YPath): void {
  if (owner.isBuiltIn(name)) throw builtIn(name);
  const current = owner.get(name);
  if (current === undefined) throw missing(path, name);
  owner.change(new Map([[name, inner.length > 0 ? withoutValueAt(current, inner, path) : undefined]]));
}
