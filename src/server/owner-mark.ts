// A place for chunks is marked with the installation that it belongs to, because any other would take its
// chunks for garbage.
import { failure, newerFormat } from "../base/errors.js";
import type { ChunkId } from "../chunks/chunk-store.js";
import { parsePieceName } from "../chunks/pieces.js";

export const MARK_FILE = "tsaurus-owner.json";
const MARK_VERSION = 1;

/** That of a data folder has only `owner`. The rest says who last used a location, and under which path. */
export interface Mark {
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

export interface Owner {
  id: string;
  /** For messages: where its metadata is, and how to give it a location by hand. */
  metadata: string;
  adoption: string;
}

export function encodeMark(mark: Mark): string {
  return `${JSON.stringify({ version: MARK_VERSION, ...mark })}\n`;
}

export function parseMark(text: string, file: string): Mark {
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

async function hasOnlyStrangeChunks(
  names: AsyncIterable<string>,
  isKnown: Holdings["has"],
): Promise<boolean> {
  let hasChunks = false;
  for await (const name of names) {
    const id = parsePieceName(name)?.id;
    if (id && isKnown(id)) return false;
    hasChunks ||= id !== undefined;
  }
  return hasChunks;
}

/** Refuses a location with the owner's mark or none, if it may hold chunks that the metadata should know and does not. */
export async function refuseUnknownChunks(
  location: { address: string; mark: Mark | undefined; list(): AsyncIterable<string> },
  owner: Owner,
  { epoch, has }: Holdings,
): Promise<void> {
  const { address, mark } = location;
  const remedy = `to use it all the same, and lose those chunks, ${owner.adoption}`;
  if ((mark?.epoch ?? 0) > epoch) {
    throw failure(
      `The location ${address} was last used with newer metadata than that in ${owner.metadata}, which may not know all its chunks; ${remedy}`,
    );
  }
  if (!mark && (await hasOnlyStrangeChunks(location.list(), has)))
    throw failure(
      `The location ${address} has no mark, and only chunks that this server does not know; ${remedy}`,
    );
}
