import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { getOrAdd } from "../base/collections.js";
import { YtError } from "../base/errors.js";
import { KiB, MiB } from "../base/limits.js";
import { type ChunkId, DEFAULT_MEDIUM, epochOfChunk } from "../chunks/chunk-store.js";
import { diskSpaceOf } from "../chunks/disk-space.js";
import { type Location, Outage } from "../chunks/location.js";
import {
  lossesTolerated,
  type Piece,
  parsePieceName,
  planPieces,
  type Requisition,
  without,
} from "../chunks/pieces.js";
import type { RedundantStore } from "../chunks/redundant-store.js";
import type { Inspection } from "../chunks/repair.js";
import type { WorkerPool } from "../jobs/threads/worker-pool.js";
import type { Ledger } from "./accounts/ledger.js";
import { copiesWanted, type HeldChunk } from "./accounts/tally.js";
import type { Master } from "./master.js";

/** Locations are listed this often, or less often if listing would take over a hundredth of the time. */
const SURVEY_PAUSE_MS_MIN = 5000;
const REMOTE_SURVEY_PAUSE_MS_MIN = 60_000;
const SURVEY_PAUSE_MS_MAX = 3_600_000;
const SURVEY_PAUSE_FACTOR = 100;
/** Faults are likeliest after a stop, so the first reading comes early, and the pauses double from there. */
const FIRST_PASS_PAUSE_MS = 30_000;
const PASS_BYTES_PER_SECOND = 8 * MiB;
const CHUNK_COST_BYTES_MIN = 64 * KiB;
const RETRY_MS = 30_000;
/** How many chunks are weighed before requests get their turn. */
const SLICE_CHUNKS = 1000;

export interface ScrubberOptions {
  store: RedundantStore;
  workers: WorkerPool;
  /** The longest pause between two readings of all data. */
  periodMs: number;
  /** Runs before each listing, and again before stray files are removed: if it fails, they may be another server's. */
  beforeSurvey(): Promise<void>;
  onRepair(id: ChunkId, writtenCount: number): void;
  onLosses(problems: ReadonlyMap<ChunkId, string>): void;
  onError(error: unknown): void;
}

export interface ChunkHealth {
  pieces: readonly Piece[];
  /** How many locations may be lost; -1 if the chunk is. */
  lossesTolerated: number;
  /** Whether pieces are missing that its locations have room for. */
  isUnderreplicated: boolean;
}

interface Finding {
  pieces: readonly Piece[];
  /** Known only from reading, so a listing must not bring them back. */
  corrupt?: readonly Piece[];
  isLost?: boolean;
}

/** Keeps the pieces of every chunk as its owners want them: lists the locations, reads all data slowly, and repairs. */
export class Scrubber {
  readonly counts = { checked: 0, repaired: 0, failed: 0 };
  /** A chunk without a finding is taken to be as it was written. */
  private readonly findings = new Map<ChunkId, Finding>();
  /** Their owners have changed, and may want other pieces. */
  private readonly changed = new Set<ChunkId>();
  /** To be read and repaired. */
  private readonly queue = new Set<ChunkId>();
  /** Those that were last seen lacking something. */
  private readonly suspects = new Set<ChunkId>();
  /** Told together, since finding whose they are takes a look at every node. */
  private readonly untoldLosses = new Map<ChunkId, string>();
  private readonly retryTimes = new Map<ChunkId, number>();
  private readonly stopping = new AbortController();
  private work: Promise<unknown> = Promise.resolve();
  private isStarted = false;
  private isDraining = false;

  constructor(
    private readonly master: Master,
    private readonly ledger: Ledger,
    private readonly options: ScrubberOptions,
  ) {
    ledger.onChunk((id) => {
      if (!this.isStarted) return;
      this.changed.add(id);
      this.drainSoon();
    });
  }

  start(): void {
    // The first survey weighs the chunks that were loaded.
    void this.ledger.total;
    this.isStarted = true;
    for (const loop of [this.keepSurveying(), this.keepReading()]) loop.catch((error) => this.report(error));
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await this.work;
  }

  /** A reader has met a fault. */
  suspect(id: ChunkId): void {
    this.enqueue(id);
    this.drainSoon();
  }

  health(chunk: HeldChunk): ChunkHealth {
    const pieces = this.piecesOf(chunk);
    const isLost = this.findings.get(chunk.ref.id)?.isLost;
    const tolerated = lossesTolerated(pieces, chunk.ref.erasure);
    return {
      pieces,
      // Pieces that are each corrupt somewhere may still add up to the chunk.
      lossesTolerated: isLost ? -1 : Math.max(tolerated, isLost === false ? 0 : -1),
      isUnderreplicated: this.missingCount(chunk, pieces) > 0,
    };
  }

  /** A few chunks, among which are all that are known to be lost or underreplicated. */
  troubled(): HeldChunk[] {
    const { chunks } = this.ledger.total;
    return [...new Set([...this.suspects, ...this.changed])].flatMap((id) => chunks.get(id) ?? []);
  }

