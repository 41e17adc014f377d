import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { assert, failure, systemCode, YtError } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import type { ByteReader, ByteWriter } from "./chunk-store.js";
import { type Disk, reservedBytes } from "./disk.js";
import type { Location } from "./location.js";

// Reads and writes are synchronous, and so for worker threads only. They are copies to and from the page
// cache, and handing each to another thread costs more than the copy. Each then lets other tasks run.

const UNFINISHED_SUFFIX = ".unfinished";
/** The disk starts on a large file while the rest is being made, which leaves little for the commit to wait for. */
const EARLY_SYNC_BYTES = 32 * MiB;

function noSpace(folder: string): YtError {
  return failure(`No space left on the disk of ${folder}; remove data or free space, and write again`, {
    location: folder,
  });
}

function checkRoom(disk: Disk, folder: string, bytes: number): void {
  const space = disk.space(folder);
  // Some file systems report no size at all.
  if (space.totalBytes > 0 && space.freeBytes - bytes < reservedBytes(space)) throw noSpace(folder);
}

function writeError(error: unknown, folder: string): YtError {
  if (error instanceof YtError) return error;
  if (systemCode(error) === "ENOSPC" || systemCode(error) === "EDQUOT") return noSpace(folder);
  return YtError.from(error).at(`Cannot write a chunk in ${folder}`, { location: folder });
}

class OpenFile {
  constructor(
    protected readonly disk: Disk,
    private fd: number | undefined,
  ) {}

  get descriptor(): number {
    assert(this.fd !== undefined, "a chunk file is used only while open");
    return this.fd;
  }

  async close(): Promise<void> {
    const { fd } = this;
    this.fd = undefined;
    if (fd !== undefined) this.disk.close(fd);
  }
}

class FileWriter extends OpenFile implements ByteWriter {
  private unsyncedBytes = 0;
  /** Stays if it fails, because the system reports a lost write only once. */
  private earlySync: Promise<void> | undefined;

  constructor(
    disk: Disk,
    private readonly folder: string,
    private readonly name: string,
    private readonly ending: { durable: boolean; finalName?: string },
  ) {
    super(disk, disk.open(join(folder, name), "w"));
  }

  async write(bytes: Uint8Array): Promise<void> {
    const { disk, folder } = this;
    try {
      checkRoom(disk, folder, bytes.length);
      for (let done = 0; done < bytes.length; ) done += disk.append(this.descriptor, bytes.subarray(done));
    } catch (error) {
      throw writeError(error, folder);
    }
    this.unsyncedBytes += bytes.length;
    if (this.ending.durable && this.unsyncedBytes >= EARLY_SYNC_BYTES && !this.earlySync) this.syncEarly();
    await setImmediate();
  }

  private syncEarly(): void {
    this.unsyncedBytes = 0;
    this.earlySync = this.disk.sync(this.descriptor).then(() => {
      this.earlySync = undefined;
    });
    this.earlySync.catch(() => {});
  }

  async commit(): Promise<void> {
    const { disk, folder } = this;
    const { durable, finalName } = this.ending;
    try {
      await this.earlySync;
      if (durable) await disk.sync(this.descriptor);
      if (finalName) disk.rename(join(folder, this.name), join(folder, finalName));
      if (durable) await disk.syncFolder(folder);
      await this.close();
    } catch (error) {
      throw writeError(error, folder);
    }
  }

  async abort(): Promise<void> {
    await this.earlySync?.catch(() => {});
    await this.close();
    await this.disk.remove(join(this.folder, this.name));
  }
}

class FileReader extends OpenFile implements ByteReader {
  readonly size = this.disk.size(this.descriptor);

  async read(offset: number, into: Uint8Array): Promise<void> {
    await setImmediate();
    for (let done = 0; done < into.length; ) {
      const count = this.disk.read(this.descriptor, into.subarray(done), offset + done);
      if (count === 0) throw failure("its file is cut short");
      done += count;
    }
  }
}

/** A folder with a file for each piece. If the folder is gone, as after a change of disk, it is made anew. */
export class DirectoryLocation implements Location {
  constructor(
    readonly address: string,
    readonly medium: string | undefined,
    private readonly disk: Disk,
  ) {}

  create(name: string, durable: boolean): Promise<ByteWriter> {
    return this.startWriting(() => new FileWriter(this.disk, this.address, name, { durable }));
  }

  replace(finalName: string): Promise<ByteWriter> {
    const name = finalName + UNFINISHED_SUFFIX;
    return this.startWriting(
      () => new FileWriter(this.disk, this.address, name, { durable: true, finalName }),
    );
  }

  async open(name: string): Promise<ByteReader | undefined> {
    try {
      return new FileReader(this.disk, this.disk.open(join(this.address, name), "r"));
    } catch (error) {
      if (systemCode(error) === "ENOENT") return undefined;
      throw error;
    }
  }

  async remove(name: string): Promise<void> {
    const path = join(this.address, name);
    if (this.disk.exists(path)) await this.disk.remove(path);
  }

  async *list(): AsyncIterable<string> {
    if (this.disk.exists(this.address)) yield* this.disk.list(this.address);
  }

  isUnfinished(name: string): boolean {
    return name.endsWith(UNFINISHED_SUFFIX);
  }

  freeBytes(): number {
    try {
      return this.disk.space(this.address).freeBytes;
    } catch {
      return 0;
    }
  }

  identity(): string {
    return this.disk.identify?.(this.address) ?? this.address;
  }

  private async startWriting(start: () => FileWriter): Promise<FileWriter> {
    try {
      if (!this.disk.exists(this.address)) await this.disk.makeFolder(this.address);
      // Refusing now lets the chunk go to another location.
      checkRoom(this.disk, this.address, 0);
      return start();
    } catch (error) {
      throw writeError(error, this.address);
    }
  }
}
