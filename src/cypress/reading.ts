// get, list and exists.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, hasCode } from "../base/errors.js";
import type { PathStep, YPath } from "../ypath/path.js";
import { attributesOf, bare, typeOf, withAttributes, type Yson, type YsonMap } from "../yson/node.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { resolve, unresolved } from "./resolve.js";
import type { Scope } from "./transactions.js";
import { resolveError, valueAt } from "./value-paths.js";

export interface ReadOptions {
  /** The attributes to attach to each node; for a path that ends in `/@`, the ones to return. */
  attributes?: ByteString[];
  /** The most children to return; a result that was cut has `incomplete` set. */
  maxSize?: number;
}

/** A path leads to a node, or into a value. */
type Found = { node: Node } | { value: Yson };

function pick(
  names: readonly ByteString[] | undefined,
  read: (name: ByteString) => Yson | undefined,
): YsonMap {
  const picked: YsonMap = new Map();
  for (const name of names ?? []) {
    const value = read(name);
    if (value !== undefined) picked.set(name, value);
  }
  return picked;
}

/** Objects that are not nodes come with all of their attributes, and show only those asked for. */
function filtered(object: Yson, { attributes }: ReadOptions): Yson {
  const value = bare(object);
  const shown =
    value instanceof Map
      ? new Map([...value].map(([key, item]) => [key, filtered(item, { attributes })]))
      : value;
  return withAttributes(
    shown,
    pick(attributes, (name) => attributesOf(object).get(name)),
  );
}

function inObject(object: Yson, steps: PathStep[], path: YPath, options: ReadOptions): Found {
  const value = valueAt(object, steps, path);
  if (steps.every((step) => step.kind === "child")) return { value: filtered(value, options) };
  if (steps.at(-1)?.kind !== "attributes" || !options.attributes) return { value };
  return { value: pick(options.attributes, (name) => (value as YsonMap).get(name)) };
}

function find(master: Master, tx: Scope, path: YPath, options: ReadOptions): Found {
  const object = path.objectId === undefined ? undefined : master.findObject(path.objectId);
  if (object !== undefined) return inObject(object, path.steps, path, options);

  const resolution = resolve(master, tx, path);
  const { node, rest } = resolution;
  const type = master.tree.typeOf(node);
  const step = rest.at(0);
  const read = (name: ByteString): Yson | undefined => master.attributes.get(tx, node, name);
  if (step?.kind === "attributes") {
    const all = options.attributes ? pick(options.attributes, read) : master.attributes.all(tx, node);
    return { value: valueAt(all, rest.slice(1), path) };
  }
  if (step?.kind === "attribute") {
    const value = read(step.name);
    if (value === undefined) throw resolveError(path, `Attribute ${quote(step.name)} is not found`);
    return { value: valueAt(value, rest.slice(1), path) };
  }
  if (type.compute) return inObject(type.compute(), rest, path, options);
  if (!step) return { node };
  if (type.kind === "document") return { value: valueAt(node.content.value ?? null, rest, path) };
  throw unresolved(master, tx, path, resolution);
}

function cut<T>(items: T[], maxSize: number | undefined, attributes: YsonMap): T[] {
  if (maxSize === undefined || items.length <= maxSize) return items;
  attributes.set("incomplete", true);
  return items.slice(0, maxSize);
}

function sortedEntries<T>(map: ReadonlyMap<ByteString, T>): [ByteString, T][] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

function render(master: Master, tx: Scope, node: Node, options: ReadOptions, isTop: boolean): Yson {
  const { tree } = master;
  const { kind } = tree.typeOf(node);
  const attributes = pick(options.attributes, (name) => master.attributes.get(tx, node, name));
  const child = (id: string): Yson => render(master, tx, tree.node(tx, id), options, false);
  let value: Yson = null;
  if (isTop || node.attributes.get("opaque") !== true) {
    if (kind === "map") {
      const entries = cut(sortedEntries(tree.children(tx, node)), options.maxSize, attributes);
      value = new Map(entries.map(([key, id]) => [key, child(id)]));
    } else if (kind === "list")
      value = cut([...tree.children(tx, node).values()], options.maxSize, attributes).map(child);
    else if (kind === "scalar" || (kind === "document" && isTop)) value = node.content.value ?? null;
  }
  return withAttributes(value, new Map([...attributesOf(value), ...attributes]));
}

export function get(master: Master, tx: Scope, path: YPath, options: ReadOptions = {}): Yson {
  const found = find(master, tx, path, options);
  return "node" in found ? render(master, tx, found.node, options, true) : found.value;
}

export function list(master: Master, tx: Scope, path: YPath, options: ReadOptions = {}): Yson {
  const { tree } = master;
  const found = find(master, tx, path, options);
  const attributes: YsonMap = new Map();
  if ("node" in found && tree.typeOf(found.node).kind === "map") {
    const names = cut(sortedEntries(tree.children(tx, found.node)), options.maxSize, attributes).map(
      ([key, id]) =>
        withAttributes(
          key,
          pick(options.attributes, (name) => master.attributes.get(tx, tree.node(tx, id), name)),
        ),
    );
    return withAttributes(names, attributes);
  }
  const value = bare("node" in found ? (found.node.content.value ?? null) : found.value);
  if (!(value instanceof Map)) {
    const what = "node" in found ? found.node.type : typeOf(value);
    throw failure(`Cannot list ${toText(path.text)}: it is of type ${what}, and only maps have keys`);
  }
  const names = cut([...value], options.maxSize, attributes).map(([key, item]) =>
    withAttributes(
      key,
      pick(options.attributes, (name) => attributesOf(item).get(name)),
    ),
  );
  return withAttributes(names, attributes);
}

export function exists(master: Master, tx: Scope, path: YPath): boolean {
  try {
    find(master, tx, path, { attributes: [] });
    return true;
  } catch (error) {
    if (hasCode(error, Code.ResolveError)) return false;
    throw error;
  }
}
