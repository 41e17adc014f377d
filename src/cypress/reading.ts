// get, list and exists.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, hasCode } from "../base/errors.js";
import { YSON_DEPTH_MAX } from "../base/limits.js";
import type { PathStep, YPath } from "../ypath/path.js";
import { attributesOf, bare, mapOf, typeOf, withAttributes, type Yson, type YsonMap } from "../yson/node.js";
import { ROOT_USER } from "./access/subjects.js";
import { type AttributeFilter, pick } from "./attribute-filter.js";
import type { Actor } from "./creating.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import type { NodeType } from "./node-types.js";
import { resolve, unresolved } from "./resolve.js";
import type { Scope } from "./transactions.js";
import { resolveError, valueAt } from "./value-paths.js";

export interface ReadOptions {
  /** Who reads; the server itself if missing. */
  user?: ByteString;
  /** The attributes to attach to each node; for a path that ends in `/@`, the ones to return. */
  attributes?: AttributeFilter;
  /** The most children to return; a result that was cut has `incomplete` set. */
  maxSize?: number;
}

/** What a path leads to, and the node on whose account it is read. */
type Found =
  | { kind: "node"; node: Node }
  /** An attribute, or a part of one or of a document. */
  | { kind: "attribute" | "value"; node?: Node; value: Yson }
  /** Not a node. It comes with all of its attributes, and shows only those asked for. */
  | { kind: "object"; node?: Node; value: Yson };

function inObject(object: Yson, steps: PathStep[], path: YPath, filter?: AttributeFilter): Found {
  const value = valueAt(object, steps, path);
  if (steps.every((step) => step.kind === "child")) return { kind: "object", value };
  if (steps.at(-1)?.kind !== "attributes" || !filter) return { kind: "attribute", value };
  return { kind: "attribute", value: pick(filter, (name) => (value as YsonMap).get(name)) };
}

/** A virtual node, or as much of it as a path that goes on to `key` needs. */
function virtualValue({ compute, find }: NodeType, user: ByteString, key?: ByteString): Yson {
  if (!find || key === undefined) return compute?.(user) ?? null;
  const child = find(key, user);
  return new Map(child === undefined ? [] : [[key, child]]);
}

/** That a node exists is no secret; all that is in it is. */
function find(master: Master, actor: Actor, path: YPath, filter?: AttributeFilter): Found {
  const { tx, user } = actor;
  const object = path.objectId === undefined ? undefined : master.findObject(path.objectId, user);
  if (object !== undefined) return inObject(object, path.steps, path, filter);

  const resolution = resolve(master, tx, path);
  const { node, rest } = resolution;
  const type = master.tree.typeOf(node);
  const step = rest.at(0);
  if (!step) return { kind: "node", node };
  if (step.kind !== "child" || type.kind === "virtual" || type.kind === "document")
    master.access.require(actor, "read", node);
  if (step.kind === "attributes") {
    const all = filter ? attributesFor(master, actor, node, filter) : master.attributes.all(tx, node, user);
    return { kind: "attribute", node, value: valueAt(all, rest.slice(1), path) };
  }
  if (step.kind === "attribute") {
    const value = master.attributes.get(tx, node, step.name, user);
    if (value === undefined) throw resolveError(path, `Attribute ${quote(step.name)} is not found`);
    return { kind: "attribute", node, value: valueAt(value, rest.slice(1), path) };
  }
  if (type.kind === "virtual") return inObject(virtualValue(type, user, step.name), rest, path, filter);
  if (type.kind === "document")
    return { kind: "value", node, value: valueAt(node.content.value ?? null, rest, path) };
  throw unresolved(master, tx, path, resolution);
}

function findForUse(master: Master, actor: Actor, path: YPath, filter?: AttributeFilter): Found {
  const found = find(master, actor, path, filter);
  if (found.kind === "node") master.access.require(actor, "read", found.node);
  if (found.node && found.kind === "attribute") master.usage.touch(found.node);
  else if (found.node) master.usage.access(found.node);
  return found;
}

function attributesFor(master: Master, { tx, user }: Actor, node: Node, filter?: AttributeFilter): YsonMap {
  return pick(filter, (name) => master.attributes.get(tx, node, name, user));
}

/** What the reader of a directory learns of a child that they may not read. */
function outwardAttributes({ id, type, key }: Node, filter?: AttributeFilter): YsonMap {
  const outward = mapOf({ id, type, key });
  return pick(filter, (name) => outward.get(name));
}

function ownAttributes(value: Yson, filter?: AttributeFilter): YsonMap {
  return pick(filter, (name) => attributesOf(value).get(name));
}

/** Marks `attributes` if it leaves any item out. */
function cut<T>(items: T[], maxSize: number | undefined, attributes: YsonMap): T[] {
  if (maxSize === undefined || items.length <= maxSize) return items;
  attributes.set("incomplete", true);
  return items.slice(0, maxSize);
}

