import { randomFill } from "node:crypto";
import { existsSync, rmSync, statSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { LOCAL_DISK, reservedBytes } from "../chunks/disk.js";
import type { Batch, MetaStore } from "../metastore/metastore.js";

const PROBE_KEY = "probe";
const REMOVAL_SHARE = 1 / 4;

/** Shows that the store takes writes, and leaves it with that much room of its own. */
export async function writeAndErase(store: MetaStore, bytes: number): Promise<void> {
  for (const value of [new Uint8Array(bytes), undefined]) await store.commit(new Map([[PROBE_KEY, value]]));
}

async function lay(file: string, share: number): Promise<void> {
  if (existsSync(file)) return;
  const space = LOCAL_DISK.space(dirname(file));
  const size = Math.floor(reservedBytes(space) * share);
  if (space.freeBytes < 2 * reservedBytes(space) + size) return;
  // A file system that compresses would keep zeros in no space at all.
  await writeFile(file, await promisify<Buffer, Buffer>(randomFill)(Buffer.allocUnsafe(size)));
}

/**
 * A metadata store with a file of ballast beside it. When something else fills the disk, the ballast
 * gives way, so that there is room to lock a table for reading, or to record a removal.
 */
export class StoreWithReserve implements MetaStore {
  private growing: Promise<void> = Promise.resolve();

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

  async close(): Promise<void> {
    await this.growing;
    await this.inner.close();
  }

  /**
   * Gives up the second ballast, which ordinary commits never get. False if it is gone already.
   * The store grows into the room at once, as whatever filled the disk would take that too.
   */
  makeRoomForRemoval(): boolean {
    let size: number;
    try {
      size = statSync(this.removalFile).size;
      rmSync(this.removalFile);
    } catch {
      return false;
    }
    // If this fails the server stays read-only, and says why.
    this.growing = writeAndErase(this.inner, Math.floor(size / 2)).catch(() => {});
    return true;
  }

  /** Lays the ballast if it is missing and the disk has room to spare. */
  async replenish(): Promise<void> {
    await lay(this.removalFile, REMOVAL_SHARE);
    await lay(this.file, 1);
  }

  private get removalFile(): string {
    return `${this.file}-for-removal`;
  }
}
