// The attributes of tablet nodes, bundles and cells.
import { fromText } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { failure } from "../base/errors.js";
import { formatTime } from "../base/time.js";
import type { AttributeDefinition } from "../cypress/attributes.js";
import type { Master } from "../cypress/master.js";
import type { Node } from "../cypress/node.js";
import { mediumName, noSuchAccount } from "../cypress/storage-attributes.js";
import { MEMORY_CATEGORIES, recordOf, THREAD_POOLS } from "../tablets/node/limits.js";
import type { Yson, YsonMap } from "../yson/node.js";
import { boolean, listOf, map, mapped, type Shape, string } from "../yson/shape.js";
import { annotations, bundleOptions, plainToYson, resourceLimits, targetConfig } from "./configs.js";
import type { Fleet } from "./fleet.js";
import { checkTag, parseFormula } from "./formula.js";
import { BUILT_IN, type Cell, ownerOf, tagsOf } from "./model.js";
import { BUNDLE, CELL, type Kind, NODE } from "./objects.js";
import type { Session } from "./sessions.js";
import {
  ACTUAL_CONFIG,
  ANNOTATIONS,
  CLOSING_FLAGS,
  MAINTENANCE_REQUESTS,
  storedNodeView,
  TARGET_CONFIG,
} from "./views.js";

/** From best to worst. */
const HEALTHS = ["good", "initializing", "failed"] as const;

type Health = (typeof HEALTHS)[number];

/** Stored as it is given, once `shape` has accepted it. */
function checkedBy(shape: Shape<unknown>): Shape<Yson> {
  return mapped(map, (given) => {
    shape.read(given);
    return given;
  });
}

function computed(kind: Kind, fields: Record<string, (node: Node) => unknown>): AttributeDefinition[] {
  return Object.entries(fields).map(([name, compute]) => ({
    name,
    types: [kind],
    compute(node) {
      const value = compute(node);
      return value === undefined ? undefined : plainToYson(value);
    },
  }));
}

/** Each limit, and beside it what is used. */
function statisticsOf(sessions: readonly Session[]): unknown {
  return {
    cpu: recordOf(THREAD_POOLS, (name) => ({
      limit: sum(sessions, ({ limits }) => limits.cpu[name]),
      used: sum(sessions, ({ usage }) => usage?.cpu[name] ?? 0),
    })),
    memory: recordOf(MEMORY_CATEGORIES, (name) => ({
      limit: sum(sessions, ({ limits }) => limits.memory[name]),
      used: sum(sessions, ({ usage }) => usage?.memory[name] ?? 0),
    })),
  };
}

function healthOf(fleet: Fleet, { id, address }: Cell): Health {
  if (fleet.placement(id)) return fleet.cells.hooks.cellUsage(id).isReady ? "good" : "initializing";
  const isOnItsWay =
    address !== undefined && (address === BUILT_IN || fleet.sessions.stateOf(address) !== "offline");
  return isOnItsWay || fleet.isAboutToPlace(id) ? "initializing" : "failed";
}

function nodeAttributes(fleet: Fleet): AttributeDefinition[] {
  const { sessions, cells } = fleet;
  const slotsOf = ({ key }: Node): unknown[] => {
    const taken = cells.onNode(key).map(({ id, bundle }) => ({
      state: fleet.placement(id) ? "leading" : "leader_recovery",
      cell_id: id,
      tablet_cell_bundle: bundle,
      peer_id: 0,
    }));
    const count = sessions.get(key)?.limits.cpu.write_thread_pool_size ?? 0;
    return [
      ...taken,
      ...Array.from({ length: Math.max(0, count - taken.length) }, () => ({ state: "none" })),
    ];
  };
  const stored = (name: string, shape: Shape<Yson>, fallback?: Yson): AttributeDefinition => ({
    name,
    types: [NODE],
    shape,
    fallback,
    authorize(_actor, { key }) {
      if (key === BUILT_IN)
        throw failure(`The built-in node cannot have "${name}": it serves only what no other node can`);
    },
  });
  return [
    stored(
      "user_tags",
      mapped(listOf(mapped(string, checkTag)), (tags) => [...new Set(tags)]),
      [],
    ),
    stored(ANNOTATIONS, checkedBy(annotations)),
    stored(MAINTENANCE_REQUESTS, map, new Map()),
    ...CLOSING_FLAGS.map((name) => stored(name, boolean, false)),
    ...computed(NODE, {
      state: ({ key }) => (sessions.get(key) ? "online" : "offline"),
      built_in: ({ key }) => key === BUILT_IN,
      flavors: () => ["tablet"],
      tags: (node) => tagsOf(storedNodeView(node)),
      last_seen_time({ key }) {
        const time = sessions.lastSeenTime(key);
        return time && formatTime(time);
      },
      tablet_slots: slotsOf,
      statistics({ key }) {
        const session = sessions.get(key);
        return session && statisticsOf([session]);
      },
    }),
  ];
}

