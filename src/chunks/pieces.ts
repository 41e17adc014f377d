// Which pieces of a chunk belong on which locations. No I/O.
import { getOrAdd } from "../base/collections.js";
import { guidParts, parseGuid } from "../base/guid.js";
import type { ChunkId } from "./chunk-store.js";
import { erasureCode } from "./erasure-codes.js";

/** A whole copy of a chunk, or one erasure part of it. */
export interface Piece {
  /** An index into the store's locations. */
  location: number;
  part?: number;
}

/** What the owners of a chunk ask for. */
export interface Requisition {
  /** By medium. Under an erasure codec, each of the media gets one set of parts. */
  copies: ReadonlyMap<string, number>;
  erasure?: string;
}

export interface Candidate {
  location: number;
  medium: string | undefined;
}

export function pieceName(id: ChunkId, part?: number): string {
  return part === undefined ? id : `${id}.${part}`;
}

export function parsePieceName(name: string): { id: ChunkId; part?: number } | undefined {
  const match = /^([\da-f-]+)(?:\.(\d|1\d))?$/.exec(name);
  if (!match || parseGuid(match[1]) !== match[1]) return undefined;
  return { id: match[1], part: match[2] === undefined ? undefined : Number(match[2]) };
}

/** The pieces of `some` that `others` lacks. */
export function without(some: readonly Piece[], others: readonly Piece[]): Piece[] {
  return some.filter((a) => !others.some((b) => a.location === b.location && a.part === b.part));
}

/** Each chunk starts at a location of its own, which spreads both the data and the reads. */
export function inOrderFor<T>(id: ChunkId, items: readonly T[]): readonly T[] {
  if (items.length <= 1) return items;
  const first = guidParts(id)[3] % items.length;
  return [...items.slice(first), ...items.slice(0, first)];
}

function planCopies(locations: number[], count: number, present: readonly Piece[]): Piece[] {
  const all = locations.map((location) => ({ location }));
  const absent = without(all, present);
  return [...without(all, absent), ...absent].slice(0, count);
}

/** Parts are spread evenly; those that are already in a fitting place stay there. */
function planParts(locations: number[], partCount: number, present: readonly Piece[]): Piece[] {
  const loads = new Map(locations.map((location) => [location, 0]));
  const loadOf = (location: number): number => loads.get(location) ?? Number.POSITIVE_INFINITY;
  const evenLoad = Math.floor(partCount / locations.length);
  let extras = partCount % locations.length;
  const homes = new Map<number, number>();
  const put = (part: number, location: number): void => {
    homes.set(part, location);
    loads.set(location, loadOf(location) + 1);
  };
  for (const { location, part } of present) {
    if (part === undefined || part >= partCount || homes.has(part)) continue;
    if (loadOf(location) < evenLoad || (loadOf(location) === evenLoad && extras-- > 0)) put(part, location);
  }
  for (let part = 0; part < partCount; part++) {
    if (homes.has(part)) continue;
    const emptiest = locations.reduce((best, each) => (loadOf(each) < loadOf(best) ? each : best));
    put(part, emptiest);
  }
  return [...homes].map(([part, location]) => ({ location, part }));
}

/** The pieces that should exist, with as many as possible of those `present`. Earlier candidates are preferred. */
export function planPieces(
  { copies, erasure }: Requisition,
  candidates: readonly Candidate[],
  present: readonly Piece[] = [],
): Piece[] {
  const planned: Piece[] = [];
  let isPossible = copies.size > 0;
  for (const [medium, count] of copies) {
    const locations = candidates.filter((each) => each.medium === medium).map((each) => each.location);
    if (locations.length === 0) isPossible = false;
    else if (erasure) planned.push(...planParts(locations, erasureCode(erasure).partCount, present));
    else planned.push(...planCopies(locations, count, present));
  }
  // A chunk that cannot go where it is wanted stays where it is.
  return isPossible ? planned : [...planned, ...without(present, planned)];
}

/** How many locations, whichever they are, can be lost without losing the chunk; -1 if it is lost already. */
export function lossesTolerated(pieces: readonly Piece[], erasure: string | undefined): number {
  if (!erasure) return pieces.length - 1;
  const code = erasureCode(erasure);
  const parts = new Set<number>();
  const byLocation = new Map<number, number[]>();
  for (const { location, part } of pieces) {
    if (part === undefined || part >= code.partCount || parts.has(part)) continue;
    parts.add(part);
    getOrAdd(byLocation, location, () => []).push(part);
  }
  if (!code.canDecode(parts)) return -1;
  let spare = code.lossesTolerated - (code.partCount - parts.size);
  const fullestFirst = [...byLocation.values()].map((held) => held.length).sort((a, b) => b - a);
  return fullestFirst.findIndex((load) => {
    spare -= load;
    return spare < 0;
  });
}
