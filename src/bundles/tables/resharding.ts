import { failure } from "../../base/errors.js";
import {
  checkPivots,
  checkTabletCount,
  reshardOrdered,
  reshardSorted,
  uniformPivots,
} from "../../cypress/dynamic/sharding.js";
import { chunksOf, storeDynamic, type Tablet } from "../../cypress/dynamic/state.js";
import { EXCLUSIVE } from "../../cypress/locks.js";
import type { Master } from "../../cypress/master.js";
import type { PivotRequest } from "../../jobs/dynamic/pivots.js";
import { layoutOf } from "../../schema/dynamic-schema.js";
import type { Yson } from "../../yson/node.js";
import { indexesOf, type TabletRange, wrongState } from "./mounting.js";
import type { OpenTable } from "./open-table.js";

export interface Resharding extends TabletRange {
  pivot_keys?: Yson[][];
  tablet_count?: number;
  uniform: boolean;
  trimmed_row_counts?: number[];
}

/** The tablets that are to be replaced, if the request fits the table. */
function replacedBy(table: OpenTable, request: Resharding): Tablet[] {
  const { pivot_keys: pivots, tablet_count: count, uniform, trimmed_row_counts: trimmed } = request;
  const { tablets } = table.dynamic;
  if ((pivots === undefined) === (count === undefined))
    throw failure('give one of "pivot_keys" and "tablet_count"');
  if (uniform && (pivots || !table.isSorted))
    throw failure('"uniform" goes with the "tablet_count" of a sorted table');
  if (table.isSorted ? trimmed?.length : pivots) {
    throw failure('"pivot_keys" are for sorted tables, and "trimmed_row_counts" for ordered ones');
  }
  const [first, end] = indexesOf(table, request);
  // The index of an ordered tablet is in the keys of its rows, and those after the range may get others.
  const affected = tablets.slice(first, table.isSorted ? end : undefined);
  for (const [i, { mount }] of affected.entries())
    if (mount) throw wrongState(first + i, `${mount.state}; unmount it first`);
  return tablets.slice(first, end);
}

/** What to ask a worker for, if the pivots must be found in the table's rows. */
export function pivotRequestOf(
  { chunkLists }: Master,
  table: OpenTable,
  request: Resharding,
): PivotRequest | undefined {
  const old = replacedBy(table, request);
  const { tablet_count: count, uniform } = request;
  if (!table.isSorted || uniform || count === undefined) return undefined;
  const chunks = old.flatMap((tablet) => chunksOf(chunkLists, tablet));
  return { path: table.path, layout: layoutOf(table.schema, 0), chunks, first: old[0].pivot, count };
}

/** Call it inside a mutation. `picked` is what the worker has answered. */
export function reshard(master: Master, table: OpenTable, request: Resharding, picked?: Yson[][]): void {
  const { chunkLists } = master;
  const { schema, node, dynamic } = table;
  const old = replacedBy(table, request);
  const [first, end] = indexesOf(table, request);
  const count = request.tablet_count ?? request.pivot_keys?.length ?? 0;
  checkTabletCount(table.tabletCount - old.length + count);
  master.locks.takeImplicit(undefined, node.id, EXCLUSIVE);
  let fresh: Tablet[];
  if (table.isSorted) {
    const pivots = request.pivot_keys ?? picked ?? uniformPivots(schema, count);
    fresh = reshardSorted(
      chunkLists,
      schema,
      old,
      checkPivots(pivots, schema, old[0].pivot, dynamic.tablets[end]?.pivot),
    );
  } else fresh = reshardOrdered(chunkLists, old, count, request.trimmed_row_counts);
  storeDynamic(master, node, { tablets: dynamic.tablets.toSpliced(first, old.length, ...fresh) });
}
