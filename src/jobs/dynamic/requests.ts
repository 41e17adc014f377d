// The rows that clients send to dynamic tables, and those that lookups answer with, once they are out of their formats.
import type { ByteString } from "../../base/bytes.js";
import { YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { ROW_HEADER_BYTES, rowEnd, ValueType } from "../../rows/layout.js";
import type { TableSchema } from "../../schema/table-schema.js";

export const TRANSACTION_ROWS_MAX = 100_000;
export const TRANSACTION_BYTES_MAX = 128 * MiB;
/** How long a request waits for a tablet to be served, or for memory. */
export const PATIENCE_MS = 15_000;
export const WRITES_DISABLED = 1703;
const TOO_MANY_ROWS = 1717;

/** Columns of an ordered table that get their values at the commit, by their types. */
export const COMMIT_COLUMNS = new Map<string, number>([
  ["$timestamp", ValueType.Uint64],
  ["$cumulative_data_weight", ValueType.Int64],
]);

/** What a decoder depends on. */
export interface RequestShape {
  schema: TableSchema;
  /** Where each tablet starts, as key bytes. */
  starts: ByteString[];
  /** Whether rows have nothing but their keys. */
  isOfKeys: boolean;
}

export interface RequestOptions {
  path: ByteString;
  /** `keys` gives rows as they are. The others give versions, whose ticks are still to be set. */
  action: "keys" | "delete" | "overwrite" | "update";
  aggregates?: boolean;
  allowsMissingKeys?: boolean;
  /** For the rows of an ordered table that name no tablet. */
  anyTablet?: number;
}

export interface TabletRows {
  tabletIndex: number;
  bytes: Uint8Array;
  rowCount: number;
  keyBytes: number;
}

export interface DecodedRequest {
  parts: TabletRows[];
  /** For each row, the position of its part; missing if there is at most one. */
  order?: Uint16Array;
}

export function tooManyRows(): YtError {
  const limits = `${TRANSACTION_ROWS_MAX} rows and ${TRANSACTION_BYTES_MAX} bytes`;
  return new YtError(TOO_MANY_ROWS, `a tablet transaction may change at most ${limits}`);
}

/** Stands in the reply to a lookup for a row that is not there: a size that no row has. */
export const MISSING_ROW = 0;

/** How the formats that can spell a row that is not there do. */
export const MISSING_ROW_SPELLINGS = new Map([
  ["yson", "#;\n"],
  ["json", "null\n"],
]);

/** Where a row, or the mark of a missing one, ends. */
export function answerEnd(view: DataView, row: number): number {
  return Math.max(rowEnd(view, row), row + ROW_HEADER_BYTES);
}
