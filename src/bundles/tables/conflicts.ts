// Snapshot isolation: of two transactions that overlap in time and lock the same part of a row, the first to commit wins.
import { type ByteString, bytesOf, quote, toText } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { KeyEncoder } from "../../rows/keys.js";
import { ROW_HEADER_BYTES, rowEnd, valueEnd, valuesOf } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import type { Tick } from "../../rows/ticks.js";
import { DELTA, kindAt, STAMP_BYTES, VersionKind } from "../../rows/versions.js";
import { keyColumnsOf, type TableSchema } from "../../schema/table-schema.js";
import { TabletCode } from "../../tablets/protocol.js";
import { ysonText } from "../../yson/tree.js";
import type { Change } from "./commits.js";

export const LOCK_TYPES = ["exclusive", "shared_write", "shared_strong", "shared_weak"] as const;
export type LockType = (typeof LOCK_TYPES)[number];

/** For the lock of a commit, those that a transaction which began before it can then not have. */
const BARRED: Record<LockType, readonly LockType[]> = {
  exclusive: LOCK_TYPES,
  shared_write: ["exclusive", "shared_strong", "shared_weak"],
  shared_strong: ["exclusive", "shared_write"],
  shared_weak: [],
};

/** The primary lock, which columns without a `lock` have, covers every group. */
const PRIMARY = -1;
/** What a remembered lock takes besides its key, about. */
const MARK_BYTES = 200;

interface Mark {
  tick: Tick;
  type: LockType;
  /** A bit for each lock group. */
  mask: number;
}

/** A bit for each of the named lock groups; all of them if none is named. */
export function maskOfLocks({ columns }: TableSchema, names: readonly ByteString[]): number {
  const groups = [...new Set(columns.flatMap(({ lock }) => lock ?? []))];
  const unknown = names.find((name) => !groups.includes(name));
  if (unknown !== undefined) throw failure(`no column has the lock ${quote(unknown)}`);
  return names.reduce((mask, name) => mask | (1 << groups.indexOf(name)), 0) || PRIMARY;
}

function maskOfVersion(view: DataView, row: number, masks: readonly number[]): number {
  const end = rowEnd(view, row);
  if (kindAt(view, end) !== VersionKind.Partial) return PRIMARY;
  let mask = 0;
  for (let value = row + ROW_HEADER_BYTES; value < end - STAMP_BYTES; value = valueEnd(view, value)) {
    mask |= masks[view.getUint16(value, true) & ~DELTA];
  }
  return mask || PRIMARY;
}

/** Calls `visit` with a name for each row that a change locks, the groups that it locks, and a way to spell its key. */
function forEachLock(
  { table, parts, lockMask }: Change,
  visit: (name: string, mask: number, spell: () => string) => void,
): void {
  if (!table.isSorted || !table.isAtomic) return;
  const { schema } = table;
  const key = keyColumnsOf(schema);
  const encoder = new KeyEncoder(key, new NameTable(key.map(({ name }) => name)));
  const masks = schema.columns.map(({ lock, sortOrder }) =>
    sortOrder ? 0 : lock ? maskOfLocks(schema, [lock]) : PRIMARY,
  );
  for (const { bytes } of parts) {
    const rows = bytesOf(bytes);
    let row = 0;
    const spell = (): string => ysonText(valuesOf(rows, row, encoder.ids));
    for (; row < bytes.length; row = rowEnd(rows.view, row)) {
      encoder.set(rows, row);
      visit(
        `${table.node.id} ${encoder.keys.toByteString()}`,
        lockMask ?? maskOfVersion(rows.view, row, masks),
        spell,
      );
    }
  }
}

/** The locks of the commits since the oldest open transaction began. While none is open it is empty, and costs nothing. */
export class LockHistory {
  bytes = 0;
  private readonly marks = new Map<string, Mark[]>();
  /** The rows of each commit, oldest first. */
  private readonly commits = new Map<Tick, { names: string[]; bytes: number }>();

  check(changes: readonly Change[], startTick: Tick): void {
    if (this.marks.size === 0) return;
    for (const change of changes) {
      forEachLock(change, (name, mask, spell) => {
        const bars = (mark: Mark): boolean =>
          mark.tick > startTick && (mark.mask & mask) !== 0 && BARRED[mark.type].includes(change.lockType);
        if (!this.marks.get(name)?.some(bars)) return;
        const path = toText(change.table.path);
        const key = toText(spell());
        const message = `Row lock conflict: another transaction has changed or locked row ${key} of ${path} since this one began`;
        throw new YtError(TabletCode.LockConflict, message, { path, key });
      });
    }
  }

  record(changes: readonly Change[], tick: Tick): void {
    const commit = { names: [] as string[], bytes: 0 };
    for (const change of changes) {
      const type = change.lockType;
      if (BARRED[type].length === 0) continue;
      forEachLock(change, (name, mask) => {
        const uncovered =
          this.marks.get(name)?.filter((old) => old.type !== type || (old.mask & ~mask) !== 0) ?? [];
        this.marks.set(name, [...uncovered, { tick, type, mask }]);
        commit.names.push(name);
        commit.bytes += name.length + MARK_BYTES;
      });
    }
    if (commit.bytes > 0) this.commits.set(tick, commit);
    this.bytes += commit.bytes;
  }

  /** Forgets the commits that no transaction which began at `startTick` or later can conflict with. */
  forget(startTick: Tick): void {
    for (const [tick, { names, bytes }] of this.commits) {
      if (tick > startTick) return;
      for (const name of names)
        if (this.marks.get(name)?.every((mark) => mark.tick <= startTick)) this.marks.delete(name);
      this.commits.delete(tick);
      this.bytes -= bytes;
    }
  }
}
