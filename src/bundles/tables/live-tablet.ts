import { toText } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import { Code, YtError } from "../../base/errors.js";
import { formatGuid, type Guid, guidParts } from "../../base/guid.js";
import { MiB } from "../../base/limits.js";
import type { StorageOptions } from "../../chunks/chunk-writer.js";
import type { TabletChunk } from "../../chunks/versioned/tablet-chunk.js";
import type { Accounts } from "../../cypress/accounts/accounts.js";
import { idsOf } from "../../cypress/chunk-collector.js";
import type { MountSettings } from "../../cypress/dynamic/settings.js";
import {
  chunksOf,
  type DynamicState,
  dynamicOf,
  type Mount,
  storeDynamic,
  type Tablet,
} from "../../cypress/dynamic/state.js";
import type { Master } from "../../cypress/master.js";
import type { Node } from "../../cypress/node.js";
import { storageOf } from "../../cypress/storage-attributes.js";
import { schemaOf } from "../../cypress/system-attributes.js";
import { layoutOf, type TabletLayout } from "../../schema/dynamic-schema.js";
import type { Written } from "../../tablets/protocol.js";
import type { Backlog, Changelog } from "./changelog.js";
import type { Clock } from "./clock.js";
import type { Link } from "./links.js";

export const TABLET_TYPE_CODE = 702;
/** A recovery waits for the node to catch up after this much. */
const FEED_BYTES = 4 * MiB;

export interface Surroundings {
  master: Master;
  accounts: Accounts;
  clock: Clock;
  changelog: Changelog;
}

export type Chore = "recovery" | "flush" | "compaction" | "preload";

/** The chunks that the node has been told of. They stay until it has others and no read that began before is running. */
interface Generation {
  chunks: TabletChunk[];
  lists: Tablet["lists"];
  settings: MountSettings;
  holders: number;
}

export function tabletId(table: Guid, index: number): Guid {
  const [first, second, third] = guidParts(table);
  return formatGuid([first, second, (third & ~0xffff) | TABLET_TYPE_CODE, index]);
}

/** An ordered tablet without the rows before `count`, and without the chunks that have no others. */
export function trimmed({ chunkLists }: Master, tablet: Tablet, count: number): Tablet {
  const trimmedRows = Math.max(count, tablet.trimmedRows);
  const chunks = chunksOf(chunkLists, tablet);
  const kept = chunks.filter(({ firstRow = 0, rowCount }) => firstRow + rowCount > trimmedRows);
  return {
    ...tablet,
    trimmedRows,
    lists: kept.length < chunks.length ? chunkLists.join([], kept) : tablet.lists,
  };
}

/** A mounted tablet, as the server drives it. What lasts is in its table's record and in the changelog. */
export class LiveTablet {
  /** The link whose node has all of the tablet's rows. */
  link: Link | undefined;
  /** Whether a node has had it since it was mounted. */
  hasLoaded: boolean;
  /** Its mount has ended. */
  isGone = false;
  isPreloaded = false;
  readonly running = new Set<Chore>();
  /** The last failure of each chore that has not succeeded since. */
  readonly faults = new Map<Chore, { error: YtError; time: number }>();
  readonly layout: TabletLayout;
  table!: Node;
  index!: number;
  stored!: Tablet;
  mount!: Mount;
  private generation: Generation | undefined;
  /** Grows whenever the tablet leaves a node. Work that began before that is void. */
  private term = 0;
  /** The node is yet to be told that its last flush is among the chunks. */
  private hasFlushed = false;

  constructor(
    private readonly around: Surroundings,
    table: Node,
    index: number,
    isNew: boolean,
  ) {
    this.hasLoaded = !isNew;
    this.layout = layoutOf(schemaOf(table), index);
    this.follow(table, index);
  }

  get isOrdered(): boolean {
    return this.layout.tabletIndex !== undefined;
  }

  get backlog(): Backlog {
    return this.around.changelog.of(this.mount.id);
  }

  get settings(): MountSettings {
    return dynamicOf(this.table)?.settings as MountSettings;
  }

  get chunks(): TabletChunk[] {
    return this.generation?.chunks ?? [];
  }

  /** Of an ordered tablet: the index of the next row. */
  get rowCount(): number {
    return this.stored.flushedRows + this.backlog.rowCount;
  }

  /** The error with the tablet and its table in front. */
  placed(error: YtError): YtError {
    const { tree } = this.around.master;
    const { id } = this.table;
    const path = tree.exists(id) ? toText(tree.pathOf(undefined, id)) : `#${id}`;
    return error.at(`Tablet ${this.index} of ${path}`, { path, tablet_id: tabletId(id, this.index) });
  }

  /** Takes in a change of the table's record. */
  follow(table: Node, index: number): void {
    this.table = table;
    this.index = index;
    this.stored = (dynamicOf(table) as DynamicState).tablets[index];
    const mount = this.stored.mount as Mount;
    if (this.mount && this.mount.cell !== mount.cell) this.detach();
    this.mount = mount;
    const { generation, link } = this;
    const isStale = generation?.lists !== this.stored.lists || generation.settings !== this.settings;
    if (link && (isStale || this.hasFlushed)) this.publish(link);
  }

  detach(): void {
    this.term++;
    this.isPreloaded = false;
    if (this.link) this.link.load.used -= this.backlog.memoryBytes;
    this.link?.peer.notify("unmount", { mount: this.mount.id });
    this.link = undefined;
    this.release(this.generation);
    this.generation = undefined;
  }

