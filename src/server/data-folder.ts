import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { failure, systemCode, YtError } from "../base/errors.js";
import { makeDurableFolder, syncFolder } from "../chunks/durable-files.js";
import type { ChunkStoreConfig } from "../chunks/open-store.js";
import { lockFolder } from "../metastore/folder-lock.js";
import { LmdbStore } from "../metastore/lmdb-store.js";
import type { MetaStore } from "../metastore/metastore.js";
import type { Config } from "./config.js";
import { CHUNKS_FOLDER, type Holdings, Locations, METADATA_FILE, SCRATCH_FOLDER } from "./locations.js";
import type { Log } from "./log.js";
import { StoreWithReserve } from "./reserve.js";

/** Present from the first byte of a restore to its last. */
export const RESTORING_FILE = "restore-unfinished";

/** The stores of an embedded server, held by this process alone until `close`. */
export interface DataFolder {
  metastore: MetaStore;
  chunks: ChunkStoreConfig;
  scratchFolder: string;
  /** Refuses locations whose chunks the metadata, just loaded, would wrongly take for garbage. */
  verify(holdings: Holdings): Promise<void>;
  /** Puts back what a full or a replaced disk took away. If it fails, strange chunks must be left alone. */
  maintain(holdings: Holdings): Promise<void>;
  makeRoomForRemoval(): boolean;
  close(): Promise<void>;
}

export async function openDataFolder({ data: folder, location }: Config, log: Log): Promise<DataFolder> {
  const scratchFolder = join(folder, SCRATCH_FOLDER);
  if (existsSync(join(folder, RESTORING_FILE))) {
    throw failure(
      `A restore into ${folder} has not finished; if it was stopped, empty the folder and restore again`,
    );
  }
  try {
    await makeDurableFolder(join(folder, CHUNKS_FOLDER));
  } catch (error) {
    throw systemCode(error) ? YtError.from(error).at(`Cannot use ${folder} as the data folder`) : error;
  }
  const lock = await lockFolder(folder);
  try {
    const locations = await Locations.open(folder, location, log);
    // What a job made impossible to remove must not keep the server from starting.
    const clearing = rm(scratchFolder, { recursive: true, force: true }).catch(() => {});
    const metastore = new StoreWithReserve(
      new LmdbStore(join(folder, METADATA_FILE)),
      join(folder, "reserve"),
      () => log.warn({ folder }, "The metadata could not be written, and its reserve of space is now in use"),
    );
    await Promise.all([syncFolder(folder), clearing]);
    return {
      metastore,
      chunks: locations.config,
      scratchFolder,
      verify: (holdings) => locations.verify(holdings),
      maintain: (holdings) => locations.maintain(holdings).finally(() => metastore.replenish()),
      makeRoomForRemoval: () => metastore.makeRoomForRemoval(),
      close: () => metastore.close().then(lock.release),
    };
  } catch (error) {
    await lock.release();
    throw error;
  }
}
