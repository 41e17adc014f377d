// set, multiset_attributes and remove.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, hasCode, YtError } from "../base/errors.js";
import { type PathStep, parsePath, type YPath } from "../ypath/path.js";
import { attributesOf, bare, isUint64, typeOf, uint64, type Yson, type YsonMap } from "../yson/node.js";
import { map, readAt } from "../yson/shape.js";
import { requireAttributeRights } from "./access/attribute-rights.js";
import { ROOT_USER } from "./access/subjects.js";
import {
  type AttributeEdit,
  type AttributeOwner,
  editAttributes,
  nodeAsOwner,
  removeAttribute,
  replaceAttributes,
  setNodeAttributes,
  transactionAsOwner,
} from "./attribute-writing.js";
import { checkValueLimits } from "./attributes.js";
import { type Actor, createFromValue, makePlace, nodesFor } from "./creating.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { TYPE_FOR_VALUE } from "./node-types.js";
import { exists } from "./reading.js";
import { type Resolution, readOnly, resolve, unresolved } from "./resolve.js";
import type { Scope } from "./transactions.js";
import { withoutValueAt, withValueAt } from "./value-paths.js";

export interface WriteOptions {
  recursive?: boolean;
  force?: boolean;
}

/** Undefined removes. */
export function setAttribute(
  master: Master,
  tx: Scope,
  node: Node,
  name: ByteString,
  value: Yson | undefined,
): void {
  setNodeAttributes(master, tx, node, new Map([[name, value]]));
}

export function setDocument({ tree }: Master, tx: Scope, document: Node, value: Yson): void {
  checkValueLimits("A document", value);
  tree.setContent(tx, document, { value });
}

/** What a write is aimed at: attributes, with the steps from the `@` on, or else a place in the tree. */
type Target = { owner: AttributeOwner; steps: PathStep[] } | Resolution;

function startsAtAttributes([step]: PathStep[]): boolean {
  return step?.kind === "attribute" || step?.kind === "attributes";
}

/** Of the objects that are not nodes, only transactions take changes, and only to their attributes. */
function objectTarget(
  master: Master,
  user: ByteString,
  path: YPath,
  object: Yson | undefined,
  steps: PathStep[],
): Target {
  const id = attributesOf(object ?? null).get("id");
  const tx = typeof id === "string" ? master.transactions.records.get(id) : undefined;
  if (!tx || !startsAtAttributes(steps)) throw readOnly(path);
  return { owner: transactionAsOwner(master, master.access.transaction(user, tx.id)), steps };
}

function targetOf(master: Master, actor: Actor, path: YPath, keepLastLink = false): Target {
  const { tx, user } = actor;
  const object = path.objectId === undefined ? undefined : master.findObject(path.objectId, user);
  if (object !== undefined) return objectTarget(master, user, path, object, path.steps);
  const resolution = resolve(master, tx, path, keepLastLink);
  const { node, rest } = resolution;
  const type = master.tree.typeOf(node);
  if (startsAtAttributes(rest)) {
    master.usage.touch(node);
    return { owner: nodeAsOwner(master, actor, node), steps: rest };
  }
  if (type.kind !== "virtual" || rest.length === 0) return resolution;
  const [child, ...steps] = rest;
  if (child.kind === "child" && !exists(master, tx, { ...path, objectId: node.id, steps: [child] })) {
    throw unresolved(master, tx, path, resolution);
  }
  return objectTarget(master, user, path, type.find?.(child.name, user), steps);
}

/** The value as the node holds it. A node keeps its type; an integer changes its kind if it fits. */
function fitted(node: Node, value: Yson, where: string): Yson {
  const given = bare(value);
  if (node.type === TYPE_FOR_VALUE[typeOf(given)]) return given;
  if (node.type === "uint64_node" && typeof given === "bigint" && given >= 0n) return uint64(given);
  if (node.type === "int64_node" && isUint64(given) && given.uint64 < 2n ** 63n) return given.uint64;
  throw failure(
    `${where}: its type ${node.type} cannot hold this ${typeOf(given)}; types must match, so remove the node first`,
  );
}

function setNode(master: Master, actor: Actor, path: YPath, node: Node, value: Yson, force: boolean): void {
  const { tree } = master;
  const { tx } = actor;
  const { kind } = tree.typeOf(node);
  const where = `Cannot set ${toText(path.text)}`;
  if (kind !== "scalar" && kind !== "map" && kind !== "list") throw failure(`${where}: it is a ${node.type}`);
  master.access.require(actor, "write", node);
  const content = fitted(node, value, where);
  if (kind !== "scalar" && !force)
    throw failure(`${where}: it is a ${node.type}, which only "force" overwrites`);
  master.usage.access(node);
  requireAttributeRights(master, actor, node, attributesOf(value));
  setNodeAttributes(master, tx, node, attributesOf(value));
  if (kind === "scalar") tree.setContent(tx, node, { value: content });
  else replaceChildren(master, actor, node, value);
}

