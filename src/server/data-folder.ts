import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { failure, systemCode, YtError } from "../base/errors.js";
import { makeDurableFolder, syncFolder } from "../chunks/durable-files.js";
import type { ChunkStoreConfig } from "../chunks/open-store.js";
import type { S3LocationConfig } from "../chunks/s3/config.js";
import { lockFolder } from "../metastore/folder-lock.js";
import { LmdbStore } from "../metastore/lmdb-store.js";
import type { MetaStore } from "../metastore/metastore.js";
import type { PostgresStore } from "../metastore/postgres/postgres-store.js";
import type { Config } from "./config.js";
import { CHUNKS_FOLDER, type Holdings, Locations, METADATA_FILE, SCRATCH_FOLDER } from "./locations.js";
import type { Log } from "./log.js";
import { encodeMark, MARK_FILE, type Owner } from "./owner-mark.js";
import { StoreWithReserve } from "./reserve.js";

/** Present from the first byte of a restore to its last: as a file or, in PostgreSQL, as a record. */
export const RESTORING_FILE = "restore-unfinished";

const CACHE_SHARE_OF_MEMORY = 1 / 8;

/** A server's stores, and its folder, which this process holds alone until `close`. */
export interface DataFolder {
  metastore: MetaStore;
  /** The same store, if it is one that servers take turns to lead. */
  postgres?: PostgresStore;
  chunks: ChunkStoreConfig;
  /** The same in every server of an installation that has chunks outside its data folder. */
  installationId: string;
  /** Whether new chunks go into this folder, where no other server finds them. */
  hasOwnChunks: boolean;
  scratchFolder: string;
  /** Refuses locations whose chunks the metadata, just loaded, would wrongly take for garbage. */
  verify(holdings: Holdings): Promise<void>;
  /** Puts back what a full or a replaced disk took away. If it fails, strange chunks must be left alone. */
  maintain(holdings: Holdings): Promise<void>;
  makeRoomForRemoval(): boolean;
  close(): Promise<void>;
}

export async function openPostgres(config: Config): Promise<PostgresStore | undefined> {
  if (!config.metastore) return undefined;
  const { PostgresStore } = await import("../metastore/postgres/postgres-store.js");
  return PostgresStore.open(config.metastore, config["failover-timeout"]);
}

export function bucketLocations(config: Config): S3LocationConfig[] {
  const total = config["chunk-cache"] ?? config.memory * CACHE_SHARE_OF_MEMORY;
  const cacheBytes = Math.floor(total / config.threads / config.chunks.length);
  return config.chunks.map((bucket) => ({ kind: "s3", ...bucket, cacheBytes }));
}

function ownerIn({ id, address }: PostgresStore): Owner {
  return {
    id,
    metadata: address.name,
    adoption: `put ${encodeMark({ owner: id }).trim()} into its ${MARK_FILE}`,
  };
}

/** For whoever has just become the leader. */
export async function refuseUnfinishedRestore(postgres: PostgresStore): Promise<void> {
  await postgres.scan(RESTORING_FILE, () => {
    throw failure(
      `A restore into ${postgres.address.name} has not finished; drop the schema, empty the prefix and restore again`,
    );
  });
}

export async function openDataFolder(config: Config, log: Log): Promise<DataFolder> {
  const folder = config.data;
  if (config.metastore && existsSync(join(folder, METADATA_FILE))) {
    throw failure(
      `${folder} holds an embedded installation, which --metastore would not use; give another --data, and move it by backup and restore`,
    );
  }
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
    // It holds no connection until it is used.
    const postgres = await openPostgres(config);
    const locations = await Locations.open(
      {
        data: folder,
        given: config.location,
        buckets: bucketLocations(config),
        owner: postgres && ownerIn(postgres),
      },
      log,
    );
    // What a job made impossible to remove must not keep the server from starting.
    const clearing = rm(scratchFolder, { recursive: true, force: true }).catch(() => {});
    const common = {
      chunks: locations.config,
      installationId: locations.owner.id,
      hasOwnChunks: locations.usesDataFolder,
      scratchFolder,
    };
    if (postgres) {
      await clearing;
      return {
        ...common,
        metastore: postgres,
        postgres,
        verify: (holdings) => locations.verify(holdings),
        maintain: (holdings) => locations.maintain(holdings),
        makeRoomForRemoval: () => false,
        close: () => postgres.close().then(lock.release),
      };
    }
    const metastore = new StoreWithReserve(
      new LmdbStore(join(folder, METADATA_FILE)),
      join(folder, "reserve"),
      () => log.warn({ folder }, "The metadata could not be written, and its reserve of space is now in use"),
    );
    await Promise.all([syncFolder(folder), clearing]);
    return {
      ...common,
      metastore,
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
