import type { DynamicTables } from "../../bundles/dynamic-tables.js";
import { Scheduler } from "../../scheduler/scheduler.js";
import { openExecutor } from "./executor.js";
import type { Site } from "./site.js";

export async function openScheduler(site: Site, _dynamicTables: DynamicTables): Promise<Scheduler> {
  const { master, workers, config, onError } = site;
  const { threads, memory } = config;
  return new Scheduler(master, { workers, executor: await openExecutor(site), threads, memory, onError });
}
