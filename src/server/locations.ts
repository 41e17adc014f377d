// The places that hold chunks: folders, and prefixes in S3. Each one that a flag names carries its owner's mark.
import { existsSync, realpathSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { failure, systemCode, YtError } from "../base/errors.js";
import { randomGuid } from "../base/guid.js";
import { DEFAULT_MEDIUM } from "../chunks/chunk-store.js";
import { identifyFolder, LOCAL_DISK } from "../chunks/disk.js";
import { makeDurableFolder, writeDurableFile } from "../chunks/durable-files.js";
import type { ChunkStoreConfig, LocationConfig } from "../chunks/open-store.js";
import { Bucket } from "../chunks/s3/bucket.js";
import type { S3LocationConfig } from "../chunks/s3/config.js";
import { claimBucket } from "./bucket-mark.js";
import type { LocationSetting } from "./config.js";
import type { Log } from "./log.js";
import {
  encodeMark,
  type Holdings,
  MARK_FILE,
  type Mark,
  type Owner,
  parseMark,
  refuseUnknownChunks,
} from "./owner-mark.js";

export type { Holdings };

export const METADATA_FILE = "metadata.mdb";
export const CHUNKS_FOLDER = "chunks";
export const SCRATCH_FOLDER = "scratch";

async function readMark(folder: string): Promise<Mark | undefined> {
  const file = join(folder, MARK_FILE);
  const text = await readFile(file, "utf8").catch(() => undefined);
  return text === undefined ? undefined : parseMark(text, file);
}

async function writeMark(folder: string, mark: Mark): Promise<void> {
  await makeDurableFolder(folder);
  await writeDurableFile(join(folder, MARK_FILE), encodeMark(mark));
}

function realPath(folder: string): string {
  return existsSync(folder) ? realpathSync(folder) : folder;
}

function isSameFolder(a: string, b: string): boolean {
  return (identifyFolder(a) ?? a) === (identifyFolder(b) ?? b);
}

async function* listable(folder: string): AsyncIterable<string> {
  try {
    yield* LOCAL_DISK.list(folder);
  } catch (error) {
    // What cannot be listed cannot be collected either.
    if (!systemCode(error)) throw error;
  }
}

async function hasFiles(folder: string): Promise<boolean> {
  for await (const _ of LOCAL_DISK.list(folder)) return true;
  return false;
}

/** Makes the folders, since only then is it certain which paths lead to the same one. */
async function refuseOverlap(dataFolder: string, given: readonly LocationSetting[]): Promise<void> {
  const scratch = join(dataFolder, SCRATCH_FOLDER, sep);
  // One that cannot be made is told of when it is marked.
  await Promise.allSettled(given.map(({ folder }) => makeDurableFolder(folder)));
  const identities = given.map(({ folder }) => identifyFolder(folder) ?? folder);
  for (const [i, { folder }] of given.entries()) {
    const first = identities.indexOf(identities[i]);
    if (first < i)
      throw failure(`The location ${folder} is given twice: it is the same as ${given[first].folder}`);
    if (join(realPath(folder), sep).startsWith(scratch))
      throw failure(`The location ${folder} is in ${scratch}, which is cleared at each start`);
  }
}

function foreign(folder: string): YtError {
  return failure(`The location ${folder} belongs to another data folder; give an empty one`);
}

export interface LocationsOptions {
  data: string;
  given: readonly LocationSetting[];
  buckets: readonly S3LocationConfig[];
  /** If the metadata is not in the data folder. */
  owner?: Owner;
}

export class Locations {
  private readonly failing = new Set<string>();
  private readonly buckets: readonly Bucket[];

  private constructor(
    readonly config: ChunkStoreConfig,
    /** Whether new chunks go into the data folder. */
    readonly usesDataFolder: boolean,
    private readonly dataFolder: string,
    private readonly marked: readonly string[],
    readonly owner: Owner,
    private readonly log: Log,
  ) {
    this.buckets = config.locations.flatMap((each) => (each.kind === "s3" ? [new Bucket(each)] : []));
  }

  static async open({ data, given, buckets, owner: outer }: LocationsOptions, log: Log): Promise<Locations> {
    const dataFolder = realpathSync(data);
    const builtIn = realpathSync(join(dataFolder, CHUNKS_FOLDER));
    await refuseOverlap(dataFolder, given);
    const marked = given.map(({ folder }) => folder).filter((folder) => !isSameFolder(folder, builtIn));
    const locations = given.map((setting): LocationConfig => ({ kind: "directory", ...setting }));
    locations.push(...buckets);
    const isGiven = marked.length < given.length;
    const isDefault = locations.every(({ medium }) => medium !== DEFAULT_MEDIUM);
    // Chunks from before the first --location or --chunks, or from a restore, are read there until they have moved.
    const isImplied = !isGiven && (isDefault || (await hasFiles(builtIn)));
    if (isImplied)
      locations.push({ kind: "directory", folder: builtIn, medium: isDefault ? DEFAULT_MEDIUM : undefined });
    // Without the metadata beside them, nothing else says whose these chunks are.
    if (outer && (isGiven || isImplied)) marked.push(builtIn);
    const builtInMark = await readMark(builtIn);
    const needsId = marked.length > 0 || buckets.length > 0 || builtInMark;
    const known = outer?.id ?? (needsId ? (await readMark(dataFolder))?.owner : "");
    if (builtInMark && builtInMark.owner !== known) throw foreign(builtIn);
    const owner = outer ?? {
      id: known ?? randomGuid(),
      metadata: dataFolder,
      adoption: `copy ${join(dataFolder, MARK_FILE)} into it`,
    };
    const opened = new Locations({ locations }, isGiven || isDefault, dataFolder, marked, owner, log);
    for (const folder of marked) await opened.ownMark(folder);
    if (known === undefined) await writeMark(dataFolder, { owner: owner.id });
    return opened;
  }

  /** At a start, before the new epoch is stored. */
  verify(holdings: Holdings): Promise<void> {
    return this.maintain({ ...holdings, epoch: holdings.epoch - 1 });
  }

  /** Checks every mark and brings it up to date, as a disk may be changed at any time. `epoch` must be durable. */
  async maintain(holdings: Holdings): Promise<void> {
    const outcomes = await Promise.allSettled([
      ...this.marked.map((folder) => this.claim(realPath(folder), holdings)),
      ...this.buckets.map((bucket) => claimBucket(bucket, this.owner, holdings)),
    ]);
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** Given a real path, so that the mark that is written is the one that was read. */
  private async claim(location: string, holdings: Holdings): Promise<void> {
    const { epoch } = holdings;
    const mark = await this.ownMark(location);
    await refuseUnknownChunks(
      { address: location, mark, list: () => listable(location) },
      this.owner,
      holdings,
    );
    const wanted = { owner: this.owner.id, epoch, data: this.dataFolder, location };
    if (mark?.epoch === epoch && mark.data === wanted.data && mark.location === wanted.location) return;
    try {
      await writeMark(location, wanted);
      this.failing.delete(location);
      if (!mark) this.log.info({ location }, "A location is new or was emptied, and is now in use");
    } catch (error) {
      // A dead disk must not stop the server.
      if (!systemCode(error)) throw error;
      if (!this.failing.has(location))
        this.log.error({ err: YtError.from(error), location }, "A location cannot be used");
      this.failing.add(location);
    }
  }

  /** Throws if the folder is another's. */
  private async ownMark(location: string): Promise<Mark | undefined> {
    const folder = realPath(location);
    const mark = await readMark(folder);
    const home = basename(folder) === CHUNKS_FOLDER ? dirname(folder) : folder;
    const isInOthers = existsSync(join(home, METADATA_FILE)) && !isSameFolder(home, this.dataFolder);
    if (isInOthers || (mark && mark.owner !== this.owner.id)) throw foreign(location);
    // A copy of a data folder has the same identity. It may have a copy of the location, but not the location.
    if (
      mark?.data &&
      mark.location === folder &&
      !isSameFolder(mark.data, this.dataFolder) &&
      (await readMark(mark.data))?.owner === this.owner.id
    ) {
      throw failure(
        `The location ${location} belongs to ${mark.data}, of which this data folder is a copy; if that is out of use, remove or rename it`,
      );
    }
    return mark;
  }
}
