import type { ByteString } from "../base/bytes.js";
import type { Guid } from "../base/guid.js";
import type { DynamicTables } from "../bundles/dynamic-tables.js";
import type { Actor } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import type { Query } from "./history.js";

export interface QueryServices {
  master: Master;
  workers: WorkerPool;
  dynamicTables: DynamicTables;
  threads: number;
}

/** What an engine gets. It ends by calling `complete`, or by throwing. */
export interface QueryRun {
  services: QueryServices;
  id: Guid;
  actor: Actor;
  text: ByteString;
  rowLimit: number;
  signal: AbortSignal;
  /** Stops the run, which then fails with `reason`. */
  stop(reason: unknown): void;
  /** Completes the query, in one mutation with `alongside`. Throws if the run has been stopped. */
  complete(outcome: Pick<Query, "result" | "created">, alongside?: () => void): void;
}
