import { failure, YtError } from "../base/errors.js";
import { GiB } from "../base/limits.js";
import {
  type ByteRange,
  type ByteReader,
  type ByteWriter,
  type ChunkId,
  type ChunkSink,
  type ChunkSource,
  type ChunkStore,
  DEFAULT_MEDIUM,
  isErasureChunk,
  type Placement,
} from "./chunk-store.js";
import { PARTS_MAX } from "./erasure-codes.js";
import { Part, PartDecoder } from "./erasure-parts.js";
import { type Location, Outage } from "./location.js";
import { type PieceOutput, PieceWriter } from "./piece-writer.js";
import {
  type Candidate,
  inOrderFor,
  type Piece,
  parsePieceName,
  pieceName,
  planPieces,
  type Requisition,
  without,
} from "./pieces.js";

/** A location with less free space than this is used only after the roomier ones. */
const ROOMY_BYTES = 1 * GiB;

export const MISSING = "it is missing from every location";

/** The copies of a chunk, opened as they are needed. The one that last worked is tried first. */
class Copies implements ChunkSource {
  private readonly opened: Promise<ByteReader | undefined>[] = [];
  private preferred = 0;
  private foreseen: readonly ByteRange[] | undefined;
  private isClosed = false;

  constructor(
    readonly id: ChunkId,
    private readonly openers: readonly (() => Promise<ByteReader | undefined>)[],
    private readonly onDamage: () => void,
  ) {}

  foresee(ranges: readonly ByteRange[]): void {
    this.foreseen = ranges;
  }

  async fromAnyCopy<T>(attempt: (copy: ByteReader) => Promise<T>): Promise<T> {
    const { openers, opened, preferred } = this;
    let problem: unknown;
    // A repair may move the chunk from ahead of the search to behind it, so it goes round twice.
    for (let step = 0; step < 2 * openers.length && !this.isClosed; step++) {
      const index = (preferred + step) % openers.length;
      if (step >= openers.length && (await opened[index]?.catch(() => true))) continue;
      let copy: ByteReader | undefined;
      try {
        opened[index] ??= openers[index]();
        copy = await opened[index];
        if (!copy) {
          delete opened[index];
          continue;
        }
        if (this.foreseen && !this.isClosed) copy.foresee?.(this.foreseen);
        this.foreseen = undefined;
        const result = await attempt(copy);
        this.preferred = index;
        return result;
      } catch (error) {
        problem ??= error;
        copy?.forget?.();
        if (!(error instanceof Outage)) this.onDamage();
      }
    }
    // A reader may be kept for longer than an outage lasts.
    for (const [index, opening] of opened.entries()) {
      opening?.catch((error) => error instanceof Outage && opened[index] === opening && delete opened[index]);
    }
    if (!this.isClosed && !problem) this.onDamage();
    throw problem ?? failure(MISSING);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const opening of this.opened.splice(0)) await (await opening?.catch(() => undefined))?.close();
  }
}

/**
 * Keeps each chunk as copies or erasure parts on several locations. Nothing records where a piece
 * is: it is looked for, so a disk may change its place or its content may be copied to another.
 */
export class RedundantStore implements ChunkStore {
  readonly media = new Map<string, number>();
  readonly isRemote: boolean;
  /** Chunks that a remote location could not be told to remove. */
  private readonly unremoved = new Set<ChunkId>();

  /** `onDamage` hears of each chunk that a reader found a fault in, whether or not it got past it. */
  constructor(
    readonly locations: readonly Location[],
    private readonly onDamage: (id: ChunkId) => void = () => {},
  ) {
    this.isRemote = locations.some(({ isRemote }) => isRemote);
    for (const { medium } of locations) if (medium) this.media.set(medium, (this.media.get(medium) ?? 0) + 1);
  }

  candidatesFor(id: ChunkId): readonly Candidate[] {
    return inOrderFor(id, [...this.locations.entries()]).map(([location, { medium }]) => ({
      location,
      medium,
    }));
  }

  async create(id: ChunkId, placement: Placement): Promise<ChunkSink> {
    const { durable, medium = DEFAULT_MEDIUM, replicationFactor = 1, erasure } = placement;
    if (!this.media.has(medium)) throw failure(`Medium ${JSON.stringify(medium)} has no location`);
    const requisition = { copies: new Map([[medium, replicationFactor]]), erasure };
    const start = (location: Location, name: string): Promise<ByteWriter> => location.create(name, durable);
    return (await this.startPieces(id, requisition, [], start)).sink;
  }

