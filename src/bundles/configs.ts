// The shapes of the attributes that configure zones, bundles and nodes.
import { quote } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { failure } from "../base/errors.js";
import { DEFAULT_MEDIUM } from "../chunks/chunk-store.js";
import { UNLIMITED } from "../cypress/accounts/resources.js";
import {
  defaultLimits,
  MEMORY_CATEGORIES,
  type NodeLimits,
  POOL_SIZE_MAX,
  recordOf,
  THREAD_POOLS,
} from "../tablets/node/limits.js";
import type { Yson } from "../yson/node.js";
import {
  dictionaryOf,
  type Fields,
  flag,
  hint,
  integer,
  map,
  mapped,
  optional,
  refused,
  type Shape,
  string,
  struct,
  type ValueOf,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";

const NODE_COUNT_MAX = 10_000;

/** Numbers become int64, and what is undefined is left out. */
export function plainToYson(value: unknown): Yson {
  if (typeof value === "number") return BigInt(Math.round(value));
  if (Array.isArray(value)) return value.map(plainToYson);
  if (typeof value !== "object" || value === null || value instanceof Map) return value as Yson;
  const entries = Object.entries(value).filter(([, each]) => each !== undefined);
  return new Map(entries.map(([key, each]) => [key, plainToYson(each)]));
}

/** A struct in which a misspelt key is an error, since it would leave a limit at its default. */
function closed<F extends Fields>(fields: F): Shape<ValuesOf<F>> {
  const inner = struct(fields);
  const read = (node: Yson): ValuesOf<F> => {
    const unknown = [...map.read(node).keys()].find((key) => !Object.hasOwn(fields, key));
    if (unknown === undefined) return inner.read(node);
    const known = Object.keys(fields).filter((name) => !fields[name].effect);
    throw failure(`there is no field ${quote(unknown)}; there are ${known.join(", ")}`);
  };
  return { ...inner, read };
}

const orEmpty = <T>(inner: Shape<T>): Shape<T> => withDefault(inner, inner.read(new Map()));
const amount = mapped(integer(0), (value) => Math.min(value, UNLIMITED));

const instanceSize = closed({
  vcpu: amount,
  memory: amount,
  net_bytes: optional(amount),
  net: hint,
  type: optional(string),
});
export type InstanceSize = ValueOf<typeof instanceSize>;

export type Size = Pick<InstanceSize, "vcpu" | "memory">;

export const isSameSize = (a: Size | undefined, b: Size): boolean =>
  a?.vcpu === b.vcpu && a.memory === b.memory;

export const describeSize = (size: InstanceSize | undefined): string =>
  size ? `{vcpu=${size.vcpu};memory=${size.memory}}` : "missing";

const limitFields = {
  cpu_limits: orEmpty(closed(recordOf(THREAD_POOLS, () => optional(integer(1, POOL_SIZE_MAX))))),
  memory_limits: orEmpty(
    closed({
      ...recordOf(MEMORY_CATEGORIES, () => optional(amount)),
      key_filter_block_cache: refused(0n),
      query: refused(0n),
    }),
  ),
};

/** Why the categories do not fit into a node, if they do not. */
export function memoryExcess(limits: Record<string, number | undefined>, bytes: number): string | undefined {
  const total = sum(Object.values(limits), (each) => each ?? 0);
  return total > bytes ? `memory_limits add up to ${total}, over the node's memory of ${bytes}` : undefined;
}

export const targetConfig = mapped(
  closed({
    ...limitFields,
    tablet_node_count: withDefault(integer(0, NODE_COUNT_MAX), 0),
    tablet_node_resource_guarantee: optional(instanceSize),
    rpc_proxy_count: refused(0n),
    rpc_proxy_resource_guarantee: optional(instanceSize),
  }),
  (config) => {
    const size = config.tablet_node_resource_guarantee;
    const excess = size && memoryExcess(config.memory_limits, size.memory);
    if (excess) throw failure(excess);
    return config;
  },
);
export type TargetConfig = ValueOf<typeof targetConfig>;

const sizeClass = closed({ resource_guarantee: instanceSize, default_config: orEmpty(closed(limitFields)) });

export interface Zone {
  size: InstanceSize;
  defaults: NodeLimits;
}

export function limitsOver(base: NodeLimits, given: ValuesOf<typeof limitFields>): NodeLimits {
  return {
    cpu: recordOf(THREAD_POOLS, (name) => given.cpu_limits[name] ?? base.cpu[name]),
    memory: recordOf(MEMORY_CATEGORIES, (name) => given.memory_limits[name] ?? base.memory[name]),
  };
}

/** A zone, from its `tablet_node_sizes`. */
export const tabletNodeSizes: Shape<Zone> = mapped(dictionaryOf(sizeClass), (sizes) => {
  if (sizes.size !== 1) throw failure(`expected one size, "regular", got ${sizes.size}`);
  const [{ resource_guarantee: size, default_config: given }] = sizes.values();
  // Shares of the whole, beside categories that are given, could add up to more than there is.
  const isMemoryGiven = Object.values(given.memory_limits).some((bytes) => bytes !== undefined);
  return {
    size,
    defaults: limitsOver(defaultLimits(size.vcpu / 1000, isMemoryGiven ? 0 : size.memory), given),
  };
});

export const annotations = struct({
  allocated: flag,
  allocated_for_bundle: withDefault(string, ""),
  resources: optional(instanceSize),
});
export type Annotations = ValueOf<typeof annotations>;

export const resourceLimits = closed({
  tablet_count: withDefault(amount, UNLIMITED),
  tablet_static_memory: withDefault(amount, UNLIMITED),
  cpu: optional(amount),
  memory: optional(amount),
  net_bytes: hint,
});
export type ResourceLimits = ValueOf<typeof resourceLimits>;

export const bundleOptions = closed({
  changelog_account: withDefault(string, "sys"),
  snapshot_account: withDefault(string, "sys"),
  changelog_primary_medium: withDefault(string, DEFAULT_MEDIUM),
  snapshot_primary_medium: withDefault(string, DEFAULT_MEDIUM),
  peer_count: refused(1n),
  // A changelog is in the metadata, and is as safe as that is.
  changelog_replication_factor: hint,
  changelog_read_quorum: hint,
  changelog_write_quorum: hint,
  snapshot_replication_factor: hint,
});
export type BundleOptions = ValueOf<typeof bundleOptions>;
