// Chunks that pass from an input to an output by reference.
import { sum } from "../../base/collections.js";
import { keyWithin } from "../../chunks/chunk-ref.js";
import { bytesOfSlices, type Slice, type TableSource } from "../../chunks/slices.js";
import { encodeKey } from "../../rows/keys.js";
import { schemaCompatibility } from "../../schema/compatibility.js";
import type { SortColumn, TableSchema } from "../../schema/table-schema.js";
import type { Yson } from "../../yson/node.js";
import { groupRuns } from "./tables.js";

/** Rows that follow each other in the output: a chunk as it is, or slices for jobs. */
export type Stretch = { passed: Slice } | { streams: Slice[][] };

/** Tells whether a slice's chunk is, as stored, what the output would get. */
export function passesInto(schema: TableSchema, tables: TableSource[]): (slice: Slice) => boolean {
  const fits = tables.map(
    (table) =>
      !table.columns && !table.renames?.size && schemaCompatibility(table.schema, schema).level === "full",
  );
  return ({ tableIndex, chunk, begin, end }) => fits[tableIndex] && begin === 0 && end === chunk.rowCount;
}

export function orderedStretches(slices: Slice[], passes: (slice: Slice) => boolean): Stretch[] {
  return groupRuns(slices, (a, b) => !passes(a) && !passes(b)).map((group) =>
    passes(group[0]) ? { passed: group[0] } : { streams: [group] },
  );
}

/**
 * Cuts sorted streams around the chunks that no other rows would be merged into. With `keysMayTouch`, a
 * chunk may share its first or last key with its neighbour, as long as equal keys stay in stream order.
 */
export function sortedStretches(
  streams: Slice[][],
  { tables, key, keysMayTouch }: { tables: TableSource[]; key: SortColumn[]; keysMayTouch: boolean },
  passes: (slice: Slice) => boolean,
): Stretch[] {
  if (streams.length === 0) return [];
  if (!streams.some((slices) => slices.some(passes))) return [{ streams }];
  const bounded = streams.flatMap((slices, stream) =>
    slices.map((slice) => {
      const { chunk, tableIndex } = slice;
      const bound = (values: Yson[] | undefined): Buffer =>
        encodeKey(keyWithin(chunk, values, key, tables[tableIndex].renames), key);
      return { slice, stream, first: bound(chunk.firstKey), last: bound(chunk.lastKey) };
    }),
  );
  bounded.sort((a, b) => Buffer.compare(a.first, b.first));

  // The greatest key so far, in the last stream that has it.
  let reach = bounded[0];
  const overlapping = groupRuns(bounded, (previous, next) => {
    if ((Buffer.compare(previous.last, reach.last) || previous.stream - reach.stream) > 0) reach = previous;
    const gap = Buffer.compare(next.first, reach.last);
    return gap < 0 || (gap === 0 && !(keysMayTouch && next.stream >= reach.stream));
  });
  const isPassed = (group: typeof bounded): boolean => group.length === 1 && passes(group[0].slice);
  return groupRuns(overlapping, (a, b) => !isPassed(a) && !isPassed(b)).map((groups) => {
    if (isPassed(groups[0])) return { passed: groups[0][0].slice };
    const byStream = groupRuns(
      groups.flat().sort((a, b) => a.stream - b.stream),
      (a, b) => a.stream === b.stream,
    );
    return { streams: byStream.map((items) => items.map(({ slice }) => slice)) };
  });
}

/** The share of `jobCount` that falls to each stretch, by size. */
export function jobCountsOf(stretches: Stretch[], jobCount: number): number[] {
  const sizes = stretches.map((stretch) =>
    "streams" in stretch ? bytesOfSlices(stretch.streams.flat()) : 0,
  );
  const total = sum(sizes, (size) => size);
  return sizes.map((size) => Math.max(1, Math.round((jobCount * size) / total)));
}

export function slicesForJobs(stretches: Stretch[]): Slice[] {
  return stretches.flatMap((stretch) => ("streams" in stretch ? stretch.streams.flat() : []));
}
