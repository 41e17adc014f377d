import { type ByteString, quote, toText } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import { YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import {
  dynamicOf,
  hasMounts,
  storeDynamic,
  type TabletUsage,
  tabletUsageOf,
} from "../../cypress/dynamic/state.js";
import type { Node } from "../../cypress/node.js";
import { TabletCode } from "../../tablets/protocol.js";
import type { Fleet } from "../fleet.js";
import type { Keeper } from "./keeper.js";
import { bundleOf } from "./mounting.js";

const FIXED_WHILE_MOUNTED = ["tablet_cell_bundle", "atomicity", "in_memory_mode", "commit_ordering"];
const LIMIT_NAMES = { tabletCount: "tablet_count", staticMemory: "tablet_static_memory" } as const;

/** What must hold for dynamic tables, whichever command has changed them. It is checked at the end of each mutation. */
export class Rules {
  /** The tables that the present mutation has changed, as they were before it. */
  private readonly changed = new Map<Guid, Node | undefined>();
  /** What each table counts for in `totals`. */
  private readonly counted = new Map<Guid, TabletUsage & { bundle: ByteString }>();
  private readonly totals = new Map<ByteString, TabletUsage>();
  private readonly uncounted = new Set<Guid>();

  constructor(
    private readonly keeper: Keeper,
    private readonly fleet: Fleet,
  ) {
    const { state, versions } = keeper.master;
    versions.nodes.onChange((before, after) => {
      if (!dynamicOf(before) && !dynamicOf(after)) return;
      const { id } = (before ?? after) as Node;
      this.uncounted.add(id);
      if (!this.changed.has(id)) this.changed.set(id, before);
    });
    state.beforeStart(() => {
      if (this.changed.size > 0) this.changed.clear();
      this.recount();
    });
    state.beforeEnd(() => {
      if (this.changed.size > 0) this.check();
    });
  }

  /** Of all its tables, mounted or not. */
  bundleUsage(bundle: ByteString): TabletUsage {
    this.recount();
    return { tabletCount: 0, staticMemory: 0, ...this.totals.get(bundle) };
  }

  private recount(): void {
    if (this.uncounted.size === 0) return;
    const { versions, chunkLists } = this.keeper.master;
    for (const id of this.uncounted) {
      const table = versions.nodes.get(id);
      const usage = tabletUsageOf(chunkLists, table);
      this.add(this.counted.get(id), -1);
      if (table && usage) this.counted.set(id, { ...usage, bundle: bundleOf(table) });
      else this.counted.delete(id);
      this.add(this.counted.get(id), 1);
    }
    this.uncounted.clear();
  }

  private add(usage: (TabletUsage & { bundle: ByteString }) | undefined, sign: 1 | -1): void {
    if (!usage) return;
    const total = getOrAdd(this.totals, usage.bundle, () => ({ tabletCount: 0, staticMemory: 0 }));
    total.tabletCount += sign * usage.tabletCount;
    total.staticMemory += sign * usage.staticMemory;
  }

  private check(): void {
    const { versions } = this.keeper.master;
    /** For each bundle: how many tablets it has gained, and whether more of its tables are to be in memory. */
    const growth = new Map<ByteString, { tabletCount: number; staticMemory: number }>();
    const grow = (table: Node | undefined, sign: 1 | -1): void => {
      const dynamic = dynamicOf(table);
      if (!table || !dynamic) return;
      const total = getOrAdd(growth, bundleOf(table), () => ({ tabletCount: 0, staticMemory: 0 }));
      total.tabletCount += sign * dynamic.tablets.length;
      if (dynamic.settings?.isInMemory)
        total.staticMemory += sign * dynamic.tablets.filter(({ mount }) => mount).length;
    };
    for (const [id, before] of [...this.changed]) {
      const after = versions.nodes.get(id);
      if (before) this.checkChange(before, after);
      else if (after) this.checkCopy(after);
      grow(before, -1);
      grow(versions.nodes.get(id), 1);
    }
    for (const [bundle, grown] of growth) {
      for (const resource of ["tabletCount", "staticMemory"] as const)
        if (grown[resource] > 0) this.checkLimit(bundle, resource);
    }
  }

  private checkLimit(bundle: ByteString, resource: keyof TabletUsage): void {
    const usage = this.bundleUsage(bundle)[resource];
    const limit = this.fleet.bundle(bundle).limits[resource];
    if (usage <= limit) return;
    const name = LIMIT_NAMES[resource];
    throw new YtError(
      TabletCode.BundleLimitExceeded,
      `Tablet cell bundle ${quote(bundle)} is over its limit: this needs ${usage}, and @resource_limits/${name} is ${limit}`,
      { tablet_cell_bundle: toText(bundle), resource: name, usage, limit },
    );
  }

  private checkChange(before: Node, after: Node | undefined): void {
    const { master, changelog } = this.keeper;
    const fixed =
      after && FIXED_WHILE_MOUNTED.find((name) => this.valueOf(before, name) !== this.valueOf(after, name));
    if (fixed && hasMounts(dynamicOf(before))) {
      const path = toText(master.tree.pathOf(undefined, before.id));
      throw new YtError(TabletCode.InvalidState, `Cannot change "${fixed}" of ${path} while it is mounted`, {
        path,
      });
    }
    // After a removal, or an unmount by force.
    const kept = new Set(dynamicOf(after)?.tablets.map(({ mount }) => mount?.id));
    for (const { mount } of dynamicOf(before)?.tablets ?? [])
      if (mount && !kept.has(mount.id)) changelog.truncate(mount.id);
  }

  private valueOf(table: Node, name: string): unknown {
    return this.keeper.master.attributes.get(undefined, table, name);
  }

  /** A new table with mounts is a copy. It shares the chunks of its source, which must therefore have all the rows. */
  private checkCopy(table: Node): void {
    const { tablets = [] } = dynamicOf(table) ?? {};
    const active = tablets.find(({ mount }) => mount && mount.state !== "frozen")?.mount;
    if (active) {
      const name = quote((this.keeper.tablets.get(active.id)?.table ?? table).key);
      const message = `Cannot copy or move table ${name}: it has a tablet that is ${active.state}; freeze or unmount it first`;
      throw new YtError(TabletCode.InvalidState, message);
    }
    if (!hasMounts(dynamicOf(table))) return;
    storeDynamic(this.keeper.master, table, {
      tablets: tablets.map((tablet) => ({ ...tablet, mount: undefined })),
    });
  }
}
