import type { DynamicTables } from "../../bundles/dynamic-tables.js";
import { QueryTracker } from "../../query/tracker.js";
import type { Site } from "./site.js";

export function openQueries(_site: Site, _dynamicTables: DynamicTables): QueryTracker {
  return new QueryTracker();
}
