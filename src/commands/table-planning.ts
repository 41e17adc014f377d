// The commands with which a client plans its own reading of tables.
import { toText } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { failure } from "../base/errors.js";
import type { SlicedTable } from "../bundles/dynamic-tables.js";
import type { ColumnStatistics } from "../chunks/column-statistics.js";
import { RowSequence, rowsOf, type Slice } from "../chunks/slices.js";
import { requireStatic } from "../cypress/dynamic/state.js";
import { resolveTyped } from "../cypress/resolve.js";
import { type ReadPath, readPathAttributes } from "../cypress/table-access.js";
import { pathWith, type RichPath, richPath } from "../ypath/rich-path.js";
import { mapOf, withAttributes, type Yson } from "../yson/node.js";
import {
  boolean,
  flag,
  hint,
  integer,
  listOf,
  oneOf,
  optional,
  refused,
  type Shape,
  withDefault,
} from "../yson/shape.js";
import { defineCommand } from "./command.js";
import { inputOf } from "./table-reading.js";

/** The reply is built whole on the main thread. */
const PARTITIONS_MAX = 100_000;

const readPath = pathWith(readPathAttributes);

const spelledPath: Shape<{ path: ReadPath; spelling: RichPath }> = {
  description: readPath.description,
  fields: readPath.fields,
  read: (node) => ({ path: readPath.read(node), spelling: richPath.read(node) }),
};

type Measure = "dataWeight" | "compressedSize";

/** Estimated as if the rows of a chunk were all of one size. */
function sizeOf(slices: readonly Slice[], measure: Measure): number {
  return Math.round(
    sum(slices, ({ chunk, begin, end }) => (chunk[measure] * (end - begin)) / chunk.rowCount),
  );
}

/** The path as it was given, with these rows for its ranges. */
function pathOfSlices({ path, attributes }: RichPath, slices: readonly Slice[]): Yson {
  const spans: { from: number; to: number }[] = [];
  for (const { rowIndex, begin, end } of slices) {
    if (spans.at(-1)?.to !== rowIndex) spans.push({ from: rowIndex, to: rowIndex });
    spans[spans.length - 1].to += end - begin;
  }
  const limit = (index: number): Yson => mapOf({ row_index: BigInt(index) });
  const kept = new Map([...attributes].filter(([name]) => name !== "lower_limit" && name !== "upper_limit"));
  kept.set(
    "ranges",
    spans.map(({ from, to }) => mapOf({ lower_limit: limit(from), upper_limit: limit(to) })),
  );
  return withAttributes(path, kept);
}

function describePartition(slices: readonly Slice[], paths: readonly RichPath[]): Yson {
  const byTable = new Map(slices.map(({ tableIndex }) => [tableIndex, [] as Slice[]]));
  for (const slice of slices) byTable.get(slice.tableIndex)?.push(slice);
  return mapOf({
    table_ranges: [...byTable].map(([tableIndex, own]) => pathOfSlices(paths[tableIndex], own)),
    aggregate_statistics: mapOf({
      chunk_count: BigInt(slices.length),
      data_weight: BigInt(sizeOf(slices, "dataWeight")),
      row_count: BigInt(rowsOf(slices)),
      compressed_data_size: BigInt(sizeOf(slices, "compressedSize")),
    }),
  });
}

