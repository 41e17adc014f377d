// From the attributes of nodes and bundles to plain data. The attributes were checked when they were set.
import type { Node } from "../cypress/node.js";
import { defaultLimits } from "../tablets/node/limits.js";
import type { Yson, YsonMap } from "../yson/node.js";
import type { Shape } from "../yson/shape.js";
import {
  annotations,
  bundleOptions,
  limitsOver,
  plainToYson,
  resourceLimits,
  targetConfig,
} from "./configs.js";
import type { AppliedConfig, BundleView, NodeView } from "./model.js";

export const TARGET_CONFIG = "bundle_controller_target_config";
export const ACTUAL_CONFIG = "bundle_controller_actual_config";
export const ANNOTATIONS = "bundle_controller_annotations";
export const MAINTENANCE_REQUESTS = "cms_maintenance_requests";
export const CLOSING_FLAGS = ["banned", "decommissioned", "disable_tablet_cells"];

function read<T>({ attributes }: Node, name: string, shape: Shape<T>): T | undefined {
  const value = attributes.get(name);
  return value === undefined ? undefined : shape.read(value);
}

/** A node is replaced whenever it changes, so what was made of it stays true. */
function remembered<T>(make: (node: Node) => T): (node: Node) => T {
  const known = new WeakMap<Node, T>();
  return (node) => known.get(node) ?? (known.set(node, make(node)).get(node) as T);
}

export const storedNodeView = remembered(
  (node): Omit<NodeView, "state" | "slotCount"> => ({
    address: node.key,
    userTags: (node.attributes.get("user_tags") ?? []) as string[],
    annotations: read(node, ANNOTATIONS, annotations),
    isClosed: CLOSING_FLAGS.some((name) => node.attributes.get(name) === true),
    isUnderMaintenance: ((node.attributes.get(MAINTENANCE_REQUESTS) as YsonMap | undefined)?.size ?? 0) > 0,
  }),
);

export function appliedToYson({ nodeCount, cpu, memory }: AppliedConfig): Yson {
  return plainToYson({ tablet_node_count: nodeCount, cpu_limits: cpu, memory_limits: memory });
}

export const bundleView = remembered((node): BundleView => {
  const { attributes } = node;
  const applied = read(node, ACTUAL_CONFIG, targetConfig);
  return {
    name: node.key,
    filter: (attributes.get("node_tag_filter") ?? "") as string,
    isManaged: attributes.get("enable_bundle_controller") === true,
    zone: attributes.get("zone") as string | undefined,
    target: read(node, TARGET_CONFIG, targetConfig),
    applied: applied && { ...limitsOver(defaultLimits(0, 0), applied), nodeCount: applied.tablet_node_count },
    limits: resourceLimits.read(attributes.get("resource_limits") ?? new Map()),
    options: bundleOptions.read(attributes.get("options") ?? new Map()),
  };
});
