import { sum } from "../base/collections.js";
import type { SlicedTable } from "../bundles/dynamic-tables.js";
import { rowsOf } from "../chunks/slices.js";
import { piecesOf, readsOf } from "../chunks/versioned/selection.js";
import { resolveTyped } from "../cypress/resolve.js";
import { type ReadPath, type TableView, viewTable } from "../cypress/table-access.js";
import type { JobInput } from "../jobs/job.js";
import type { Context } from "./command.js";

export interface TableInput {
  input: JobInput;
  /** Missing if there are no rows, or they have no indexes. */
  firstRow?: number;
  /** Of a dynamic table, at most this many. */
  rowCount: number;
}

export function inputOf({ source, slices }: SlicedTable): JobInput {
  return { tables: [source], streams: [slices], order: { kind: "in_turn" } };
}

export function viewOfPath(
  { master, tx, user }: Context,
  path: ReadPath,
  omitsInaccessible = false,
): TableView {
  return viewTable(
    master,
    { tx, user },
    resolveTyped(master, tx, path.path, "table"),
    path,
    omitsInaccessible,
  );
}

/** For one pass over the rows of a view. Unlike `withSlices`, it makes no copy of a dynamic table. */
export async function withInput<T>(
  { dynamicTables: { snapshots } }: Context,
  view: TableView,
  signal: AbortSignal,
  use: (table: TableInput) => Promise<T>,
): Promise<T> {
  const { selection, source } = view;
  if (!selection.dynamic) {
    return snapshots.withSlices([view], signal, ([table]) =>
      use({ input: inputOf(table), firstRow: table.slices[0]?.rowIndex, rowCount: rowsOf(table.slices) }),
    );
  }
  snapshots.fix(selection);
  const release = snapshots.pin(selection);
  try {
    const pieces = piecesOf(selection);
    return await snapshots.hold(selection, signal, (stored) => {
      const tablets = readsOf(selection, stored, pieces).flat();
      const rowCount = sum(new Set(tablets.flatMap(({ chunks }) => chunks)), (chunk) => chunk.rowCount);
      const input: JobInput = { tables: [{ ...source, tablets }], streams: [], order: { kind: "in_turn" } };
      return use({ input, firstRow: tablets[0]?.firstRow, rowCount });
    });
  } finally {
    release();
  }
}
