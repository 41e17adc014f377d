import type { ChunkId } from "./chunk-store.js";
import { DirectoryLocation } from "./directory-location.js";
import { type Disk, LOCAL_DISK } from "./disk.js";
import { RedundantStore } from "./redundant-store.js";
import { bucketAddress, type S3LocationConfig } from "./s3/config.js";
import { S3Location } from "./s3/s3-location.js";

export interface DirectoryConfig {
  kind: "directory";
  folder: string;
  /** Missing if the location is only read. */
  medium?: string;
}

export type LocationConfig = DirectoryConfig | S3LocationConfig;

/** Plain data, without secrets, from which any thread or process opens the same store. */
export interface ChunkStoreConfig {
  locations: LocationConfig[];
}

export function openChunkStore(
  config: ChunkStoreConfig,
  onDamage?: (id: ChunkId) => void,
  disk: Disk = LOCAL_DISK,
): RedundantStore {
  const locations = config.locations.map((each) =>
    each.kind === "s3" ? new S3Location(each) : new DirectoryLocation(each.folder, each.medium, disk),
  );
  return new RedundantStore(locations, onDamage);
}

/** The name of the channel on which the threads of one server tell of damaged chunks. */
export function damageChannelName(config: ChunkStoreConfig): string {
  const [first] = config.locations;
  return `tsaurus damage ${first.kind === "s3" ? bucketAddress(first) : first.folder}`;
}
