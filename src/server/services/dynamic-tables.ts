import { DynamicTables } from "../../bundles/dynamic-tables.js";
import type { Fleet } from "../../bundles/fleet.js";
import type { Site } from "./site.js";

export function openDynamicTables(
  { master, accounts, workers, config, onError }: Site,
  fleet: Fleet,
): DynamicTables {
  return new DynamicTables(master, fleet, { accounts, workers, memory: config.memory, onError });
}
