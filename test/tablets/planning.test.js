import { expect, test } from "vitest";
import { planCompaction } from "../../dist/bundles/tables/compaction-plan.js";
import { piecesOf, readsOf } from "../../dist/chunks/versioned/selection.js";
import { layoutOf } from "../../dist/schema/dynamic-schema.js";
import { tableSchema } from "../../dist/schema/table-schema.js";
import { parseYson } from "../../dist/yson/tree.js";

const schema = tableSchema.read(
  parseYson("[{name=key; type=int64; sort_order=ascending}; {name=value; type=string}]"),
);

function chunk(megabytes, first = 0, last = 100) {
  const bounds = { keyColumns: ["key"], firstKey: [BigInt(first)], lastKey: [BigInt(last)] };
  return { id: `${first}..${last}`, uncompressedSize: megabytes * 2 ** 20, time: 5000, ...bounds };
}

const overlapping = (...sizes) => sizes.map((size) => chunk(size));
const ascending = (count, size) => Array.from({ length: count }, (_, i) => chunk(size, i, i));

test.each([
  ["few runs", overlapping(9, 9, 9, 9, 9), {}, undefined],
  ["runs of like size", overlapping(9, 9, 9, 9, 9, 9), {}, 0],
  ["a large old run", overlapping(900, 9, 9, 9, 9, 9), {}, 1],
  ["a large old run of several chunks", [...ascending(3, 300), ...overlapping(9, 9, 9, 9, 9)], {}, 3],
  ["keys that only ascend", ascending(50, 9), {}, undefined],
  ["many small chunks", [chunk(9, -2, -1), ...ascending(17, 1)], {}, 1],
  ["an old chunk", overlapping(9), { compactionPeriodMs: 1000 }, 0],
  ["a young chunk", overlapping(9), { compactionPeriodMs: 6000 }, undefined],
  ["compaction turned off", overlapping(9, 9, 9, 9, 9, 9), { compacts: false }, undefined],
])("the first chunk to compact, with %s", (_, chunks, settings, first) => {
  expect(planCompaction(chunks, layoutOf(schema, 0), { compacts: true, ...settings }, 10_000)).toBe(first);
});

test("a large table is read in pieces, each from the chunks that it touches", () => {
  const tablets = [
    {
      pivot: [],
      retainedTick: 0,
      chunks: [chunk(100, 0, 9), chunk(100, 10, 19), chunk(100, 20, 29), chunk(1, 5, 12)],
    },
  ];
  const ranges = [
    { lower: { key: { prefix: [3n], after: false } }, upper: { key: { prefix: [20n], after: false } } },
  ];
  const selection = { path: "//t", schema, ranges, dynamic: { tick: 1, tablets } };
  const pieces = piecesOf(selection);
  expect(pieces[0].upper).toBe(pieces[1].lower);
  expect(readsOf(selection, tablets, pieces).map(([{ chunks }]) => chunks.map(({ id }) => id))).toEqual([
    ["0..9", "5..12"],
    ["10..19", "5..12"],
  ]);
});
