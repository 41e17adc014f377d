// From the ranges of a rich path to reads of tablets.
import { toText } from "../../base/bytes.js";
import { failure, type YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import { KEY_BYTES_MAX, MiB, ROW_BYTES_MAX } from "../../base/limits.js";
import { AFTER, clipSpans, type KeySpan, positionBytes, prefixBytes } from "../../rows/key-spans.js";
import { LATEST, type Tick, timestampOfTick } from "../../rows/ticks.js";
import { isSorted, layoutOf } from "../../schema/dynamic-schema.js";
import type { ReadLimit, ReadRange } from "../../ypath/ranges.js";
import type { Yson } from "../../yson/node.js";
import type { ChunkRef } from "../chunk-ref.js";
import { BLOCK_BYTES, CHUNK_BYTES, type StorageOptions } from "../chunk-writer.js";
import { type Slice, type TableSource, wholeChunks } from "../slices.js";
import { fitPosition, type TableSelection } from "../table-ranges.js";
import type { TableTarget } from "../table-writer.js";
import { boundsOf, rowKey, type TabletChunk, type TabletRead } from "./tablet-chunk.js";

/** A piece ends where a chunk of this size begins, so that the pieces of a large tablet can be read at once. */
const PIECE_CHUNK_BYTES_MIN = 32 * MiB;

export interface StoredTablet {
  pivot: Yson[];
  chunks: TabletChunk[];
  retainedTick: Tick;
  /** Of an ordered table: it has the rows from the one up to the other. */
  trimmedRows: number;
  rowCount: number;
}

/** A dynamic table as its reader first saw it. */
export interface DynamicSelection {
  id: Guid;
  tick: Tick;
  tablets: StoredTablet[];
  /** If so, the chunks to read are those that the table has at the time of the reading. */
  isMounted: boolean;
  /** Whether the reader is to see rows that have not been flushed. */
  readsMemory: boolean;
}

/** Part of one range. The pieces of a selection do not depend on what happens to the table later. */
export interface Piece extends KeySpan {
  rangeIndex: number;
  /** Of an ordered table. */
  firstRow?: number;
}

export function notRetained(path: string, tick: Tick, retainedTick: Tick): YtError {
  const [asked, retained] = [tick, retainedTick].map(timestampOfTick);
  return failure(
    `${toText(path)} cannot be read at timestamp ${asked}: compaction has dropped versions, and its retained timestamp is ${retained}`,
    { path: toText(path) },
  );
}

/** The keys of each tablet. */
export function tabletSpans(tablets: readonly { pivot: Yson[] }[], isOrdered: boolean): KeySpan[] {
  const starts = tablets.map(({ pivot }, i) => prefixBytes(isOrdered ? [BigInt(i)] : pivot));
  return starts.map((lower, i) => ({ lower, upper: starts[i + 1] ?? AFTER }));
}

function checkLimit({ path, schema }: TableSelection, limit: ReadLimit): void {
  const { key, rowIndex, tabletIndex, chunkIndex, offset } = limit;
  const isWrong = isSorted(schema)
    ? (rowIndex ?? tabletIndex) !== undefined
    : key !== undefined || (rowIndex !== undefined && tabletIndex === undefined);
  if (!isWrong && (chunkIndex ?? offset) === undefined) return;
  const rule = isSorted(schema)
    ? "a sorted dynamic table, and its limits are keys"
    : 'an ordered dynamic table, and its limits are "tablet_index" with or without "row_index"';
  throw failure(`${toText(path)} is ${rule}`, { path: toText(path) });
}

function orderedPieces(
  tablets: readonly StoredTablet[],
  { lower, upper }: ReadRange,
  rangeIndex: number,
): Piece[] {
  const { tabletIndex: first = 0, rowIndex: firstRow = 0 } = lower;
  const { tabletIndex: last = tablets.length, rowIndex: endRow = 0 } = upper;
  return tablets.flatMap(({ trimmedRows, rowCount }, i) => {
    const from = Math.max(trimmedRows, i === first ? firstRow : 0);
    const to = Math.min(rowCount, i === last ? endRow : rowCount);
    if (i < first || i > last || from >= to) return [];
    return [{ lower: rowKey(i, from), upper: rowKey(i, to), rangeIndex, firstRow: from }];
  });
}

export function piecesOf(selection: TableSelection): Piece[] {
  const { schema, ranges } = selection;
  const { tablets } = selection.dynamic as DynamicSelection;
  for (const { lower, upper } of ranges) for (const limit of [lower, upper]) checkLimit(selection, limit);
  if (!isSorted(schema)) return ranges.flatMap((range, i) => orderedPieces(tablets, range, i));
  const layout = layoutOf(schema, 0);
  const large = tablets.flatMap(({ chunks }) =>
    chunks.filter((chunk) => chunk.uncompressedSize >= PIECE_CHUNK_BYTES_MIN),
  );
  const cuts = [...new Set(["", ...large.map((chunk) => boundsOf(chunk, layout).lower)])].sort();
  const spans = cuts.map((lower, i) => ({ lower, upper: cuts[i + 1] ?? AFTER }));
  const bytesOf = ({ key }: ReadLimit, open: string): string =>
    key ? positionBytes(fitPosition(selection, key)) : open;
  return ranges.flatMap(({ lower, upper }, rangeIndex) =>
    clipSpans(spans, { lower: bytesOf(lower, ""), upper: bytesOf(upper, AFTER) }).map((span) => ({
      ...span,
      rangeIndex,
    })),
  );
}

/** For each piece, what to read of `tablets`, which are the table's as they are now. */
export function readsOf(
  selection: TableSelection,
  tablets: readonly StoredTablet[],
  pieces: readonly Piece[],
): TabletRead[][] {
  const { path, schema } = selection;
  const isOrdered = !isSorted(schema);
  const tick = isOrdered ? LATEST : (selection.dynamic as DynamicSelection).tick;
  const places = tabletSpans(tablets, isOrdered).map((span, i) => {
    const layout = layoutOf(schema, i);
    return {
      ...tablets[i],
      span,
      layout,
      bounded: tablets[i].chunks.map((chunk) => boundsOf(chunk, layout)),
    };
  });
  return pieces.map((piece) =>
    places.flatMap(({ span, layout, bounded, retainedTick }): TabletRead[] => {
      const spans = clipSpans([piece], span);
      if (spans.length === 0) return [];
      if (tick < retainedTick) throw notRetained(path, tick, retainedTick);
      const chunks = bounded
        .filter(({ lower, upper }) => lower < piece.upper && upper > piece.lower)
        .map(({ chunk }) => chunk);
      const firstRow = isOrdered ? Math.max(piece.firstRow ?? 0, chunks[0]?.firstRow ?? 0) : undefined;
      return chunks.length > 0
        ? [{ layout, chunks, spans, tick, rangeIndex: piece.rangeIndex, firstRow }]
        : [];
    }),
  );
}

/**
 * How to copy the rows of a dynamic table into plain chunks that `source` can read: with their stored names, and with
 * the key and the columns that it selects.
 */
export function plainCopyOf(
  { path, schema: stored }: TableSelection,
  { columns, renames }: TableSource,
  storage: StorageOptions,
): { source: TableSource; target: TableTarget } {
  const kept = stored.columns
    .filter(({ name, sortOrder }) => sortOrder || columns?.includes(renames?.get(name) ?? name) !== false)
    .map((column) => ({ ...column, expression: undefined }));
  const schema = { columns: kept, strict: true, uniqueKeys: false };
  const limits = {
    rowWeightMax: ROW_BYTES_MAX,
    keyWeightMax: KEY_BYTES_MAX,
    blockBytes: BLOCK_BYTES,
    chunkBytes: CHUNK_BYTES,
  };
  return {
    source: { path, schema, columns: kept.map(({ name }) => name) },
    target: { path, schema, storage, ...limits, orderIsKnown: true },
  };
}

/** `copies` has the plain chunks of each piece. The rows of a sorted table are numbered as they come. */
export function slicesOfCopies(
  pieces: readonly Piece[],
  copies: readonly ChunkRef[][],
  tableIndex: number,
): Slice[] {
  let nextRow = 0;
  return pieces.flatMap(({ rangeIndex, firstRow }, i) => {
    nextRow = firstRow ?? nextRow;
    return wholeChunks(copies[i], tableIndex).map((slice) => {
      nextRow += slice.end;
      return { ...slice, rangeIndex, rowIndex: nextRow - slice.end };
    });
  });
}
