// Most rows are flat: no value is a list or a map. A host that has a quicker way for runs of those offers it here.
import type { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import type { NameTable } from "../rows/name-table.js";

/** One-line JSON with no wrappers, or binary YSON. */
export interface FlatDialect {
  syntax: "json" | "yson";
  encodeUtf8: boolean;
  skipsNulls: boolean;
}

/** Gives the very bytes that the format would, and stops before any record that it is not sure of. */
export interface FlatTranscoder {
  /** How many rows the last `take` took. */
  readonly rowCount: number;
  /** The input must not change, nor the thread do other work, from here to the last `take`. */
  open(input: Bytes, end: number): void;
  /** Appends to `out` what the records from `start` on become, and returns where it has stopped. */
  take(start: number, names: NameTable, out: ByteSink): number;
}

export type FlatRows = (direction: "decode" | "encode", dialect: FlatDialect) => FlatTranscoder;
