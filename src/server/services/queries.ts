import type { DynamicTables } from "../../bundles/dynamic-tables.js";
import { QueryTracker } from "../../query/tracker.js";
import type { Site } from "./site.js";

export function openQueries(
  { master, workers, config, folder, onError }: Site,
  dynamicTables: DynamicTables,
): QueryTracker {
  const { threads, memory } = config;
  const { scratchFolder } = folder;
  return new QueryTracker({ master, workers, dynamicTables, threads, memory, scratchFolder, onError });
}
