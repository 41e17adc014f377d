import { ByteSink } from "../base/byte-sink.js";
import { type ByteString, type Bytes, bytesOf } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { MiB } from "../base/limits.js";
import { INCOMPLETE, type Scanner } from "../base/scanner.js";
import { ROW_HEADER_BYTES, TYPE_OFFSET, ValueType, valueEnd } from "../rows/layout.js";
import type { RowBuilder } from "../rows/row-builder.js";
import { rowError } from "../rows/row-error.js";
import { ByColumn } from "./columns.js";
import type { FlatDialect, FlatTranscoder } from "./flat-rows.js";
import type { DecodeContext } from "./format.js";
import { RowAssembler } from "./row-assembler.js";
import { conversionOf } from "./values/conversions.js";
import { ValueCursor } from "./values/cursor.js";
import { type Converter, converterOf, type Modes, STORED_MODES } from "./values/modes.js";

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
  protected readonly assembler: RowAssembler = new RowAssembler(this);
  /** By table, once it has had a row. Null when its values are stored as they come, which is usual. */
  private readonly converters: (ByColumn<Converter> | null | undefined)[] = [];
  private readonly cursor = new ValueCursor(Code.SchemaViolation);
  private readonly unconverted = new ByteSink();
  private rowStart = 0;
  private readonly unfinished = new ByteSink();
  private unfinishedOffset = 0;
  /** Waiting for twice the bytes before the next try keeps a long row from costing quadratic time. */
  private retryAtBytes = 0;
  private readonly recordBytesMax: number;
  private readonly flat: FlatTranscoder | undefined;

  constructor(
    protected readonly context: DecodeContext,
    protected readonly scanner: S,
    private readonly modes = STORED_MODES,
    dialect?: FlatDialect,
  ) {
    this.flat = dialect && context.flatRows?.("decode", dialect);
    this.tableIndex = context.tableIndex;
    this.builder = context.tables[context.tableIndex]?.builder;
    const rowWeightMax = Math.max(0, ...context.tables.map((table) => table.rowWeightMax));
    this.recordBytesMax = rowWeightMax * WIRE_BYTES_PER_ROW_BYTE + MiB;
    scanner.declaredBytesMax = this.recordBytesMax;
  }

  /** How the format spells the values of a column of the current table. */
  protected modesOf(_column: ByteString): Modes {
    return this.modes;
  }

  /** Parses one row, control record or separator at the scanner, which is not at its end. */
  protected abstract decodeRecord(): void;

  /** Moves the scanner, which is between records, past any flat rows. Returns whether there were some. */
  protected decodeFlatRows(): boolean {
    const { flat, builder, scanner } = this;
    if (!flat || this.converters[this.tableIndex] !== null) return false;
    scanner.position = flat.take(scanner.position, builder.names, builder.sink);
    builder.addRows(flat.rowCount);
    return flat.rowCount > 0;
  }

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
    if (unfinished.length > this.recordBytesMax) throw this.placed(this.rowTooLarge());
  }

  /** Call after each `push`, once its rows are taken, until it returns false: it may make more rows of the same bytes. */
  resume(): boolean {
    return false;
  }

  finish(): void {
    this.decode(this.unfinished, this.unfinished.length, true);
  }

  beginRow(): void {
    this.rowStart = this.builder.sink.length;
    this.builder.beginRow();
  }

  checkRowSize(): void {
    if (this.builder.sink.length - this.rowStart > this.recordBytesMax) throw this.rowTooLarge();
  }

  endRow(): void {
    let converters = this.converters[this.tableIndex];
    if (converters === undefined) {
      converters = this.createConverters() ?? null;
      this.converters[this.tableIndex] = converters;
    }
    if (converters !== null) this.convertRow(converters);
    this.builder.endRow();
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

  private createConverters(): ByColumn<Converter> | undefined {
    const { tables, conversions } = this.context;
    return ByColumn.of(
      this.builder.names,
      tables[this.tableIndex].schema,
      ({ name, type }) =>
        converterOf(type, this.modesOf(name), "to_stored") ??
        (conversions && conversionOf(type, conversions)),
    );
  }

  /** Builds the unfinished row anew, with its values in their stored form. */
  private convertRow(converters: ByColumn<Converter>): void {
    const { builder, assembler, unconverted: row } = this;
    row.length = 0;
    row.copy(builder.sink, this.rowStart + ROW_HEADER_BYTES, builder.sink.length);
    builder.dropRow();
    assembler.openRow();
    for (let value = 0; value < row.length; value = valueEnd(row.view, value)) {
      const id = row.view.getUint16(value, true);
      const convert = converters.get(id);
      builder.column(id);
      if (convert && row.bytes[value + TYPE_OFFSET] !== ValueType.Null)
        convert(this.cursor.over(row, value), assembler);
      else builder.sink.copy(row, value, valueEnd(row.view, value));
    }
  }

  private rowTooLarge(): YtError {
    const limit = this.context.tables[this.tableIndex].rowWeightMax;
    return new YtError(
      Code.RowWeightLimitExceeded,
      `the row is over the limit of ${limit} bytes (max_row_weight)`,
    );
  }

  /** Returns how many bytes were whole records. */
  private decode(input: Bytes, end: number, final: boolean): number {
    const scanner = this.scanner.reset(input, 0, end, final, this.unfinishedOffset);
    this.flat?.open(input, end);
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

  protected placed(error: unknown): YtError {
    const { path, builder } = this.context.tables[this.tableIndex];
    return rowError(error, path, builder.totalRows, builder.currentColumn);
  }
}
