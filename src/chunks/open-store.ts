import type { ChunkStore } from "./chunk-store.js";
import { DirectoryStore } from "./directory-store.js";

/** Plain data from which any thread or process opens the same store. */
export interface ChunkStoreConfig {
  kind: "directory";
  folder: string;
}

export function openChunkStore(config: ChunkStoreConfig): ChunkStore {
  return new DirectoryStore(config.folder);
}
