// The folders that hold chunks. Each one given by --location is marked with the data folder that it belongs
// to, because any other server would take its chunks for garbage.
import { existsSync, realpathSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { failure, newerFormat, systemCode, YtError } from "../base/errors.js";
import { randomGuid } from "../base/guid.js";
import { DEFAULT_MEDIUM } from "../chunks/chunk-store.js";
import { LOCAL_DISK } from "../chunks/disk.js";
import { makeDurableFolder, writeDurableFile } from "../chunks/durable-files.js";
import type { ChunkStoreConfig, LocationConfig } from "../chunks/open-store.js";
import type { LocationSetting } from "./config.js";
import type { Log } from "./log.js";

export const METADATA_FILE = "metadata.mdb";
export const CHUNKS_FOLDER = "chunks";

const MARK_FILE = "tsaurus-owner.json";
const MARK_VERSION = 1;

async function readMark(folder: string): Promise<string | undefined> {
  const file = join(folder, MARK_FILE);
  const text = await readFile(file, "utf8").catch(() => undefined);
  if (text === undefined) return undefined;
  let mark: { version?: unknown; owner?: unknown } | null = null;
  try {
    mark = JSON.parse(text);
  } catch {
    // Told below.
  }
  if (typeof mark?.version !== "number" || typeof mark.owner !== "string") {
    throw failure(`${file} is corrupt; if the folder belongs to this server, delete that file`);
  }
  if (mark.version > MARK_VERSION) throw newerFormat(file, mark.version, MARK_VERSION);
  return mark.owner;
}

async function writeMark(folder: string, owner: string): Promise<void> {
  await makeDurableFolder(folder);
  await writeDurableFile(join(folder, MARK_FILE), `${JSON.stringify({ version: MARK_VERSION, owner })}\n`);
}

function realPath(folder: string): string {
  return existsSync(folder) ? realpathSync(folder) : folder;
}

async function hasFiles(folder: string): Promise<boolean> {
  for await (const _ of LOCAL_DISK.list(folder)) return true;
  return false;
}

export class Locations {
  private readonly failing = new Set<string>();

  private constructor(
    readonly config: ChunkStoreConfig,
    private readonly marked: readonly string[],
    private readonly owner: string,
    private readonly log: Log,
  ) {}

  static async open(dataFolder: string, given: readonly LocationSetting[], log: Log): Promise<Locations> {
    const builtIn = realpathSync(join(dataFolder, CHUNKS_FOLDER));
    const folders = given.map(({ folder }) => realPath(folder));
    const twice = folders.find((folder, i) => folders.indexOf(folder) < i);
    if (twice) throw failure(`The location ${twice} is given twice`);
    const locations = given.map((setting): LocationConfig => ({ kind: "directory", ...setting }));
    if (!folders.includes(builtIn)) {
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
    const marked = folders.filter((folder) => folder !== builtIn);
    const known = marked.length > 0 ? await readMark(dataFolder) : "";
    const opened = new Locations({ locations }, marked, known ?? randomGuid(), log);
    for (const folder of marked) await opened.refuseForeign(folder);
    if (known === undefined) await writeMark(dataFolder, opened.owner);
    return opened;
  }

  /** Makes and marks the folders that are new or were emptied. A dead disk must not stop the server. */
  async maintain(): Promise<void> {
    const unmarked = this.marked.filter((folder) => !existsSync(join(folder, MARK_FILE)));
    await Promise.all(unmarked.map((folder) => this.mark(folder)));
  }

  private async mark(location: string): Promise<void> {
    try {
      await writeMark(location, this.owner);
      this.failing.delete(location);
      this.log.info({ location }, "A location is new or was emptied, and is now in use");
    } catch (error) {
      if (!systemCode(error)) throw error;
      if (!this.failing.has(location))
        this.log.error({ err: YtError.from(error), location }, "A location cannot be used");
      this.failing.add(location);
    }
  }

  private async refuseForeign(folder: string): Promise<void> {
    const owner = await readMark(folder);
    const isOthersDefault =
      folder === join(dirname(folder), CHUNKS_FOLDER) && existsSync(join(dirname(folder), METADATA_FILE));
    if (isOthersDefault || (owner ?? this.owner) !== this.owner) {
      throw failure(`The location ${folder} belongs to another data folder; give an empty one`);
    }
  }
}
