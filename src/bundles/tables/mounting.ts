// The commands that change the state of tablets. Each is one mutation, outside any transaction.
import { type ByteString, quote, toText } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import { failure, YtError } from "../../base/errors.js";
import { type Guid, objectGuid } from "../../base/guid.js";
import type { TabletChunk } from "../../chunks/versioned/tablet-chunk.js";
import { readSettings } from "../../cypress/dynamic/settings.js";
import {
  dynamicOf,
  hasMounts,
  type MountState,
  storeDynamic,
  type Tablet,
} from "../../cypress/dynamic/state.js";
import { EXCLUSIVE } from "../../cypress/locks.js";
import type { Node } from "../../cypress/node.js";
import { dataOf } from "../../cypress/system-attributes.js";
import { TabletCode } from "../../tablets/protocol.js";
import type { Fleet } from "../fleet.js";
import { DEFAULT_BUNDLE } from "../model.js";
import type { Keeper } from "./keeper.js";
import { type LiveTablet, TABLET_TYPE_CODE } from "./live-tablet.js";
import type { OpenTable } from "./open-table.js";

export interface TabletRange {
  first_tablet_index?: number;
  last_tablet_index?: number;
}

export function bundleOf(table: Pick<Node, "attributes">): ByteString {
  return (table.attributes.get("tablet_cell_bundle") as ByteString | undefined) ?? DEFAULT_BUNDLE;
}

/** The first index, and the one after the last. */
export function indexesOf({ tabletCount }: OpenTable, range: TabletRange): [number, number] {
  const { first_tablet_index: first = 0, last_tablet_index: last = tabletCount - 1 } = range;
  if (first <= last && last < tabletCount) return [first, last + 1];
  throw failure(`tablets ${first} to ${last} are not a range of its ${tabletCount}, which count from 0`);
}

export function wrongState(index: number, state: string): YtError {
  return new YtError(TabletCode.InvalidState, `its tablet ${index} is ${state}`);
}

/** Runs `body`, with the table and what could not be done to it in front of any error. */
export function attempt<T>(verb: string, { path }: OpenTable, body: () => T): T {
  try {
    return body();
  } catch (error) {
    throw YtError.from(error).at(`Cannot ${verb} ${toText(path)}`, { path: toText(path) });
  }
}

export class Mounting {
  constructor(
    private readonly keeper: Keeper,
    private readonly fleet: Fleet,
  ) {}

  /** `cells` has one for all the tablets of the range, or one for each. */
  mount(user: ByteString, table: OpenTable, range: TabletRange, freezes: boolean, cells?: Guid[]): void {
    const { master, clock } = this.keeper;
    const bundle = this.fleet.bundle(bundleOf(table.node));
    master.access.require({ tx: undefined, user }, "use", bundle.node);
    const [first, end] = indexesOf(table, range);
    const usable = this.fleet.cellsFor(bundle.name);
    const foreign = cells?.find((cell) => !usable.includes(cell));
    if (foreign) throw failure(`bundle ${quote(bundle.name)} has no cell ${foreign}`);
    if (cells && cells.length !== 1 && cells.length !== end - first) {
      throw failure(`"target_cell_ids" must have a cell for each of the ${end - first} tablets`);
    }
    // A transaction that has altered the table would put its own tablets in place of these.
    master.locks.takeImplicit(undefined, table.node.id, EXCLUSIVE);
    // A table that was static has its rows at the tick of that moment.
    const chunks = master.chunkLists.chunks(dataOf(table.node).lists) as TabletChunk[];
    clock.next(chunks.reduce((newest, { tick }) => Math.max(newest, tick), 0));
    const pick = this.picker(table.dynamic.tablets, usable);
    const state = freezes ? "frozen" : "mounted";
    const { settings } = table.dynamic;
    const tablets = this.changed(table, range, (tablet, index) => {
      const { mount } = tablet;
      if (mount && mount.state !== state && !(freezes && mount.state === "freezing"))
        throw wrongState(index, mount.state);
      if (mount) return tablet;
      const cell = cells?.[(index - first) % cells.length] ?? pick();
      return { ...tablet, mount: { id: objectGuid(TABLET_TYPE_CODE), cell, state } };
    });
    storeDynamic(master, table.node, { tablets, settings: readSettings(table.node, settings) });
  }

  /** With `force`, what has not been flushed is lost. */
  unmount(table: OpenTable, range: TabletRange, force: boolean): void {
    this.change(table, range, (tablet) => {
      if (!force && !this.isFlushed(tablet)) return this.inState(tablet, "unmounting");
      // Lost rows may have been trimmed, and new ones with their indexes would count as trimmed too.
      return { ...tablet, flushedRows: Math.max(tablet.flushedRows, tablet.trimmedRows), mount: undefined };
    });
  }

