import { Groups } from "../../base/collections.js";
import { Code, YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import type { Accounts } from "../../cypress/accounts/accounts.js";
import { dynamicOf } from "../../cypress/dynamic/state.js";
import type { Master } from "../../cypress/master.js";
import { PATIENCE_MS } from "../../jobs/dynamic/requests.js";
import { type Tick, tickOfTime, timeOfTick } from "../../rows/ticks.js";
import type { Fleet } from "../fleet.js";
import { Changelog } from "./changelog.js";
import { Clock } from "./clock.js";
import { planCompaction } from "./compaction-plan.js";
import { type Link, Links, type NodeLoad } from "./links.js";
import { type Chore, LiveTablet, type Surroundings, trimmed } from "./live-tablet.js";

const ROUND_MS = 500;
/** A chore that has failed waits this long. */
const RETRY_MS = 2000;
/** Each record has an entry in the server's memory, and a flush deletes them all in one commit. */
const RECORDS_MAX = 20_000;
/** At once on one node. */
const FLUSHES_MAX = 4;
const COMPACTIONS_MAX = 1;

/** Why something cannot be done yet. It is made only if the wait is given up. */
export type Obstacle = () => YtError;

/** Keeps every mounted tablet on its cell's node, and decides when it is flushed and compacted. */
export class Keeper implements Surroundings {
  readonly clock: Clock;
  readonly changelog: Changelog;
  readonly links: Links;
  /** By mount id. */
  readonly tablets = new Map<Guid, LiveTablet>();
  readonly byCell = new Groups<Guid, Guid, LiveTablet>();
  private readonly byTable = new Groups<Guid, Guid, LiveTablet>();
  private readonly changedTables = new Set<Guid>();
  /** The tick through which somebody waits for a tablet to be flushed. */
  private readonly wantedFlushes = new WeakMap<LiveTablet, Tick>();
  /** The chunks of each tablet when no compaction was due for them. */
  private readonly settled = new WeakMap<LiveTablet, unknown>();
  private readonly waiters = new Set<() => void>();
  /** Those that wait for others' recoveries to end. */
  private readonly unrecovered = new Set<LiveTablet>();
  private recoveringBytes = 0;
  private timer: NodeJS.Timeout | undefined;

  /** A recovery has its changelog in the server's memory, and those that run at once share `recoveryBytesMax`. */
  constructor(
    readonly master: Master,
    readonly accounts: Accounts,
    fleet: Fleet,
    private readonly recoveryBytesMax: number,
    private readonly onError: (error: unknown) => void,
  ) {
    const { state, versions } = master;
    this.clock = new Clock(state);
    this.changelog = new Changelog(state, (mount, bytes) => {
      const link = this.tablets.get(mount)?.link;
      if (link) link.load.used += bytes;
    });
    this.links = new Links(fleet, (cell) => this.tendAll(this.byCell.of(cell).values()));
    versions.nodes.onChange((before, after) => {
      if (dynamicOf(before) ?? dynamicOf(after)) this.changedTables.add((before ?? after)?.id as Guid);
    });
    state.afterLoad(async () => this.reconcile(false));
    state.beforeEnd(() => {
      if (this.changedTables.size > 0) state.afterMutation(() => this.reconcile(true));
    });
  }

  start(): void {
    this.timer = setInterval(() => this.tendAll(this.tablets.values()), ROUND_MS).unref();
  }

  close(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.links.close();
    this.wake();
  }

  /** Runs `act` as soon as `check` finds no obstacle, with nothing in between. `check` throws if waiting is of no use. */
  async when<T>(check: () => Obstacle | undefined, act: () => T, signal: () => AbortSignal): Promise<T> {
    const deadline = performance.now() + PATIENCE_MS;
    for (let obstacle = check(); obstacle; obstacle = check()) {
      signal().throwIfAborted();
      if (performance.now() > deadline || !this.timer) throw obstacle();
      await new Promise<void>((resolve) => this.waiters.add(resolve));
    }
    return act();
  }

  /** Why the tablet's node cannot be asked now, if it cannot. */
  unserved(tablet: LiveTablet): Obstacle | undefined {
    const { cell } = tablet.mount;
    if (tablet.link && tablet.link === this.links.to(cell)) return undefined;
    return () => {
      const fault = tablet.faults.get("recovery")?.error.message ?? "that has not ended yet";
      const isLinked = this.links.to(cell) !== undefined;
      return tablet.placed(
        isLinked
          ? new YtError(Code.Unavailable, `it is being recovered from its changelog: ${fault}`)
          : this.links.whyClosed(cell),
      );
    };
  }

  /** Resolves when what the tablets were written up to the tick is in chunks. */
  async flush(tablets: readonly LiveTablet[], tick: Tick, signal: AbortSignal): Promise<void> {
    for (const tablet of tablets)
      this.wantedFlushes.set(tablet, Math.max(tick, this.wantedFlushes.get(tablet) ?? 0));
    const startTime = Date.now();
    this.tendAll(tablets);
    for (const tablet of tablets) {
      const isDone = (): boolean => tablet.isGone || tablet.backlog.oldestTick > tick;
      // A flush takes as long as it takes, but a tablet that is not served gets only the usual wait.
      while (!isDone()) {
        await this.when(
          () => (isDone() ? undefined : this.unserved(tablet)),
          () => {},
          () => signal,
        );
        const fault = tablet.faults.get("flush");
        if (isDone()) break;
        if (fault && fault.time >= startTime) throw fault.error;
        signal.throwIfAborted();
        await new Promise<void>((resolve) => this.waiters.add(resolve));
      }
    }
  }

  /** Call after a write. */
  noteWrite(tablet: LiveTablet, { load }: Link): void {
    if (this.isFull(tablet) && !tablet.running.has("flush")) this.tend(tablet);
    this.relieve(load);
  }

  private wake(): void {
    for (const resolve of this.waiters) resolve();
    this.waiters.clear();
  }

  private reconcile(isNew: boolean): void {
    const ids = [...this.changedTables];
    this.changedTables.clear();
    for (const id of ids) {
      const table = this.master.versions.nodes.get(id);
      const before = new Map(this.byTable.of(id));
      for (const tablet of before.values()) this.byCell.delete(tablet.mount.cell, tablet.mount.id);
      for (const [index, { mount }] of dynamicOf(table)?.tablets.entries() ?? []) {
        if (!mount || !table) continue;
        const tablet = before.get(mount.id) ?? new LiveTablet(this, table, index, isNew);
        if (before.delete(mount.id)) tablet.follow(table, index);
        this.tablets.set(mount.id, tablet);
        this.byTable.set(id, mount.id, tablet);
        this.byCell.set(mount.cell, mount.id, tablet);
      }
      for (const [mount, tablet] of before) {
        tablet.detach();
        tablet.isGone = true;
        this.tablets.delete(mount);
        this.byTable.delete(id, mount);
      }
    }
    // Not at once: whoever made the mutation may be in the middle of something.
    queueMicrotask(() => this.tendAll(ids.flatMap((id) => [...this.byTable.of(id).values()])));
  }

  private tendAll(tablets: Iterable<LiveTablet>): void {
    const loads = new Set<NodeLoad>();
    for (const tablet of [...tablets]) {
      try {
        this.tend(tablet);
      } catch (error) {
        this.onError(error);
      }
      if (tablet.link) loads.add(tablet.link.load);
    }
    for (const load of loads) this.relieve(load);
    this.wake();
  }

  private tabletsOn({ cells }: NodeLoad): LiveTablet[] {
    return [...cells].flatMap((cell) => [...this.byCell.of(cell).values()]);
  }

  /** Does whatever is due. */
  private tend(tablet: LiveTablet): void {
    const link = this.links.to(tablet.mount.cell);
    if (tablet.link && tablet.link !== link) tablet.detach();
    if (tablet.isGone || !this.timer || this.master.state.isStopped) return;
    const { mount, backlog, settings } = tablet;
    const isStopping = mount.state === "freezing" || mount.state === "unmounting";
    if (isStopping && backlog.rowCount === 0) {
      const next = mount.state === "freezing" ? { ...mount, state: "frozen" as const } : undefined;
      tablet.store(() => ({ ...tablet.stored, mount: next }));
      return;
    }
    if (!link) return;
    if (!tablet.link) {
      this.beginRecovery(tablet, link);
      return;
    }
    const isOld =
      Date.now() - timeOfTick(backlog.oldestTick) > (settings.flushPeriodMs ?? Number.POSITIVE_INFINITY);
    const isWanted = backlog.oldestTick <= (this.wantedFlushes.get(tablet) ?? 0);
    if (isStopping || isOld || isWanted || this.isFull(tablet)) this.beginFlush(tablet, link);
    if (settings.isInMemory && !tablet.isPreloaded)
      this.begin(tablet, "preload", link, () => tablet.preload(link));
    if (mount.state !== "mounted") return;
    if (tablet.isOrdered) this.expire(tablet);
    this.beginCompaction(tablet, link);
  }

  private isFull({ backlog, settings }: LiveTablet): boolean {
    return backlog.memoryBytes >= settings.storeBytesMax || backlog.ticks.size >= RECORDS_MAX;
  }

  /** Flushes the largest stores of a node until half of its memory will be free. */
  private relieve(load: NodeLoad): void {
    const isPressed = (): boolean =>
      (load.used - load.leaving) * 2 > load.limit && load.flushCount < FLUSHES_MAX;
    if (!isPressed() || !this.timer || this.master.state.isStopped) return;
    for (const tablet of this.tabletsOn(load).sort((a, b) => b.backlog.memoryBytes - a.backlog.memoryBytes)) {
      if (!isPressed()) return;
      if (tablet.link) this.beginFlush(tablet, tablet.link);
    }
  }

  private mayRecover({ backlog: { memoryBytes } }: LiveTablet): boolean {
    const { recoveringBytes: others } = this;
    return memoryBytes === 0 || others === 0 || others + memoryBytes <= this.recoveryBytesMax;
  }

  private beginRecovery(tablet: LiveTablet, link: Link): void {
    if (!this.mayRecover(tablet)) {
      this.unrecovered.add(tablet);
      return;
    }
    const { memoryBytes } = tablet.backlog;
    this.begin(tablet, "recovery", link, async () => {
      this.recoveringBytes += memoryBytes;
      try {
        await tablet.recover(link);
      } finally {
        this.recoveringBytes -= memoryBytes;
        for (const next of this.unrecovered) {
          if (!this.mayRecover(next)) break;
          this.unrecovered.delete(next);
          this.tendAll([next]);
        }
      }
    });
  }

  private beginFlush(tablet: LiveTablet, link: Link): void {
    const { load } = link;
    const { memoryBytes } = tablet.backlog;
    if (memoryBytes === 0 || load.flushCount >= FLUSHES_MAX) return;
    this.begin(tablet, "flush", link, async () => {
      load.flushCount++;
      load.leaving += memoryBytes;
      try {
        await tablet.flush(link);
      } finally {
        load.flushCount--;
        load.leaving -= memoryBytes;
      }
    });
  }

  private beginCompaction(tablet: LiveTablet, link: Link): void {
    const { load } = link;
    const { chunks, layout, settings } = tablet;
    if (load.compactionCount >= COMPACTIONS_MAX || this.settled.get(tablet) === chunks) return;
    const first = planCompaction(chunks, layout, settings, Date.now());
    if (first === undefined) {
      if (settings.compactionPeriodMs === undefined) this.settled.set(tablet, chunks);
      return;
    }
    this.begin(tablet, "compaction", link, async () => {
      load.compactionCount++;
      await tablet.compact(link, first).finally(() => load.compactionCount--);
    });
  }

  /** Trims the chunks of an ordered tablet that retention lets go. */
  private expire(tablet: LiveTablet): void {
    const { versionsMin, versionsMax, ttlMinMs, ttlMaxMs } = tablet.settings;
    if (versionsMin > 0) return;
    const ttlMs = versionsMax === 0 ? ttlMinMs : Math.max(ttlMinMs, ttlMaxMs);
    const { chunks } = tablet;
    const young = chunks.findIndex(({ tick }) => tick >= tickOfTime(Date.now() - ttlMs));
    const last = chunks[(young < 0 ? chunks.length : young) - 1];
    if (last) tablet.store(() => trimmed(this.master, tablet.stored, (last.firstRow ?? 0) + last.rowCount));
  }

  private begin(tablet: LiveTablet, chore: Chore, link: Link, work: () => Promise<void>): void {
    const { running, faults } = tablet;
    const earlier = faults.get(chore);
    if (running.has(chore) || (earlier && Date.now() - earlier.time < RETRY_MS)) return;
    running.add(chore);
    const onFailure = (thrown: unknown): void => {
      // Then the tablet is on its way to another node, or nowhere.
      if (
        !link.isOpen ||
        tablet.isGone ||
        link.placement.cell !== tablet.mount.cell ||
        this.master.state.isStopped
      )
        return;
      const error = tablet.placed(YtError.from(thrown).at(`the ${chore} has failed`));
      faults.set(chore, { error, time: Date.now() });
      if (!earlier) this.onError(error);
    };
    void work()
      .then(() => faults.delete(chore), onFailure)
      .then(() => {
        running.delete(chore);
        // Others may have been waiting for their turn.
        this.tendAll(
          chore === "flush" || chore === "compaction" ? [tablet, ...this.tabletsOn(link.load)] : [tablet],
        );
      });
  }
}
