import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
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
}

/** Under what key a node goes into a map, or at what index into a list. */
export type Position = ByteString | number;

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

  typeOf(node: Node): NodeType {
    return this.types.get(node.type);
  }

  child(tx: Scope, parent: Node, position: Position): Node | undefined {
    const key = typeof position === "number" ? this.listKeys(parent)[position] : position;
    const id = key === undefined ? undefined : this.versions.child(tx, parent.id, key);
    return id === undefined ? undefined : this.node(tx, id);
  }

  /** Those of a list are in order. */
  children(tx: Scope, parent: Node): Children {
    const children = this.versions.children(tx, parent.id);
    if (this.typeOf(parent).kind !== "list") return children;
    return new Map(this.listKeys(parent).map((key) => [key, children.get(key) as Guid]));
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

  /** A node that has no place in the tree, as the transaction sees it, is known by its id. */
  pathOf(tx: Scope, id: Guid): ByteString {
    const names: ByteString[] = [];
    let node = this.node(tx, id);
    while (node.parent && this.versions.child(tx, node.parent, node.key) === node.id) {
      if (!this.exists(node.parent)) break;
      const parent = this.node(tx, node.parent);
      names.push(
        this.typeOf(parent).kind === "list" ? String(this.listKeys(parent).indexOf(node.key)) : node.key,
      );
      node = parent;
    }
    return names.reduceRight(childPath, node.id === ROOT_ID ? "/" : `#${node.id}`);
  }

  createRoot(attributes: ReadonlyMap<ByteString, Yson>): void {
    this.store({ type: "map_node", attributes, content: {} }, { id: ROOT_ID, key: "", attached: true });
  }

  /** Adds a child, in place of any under the same key. In a list, the items from that index move up. */
  create(tx: Scope, parentId: Guid, position: Position, fresh: NewNode): Node {
    const parent = this.node(tx, parentId);
    const id = objectGuid(this.types.get(fresh.type).code);
    const key = typeof position === "number" ? id : position;
    const replaced = this.child(tx, parent, key);
    if (replaced) this.lockSubtree(tx, replaced);
    else this.checkRoom(tx, parent, key);
    if (typeof position === "number") {
      this.setContent(tx, parent, { value: this.listKeys(parent).toSpliced(position, 0, key) });
    } else this.locks.takeImplicit(tx, parentId, { mode: "shared", childKey: key });
    this.store(fresh, { id, parent: parentId, key, attached: false });
    this.locks.takeImplicit(tx, id, EXCLUSIVE);
    this.versions.setChild(tx, parentId, key, id);
    return this.node(tx, id);
  }

  remove(tx: Scope, node: Node): void {
    const path = this.pathOf(tx, node.id);
    if (!node.parent || path === `#${node.id}`) {
      throw new YtError(Code.Generic, `Node ${toText(path)} has no parent to be removed from`);
    }
    const parent = this.node(tx, node.parent);
    this.lockSubtree(tx, node);
    if (this.typeOf(parent).kind === "list") {
      this.setContent(tx, parent, { value: this.listKeys(parent).filter((key) => key !== node.key) });
    } else this.locks.takeImplicit(tx, parent.id, { mode: "shared", childKey: node.key });
    this.versions.setChild(tx, parent.id, node.key, undefined);
  }

  removeChildren(tx: Scope, parent: Node): void {
    this.locks.takeImplicit(tx, parent.id, EXCLUSIVE);
    for (const [key, id] of [...this.versions.children(tx, parent.id)]) {
      this.lockSubtree(tx, this.node(tx, id));
      this.versions.setChild(tx, parent.id, key, undefined);
    }
    if (this.typeOf(parent).kind === "list") this.setContent(tx, parent, { value: [] });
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
    this.locks.takeImplicit(tx, node.id, { mode: "shared", attributeKey: name });
    this.versions.change(tx, node.id, { attributes: new Map([[name, value]]) });
  }

  private lockSubtree(tx: Scope, root: Node): void {
    for (const node of this.subtree(tx, root)) this.locks.takeImplicit(tx, node.id, EXCLUSIVE);
  }

  private checkRoom(tx: Scope, parent: Node, key: ByteString): void {
    if (key === "" || key.length > NODE_NAME_BYTES_MAX) {
      const message = `Node name ${quote(key)} must have from 1 to ${NODE_NAME_BYTES_MAX} bytes, the limit`;
      throw new YtError(Code.MaxKeyLengthViolation, message);
    }
    const { versions, childrenMax } = this;
    if (
      versions.childCountBound(tx, parent.id) >= childrenMax &&
      versions.children(tx, parent.id).size >= childrenMax
    ) {
      const path = toText(this.pathOf(tx, parent.id));
      throw new YtError(Code.MaxChildCountViolation, `Node ${path} has ${childrenMax} children, the limit`, {
        path,
      });
    }
  }

  private store(fresh: NewNode, place: Pick<Node, "id" | "parent" | "key" | "attached">): void {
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
      attributeRevision: revision,
      contentRevision: revision,
      attributes: fresh.attributes,
      content: fresh.content,
    });
  }
}
