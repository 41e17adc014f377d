import { setTimeout as sleep } from "node:timers/promises";
import { quote } from "../base/bytes.js";
import { Groups } from "../base/collections.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { Master } from "../cypress/master.js";
import type { Records } from "../cypress/state-machine.js";
import type { YsonMap } from "../yson/node.js";
import type { Cell, CellView } from "./model.js";
import { CELL, type FleetObjects } from "./objects.js";
import type { Session } from "./sessions.js";

/** After this a cell moves anyway, which loses nothing: its changelog is durable. */
const DRAIN_TIMEOUT_MS = 30_000;
/** A cell that cannot recover must not cost a commit every few milliseconds. */
const RESTART_PAUSE_MS = 1000;

export interface TabletUsage {
  tabletCount: number;
  staticMemory: number;
}

/** What the fleet asks of those who keep the tablets. */
export interface TabletHooks {
  /** Before a planned move: lets the commits that have begun finish. */
  drain(cell: Guid): Promise<void>;
  /** Moves the tablets of a retiring cell to the other cells of its bundle. Called until it has none. */
  evacuate(cell: Guid): Promise<void>;
  /** Moves tablets from the fullest cells of a bundle to the emptiest. Called if their counts differ by more than 1. */
  rebalance(bundle: string): Promise<void>;
  /** Its mounted tablets, and whether they have recovered at its present epoch. */
  cellUsage(cell: Guid): TabletUsage & { isReady: boolean };
  /** The tablets of all its tables, mounted or not. */
  bundleUsage(bundle: string): TabletUsage;
}

/** Where a cell is served. */
export interface Placement {
  cell: Guid;
  epoch: number;
  /** The node's address. */
  node: string;
  host: string;
  port: number;
  secret: string;
}

/** A cell in the hands of one session. */
interface Grant {
  session: Session;
  placement: Placement;
  /** The first orders that have it. They are given only once the epoch is durable. */
  revision?: number;
  isDraining?: boolean;
  time: number;
}

const NO_TABLETS: TabletHooks = {
  async drain() {},
  async evacuate() {},
  async rebalance() {},
  cellUsage: () => ({ tabletCount: 0, staticMemory: 0, isReady: true }),
  bundleUsage: () => ({ tabletCount: 0, staticMemory: 0 }),
};

/** The records of cells, and the handing of cells to nodes. */
export class Cells {
  readonly records: Records<Cell>;
  readonly listeners: ((cell: Guid) => void)[] = [];
  hooks = NO_TABLETS;
  private readonly byBundle = new Groups<string, Guid, Cell>();
  private readonly byAddress = new Groups<string | undefined, Guid, Cell>();
  private readonly grants = new Map<Guid, Grant>();
  private readonly evacuating = new Set<Guid>();
  /** Cells that failed as soon as they had started. */
  private readonly resting = new Set<Guid>();
  /** The bundles with new cells. In others, tablets stay where they were mounted. */
  private readonly unsettled = new Set<string>();
  private readonly rebalancing = new Set<string>();

  constructor(
    private readonly master: Master,
    private readonly objects: FleetObjects,
    private readonly onChange: () => void,
    private readonly onError: (error: unknown) => void,
  ) {
    this.records = master.state.define<Cell>("tablet_cell").onChange((before, after) => {
      if (before && !after) this.byBundle.delete(before.bundle, before.id);
      if (before) this.byAddress.delete(before.address, before.id);
      if (after) {
        this.byBundle.set(after.bundle, after.id, after);
        this.byAddress.set(after.address, after.id, after);
      }
      onChange();
    });
    objects.removalListeners.push(({ type, id }) => type === CELL && this.retireRemoved(id));
  }

  ofBundle(name: string): Cell[] {
    return [...this.byBundle.of(name).values()];
  }

  onNode(address: string): Cell[] {
    return [...this.byAddress.of(address).values()];
  }

  views(): CellView[] {
    return Array.from(this.records.values(), (cell) => ({
      ...cell,
      isLive: this.grants.has(cell.id),
      tabletCount: this.hooks.cellUsage(cell.id).tabletCount,
    }));
  }

  placement(id: Guid): Placement | undefined {
    const grant = this.grants.get(id);
    return grant?.revision !== undefined && grant.revision <= grant.session.followedRevision
      ? grant.placement
      : undefined;
  }

  /** Call inside a mutation, like `retire`. */
  create(bundle: string, attributes: YsonMap = new Map()): Guid {
    const id = this.objects.createCell(attributes);
    this.records.set(id, { id, bundle, epoch: 0 });
    return id;
  }

  retire(id: Guid): void {
    this.records.set(id, { ...(this.records.get(id) as Cell), isRetiring: true });
  }

