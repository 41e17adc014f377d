import { type ByteString, toText } from "../base/bytes.js";
import { Code, failure, hasCode, YtError } from "../base/errors.js";
import { RESOLVE_STEPS_MAX, SET_NODES_MAX } from "../base/limits.js";
import { tableSchema } from "../schema/table-schema.js";
import { parsePath, type YPath } from "../ypath/path.js";
import { attributesOf, bare, mapOf, typeOf, type Yson, type YsonMap } from "../yson/node.js";
import { readAt, string } from "../yson/shape.js";
import { requireNewRights } from "./access/attribute-rights.js";
import { checkValueLimits } from "./attributes.js";
import { dynamicContent } from "./dynamic/content.js";
import { EXCLUSIVE } from "./locks.js";
import type { Master } from "./master.js";
import type { Content, Node } from "./node.js";
import { TYPE_FOR_VALUE } from "./node-types.js";
import { type Resolution, readOnly, resolve, tooManySteps, unresolved } from "./resolve.js";
import type { Scope } from "./transactions.js";
import type { NewChild, Place } from "./tree.js";
import { insertionIndex } from "./value-paths.js";

/** Who acts, and under what transaction. */
export interface Actor {
  tx: Scope;
  user: ByteString;
}

export const SYSTEM: Actor = { tx: undefined, user: "root" };

export interface PlacementOptions {
  recursive?: boolean;
  /** Replace a node that is there. */
  force?: boolean;
}

function alreadyExists(path: YPath, detail = ""): YtError {
  const text = toText(path.text);
  return new YtError(Code.AlreadyExists, `Node ${text} already exists${detail}`, { path: text });
}

/** Frees the place that a path names for a new node, making directories on the way if asked. */
export function makePlace(
  master: Master,
  actor: Actor,
  path: YPath,
  options: PlacementOptions,
  resolution: Resolution = resolve(master, actor.tx, path, true),
): Place {
  const { tree } = master;
  const { node, rest } = resolution;
  if (rest.length === 0) {
    if (!options.force) throw alreadyExists(path);
    master.access.requireRemovable(actor, node);
    return tree.remove(actor.tx, node);
  }
  const { kind } = tree.typeOf(node);
  const position = kind === "list" ? insertionIndex(rest[0].name, tree.listKeys(node).length) : rest[0].name;
  if (rest.some((step) => step.kind !== "child")) throw failure(`Path ${toText(path.text)} must name a node`);
  if (path.steps.length > RESOLVE_STEPS_MAX) throw tooManySteps(path);
  if (kind === "virtual") throw readOnly(path);
  if (
    (kind !== "map" && kind !== "list") ||
    position === undefined ||
    (rest.length > 1 && !options.recursive)
  ) {
    throw unresolved(master, actor.tx, path, resolution);
  }
  master.access.require(actor, "modify_children", node);
  let place: Place = { parent: node, position };
  const inherit = inheritanceFrom(master, actor.tx, node);
  for (const step of rest.slice(1)) {
    const attributes = initialAttributes(master, actor, "map_node", new Map(), inherit);
    const fresh = { type: "map_node", attributes, content: {} };
    requireNewRights(master, actor, place.parent, fresh, new Map());
    place = { parent: tree.create(actor.tx, place.parent.id, place.position, fresh), position: step.name };
  }
  return place;
}

/** Some attributes of `create` become the node's content. Takes those out of `given`. */
function initialContent(master: Master, type: string, given: YsonMap): Content {
  const take = (name: string): Yson | undefined => {
    const value = given.get(name);
    given.delete(name);
    return value;
  };
  if (type === "table") {
    const dynamic = dynamicContent(master.chunkLists, given);
    if (dynamic) return dynamic;
    const schema = take("schema") ?? null;
    if (schema !== null)
      return { data: { lists: [], schema: tableSchema.read(schema), schemaMode: "strong" } };
  } else if (type === "link") {
    return { value: parsePath(readAt('Attribute "target_path"', string, take("target_path") ?? null)).text };
  } else if (type === "document") {
    const value = take("value") ?? null;
    checkValueLimits("A document", value);
    return { value };
  }
  return master.types.get(type).emptyContent;
}

/** The value that a new node takes from above for an inherited attribute. */
type Inheritance = (name: ByteString) => Yson | undefined;

export function inheritanceFrom({ tree }: Master, tx: Scope, parent: Node): Inheritance {
  const known = new Map<ByteString, Yson | undefined>();
  return (name) => {
    if (!known.has(name)) known.set(name, tree.holderOf(tx, parent, name)?.attributes.get(name));
    return known.get(name);
  };
}

/** The owner is stored only where it is not the default. */
export function ownerAttribute({ user }: Actor): ByteString | undefined {
  return user === "root" ? undefined : user;
}

function initialAttributes(
  master: Master,
  actor: Actor,
  type: string,
  given: ReadonlyMap<ByteString, Yson>,
  inherit: Inheritance,
): YsonMap {
  const attributes = mapOf({ owner: ownerAttribute(actor) });
  for (const name of master.attributes.inheritedNames(type)) {
    const value = inherit(name);
    if (value !== undefined) attributes.set(name, value);
  }
  for (const [name, value] of given) attributes.set(name, master.attributes.check(type, name, value));
  return attributes;
}

