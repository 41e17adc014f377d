import type { ChunkId } from "./chunk-store.js";
import { DirectoryLocation } from "./directory-location.js";
import { type Disk, LOCAL_DISK } from "./disk.js";
import { RedundantStore } from "./redundant-store.js";

export interface LocationConfig {
  kind: "directory";
  folder: string;
  /** Missing if the location is only read. */
  medium?: string;
}

/** Plain data from which any thread or process opens the same store. */
export interface ChunkStoreConfig {
  locations: LocationConfig[];
}

export function openChunkStore(
  config: ChunkStoreConfig,
  onDamage?: (id: ChunkId) => void,
  disk: Disk = LOCAL_DISK,
): RedundantStore {
  const locations = config.locations.map(({ folder, medium }) => new DirectoryLocation(folder, medium, disk));
  return new RedundantStore(locations, onDamage);
}

/** The name of the channel on which the threads of one server tell of damaged chunks. */
export function damageChannelName(config: ChunkStoreConfig): string {
  return `tsaurus damage ${config.locations[0].folder}`;
}
