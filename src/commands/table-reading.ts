import type { ByteString } from "../base/bytes.js";
import type { Slice, TableSource } from "../chunks/slices.js";
import { resolveTyped } from "../cypress/resolve.js";
import { type ReadPath, viewTable } from "../cypress/table-access.js";
import type { JobInput } from "../jobs/job.js";
import type { Context } from "./command.js";

export interface SlicedTable {
  source: TableSource;
  slices: Slice[];
  omittedColumns: ByteString[];
}

/** Finds the rows that paths select, all at one moment, and keeps their chunks until `use` is done. */
export function withSlices<T>(
  { master, workers, tx, user }: Context,
  paths: readonly ReadPath[],
  signal: AbortSignal,
  use: (tables: SlicedTable[]) => Promise<T>,
  omitsInaccessible = false,
): Promise<T> {
  const views = paths.map((path) =>
    viewTable(master, { tx, user }, resolveTyped(master, tx, path.path, "table"), path, omitsInaccessible),
  );
  return master.collector.holding(
    views.flatMap(({ selection }) => selection.chunks),
    async () => {
      await master.state.durable();
      const tables: SlicedTable[] = [];
      for (const { selection, source, omittedColumns } of views) {
        tables.push({
          source,
          omittedColumns,
          slices: await workers.call("sliceTable", { table: selection, tableIndex: 0 }, { signal }),
        });
      }
      return use(tables);
    },
  );
}

export function inputOf({ source, slices }: SlicedTable): JobInput {
  return { tables: [source], streams: [slices], order: { kind: "in_turn" } };
}
