import type { ByteString } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import type { Guid } from "../../base/guid.js";
import type { AttributeDefinition } from "../../cypress/attributes.js";
import { checkedBy, mountConfig, mountFields } from "../../cypress/dynamic/settings.js";
import {
  chunksOf,
  type DynamicState,
  dynamicOf,
  staticMemoryOf,
  type Tablet,
} from "../../cypress/dynamic/state.js";
import type { Node } from "../../cypress/node.js";
import { dataOf, schemaOf } from "../../cypress/system-attributes.js";
import { type Tick, timestampOfTick } from "../../rows/ticks.js";
import { isSorted } from "../../schema/dynamic-schema.js";
import { mapOf, uint64, type Yson } from "../../yson/node.js";
import { bigInteger, boolean, mapped, oneOf, string } from "../../yson/shape.js";
import type { Fleet } from "../fleet.js";
import { DEFAULT_BUNDLE } from "../model.js";
import type { Keeper } from "./keeper.js";
import { type LiveTablet, tabletId } from "./live-tablet.js";

const types = ["table"];
const SETTLED_STATES = ["mounted", "frozen", "unmounted"];
const STATES = [...SETTLED_STATES, "mounting", "frozen_mounting", "freezing", "unfreezing", "unmounting"];

export function timestampYson(tick: Tick): Yson {
  return uint64(timestampOfTick(tick));
}

/** What the attributes of dynamic tables say of their tablets. */
export class TabletFacts {
  constructor(
    private readonly keeper: Keeper,
    private readonly fleet: Fleet,
  ) {}

  live({ mount }: Tablet): LiveTablet | undefined {
    return mount && this.keeper.tablets.get(mount.id);
  }

  state(tablet: Tablet): string {
    const state = tablet.mount?.state ?? "unmounted";
    if (this.live(tablet)?.hasLoaded ?? true) return state;
    return { mounted: "mounting", frozen: "frozen_mounting" }[state as string] ?? state;
  }

  tableState({ tablets }: DynamicState): string {
    const states = new Set(tablets.map((tablet) => this.state(tablet)));
    if ([...states].some((state) => !SETTLED_STATES.includes(state))) return "transient";
    return states.size === 1 ? [...states][0] : "mixed";
  }

  lastCommit(tablet: Tablet): Tick {
    const flushed = chunksOf(this.keeper.master.chunkLists, tablet).map(({ tick }) => tick);
    return flushed.reduce(
      (a, b) => Math.max(a, b),
      Math.max(tablet.retainedTick, this.live(tablet)?.backlog.newestTick ?? 0),
    );
  }

  /** All commits before it are in chunks. */
  unflushed(tablet: Tablet): Tick {
    const { upcoming } = this.keeper.clock;
    return Math.min(upcoming, this.live(tablet)?.backlog.oldestTick ?? upcoming);
  }

  errorCount(tablets: readonly Tablet[]): bigint {
    return BigInt(sum(tablets, (tablet) => this.live(tablet)?.faults.size ?? 0));
  }

  preloadState({ tablets, settings }: DynamicState): string {
    const live = tablets.flatMap((tablet) => this.live(tablet) ?? []);
    if (!settings?.isInMemory || live.length === 0) return "none";
    if (live.some(({ faults }) => faults.has("preload"))) return "failed";
    return live.every(({ isPreloaded }) => isPreloaded) ? "complete" : "running";
  }

  statistics(dynamic: DynamicState, tablets: readonly Tablet[]): Yson {
    const { chunkLists } = this.keeper.master;
    const totals = chunkLists.totals(tablets.flatMap(({ lists }) => lists));
    const backlogs = tablets.flatMap((tablet) => this.live(tablet)?.backlog ?? []);
    const counts = {
      tablet_count: tablets.length,
      chunk_count: totals.chunkCount,
      unmerged_row_count: totals.rowCount + sum(backlogs, ({ rowCount }) => rowCount),
      uncompressed_data_size: totals.uncompressedSize,
      compressed_data_size: totals.compressedSize,
      memory_size: sum(tablets, (tablet) => staticMemoryOf(chunkLists, dynamic, tablet)),
      dynamic_memory_pool_size: sum(backlogs, ({ memoryBytes }) => memoryBytes),
    };
    return new Map(Object.entries(counts).map(([name, count]) => [name, BigInt(count)]));
  }

  describe(table: Node, dynamic: DynamicState, tablet: Tablet, index: number, showsKey: boolean): Yson {
    const cell: Guid | undefined = tablet.mount?.cell;
    const hasKey = isSorted(schemaOf(table));
    return mapOf({
      index: BigInt(index),
      tablet_id: tabletId(table.id, index),
      state: this.state(tablet),
      pivot_key: hasKey && showsKey ? tablet.pivot : undefined,
      trimmed_row_count: hasKey ? undefined : BigInt(tablet.trimmedRows),
      flushed_row_count: hasKey ? undefined : BigInt(tablet.flushedRows),
      cell_id: cell,
      cell_leader_address: cell && this.fleet.cell(cell)?.address,
      last_commit_timestamp: timestampYson(this.lastCommit(tablet)),
      statistics: this.statistics(dynamic, [tablet]),
      error_count: this.errorCount([tablet]),
    });
  }
}

