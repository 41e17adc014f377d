import { createReadStream, existsSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { failure, YtError } from "../base/errors.js";
import { parseGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import { type ByteWriter, type ChunkStore, DEFAULT_MEDIUM, isErasureChunk } from "../chunks/chunk-store.js";
import { makeDurableFolder, syncFolder, writeDurableFile } from "../chunks/durable-files.js";
import { ERASURE_CODES } from "../chunks/erasure-codes.js";
import { openChunkStore } from "../chunks/open-store.js";
import { LmdbStore } from "../metastore/lmdb-store.js";
import { type Batch, META_KEY_BYTES_MAX, type MetaStore } from "../metastore/metastore.js";
import { ArchiveReader, type Frame, FrameKind } from "./archive.js";
import { RESTORING_FILE } from "./data-folder.js";
import { CHUNKS_FOLDER, METADATA_FILE } from "./locations.js";

const BATCH_BYTES = 16 * MiB;

const malformed = (): Error => failure("the backup is malformed");

class Unpacker {
  chunkCount = 0;
  private batch: Batch = new Map();
  private batchBytes = 0;
  private chunk: ByteWriter | undefined;

  constructor(
    private readonly metastore: MetaStore,
    private readonly store: ChunkStore,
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
    } else if (kind === FrameKind.Chunk) await this.startChunk(payload.toString());
    else if (kind === FrameKind.End) await this.commit();
    else throw malformed();
  }

  async abort(): Promise<void> {
    await this.chunk?.abort();
  }

  private async startChunk(heading: string): Promise<void> {
    const [id, erasure] = heading.split(" ");
    if (parseGuid(id) !== id || isErasureChunk(id) !== ERASURE_CODES.has(erasure)) throw malformed();
    this.chunk = await this.store.create(id, { durable: true, erasure });
    this.chunkCount++;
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
  const location = {
    kind: "directory",
    folder: join(folder, CHUNKS_FOLDER),
    medium: DEFAULT_MEDIUM,
  } as const;
  const unpacker = new Unpacker(metastore, openChunkStore({ locations: [location] }));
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

/** The chunks come back in the data folder, and the server spreads them as their tables ask. Returns their number. */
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