  freeze(table: OpenTable, range: TabletRange): void {
    this.change(table, range, (tablet, index) => {
      const state = tablet.mount?.state ?? "unmounted";
      if (state.startsWith("unmount")) throw wrongState(index, state);
      return this.inState(tablet, this.isFlushed(tablet) ? "frozen" : "freezing");
    });
  }

  unfreeze(table: OpenTable, range: TabletRange): void {
    this.change(table, range, (tablet, index) => {
      const state = tablet.mount?.state ?? "unmounted";
      if (state.startsWith("unmount")) throw wrongState(index, state);
      return this.inState(tablet, "mounted");
    });
  }

  /** The tablets of a table share their settings, so all of them get the new ones. */
  remount(table: OpenTable, range: TabletRange): void {
    const { node, dynamic } = table;
    indexesOf(table, range);
    if (hasMounts(dynamic))
      storeDynamic(this.keeper.master, node, { settings: readSettings(node, dynamic.settings) });
  }

  /** Moves the tablets of a cell to the others of its bundle. Their changelogs are their own, and go with them. */
  evacuate(cell: Guid): void {
    const pickers = new Map<Node, () => Guid>();
    const moves = [...this.keeper.byCell.of(cell).values()].map((tablet): [LiveTablet, Guid] => {
      const { table } = tablet;
      const create = () => this.picker(dynamicOf(table)?.tablets ?? [], this.fleet.cellsFor(bundleOf(table)));
      return [tablet, getOrAdd(pickers, table, create)()];
    });
    this.move(new Map(moves));
  }

  /** Moves tablets from the fullest cells of a bundle to the emptiest, until they differ by at most one. */
  rebalance(bundle: ByteString): void {
    const { byCell } = this.keeper;
    const cells = this.fleet.cellsFor(bundle).map((id) => ({ id, tablets: [...byCell.of(id).values()] }));
    const destinations = new Map<LiveTablet, Guid>();
    for (;;) {
      cells.sort((a, b) => a.tablets.length - b.tablets.length);
      const [emptiest, fullest] = [cells[0], cells[cells.length - 1]];
      if (fullest.tablets.length <= emptiest.tablets.length + 1) break;
      const [tablet] = fullest.tablets.splice(-1);
      emptiest.tablets.push(tablet);
      destinations.set(tablet, emptiest.id);
    }
    this.move(destinations);
  }

  private move(destinations: ReadonlyMap<LiveTablet, Guid>): void {
    const { master } = this.keeper;
    const changed = new Map<Node, Tablet[]>();
    for (const [{ table, index, stored, mount }, cell] of destinations) {
      const tablets = getOrAdd(changed, table, () => [...(dynamicOf(table)?.tablets ?? [])]);
      tablets[index] = { ...stored, mount: { ...mount, cell } };
    }
    master.state.mutate(() => {
      for (const [table, tablets] of changed) storeDynamic(master, table, { tablets });
    });
  }

  /** Gives the cell with the fewest tablets of this table, and among those with the fewest in all. */
  private picker(tablets: readonly Tablet[], cells: readonly Guid[]): () => Guid {
    const loads = cells.map((cell) => ({
      cell,
      own: tablets.filter(({ mount }) => mount?.cell === cell).length,
      all: this.keeper.byCell.of(cell).size,
    }));
    return () => {
      const least = loads.reduce((best, next) =>
        (next.own - best.own || next.all - best.all) < 0 ? next : best,
      );
      least.own++;
      return least.cell;
    };
  }

  private isFlushed({ mount }: Tablet): boolean {
    return !mount || this.keeper.changelog.of(mount.id).rowCount === 0;
  }

  private inState(tablet: Tablet, state: MountState): Tablet {
    return { ...tablet, mount: tablet.mount && { ...tablet.mount, state } };
  }

  private changed(
    table: OpenTable,
    range: TabletRange,
    change: (tablet: Tablet, index: number) => Tablet,
  ): Tablet[] {
    const [first, end] = indexesOf(table, range);
    return table.dynamic.tablets.map((tablet, index) =>
      index >= first && index < end ? change(tablet, index) : tablet,
    );
  }

  private change(
    table: OpenTable,
    range: TabletRange,
    change: (tablet: Tablet, index: number) => Tablet,
  ): void {
    storeDynamic(this.keeper.master, table.node, { tablets: this.changed(table, range, change) });
  }
}
