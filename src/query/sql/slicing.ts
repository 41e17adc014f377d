import type { Slice, TableSource } from "../../chunks/slices.js";
import type { Actor } from "../../cypress/creating.js";
import { resolveTyped } from "../../cypress/resolve.js";
import { type ReadPath, viewTable } from "../../cypress/table-access.js";
import type { QueryServices } from "../run.js";

export interface SlicedTable {
  source: TableSource;
  slices: Slice[];
}

/** The tables must be held by snapshot locks of the actor's transaction. */
export async function withSlices<T>(
  { master, workers }: QueryServices,
  actor: Actor,
  paths: ReadPath[],
  signal: AbortSignal,
  use: (tables: SlicedTable[]) => Promise<T>,
): Promise<T> {
  const tables: SlicedTable[] = [];
  for (const path of paths) {
    const { selection, source } = viewTable(
      master,
      actor,
      resolveTyped(master, actor.tx, path.path, "table"),
      path,
    );
    tables.push({
      source,
      slices: await workers.call("sliceTable", { table: selection, tableIndex: 0 }, { signal }),
    });
  }
  return use(tables);
}
