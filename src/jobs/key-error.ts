import type { ByteString } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import type { KeyEncoder } from "../rows/keys.js";
import type { RowRun, SourcedRun } from "../rows/layout.js";
import { rowError } from "../rows/row-error.js";

/** Places a failure to make the key of a run's row in the input table that the row came from. */
export function keyError(
  error: unknown,
  tables: readonly { path: ByteString }[],
  run: RowRun | SourcedRun,
  rowInRun: number,
  encoder: KeyEncoder,
): YtError {
  if (!("tableIndex" in run)) return YtError.from(error);
  const column = encoder.columns[encoder.columnIndex].name;
  return rowError(error, tables[run.tableIndex].path, run.rowIndex + rowInRun, column);
}
