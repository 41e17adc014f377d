// Cutting a table into tablets. No chunk is rewritten.
import { sum } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import { fitToColumn } from "../../chunks/table-ranges.js";
import { boundsOf, type TabletChunk } from "../../chunks/versioned/tablet-chunk.js";
import { AFTER, prefixBytes } from "../../rows/key-spans.js";
import { layoutOf } from "../../schema/dynamic-schema.js";
import { keyColumnsOf, type TableSchema } from "../../schema/table-schema.js";
import { describeType, nonNullType, physicalType } from "../../schema/types.js";
import { isAttributed, typeOf, uint64, type Yson } from "../../yson/node.js";
import { anything, integer, listOf } from "../../yson/shape.js";
import { ysonText } from "../../yson/tree.js";
import type { ChunkLists } from "../chunk-lists.js";
import { chunksOf, emptyTablet, type Tablet } from "./state.js";

const TABLETS_MAX = 10_000;

export const tabletCount = integer(1, TABLETS_MAX);
export const pivotKeys = listOf(listOf(anything));

function fitPivot(pivot: Yson[], schema: TableSchema): Yson[] {
  if (pivot.length > keyColumnsOf(schema).length)
    throw failure(`Pivot key ${ysonText(pivot)} is longer than the table's key`);
  return pivot.map((given, i) => {
    const value = fitToColumn(given, schema, i);
    const type = physicalType(schema.columns[i].type);
    if (!isAttributed(value) && (value === null || type === "any" || type === typeOf(value))) return value;
    throw failure(`Pivot key ${ysonText(pivot)} has ${typeOf(value)} where the key has ${type}`);
  });
}

/** The pivots, in the types of the key, of tablets that are to begin at `first` and end at `next`. */
export function checkPivots(
  given: Yson[][],
  schema: TableSchema,
  first: Yson[] = [],
  next?: Yson[],
): Yson[][] {
  const pivots = given.map((pivot) => fitPivot(pivot, schema));
  if (pivots.length === 0 || prefixBytes(pivots[0]) !== prefixBytes(first)) {
    throw failure(`The first pivot key must be ${ysonText(first)}`);
  }
  const bytes = [...pivots.map(prefixBytes), next ? prefixBytes(next) : AFTER];
  const fallen = bytes.findIndex((pivot, i) => i > 0 && pivot <= bytes[i - 1]);
  if (fallen < 0) return pivots;
  throw failure(
    `Pivot keys must ascend, and ${ysonText(pivots[fallen] ?? next)} does not follow ${ysonText(pivots[fallen - 1])}`,
  );
}

export function checkTabletCount(count: number): void {
  if (count > TABLETS_MAX) throw failure(`${count} tablets are over the limit of ${TABLETS_MAX} for a table`);
}

/** Cuts the values of the first key column, which must be an integer, into equal parts. */
export function uniformPivots({ columns: [{ type }] }: TableSchema, count: number): Yson[][] {
  const name = describeType(nonNullType(type));
  const [, unsigned, width] = /^(u?)int(\d+)$/.exec(name) ?? [];
  if (!width) throw failure(`"uniform" needs an integer as the first key column, and that has type ${name}`);
  const size = 1n << BigInt(width);
  if (BigInt(count) > size) throw failure(`Type ${name} has too few values for ${count} tablets`);
  return Array.from({ length: count }, (_, i) => {
    const offset = (size * BigInt(i)) / BigInt(count);
    return i === 0 ? [] : [unsigned ? uint64(offset) : offset - size / 2n];
  });
}

/** Parts of one chunk that meet are one again. */
function rejoined(chunks: readonly TabletChunk[]): TabletChunk[] {
  const joined: TabletChunk[] = [];
  for (const chunk of chunks) {
    const last = joined.at(-1);
    const meets = last?.id === chunk.id && prefixBytes(last.upper ?? []) === prefixBytes(chunk.lower ?? []);
    if (meets) joined[joined.length - 1] = { ...last, upper: chunk.upper };
    else joined.push(chunk);
  }
  return joined;
}

/**
 * New tablets with the rows of `old`. A chunk that a pivot cuts goes to both sides, each with its bound. Without that,
 * rows that one side has since deleted and compacted away would come back when the two are merged.
 */
export function reshardSorted(
  chunkLists: ChunkLists,
  schema: TableSchema,
  old: Tablet[],
  pivots: Yson[][],
): Tablet[] {
  const layout = layoutOf(schema, 0);
  const all = rejoined(old.flatMap((tablet) => chunksOf(chunkLists, tablet))).map((chunk) =>
    boundsOf(chunk, layout),
  );
  const retainedTick = Math.max(0, ...old.map((tablet) => tablet.retainedTick));
  return pivots.map((pivot, i) => {
    const [from, to] = [prefixBytes(pivot), i + 1 < pivots.length ? prefixBytes(pivots[i + 1]) : AFTER];
    const chunks = all
      .filter(({ lower, upper }) => lower < to && upper > from)
      .map(({ chunk, lower, upper }) => ({
        ...chunk,
        lower: lower < from ? pivot : chunk.lower,
        upper: upper > to ? pivots[i + 1] : chunk.upper,
      }));
    return { ...emptyTablet(pivot), retainedTick, lists: chunkLists.join([], chunks) };
  });
}

/** The tablet with more chunks at its end, their rows numbered on from its own. */
export function withAppended(chunkLists: ChunkLists, tablet: Tablet, chunks: readonly TabletChunk[]): Tablet {
  let { flushedRows } = tablet;
  const numbered = chunks.map((chunk) => {
    flushedRows += chunk.rowCount;
    return { ...chunk, firstRow: flushedRows - chunk.rowCount };
  });
  const flushedWeight = tablet.flushedWeight + sum(chunks, (chunk) => chunk.dataWeight);
  return { ...tablet, flushedRows, flushedWeight, lists: chunkLists.join(tablet.lists, numbered) };
}

/** New tablets start at `trimmedCounts`, or at 0. The rows of those that go are appended to the last that stays. */
export function reshardOrdered(
  chunkLists: ChunkLists,
  old: Tablet[],
  count: number,
  trimmedCounts?: number[],
): Tablet[] {
  const addedCount = Math.max(0, count - old.length);
  if (trimmedCounts?.length && trimmedCounts.length !== addedCount) {
    throw failure(`"trimmed_row_counts" must have a number for each of the ${addedCount} new tablets`);
  }
  const tablets = old.slice(0, count);
  for (let i = 0; i < addedCount; i++) {
    const start = trimmedCounts?.[i] ?? 0;
    tablets.push({ ...emptyTablet(), trimmedRows: start, flushedRows: start });
  }
  for (const tablet of old.slice(count)) {
    const chunks = chunksOf(chunkLists, tablet);
    if (chunks.length > 0 && chunks[0].firstRow !== tablet.trimmedRows) {
      throw failure(
        "A tablet that is trimmed within a chunk cannot be merged into another: the rows would come back",
      );
    }
    tablets[count - 1] = withAppended(chunkLists, tablets[count - 1], chunks);
  }
  return tablets;
}
