import { type ByteString, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { tableSchema } from "../schema/table-schema.js";
import { parsePath, type YPath } from "../ypath/path.js";
import { attributesOf, bare, typeOf, type Yson, type YsonMap } from "../yson/node.js";
import { readAt, refused, string } from "../yson/shape.js";
import { checkValueLimits } from "./attributes.js";
import type { Master } from "./master.js";
import type { Content, Node } from "./node.js";
import { TYPE_FOR_VALUE } from "./node-types.js";
import { resolve, unresolved } from "./resolve.js";
import type { Scope } from "./transactions.js";
import type { NewNode, Position } from "./tree.js";
import { insertionIndex } from "./value-paths.js";

/** Who acts, and under what transaction. */
export interface Actor {
  tx: Scope;
  user: ByteString;
}

export interface PlacementOptions {
  recursive?: boolean;
  /** Replace a node that is there. */
  force?: boolean;
}

export interface Place {
  parent: Node;
  position: Position;
}

export function alreadyExists(path: YPath, detail = ""): YtError {
  const text = toText(path.text);
  return new YtError(Code.AlreadyExists, `Node ${text} already exists${detail}`, { path: text });
}

/** Where the node is, left free for another. */
export function vacate({ tree }: Master, tx: Scope, node: Node): Place {
  const parent = node.parent === undefined ? undefined : tree.node(tx, node.parent);
  const position =
    parent && tree.typeOf(parent).kind === "list" ? tree.listKeys(parent).indexOf(node.key) : node.key;
  tree.remove(tx, node);
  return { parent: parent as Node, position };
}

/** Frees the place that a path names for a new node, making directories on the way if asked. */
export function makePlace(master: Master, actor: Actor, path: YPath, options: PlacementOptions): Place {
  const { tree } = master;
  const resolution = resolve(master, actor.tx, path, true);
  const { node, rest } = resolution;
  if (rest.length === 0) {
    if (!options.force) throw alreadyExists(path);
    return vacate(master, actor.tx, node);
  }
  const { kind } = tree.typeOf(node);
  const position = kind === "list" ? insertionIndex(rest[0].name, tree.listKeys(node).length) : rest[0].name;
  if (rest.some((step) => step.kind !== "child")) throw failure(`Path ${toText(path.text)} must name a node`);
  if (
    (kind !== "map" && kind !== "list") ||
    position === undefined ||
    (rest.length > 1 && !options.recursive)
  ) {
    throw unresolved(master, actor.tx, path, resolution);
  }
  let place: Place = { parent: node, position };
  for (const step of rest.slice(1)) {
    place = { parent: createAt(master, actor, place, "map_node", new Map()), position: step.name };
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
    readAt('Attribute "dynamic"', refused("false"), take("dynamic") ?? null);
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

function inheritedValue({ tree }: Master, tx: Scope, parent: Node, name: ByteString): Yson | undefined {
  for (let node = parent; ; node = tree.node(tx, node.parent)) {
    const value = node.attributes.get(name);
    if (value !== undefined || node.parent === undefined || !tree.exists(node.parent)) return value;
  }
}

export function createAt(
  master: Master,
  { tx, user }: Actor,
  { parent, position }: Place,
  type: string,
  given: ReadonlyMap<ByteString, Yson>,
  content?: Content,
): Node {
  if (master.types.get(type).kind === "virtual" && !content)
    throw failure(`Nodes of type ${type} cannot be created`);
  const rest = new Map(given);
  const attributes: YsonMap = new Map(user === "root" ? [] : [["owner", user]]);
  const fresh: NewNode = { type, attributes, content: content ?? initialContent(master, type, rest) };
  for (const name of master.attributes.inheritedNames(type)) {
    const value = inheritedValue(master, tx, parent, name);
    if (value !== undefined) attributes.set(name, value);
  }
  for (const [name, value] of rest) attributes.set(name, master.attributes.check(type, name, value));
  return master.tree.create(tx, parent.id, position, fresh);
}

/** Gives a map or a list the children that a value spells. */
export function fill(master: Master, actor: Actor, parent: Node, value: Yson): void {
  const items = bare(value);
  if (!(items instanceof Map || Array.isArray(items))) return;
  for (const [position, item] of items.entries()) createFromValue(master, actor, { parent, position }, item);
}

export function createFromValue(master: Master, actor: Actor, place: Place, value: Yson): Node {
  const { name, kind, emptyContent } = master.types.get(TYPE_FOR_VALUE[typeOf(value)]);
  const content = kind === "scalar" ? { value: bare(value) } : emptyContent;
  const node = createAt(master, actor, place, name, attributesOf(value), content);
  fill(master, actor, node, value);
  return node;
}

export interface CreateOptions extends PlacementOptions {
  attributes?: YsonMap;
  ignoreExisting?: boolean;
  ignoreTypeMismatch?: boolean;
}

export function create(
  master: Master,
  actor: Actor,
  path: YPath,
  type: string,
  options: CreateOptions = {},
): Node {
  master.types.get(type);
  if (options.ignoreExisting) {
    if (options.force) throw failure('"ignore_existing" and "force" exclude each other');
    // A link to the right kind of node will do, which is how clients write through links.
    const atPath = resolve(master, actor.tx, path, true);
    if (atPath.rest.length === 0) {
      const behind = type === "link" ? atPath : resolve(master, actor.tx, path);
      const { node } = behind.rest.length === 0 ? behind : atPath;
      if (node.type === type || options.ignoreTypeMismatch) return node;
      throw alreadyExists(path, ` and has type ${node.type}, not ${type}`);
    }
  }
  return createAt(
    master,
    actor,
    makePlace(master, actor, path, options),
    type,
    options.attributes ?? new Map(),
  );
}
