// What one commit did to one row of a dynamic table is a version: a row (see layout.ts) with the whole key, then
// other values in the order of their ids, then a stamp.
//
//   stamp = | u16 kind, in place of a column id | u8 type double | f64 tick |
//
// A value whose id has the bit `DELTA` is to be aggregated with the one before it. The changelog, the memory store
// and chunks all hold this form, and keep the versions of a key newest first.
import { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import type { TabletLayout } from "../schema/dynamic-schema.js";
import { writeAggregate } from "./aggregates.js";
import { ROW_HEADER_BYTES, rowEnd, ValueType, valueEnd } from "./layout.js";
import type { Tick } from "./ticks.js";

export const VERSIONS_FORMAT = 1;

/** `Whole` has every column and no delta. Never renumber. */
export const VersionKind = { Whole: 0x7ff0, Partial: 0x7ff1, Delete: 0x7ff2 } as const;
export const DELTA = 0x8000;
export const STAMP_BYTES = 11;

/** `end` is where the version ends. */
export function kindAt(view: DataView, end: number): number {
  return view.getUint16(end - STAMP_BYTES, true);
}

export function tickAt(view: DataView, end: number): Tick {
  return view.getFloat64(end - 8, true);
}

export function setTick(view: DataView, end: number, tick: Tick): void {
  view.setFloat64(end - 8, tick, true);
}

/** Leaves room for the size of a row. Returns where it starts. */
export function beginRow(out: ByteSink): number {
  out.uint32(0);
  return out.length - ROW_HEADER_BYTES;
}

export function endRow(out: ByteSink, start: number): void {
  out.view.setUint32(start, out.length - start, true);
}

export function endVersion(out: ByteSink, start: number, kind: number, tick: Tick): void {
  out.uint16(kind);
  out.byte(ValueType.Double);
  out.double(tick);
  endRow(out, start);
}

export function writeNull(out: ByteSink, id: number): void {
  out.uint16(id);
  out.byte(ValueType.Null);
}

export function writeCount(out: ByteSink, id: number, count: number, type: number = ValueType.Int64): void {
  out.uint16(id);
  out.byte(type);
  out.count64(count);
}

export function copyValue(out: ByteSink, id: number, rows: Bytes, value: number): void {
  const at = out.length;
  out.copy(rows, value, valueEnd(rows.view, value));
  out.view.setUint16(at, id, true);
}

/** Which columns a reader gets, in order, and the id that each has in its rows. */
export interface Projection {
  columns: number[];
  ids: number[];
}

/** Makes the row that a reader sees at a tick out of the versions of one key, which it is given newest first. */
export class VersionFolder {
  rowCount = 0;
  private readonly isIdentity: boolean;
  private readonly found: Int32Array;
  /** Copies of the versions that did not settle the row. */
  private readonly partial = new ByteSink(0);
  private readonly deltas: number[][] = [];
  private isSettled = false;

  constructor(
    private readonly layout: TabletLayout,
    private readonly projection: Projection,
    private readonly tick: Tick,
    private readonly out: ByteSink,
  ) {
    const { columns, ids } = projection;
    this.isIdentity =
      columns.length === layout.names.length && columns.every((id, i) => id === i && ids[i] === i);
    this.found = new Int32Array(layout.names.length);
  }

  /** Returns whether older versions no longer matter. */
  add(rows: Bytes, row: number): boolean {
    if (this.isSettled) return true;
    const { view } = rows;
    const end = rowEnd(view, row);
    if (tickAt(view, end) > this.tick) return false;
    const kind = kindAt(view, end);
    if (kind === VersionKind.Whole && this.partial.length === 0) this.writeWhole(rows, row, end);
    else if (kind !== VersionKind.Delete) this.partial.copy(rows, row, end);
    this.isSettled = kind !== VersionKind.Partial;
    return this.isSettled;
  }

  /** Call after the last version of each key. */
  end(): void {
    if (this.partial.length > 0) this.writeFolded();
    this.partial.length = 0;
    this.isSettled = false;
  }

  private writeWhole(rows: Bytes, row: number, end: number): void {
    const { out, found } = this;
    const start = beginRow(out);
    if (this.isIdentity) out.copy(rows, row + ROW_HEADER_BYTES, end - STAMP_BYTES);
    else {
      for (let id = 0, value = row + ROW_HEADER_BYTES; id < found.length; id++) {
        found[id] = value;
        value = valueEnd(rows.view, value);
      }
      const { columns, ids } = this.projection;
      for (let i = 0; i < columns.length; i++) copyValue(out, ids[i], rows, found[columns[i]]);
    }
    endRow(out, start);
    this.rowCount++;
  }

  private writeFolded(): void {
    const { out, found, partial, deltas } = this;
    const { view } = partial;
    found.fill(-1);
    deltas.length = 0;
    for (let row = 0; row < partial.length; row = rowEnd(view, row)) {
      const end = rowEnd(view, row) - STAMP_BYTES;
      for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
        const marked = view.getUint16(value, true);
        const id = marked & ~DELTA;
        if (found[id] >= 0) continue;
        if (marked === id) found[id] = value;
        else deltas[id] ??= [];
        deltas[id]?.push(value);
      }
    }
    const start = beginRow(out);
    const { columns, ids } = this.projection;
    for (let i = 0; i < columns.length; i++) {
      const id = columns[i];
      if (deltas[id]) writeAggregate(out, ids[i], this.layout.aggregates[id], partial, deltas[id]);
      else if (found[id] >= 0) copyValue(out, ids[i], partial, found[id]);
      else writeNull(out, ids[i]);
    }
    endRow(out, start);
    this.rowCount++;
  }
}