const partitionTables = defineCommand({
  name: "partition_tables",
  permission: ["read"],
  kind: "download",
  params: {
    paths: listOf(spelledPath),
    // Partitions always keep the order of the rows, which suits both modes.
    partition_mode: withDefault(oneOf("ordered", "unordered"), "unordered"),
    data_weight_per_partition: optional(integer(1)),
    compressed_data_size_per_partition: optional(integer(1)),
    max_partition_count: optional(integer(1)),
    adjust_data_weight_per_partition: withDefault(boolean, true),
    enable_key_guarantee: refused(),
    enable_cookies: refused(),
    fetch_cookie_node_descriptors: hint,
    omit_inaccessible_rows: hint,
  },
  async run({ paths, max_partition_count: most, ...options }, context, { signal }) {
    const { data_weight_per_partition: weight, compressed_data_size_per_partition: size } = options;
    if (!weight && !size)
      throw failure('Give "data_weight_per_partition" or "compressed_data_size_per_partition"');
    for (const { path } of paths) {
      const table = resolveTyped(context.master, context.tx, path.path, "table");
      requireStatic(
        table,
        path.path.text,
        "it has no row indexes to be partitioned by, and get_table_pivot_keys gives its tablets",
      );
    }
    return context.dynamicTables.withSlices(
      context,
      paths.map(({ path }) => path),
      signal,
      async (tables) => {
        const slices = tables.flatMap((table, tableIndex) =>
          table.slices.map((slice) => ({ ...slice, tableIndex })),
        );
        const byWeight = weight ? sizeOf(slices, "dataWeight") / weight : 0;
        const bySize = size ? sizeOf(slices, "compressedSize") / size : 0;
        const needed = Math.min(rowsOf(slices), Math.ceil(Math.max(1, byWeight, bySize)));
        const count = options.adjust_data_weight_per_partition ? Math.min(needed, most ?? needed) : needed;
        const limit = Math.min(most ?? PARTITIONS_MAX, PARTITIONS_MAX);
        if (count > limit)
          throw failure(`Maximum partition count exceeded: ${count} are over the limit of ${limit}`);

        const measure = bySize > byWeight ? "compressedSize" : "dataWeight";
        const rows = new RowSequence(
          slices.map((slice) => ({ ...slice, bytes: Math.max(1, sizeOf([slice], measure)) })),
        );
        const spellings = paths.map(({ spelling }) => spelling);
        return mapOf({ partitions: rows.split(count).map((part) => describePartition(part, spellings)) });
      },
    );
  },
});

function describeColumns(
  columns: readonly ColumnStatistics[],
  { slices }: SlicedTable,
  withReadSize: boolean,
): Yson {
  const each = (pick: (column: ColumnStatistics) => Yson): Yson =>
    new Map(columns.map((column) => [column.name, pick(column)]));
  return mapOf({
    column_data_weights: each(({ dataWeight }) => BigInt(dataWeight)),
    legacy_chunks_data_weight: 0n,
    column_min_values: each(({ min }) => min),
    column_max_values: each(({ max }) => max),
    column_non_null_value_counts: each(({ nonNullCount }) => BigInt(nonNullCount)),
    chunk_row_count: BigInt(rowsOf(slices)),
    legacy_chunk_row_count: 0n,
    // Blocks hold whole rows, so selecting columns saves no reading.
    read_size_estimate: withReadSize ? BigInt(sizeOf(slices, "compressedSize")) : undefined,
  });
}

const getColumnarStatistics = defineCommand({
  name: "get_table_columnar_statistics",
  permission: ["read"],
  kind: "download",
  params: {
    paths: listOf(readPath),
    enable_read_size_estimation: flag,
    fetcher_mode: hint,
    max_chunks_per_node_fetch: hint,
    enable_early_finish: hint,
  },
  run: async ({ paths, enable_read_size_estimation }, context, { signal }) =>
    context.dynamicTables.withSlices(context, paths, signal, async (tables) => {
      const results: Yson[] = [];
      for (const table of tables) {
        const { source } = table;
        if (!source.columns && source.schema.columns.length === 0) {
          throw failure(`${toText(source.path)} has no schema, so its path must select columns`);
        }
        const columns = source.columns ?? source.schema.columns.map(({ name }) => name);
        const input = inputOf({ ...table, source: { ...source, columns } });
        const statistics = await context.workers.call("measureColumns", { input, columns }, { signal });
        results.push(describeColumns(statistics, table, enable_read_size_estimation));
      }
      return results;
    }),
});

export const tablePlanningCommands = [partitionTables, getColumnarStatistics];
