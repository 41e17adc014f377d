import { SELECT_DEFAULTS, type SelectOptions } from "../query/ql/options.js";
import { explainQuery, selectRows } from "../query/ql/select.js";
import type { Statistics } from "../tablets/ql/run/execution.js";
import { mapOf, uint64, type Yson, type YsonMap } from "../yson/node.js";
import {
  boolean,
  duration,
  flag,
  hint,
  integer,
  map,
  refused,
  string,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";
import { type Command, defineCommand } from "./command.js";
import { readTimeParams } from "./dynamic-tables.js";

const DEFAULTS = SELECT_DEFAULTS;

const queryParams = {
  ...readTimeParams,
  query: string,
  placeholder_values: withDefault(map, DEFAULTS.placeholders),
  syntax_version: withDefault(integer(1, 2), DEFAULTS.syntaxVersion),
  input_row_limit: withDefault(integer(0), DEFAULTS.inputRowsMax),
  output_row_limit: withDefault(integer(0), DEFAULTS.outputRowsMax),
  range_expansion_limit: withDefault(integer(1), DEFAULTS.rangesMax),
  memory_limit_per_node: withDefault(integer(1), DEFAULTS.memoryBytes),
  fail_on_incomplete_result: withDefault(boolean, DEFAULTS.failsIfIncomplete),
  allow_full_scan: withDefault(boolean, DEFAULTS.allowsFullScan),
  allow_join_without_index: flag,
  use_canonical_null_relations: flag,
  timeout: withDefault(duration, DEFAULTS.timeoutMs),
  merge_versioned_rows: { ...refused(), read: mergesVersions },
  versioned_read_options: refused(mapOf({ read_mode: "default" })),
  hyper_log_log_precision: refused(14n),
  enable_code_cache: hint,
  enable_parallelize_unordered_group_by: hint,
  execution_backend: hint,
  execution_pool: hint,
  expression_builder_version: hint,
  max_join_batch_size: hint,
  max_subqueries: hint,
  min_row_count_per_subquery: hint,
  new_range_inference: hint,
  optimization_level: hint,
  read_from: hint,
  replica_consistency: hint,
  rowset_processing_batch_size: hint,
  statistics_aggregation: hint,
  udf_registry_path: hint,
  use_lookup_cache: hint,
  use_order_by_in_join_subqueries: hint,
  verbose_logging: hint,
  workload_descriptor: hint,
  write_rowset_size: hint,
};

/** This option is on unless it is turned off, which is what is not built. */
function mergesVersions(node: Yson): undefined {
  return refused().read(node !== null && !boolean.read(node));
}

function optionsOf(params: ValuesOf<typeof queryParams>): SelectOptions {
  return {
    inputRowsMax: params.input_row_limit,
    outputRowsMax: params.output_row_limit,
    // Ranges pass through the main thread, so the default is also the most.
    rangesMax: Math.min(params.range_expansion_limit, DEFAULTS.rangesMax),
    failsIfIncomplete: params.fail_on_incomplete_result,
    allowsFullScan: params.allow_full_scan,
    allowsJoinWithoutIndex: params.allow_join_without_index,
    canonicalNulls: params.use_canonical_null_relations,
    placeholders: params.placeholder_values,
    syntaxVersion: params.syntax_version,
    memoryBytes: params.memory_limit_per_node,
    timeoutMs: params.timeout,
    readTime: { transaction_id: params.transaction_id, timestamp: params.timestamp },
  };
}

function statisticsToYson(statistics: Statistics, elapsedMs: number): YsonMap {
  return mapOf({
    rows_read: BigInt(statistics.rowsRead),
    data_weight_read: BigInt(statistics.dataWeightRead),
    rows_written: BigInt(statistics.rowsWritten),
    incomplete_input: statistics.incompleteInput,
    incomplete_output: statistics.incompleteOutput,
    memory_usage: uint64(statistics.memoryBytes),
    async_time: uint64(Math.round(elapsedMs)),
  });
}

export const selectCommands: Command[] = [
  defineCommand({
    name: "select_rows",
    kind: "download",
    output: "tabular",
    permission: ["read"],
    params: { ...queryParams, enable_statistics: flag },
    async run(params, context, transfer) {
      const start = performance.now();
      const report = (statistics: Statistics): void =>
        transfer.setResponseParameters(statisticsToYson(statistics, performance.now() - start));
      const output = {
        format: transfer.outputFormat.node,
        onStatistics: params.enable_statistics ? report : undefined,
        write: transfer.write,
      };
      await selectRows(context, context, params.query, optionsOf(params), output, transfer.signal);
      return undefined;
    },
  }),
  defineCommand({
    name: "explain_query",
    kind: "download",
    permission: ["read"],
    params: { ...queryParams, verbose_output: hint },
    async run(params, context, { signal }) {
      return mapOf({ query: await explainQuery(context, context, params.query, optionsOf(params), signal) });
    },
  }),
];
