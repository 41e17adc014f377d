// The commands that write and look up rows of dynamic tables.
import { type ByteString, quote, toText } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { type Guid, NULL_GUID } from "../base/guid.js";
import type { OpenTable } from "../bundles/dynamic-tables.js";
import { timestampYson } from "../bundles/tables/attributes.js";
import type { Change } from "../bundles/tables/commits.js";
import { LOCK_TYPES, maskOfLocks } from "../bundles/tables/conflicts.js";
import { attempt } from "../bundles/tables/mounting.js";
import { READABLE, WRITABLE } from "../bundles/tables/open-table.js";
import type { Atomicity } from "../bundles/tables/transactions.js";
import { checkPrerequisites } from "../cypress/prerequisites.js";
import { timestamp } from "../cypress/table-access.js";
import type { RequestOptions } from "../jobs/dynamic/requests.js";
import { MISSING_ROW_SPELLINGS } from "../jobs/dynamic/requests.js";
import { keyColumnsOf } from "../schema/table-schema.js";
import { TabletCode } from "../tablets/protocol.js";
import { pathWith } from "../ypath/rich-path.js";
import { uint64 } from "../yson/node.js";
import {
  boolean,
  flag,
  guid,
  hint,
  listOf,
  oneOf,
  optional,
  refused,
  section,
  string,
  withDefault,
} from "../yson/shape.js";
import { type Command, type Context, defineCommand, type Transfer } from "./command.js";
import { openTable, tabletStateCommands } from "./tablet-states.js";

/** The parameters that say at what moment rows are read. */
export const readTimeParams = {
  transaction_id: optional(guid),
  timestamp: optional(timestamp),
  retention_timestamp: refused(0n, uint64(0)),
};

const rowsPath = pathWith({ columns: refused(), ranges: refused(), timestamp: refused(), append: hint });

const writeParams = {
  path: rowsPath,
  transaction_id: withDefault(guid, NULL_GUID),
  atomicity: optional(oneOf("full", "none")),
  // Every commit is durable before its reply.
  durability: hint,
  require_sync_replica: hint,
  sequence_number: hint,
  table_writer: hint,
};

let transcoding: Promise<typeof import("./tablet-rows.js")> | undefined;

/** Loaded on first use, to keep the start quick. */
function loadTranscoding(): NonNullable<typeof transcoding> {
  transcoding ??= import("./tablet-rows.js");
  return transcoding;
}

/** Spreads the rows of ordered tables that name no tablet. */
let writeCount = 0;

async function write(
  context: Context,
  transfer: Transfer,
  { transaction_id, atomicity }: { transaction_id: Guid; atomicity?: Atomicity },
  change: Omit<Change, "parts">,
  options: Omit<RequestOptions, "path">,
): Promise<undefined> {
  const { master, dynamicTables, user, prerequisites } = context;
  const { table, lockType, lockMask } = change;
  const id = transaction_id === NULL_GUID ? undefined : transaction_id;
  if (id !== undefined) dynamicTables.transactions.ping(user, id);
  const anyTablet = table.anyTablet(WRITABLE, writeCount++);
  const { withRequest } = await loadTranscoding();
  const recheck = (): void => checkPrerequisites(master, prerequisites, user);
  // Spelt out: V8 makes a new hidden class for every object that is spread and then added to.
  const { action, aggregates, allowsMissingKeys } = options;
  const placed = { action, aggregates, allowsMissingKeys, path: table.path, anyTablet };
  await withRequest(context, transfer, table, placed, ({ parts }) =>
    dynamicTables.transactions.write(
      { user, id, atomicity },
      { table, lockType, lockMask, parts },
      recheck,
      () => transfer.signal,
    ),
  );
  return undefined;
}

/** The ids of the named columns. */
function idsOfColumns({ schema, path }: OpenTable, names: readonly ByteString[]): number[] {
  return [...new Set(names)].map((name) => {
    const id = schema.columns.findIndex((column) => column.name === name);
    if (id >= 0) return id;
    const attributes = { path: toText(path), column: toText(name) };
    throw new YtError(
      TabletCode.ColumnNotFound,
      `Table ${attributes.path} has no column ${quote(name)}`,
      attributes,
    );
  });
}