  /** Puts a cell on a node, or on none. One that is being served is drained, and moves in a later round. */
  move(id: Guid, to: Session | undefined): void {
    const present = this.grants.get(id);
    if (present) {
      if (!present.isDraining) void this.drain(id, present);
      return;
    }
    if (this.resting.has(id)) return;
    const { state } = this.master;
    const cell = this.records.get(id) as Cell;
    const epoch = cell.epoch + 1;
    state.mutate(() => this.records.set(id, { ...cell, epoch, address: to?.address }));
    if (!to) return;
    const { address: node, host, port, secret } = to;
    const grant: Grant = {
      session: to,
      placement: { cell: id, epoch, node, host, port, secret },
      time: performance.now(),
    };
    this.grants.set(id, grant);
    if (cell.epoch === 0) this.unsettled.add(cell.bundle);
    const order = (): void => {
      if (this.grants.get(id) !== grant) return;
      to.cells.set(id, epoch);
      grant.revision = to.revise();
    };
    // If the commit fails, this master is thrown away.
    state.durable().then(order, () => {});
  }

  /** Takes a cell from its session. Its next placement has a new epoch. */
  revoke(id: Guid): void {
    const grant = this.grants.get(id);
    if (!grant) return;
    const wasServed = this.placement(id) !== undefined;
    this.grants.delete(id);
    if (grant.session.cells.delete(id)) grant.session.revise();
    this.onChange();
    if (wasServed) this.announce(id);
  }

  /** Has a cell that failed start again. */
  restart(id: Guid): void {
    const pauseMs = (this.grants.get(id)?.time ?? 0) + RESTART_PAUSE_MS - performance.now();
    if (pauseMs > 0) {
      this.resting.add(id);
      const wake = (): void => {
        this.resting.delete(id);
        this.onChange();
      };
      setTimeout(wake, pauseMs).unref();
    }
    this.revoke(id);
  }

  revokeAll({ address }: Session): void {
    for (const { id } of this.onNode(address)) this.revoke(id);
  }

  /** Tells of the cells that the node has taken since it followed `earlierRevision`. */
  confirm(session: Session, earlierRevision: number): void {
    for (const id of [...session.cells.keys()])
      if ((this.grants.get(id)?.revision ?? 0) > earlierRevision && this.placement(id)) this.announce(id);
  }

  /** Removes the retiring cells that have no tablets, and has the others emptied. Returns whether any are left. */
  finishRetirements(): boolean {
    let isWaiting = false;
    for (const { id, isRetiring } of [...this.records.values()]) {
      if (!isRetiring) continue;
      const isEmpty = !this.evacuating.has(id) && this.hooks.cellUsage(id).tabletCount === 0;
      if (isEmpty) this.master.state.mutate(() => this.remove(id));
      else if (!this.evacuating.has(id)) void this.evacuate(id);
      isWaiting ||= !isEmpty;
    }
    return isWaiting;
  }

  /** Evens out the bundles that have new cells, once all their cells serve. Returns whether any are left to do. */
  spreadTablets(): boolean {
    for (const bundle of this.unsettled) {
      const cells = this.ofBundle(bundle);
      const usages = cells.map(({ id }) => this.hooks.cellUsage(id));
      const isAtRest = cells.every(
        ({ id, isRetiring }, i) => !isRetiring && this.placement(id) && usages[i].isReady,
      );
      if (!isAtRest || this.rebalancing.has(bundle)) continue;
      this.unsettled.delete(bundle);
      const counts = usages.map(({ tabletCount }) => tabletCount).sort((a, b) => a - b);
      if ((counts.at(-1) ?? 0) > counts[0] + 1) void this.rebalance(bundle);
    }
    return this.unsettled.size > 0;
  }

  private async rebalance(bundle: string): Promise<void> {
    this.rebalancing.add(bundle);
    await this.hooks.rebalance(bundle).catch(this.onError);
    this.rebalancing.delete(bundle);
  }

  private remove(id: Guid): void {
    const { versions, state } = this.master;
    this.records.delete(id);
    state.afterMutation(() => this.revoke(id));
    const node = versions.nodes.get(id);
    // Not through the tree: a user's lock on the cell must not keep its node from being released.
    if (node?.attached) versions.setChild(undefined, node.parent as Guid, id, undefined);
  }

  /** A user has removed the cell from the tree. Its record stays for as long as it has tablets. */
  private retireRemoved(id: Guid): void {
    const cell = this.records.get(id);
    if (!cell) return;
    const hasTablets = (each: Cell): boolean => this.hooks.cellUsage(each.id).tabletCount > 0;
    if (hasTablets(cell)) this.retire(id);
    else this.remove(id);
    const left = this.ofBundle(cell.bundle);
    if (left.every(({ isRetiring }) => isRetiring) && left.some(hasTablets)) {
      throw failure(
        `Cell ${id} cannot be removed: it is the last of bundle ${quote(cell.bundle)}, which has mounted tablets`,
      );
    }
  }

  private async drain(id: Guid, grant: Grant): Promise<void> {
    grant.isDraining = true;
    if (this.placement(id)) {
      const patience = sleep(DRAIN_TIMEOUT_MS, undefined, { ref: false });
      await Promise.race([this.hooks.drain(id).catch(this.onError), patience]);
    }
    if (this.grants.get(id) === grant) this.revoke(id);
  }

  private async evacuate(id: Guid): Promise<void> {
    this.evacuating.add(id);
    await this.hooks.evacuate(id).catch(this.onError);
    this.evacuating.delete(id);
    // Else the next try waits for the next tick.
    if (this.hooks.cellUsage(id).tabletCount === 0) this.onChange();
  }

  private announce(id: Guid): void {
    for (const listener of this.listeners) listener(id);
  }
}
