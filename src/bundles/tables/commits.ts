// A commit is one mutation: it takes a tick and appends a changelog record for each tablet, in whatever cells. The
// nodes are sent the rows at once, on the connections that later reads use, so every read at that tick sees them.
// No reply shows them before the mutation is durable, and if it never is, the nodes start afresh with the master.
import { quote, viewOf } from "../../base/bytes.js";
import { getOrAdd, sum } from "../../base/collections.js";
import { Code, YtError } from "../../base/errors.js";
import { GiB } from "../../base/limits.js";
import { CHUNK_COUNT, DISK_SPACE, diskSpaceIn } from "../../cypress/accounts/resources.js";
import { chargeOf } from "../../cypress/storage-attributes.js";
import { COMMIT_COLUMNS, type TabletRows } from "../../jobs/dynamic/requests.js";
import {
  findValue,
  PAYLOAD_OFFSET,
  ROW_HEADER_BYTES,
  rowEnd,
  valueEnd,
  valueWeight,
} from "../../rows/layout.js";
import { type Tick, timestampOfTick } from "../../rows/ticks.js";
import { STAMP_BYTES, setTick } from "../../rows/versions.js";
import { TabletCode, VERSION_OVERHEAD_BYTES } from "../../tablets/protocol.js";
import type { LockType } from "./conflicts.js";
import type { Keeper, Obstacle } from "./keeper.js";
import type { Link } from "./links.js";
import type { LiveTablet } from "./live-tablet.js";
import { type OpenTable, WRITABLE } from "./open-table.js";

/** A memory store addresses its rows with 31 bits. */
const TABLET_MEMORY_BYTES_MAX = GiB;

/** What one request does to one table. */
export interface Change {
  table: OpenTable;
  parts: TabletRows[];
  lockType: LockType;
  /** If set, the rows are keys, which are only locked. */
  lockMask?: number;
}

function checkAccount({ accounts }: Keeper, tablet: LiveTablet): void {
  const { account: name, medium } = chargeOf(tablet.table);
  for (let account = accounts.all.get(name); account; account = accounts.all.get(account.parentName)) {
    if (account.limits.size === 0) continue;
    const over = accounts
      .violations(account)
      .find((each) => [DISK_SPACE, CHUNK_COUNT, diskSpaceIn(medium)].includes(each));
    if (!over) continue;
    const message = `account ${quote(account.name)} is over its @resource_limits/${over}, so no rows can be written`;
    throw tablet.placed(new YtError(Code.AccountLimitExceeded, message, { resource: over }));
  }
}

/** `slack` is how many times its limit the node may have in memory. */
function fullness(tablet: LiveTablet, { load }: Link, slack: number): Obstacle | undefined {
  if (load.used < load.limit * slack && tablet.backlog.memoryBytes < TABLET_MEMORY_BYTES_MAX)
    return undefined;
  const fault = tablet.faults.get("flush")?.error;
  const obstacle = (): YtError => {
    const message = `node ${load.address} is out of tablet memory: it has ${load.used} bytes to flush, and its "tablet_dynamic" is ${load.limit}`;
    return tablet.placed(new YtError(TabletCode.WritesDisabled, message, {}, fault ? [fault] : []));
  };
  if (fault || load.limit === 0) throw obstacle();
  return obstacle;
}

/** Why the changes cannot be committed yet. Throws if waiting is of no use. */
export function obstacleTo(keeper: Keeper, changes: readonly Change[], slack = 1): Obstacle | undefined {
  let obstacle: Obstacle | undefined;
  for (const { table, parts, lockMask } of changes) {
    for (const [i, { tabletIndex }] of parts.entries()) {
      const tablet = table.tablet(tabletIndex, WRITABLE);
      if (lockMask !== undefined) continue;
      if (i === 0) checkAccount(keeper, tablet);
      obstacle ??= keeper.unserved(tablet) ?? fullness(tablet, tablet.link as Link, slack);
    }
  }
  return obstacle;
}

/** Numbers the rows of an ordered tablet, and fills in the columns that the commit sets. Returns their weight, if counted. */
function placeRows(tablet: LiveTablet, parts: readonly TabletRows[], tick: Tick): number {
  const { names, keyCount } = tablet.layout;
  const [timestampId, weightId] = [...COMMIT_COLUMNS.keys()].map((name) => names.indexOf(name));
  const weightBefore = tablet.stored.flushedWeight + tablet.backlog.dataWeight;
  let rowIndex = tablet.rowCount;
  let weight = 0;
  for (const { bytes } of parts) {
    const view = viewOf(bytes);
    const set = (row: number, id: number, value: bigint): void =>
      view.setBigUint64(findValue(view, row, id) + PAYLOAD_OFFSET, value, true);
    for (let row = 0; row < bytes.length; row = rowEnd(view, row)) {
      set(row, keyCount - 1, BigInt(rowIndex++));
      if (timestampId >= 0) set(row, timestampId, timestampOfTick(tick));
      if (weightId < 0) continue;
      weight++;
      for (
        let value = row + ROW_HEADER_BYTES;
        value < rowEnd(view, row) - STAMP_BYTES;
        value = valueEnd(view, value)
      ) {
        if (view.getUint16(value, true) >= keyCount)
          weight += valueWeight(view, value, valueEnd(view, value));
      }
      set(row, weightId, BigInt(weightBefore + weight));
    }
  }
  return weight;
}

function append(keeper: Keeper, tablet: LiveTablet, parts: readonly TabletRows[], tick: Tick): void {
  for (const { bytes } of parts) {
    const view = viewOf(bytes);
    for (let end = 0; end < bytes.length; ) {
      end = rowEnd(view, end);
      setTick(view, end, tick);
    }
  }
  const rowCount = sum(parts, (part) => part.rowCount);
  const memoryBytes =
    sum(parts, ({ bytes, keyBytes }) => bytes.length + keyBytes) + rowCount * VERSION_OVERHEAD_BYTES;
  const dataWeight = tablet.isOrdered ? placeRows(tablet, parts, tick) : 0;
  const mount = tablet.mount.id;
  const versions = parts.map((part) => part.bytes);
  const bytes = keeper.changelog.append(mount, tick, versions, { rowCount, memoryBytes, dataWeight });
  keeper.master.state.afterMutation(() => {
    const link = tablet.link as Link;
    link.peer.notify("write", { mount, bytes });
    // Not at once: a flush is a mutation of its own, and other tablets may not have been sent their rows.
    queueMicrotask(() => keeper.noteWrite(tablet, link));
  });
}

/** Call it inside a mutation, when `obstacleTo` has just found none: that has checked the epoch of each cell. */
export function commitChanges(keeper: Keeper, changes: readonly Change[]): Tick {
  const byTablet = new Map<LiveTablet, TabletRows[]>();
  for (const { table, parts, lockMask } of changes) {
    if (lockMask !== undefined) continue;
    for (const part of parts)
      getOrAdd(byTablet, table.tablet(part.tabletIndex, WRITABLE), () => []).push(part);
  }
  const tick = keeper.clock.next();
  for (const [tablet, parts] of byTablet) append(keeper, tablet, parts, tick);
  return tick;
}