function settingAttributes({ master }: Keeper, fleet: Fleet): AttributeDefinition[] {
  const bundle = {
    name: "tablet_cell_bundle",
    shape: mapped(string, (name) => fleet.bundle(name).name),
    authorize: (actor, _node, value) => {
      if (value !== undefined) master.access.require(actor, "use", fleet.bundle(string.read(value)).node);
    },
  } satisfies AttributeDefinition;
  const inherited = [
    { ...bundle, fallback: DEFAULT_BUNDLE },
    { name: "atomicity", shape: oneOf("full", "none"), fallback: "full" },
    { name: "in_memory_mode", shape: oneOf("none", "compressed", "uncompressed"), fallback: "none" },
    // Commits have one order, and ordered tables get their rows in it, which is all that `strong` promises.
    { name: "commit_ordering", shape: oneOf("weak", "strong"), fallback: "weak" },
  ];
  return [
    ...inherited.flatMap(({ fallback, ...definition }) => [
      { ...definition, types: ["map_node"] },
      { ...definition, types, fallback, inherited: true },
    ]),
    {
      name: "enable_dynamic_store_read",
      types,
      shape: boolean,
      fallbackFor: (node) => dynamicOf(node) !== undefined,
    },
    { name: "mount_config", types, shape: mountConfig, fallbackFor: () => new Map() },
    {
      name: "forced_compaction_revision",
      types,
      shape: mapped(bigInteger, () => BigInt(master.state.revision)),
    },
    ...Object.entries(mountFields).map(([name, shape]) => ({
      name,
      types,
      shape: checkedBy(shape),
      clearable: true,
    })),
  ];
}

export function registerTableAttributes(keeper: Keeper, fleet: Fleet, facts: TabletFacts): void {
  const { access, attributes, versions, chunkLists } = keeper.master;
  const showsKey = (table: Node, reader?: ByteString): boolean =>
    reader === undefined || access.mayReadKey(reader, table);
  /** Tablets are outside transactions, so a snapshot of a table shows them as they are now. */
  const fact = (
    name: string,
    compute: (dynamic: DynamicState, table: Node, reader?: ByteString) => Yson | undefined,
    opaque = false,
  ): AttributeDefinition => ({
    name,
    types,
    opaque,
    appliesTo: (node) => dynamicOf(node) !== undefined,
    compute(node, _tx, reader) {
      const dynamic = dynamicOf(node) && (dynamicOf(versions.nodes.get(node.id)) ?? dynamicOf(node));
      return dynamic && compute(dynamic, node, reader);
    },
  });
  const tickOf = (
    name: string,
    pick: (a: Tick, b: Tick) => Tick,
    of: (tablet: Tablet) => Tick,
  ): AttributeDefinition =>
    fact(name, ({ tablets }) => timestampYson(tablets.map(of).reduce((a, b) => pick(a, b))));
  attributes.register(
    ...settingAttributes(keeper, fleet),
    // The chunks of a dynamic table have versions, and lack what is not flushed.
    {
      name: "row_count",
      types,
      compute: (node) =>
        dynamicOf(node) ? undefined : BigInt(chunkLists.totals(dataOf(node).lists).rowCount),
    },
    fact("tablet_state", (dynamic) => facts.tableState(dynamic)),
    fact("expected_tablet_state", ({ tablets }) => {
      const states = tablets.map(({ mount }) => mount?.state);
      if (states.includes("mounted")) return "mounted";
      return states.includes("frozen") || states.includes("freezing") ? "frozen" : "unmounted";
    }),
    fact("tablet_count", ({ tablets }) => BigInt(tablets.length)),
    fact("tablet_count_by_state", ({ tablets }) => {
      const states = tablets.map((tablet) => facts.state(tablet));
      return new Map(STATES.map((state) => [state, BigInt(states.filter((each) => each === state).length)]));
    }),
    fact("tablet_error_count", ({ tablets }) => facts.errorCount(tablets)),
    fact("preload_state", (dynamic) => facts.preloadState(dynamic)),
    fact("tablet_statistics", (dynamic) => facts.statistics(dynamic, dynamic.tablets)),
    fact(
      "pivot_keys",
      ({ tablets }, table, reader) =>
        isSorted(schemaOf(table)) && showsKey(table, reader) ? tablets.map(({ pivot }) => pivot) : undefined,
      true,
    ),
    fact(
      "tablets",
      (dynamic, table, reader) => {
        const isShown = showsKey(table, reader);
        return dynamic.tablets.map((tablet, i) => facts.describe(table, dynamic, tablet, i, isShown));
      },
      true,
    ),
    tickOf("unflushed_timestamp", Math.min, (tablet) => facts.unflushed(tablet)),
    tickOf("retained_timestamp", Math.max, ({ retainedTick }) => Math.max(1, retainedTick)),
    tickOf("last_commit_timestamp", Math.max, (tablet) => facts.lastCommit(tablet)),
  );
}
