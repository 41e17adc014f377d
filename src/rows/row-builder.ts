import { ByteSink } from "../base/byte-sink.js";
import type { ByteString, Bytes } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { KiB } from "../base/limits.js";
import { PAYLOAD_OFFSET, ROW_HEADER_BYTES, type RowRun, TYPE_OFFSET, ValueType } from "./layout.js";
import type { NameTable } from "./name-table.js";

/** Builds rows value by value in one reused buffer: `beginRow`, then `column` and a value for each, `endRow`. */
export class RowBuilder {
  readonly sink = new ByteSink(16 * KiB);
  /** Finished rows, those already taken included: the index of the row being built. */
  totalRows = 0;
  private takenRows = 0;
  private rowStart = 0;
  private lengthAt = 0;
  private columnId = -1;
  /** For each column, the attempt at a row that last used it. */
  private readonly usedIn: number[] = [];
  private attempt = 0;

  constructor(readonly names: NameTable) {}

  /** The column being built, for errors. */
  get currentColumn(): ByteString | undefined {
    return this.columnId < 0 ? undefined : this.names.names[this.columnId];
  }

  beginRow(): void {
    this.attempt++;
    this.sink.reserve(ROW_HEADER_BYTES);
    this.sink.length += ROW_HEADER_BYTES;
  }

  endRow(): void {
    const { sink } = this;
    sink.view.setUint32(this.rowStart, sink.length - this.rowStart, true);
    this.rowStart = sink.length;
    this.columnId = -1;
    this.totalRows++;
  }

  /** Counts in whole rows that the caller has appended to `sink`, between rows. */
  addRows(count: number): void {
    this.rowStart = this.sink.length;
    this.totalRows += count;
  }

  /** Counts rows from 0 again. Call it after `take`. */
  restart(): void {
    this.totalRows = this.takenRows = 0;
  }

  /** Forgets the unfinished row, if there is one. */
  dropRow(): void {
    this.sink.length = this.rowStart;
    this.columnId = -1;
  }

  column(id: number): void {
    this.columnId = id;
    while (this.usedIn.length <= id) this.usedIn.push(0);
    if (this.usedIn[id] === this.attempt) throw failure("the column appears twice in the row");
    this.usedIn[id] = this.attempt;
  }

  null(): void {
    this.header(ValueType.Null, 0);
  }

  boolean(value: boolean): void {
    const at = this.header(ValueType.Boolean, 1);
    this.sink.bytes[at] = value ? 1 : 0;
  }

  integer(type: typeof ValueType.Int64 | typeof ValueType.Uint64, low: number, high: number): void {
    const at = this.header(type, 8);
    this.sink.view.setInt32(at, low, true);
    this.sink.view.setInt32(at + 4, high, true);
  }

  double(value: number): void {
    const at = this.header(ValueType.Double, 8);
    this.sink.view.setFloat64(at, value, true);
  }

  string(source: Bytes, start: number, end: number): void {
    this.beginBytes(ValueType.String);
    this.sink.copy(source, start, end);
    this.endBytes();
  }

  /** Opens a value whose content the caller writes to `sink`. */
  beginBytes(type: typeof ValueType.String | typeof ValueType.Any): void {
    this.lengthAt = this.header(type, 4);
  }

  endBytes(): void {
    this.sink.view.setUint32(this.lengthAt, this.sink.length - this.lengthAt - 4, true);
  }

  /** The finished rows, valid until the next row begins. Call it between rows. */
  take(): RowRun {
    const { bytes, view } = this.sink;
    const run = { bytes, view, start: 0, end: this.rowStart, rowCount: this.totalRows - this.takenRows };
    this.takenRows = this.totalRows;
    this.rowStart = 0;
    this.sink.length = 0;
    return run;
  }

  /** Writes a value's header, leaves room for its payload and returns where that starts. */
  private header(type: ValueType, payloadBytes: number): number {
    const { sink } = this;
    sink.reserve(PAYLOAD_OFFSET + payloadBytes);
    const at = sink.length;
    sink.view.setUint16(at, this.columnId, true);
    sink.bytes[at + TYPE_OFFSET] = type;
    sink.length = at + PAYLOAD_OFFSET + payloadBytes;
    return at + PAYLOAD_OFFSET;
  }
}
