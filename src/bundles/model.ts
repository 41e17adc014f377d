// Nodes, bundles and cells as plain data: all that the controller and the placement of cells decide by.
import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { GiB } from "../base/limits.js";
import type { NodeLimits } from "../tablets/node/limits.js";
import type { Annotations, BundleOptions, ResourceLimits, TargetConfig } from "./configs.js";

/** The address of the node inside the server. */
export const BUILT_IN = "built-in";
/** The `allocated_for_bundle` of a node in the spare pool. */
export const SPARE = "spare";
export const DEFAULT_BUNDLE = "default";
export const ZONE = "zone_default";
/** The parent of the bundles' accounts. */
export const QUOTAS_ACCOUNT = "bundle_system_quotas";

export const CONTROLLER_PATHS = {
  coordinator: "//sys/bundle_controller/coordinator",
  zone: `//sys/bundle_controller/controller/zones/${ZONE}`,
  states: "//sys/bundle_controller/controller/bundles_state",
};
export const DISABLE_ATTRIBUTE = "disable_bundle_controller";

export const QUOTA_DEFAULTS = {
  node_count_per_cell: 25,
  chunk_count_per_cell: 100,
  journal_disk_space_per_cell: 100 * GiB,
  snapshot_disk_space_per_cell: 15 * GiB,
  min_node_count: 1000,
  min_chunk_count: 1000,
};

export type QuotaSettings = typeof QUOTA_DEFAULTS;

export const quotasAccountOf = (bundle: string): string => `${bundle}_${QUOTAS_ACCOUNT}`;
export const zoneTagOf = (bundle: string): string => `${ZONE}/${bundle}`;

/** A name must do for a tag, and with its suffix for the name of an account. */
export function checkBundleName(name: ByteString): void {
  if (/^[\w.:-]{1,79}$/.test(name) && name !== SPARE) return;
  throw failure(
    `A bundle cannot be named ${quote(name)}: use 1 to 79 letters, digits and _ . : -, and not "${SPARE}"`,
  );
}

export interface NodeView {
  address: string;
  /** `awaited`: the server or the node has just started again, and the node still has time to register. */
  state: "online" | "awaited" | "offline";
  userTags: string[];
  annotations?: Annotations;
  /** Banned, decommissioned, or with its cells disabled: they leave even if they have nowhere to go. */
  isClosed: boolean;
  /** Its cells leave once they have somewhere to go. */
  isUnderMaintenance: boolean;
  slotCount: number;
}

/** A target config that the controller has accepted, with every limit spelt out. */
export interface AppliedConfig extends NodeLimits {
  nodeCount: number;
}

export interface BundleView {
  name: string;
  filter: string;
  isManaged: boolean;
  zone?: string;
  target?: TargetConfig;
  applied?: AppliedConfig;
  limits: ResourceLimits;
  options: BundleOptions;
}

/** The stored record of a cell. */
export interface Cell {
  id: Guid;
  bundle: string;
  /** Grows whenever the cell is placed anew or loses its node. */
  epoch: number;
  address?: string;
  /** It goes once its tablets have moved to other cells. */
  isRetiring?: boolean;
}

export interface CellView extends Cell {
  /** Whether the present session of its node has it, at this epoch. */
  isLive: boolean;
  tabletCount: number;
}

/** The bundle that the controller has given the node to, if any. */
export function ownerOf({ annotations }: Pick<NodeView, "annotations">): string | undefined {
  const owner = annotations?.allocated ? annotations.allocated_for_bundle : "";
  return owner === SPARE || owner === "" ? undefined : owner;
}

/** What a `node_tag_filter` sees: the node's address, its host, and the tags that it was given. */
export function tagsOf({ address, userTags }: Pick<NodeView, "address" | "userTags">): string[] {
  return [...new Set([address, address.replace(/:\d+$/, ""), ...userTags])];
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
