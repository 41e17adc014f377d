import { quote } from "../../base/bytes.js";
import { describeSize, isSameSize, limitsOver, memoryExcess, type Zone } from "../configs.js";
import { type AppliedConfig, type BundleView, ZONE, zoneTagOf } from "../model.js";

/** Why the controller must leave the bundle alone, if it must. */
export function obstacleOf({ name, zone, filter }: BundleView): string | undefined {
  if (zone !== ZONE) return `@zone must be "${ZONE}", the only zone`;
  if (filter === "" || filter === zoneTagOf(name)) return undefined;
  return `@node_tag_filter is ${quote(filter)}; set it to "" for the controller to take the bundle over`;
}

export interface Review {
  /** Missing if the target config cannot be applied at all. */
  config?: AppliedConfig;
  problem?: string;
}

/** As much of a bundle's target config as its zone and its resource limits allow. */
export function reviewTarget({ target, limits }: BundleView, { size, defaults }: Zone): Review {
  if (!target) return { problem: "@bundle_controller_target_config is not set" };
  const { tablet_node_count: wanted, tablet_node_resource_guarantee: guarantee = size } = target;
  if (!isSameSize(guarantee, size)) {
    return {
      problem: `tablet_node_resource_guarantee is ${describeSize(guarantee)}, and the zone's resource_guarantee is ${describeSize(size)}`,
    };
  }
  const nodeLimits = limitsOver(defaults, target);
  const excess = memoryExcess(nodeLimits.memory, size.memory);
  if (excess) return { problem: excess };
  if (wanted === 0) return { config: { ...nodeLimits, nodeCount: 0 } };
  const { cpu, memory } = limits;
  if (cpu === undefined || memory === undefined)
    return { problem: "@resource_limits must have both cpu and memory" };
  const fitting = (limit: number, each: number): number => (each === 0 ? wanted : Math.floor(limit / each));
  const nodeCount = Math.min(wanted, fitting(cpu * 1000, size.vcpu), fitting(memory, size.memory));
  const config = { ...nodeLimits, nodeCount };
  if (nodeCount === wanted) return { config };
  return {
    config,
    problem: `tablet_node_count is ${wanted}, and @resource_limits {cpu=${cpu};memory=${memory}} allow ${nodeCount}`,
  };
}
