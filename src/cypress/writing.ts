// set and remove.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, hasCode, YtError } from "../base/errors.js";
import type { PathStep, YPath } from "../ypath/path.js";
import { attributesOf, bare, typeOf, type Yson } from "../yson/node.js";
import { map, readAt } from "../yson/shape.js";
import { checkValueLimits } from "./attributes.js";
import { type Actor, createFromValue, fill, makePlace, vacate } from "./creating.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { TYPE_FOR_VALUE } from "./node-types.js";
import { resolve, unresolved } from "./resolve.js";
import type { Scope } from "./transactions.js";
import { resolveError, withoutValueAt, withValueAt } from "./value-paths.js";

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
  master.tree.setAttribute(tx, node, name, master.attributes.check(node.type, name, value));
}

function removeUserAttributes(master: Master, tx: Scope, node: Node): void {
  for (const name of master.attributes.userNames(node)) setAttribute(master, tx, node, name, undefined);
}

function missingAttribute(path: YPath, step: PathStep): YtError {
  return resolveError(path, `Attribute ${quote(step.name)} is not found`);
}

function setDocument({ tree }: Master, tx: Scope, document: Node, value: Yson): void {
  checkValueLimits("A document", value);
  tree.setContent(tx, document, { value });
}

function setNode(master: Master, actor: Actor, path: YPath, node: Node, value: Yson, force: boolean): void {
  const { tree } = master;
  const { tx } = actor;
  const { kind } = tree.typeOf(node);
  const where = `Cannot set ${toText(path.text)}`;
  if (kind !== "scalar" && kind !== "map" && kind !== "list") throw failure(`${where}: it is a ${node.type}`);
  if (kind !== "scalar" && !force && tree.children(tx, node).size > 0) {
    throw failure(`${where}: it has children, which only "force" replaces`);
  }
  if (node.type !== TYPE_FOR_VALUE[typeOf(value)]) {
    createFromValue(master, actor, vacate(master, tx, node), value);
    return;
  }
  if (kind === "scalar") tree.setContent(tx, node, { value: bare(value) });
  else tree.removeChildren(tx, node);
  fill(master, actor, node, value);
  for (const [name, item] of attributesOf(value)) setAttribute(master, tx, node, name, item);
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
  const { node, rest } = resolve(master, tx, path);
  const step = rest.at(0);
  if (step?.kind === "attribute") {
    const current = rest.length > 1 ? master.attributes.get(tx, node, step.name) : null;
    if (current === undefined && !recursive) throw missingAttribute(path, step);
    const changed = withValueAt(
      current === undefined ? new Map() : current,
      rest.slice(1),
      value,
      path,
      recursive,
    );
    setAttribute(master, tx, node, step.name, changed);
  } else if (step?.kind === "attributes" && rest.length === 1) {
    removeUserAttributes(master, tx, node);
    for (const [name, item] of readAt("Attributes", map, value)) setAttribute(master, tx, node, name, item);
  } else if (master.tree.typeOf(node).kind === "document") {
    setDocument(master, tx, node, withValueAt(node.content.value ?? null, rest, value, path, recursive));
  } else if (step) createFromValue(master, actor, makePlace(master, actor, path, { recursive }), value);
  else setNode(master, actor, path, node, value, force);
}

function removeExisting(master: Master, tx: Scope, path: YPath, recursive: boolean): void {
  const { tree } = master;
  const resolution = resolve(master, tx, path, true);
  const { node, rest } = resolution;
  const { kind } = tree.typeOf(node);
  const step = rest.at(0);
  if (!step) {
    if (!recursive && tree.children(tx, node).size > 0) {
      const message = `Cannot remove non-empty composite node ${toText(path.text)} without "recursive"`;
      throw new YtError(Code.NodeNotEmpty, message, { path: toText(path.text) });
    }
    tree.remove(tx, node);
  } else if (step.kind === "attribute") {
    const current = master.attributes.get(tx, node, step.name);
    if (current === undefined) throw missingAttribute(path, step);
    setAttribute(
      master,
      tx,
      node,
      step.name,
      rest.length > 1 ? withoutValueAt(current, rest.slice(1), path) : undefined,
    );
  } else if (step.kind === "attributes" && rest.length > 1) removeUserAttributes(master, tx, node);
  else if (kind === "document")
    setDocument(master, tx, node, withoutValueAt(node.content.value ?? null, rest, path));
  else if (step.kind === "all" && (kind === "map" || kind === "list")) tree.removeChildren(tx, node);
  else throw unresolved(master, tx, path, resolution);
}

export function remove(master: Master, tx: Scope, path: YPath, options: WriteOptions = {}): void {
  try {
    removeExisting(master, tx, path, options.recursive ?? false);
  } catch (error) {
    if (!(options.force && hasCode(error, Code.ResolveError))) throw error;
  }
}
