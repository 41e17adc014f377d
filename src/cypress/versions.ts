import { createHash } from "node:crypto";
import type { ByteString } from "../base/bytes.js";
import { Groups } from "../base/collections.js";
import type { Guid } from "../base/guid.js";
import type { ChunkLists } from "./chunk-lists.js";
import { applyDelta, type Content, composeDeltas, type Delta, type Node, type Stamp } from "./node.js";
import { ReferenceCounts } from "./reference-counts.js";
import type { Records, StateMachine } from "./state-machine.js";
import type { Participant, Scope, Transaction } from "./transactions.js";

export type Children = ReadonlyMap<ByteString, Guid>;

/** What one transaction has changed in one node, other than which children it has. */
export interface Branch {
  tx: Guid;
  node: Guid;
  delta: Delta;
  stamp: Stamp;
}

/** One child that a transaction has added, replaced or, without `child`, removed. */
interface Edge {
  tx: Guid;
  parent: Guid;
  key: ByteString;
  child?: Guid;
  /** What it adds to the number of children that the parent transaction sees: -1, 0 or 1. */
  growth: number;
}

export interface Snapshot {
  tx: Guid;
  node: Node;
  children: Children;
}

const NO_ATTRIBUTES: Node["attributes"] = new Map();

function branchKey(tx: Guid, node: Guid): string {
  return `${tx}/${node}`;
}

/** A name may be longer than a key of the store. */
function edgeKey({ tx, parent, key }: Edge): string {
  return `${branchKey(tx, parent)}/${createHash("sha256").update(key, "latin1").digest("base64url")}`;
}

export function listsOf(delta: Delta | undefined): Guid[] {
  return [...(delta?.content?.data?.lists ?? []), ...(delta?.appended ?? [])];
}

/**
 * Nodes as each transaction sees them: the stored node under the changes of the transaction and its
 * ancestors. It takes no locks; its callers do.
 */
export class Versions implements Participant {
  readonly nodes: Records<Node>;
  /** What keeps a node that is not attached: locks, snapshots and uncommitted edges. */
  readonly references = new ReferenceCounts();
  readonly branches: Records<Branch>;
  private readonly edges: Records<Edge>;
  readonly snapshots: Records<Snapshot>;
  private readonly attachedChildren = new Groups<Guid, ByteString, Guid>();
  private readonly branchesByTx = new Groups<Guid, Guid, Branch>();
  private readonly edgesByBranch = new Groups<string, ByteString, Edge>();
  private readonly growthByBranch = new Map<string, number>();
  private isTracking = true;
  /** Gives the form in which a node is kept once it has left the tree. */
  onDetach = (node: Node): Node => node;

  constructor(
    private readonly state: StateMachine,
    private readonly chunkLists: ChunkLists,
  ) {
    const lists = chunkLists.references;
    this.nodes = state
      .define<Node>("node")
      .compactedBy((node) => this.compact(node))
      .onChange((before, after) => {
        lists.replace(before?.content.data?.lists, after?.content.data?.lists);
        if (before?.attached === after?.attached) return;
        if (before?.attached && before.parent) this.attachedChildren.delete(before.parent, before.key);
        if (after?.attached && after.parent) this.attachedChildren.set(after.parent, after.key, after.id);
        if (after && !after.attached) this.references.candidates.add(after.id);
      });
    this.branches = state.define<Branch>("branch").onChange((before, after) => {
      lists.replace(listsOf(before?.delta), listsOf(after?.delta));
      if (after) this.branchesByTx.set(after.tx, after.node, after);
      else if (before) this.branchesByTx.delete(before.tx, before.node);
    });
    this.edges = state.define<Edge>("edge").onChange((before, after) => {
      this.references.replace(before?.child ? [before.child] : [], after?.child ? [after.child] : []);
      if (after) this.edgesByBranch.set(branchKey(after.tx, after.parent), after.key, after);
      else if (before) this.edgesByBranch.delete(branchKey(before.tx, before.parent), before.key);
      if (before) this.addGrowth(before, -before.growth);
      if (after) this.addGrowth(after, after.growth);
    });
    this.snapshots = state.define<Snapshot>("snapshot").onChange((before, after) => {
      lists.replace(before?.node.content.data?.lists, after?.node.content.data?.lists);
      this.references.replace(before?.children.values(), after?.children.values());
    });
  }

