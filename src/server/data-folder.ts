import { rm } from "node:fs/promises";
import { join } from "node:path";
import { systemCode, YtError } from "../base/errors.js";
import { makeDurableFolder, syncFolder } from "../chunks/durable-files.js";
import type { ChunkStoreConfig } from "../chunks/open-store.js";
import { lockFolder } from "../metastore/folder-lock.js";
import { LmdbStore } from "../metastore/lmdb-store.js";
import type { MetaStore } from "../metastore/metastore.js";

/** The stores of an embedded server, held by this process alone until `close`. */
export interface DataFolder {
  metastore: MetaStore;
  chunks: ChunkStoreConfig;
  scratchFolder: string;
  close(): Promise<void>;
}

export async function openDataFolder(folder: string): Promise<DataFolder> {
  const chunks: ChunkStoreConfig = {
    locations: [{ kind: "directory", folder: join(folder, "chunks"), medium: "default" }],
  };
  const scratchFolder = join(folder, "scratch");
  try {
    await makeDurableFolder(chunks.locations[0].folder);
  } catch (error) {
    throw systemCode(error) ? YtError.from(error).at(`Cannot use ${folder} as the data folder`) : error;
  }
  const lock = await lockFolder(folder);
  try {
    const metastore = new LmdbStore(join(folder, "metadata.mdb"));
    // What a job made impossible to remove must not keep the server from starting.
    await Promise.all([
      syncFolder(folder),
      rm(scratchFolder, { recursive: true, force: true }).catch(() => {}),
    ]);
    const close = (): Promise<void> => metastore.close().then(lock.release);
    return { metastore, chunks, scratchFolder, close };
  } catch (error) {
    await lock.release();
    throw error;
  }
}