export const dynamicTableCommands: Command[] = [
  defineCommand({
    name: "generate_timestamp",
    permission: "any_user",
    kind: "read",
    params: { clock_cluster_tag: hint },
    resultKey: "timestamp",
    run: (_, { master, dynamicTables }) =>
      timestampYson(master.state.mutate(() => dynamicTables.keeper.clock.next())),
  }),

  defineCommand({
    name: "insert_rows",
    permission: ["write"],
    kind: "upload",
    input: "tabular",
    params: {
      ...writeParams,
      update: flag,
      aggregate: flag,
      allow_missing_key_columns: flag,
      lock_type: withDefault(oneOf("exclusive", "shared_write"), "exclusive"),
    },
    noResult: true,
    run(params, context, transfer) {
      const { update, aggregate: aggregates, allow_missing_key_columns: allowsMissingKeys } = params;
      const change = { table: openTable(context, params.path.path, "write"), lockType: params.lock_type };
      return write(context, transfer, params, change, {
        action: update ? "update" : "overwrite",
        aggregates,
        allowsMissingKeys,
      });
    },
  }),

  defineCommand({
    name: "delete_rows",
    permission: ["write"],
    kind: "upload",
    input: "tabular",
    params: writeParams,
    noResult: true,
    run(params, context, transfer) {
      const table = openTable(context, params.path.path, "write");
      table.requireSorted("delete_rows");
      return write(context, transfer, params, { table, lockType: "exclusive" }, { action: "delete" });
    },
  }),

  defineCommand({
    name: "lock_rows",
    permission: ["write"],
    kind: "upload",
    input: "tabular",
    params: {
      ...writeParams,
      locks: withDefault(listOf(string), []),
      lock_type: withDefault(oneOf(...LOCK_TYPES), "shared_strong"),
    },
    noResult: true,
    run(params, context, transfer) {
      const table = openTable(context, params.path.path, "write");
      table.requireSorted("lock_rows");
      const lockMask = attempt("lock rows of", table, () => {
        if (params.transaction_id === NULL_GUID) throw failure("that takes a tablet transaction");
        if (!table.isAtomic) throw failure('its atomicity is "none"');
        return maskOfLocks(table.schema, params.locks);
      });
      return write(
        context,
        transfer,
        params,
        { table, lockType: params.lock_type, lockMask },
        { action: "keys" },
      );
    },
  }),

  defineCommand({
    name: "lookup_rows",
    permission: ["read"],
    kind: "download",
    input: "tabular",
    output: "tabular",
    params: {
      path: rowsPath,
      ...readTimeParams,
      column_names: optional(listOf(string)),
      keep_missing_rows: flag,
      use_lookup_cache: withDefault(boolean, true),
      versioned: refused(),
      retention_config: refused(),
      versioned_read_options: section({ read_mode: refused("default") }),
      // A lookup answers for all of its keys, or fails.
      enable_partial_result: hint,
      cached_sync_replicas_timeout: hint,
      replica_consistency: hint,
      execution_pool: hint,
      table_writer: hint,
    },
    async run(params, context, transfer) {
      const { master, dynamicTables, user } = context;
      const { column_names: names, keep_missing_rows: keepsMissing } = params;
      const table = openTable(context, params.path.path);
      const { path, schema } = table;
      // Whether a row is found tells the values of its key.
      const wanted = names && [...keyColumnsOf(schema).map(({ name }) => name), ...names];
      master.access.requireColumns({ tx: undefined, user }, table.node, wanted);
      table.requireSorted("lookup_rows");
      const columns = names && idsOfColumns(table, names);
      if (keepsMissing && !MISSING_ROW_SPELLINGS.has(transfer.outputFormat.name)) {
        throw failure(
          `Format ${transfer.outputFormat.name} cannot spell a missing row; "keep_missing_rows" needs yson or json`,
        );
      }
      table.anyTablet(READABLE);
      const { withRequest, sendAnswers } = await loadTranscoding();
      const shown = {
        path,
        schema: columns ? { ...schema, columns: columns.map((id) => schema.columns[id]) } : schema,
      };
      const options = {
        columns,
        skipsRowCache: !params.use_lookup_cache || undefined,
        signal: () => transfer.signal,
      };
      await withRequest(context, transfer, table, { path, action: "keys" }, (keys) =>
        dynamicTables.reading(user, params, (at) =>
          sendAnswers(
            context,
            transfer,
            shown,
            dynamicTables.reads.lookup(table, at, keys, options),
            keepsMissing,
          ),
        ),
      );
      return undefined;
    },
  }),

  ...tabletStateCommands,
];