function sortedEntries<T>(map: ReadonlyMap<ByteString, T>): [ByteString, T][] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

function renderObject(object: Yson, options: ReadOptions): Yson {
  const value = bare(object);
  const attributes = ownAttributes(object, options.attributes);
  if (!(value instanceof Map)) return withAttributes(value, attributes);
  const inner = { attributes: options.attributes };
  const entries = cut([...value], options.maxSize, attributes);
  return withAttributes(new Map(entries.map(([key, item]) => [key, renderObject(item, inner)])), attributes);
}

/** As in YTsaurus, `maxSize` cuts only virtual maps here; `list` cuts any. */
function renderNode(master: Master, tx: Scope, top: Node, path: YPath, options: ReadOptions): Yson {
  const { tree, access } = master;
  const { user = ROOT_USER } = options;
  const contentOf = (node: Node, depth: number): Yson => {
    const type = tree.typeOf(node);
    const child = (id: string): Yson => render(tree.node(tx, id), depth + 1);
    if (depth > 0 && node.attributes.get("opaque") === true) return null;
    if (type.kind === "map")
      return new Map(sortedEntries(tree.children(tx, node)).map(([key, id]) => [key, child(id)]));
    if (type.kind === "list") return [...tree.children(tx, node).values()].map(child);
    if (type.kind === "virtual" && depth === 0) return renderObject(virtualValue(type, user), options);
    return type.kind === "scalar" || (type.kind === "document" && depth === 0)
      ? (node.content.value ?? null)
      : null;
  };
  const render = (node: Node, depth: number): Yson => {
    if (depth >= YSON_DEPTH_MAX) {
      throw failure(
        `The tree under ${toText(path.text)} is deeper than the limit of ${YSON_DEPTH_MAX}; get a part of it`,
      );
    }
    if (!access.allows(user, "read", node))
      return withAttributes(null, outwardAttributes(node, options.attributes));
    const value = contentOf(node, depth);
    if (!options.attributes) return value;
    return withAttributes(
      value,
      new Map([...attributesOf(value), ...attributesFor(master, { tx, user }, node, options.attributes)]),
    );
  };
  return render(top, 0);
}

export function get(master: Master, tx: Scope, path: YPath, options: ReadOptions = {}): Yson {
  const found = findForUse(master, { tx, user: options.user ?? ROOT_USER }, path, options.attributes);
  if (found.kind === "node") return renderNode(master, tx, found.node, path, options);
  return found.kind === "object" ? renderObject(found.value, options) : found.value;
}

/** `yt list -l` fails without these, so the entries of a virtual map that lack them are listed with the map's. */
const SHARED_WITH_ENTRIES = ["type", "account", "resource_usage", "modification_time"];

export function list(master: Master, tx: Scope, path: YPath, options: ReadOptions = {}): Yson {
  const { tree } = master;
  const { attributes: filter, maxSize, user = ROOT_USER } = options;
  const found = findForUse(master, { tx, user }, path);
  const names = <T>(entries: [ByteString, T][], describe: (item: T) => YsonMap): Yson => {
    const attributes: YsonMap = new Map();
    const shown = cut(entries, maxSize, attributes).map(([key, item]) =>
      filter ? withAttributes(key, describe(item)) : key,
    );
    return withAttributes(shown, attributes);
  };
  let value: Yson;
  let shared: ((name: ByteString) => Yson | undefined) | undefined;
  if (found.kind === "node") {
    const { node } = found;
    const type = tree.typeOf(node);
    if (type.kind === "map") {
      return names(sortedEntries(tree.children(tx, node)), (id) => {
        const child = tree.node(tx, id);
        return master.access.allows(user, "read", child)
          ? attributesFor(master, { tx, user }, child, filter)
          : outwardAttributes(child, filter);
      });
    }
    value = bare(type.kind === "virtual" ? virtualValue(type, user) : (node.content.value ?? null));
    if (type.kind === "virtual")
      shared = (name) =>
        SHARED_WITH_ENTRIES.includes(name) ? master.attributes.get(tx, node, name, user) : undefined;
  } else value = bare(found.value);
  if (value instanceof Map)
    return names([...value], (item) =>
      pick(filter, (name) => (attributesOf(item).has(name) ? attributesOf(item).get(name) : shared?.(name))),
    );
  const what = found.kind === "node" ? found.node.type : typeOf(value);
  throw failure(`Cannot list ${toText(path.text)}: it is of type ${what}, and only maps have keys`);
}

/** Asking renews the `expiration_timeout` of the node, as any request does, unless `touches` is off. */
export function exists(
  master: Master,
  tx: Scope,
  path: YPath,
  touches = true,
  user: ByteString = ROOT_USER,
): boolean {
  try {
    const { node } = find(master, { tx, user }, path, new Map());
    if (node && touches) master.usage.touch(node);
    return true;
  } catch (error) {
    if (hasCode(error, Code.ResolveError)) return false;
    throw error;
  }
}
