import type { ByteReader, ByteWriter } from "../chunk-store.js";
import type { Location } from "../location.js";
import { BlockCache } from "./block-cache.js";
import { Bucket } from "./bucket.js";
import type { S3LocationConfig } from "./config.js";
import { ObjectReader } from "./object-reader.js";
import { ObjectWriter } from "./object-writer.js";

export const PIECES_FOLDER = "chunks/";

/** An object for each piece, under `PREFIX/chunks/`. */
export class S3Location implements Location {
  readonly address: string;
  readonly medium: string;
  readonly isRemote = true;
  private readonly bucket: Bucket;
  private readonly cache: BlockCache;

  constructor(config: S3LocationConfig) {
    this.bucket = new Bucket(config);
    this.cache = new BlockCache(config.cacheBytes);
    this.address = this.bucket.address;
    this.medium = config.medium;
  }

  create(name: string): Promise<ByteWriter> {
    return this.replace(name);
  }

  async replace(name: string): Promise<ByteWriter> {
    return new ObjectWriter(this.bucket, PIECES_FOLDER + name);
  }

  open(name: string, mayBeCached = false): Promise<ByteReader | undefined> {
    return ObjectReader.open(this.bucket, PIECES_FOLDER + name, mayBeCached ? this.cache : undefined);
  }

  remove(name: string): Promise<void> {
    this.cache.forget(PIECES_FOLDER + name);
    return this.bucket.remove(PIECES_FOLDER + name);
  }

  removeMany(names: readonly string[]): Promise<void> {
    const keys = names.map((name) => PIECES_FOLDER + name);
    for (const key of keys) this.cache.forget(key);
    return this.bucket.removeMany(keys);
  }

  list(): AsyncIterable<string> {
    return this.bucket.list(PIECES_FOLDER);
  }

  isUnfinished(): boolean {
    return false;
  }

  async *listUploads(): AsyncIterable<{ name: string; abort(): Promise<void> }> {
    for await (const upload of this.bucket.listUploads(PIECES_FOLDER)) {
      yield { name: upload.key.slice(PIECES_FOLDER.length), abort: () => this.bucket.abortUpload(upload) };
    }
  }

  freeBytes(): number {
    return Number.POSITIVE_INFINITY;
  }

  identity(): string {
    return this.address;
  }
}