  /** How many pieces would have to be written. */
  missingCount(chunk: HeldChunk, pieces: readonly Piece[]): number {
    return without(this.plannedFor(chunk, pieces), pieces).length;
  }

  /** Reads every piece of a chunk, which the caller holds. What is wrong is repaired afterwards. */
  async inspect(id: ChunkId): Promise<Inspection> {
    const found = await this.options.workers.call("inspectChunk", id);
    this.record(id, found);
    if (this.suspects.has(id) && !found.loss) this.suspect(id);
    return found;
  }

  /** Lists every location, and repairs what is missing or misplaced. Resolves when that is done. */
  async survey(): Promise<void> {
    await this.inTurn(() => this.listAndWeigh());
    await this.inTurn(() => this.drain());
  }

  private get isOver(): boolean {
    return this.stopping.signal.aborted || this.master.state.isStopped;
  }

  private report(error: unknown): void {
    if (!this.isOver) this.options.onError(error);
  }

  /** A listing removes unfinished files, so it must never overlap a repair. */
  private inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = this.work.then(step);
    this.work = result.catch(() => {});
    return result;
  }

  private pause(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.stopping.signal, ref: false });
  }

  private async keepSurveying(): Promise<void> {
    while (!this.isOver) {
      const tookMs = await this.inTurn(async () => {
        const start = performance.now();
        await this.listAndWeigh().catch((error) => this.report(error));
        return performance.now() - start;
      });
      this.drainSoon();
      const hasDisks = this.options.store.locations.some(({ isRemote }) => !isRemote);
      const pauseMs = Math.max(
        hasDisks ? SURVEY_PAUSE_MS_MIN : REMOTE_SURVEY_PAUSE_MS_MIN,
        tookMs * SURVEY_PAUSE_FACTOR,
      );
      await this.pause(Math.min(pauseMs, SURVEY_PAUSE_MS_MAX, this.options.periodMs));
    }
  }

  private async keepReading(): Promise<void> {
    for (let pauseMs = FIRST_PASS_PAUSE_MS; !this.isOver; pauseMs *= 2) {
      await this.pause(Math.min(pauseMs, this.options.periodMs));
      const ids = [...this.ledger.total.chunks.keys()];
      // A server that is often restarted would otherwise never get to the end.
      const first = Math.floor(Math.random() * ids.length);
      for (const id of [...ids.slice(first), ...ids.slice(0, first)]) {
        const chunk = this.ledger.total.chunks.get(id);
        if (!chunk || this.isKeptRemotely(chunk)) continue;
        await this.inTurn(() => this.repair(id));
        const bytes = diskSpaceOf(chunk.ref, this.piecesOf(chunk).length);
        await this.pause((1000 * Math.max(bytes, CHUNK_COST_BYTES_MIN)) / PASS_BYTES_PER_SECOND);
      }
    }
  }

  /** Reading these would make the server's traffic follow the bytes stored. A listing still misses a lost one. */
  private isKeptRemotely(chunk: HeldChunk): boolean {
    const { locations } = this.options.store;
    return (
      !this.suspects.has(chunk.ref.id) &&
      this.piecesOf(chunk).every(({ location }) => locations[location].isRemote)
    );
  }

  private requisitionOf(chunk: HeldChunk): Requisition {
    return { copies: copiesWanted(chunk), erasure: chunk.ref.erasure };
  }

  private piecesOf({ ref }: HeldChunk): readonly Piece[] {
    const found = this.findings.get(ref.id);
    if (found) return found.pieces;
    const { medium, spread } = ref.written ?? { medium: DEFAULT_MEDIUM, spread: 1 };
    const used = this.options.store
      .candidatesFor(ref.id)
      .filter((each) => each.medium === medium)
      .slice(0, spread);
    return planPieces({ copies: new Map([[medium, spread]]), erasure: ref.erasure }, used);
  }

  private plannedFor(chunk: HeldChunk, pieces: readonly Piece[]): Piece[] {
    return planPieces(this.requisitionOf(chunk), this.options.store.candidatesFor(chunk.ref.id), pieces);
  }

  /** Whether the chunk's pieces are other than they should be. */
  private assess(chunk: HeldChunk): boolean {
    const { id } = chunk.ref;
    const pieces = this.piecesOf(chunk);
    const planned = this.plannedFor(chunk, pieces);
    const { corrupt, isLost } = this.findings.get(id) ?? {};
    const fits =
      pieces.length > 0 && planned.length === pieces.length && without(planned, pieces).length === 0;
    if (fits && !isLost && !corrupt?.length) this.suspects.delete(id);
    else this.suspects.add(id);
    return this.suspects.has(id);
  }

  private enqueue(id: ChunkId): void {
    if (this.isStarted && (this.retryTimes.get(id) ?? 0) <= performance.now()) this.queue.add(id);
  }

  private postpone(id: ChunkId): void {
    this.retryTimes.set(id, performance.now() + Math.min(RETRY_MS, this.options.periodMs));
  }

  private async listAndWeigh(): Promise<void> {
    const { store, beforeSurvey } = this.options;
    await beforeSurvey().catch((error) => this.report(error));
    // A chunk that is newer than the listing may be missed by it.
    const known = [...this.ledger.total.chunks.keys()];
    const listed = new Map<ChunkId, Piece[]>();
    const leftovers: (() => Promise<void>)[] = [];
    for (const [index, location] of store.locations.entries()) {
      try {
        for await (const name of location.list()) {
          if (this.isOver) return;
          const piece = parsePieceName(name);
          if (piece) getOrAdd(listed, piece.id, () => []).push({ location: index, part: piece.part });
          else if (location.isUnfinished(name)) leftovers.push(() => location.remove(name));
        }
      } catch (error) {
        this.report(YtError.from(error).at(`Cannot list the location ${location.address}`));
        if (error instanceof Outage) return;
      }
      await this.findAbandonedUploads(location, leftovers).catch((error) => this.report(error));
    }
    await store.catchUpOnRemovals().catch((error) => this.report(error));
    for (const [i, id] of known.entries()) {
      if (i % SLICE_CHUNKS === SLICE_CHUNKS - 1) await setImmediate();
      const chunk = this.ledger.total.chunks.get(id);
      if (chunk) this.weigh(chunk, listed.get(id) ?? []);
    }
    // A location that was away when its chunks were removed brings them back.
    const { state, collector } = this.master;
    const isOrphan = (id: ChunkId): boolean => epochOfChunk(id) < state.epoch && !collector.isInUse(id);
    const hasOrphans = [...listed.keys()].some(isOrphan);
    if (!hasOrphans && leftovers.length === 0) return;
    try {
      // A disk may have been changed since the first look.
      await beforeSurvey();
    } catch {
      return; // The next survey tells why.
    }
    if (hasOrphans) collector.sweep();
    for (const remove of leftovers) await remove().catch((error) => this.report(error));
  }

  private async findAbandonedUploads(location: Location, removals: (() => Promise<void>)[]): Promise<void> {
    for await (const { name, abort } of location.listUploads?.() ?? []) {
      const id = parsePieceName(name)?.id;
      if (id && epochOfChunk(id) < this.master.state.epoch) removals.push(abort);
    }
  }

  private weigh(chunk: HeldChunk, listed: readonly Piece[]): void {
    const { id } = chunk.ref;
    const earlier = this.findings.get(id);
    const pieces = without(listed, earlier?.corrupt ?? []);
    const isSame = earlier?.pieces.length === pieces.length && without(pieces, earlier.pieces).length === 0;
    if (!isSame) {
      this.findings.set(id, { pieces, corrupt: earlier?.corrupt });
      this.retryTimes.delete(id);
    }
    if (this.assess(chunk) && !this.findings.get(id)?.isLost) this.enqueue(id);
  }

  private drainSoon(): void {
    if (this.isDraining) return;
    this.isDraining = true;
    this.inTurn(async () => {
      await setImmediate();
      this.isDraining = false;
      await this.drain();
    }).catch((error) => this.report(error));
  }

  private async drain(): Promise<void> {
    let weighed = 0;
    for (const id of this.changed) {
      if (++weighed % SLICE_CHUNKS === 0) await setImmediate();
      const chunk = this.ledger.total.chunks.get(id);
      this.changed.delete(id);
      this.retryTimes.delete(id);
      if (!chunk) for (const known of [this.findings, this.suspects]) known.delete(id);
      else if (this.assess(chunk)) this.enqueue(id);
    }
    for (const id of this.queue) {
      await this.repair(id);
      this.queue.delete(id);
    }
    if (this.untoldLosses.size > 0) this.options.onLosses(this.untoldLosses);
    this.untoldLosses.clear();
  }

  private async repair(id: ChunkId): Promise<void> {
    const { workers, onRepair } = this.options;
    const chunk = this.ledger.total.chunks.get(id);
    if (!chunk || this.isOver) return;
    const requisition = this.requisitionOf(chunk);
    await this.master.collector.holding([chunk.ref], async () => {
      try {
        // No copy is dropped for a change that a crash could undo.
        await this.master.state.durable();
        const result = await workers.call("repairChunk", { id, requisition });
        this.record(id, result);
        if (result.writtenCount > 0) {
          this.counts.repaired++;
          onRepair(id, result.writtenCount);
        }
        if (result.failure) throw YtError.fromData(result.failure);
        // What could not be put right now, such as a copy for a dead disk, is not tried at every listing.
        if (this.suspects.has(id)) this.postpone(id);
      } catch (error) {
        this.counts.failed++;
        this.postpone(id);
        this.report(YtError.from(error).at(`Cannot repair chunk ${id}`, { chunk_id: id }));
      }
    });
  }

  private record(id: ChunkId, { intact, corrupt, loss }: Inspection): void {
    this.counts.checked++;
    const chunk = this.ledger.total.chunks.get(id);
    if (!chunk) return;
    if (loss && !this.findings.get(id)?.isLost) this.untoldLosses.set(id, loss);
    this.findings.set(id, { pieces: intact, corrupt, isLost: loss !== undefined });
    this.assess(chunk);
  }
}
