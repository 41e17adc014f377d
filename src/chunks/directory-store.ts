import { closeSync, fdatasync, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { opendir, rm } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import { assert, failure, systemCode } from "../base/errors.js";
import { parseGuid } from "../base/guid.js";
import type { ChunkId, ChunkSink, ChunkSource, ChunkStore, Placement } from "./chunk-store.js";
import { syncFolder } from "./durable-files.js";

// Reads and writes are synchronous, and so for worker threads only. They are copies to and from the page
// cache, and handing each to another thread costs more than the copy. Each then lets other tasks run.

class OpenFile {
  constructor(private fd: number | undefined) {}

  get descriptor(): number {
    assert(this.fd !== undefined, "a chunk file is used only while open");
    return this.fd;
  }

  async close(): Promise<void> {
    const { fd } = this;
    this.fd = undefined;
    if (fd !== undefined) closeSync(fd);
  }
}

class FileSink extends OpenFile implements ChunkSink {
  constructor(
    fd: number,
    private readonly folderToSync: string | undefined,
  ) {
    super(fd);
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length; ) done += writeSync(this.descriptor, bytes, done);
    await setImmediate();
  }

  async commit(): Promise<void> {
    if (this.folderToSync) {
      await promisify(fdatasync)(this.descriptor);
      await syncFolder(this.folderToSync);
    }
    await this.close();
  }

  abort(): Promise<void> {
    return this.close();
  }
}

class FileSource extends OpenFile implements ChunkSource {
  readonly size = fstatSync(this.descriptor).size;

  async read(offset: number, into: Uint8Array): Promise<void> {
    await setImmediate();
    for (let done = 0; done < into.length; ) {
      const count = readSync(this.descriptor, into, done, into.length - done, offset + done);
      if (count === 0) throw failure("its file is cut short");
      done += count;
    }
  }
}

/**
 * A file for each chunk, in a folder that exists. A chunk is written under its final name: nothing
 * refers to it until it is whole, and what a crash leaves is collected as unreferenced.
 */
export class DirectoryStore implements ChunkStore {
  constructor(private readonly folder: string) {}

  async create(id: ChunkId, { durable }: Placement): Promise<ChunkSink> {
    return new FileSink(openSync(join(this.folder, id), "wx"), durable ? this.folder : undefined);
  }

  async open(id: ChunkId): Promise<ChunkSource> {
    try {
      return new FileSource(openSync(join(this.folder, id), "r"));
    } catch (error) {
      throw systemCode(error) === "ENOENT" ? failure("its file is missing") : error;
    }
  }

  remove(id: ChunkId): Promise<void> {
    return rm(join(this.folder, id), { force: true });
  }

  async *list(): AsyncIterable<ChunkId> {
    for await (const { name } of await opendir(this.folder, { bufferSize: 1024 })) {
      if (parseGuid(name) === name) yield name;
    }
  }
}
