import { getOrAdd } from "../../base/collections.js";
import type { Guid } from "../../base/guid.js";
import type { Charge, ChunkRef } from "../../chunks/chunk-ref.js";
import type { ChunkId } from "../../chunks/chunk-store.js";
import { type TabletUsage, tabletUsageOf } from "../dynamic/state.js";
import type { Master } from "../master.js";
import type { Node } from "../node.js";
import type { Records } from "../state-machine.js";
import { chargeOf } from "../storage-attributes.js";
import { listsOf } from "../versions.js";
import { NODE_COUNT, STATIC_MEMORY, TABLET_COUNT } from "./resources.js";
import { Tally, type Terms } from "./tally.js";

/** What one version of a node is charged for. */
interface Entry {
  terms: Terms;
  lists: readonly Guid[];
  /** Only the stored version counts as a node. */
  isNode: boolean;
  isCommitted: boolean;
  tablets?: TabletUsage;
}

/** One kind of version: its entries by record key, and the keys whose entries are out of date. */
interface Book {
  entries: Map<string, Entry>;
  stale: Set<string>;
  entryOf(key: string): Entry | undefined;
}

/**
 * Follows nodes, branches, snapshots and the outputs of jobs, and knows who keeps each chunk and how.
 * It is derived from the records and never stored. Changes are only noted as they happen, because
 * records do not agree with each other in the middle of a step; they are entered when the result is asked for.
 */
export class Ledger {
  private readonly everything: Tally;
  private readonly committedOnly: Tally;
  private readonly books: Book[] = [];
  private readonly terms = new Map<string, Terms>();
  /** Most nodes have no chunks, and all such of one account share an entry. */
  private readonly plainEntries = new Map<Terms, Entry>();
  private readonly listeners: ((id: ChunkId) => void)[] = [];

  constructor(private readonly master: Master) {
    const { versions, chunkLists, transactions, collector } = master;
    this.everything = new Tally(chunkLists, (id) => {
      for (const listener of this.listeners) listener(id);
    });
    this.committedOnly = new Tally(chunkLists);
    this.follow(
      versions.nodes,
      ({ id }) => id,
      (node) => this.stored(node),
    );
    this.follow(
      versions.branches,
      ({ tx, node }) => `${tx}/${node}`,
      ({ tx, node, delta }) => {
        const lists = listsOf(delta);
        return lists.length > 0
          ? this.uncommitted(versions.node(transactions.get(tx), node), lists)
          : undefined;
      },
    );
    this.follow(
      versions.snapshots,
      ({ tx, node }) => `${tx}/${node.id}`,
      ({ node }) => this.uncommitted(node, node.content.data?.lists),
    );
    collector.onReplace((before, after) => {
      this.countLoose(after, 1);
      this.countLoose(before, -1);
    });
  }

  /** With what transactions and running operations hold. */
  get total(): Tally {
    this.catchUp();
    return this.everything;
  }

  get committed(): Tally {
    this.catchUp();
    return this.committedOnly;
  }

  /** What the present mutation has added so far passes every limit: for data that has been accepted already. */
  excuseGrowth(): void {
    this.total.growth.clear();
  }

  /** For each chunk that gains or loses an owner. The listener must not ask the ledger anything. */
  onChunk(listener: (id: ChunkId) => void): void {
    this.listeners.push(listener);
  }

  /** A medium cannot hold more copies than it has locations, and only real copies are charged. */
  termsOf({ account, medium, replicationFactor }: Charge): Terms {
    const copies = Math.min(replicationFactor, this.master.collector.store.media.get(medium) ?? 1);
    return getOrAdd(this.terms, `${copies}/${medium}/${account}`, () => ({ account, medium, copies }));
  }

  private stored(node: Node): Entry {
    const terms = this.termsOf(chargeOf(node));
    const lists = node.content.data?.lists ?? [];
    const tablets = tabletUsageOf(this.master.chunkLists, node);
    const entry = { terms, lists, isNode: true, isCommitted: node.attached, tablets };
    return node.attached && lists.length === 0 && !tablets
      ? getOrAdd(this.plainEntries, terms, () => entry)
      : entry;
  }

  private uncommitted(node: Node, lists: readonly Guid[] = []): Entry {
    return { terms: this.termsOf(chargeOf(node)), lists, isNode: false, isCommitted: false };
  }

  private follow<T>(
    records: Records<T>,
    keyOf: (record: T) => string,
    entryOf: (record: T) => Entry | undefined,
  ): void {
    const book: Book = {
      entries: new Map(),
      stale: new Set(),
      entryOf(key) {
        const record = records.get(key);
        return record === undefined ? undefined : entryOf(record);
      },
    };
    records.onChange((before, after) => book.stale.add(keyOf((after ?? before) as T)));
    this.books.push(book);
  }

  private catchUp(): void {
    // All additions come first, so that a list which only changes hands is not walked.
    const outdated: Entry[] = [];
    for (const { entries, stale, entryOf } of this.books) {
      if (stale.size === 0) continue;
      for (const key of stale) {
        const [before, after] = [entries.get(key), entryOf(key)];
        if (before) outdated.push(before);
        if (after) {
          entries.set(key, after);
          this.enter(after, 1);
        } else entries.delete(key);
      }
      stale.clear();
    }
    for (const entry of outdated) this.enter(entry, -1);
  }

  private enter({ terms, lists, isNode, isCommitted, tablets }: Entry, step: 1 | -1): void {
    for (const tally of isCommitted ? [this.everything, this.committedOnly] : [this.everything]) {
      if (isNode) tally.add(terms.account, NODE_COUNT, step);
      if (lists.length > 0) tally.countLists(terms, lists, step);
      if (!tablets) continue;
      tally.add(terms.account, TABLET_COUNT, step * tablets.tabletCount);
      tally.add(terms.account, STATIC_MEMORY, step * tablets.staticMemory);
    }
  }

  private countLoose(chunks: readonly ChunkRef[] | undefined, step: 1 | -1): void {
    for (const chunk of chunks ?? []) {
      if (chunk.charge) this.everything.countChunk(this.termsOf(chunk.charge), chunk, step);
    }
  }
}
