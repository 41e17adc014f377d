import { toText } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { encodeKey } from "../rows/keys.js";
import { keyColumnsOf, type TableSchema } from "../schema/table-schema.js";
import { physicalType } from "../schema/types.js";
import type { KeyPosition, ReadRange } from "../ypath/ranges.js";
import { isUint64, uint64, type Yson } from "../yson/node.js";
import type { ChunkRef } from "./chunk-ref.js";
import type { ChunkStore } from "./chunk-store.js";
import { SortedRows } from "./key-search.js";
import { type Slice, wholeChunks } from "./slices.js";
import type { DynamicSelection } from "./versioned/selection.js";

/** Rows of a stored table, as a rich path selects them. */
export interface TableSelection {
  path: string;
  /** As stored. */
  schema: TableSchema;
  chunks: ChunkRef[];
  ranges: ReadRange[];
  /** Of a dynamic table, which has no `chunks` of plain rows. */
  dynamic?: DynamicSelection;
}

/** Ranges may overlap, so a short path could otherwise select every chunk any number of times. */
const EXTRA_SLICES_MAX = 1_000_000;

/** An integer in a limit takes the type of its column, where it fits. */
export function fitToColumn(value: Yson, schema: TableSchema, index: number): Yson {
  const integer = isUint64(value) ? value.uint64 : value;
  if (typeof integer !== "bigint" || index >= schema.columns.length) return value;
  const type = physicalType(schema.columns[index].type);
  if (type === "double") return Number(integer);
  if (type === "uint64" && integer >= 0n) return uint64(integer);
  return type === "int64" && BigInt.asIntN(64, integer) === integer ? integer : value;
}

/** The place, with its values in the types of the key's columns and no more of them than the key has. */
export function fitPosition({ path, schema }: TableSelection, place: KeyPosition): KeyPosition {
  const key = keyColumnsOf(schema);
  if (key.length === 0) throw failure(`${toText(path)} is not sorted, so it cannot be read by key`);
  const prefix = place.prefix.slice(0, key.length).map((value, i) => fitToColumn(value, schema, i));
  try {
    encodeKey(prefix, key.slice(0, prefix.length));
  } catch (error) {
    throw YtError.from(error).at(`${toText(path)}, key limit`, { path: toText(path) });
  }
  // A key that is longer than the table's sorts after the rows that it extends.
  return { prefix, after: place.after || place.prefix.length + (place.endsInMin ? 1 : 0) > key.length };
}

/** The slices of each range in turn. A key limit reads at most one block. */
export async function sliceTable(
  store: ChunkStore,
  table: TableSelection,
  tableIndex: number,
): Promise<Slice[]> {
  const { path, schema } = table;
  if (table.dynamic) throw failure(`${toText(path)} is a dynamic table, and only a static one will do here`);
  const key = keyColumnsOf(schema);
  const sorted = new SortedRows(store, [{ path, schema }], wholeChunks(table.chunks), key);
  const locate = async (place: KeyPosition | undefined, fallback: number): Promise<number> =>
    place ? sorted.locate(fitPosition(table, place)) : fallback;

  const slices: Slice[] = [];
  const { rowCount } = sorted.rows;
  const chunkStart = (index: number): number =>
    sorted.rows.startOf(Math.max(0, Math.min(index, table.chunks.length)));
  for (const [rangeIndex, { lower, upper }] of table.ranges.entries()) {
    if ((lower.offset ?? upper.offset) !== undefined) {
      throw failure(`${toText(path)} is a table, and "offset" limits are for files`);
    }
    if ((lower.tabletIndex ?? upper.tabletIndex) !== undefined) {
      throw failure(
        `${toText(path)} is a static table, and "tablet_index" limits are for ordered dynamic ones`,
      );
    }
    const from = Math.max(lower.rowIndex ?? 0, chunkStart(lower.chunkIndex ?? 0), await locate(lower.key, 0));
    const lastChunkEnd = chunkStart(upper.chunkIndex ?? table.chunks.length);
    const to = Math.min(upper.rowIndex ?? rowCount, lastChunkEnd, await locate(upper.key, rowCount));
    for (const slice of sorted.rows.cut(from, to)) slices.push({ ...slice, tableIndex, rangeIndex });
    if (slices.length > table.chunks.length + EXTRA_SLICES_MAX) {
      throw failure(
        `${toText(path)}: the ranges select over ${EXTRA_SLICES_MAX} pieces of chunks; read fewer at a time`,
      );
    }
  }
  return slices;
}
