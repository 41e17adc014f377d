import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, objectGuid } from "../base/guid.js";
import { NODE_NAME_BYTES_MAX } from "../base/limits.js";
import { childPath } from "../ypath/path.js";
import type { Yson } from "../yson/node.js";
import { EXCLUSIVE, type Locks } from "./locks.js";
import type { Content, Node } from "./node.js";
import type { NodeType, NodeTypes } from "./node-types.js";
import type { StateMachine } from "./state-machine.js";
import type { Scope } from "./transactions.js";
import type { Children, Versions } from "./versions.js";

/** The same in every installation. */
export const ROOT_ID: Guid = "0-0-1012f-0";

export interface NewNode {
  type: string;
  attributes: ReadonlyMap<ByteString, Yson>;
  content: Content;
  creationTime?: number;
  modificationTime?: number;
  children?: NewChild[];
}

/** The items of a list have no names, and their keys here count for nothing. */
export type NewChild = [key: ByteString, node: NewNode];

type Placement = Pick<Node, "id" | "parent" | "key" | "attached">;

/** By the array of a list's keys, which is replaced and never changed. */
const listIndexes = new WeakMap<ByteString[], Map<ByteString, number>>();

/** Under what key a node goes into a map, or at what index into a list. */
export type Position = ByteString | number;

export interface Place {
  parent: Node;
  position: Position;
}

/** The changes that Cypress allows, each under the lock that it needs. */
export class Tree {
  constructor(
    private readonly state: StateMachine,
    private readonly versions: Versions,
    private readonly locks: Locks,
    private readonly types: NodeTypes,
    private readonly childrenMax: number,
  ) {}

  node(tx: Scope, id: Guid): Node {
    return this.versions.node(tx, id);
  }

  /** A node that a snapshot keeps may outlive its parent. */
  exists(id: Guid): boolean {
    return this.versions.nodes.get(id) !== undefined;
  }

  /** The id of `//sys/<name>` outside any transaction. */
  systemChild(name: ByteString): Guid | undefined {
    const sys = this.versions.child(undefined, ROOT_ID, "sys");
    return sys && this.versions.child(undefined, sys, name);
  }

  typeOf(node: Node): NodeType {
    return this.types.get(node.type);
  }

  child(tx: Scope, parent: Node, position: Position): Node | undefined {
    const key = typeof position === "number" ? this.listKeys(parent)[position] : position;
    if (key === undefined) return undefined;
    const shown = this.typeOf(parent).children?.(parent);
    const id = shown ? shown.get(key) : this.versions.child(tx, parent.id, key);
    return id === undefined ? undefined : this.node(tx, id);
  }

  /** Those of a list are in order. */
  children(tx: Scope, parent: Node): Children {
    const children = this.typeOf(parent).children?.(parent) ?? this.versions.children(tx, parent.id);
    if (this.typeOf(parent).kind !== "list") return children;
    return new Map(this.listKeys(parent).map((key) => [key, children.get(key) as Guid]));
  }

  childCount(tx: Scope, parent: Node): number {
    return this.typeOf(parent).children?.(parent).size ?? this.versions.childCount(tx, parent.id);
  }

  listKeys(list: Node): ByteString[] {
    return list.content.value as ByteString[];
  }

  /** The node and all below it, parents first. */
  *subtree(tx: Scope, root: Node): Generator<Node> {
    const pending = [root];
    for (let node = pending.pop(); node; node = pending.pop()) {
      yield node;
      for (const id of this.versions.children(tx, node.id).values()) pending.push(this.node(tx, id));
    }
  }

  /** Undefined for the root, and for a node that its parent does not have, as the transaction sees it. */
  parentOf(tx: Scope, { id, parent, key }: Node): Node | undefined {
    const isChild = parent && this.versions.child(tx, parent, key) === id && this.exists(parent);
    return isChild ? this.node(tx, parent) : undefined;
  }

  /** The node, its parent, and so on. */
  *ancestry(tx: Scope, start: Node): Generator<Node> {
    for (let node: Node | undefined = start; node; node = this.parentOf(tx, node)) yield node;
  }

