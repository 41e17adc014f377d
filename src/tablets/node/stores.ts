import { existsSync } from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { failure } from "../../base/errors.js";
import type { ChunkStoreConfig } from "../../chunks/open-store.js";
import { IS_FINAL, type Stores } from "./heartbeat.js";

/**
 * The server's chunk store as this process reaches it; `data` is where it sees the server's data folder.
 * Chunks that were written to some other folder would be lost to everyone else, so that is refused.
 */
export function reachChunks({ chunks, dataFolder, landmark }: Stores, data = dataFolder): ChunkStoreConfig {
  const seenHere = (path: string): string => {
    const inner = relative(dataFolder, path);
    return inner.split(sep)[0] === ".." || isAbsolute(inner) ? path : join(data, inner);
  };
  if (landmark !== undefined && !existsSync(seenHere(landmark))) {
    throw failure(
      `${data} is not the data folder of the server, which has its chunks on disk; name that folder with --data, or keep chunks in S3`,
      { [IS_FINAL]: true },
    );
  }
  const locations = chunks.locations.map((each) =>
    each.kind === "directory" ? { ...each, folder: seenHere(each.folder) } : each,
  );
  return { ...chunks, locations };
}
