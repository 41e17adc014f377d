import { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import type { TabletLayout } from "../schema/dynamic-schema.js";
import { writeAggregate } from "./aggregates.js";
import {
  findValue,
  PAYLOAD_OFFSET,
  ROW_HEADER_BYTES,
  rowEnd,
  TYPE_OFFSET,
  ValueType,
  valueEnd,
} from "./layout.js";
import { LATEST, type Tick, timeOfTick } from "./ticks.js";
import { beginRow, DELTA, endVersion, kindAt, STAMP_BYTES, tickAt, VersionKind } from "./versions.js";

export interface Retention {
  versionsMin: number;
  versionsMax: number;
  /** Reads at this tick and after it must not change. */
  horizon: Tick;
  /** Values that are this old at `now` may go. */
  ttlMs: number;
  now: number;
  /** Whether no older versions of these keys lie elsewhere. They would show if a column lost its last value here. */
  isOldest: boolean;
}

/** What is known of a column while the versions of a key are walked, newest first. */
interface ColumnState {
  count: number;
  /** Of the value before, which hides the next. */
  newerTick: Tick;
  /** The oldest value that stays, if it is a delta, and the dropped ones that it must take in. */
  folded: number[];
  /** Whether `folded` has reached a value that is no delta, or a deletion. */
  hasBase: boolean;
  /** The offset of the first version whose value does not stay. */
  droppedFrom: number;
}

/** Drops the values that retention lets go, column by column. It is given the versions of a key newest first. */
export class VersionPruner {
  /** Reads before this tick may have changed. */
  retainedTick: Tick = 0;
  private readonly versions = new ByteSink();
  /** The key's first column stands for the row itself, as every version has it. */
  private readonly columns: ColumnState[];
  private readonly ttlId: number;
  private ttlMs = 0;

  constructor(
    private readonly layout: TabletLayout,
    private readonly retention: Retention,
    private readonly out: ByteSink,
  ) {
    this.columns = layout.names.map(() => ({
      count: 0,
      newerTick: 0,
      folded: [],
      hasBase: false,
      droppedFrom: 0,
    }));
    this.ttlId = layout.names.indexOf("$ttl");
  }

  add(rows: Bytes, row: number): void {
    this.versions.copy(rows, row, rowEnd(rows.view, row));
  }

  /** Call after the last version of each key. */
  end(): void {
    const { versions } = this;
    const { view, length } = versions;
    if (length === 0) return;
    this.ttlMs = this.ownTtl() ?? this.retention.ttlMs;
    const isLoneRow = rowEnd(view, 0) === length && kindAt(view, length) !== VersionKind.Delete;
    if (isLoneRow && this.stays(0, tickAt(view, length), LATEST)) this.out.copy(versions, 0, length);
    else {
      this.judge();
      this.write();
    }
    versions.length = 0;
  }

  /** The row's last `$ttl`. */
  private ownTtl(): number | undefined {
    const { bytes, view, length } = this.versions;
    for (let row = 0; this.ttlId >= 0 && row < length; row = rowEnd(view, row)) {
      if (kindAt(view, rowEnd(view, row)) === VersionKind.Delete) break;
      const value = findValue(view, row, this.ttlId);
      if (value < 0) continue;
      if (bytes[value + TYPE_OFFSET] === ValueType.Null) break;
      return Number(view.getBigUint64(value + PAYLOAD_OFFSET, true));
    }
    return undefined;
  }

  private stays(position: number, tick: Tick, newerTick: Tick): boolean {
    const { versionsMin, versionsMax, horizon, now, isOldest } = this.retention;
    if (position < versionsMin || tick > horizon) return true;
    if (position === 0 ? !isOldest : newerTick > horizon) return true;
    // A tick tells only its second, and the value may be from the end of it.
    return position < versionsMax && this.ttlMs > 0 && timeOfTick(tick) + 1000 + this.ttlMs > now;
  }

  /** `value` is -1 for a deletion. */
  private note(column: ColumnState, row: number, tick: Tick, value: number): void {
    const isDelta = value >= 0 && (this.versions.view.getUint16(value, true) & DELTA) !== 0;
    if (row < column.droppedFrom && this.stays(column.count, tick, column.newerTick)) {
      column.count++;
      column.newerTick = tick;
      column.folded.length = 0;
      if (isDelta) column.folded.push(value);
      return;
    }
    if (row < column.droppedFrom) {
      column.droppedFrom = row;
      this.retainedTick = Math.max(this.retainedTick, column.count === 0 ? tick : column.newerTick);
    }
    if (column.folded.length === 0 || column.hasBase) return;
    if (value >= 0) column.folded.push(value);
    column.hasBase = !isDelta;
  }

  private judge(): void {
    const { columns } = this;
    const { view, length } = this.versions;
    for (const column of columns) {
      column.count = column.folded.length = 0;
      column.hasBase = false;
      column.droppedFrom = length;
    }
    for (let row = 0, end = 0; row < length; row = end) {
      end = rowEnd(view, row);
      const tick = tickAt(view, end);
      if (kindAt(view, end) === VersionKind.Delete) {
        for (const column of columns) this.note(column, row, tick, -1);
        continue;
      }
      for (let value = row + ROW_HEADER_BYTES; value < end - STAMP_BYTES; value = valueEnd(view, value)) {
        this.note(columns[view.getUint16(value, true) & ~DELTA], row, tick, value);
      }
    }
  }

  private write(): void {
    const { out, versions, columns } = this;
    const { view } = versions;
    let keptEnd = out.length;
    for (let row = 0; row < versions.length; row = rowEnd(view, row)) {
      const end = rowEnd(view, row);
      if (kindAt(view, end) !== VersionKind.Delete) {
        if (this.writeValues(row, end)) keptEnd = out.length;
      } else if (columns.some(({ droppedFrom }) => row < droppedFrom)) out.copy(versions, row, end);
    }
    // A deletion with nothing under it hides nothing.
    if (this.retention.isOldest) out.length = keptEnd;
  }

  /** Returns whether anything of the version stays. */
  private writeValues(row: number, end: number): boolean {
    const { out, versions, columns, layout } = this;
    const { view } = versions;
    const start = beginRow(out);
    let kind = kindAt(view, end);
    let isKept = false;
    for (let value = row + ROW_HEADER_BYTES; value < end - STAMP_BYTES; value = valueEnd(view, value)) {
      const id = view.getUint16(value, true) & ~DELTA;
      const { droppedFrom, folded, hasBase } = columns[id];
      isKept ||= row < droppedFrom;
      if (row >= droppedFrom && id >= layout.keyCount) kind = VersionKind.Partial;
      else if (folded[0] === value)
        writeAggregate(out, hasBase ? id : id | DELTA, layout.aggregates[id], versions, folded);
      else out.copy(versions, value, valueEnd(view, value));
    }
    if (isKept) endVersion(out, start, kind, tickAt(view, end));
    else out.length = start;
    return isKept;
  }
}
