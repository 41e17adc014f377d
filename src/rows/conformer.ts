import { ByteSink } from "../base/byte-sink.js";
import type { ByteString } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import type { TableSchema } from "../schema/table-schema.js";
import { isNullable, legacyName, physicalType } from "../schema/types.js";
import {
  PAYLOAD_OFFSET,
  ROW_HEADER_BYTES,
  type RowRun,
  rowEnd,
  TYPE_OFFSET,
  typeName,
  VALUE_TYPES,
  ValueType,
  valueEnd,
  valueWeight,
} from "./layout.js";
import type { NameTable } from "./name-table.js";
import { rowError } from "./row-error.js";

export interface ConformOptions {
  /** What errors call the table. */
  path: ByteString;
  schema: TableSchema;
  rowWeightMax: number;
}

function violation(message: string): YtError {
  return new YtError(Code.SchemaViolation, message);
}

/**
 * Brings rows into the form that a table stores: every column of the schema, in order and of its
 * type, then the other columns. `names` must start with the schema's columns.
 */
export class Conformer {
  /** Of all rows so far. */
  dataWeight = 0;
  private rowIndex = 0;
  private columnId = -1;
  /** For each column of the schema, a bit for each value type that it takes as it is. */
  private readonly accepted: Uint16Array;
  private readonly found: Int32Array;
  private readonly rewritten = new ByteSink();

  constructor(
    private readonly options: ConformOptions,
    private readonly names: NameTable,
  ) {
    this.accepted = Uint16Array.from(options.schema.columns, ({ type }) => {
      const physical = physicalType(type);
      const types = physical === "any" ? ~(1 << ValueType.Null) : 1 << VALUE_TYPES[physical];
      return types | (isNullable(type) ? 1 << ValueType.Null : 0);
    });
    this.found = new Int32Array(this.accepted.length);
  }

  /** The run itself if it conforms already, which is usual; else a copy that is valid until the next call. */
  apply(run: RowRun): RowRun {
    const { rewritten } = this;
    rewritten.length = 0;
    let keptFrom = run.start;
    try {
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row), this.rowIndex++) {
        if (this.admit(run.view, row)) continue;
        rewritten.copy(run, keptFrom, row);
        const start = rewritten.length;
        this.rewrite(run, row);
        this.admit(rewritten.view, start);
        keptFrom = rowEnd(run.view, row);
      }
    } catch (error) {
      throw rowError(error, this.options.path, this.rowIndex, this.names.names[this.columnId]);
    }
    if (keptFrom === run.start) return run;
    rewritten.copy(run, keptFrom, run.end);
    const { bytes, view, length } = rewritten;
    return { bytes, view, start: 0, end: length, rowCount: run.rowCount };
  }

  /** Counts the row if it conforms. */
  private admit(view: DataView, row: number): boolean {
    const { accepted } = this;
    const end = rowEnd(view, row);
    let weight = 1;
    let position = 0;
    for (let value = row + ROW_HEADER_BYTES; value < end; position++) {
      if (position < accepted.length) {
        const typeBit = 1 << view.getUint8(value + TYPE_OFFSET);
        if (view.getUint16(value, true) !== position || (accepted[position] & typeBit) === 0) return false;
      } else if (this.options.schema.strict) return false;
      const next = valueEnd(view, value);
      weight += valueWeight(view, value, next);
      value = next;
    }
    if (position < accepted.length) return false;
    if (weight > this.options.rowWeightMax) {
      const message = `the row weighs ${weight} bytes, over the limit of ${this.options.rowWeightMax} (max_row_weight)`;
      throw new YtError(Code.RowWeightLimitExceeded, message);
    }
    this.dataWeight += weight;
    return true;
  }

  private rewrite(run: RowRun, row: number): void {
    const { found, rewritten } = this;
    const { view } = run;
    const end = rowEnd(view, row);
    found.fill(-1);
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      this.columnId = view.getUint16(value, true);
      if (this.columnId < found.length) found[this.columnId] = value;
      else if (this.options.schema.strict) throw violation("the strict schema has no such column");
    }
    const start = rewritten.length;
    rewritten.uint32(0);
    for (this.columnId = 0; this.columnId < found.length; this.columnId++) {
      const at = rewritten.length;
      const value = found[this.columnId];
      if (value >= 0) rewritten.copy(run, value, valueEnd(view, value));
      else {
        rewritten.uint16(this.columnId);
        rewritten.byte(ValueType.Null);
      }
      this.fitType(at);
    }
    this.columnId = -1;
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      if (view.getUint16(value, true) >= found.length) rewritten.copy(run, value, valueEnd(view, value));
    }
    rewritten.view.setUint32(start, rewritten.length - start, true);
  }

  /** int64 and uint64 convert to each other where the value fits both. */
  private fitType(value: number): void {
    const { bytes, view } = this.rewritten;
    const accepted = this.accepted[this.columnId];
    const type = bytes[value + TYPE_OFFSET];
    if ((accepted & (1 << type)) !== 0) return;
    const other = type === ValueType.Int64 ? ValueType.Uint64 : ValueType.Int64;
    const isInteger = type === ValueType.Int64 || type === ValueType.Uint64;
    if (
      isInteger &&
      (accepted & (1 << other)) !== 0 &&
      view.getInt32(value + PAYLOAD_OFFSET + 4, true) >= 0
    ) {
      bytes[value + TYPE_OFFSET] = other;
      return;
    }
    const expected = legacyName(this.options.schema.columns[this.columnId].type);
    throw violation(`expected ${expected}, got ${typeName(type)}`);
  }
}
