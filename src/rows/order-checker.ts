import type { ByteString } from "../base/bytes.js";
import { Code, hasCode, YtError } from "../base/errors.js";
import { keyColumnsOf, type TableSchema } from "../schema/table-schema.js";
import { ysonText } from "../yson/tree.js";
import { type KeyEncoder, KeyTracker } from "./keys.js";
import { type RowRun, rowEnd, valuesOf } from "./layout.js";
import type { NameTable } from "./name-table.js";
import { rowError } from "./row-error.js";

export function checkKeyWeight(encoder: KeyEncoder, keyWeightMax: number): void {
  if (encoder.weight <= keyWeightMax) return;
  const message = `the key weighs ${encoder.weight} bytes, over the limit of ${keyWeightMax} (max_key_weight)`;
  throw new YtError(Code.RowWeightLimitExceeded, message);
}

/** The error for a key that fell (`order` < 0) or repeated in a table with unique keys. */
export function orderViolation(order: number, key: string): YtError {
  return order < 0
    ? new YtError(Code.SortOrderViolation, `Sort order violation: key ${key} is less than the one before it`)
    : new YtError(Code.UniqueKeyViolation, `Duplicate key ${key} in a table with unique keys`);
}

/** Checks that rows arrive in the order of a sorted schema. */
export class OrderChecker {
  private readonly tracker: KeyTracker;
  private rowIndex = 0;

  constructor(
    private readonly options: { path: ByteString; schema: TableSchema; keyWeightMax: number },
    names: NameTable,
  ) {
    this.tracker = new KeyTracker(keyColumnsOf(options.schema), names);
  }

  check(run: RowRun): void {
    const { tracker, options } = this;
    try {
      for (let row = run.start; row < run.end; row = rowEnd(run.view, row), this.rowIndex++) {
        const order = tracker.advance(run, row);
        checkKeyWeight(tracker.encoder, options.keyWeightMax);
        if (order < 0 || (order === 0 && options.schema.uniqueKeys)) {
          throw orderViolation(order, ysonText(valuesOf(run, row, tracker.encoder.ids)));
        }
      }
    } catch (error) {
      const { columns, columnIndex } = tracker.encoder;
      const column = hasCode(error, Code.IncomparableTypes) ? columns[columnIndex].name : undefined;
      throw rowError(error, options.path, this.rowIndex, column);
    }
  }
}
