// What a query asks of a tablet. All of it is plain data.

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