  /** Keeps the chunks that the node now reads until `work` has settled. */
  async holding<T>(work: Promise<T>): Promise<T> {
    const generation = this.generation as Generation;
    generation.holders++;
    try {
      return await work;
    } finally {
      this.release(generation);
    }
  }

  /** Gives the node the changelog and the chunks. Nothing is written or flushed until this has ended. */
  async recover(link: Link): Promise<void> {
    const { term } = this;
    const { peer } = link;
    const mount = this.mount.id;
    const records = await this.around.changelog.read(mount);
    peer.notify("mount", { mount, layout: this.layout });
    let unconfirmed = 0;
    for (const bytes of records) {
      unconfirmed = (unconfirmed > FEED_BYTES ? 0 : unconfirmed) + bytes.length;
      if (unconfirmed > FEED_BYTES) await peer.call("write", { mount, bytes });
      else peer.notify("write", { mount, bytes });
    }
    if (term !== this.term || !link.isOpen) {
      peer.notify("unmount", { mount });
      return;
    }
    this.link = link;
    this.hasLoaded = true;
    link.load.used += this.backlog.memoryBytes;
    this.publish(link);
  }

  async flush({ peer }: Link): Promise<void> {
    const { master, changelog } = this.around;
    const { id: mount } = this.mount;
    const { newestTick } = this.backlog;
    await this.install(peer.call("flush", { mount, storage: this.storage() }), (chunks) => {
      const { stored } = this;
      changelog.truncate(mount, newestTick);
      // This runs just before the keeper follows the change.
      master.state.afterMutation(() => {
        this.hasFlushed = true;
      });
      const grown = { ...stored, lists: master.chunkLists.join(stored.lists, chunks) };
      if (!this.isOrdered) return grown;
      grown.flushedRows += sum(chunks, (chunk) => chunk.rowCount);
      grown.flushedWeight += sum(chunks, (chunk) => chunk.dataWeight);
      return trimmed(master, grown, 0);
    });
  }

  /** Merges the chunks from `first` on. */
  async compact({ peer }: Link, first: number): Promise<void> {
    const { master, clock } = this.around;
    const { versionsMin, versionsMax, ttlMinMs, ttlMaxMs: ttlMs } = this.settings;
    const taken = this.chunks.slice(first);
    // The rows of an ordered tablet go by trimming alone.
    const horizon = this.isOrdered ? -1 : clock.horizon(ttlMinMs);
    const retention = { versionsMin, versionsMax, ttlMs, horizon, now: Date.now(), isOldest: first === 0 };
    const request = { mount: this.mount.id, chunks: taken, storage: this.storage(), retention };
    await this.install(this.holding(peer.call("compact", request)), (merged, retainedTick) => {
      const { stored, chunks } = this;
      // A trim may have dropped some of them.
      const at = this.isOrdered ? chunks.findIndex(({ firstRow }) => firstRow === taken[0].firstRow) : first;
      if (at < 0) return stored;
      const lists = master.chunkLists.join(
        [],
        [...chunks.slice(0, at), ...merged, ...chunks.slice(at + taken.length)],
      );
      return { ...stored, lists, retainedTick: Math.max(stored.retainedTick, retainedTick) };
    });
  }

  async preload({ peer }: Link): Promise<void> {
    const { generation } = this;
    await this.holding(peer.call("preload", { mount: this.mount.id }));
    this.isPreloaded = generation === this.generation;
  }

  /** Changes the tablet's record. No account's limit stops this, as the rows were accepted when they were written. */
  store(change: () => Tablet): void {
    const { master, accounts } = this.around;
    master.state.mutate(() => {
      const { tablets } = dynamicOf(this.table) as DynamicState;
      storeDynamic(master, this.table, { tablets: tablets.with(this.index, change()) });
      accounts.ledger.excuseGrowth();
    });
  }

  private storage(): StorageOptions {
    return storageOf(this.around.master, undefined, this.table);
  }

  /** Chunks that come too late, as from a node that has been replaced, go to the collector. */
  private async install(
    writing: Promise<Written>,
    change: (chunks: TabletChunk[], retainedTick: number) => Tablet,
  ): Promise<void> {
    const { term } = this;
    const { chunks, retainedTick } = await writing;
    await this.around.master.collector.holding(chunks, () => {
      if (term !== this.term) throw new YtError(Code.Canceled, "the tablet has left its node");
      const timed = chunks.map((chunk) => ({ ...chunk, time: Date.now() }));
      this.store(() => change(timed, retainedTick));
    });
  }

  private publish({ peer }: Link): void {
    const { chunkLists, collector } = this.around.master;
    const { stored, settings, generation: old, hasFlushed: isFlush } = this;
    const chunks = chunksOf(chunkLists, stored);
    collector.count(undefined, idsOf(chunks));
    this.generation = { chunks, lists: stored.lists, settings, holders: 1 };
    this.isPreloaded = this.hasFlushed = false;
    this.faults.delete("preload");
    const caching = { isInMemory: settings.isInMemory, cachesRows: settings.cachesRows };
    peer.notify("setChunks", { mount: this.mount.id, chunks, caching, isFlush });
    this.release(old);
  }

  private release(generation: Generation | undefined): void {
    if (generation && --generation.holders === 0)
      this.around.master.collector.count(idsOf(generation.chunks), undefined);
  }
}
