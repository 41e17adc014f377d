import { ByteSink } from "../base/byte-sink.js";
import type { ByteString, Bytes } from "../base/bytes.js";
import { compareKeys, KeyEncoder } from "../rows/keys.js";
import {
  ROW_HEADER_BYTES,
  type RowRun,
  rowEnd,
  TYPE_OFFSET,
  ValueType,
  valueEnd,
  valuesOf,
  valueWeight,
} from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import { mapOf, withAttributes, type Yson } from "../yson/node.js";

export interface ColumnStatistics {
  name: ByteString;
  dataWeight: number;
  nonNullCount: number;
  /** Bounds of the values that are not null; null if there are none. */
  min: Yson;
  max: Yson;
}

/** Longer strings are replaced by a bound of this length. */
const BOUND_BYTES_MAX = 100;

const sentinel = (type: "min" | "max"): Yson => withAttributes(null, mapOf({ type }));

function upperBound(value: Yson): Yson {
  if (typeof value !== "string" || value.length <= BOUND_BYTES_MAX) return value;
  const prefix = value.slice(0, BOUND_BYTES_MAX).replace(/\xff+$/, "");
  if (prefix === "") return sentinel("max");
  return prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
}

/** The least (-1) or greatest (1) value so far. */
class Extreme {
  value: Yson = null;
  private readonly key = new ByteSink(0);
  /** The row of the current run that holds it, if one does. */
  private row = -1;

  constructor(private readonly direction: 1 | -1) {}

  offer(candidate: ByteSink, row: number): void {
    const { key } = this;
    const order = compareKeys(candidate.view, 0, candidate.length, key.view, 0, key.length);
    if (key.length > 0 && order * this.direction <= 0) return;
    key.length = 0;
    key.copy(candidate, 0, candidate.length);
    this.row = row;
  }

  /** Sorted data has a new extreme in every row, so the value is built only once a run. */
  settle(rows: Bytes, id: number): void {
    if (this.row >= 0) [this.value] = valuesOf(rows, this.row, [id]);
    this.row = -1;
  }
}

/** Measures the rows that it is given, which must hold only its columns. */
export class StatisticsCollector {
  readonly names: NameTable;
  private readonly encoder: KeyEncoder;
  private readonly columns;

  constructor(columns: readonly ByteString[]) {
    this.names = new NameTable(columns);
    this.encoder = new KeyEncoder([], this.names);
    this.columns = this.names.names.map((name) => ({
      name,
      dataWeight: 0,
      nonNullCount: 0,
      hasOrder: true,
      least: new Extreme(-1),
      greatest: new Extreme(1),
    }));
  }

  accept(run: RowRun): void {
    const { bytes, view } = run;
    const { columns, encoder } = this;
    for (let row = run.start; row < run.end; row = rowEnd(view, row)) {
      const end = rowEnd(view, row);
      for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
        const type = bytes[value + TYPE_OFFSET];
        if (type === ValueType.Null) continue;
        const column = columns[view.getUint16(value, true)];
        column.dataWeight += valueWeight(view, value, valueEnd(view, value));
        column.nonNullCount++;
        column.hasOrder &&= type !== ValueType.Any;
        if (!column.hasOrder) continue;
        encoder.setValue(run, value);
        column.least.offer(encoder.keys, row);
        column.greatest.offer(encoder.keys, row);
      }
    }
    for (const [id, { least, greatest }] of columns.entries()) {
      least.settle(run, id);
      greatest.settle(run, id);
    }
  }

  async drain(): Promise<void> {}

  result(): ColumnStatistics[] {
    return this.columns.map(({ name, dataWeight, nonNullCount, hasOrder, least, greatest }) => {
      const min = typeof least.value === "string" ? least.value.slice(0, BOUND_BYTES_MAX) : least.value;
      const bounds = hasOrder
        ? { min, max: upperBound(greatest.value) }
        : { min: sentinel("min"), max: sentinel("max") };
      return { name, dataWeight, nonNullCount, ...bounds };
    });
  }
}
