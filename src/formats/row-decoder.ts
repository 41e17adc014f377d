import { ByteSink } from "../base/byte-sink.js";
import { type Bytes, bytesOf } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import { INCOMPLETE, type Scanner } from "../base/scanner.js";
import type { RowBuilder } from "../rows/row-builder.js";
import { rowError } from "../rows/row-error.js";
import type { DecodeContext } from "./format.js";

/** The most wire bytes that one byte of a row takes: a JSON `\u00XX` escape. */
const WIRE_BYTES_PER_ROW_BYTE = 6;

/**
 * Turns a stream of wire bytes, cut anywhere, into rows. A format only parses one record; this class
 * keeps the record that a piece ends in and offers it again when more has come.
 */
export abstract class RowDecoder<S extends Scanner = Scanner> {
  /** The builder of the current table. */
  builder: RowBuilder;
  tableIndex: number;
  private readonly unfinished = new ByteSink();
  private unfinishedOffset = 0;
  /** Waiting for twice the bytes before the next try keeps a long row from costing quadratic time. */
  private retryAtBytes = 0;
  private readonly recordBytesMax: number;

  constructor(
    protected readonly context: DecodeContext,
    protected readonly scanner: S,
  ) {
    this.tableIndex = context.tableIndex;
    this.builder = context.tables[context.tableIndex]?.builder;
    const rowWeightMax = Math.max(0, ...context.tables.map((table) => table.rowWeightMax));
    this.recordBytesMax = rowWeightMax * WIRE_BYTES_PER_ROW_BYTE + MiB;
  }

  /** Parses one row, control record or separator at the scanner, which is not at its end. */
  protected abstract decodeRecord(): void;

  push(piece: Uint8Array): void {
    const { unfinished } = this;
    if (unfinished.length === 0) {
      unfinished.append(piece.subarray(this.decode(bytesOf(piece), piece.length, false)));
    } else {
      unfinished.append(piece);
      if (unfinished.length < this.retryAtBytes) return;
      unfinished.shift(this.decode(unfinished, unfinished.length, false));
    }
    this.retryAtBytes = Math.min(unfinished.length * 2, this.recordBytesMax + 1);
    if (unfinished.length > this.recordBytesMax) {
      const limit = this.context.tables[this.tableIndex].rowWeightMax;
      const message = `the row is over the limit of ${limit} bytes (max_row_weight)`;
      throw this.placed(new YtError(Code.RowWeightLimitExceeded, message));
    }
  }

  finish(): void {
    this.decode(this.unfinished, this.unfinished.length, true);
  }

  switchTable(index: number): void {
    const count = this.context.tables.length;
    if (!(index >= 0 && index < count)) {
      throw failure(
        `table index ${index} is out of range: there ${count === 1 ? "is 1 table" : `are ${count} tables`}`,
      );
    }
    this.tableIndex = index;
    this.builder = this.context.tables[index].builder;
  }

  /** Returns how many bytes were whole records. */
  private decode(input: Bytes, end: number, final: boolean): number {
    const scanner = this.scanner.reset(input, 0, end, final, this.unfinishedOffset);
    let decoded = 0;
    try {
      for (; decoded < end; decoded = scanner.position) this.decodeRecord();
    } catch (error) {
      if (error !== INCOMPLETE) throw this.placed(error);
      this.builder.dropRow();
    }
    this.unfinishedOffset += decoded;
    return decoded;
  }

  private placed(error: unknown): YtError {
    const { path, builder } = this.context.tables[this.tableIndex];
    return rowError(error, path, builder.totalRows, builder.currentColumn);
  }
}
