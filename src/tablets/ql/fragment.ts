// What a query asks of a tablet. All of it is plain data.
import type { KeyPosition } from "../../ypath/ranges.js";

/**
 * From `lower` up to `upper`. Values have the types of their columns, or are null, and an empty prefix is the start
 * or (with `after`) the end of the table. The key of an ordered table is its tablet index and row index.
 */
export interface KeyRange {
  lower: KeyPosition;
  upper: KeyPosition;
}

/**
 * The part of a query that runs beside a tablet. In the rows that it is given, a value's id is its column's position
 * in the schema; an ordered table's `$tablet_index` and `$row_index` take the two ids after those.
 */
export interface Fragment {
  /** The ids that it reads. Rows may have others too, and a missing value is null. */
  columns: number[];
  /** For `FragmentRunner` alone. */
  program: Uint8Array;
}
