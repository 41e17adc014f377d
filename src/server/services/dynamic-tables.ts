import { DynamicTables } from "../../bundles/dynamic-tables.js";
import type { Fleet } from "../../bundles/fleet.js";
import type { Site } from "./site.js";

export function openDynamicTables(_site: Site, _fleet: Fleet): DynamicTables {
  return new DynamicTables();
}
