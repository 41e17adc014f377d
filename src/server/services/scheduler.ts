import type { DynamicTables } from "../../bundles/dynamic-tables.js";
import { Scheduler } from "../../scheduler/scheduler.js";
import type { Site } from "./site.js";

export function openScheduler(
  { master, workers, config, onError }: Site,
  _dynamicTables: DynamicTables,
): Scheduler {
  const { threads, memory } = config;
  return new Scheduler(master, { workers, executor: workers, threads, memory, onError });
}
