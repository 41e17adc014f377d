// The folders that hold chunks. Each one given by --location is marked with the data folder that it belongs
// to, because any other server would take its chunks for garbage.
import { existsSync, realpathSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { failure, newerFormat, systemCode, YtError } from "../base/errors.js";
import { randomGuid } from "../base/guid.js";
import { type ChunkId, DEFAULT_MEDIUM } from "../chunks/chunk-store.js";
import { identifyFolder, LOCAL_DISK } from "../chunks/disk.js";
import { makeDurableFolder, writeDurableFile } from "../chunks/durable-files.js";
import type { ChunkStoreConfig, LocationConfig } from "../chunks/open-store.js";
import { parsePieceName } from "../chunks/pieces.js";
import type { LocationSetting } from "./config.js";
import type { Log } from "./log.js";

export const METADATA_FILE = "metadata.mdb";
export const CHUNKS_FOLDER = "chunks";
export const SCRATCH_FOLDER = "scratch";

const MARK_FILE = "tsaurus-owner.json";
const MARK_VERSION = 1;

/** That of a data folder has only `owner`. The rest says who last used a location, and under which path. */
interface Mark {
  owner: string;
  epoch?: number;
  data?: string;
  location?: string;
}

/** What the metadata knows. */
export interface Holdings {
  epoch: number;
  has(id: ChunkId): boolean;
}

async function readMark(folder: string): Promise<Mark | undefined> {
  const file = join(folder, MARK_FILE);
  const text = await readFile(file, "utf8").catch(() => undefined);
  if (text === undefined) return undefined;
  let mark: (Partial<Mark> & { version?: unknown }) | null = null;
  try {
    mark = JSON.parse(text);
  } catch {
    // Told below.
  }
  if (typeof mark?.version !== "number" || typeof mark.owner !== "string") {
    throw failure(`${file} is corrupt; if the folder belongs to this server, delete that file`);
  }
  if (mark.version > MARK_VERSION) throw newerFormat(file, mark.version, MARK_VERSION);
  return { ...mark, owner: mark.owner };
}

async function writeMark(folder: string, mark: Mark): Promise<void> {
  await makeDurableFolder(folder);
  await writeDurableFile(join(folder, MARK_FILE), `${JSON.stringify({ version: MARK_VERSION, ...mark })}\n`);
}

function realPath(folder: string): string {
  return existsSync(folder) ? realpathSync(folder) : folder;
}

function isSameFolder(a: string, b: string): boolean {
  return (identifyFolder(a) ?? a) === (identifyFolder(b) ?? b);
}

async function hasOnlyStrangeChunks(folder: string, isKnown: Holdings["has"]): Promise<boolean> {
  let hasChunks = false;
  try {
    for await (const name of LOCAL_DISK.list(folder)) {
      const id = parsePieceName(name)?.id;
      if (id && isKnown(id)) return false;
      hasChunks ||= id !== undefined;
    }
  } catch (error) {
    // What cannot be listed cannot be collected either.
    if (!systemCode(error)) throw error;
  }
  return hasChunks;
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

export class Locations {
  private readonly failing = new Set<string>();

  private constructor(
    readonly config: ChunkStoreConfig,
    private readonly dataFolder: string,
    private readonly marked: readonly string[],
    private readonly owner: string,
    private readonly log: Log,
  ) {}

  static async open(data: string, given: readonly LocationSetting[], log: Log): Promise<Locations> {
    const dataFolder = realpathSync(data);
    const builtIn = realpathSync(join(dataFolder, CHUNKS_FOLDER));
    await refuseOverlap(dataFolder, given);
    const marked = given.map(({ folder }) => folder).filter((folder) => !isSameFolder(folder, builtIn));
    const locations = given.map((setting): LocationConfig => ({ kind: "directory", ...setting }));
    if (marked.length === given.length) {
      const isDefault = given.every(({ medium }) => medium !== DEFAULT_MEDIUM);
      // Chunks from before the first --location, or from a restore, are read there until they have moved.
      if (isDefault || (await hasFiles(builtIn))) {
        locations.push({
          kind: "directory",
          folder: builtIn,
          medium: isDefault ? DEFAULT_MEDIUM : undefined,
        });
      }
    }
    const builtInMark = await readMark(builtIn);
    const known = marked.length > 0 || builtInMark ? (await readMark(dataFolder))?.owner : "";
    if (builtInMark && builtInMark.owner !== known) throw foreign(builtIn);
    const opened = new Locations({ locations }, dataFolder, marked, known ?? randomGuid(), log);
    for (const folder of marked) await opened.ownMark(folder);
    if (known === undefined) await writeMark(dataFolder, { owner: opened.owner });
    return opened;
  }

  /** At a start, before the new epoch is stored. */
  verify(holdings: Holdings): Promise<void> {
    return this.maintain({ ...holdings, epoch: holdings.epoch - 1 });
  }

  /** Checks every mark and brings it up to date, as a disk may be changed at any time. `epoch` must be durable. */
  async maintain(holdings: Holdings): Promise<void> {
    const outcomes = await Promise.allSettled(
      this.marked.map((folder) => this.claim(realPath(folder), holdings)),
    );
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** Given a real path, so that the mark that is written is the one that was read. */
  private async claim(location: string, { epoch, has }: Holdings): Promise<void> {
    const mark = await this.ownMark(location);
    const remedy = `to use it all the same, and lose those chunks, copy ${join(this.dataFolder, MARK_FILE)} into it`;
    if ((mark?.epoch ?? 0) > epoch) {
      throw failure(
        `The location ${location} was last used with newer metadata than that in ${this.dataFolder}, which may not know all its chunks; ${remedy}`,
      );
    }
    if (!mark && (await hasOnlyStrangeChunks(location, has)))
      throw failure(
        `The location ${location} has no mark, and only chunks that this server does not know; ${remedy}`,
      );
    const wanted = { owner: this.owner, epoch, data: this.dataFolder, location };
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
    if (isInOthers || (mark?.owner ?? this.owner) !== this.owner) throw foreign(location);
    // A copy of a data folder has the same identity. It may have a copy of the location, but not the location.
    if (
      mark?.data &&
      mark.location === folder &&
      !isSameFolder(mark.data, this.dataFolder) &&
      (await readMark(mark.data))?.owner === this.owner
    ) {
      throw failure(
        `The location ${location} belongs to ${mark.data}, of which this data folder is a copy; if that is out of use, remove or rename it`,
      );
    }
    return mark;
  }
}