export function createAt(
  master: Master,
  actor: Actor,
  { parent, position }: Place,
  type: string,
  given: ReadonlyMap<ByteString, Yson>,
  ownContent?: Content,
): Node {
  if (master.types.get(type).kind === "virtual" && !ownContent)
    throw failure(`Nodes of type ${type} cannot be created`);
  const rest = new Map(given);
  const content = ownContent ?? initialContent(master, type, rest);
  const attributes = initialAttributes(master, actor, type, rest, inheritanceFrom(master, actor.tx, parent));
  const fresh = { type, attributes, content };
  requireNewRights(master, actor, parent, fresh, rest);
  return master.tree.create(actor.tx, parent.id, position, fresh);
}

function itemsOf(value: Yson): Iterable<[ByteString | number, Yson]> {
  const items = bare(value);
  return items instanceof Map || Array.isArray(items) ? items.entries() : [];
}

/** The nodes that the items of a map or a list spell, to be put under `parent`. */
export function nodesFor(master: Master, actor: Actor, parent: Node, container: Yson): NewChild[] {
  let count = 0;
  const childrenFor = (value: Yson, inherit: Inheritance): NewChild[] =>
    Array.from(itemsOf(value), ([key, item]): NewChild => {
      if (++count > SET_NODES_MAX) {
        throw failure(
          `The value spells over ${SET_NODES_MAX} nodes, the limit; keep it in a document or a table`,
        );
      }
      const { name: type, kind, emptyContent } = master.types.get(TYPE_FOR_VALUE[typeOf(item)]);
      const attributes = initialAttributes(master, actor, type, attributesOf(item), inherit);
      requireNewRights(
        master,
        actor,
        parent,
        { type, attributes, content: emptyContent },
        attributesOf(item),
      );
      if (kind === "scalar") return [String(key), { type, attributes, content: { value: bare(item) } }];
      const children = childrenFor(item, (name) => attributes.get(name) ?? inherit(name));
      return [String(key), { type, attributes, content: emptyContent, children }];
    });
  return childrenFor(container, inheritanceFrom(master, actor.tx, parent));
}

export function createFromValue(
  master: Master,
  actor: Actor,
  { parent, position }: Place,
  value: Yson,
): Node {
  const [[, fresh]] = nodesFor(master, actor, parent, [value]);
  return master.tree.create(actor.tx, parent.id, position, fresh);
}

export interface ExistingOptions extends PlacementOptions {
  ignoreExisting?: boolean;
  /** Take an exclusive lock on the node that is there. */
  lockExisting?: boolean;
}

export function checkExistingOptions({ ignoreExisting, lockExisting, force }: ExistingOptions): void {
  if (ignoreExisting && force) throw failure('"ignore_existing" and "force" exclude each other');
  if (lockExisting && !ignoreExisting) throw failure('"lock_existing" needs "ignore_existing"');
}

export function keepExisting(
  master: Master,
  actor: Actor,
  node: Node,
  { lockExisting }: ExistingOptions,
): Node {
  if (lockExisting) {
    master.access.require(actor, "write", node);
    master.locks.takeImplicit(actor.tx, node.id, EXCLUSIVE);
  }
  master.usage.touch(node);
  return node;
}

export interface CreateOptions extends ExistingOptions {
  attributes?: YsonMap;
  ignoreTypeMismatch?: boolean;
}

export function create(
  master: Master,
  actor: Actor,
  path: YPath,
  type: string,
  options: CreateOptions = {},
): Node {
  const { tx } = actor;
  master.types.get(type);
  checkExistingOptions(options);
  if (options.ignoreTypeMismatch && !options.ignoreExisting)
    throw failure('"ignore_type_mismatch" needs "ignore_existing"');
  const atPath = resolve(master, tx, path, true);
  if (options.ignoreExisting && atPath.rest.length === 0) {
    // A link to the right kind of node will do, which is how clients write through links.
    const behind = type === "link" ? atPath : resolve(master, tx, path);
    const { node } = behind.rest.length === 0 ? behind : atPath;
    if (node.type === type || options.ignoreTypeMismatch) return keepExisting(master, actor, node, options);
    throw alreadyExists(path, ` and has type ${node.type}, not ${type}`);
  }
  const place = makePlace(master, actor, path, options, atPath);
  const node = createAt(master, actor, place, type, options.attributes ?? new Map());
  if (type === "link") refuseCycle(master, tx, path);
  return node;
}

/** A link may lead nowhere, but not back to itself. */
function refuseCycle(master: Master, tx: Scope, link: YPath): void {
  try {
    resolve(master, tx, link);
  } catch (error) {
    if (!hasCode(error, Code.ResolveError)) throw YtError.from(error).at("The link would be cyclic");
  }
}

/** For initializers: makes a node of the server's own unless something is there, a virtual one too. */
export function ensureSystemNode(
  master: Master,
  text: ByteString,
  type: string,
  attributes: YsonMap = new Map(),
): void {
  const path = parsePath(text);
  const resolution = resolve(master, undefined, path, true);
  if (resolution.rest.length === 0) return;
  const { kind, emptyContent } = master.types.get(type);
  const place = makePlace(master, SYSTEM, path, { recursive: true }, resolution);
  createAt(master, SYSTEM, place, type, attributes, kind === "virtual" ? emptyContent : undefined);
}