  isWithin(tx: Scope, node: Node, ancestor: Guid): boolean {
    for (const { id } of this.ancestry(tx, node)) if (id === ancestor) return true;
    return false;
  }

  isInTree(tx: Scope, id: Guid): boolean {
    return this.isWithin(tx, this.node(tx, id), ROOT_ID);
  }

  /** The nearest node, from this one upwards, that stores the attribute. */
  holderOf(tx: Scope, start: Node, name: ByteString): Node | undefined {
    for (const node of this.ancestry(tx, start)) if (node.attributes.has(name)) return node;
    return undefined;
  }

  positionOf(parent: Node, child: Node): Position {
    if (this.typeOf(parent).kind !== "list") return child.key;
    const keys = this.listKeys(parent);
    const indexes = listIndexes.get(keys) ?? new Map(keys.map((key, index) => [key, index]));
    listIndexes.set(keys, indexes);
    return indexes.get(child.key) as number;
  }

  /** A node that has no place in the tree, as the transaction sees it, is known by its id. */
  pathOf(tx: Scope, id: Guid): ByteString {
    const nodes = [...this.ancestry(tx, this.node(tx, id))].reverse();
    let path = nodes[0].id === ROOT_ID ? "/" : `#${nodes[0].id}`;
    for (let i = 1; i < nodes.length; i++)
      path = childPath(path, String(this.positionOf(nodes[i - 1], nodes[i])));
    return path;
  }

  createRoot(attributes: ReadonlyMap<ByteString, Yson>): void {
    this.store({ type: "map_node", attributes, content: {} }, { id: ROOT_ID, key: "", attached: true });
  }

  /** Adds a child, in place of any under the same key. In a list, the items from that index move up. */
  create(tx: Scope, parentId: Guid, position: Position, fresh: NewNode): Node {
    const parent = this.node(tx, parentId);
    const replaced = typeof position === "string" && this.child(tx, parent, position);
    if (replaced) this.lockSubtree(tx, replaced);
    else this.checkCount(tx, parentId, this.childCount(tx, parent) + 1);
    const { id, key } = this.attach(tx, parent, [String(position), fresh]);
    if (typeof position === "number") {
      this.setContent(tx, parent, { value: this.listKeys(parent).toSpliced(position, 0, key) });
    }
    return this.node(tx, id);
  }

  /** Returns where the node was. */
  remove(tx: Scope, node: Node): Place {
    const parent = this.parentOf(tx, node);
    if (!parent) {
      const path = toText(this.pathOf(tx, node.id));
      throw failure(`Node ${path} cannot be removed or replaced: it has no parent`, { path });
    }
    const position = this.positionOf(parent, node);
    this.detach(tx, parent, node);
    if (typeof position === "number")
      this.setContent(tx, parent, { value: this.listKeys(parent).toSpliced(position, 1) });
    return { parent, position };
  }

  replaceChildren(tx: Scope, parent: Node, children: NewChild[]): void {
    this.checkCount(tx, parent.id, children.length);
    this.locks.takeImplicit(tx, parent.id, { mode: "shared" });
    for (const id of [...this.versions.children(tx, parent.id).values()])
      this.detach(tx, parent, this.node(tx, id));
    const keys = children.map((child) => this.attach(tx, parent, child).key);
    if (this.typeOf(parent).kind === "list") this.setContent(tx, parent, { value: keys });
  }

  setContent(tx: Scope, node: Node, content: Content): void {
    this.locks.takeImplicit(tx, node.id, EXCLUSIVE);
    this.versions.change(tx, node.id, { content });
  }

  /** Several transactions may append at once; their chunks follow in the order of their commits. */
  append(tx: Scope, node: Node, lists: Guid[]): void {
    this.locks.takeImplicit(tx, node.id, { mode: "shared" });
    this.versions.change(tx, node.id, { appended: lists });
  }

