// The settings of an operation that may change while it runs.
import { type ByteString, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { acl as aclShape } from "../cypress/access/acl.js";
import { mapOf, mergedMaps, type YsonMap } from "../yson/node.js";
import { dictionaryOf, optional, readAt, struct, type ValueOf } from "../yson/shape.js";
import type { RuntimeParameters } from "./operation.js";
import { type CommonSpec, limitsToYson, runtimeFields, treeOptions } from "./spec.js";

export const parameterUpdate = struct({
  ...runtimeFields,
  scheduling_options_per_pool_tree: optional(dictionaryOf(treeOptions)),
});
export type ParameterUpdate = ValueOf<typeof parameterUpdate>;

export function updatedParameters(before: RuntimeParameters, update: ParameterUpdate): RuntimeParameters {
  const perTree = update.scheduling_options_per_pool_tree ?? new Map<ByteString, never>();
  for (const tree of perTree.keys()) {
    if (tree !== before.tree)
      throw failure(`The operation runs in pool tree ${quote(before.tree)}, not in ${quote(tree)}`);
  }
  if (update.acl) readAt('Bad "acl"', aclShape, update.acl);
  const own = perTree.get(before.tree);
  const { annotations } = update;
  return {
    tree: before.tree,
    pool: own?.pool ?? update.pool ?? before.pool,
    weight: own?.weight ?? update.weight ?? before.weight,
    limits: { ...before.limits, ...update.resource_limits, ...own?.resource_limits },
    owners: update.owners ?? before.owners,
    acl: update.acl ?? before.acl,
    annotations: annotations ? mergedMaps(before.annotations ?? new Map(), annotations) : before.annotations,
  };
}

/** All trees share the cores of one machine, so an operation runs in the first that it names. */
export function initialParameters(
  spec: CommonSpec,
  user: ByteString,
  defaultTree: ByteString,
): RuntimeParameters {
  const tree = spec.pool_trees?.[0] ?? defaultTree;
  const own = spec.scheduling_options_per_pool_tree?.get(tree);
  const defaults = { tree, pool: user, weight: 1, limits: {}, owners: [], acl: [] };
  return updatedParameters(defaults, {
    ...spec,
    scheduling_options_per_pool_tree: own && new Map([[tree, own]]),
  });
}

export function parametersToYson({
  tree,
  pool,
  weight,
  limits,
  owners,
  acl,
  annotations,
}: RuntimeParameters): YsonMap {
  const options = mapOf({ pool, weight, resource_limits: limitsToYson(limits) });
  return mapOf({
    owners,
    acl,
    annotations,
    scheduling_options_per_pool_tree: new Map([[tree, options]]),
    erased_trees: [],
  });
}