function bundleAttributes(master: Master, fleet: Fleet): AttributeDefinition[] {
  const { objects, cells, sessions, controller } = fleet;
  const types = [BUNDLE];
  const cellIds = ({ key }: Node): string[] =>
    cells.ofBundle(key).flatMap(({ id }) => (objects.find(CELL, id) ? id : []));
  const allocated = ({ key }: Node) =>
    objects
      .all(NODE)
      .map(storedNodeView)
      .filter((node) => ownerOf(node) === key);
  const addresses = (bundle: Node): string[] => {
    const holders = [...allocated(bundle), ...cells.ofBundle(bundle.key)];
    return [...new Set(holders.flatMap(({ address }) => address ?? []))].sort();
  };
  const usageOf = (bundle: Node): unknown => {
    const { tabletCount, staticMemory } = cells.hooks.bundleUsage(bundle.key);
    const sizes = allocated(bundle).map((node) => node.annotations?.resources);
    return {
      tablet_count: tabletCount,
      tablet_static_memory: staticMemory,
      cpu: Math.ceil(sum(sizes, (size) => size?.vcpu ?? 0) / 1000),
      memory: sum(sizes, (size) => size?.memory ?? 0),
    };
  };
  const options = mapped(map, (given) => {
    const read = bundleOptions.read(given);
    for (const name of [read.changelog_account, read.snapshot_account])
      if (!master.access.acls.account(name)) throw noSuchAccount(name);
    for (const name of [read.changelog_primary_medium, read.snapshot_primary_medium])
      mediumName(master).read(name);
    return new Map([...given, ...(plainToYson(read) as YsonMap)]);
  });
  const filter = mapped(string, (text) => {
    parseFormula(text);
    return text;
  });
  const limits = mapped(resourceLimits, plainToYson);
  return [
    { name: "node_tag_filter", types, shape: filter, fallback: "" },
    { name: "enable_bundle_controller", types, shape: boolean, fallback: false },
    { name: "zone", types, shape: string },
    { name: TARGET_CONFIG, types, shape: checkedBy(targetConfig), permission: "manage" },
    { name: "resource_limits", types, shape: limits, fallback: limits.read(new Map()) },
    { name: "options", types, shape: options, fallback: plainToYson(bundleOptions.read(new Map())) },
    ...computed(BUNDLE, {
      name: ({ key }) => key,
      [ACTUAL_CONFIG]: ({ attributes }) => attributes.get(ACTUAL_CONFIG),
      health: ({ key }) =>
        HEALTHS[
          cells
            .ofBundle(key)
            .reduce((worst, cell) => Math.max(worst, HEALTHS.indexOf(healthOf(fleet, cell))), 0)
        ],
      bundle_controller_status(bundle) {
        const { state, reasons } = controller.statusOf(bundle);
        return { state, reasons: reasons.map(fromText) };
      },
      tablet_cell_ids: cellIds,
      tablet_cell_count: (bundle) => cellIds(bundle).length,
      nodes: addresses,
      node_statistics: (bundle) =>
        statisticsOf(addresses(bundle).flatMap((each) => sessions.get(each) ?? [])),
      resource_usage: usageOf,
    }),
  ];
}

function cellAttributes(fleet: Fleet): AttributeDefinition[] {
  const fields: Record<string, (cell: Cell) => unknown> = {
    tablet_cell_bundle: ({ bundle }) => bundle,
    health: (cell) => healthOf(fleet, cell),
    status: (cell) => ({ health: healthOf(fleet, cell), decommissioned: cell.isRetiring ?? false }),
    peers: ({ id, address }) => [{ address, state: fleet.placement(id) ? "leading" : "none" }],
    config_version: ({ epoch }) => epoch,
    tablet_cell_life_stage: ({ isRetiring }) => (isRetiring ? "decommissioning_on_master" : "running"),
    tablet_count: ({ id }) => fleet.cells.hooks.cellUsage(id).tabletCount,
  };
  return Object.entries(fields).flatMap(([name, compute]) =>
    computed(CELL, {
      [name]({ id }) {
        const cell = fleet.cell(id);
        return cell && compute(cell);
      },
    }),
  );
}

export function registerFleetAttributes(master: Master, fleet: Fleet): void {
  master.attributes.register(
    ...nodeAttributes(fleet),
    ...bundleAttributes(master, fleet),
    ...cellAttributes(fleet),
  );
}