  /** Starts the pieces that `present` lacks. A location that refuses is passed over while there are others. */
  async startPieces(
    id: ChunkId,
    requisition: Requisition,
    present: readonly Piece[],
    start: (location: Location, name: string) => Promise<ByteWriter>,
  ): Promise<{ planned: Piece[]; sink: PieceWriter }> {
    let candidates = this.roomiestFirst(this.candidatesFor(id));
    for (;;) {
      const planned = planPieces(requisition, candidates, present);
      const missing = without(planned, present);
      const outputs: PieceOutput[] = [];
      const sink = (): PieceWriter => new PieceWriter(id, requisition.erasure, outputs);
      try {
        for (const piece of missing) {
          outputs.push({
            ...piece,
            writer: await start(this.locations[piece.location], pieceName(id, piece.part)),
          });
        }
        return { planned, sink: sink() };
      } catch (error) {
        await sink().abort();
        const refusing = missing[outputs.length].location;
        const { medium } = this.locations[refusing];
        candidates = candidates.filter(({ location }) => location !== refusing);
        const isInUse = present.some(({ location }) => location === refusing);
        if (isInUse || !candidates.some((each) => each.medium === medium)) throw error;
      }
    }
  }

  async open(id: ChunkId): Promise<ChunkSource> {
    let isReported = false;
    const onDamage = (): void => {
      if (!isReported) this.onDamage(id);
      isReported = true;
    };
    const locations = nearestFirst(inOrderFor(id, this.locations));
    if (isErasureChunk(id)) return new Copies(id, [() => openParts(id, locations, onDamage)], onDamage);
    return new Copies(
      id,
      locations.map((location) => () => location.open(id, true)),
      onDamage,
    );
  }

  /** Every piece that the chunk may have. */
  possiblePieces(id: ChunkId): Piece[] {
    const parts = possibleParts(id);
    return [...this.locations.keys()].flatMap((location) => parts.map((part) => ({ location, part })));
  }

  removePiece(id: ChunkId, { location, part }: Piece): Promise<void> {
    return this.locations[location].remove(pieceName(id, part));
  }

  async remove(given: ChunkId | readonly ChunkId[]): Promise<void> {
    const ids = [given].flat();
    const names = ids.flatMap((id) => possibleParts(id).map((part) => pieceName(id, part)));
    let problem: unknown;
    const onFailure = (error: unknown): void => {
      problem ??= error;
      if (error instanceof Outage) for (const id of ids) this.unremoved.add(id);
    };
    for (const location of this.locations) {
      if (location.removeMany) await location.removeMany(names).catch(onFailure);
      else for (const name of names) await location.remove(name).catch(onFailure);
    }
    const what = ids.length === 1 ? `chunk ${ids[0]}` : `some of ${ids.length} chunks`;
    if (problem) throw YtError.from(problem).at(`Cannot remove ${what}`);
  }

  /** Does the removals that an outage prevented. */
  async catchUpOnRemovals(): Promise<void> {
    const ids = [...this.unremoved];
    this.unremoved.clear();
    await this.remove(ids);
  }

  async *list(): AsyncIterable<ChunkId> {
    for (const location of this.locations) {
      try {
        for await (const name of location.list()) {
          const piece = parsePieceName(name);
          if (piece) yield piece.id;
        }
      } catch (error) {
        // One dead disk must not hide the others.
        if (this.locations.length === 1) throw error;
      }
    }
  }

  private roomiestFirst(candidates: readonly Candidate[]): readonly Candidate[] {
    if (candidates.length === 1) return candidates;
    const room = this.locations.map((location) => Math.min(location.freeBytes(), ROOMY_BYTES));
    return candidates.toSorted((a, b) => room[b.location] - room[a.location]);
  }
}

function possibleParts(id: ChunkId): (number | undefined)[] {
  return isErasureChunk(id) ? [...Array(PARTS_MAX).keys()] : [undefined];
}

function nearestFirst(locations: readonly Location[]): readonly Location[] {
  return locations.toSorted((a, b) => Number(a.isRemote ?? false) - Number(b.isRemote ?? false));
}

async function openParts(
  id: ChunkId,
  locations: readonly Location[],
  onDamage: () => void,
): Promise<ByteReader | undefined> {
  const parts: Part[] = [];
  let problem: unknown;
  for (let index = 0; index < (parts[0]?.code.partCount ?? PARTS_MAX); index++) {
    const first = index % locations.length;
    for (const location of nearestFirst([...locations.slice(first), ...locations.slice(0, first)])) {
      if (parts.at(-1)?.index === index) break;
      let file: ByteReader | undefined;
      try {
        file = await location.open(pieceName(id, index), true);
        if (file) parts.push(await Part.open(id, index, file));
      } catch (error) {
        problem ??= error;
        await file?.close();
      }
    }
  }
  if (parts.length === 0 && problem) throw problem;
  if (parts.length === 0) return undefined;
  if (parts.length < parts[0].code.partCount) onDamage();
  return new PartDecoder(parts, onDamage);
}
