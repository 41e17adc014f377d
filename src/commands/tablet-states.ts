// The commands that mount, reshard and describe tablets.
import { toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { NULL_GUID } from "../base/guid.js";
import type { OpenTable } from "../bundles/dynamic-tables.js";
import { timestampYson } from "../bundles/tables/attributes.js";
import { tabletId, trimmed } from "../bundles/tables/live-tablet.js";
import { attempt } from "../bundles/tables/mounting.js";
import { READABLE, WRITABLE } from "../bundles/tables/open-table.js";
import type { Permission } from "../cypress/access/acl.js";
import { ROOT_USER } from "../cypress/access/subjects.js";
import { pivotKeys, tabletCount } from "../cypress/dynamic/sharding.js";
import type { Tablet } from "../cypress/dynamic/state.js";
import { resolveTyped } from "../cypress/resolve.js";
import type { YPath } from "../ypath/path.js";
import { ypath } from "../ypath/rich-path.js";
import { errorToYson } from "../yson/error-node.js";
import { mapOf, type Yson } from "../yson/node.js";
import {
  boolean,
  type Fields,
  flag,
  guid,
  hint,
  integer,
  listOf,
  optional,
  refused,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";
import { type Command, type Context, defineCommand } from "./command.js";

const rangeParams = {
  path: ypath,
  first_tablet_index: optional(integer(0)),
  last_tablet_index: optional(integer(0)),
};

/** Tablets are outside master transactions, so the path is resolved without one. */
export function openTable(
  { master, dynamicTables, user }: Context,
  path: YPath,
  permission?: Permission,
): OpenTable {
  const node = resolveTyped(master, undefined, path, "table");
  if (permission) master.access.require({ tx: undefined, user }, permission, node);
  return dynamicTables.open(node, path.text);
}

function stateCommand<F extends Fields>(
  verb: string,
  params: F,
  run: (table: OpenTable, params: ValuesOf<F & typeof rangeParams>, context: Context) => void,
): Command {
  return defineCommand({
    name: `${verb}_table`,
    permission: verb === "mount" ? ["mount", "use"] : ["mount"],
    kind: "mutation",
    params: { ...params, ...rangeParams },
    noResult: true,
    run(values, context) {
      const table = openTable(context, values.path as YPath, "mount");
      attempt(verb, table, () => run(table, values, context));
      return undefined;
    },
  });
}

function tabletAt(table: OpenTable, index: number): Tablet {
  const tablet = table.dynamic.tablets.at(index);
  if (tablet) return tablet;
  const path = toText(table.path);
  throw failure(`Table ${path} has no tablet ${index}: it has ${table.tabletCount}, which count from 0`, {
    path,
  });
}

function errorsOf({ dynamicTables }: Context, tablet: Tablet): Yson[] {
  const faults = dynamicTables.facts.live(tablet)?.faults.values() ?? [];
  return [...faults].map(({ error }) => errorToYson(error.toData()));
}

export const tabletStateCommands: Command[] = [
  stateCommand(
    "mount",
    { freeze: flag, cell_id: withDefault(guid, NULL_GUID), target_cell_ids: withDefault(listOf(guid), []) },
    (table, params, { dynamicTables, user }) => {
      const { freeze, cell_id: one, target_cell_ids: each } = params;
      if (one !== NULL_GUID && each.length > 0)
        throw failure('"cell_id" and "target_cell_ids" exclude each other');
      const cells = one === NULL_GUID ? [...each] : [one];
      dynamicTables.mounting.mount(user, table, params, freeze, cells.length > 0 ? cells : undefined);
    },
  ),
  stateCommand("unmount", { force: flag }, (table, params, { dynamicTables }) =>
    dynamicTables.mounting.unmount(table, params, params.force),
  ),
  stateCommand("freeze", {}, (table, params, { dynamicTables }) =>
    dynamicTables.mounting.freeze(table, params),
  ),
  stateCommand("unfreeze", {}, (table, params, { dynamicTables }) =>
    dynamicTables.mounting.unfreeze(table, params),
  ),
  stateCommand("remount", {}, (table, params, { dynamicTables }) =>
    dynamicTables.mounting.remount(table, params),
  ),

  defineCommand({
    name: "reshard_table",
    permission: ["mount", "use"],
    kind: "compound",
    params: {
      ...rangeParams,
      pivot_keys: optional(pivotKeys),
      tablet_count: optional(tabletCount),
      uniform: flag,
      trimmed_row_counts: optional(listOf(integer(0))),
      cumulative_data_weights: refused(),
      // Pivots are always picked among the ends of blocks.
      enable_slicing: hint,
      slicing_accuracy: hint,
      mutation_id: withDefault(guid, NULL_GUID),
      retry: flag,
    },
    noResult: true,
    async run(params, context, transfer) {
      const { master, workers, user } = context;
      const first = openTable(context, params.path, "mount");
      master.liveTables.requireBundle({ tx: undefined, user }, first.node);
      const { pivotRequestOf, reshard } = await import("../bundles/tables/resharding.js");
      const request = attempt("reshard", first, () => pivotRequestOf(master, first, params));
      const picked =
        request &&
        (await master.collector.holding(request.chunks, () =>
          workers.call("pickPivots", request, { signal: transfer.signal }),
        ));
      const apply = (): undefined => {
        const table = openTable(context, params.path, "mount");
        attempt("reshard", table, () => reshard(master, table, params, picked));
      };
      const id = params.mutation_id === NULL_GUID ? undefined : params.mutation_id;
      return master.responses.once(id, params.retry, apply, user === ROOT_USER ? undefined : user);
    },
  }),

  defineCommand({
    name: "trim_rows",
    permission: ["write"],
    kind: "mutation",
    params: { path: ypath, tablet_index: integer(0), trimmed_row_count: integer(0) },
    noResult: true,
    run({ path, tablet_index: index, trimmed_row_count: count }, context) {
      const table = openTable(context, path, "write");
      const stored = tabletAt(table, index);
      attempt("trim", table, () => {
        if (table.isSorted) throw failure("it is sorted, and only an ordered table can be trimmed");
        const tablet = table.tablet(index, WRITABLE);
        if (count > tablet.rowCount)
          throw failure(`its tablet ${index} has had only ${tablet.rowCount} rows, not ${count}`);
        if (count > stored.trimmedRows) tablet.store(() => trimmed(context.master, stored, count));
      });
      return undefined;
    },
  }),

  defineCommand({
    name: "get_tablet_infos",
    versions: [4],
    permission: ["read"],
    kind: "read",
    params: { path: ypath, tablet_indexes: listOf(integer(0)), request_errors: flag },
    run({ path, tablet_indexes, request_errors }, context) {
      const { facts, keeper } = context.dynamicTables;
      const table = openTable(context, path, "read");
      const describe = (index: number): Yson => {
        const stored = tabletAt(table, index);
        const { rowCount } = table.tablet(index, READABLE);
        return mapOf({
          total_row_count: BigInt(table.isSorted ? 0 : rowCount),
          trimmed_row_count: BigInt(stored.trimmedRows),
          delayed_lockless_row_count: 0n,
          barrier_timestamp: timestampYson(keeper.clock.last),
          last_write_timestamp: timestampYson(facts.lastCommit(stored)),
          tablet_errors: request_errors ? errorsOf(context, stored) : undefined,
        });
      };
      return mapOf({ tablets: tablet_indexes.map(describe) });
    },
  }),

  defineCommand({
    name: "get_tablet_errors",
    versions: [4],
    permission: ["read"],
    kind: "read",
    params: { path: ypath, limit: withDefault(integer(1), 1000) },
    run({ path, limit }, context) {
      const { node, dynamic } = openTable(context, path, "read");
      const all = dynamic.tablets
        .map((tablet, index): [string, Yson[]] => [tabletId(node.id, index), errorsOf(context, tablet)])
        .filter(([, errors]) => errors.length > 0);
      const incomplete = all.length > limit || undefined;
      return mapOf({
        tablet_errors: new Map(all.slice(0, limit)),
        replication_errors: new Map(),
        incomplete,
      });
    },
  }),

  defineCommand({
    name: "get_table_pivot_keys",
    versions: [4],
    permission: ["read"],
    kind: "read",
    params: { path: ypath, represent_key_as_list: withDefault(boolean, true) },
    run({ path, represent_key_as_list }, context) {
      const table = openTable(context, path, "read");
      const { node, dynamic, schema } = table;
      table.requireSorted("get_table_pivot_keys");
      context.master.access.requireKey({ tx: undefined, user: context.user }, node);
      return dynamic.tablets.map(({ pivot }, index) =>
        mapOf({
          tablet_id: tabletId(node.id, index),
          pivot_key: represent_key_as_list
            ? pivot
            : new Map(pivot.map((value, i) => [schema.columns[i].name, value])),
        }),
      );
    },
  }),
];