  /** Undefined removes. The value is stored as it is: `Attributes` checks it. */
  setAttribute(tx: Scope, node: Node, name: ByteString, value: Yson | undefined): void {
    this.setAttributes(tx, node, new Map([[name, value]]));
  }

  setAttributes(tx: Scope, node: Node, attributes: ReadonlyMap<ByteString, Yson | undefined>): void {
    for (const name of attributes.keys())
      this.locks.takeImplicit(tx, node.id, { mode: "shared", attributeKey: name });
    if (attributes.size > 0) this.versions.change(tx, node.id, { attributes });
  }

  private lockSubtree(tx: Scope, root: Node): void {
    for (const node of this.subtree(tx, root)) this.locks.takeBelow(tx, node.id, EXCLUSIVE);
  }

  /** Any change to a list moves its items, so it is locked whole. */
  private lockChild(tx: Scope, parent: Node, childKey: ByteString): void {
    const isList = this.typeOf(parent).kind === "list";
    this.locks.takeImplicit(tx, parent.id, isList ? EXCLUSIVE : { mode: "shared", childKey });
  }

  private detach(tx: Scope, parent: Node, child: Node): void {
    this.lockSubtree(tx, child);
    this.lockChild(tx, parent, child.key);
    this.versions.setChild(tx, parent.id, child.key, undefined);
  }

  /** No recursion: a copy may be of any depth. */
  private attach(tx: Scope, parent: Node, child: NewChild): Placement {
    const top = this.make(tx, parent.id, this.typeOf(parent), child);
    this.lockChild(tx, parent, top.key);
    const pending: [NewNode, Guid][] = [[child[1], top.id]];
    for (const [{ type: name, children = [] }, id] of pending) {
      if (children.length === 0) continue;
      this.checkCount(tx, parent.id, children.length, "A new node under");
      const type = this.types.get(name);
      const made = children.map((each) => this.make(tx, id, type, each));
      for (const [i, [, fresh]] of children.entries()) pending.push([fresh, made[i].id]);
      this.versions.populate(
        tx,
        id,
        made,
        type.kind === "list" ? { value: made.map(({ key }) => key) } : undefined,
      );
    }
    this.versions.setChild(tx, parent.id, top.key, top.id);
    return top;
  }

  /** Stores a node, without children, that its parent does not have yet. */
  private make(tx: Scope, parent: Guid, parentType: NodeType, [name, fresh]: NewChild): Placement {
    const { code, kind, emptyContent } = this.types.get(fresh.type);
    const id = objectGuid(code);
    const key = parentType.kind === "list" ? id : name;
    if (key === "" || key.length > NODE_NAME_BYTES_MAX) {
      const message = `Node name ${quote(key)} must have from 1 to ${NODE_NAME_BYTES_MAX} bytes, the limit`;
      throw new YtError(Code.MaxKeyLengthViolation, message);
    }
    const placement = { id, parent, key, attached: false };
    this.store(kind === "list" ? { ...fresh, content: emptyContent } : fresh, placement);
    this.locks.takeBelow(tx, id, EXCLUSIVE);
    return placement;
  }

  private checkCount(tx: Scope, parent: Guid, count: number, subject = "Node"): void {
    if (count <= this.childrenMax) return;
    const path = toText(this.pathOf(tx, parent));
    const message = `${subject} ${path} cannot have more than ${this.childrenMax} children, the limit`;
    throw new YtError(Code.MaxChildCountViolation, message, { path });
  }

  private store(fresh: NewNode, place: Placement): void {
    const now = Date.now();
    const { revision } = this.state;
    this.versions.nodes.set(place.id, {
      id: place.id,
      type: fresh.type,
      parent: place.parent,
      key: place.key,
      attached: place.attached,
      creationTime: fresh.creationTime ?? now,
      modificationTime: fresh.modificationTime ?? now,
      copyTime: fresh.creationTime === undefined ? undefined : now,
      attributeRevision: revision,
      contentRevision: revision,
      attributes: fresh.attributes,
      content: fresh.content,
    });
  }
}
