import { openChunkStore } from "../chunks/open-store.js";
import type { Services } from "../commands/command.js";
import { Master } from "../cypress/master.js";
import { WorkerPool } from "../jobs/threads/worker-pool.js";
import { Scheduler } from "../scheduler/scheduler.js";
import type { Config } from "./config.js";
import type { DataFolder } from "./data-folder.js";
import type { Log } from "./log.js";

/** One life of the master and of all that stands on it. After a failed commit a new one is opened. */
export interface Cluster {
  services: Services;
  close(): Promise<void>;
}

export async function openCluster(
  config: Config,
  { metastore, chunks, scratchFolder }: DataFolder,
  log: Log,
  onFailure: (error: Error) => void,
): Promise<Cluster> {
  const { threads, memory } = config;
  const onError = (err: unknown): void => log.error({ err }, "Background work failed");
  const childrenMax = config["max-children"];
  const master = new Master({ metastore, chunks: openChunkStore(chunks), childrenMax, onFailure, onError });
  const workers = new WorkerPool(threads, () => ({ chunks, scratchFolder, epoch: master.state.epoch }));
  const scheduler = new Scheduler(master, { workers, executor: workers, threads, memory, onError });
  await master.open();
  scheduler.revive();
  return {
    services: { master, scheduler, workers },
    async close() {
      await master.state.stop();
      await scheduler.close();
      await workers.close();
      await master.close();
    },
  };
}
