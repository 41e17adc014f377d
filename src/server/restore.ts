import { createReadStream, existsSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { failure, YtError } from "../base/errors.js";
import { parseGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import type { ByteWriter } from "../chunks/chunk-store.js";
import { DirectoryLocation } from "../chunks/directory-location.js";
import { LOCAL_DISK } from "../chunks/disk.js";
import { makeDurableFolder, syncFolder, writeDurableFile } from "../chunks/durable-files.js";
import { LmdbStore } from "../metastore/lmdb-store.js";
import { type Batch, META_KEY_BYTES_MAX, type MetaStore } from "../metastore/metastore.js";
import { ArchiveReader, type Frame, FrameKind } from "./archive.js";
import { RESTORING_FILE } from "./data-folder.js";
import { CHUNKS_FOLDER, METADATA_FILE } from "./locations.js";

const BATCH_BYTES = 16 * MiB;

class Unpacker {
  chunkCount = 0;
  private batch: Batch = new Map();
  private batchBytes = 0;
  private chunk: ByteWriter | undefined;

  constructor(
    private readonly metastore: MetaStore,
    private readonly location: DirectoryLocation,
  ) {}

  async take({ kind, payload }: Frame): Promise<void> {
    if (kind === FrameKind.Bytes && this.chunk) return this.chunk.write(payload);
    await this.chunk?.commit();
    this.chunk = undefined;
    const keyEnd = payload.indexOf(0);
    if (kind === FrameKind.Record && keyEnd > 0 && keyEnd <= META_KEY_BYTES_MAX) {
      this.batch.set(payload.toString("latin1", 0, keyEnd), Buffer.from(payload.subarray(keyEnd + 1)));
      this.batchBytes += payload.length;
      if (this.batchBytes >= BATCH_BYTES) await this.commit();
    } else if (kind === FrameKind.Chunk && parseGuid(payload.toString()) === payload.toString()) {
      this.chunk = await this.location.create(payload.toString(), true);
      this.chunkCount++;
    } else if (kind === FrameKind.End) await this.commit();
    else throw failure("the backup is malformed");
  }

  async abort(): Promise<void> {
    await this.chunk?.abort();
  }

  private async commit(): Promise<void> {
    await this.metastore.commit(this.batch);
    this.batch = new Map();
    this.batchBytes = 0;
  }
}

async function unpack(file: string, folder: string): Promise<number> {
  await makeDurableFolder(join(folder, CHUNKS_FOLDER));
  const metastore = new LmdbStore(join(folder, METADATA_FILE));
  const unpacker = new Unpacker(
    metastore,
    new DirectoryLocation(join(folder, CHUNKS_FOLDER), undefined, LOCAL_DISK),
  );
  const reader = new ArchiveReader();
  try {
    for await (const bytes of createReadStream(file, { highWaterMark: MiB })) {
      for (const frame of reader.feed(bytes)) await unpacker.take(frame);
    }
    reader.finish();
    return unpacker.chunkCount;
  } finally {
    await unpacker.abort();
    await metastore.close();
  }
}

/** Each chunk comes back as one whole copy; the server then spreads it as its table asks. Returns their number. */
export async function restore(file: string, folder: string): Promise<number> {
  try {
    // The root of a file system has lost+found, and is empty all the same.
    const present = existsSync(folder) ? await readdir(folder) : [];
    if (present.some((name) => name !== "lost+found")) throw failure("the folder is not empty");
    await makeDurableFolder(folder);
    await writeDurableFile(join(folder, RESTORING_FILE), "");
    const chunkCount = await unpack(file, folder).catch(async (error) => {
      for (const name of [CHUNKS_FOLDER, METADATA_FILE, `${METADATA_FILE}-lock`, RESTORING_FILE]) {
        await rm(join(folder, name), { recursive: true, force: true });
      }
      throw error;
    });
    await syncFolder(folder);
    await rm(join(folder, RESTORING_FILE));
    await syncFolder(folder);
    return chunkCount;
  } catch (error) {
    throw YtError.from(error).at(`Cannot restore ${file} into ${folder}`);
  }
}
