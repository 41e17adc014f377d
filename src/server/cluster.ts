import { BroadcastChannel } from "node:worker_threads";
import { toText } from "../base/bytes.js";
import type { YtError } from "../base/errors.js";
import { damageChannelName, openChunkStore } from "../chunks/open-store.js";
import type { RedundantStore } from "../chunks/redundant-store.js";
import type { Services } from "../commands/command.js";
import { Accounts } from "../cypress/accounts/accounts.js";
import { Ledger } from "../cypress/accounts/ledger.js";
import { registerUsageAttributes } from "../cypress/accounts/usage-attributes.js";
import { Master } from "../cypress/master.js";
import { makeReadOnly } from "../cypress/read-only.js";
import { ownersOf, registerRedundancy } from "../cypress/redundancy.js";
import { Scrubber } from "../cypress/scrubber.js";
import type { WorkerConfig } from "../jobs/threads/task-context.js";
import { WorkerPool } from "../jobs/threads/worker-pool.js";
import { ChunkMerger } from "../merger/merger.js";
import { limitQueryThreads } from "../query/ql/threads.js";
import type { Config } from "./config.js";
import type { DataFolder } from "./data-folder.js";
import type { Holdings } from "./locations.js";
import type { Log } from "./log.js";
import { sandboxOf } from "./sandbox.js";
import { openCredentials } from "./services/credentials.js";
import { openDynamicTables } from "./services/dynamic-tables.js";
import { openFleet } from "./services/fleet.js";
import { openQueries } from "./services/queries.js";
import { openScheduler } from "./services/scheduler.js";

/** One life of the master and of all that stands on it. After a failed commit a new one is opened. */
export interface Cluster {
  services: Services;
  store: RedundantStore;
  accounts: Accounts;
  merger: ChunkMerger;
  scrubber: Scrubber;
  close(): Promise<void>;
}

export interface ClusterOptions {
  /** Missing when the cluster is opened for maintenance, and serves nobody. */
  url?: string;
  onFailure(error: Error): void;
  /** If given, nothing is written and no work is started, and this makes the error that a change fails with. */
  refusal?: (freesChunks: boolean) => YtError;
  /** Faults and a quicker clock enter here in tests. */
  overrides?: { store: RedundantStore; workers: WorkerPool; mergeDelayMs: number };
}

export async function openCluster(
  config: Config,
  folder: DataFolder,
  log: Log,
  { onFailure, refusal, overrides, url = "" }: ClusterOptions,
): Promise<Cluster> {
  const { metastore, chunks, scratchFolder, verify, maintain } = folder;
  const onError = (err: unknown): void => log.error({ err }, "Background work failed");
  const store = overrides?.store ?? openChunkStore(chunks);
  const master = new Master({
    metastore,
    chunks: store,
    childrenMax: config["max-children"],
    onFailure,
    onError,
  });
  const workerConfig = (): WorkerConfig => ({
    chunks,
    scratchFolder,
    epoch: master.state.epoch,
    sandbox: sandboxOf(config),
  });
  const workers = overrides?.workers ?? new WorkerPool(config.threads, workerConfig);
  limitQueryThreads(config.threads, config.memory / 2);
  const holdings = (): Holdings => ({ epoch: master.state.epoch, has: (id) => master.collector.isInUse(id) });
  master.state.afterLoad(() => verify(holdings()));
  const ledger = new Ledger(master);
  const accounts = new Accounts(master, ledger);
  const merger = new ChunkMerger(master, accounts, { workers, onError, delayMs: overrides?.mergeDelayMs });
  const scrubber = new Scrubber(master, ledger, {
    store,
    workers,
    periodMs: config["scrub-period"],
    beforeSurvey: () => maintain(holdings()),
    onRepair: (id, pieces) => log.info({ chunk_id: id, pieces }, "Wrote missing pieces of a chunk"),
    onLosses(problems) {
      const pathsOf = ownersOf(master, new Set(problems.keys()));
      for (const [id, problem] of problems)
        log.error({ chunk_id: id, paths: pathsOf(id).map(toText), problem }, "A chunk is lost");
    },
    onError,
  });
  registerUsageAttributes(master, accounts);
  registerRedundancy({ master, ledger, scrubber, store });
  const site = { config, folder, log, url, master, store, workers, workerConfig, accounts, onError };
  const credentials = openCredentials(site);
  const fleet = openFleet(site);
  const dynamicTables = openDynamicTables(site, fleet);
  const queries = openQueries(site, dynamicTables);
  const scheduler = await openScheduler(site, dynamicTables);

  if (refusal) makeReadOnly(master, refusal);
  try {
    await master.open();
  } catch (error) {
    await master.close();
    throw error;
  }
  const damageReports = new BroadcastChannel(damageChannelName(chunks)).unref();
  damageReports.onmessage = (message) => scrubber.suspect((message as { data: string }).data);
  if (!refusal) {
    for (const service of [credentials, fleet, dynamicTables, queries]) service.start();
    scheduler.revive();
    merger.start();
    scrubber.start();
  }
  return {
    services: {
      master,
      scheduler,
      workers,
      limits: { threads: config.threads, memoryBytes: config.memory },
      credentials,
      fleet,
      dynamicTables,
      queries,
    },
    store,
    accounts,
    merger,
    scrubber,
    async close() {
      damageReports.close();
      await master.state.stop();
      // These two end when their tasks do, which is at the latest when the threads are stopped.
      const background = Promise.all([merger.close(), scrubber.close()]);
      for (const service of [scheduler, queries, dynamicTables, fleet, credentials]) await service.close();
      await workers.close();
      await background;
      await master.close();
    },
  };
}
