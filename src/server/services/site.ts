import type { RedundantStore } from "../../chunks/redundant-store.js";
import type { Accounts } from "../../cypress/accounts/accounts.js";
import type { Master } from "../../cypress/master.js";
import type { WorkerConfig } from "../../jobs/threads/task-context.js";
import type { WorkerPool } from "../../jobs/threads/worker-pool.js";
import type { Config } from "../config.js";
import type { DataFolder } from "../data-folder.js";
import type { Log } from "../log.js";

/** What a service is built from. The master has not been opened yet, so records and types may be added to it. */
export interface Site {
  config: Config;
  folder: DataFolder;
  log: Log;
  /** Where other machines reach this server: `http://HOST:PORT`. Empty during maintenance. */
  url: string;
  master: Master;
  store: RedundantStore;
  workers: WorkerPool;
  /** Call once the master is open. */
  workerConfig(): WorkerConfig;
  accounts: Accounts;
  /** Work in the background failed, and nobody is waiting for it. */
  onError(error: unknown): void;
}
