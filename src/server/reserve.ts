import { randomFill } from "node:crypto";
import { existsSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { LOCAL_DISK, reservedBytes } from "../chunks/disk.js";
import type { Batch, MetaStore } from "../metastore/metastore.js";

/**
 * A metadata store with a file of ballast beside it. When something else fills the disk, the ballast
 * gives way, so that there is room to lock a table for reading, or to record a removal.
 */
export class StoreWithReserve implements MetaStore {
  constructor(
    private readonly inner: MetaStore,
    private readonly file: string,
    private readonly onRelease: () => void,
  ) {}

  scan(prefix: string, visit: (key: string, value: Uint8Array) => void): Promise<void> {
    return this.inner.scan(prefix, visit);
  }

  async commit(batch: Batch): Promise<void> {
    try {
      await this.inner.commit(batch);
    } catch (error) {
      if (!existsSync(this.file)) throw error;
      await rm(this.file, { force: true });
      this.onRelease();
      await this.inner.commit(batch);
    }
  }

  close(): Promise<void> {
    return this.inner.close();
  }

  /** Lays the ballast if it is missing and the disk has room to spare. */
  async replenish(): Promise<void> {
    if (existsSync(this.file)) return;
    const space = LOCAL_DISK.space(dirname(this.file));
    const size = reservedBytes(space);
    if (space.freeBytes < 3 * size) return;
    // A file system that compresses would keep zeros in no space at all.
    const noise = await promisify<Buffer, Buffer>(randomFill)(Buffer.allocUnsafe(size));
    await writeFile(this.file, noise);
  }
}
