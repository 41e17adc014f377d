// Rows on their way from a tablet to the server. Among them are rows of statistics, known by the id of their first value.
import { ByteSink } from "../../../base/byte-sink.js";
import { type ByteString, type Bytes, bytesOf } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { KiB, ROW_BYTES_MAX } from "../../../base/limits.js";
import { ROW_HEADER_BYTES, type RowRun, rowEnd, valueEnd, valueWeight } from "../../../rows/layout.js";
import { readValue, writeValue } from "../../../rows/value-io.js";
import type { Value } from "../../../schema/expression/values.js";
import type { PhysicalType } from "../../../schema/types.js";
import type { Input } from "../plan/scope.js";
import { type Row, scalarOf, unpack } from "../values.js";
import type { Outlet } from "./pacer.js";

const BLOCK_BYTES = 128 * KiB;
/** Above the id of any column. */
const STATISTICS_ID = 0xffff;
const OPENS_CONTAINER = /^[[{<]/;

export interface ReadStatistics {
  rowsRead: number;
  dataWeightRead: number;
  /** The input row limit cut the reading short. */
  incompleteInput: boolean;
}

/** Finds values in rows, and reads them into slots. */
export class RowLoader {
  /** By id, where each value of the last located row lies, or -1. */
  readonly offsets: Int32Array;
  /** The data weight of the inputs in all located rows. */
  weight = 0;
  private readonly isInput: Uint8Array;

  constructor(private readonly inputs: readonly Input[]) {
    const size = inputs.reduce((most, { id }) => Math.max(most, id + 1), 0);
    this.offsets = new Int32Array(size);
    this.isInput = new Uint8Array(size);
    for (const { id } of inputs) this.isInput[id] = 1;
  }

  /** Returns where the row ends. */
  locate(view: DataView, row: number): number {
    const { offsets, inputs, isInput } = this;
    const end = rowEnd(view, row);
    for (let i = 0; i < inputs.length; i++) offsets[inputs[i].id] = -1;
    let weight = 1;
    for (let value = row + ROW_HEADER_BYTES, left = inputs.length; value < end && left > 0; ) {
      const id = view.getUint16(value, true);
      const next = valueEnd(view, value);
      if (id < isInput.length && isInput[id]) {
        offsets[id] = value;
        weight += valueWeight(view, value, next);
        left--;
      }
      value = next;
    }
    this.weight += weight;
    return end;
  }

  load(rows: Bytes, into: Row, inputs = this.inputs): void {
    for (let i = 0; i < inputs.length; i++) {
      const { id, slot, type } = inputs[i];
      const offset = this.offsets[id];
      into[slot] = offset < 0 ? null : readValue(rows, offset, type);
    }
  }

  /** Each row of a run, in a new array. */
  *rows(run: RowRun, width: number): Generator<Row> {
    for (let at = run.start; at < run.end; ) {
      const row: Row = new Array(width).fill(null);
      at = this.locate(run.view, at);
      this.load(run, row);
      yield row;
    }
  }
}

/** Builds rows whose values are numbered from zero, and sends them in blocks. */
export class BlockWriter implements Outlet {
  private readonly out = new ByteSink();
  private rowStart = 0;
  private nextId = 0;
  private rowCount = 0;

  /**
   * `send` owns the bytes. The first block is sent at `blockBytes`, and each is twice the one before,
   * so that a reader which needs few rows has little read ahead for it.
   */
  constructor(
    private readonly send: (run: RowRun) => Promise<boolean>,
    private blockBytes = BLOCK_BYTES,
  ) {}

  get isFull(): boolean {
    return this.out.length >= this.blockBytes;
  }

  beginRow(): void {
    this.rowStart = this.out.length;
    this.nextId = 0;
    this.out.uint32(0);
  }

  value(value: Value, type: PhysicalType): void {
    this.checkSize(typeof value === "string" ? value.length : 0);
    writeValue(this.out, this.nextId++, value, type);
  }

  /** As tables have it: a scalar of type `any` is not wrapped in YSON. */
  resultValue(value: Value, type: PhysicalType): void {
    const isWrapped = type === "any" && value !== null && !OPENS_CONTAINER.test(value as ByteString);
    const scalar = isWrapped ? scalarOf(unpack(value as ByteString)) : undefined;
    if (scalar) this.value(scalar.value, scalar.type);
    else this.value(value, type);
  }

  /** The value at an offset of other rows, or null for -1. */
  copy(rows: Bytes, value: number): void {
    if (value < 0) {
      this.value(null, "null");
      return;
    }
    const { out } = this;
    const [at, end] = [out.length, valueEnd(rows.view, value)];
    this.checkSize(end - value);
    out.copy(rows, value, end);
    out.view.setUint16(at, this.nextId++, true);
  }

  endRow(): void {
    this.out.view.setUint32(this.rowStart, this.out.length - this.rowStart, true);
    this.rowCount++;
  }

  /** Returns true, as a visitor of rows that needs more. */
  row(values: readonly Value[], types: readonly PhysicalType[]): boolean {
    this.beginRow();
    for (let i = 0; i < values.length; i++) this.value(values[i], types[i]);
    this.endRow();
    return true;
  }

  statistics({ rowsRead, dataWeightRead, incompleteInput }: ReadStatistics): void {
    this.beginRow();
    for (const count of [rowsRead, dataWeightRead, Number(incompleteInput)]) {
      writeValue(this.out, STATISTICS_ID, count, "double");
    }
    this.endRow();
  }

  async drain(): Promise<boolean> {
    if (this.out.length === 0) return true;
    const bytes = this.out.take();
    const { rowCount } = this;
    this.rowCount = 0;
    this.blockBytes = Math.min(this.blockBytes * 2, BLOCK_BYTES);
    return this.send({ ...bytesOf(bytes), start: 0, end: bytes.length, rowCount });
  }

  private checkSize(more: number): void {
    if (this.out.length - this.rowStart + more <= ROW_BYTES_MAX) return;
    throw failure(`A row of the result is over the limit of ${ROW_BYTES_MAX} bytes`);
  }
}

/** The rows of a tablet's block. Its statistics are added to `total`. */
export function runsOf(block: Uint8Array, total: ReadStatistics): RowRun[] {
  const rows = bytesOf(block);
  const { view } = rows;
  const runs: RowRun[] = [];
  let [start, rowCount] = [0, 0];
  const endRun = (end: number): void => {
    if (rowCount > 0) runs.push({ ...rows, start, end, rowCount });
    rowCount = 0;
  };
  for (let row = 0, end = 0; row < block.length; row = end) {
    end = rowEnd(view, row);
    let value = row + ROW_HEADER_BYTES;
    if (value === end || view.getUint16(value, true) !== STATISTICS_ID) {
      rowCount++;
      continue;
    }
    const counts: number[] = [];
    for (; value < end; value = valueEnd(view, value))
      counts.push(readValue(rows, value, "double") as number);
    total.rowsRead += counts[0];
    total.dataWeightRead += counts[1];
    total.incompleteInput ||= counts[2] > 0;
    endRun(row);
    start = end;
  }
  endRun(block.length);
  return runs;
}
