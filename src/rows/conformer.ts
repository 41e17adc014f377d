import { ByteSink } from "../base/byte-sink.js";
import type { ByteString, Bytes } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import type { TableSchema } from "../schema/table-schema.js";
import {
  describeType,
  isComposite,
  isNullable,
  type LogicalType,
  nonNullType,
  physicalType,
} from "../schema/types.js";
import { ColumnComputer } from "./column-computer.js";
import { compositeCheck } from "./composite-check.js";
import {
  PAYLOAD_OFFSET,
  ROW_HEADER_BYTES,
  type RowRun,
  rowEnd,
  STRING_OFFSET,
  TYPE_OFFSET,
  typeName,
  VALUE_TYPES,
  ValueType,
  valueEnd,
  valueWeight,
} from "./layout.js";
import type { NameTable } from "./name-table.js";
import { rowError } from "./row-error.js";
import { checkFloat, integerCheck, stringCheck, violation } from "./scalar-checks.js";

export interface ConformOptions {
  /** What errors call the table. */
  path: ByteString;
  schema: TableSchema;
  rowWeightMax: number;
}

/** A bit for each value type that a column takes. */
function acceptedTypes(type: LogicalType): number {
  const physical = physicalType(type);
  if (physical === "any" && !isComposite(type)) return ~0;
  return (1 << VALUE_TYPES[physical]) | (isNullable(type) ? 1 << ValueType.Null : 0);
}

/** For a value that is not null and has the right physical type. */
type ValueCheck = (rows: Bytes, value: number, end: number) => void;

function valueCheck(columnType: LogicalType): ValueCheck | undefined {
  const type = nonNullType(columnType);
  const ofBytes = isComposite(columnType) ? compositeCheck(type) : stringCheck(type);
  if (ofBytes) return (rows, value, end) => ofBytes(rows, value + STRING_OFFSET, end);
  if (type.kind !== "primitive") return undefined;
  if (type.name === "float")
    return ({ view }, value) => checkFloat(view.getFloat64(value + PAYLOAD_OFFSET, true));
  const inRange = integerCheck(type.name);
  if (!inRange) return undefined;
  return ({ view }, value) =>
    inRange(view.getInt32(value + PAYLOAD_OFFSET, true), view.getInt32(value + PAYLOAD_OFFSET + 4, true));
}

/**
 * Brings rows into the form that a table stores: every column of the schema, in order and of its
 * type, then the other columns. Computed columns are filled in, over any value that they came with.
 * `names` must start with the schema's columns.
 */
export class Conformer {
  /** Of all rows so far. */
  dataWeight = 0;
  private rowIndex = 0;
  private columnId = -1;
  private readonly accepted: Uint16Array;
  /** Up to the last column whose type narrows its physical type; empty for most schemas. */
  private readonly checks: (ValueCheck | undefined)[];
  private readonly computer: ColumnComputer | undefined;
  /** Where each column lies in the row being rewritten, and the type that it is to be stored as. */
  private readonly found: Int32Array;
  private readonly types: Uint8Array;
  private readonly rewritten = new ByteSink();

  constructor(
    private readonly options: ConformOptions,
    private readonly names: NameTable,
  ) {
    const { schema } = options;
    this.accepted = Uint16Array.from(schema.columns, ({ type }) => acceptedTypes(type));
    const checks = schema.columns.map(({ type }) => valueCheck(type));
    this.checks = checks.slice(0, checks.findLastIndex(Boolean) + 1);
    if (schema.columns.some(({ expression }) => expression !== undefined))
      this.computer = new ColumnComputer(schema);
    this.found = new Int32Array(this.accepted.length);
    this.types = new Uint8Array(this.accepted.length);
  }

  /** Counts rows from 0 again. */
  restart(): void {
    this.rowIndex = this.dataWeight = 0;
  }

  /** The run itself if it conforms already, which is usual; else a copy that is valid until the next call. */
  apply(run: RowRun): RowRun {
    const { rewritten, computer } = this;
    const hasChecks = this.checks.length > 0;
    rewritten.length = 0;
    let keptFrom = run.start;
    try {
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row), this.rowIndex++) {
        if (!computer && this.admit(run.view, row)) {
          if (hasChecks) this.checkValues(run, row);
          continue;
        }
        rewritten.copy(run, keptFrom, row);
        const start = rewritten.length;
        this.rewrite(run, row);
        this.admit(rewritten.view, start);
        if (hasChecks) this.checkValues(rewritten, start);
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

  private checkValues(rows: Bytes, row: number): void {
    const { checks } = this;
    const { bytes, view } = rows;
    for (let id = 0, value = row + ROW_HEADER_BYTES; id < checks.length; id++) {
      const end = valueEnd(view, value);
      const check = checks[id];
      if (check !== undefined && bytes[value + TYPE_OFFSET] !== ValueType.Null) {
        this.columnId = id;
        check(rows, value, end);
      }
      value = end;
    }
    this.columnId = -1;
  }

  private rewrite(run: RowRun, row: number): void {
    const { found, rewritten, computer } = this;
    const { view } = run;
    const end = rowEnd(view, row);
    found.fill(-1);
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      this.columnId = view.getUint16(value, true);
      if (this.columnId < found.length) found[this.columnId] = value;
      else if (this.options.schema.strict) throw violation("the strict schema has no such column");
    }
    this.fitTypes(run);
    computer?.load(run, found);
    const start = rewritten.length;
    rewritten.uint32(0);
    for (this.columnId = 0; this.columnId < found.length; this.columnId++) {
      if (computer?.write(this.columnId, rewritten)) continue;
      const at = rewritten.length;
      const value = found[this.columnId];
      if (value >= 0) rewritten.copy(run, value, valueEnd(view, value));
      else {
        rewritten.uint16(this.columnId);
        rewritten.byte(ValueType.Null);
      }
      rewritten.bytes[at + TYPE_OFFSET] = this.types[this.columnId];
    }
    this.columnId = -1;
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      if (view.getUint16(value, true) >= found.length) rewritten.copy(run, value, valueEnd(view, value));
    }
    rewritten.view.setUint32(start, rewritten.length - start, true);
  }

  /** int64 and uint64 convert to each other where the value fits both. */
  private fitTypes({ bytes, view }: Bytes): void {
    const { found, accepted, types } = this;
    for (let id = 0; id < found.length; id++) {
      const type = found[id] < 0 ? ValueType.Null : bytes[found[id] + TYPE_OFFSET];
      types[id] = type;
      if ((accepted[id] & (1 << type)) !== 0) continue;
      if (type === ValueType.Int64 || type === ValueType.Uint64) {
        types[id] = type === ValueType.Int64 ? ValueType.Uint64 : ValueType.Int64;
        const fitsBoth = view.getInt32(found[id] + PAYLOAD_OFFSET + 4, true) >= 0;
        if (fitsBoth && (accepted[id] & (1 << types[id])) !== 0) continue;
      }
      this.columnId = id;
      const expected = describeType(nonNullType(this.options.schema.columns[id].type));
      const got = type === ValueType.Any ? "a list or a map" : typeName(type);
      throw violation(
        `expected ${expected}, got ${type === ValueType.Null ? "null, and the column is required" : got}`,
      );
    }
  }
}
