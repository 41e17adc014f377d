// How a table comes to be dynamic: when it is created, or altered.
import { failure } from "../../base/errors.js";
import type { TabletChunk } from "../../chunks/versioned/tablet-chunk.js";
import { tickOfTime } from "../../rows/ticks.js";
import { isSorted, validateDynamicSchema } from "../../schema/dynamic-schema.js";
import { type TableSchema, tableSchema } from "../../schema/table-schema.js";
import type { YsonMap } from "../../yson/node.js";
import { flag, integer, listOf, optional, readFields } from "../../yson/shape.js";
import type { ChunkLists } from "../chunk-lists.js";
import type { ChunkData, Content } from "../node.js";
import {
  checkPivots,
  checkTabletCount,
  pivotKeys,
  reshardOrdered,
  tabletCount,
  withAppended,
} from "./sharding.js";
import { emptyTablet, withDynamic } from "./state.js";

const shardingFields = {
  pivot_keys: optional(pivotKeys),
  tablet_count: optional(tabletCount),
  trimmed_row_counts: optional(listOf(integer(0))),
};

/** The keys of a dynamic table are unique, whether or not the user says so. */
export function withUniqueKeys(schema: TableSchema): TableSchema {
  return { ...schema, uniqueKeys: isSorted(schema) };
}

/** The content of a new table with `dynamic` set, or else undefined. Takes the attributes that make it out of `given`. */
export function dynamicContent(chunkLists: ChunkLists, given: YsonMap): Content | undefined {
  const { dynamic, ...sharding } = readFields({ dynamic: flag, ...shardingFields }, given, "attribute");
  for (const name of ["dynamic", ...Object.keys(shardingFields)]) given.delete(name);
  const { pivot_keys: pivots, tablet_count: count, trimmed_row_counts: trimmed } = sharding;
  if (!dynamic) {
    if (pivots ?? count ?? trimmed) throw failure('Only a table with "dynamic" set has tablets');
    return undefined;
  }
  const spelled = given.get("schema") ?? null;
  given.delete("schema");
  if (spelled === null) throw failure('A dynamic table needs the attribute "schema"');
  const schema = withUniqueKeys(tableSchema.read(spelled));
  validateDynamicSchema(schema);
  if (isSorted(schema) ? trimmed || (count ?? 1) > 1 || (count && pivots) : pivots) {
    throw failure('A sorted table is cut into tablets by "pivot_keys", and an ordered one by "tablet_count"');
  }
  const tablets = isSorted(schema)
    ? checkPivots(pivots ?? [[]], schema).map((pivot) => emptyTablet(pivot))
    : reshardOrdered(chunkLists, [], count ?? 1, trimmed);
  checkTabletCount(tablets.length);
  return { data: { lists: [], schema, schemaMode: "strong", dynamic: { tablets } } };
}

/** The chunks of a static table as those of one tablet, all written at this moment. */
export function madeDynamic(chunkLists: ChunkLists, data: ChunkData): ChunkData {
  const tick = tickOfTime(Date.now());
  const chunks = chunkLists
    .chunks(data.lists)
    .map((chunk): TabletChunk => ({ ...chunk, tick, time: Date.now() }));
  const tablet = isSorted(data.schema as TableSchema)
    ? { ...emptyTablet(), lists: chunkLists.join([], chunks) }
    : withAppended(chunkLists, emptyTablet(), chunks);
  return withDynamic(chunkLists, data, { tablets: [tablet] });
}

/** The chunks of an ordered table have plain rows. Trimmed rows of a chunk that is still there come back. */
export function madeStatic(chunkLists: ChunkLists, data: ChunkData): ChunkData {
  const chunks = (chunkLists.chunks(data.lists) as TabletChunk[]).map(
    ({ tick, time, firstRow, ...chunk }) => chunk,
  );
  return { ...data, dynamic: undefined, lists: chunkLists.join([], chunks) };
}
