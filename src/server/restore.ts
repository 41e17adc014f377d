import { createReadStream, existsSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { failure, YtError } from "../base/errors.js";
import { parseGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import {
  type ByteWriter,
  type ChunkId,
  type ChunkStore,
  DEFAULT_MEDIUM,
  isErasureChunk,
} from "../chunks/chunk-store.js";
import { makeDurableFolder, syncFolder, writeDurableFile } from "../chunks/durable-files.js";
import { ERASURE_CODES } from "../chunks/erasure-codes.js";
import { type LocationConfig, openChunkStore } from "../chunks/open-store.js";
import { Bucket } from "../chunks/s3/bucket.js";
import { bucketAddress, type S3LocationConfig } from "../chunks/s3/config.js";
import { PIECES_FOLDER } from "../chunks/s3/s3-location.js";
import { LmdbStore } from "../metastore/lmdb-store.js";
import { type Batch, META_KEY_BYTES_MAX, type MetaStore } from "../metastore/metastore.js";
import type { PostgresStore } from "../metastore/postgres/postgres-store.js";
import { ArchiveReader, type Frame, FrameKind } from "./archive.js";
import { readBucketMark } from "./bucket-mark.js";
import { type Config, resolveConfig } from "./config.js";
import { bucketLocations, openPostgres, RESTORING_FILE } from "./data-folder.js";
import { CHUNKS_FOLDER, METADATA_FILE } from "./locations.js";

const BATCH_BYTES = 16 * MiB;
/** Making a chunk durable is mostly waiting. */
const CHUNKS_AT_ONCE = 8;

const malformed = (): Error => failure("the backup is malformed");

class Unpacker {
  readonly ids: ChunkId[] = [];
  private batch: Batch = new Map();
  private batchBytes = 0;
  private chunk: ByteWriter | undefined;
  private readonly finishing: Promise<void>[] = [];

  constructor(
    private readonly metastore: MetaStore,
    private readonly store: ChunkStore,
  ) {}

  async take({ kind, payload }: Frame): Promise<void> {
    if (kind === FrameKind.Bytes && this.chunk) return this.chunk.write(payload);
    this.finishChunk();
    while (this.finishing.length > (kind === FrameKind.End ? 0 : CHUNKS_AT_ONCE))
      await this.finishing.shift();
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
    await Promise.allSettled([...this.finishing, this.chunk?.abort()]);
  }

  private finishChunk(): void {
    const { chunk } = this;
    if (!chunk) return;
    this.chunk = undefined;
    const finishing = chunk.commit().catch(async (error) => {
      await Promise.allSettled([chunk.abort()]);
      throw error;
    });
    // A failure surfaces when a later frame awaits it.
    finishing.catch(() => {});
    this.finishing.push(finishing);
  }

  private async startChunk(heading: string): Promise<void> {
    const [id, erasure] = heading.split(" ");
    if (parseGuid(id) !== id || isErasureChunk(id) !== ERASURE_CODES.has(erasure)) throw malformed();
    this.chunk = await this.store.create(id, { durable: true, erasure });
    this.ids.push(id);
  }

  private async commit(): Promise<void> {
    await this.metastore.commit(this.batch);
    this.batch = new Map();
    this.batchBytes = 0;
  }
}

/** Returns the number of chunks. If it fails, it takes back those that it has written. */
async function unpack(file: string, metastore: MetaStore, location: LocationConfig): Promise<number> {
  const store = openChunkStore({ locations: [location] });
  const unpacker = new Unpacker(metastore, store);
  const reader = new ArchiveReader();
  try {
    for await (const bytes of createReadStream(file, { highWaterMark: MiB })) {
      for (const frame of reader.feed(bytes)) await unpacker.take(frame);
    }
    reader.finish();
    return unpacker.ids.length;
  } catch (error) {
    await unpacker.abort();
    await store.remove(unpacker.ids).catch(() => {});
    throw error;
  }
}

async function refuseUsedPrefix(location: S3LocationConfig): Promise<void> {
  const bucket = new Bucket(location);
  const used = (): Error => failure(`${bucket.address} is not empty`);
  if (await readBucketMark(bucket)) throw used();
  for await (const _ of bucket.list(PIECES_FOLDER)) throw used();
}

async function intoFolder(folder: string, fill: () => Promise<number>): Promise<number> {
  // The root of a file system has lost+found, and is empty all the same.
  const present = existsSync(folder) ? await readdir(folder) : [];
  if (present.some((name) => name !== "lost+found")) throw failure("the folder is not empty");
  await makeDurableFolder(folder);
  await writeDurableFile(join(folder, RESTORING_FILE), "");
  await makeDurableFolder(join(folder, CHUNKS_FOLDER));
  const chunkCount = await fill().catch(async (error) => {
    for (const name of [CHUNKS_FOLDER, METADATA_FILE, `${METADATA_FILE}-lock`, RESTORING_FILE]) {
      await rm(join(folder, name), { recursive: true, force: true });
    }
    throw error;
  });
  await syncFolder(folder);
  await rm(join(folder, RESTORING_FILE));
  await syncFolder(folder);
  return chunkCount;
}

async function intoPostgres(store: PostgresStore, fill: () => Promise<number>): Promise<number> {
  await store.leadAlone();
  if (!(await store.isEmpty())) throw failure(`${store.address.name} is not empty`);
  await store.commit(new Map([[RESTORING_FILE, new Uint8Array()]]));
  const chunkCount = await fill().catch(async (error) => {
    // If this fails too, the record that is left keeps servers away.
    await (async () => {
      const removals: Batch = new Map();
      await store.scan("", (key) => removals.set(key, undefined));
      await store.commit(removals);
    })().catch(() => {});
    throw error;
  });
  await store.commit(new Map([[RESTORING_FILE, undefined]]));
  return chunkCount;
}

function defaultBucket(config: Config): S3LocationConfig | undefined {
  return bucketLocations(config).find(({ medium }) => medium === DEFAULT_MEDIUM);
}

export function needsFolder(config: Config): boolean {
  return !config.metastore || !defaultBucket(config);
}

export function destinationOf(config: Config): string {
  const bucket = defaultBucket(config);
  const places = [
    needsFolder(config) && config.data,
    config.metastore?.name,
    bucket && bucketAddress(bucket),
  ];
  return places.filter(Boolean).join(" and ");
}

/**
 * Into a data folder, or the stores of a configuration. The chunks come back in one place, and the server
 * spreads them as their tables ask. Returns their number.
 */
export async function restore(file: string, into: string | Config): Promise<number> {
  const config = typeof into === "string" ? resolveConfig({ data: into }) : into;
  const folder = join(config.data, CHUNKS_FOLDER);
  const location = defaultBucket(config) ?? ({ kind: "directory", folder, medium: DEFAULT_MEDIUM } as const);
  const fill = async (): Promise<number> => {
    const postgres = await openPostgres(config);
    const metastore = postgres ?? new LmdbStore(join(config.data, METADATA_FILE));
    const unpackAll = async (): Promise<number> => {
      for (const bucket of bucketLocations(config)) await refuseUsedPrefix(bucket);
      return unpack(file, metastore, location);
    };
    return (postgres ? intoPostgres(postgres, unpackAll) : unpackAll()).finally(() => metastore.close());
  };
  try {
    return await (needsFolder(config) ? intoFolder(config.data, fill) : fill());
  } catch (error) {
    throw YtError.from(error).at(`Cannot restore ${file} into ${destinationOf(config)}`);
  }
}
