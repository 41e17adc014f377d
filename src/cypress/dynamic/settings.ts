// The attributes of a dynamic table that take effect when it is mounted or remounted.
import { quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { GiB, KiB, MiB } from "../../base/limits.js";
import type { Yson, YsonMap } from "../../yson/node.js";
import {
  boolean,
  duration,
  hint,
  integer,
  map,
  mapped,
  optional,
  readFields,
  refused,
  type Shape,
  unrecognized,
  withDefault,
} from "../../yson/shape.js";
import type { Node } from "../node.js";

const MINUTE_MS = 60_000;
/** With less, a tablet would be compacted without pause. */
const COMPACTION_PERIOD_MIN_MS = 1000;

/** Each is a key of `@mount_config`, or an attribute by itself, which wins. */
export const mountFields = {
  min_data_versions: withDefault(integer(0), 1),
  max_data_versions: withDefault(integer(0), 1),
  min_data_ttl: withDefault(duration, 30 * MINUTE_MS),
  max_data_ttl: withDefault(duration, 30 * MINUTE_MS),
  dynamic_store_auto_flush_period: withDefault(duration, 15 * MINUTE_MS),
  max_dynamic_store_pool_size: withDefault(integer(KiB, GiB), 128 * MiB),
  auto_compaction_period: optional(duration),
  enable_compaction_and_partitioning: withDefault(boolean, true),
  lookup_cache_rows_per_tablet: withDefault(integer(0), 0),
  enable_lookup_cache_by_default: hint,
  enable_lookup_hash_table: hint,
  dynamic_store_flush_period_splay: hint,
  merge_rows_on_flush: hint,
  row_merger_type: refused("legacy", "new"),
};

export interface MountSettings {
  versionsMin: number;
  versionsMax: number;
  ttlMinMs: number;
  ttlMaxMs: number;
  /** Missing if the attribute is the entity. */
  flushPeriodMs?: number;
  storeBytesMax: number;
  compacts: boolean;
  compactionPeriodMs?: number;
  isInMemory: boolean;
  cachesRows: boolean;
  /** `forced_compaction_revision`, and when a mount first saw it: chunks from before then are compacted. */
  forced?: { revision: bigint; time: number };
}

/** Checks a value as `shape` does, and stores it as it is. */
export function checkedBy(shape: Shape<unknown>): Shape<Yson> {
  return {
    description: shape.description,
    read(node) {
      if (node !== null) shape.read(node);
      return node;
    },
  };
}

export const mountConfig: Shape<Yson> = mapped(map, (config) => {
  const [unknown] = unrecognized(mountFields, config).keys();
  if (unknown !== undefined) throw failure(`tsaurus has no setting ${quote(unknown)}`);
  readFields(mountFields, config, "setting");
  return config;
});

export function readSettings({ attributes }: Node, before: MountSettings | undefined): MountSettings {
  const given: YsonMap = new Map([...map.read(attributes.get("mount_config") ?? new Map()), ...attributes]);
  const fields = readFields(mountFields, given, "attribute");
  if (fields.min_data_versions > fields.max_data_versions) {
    throw failure('"min_data_versions" is greater than "max_data_versions"');
  }
  const period = fields.auto_compaction_period;
  const revision = attributes.get("forced_compaction_revision") as bigint | undefined;
  const isForcedAnew = revision !== undefined && revision !== before?.forced?.revision;
  return {
    versionsMin: fields.min_data_versions,
    versionsMax: fields.max_data_versions,
    ttlMinMs: fields.min_data_ttl,
    ttlMaxMs: fields.max_data_ttl,
    flushPeriodMs:
      given.get("dynamic_store_auto_flush_period") === null
        ? undefined
        : fields.dynamic_store_auto_flush_period,
    storeBytesMax: fields.max_dynamic_store_pool_size,
    compacts: fields.enable_compaction_and_partitioning,
    compactionPeriodMs: period === undefined ? undefined : Math.max(period, COMPACTION_PERIOD_MIN_MS),
    isInMemory: (attributes.get("in_memory_mode") ?? "none") !== "none",
    cachesRows: fields.lookup_cache_rows_per_tablet > 0,
    forced: isForcedAnew ? { revision, time: Date.now() } : before?.forced,
  };
}