  /** The node must exist. */
  node(tx: Scope, id: Guid): Node {
    return this.nodeUnder(tx?.chain ?? [], 0, id);
  }

  child(tx: Scope, parent: Guid, key: ByteString): Guid | undefined {
    return this.childUnder(tx?.chain ?? [], parent, key);
  }

  /** Borrowed: copy it before changing the children. */
  children(tx: Scope, parent: Guid): Children {
    const { base, edges } = this.layers(tx, parent);
    if (edges.size === 0) return base;
    const children = new Map(base);
    for (const [key, child] of edges) {
      if (child) children.set(key, child);
      else children.delete(key);
    }
    return children;
  }

  childCount(tx: Scope, parent: Guid): number {
    let growth = 0;
    for (const level of tx?.chain ?? []) {
      const snapshot = this.snapshots.get(branchKey(level, parent));
      if (snapshot) return snapshot.children.size + growth;
      growth += this.growthByBranch.get(branchKey(level, parent)) ?? 0;
    }
    return this.attachedChildren.of(parent).size + growth;
  }

  branchedNodes(tx: Transaction): Guid[] {
    return [...this.branchesByTx.of(tx.id).keys()];
  }

  /** The changes that `body` makes leave modification times and revisions as they are. */
  untracked(body: () => void): void {
    this.isTracking = false;
    try {
      body();
    } finally {
      this.isTracking = true;
    }
  }

  hasBranch(tx: Transaction, node: Guid): boolean {
    return this.branchesByTx.of(tx.id).has(node);
  }

  change(tx: Scope, id: Guid, given: Delta): void {
    const delta = this.isTracking ? given : { ...given, untracked: true };
    const branch = tx && this.branchesByTx.of(tx.id).get(id);
    const stamp =
      delta.untracked && branch ? branch.stamp : { time: Date.now(), revision: this.state.revision };
    if (tx) {
      const composed = composeDeltas(branch?.delta, delta);
      composed.appended &&= this.chunkLists.join(composed.appended);
      this.branches.set(branchKey(tx.id, id), { tx: tx.id, node: id, delta: composed, stamp });
      return;
    }
    const node = applyDelta(this.node(tx, id), delta, stamp);
    const { data } = node.content;
    if (data && data.lists.length > 1)
      node.content = { data: { ...data, lists: this.chunkLists.join(data.lists) } };
    this.nodes.set(id, node);
  }

  /** `child` must have been made for this parent and key. Undefined removes the child. */
  setChild(tx: Scope, parent: Guid, key: ByteString, child: Guid | undefined): void {
    this.change(tx, parent, { childrenChanged: true });
    this.link(tx, parent, key, child);
  }

  /** Gives a node that was just made its first children, and a list their order. It does not count as a change. */
  populate(
    tx: Scope,
    parent: Guid,
    children: readonly { id: Guid; key: ByteString }[],
    content?: Content,
  ): void {
    this.change(tx, parent, { content, childrenChanged: true, untracked: true });
    for (const { id, key } of children) this.link(tx, parent, key, id);
  }

  private link(tx: Scope, parent: Guid, key: ByteString, child: Guid | undefined): void {
    if (tx) {
      // The lock on the key keeps what the outer transactions see under it from changing.
      const growth = (child ? 1 : 0) - (this.childUnder(tx.chain.slice(1), parent, key) ? 1 : 0);
      const edge = { tx: tx.id, parent, key, child, growth };
      this.edges.set(edgeKey(edge), edge);
      return;
    }
    const replaced = this.child(tx, parent, key);
    if (replaced) this.setAttached(replaced, false);
    if (child) this.setAttached(child, true);
  }

  /** Pins the node, and which children it has, as the transaction sees them now. */
  freeze(tx: Transaction, id: Guid): void {
    const snapshot = { tx: tx.id, node: this.node(tx, id), children: new Map(this.children(tx, id)) };
    this.snapshots.set(branchKey(tx.id, id), snapshot);
  }