/** With the items of `value`. */
function replaceChildren(master: Master, actor: Actor, parent: Node, value: Yson): void {
  const { tree, access } = master;
  const { tx } = actor;
  access.require(actor, "modify_children", parent);
  if (!access.isSuperuser(actor.user))
    for (const id of tree.children(tx, parent).values()) access.requireRemovable(actor, tree.node(tx, id));
  tree.replaceChildren(tx, parent, nodesFor(master, actor, tree.node(tx, parent.id), value));
}

export function set(
  master: Master,
  actor: Actor,
  path: YPath,
  value: Yson,
  options: WriteOptions = {},
): void {
  const { tx } = actor;
  const { recursive = false, force = false } = options;
  checkValueLimits("The value", value);
  const target = targetOf(master, actor, path);
  if ("owner" in target) {
    const { owner, steps } = target;
    if (steps[0].kind === "attribute") editAttributes(owner, [{ steps, value }], path, recursive);
    else if (steps.length === 1) replaceAttributes(owner, readAt("Attributes", map, value));
    else throw failure('"*" can only end the path of a remove');
    return;
  }
  const { node, rest } = target;
  if (master.tree.typeOf(node).kind === "document") {
    master.access.require(actor, "write", node);
    master.usage.access(node);
    setDocument(master, tx, node, withValueAt(node.content.value ?? null, rest, value, path, recursive));
  } else if (rest.length === 0) setNode(master, actor, path, node, value, force);
  else createFromValue(master, actor, makePlace(master, actor, path, { recursive }, target), value);
}

/** `path` ends in `/@` or leads into an attribute, and each key of `values` is a path that goes on from there. */
export function setAttributes(
  master: Master,
  tx: Scope,
  path: YPath,
  values: YsonMap,
  user: ByteString = ROOT_USER,
): void {
  const actor = { tx, user };
  const target = targetOf(master, actor, path);
  if (!("owner" in target)) {
    if (target.rest.length > 0) throw unresolved(master, tx, path, target);
    throw failure(`Path ${toText(path.text)} must end in "/@", or lead into an attribute`);
  }
  const prefix = target.steps[0].kind === "attributes" ? target.steps.slice(1) : target.steps;
  const edits = [...values].map(([key, value]): AttributeEdit => {
    const steps = [...prefix, ...parsePath(`//${key}`).steps];
    if (steps[0].name === "") throw failure(`${quote(key)} under ${toText(path.text)} names no attribute`);
    return { steps, value };
  });
  editAttributes(target.owner, edits, path, false);
}

function removeExisting(master: Master, actor: Actor, path: YPath, recursive: boolean): void {
  const { tx } = actor;
  const { tree } = master;
  const target = targetOf(master, actor, path, true);
  if ("owner" in target) {
    const { owner, steps } = target;
    if (steps[0].kind === "attribute") removeAttribute(owner, steps, path);
    else if (steps.length > 1) replaceAttributes(owner, new Map());
    else throw failure(`Path ${toText(path.text)} names no attribute; "/@*" removes them all`);
    return;
  }
  const { node, rest } = target;
  const { kind } = tree.typeOf(node);
  if (rest.length === 0) {
    master.access.requireRemovable(actor, node);
    if (!recursive && tree.childCount(tx, node) > 0) {
      const message = `Cannot remove non-empty composite node ${toText(path.text)} without "recursive"`;
      throw new YtError(Code.NodeNotEmpty, message, { path: toText(path.text) });
    }
    tree.remove(tx, node);
  } else if (kind === "document") {
    master.access.require(actor, "write", node);
    master.usage.access(node);
    setDocument(master, tx, node, withoutValueAt(node.content.value ?? null, rest, path));
  } else if (rest[0].kind === "all" && (kind === "map" || kind === "list"))
    replaceChildren(master, actor, node, []);
  else throw unresolved(master, tx, path, target);
}

export function remove(
  master: Master,
  tx: Scope,
  path: YPath,
  options: WriteOptions & { user?: ByteString } = {},
): void {
  try {
    removeExisting(master, { tx, user: options.user ?? ROOT_USER }, path, options.recursive ?? false);
  } catch (error) {
    if (!(options.force && hasCode(error, Code.ResolveError))) throw error;
  }
}