  thaw(txId: Guid, id: Guid): void {
    this.snapshots.delete(branchKey(txId, id));
  }

  commit(tx: Transaction, parent: Scope): void {
    for (const branch of this.branchesByTx.of(tx.id).values()) {
      this.change(parent, branch.node, branch.delta);
      for (const edge of this.edgesByBranch.of(branchKey(tx.id, branch.node)).values()) {
        this.link(parent, edge.parent, edge.key, edge.child);
      }
    }
    this.abort(tx);
  }

  abort(tx: Transaction): void {
    for (const node of this.branchedNodes(tx)) {
      const key = branchKey(tx.id, node);
      for (const edge of [...this.edgesByBranch.of(key).values()]) this.edges.delete(edgeKey(edge));
      this.branches.delete(key);
    }
  }

  /** Deletes the nodes that nothing leads to any more. */
  collect(): void {
    for (const id of this.references.takeUnreferenced()) {
      if (this.nodes.get(id)?.attached !== false) continue;
      for (const child of [...this.attachedChildren.of(id).values()]) this.setAttached(child, false);
      this.nodes.delete(id);
    }
  }

  /** There may be millions, so they share what they can and have one layout, with no room to grow. */
  private compact(node: Node): Node {
    const { content, parent } = node;
    const [sibling] = parent === undefined ? [] : this.attachedChildren.of(parent).values();
    const isScalar = content.value !== undefined && content.data === undefined;
    return {
      id: node.id,
      type: node.type,
      parent: this.nodes.get(sibling)?.parent ?? parent,
      key: node.key,
      attached: node.attached,
      creationTime: node.creationTime,
      modificationTime: node.modificationTime,
      copyTime: node.copyTime,
      attributeRevision: node.attributeRevision,
      contentRevision: node.contentRevision,
      attributes: node.attributes.size === 0 ? NO_ATTRIBUTES : node.attributes,
      content: isScalar ? { value: content.value } : content,
    };
  }

  private addGrowth({ tx, parent }: Edge, growth: number): void {
    const key = branchKey(tx, parent);
    const total = (this.growthByBranch.get(key) ?? 0) + growth;
    if (total === 0) this.growthByBranch.delete(key);
    else this.growthByBranch.set(key, total);
  }

  private childUnder(chain: readonly Guid[], parent: Guid, key: ByteString): Guid | undefined {
    for (const level of chain) {
      const snapshot = this.snapshots.get(branchKey(level, parent));
      if (snapshot) return snapshot.children.get(key);
      const edge = this.edgesByBranch.of(branchKey(level, parent)).get(key);
      if (edge) return edge.child;
    }
    return this.attachedChildren.of(parent).get(key);
  }

  private setAttached(id: Guid, attached: boolean): void {
    const node = this.node(undefined, id);
    this.nodes.set(id, { ...(attached ? node : this.onDetach(node)), attached });
  }

  private nodeUnder(chain: readonly Guid[], depth: number, id: Guid): Node {
    if (depth === chain.length) return this.nodes.get(id) as Node;
    const snapshot = this.snapshots.get(branchKey(chain[depth], id));
    if (snapshot) return snapshot.node;
    const outer = this.nodeUnder(chain, depth + 1, id);
    const branch = this.branchesByTx.of(chain[depth]).get(id);
    return branch ? applyDelta(outer, branch.delta, branch.stamp) : outer;
  }

  private layers(tx: Scope, parent: Guid): { base: Children; edges: Map<ByteString, Guid | undefined> } {
    const edges = new Map<ByteString, Guid | undefined>();
    for (const level of tx?.chain ?? []) {
      const snapshot = this.snapshots.get(branchKey(level, parent));
      if (snapshot) return { base: snapshot.children, edges };
      for (const [key, edge] of this.edgesByBranch.of(branchKey(level, parent))) {
        if (!edges.has(key)) edges.set(key, edge.child);
      }
    }
    return { base: this.attachedChildren.of(parent), edges };
  }
}
