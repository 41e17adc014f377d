import fc from "fast-check";
import { expect, test } from "vitest";
import { bytesOf } from "../../dist/base/bytes.js";
import { Format } from "../../dist/formats/registry.js";
import { Partitioner } from "../../dist/jobs/partitioner.js";
import { Sorter } from "../../dist/jobs/sorter.js";
import { DecodedRows } from "../../dist/jobs/wire.js";
import { encodeKey } from "../../dist/rows/keys.js";
import { rowEnd, valuesOf } from "../../dist/rows/layout.js";
import { NameTable } from "../../dist/rows/name-table.js";
import { encodeYson } from "../../dist/yson/tree.js";

const text = fc
  .tuple(
    fc.constantFrom(0, 7, 15, 16, 40),
    fc.string({ unit: fc.constantFrom("\0", "\x01", "\x02", "a", "\xff"), maxLength: 4 }),
  )
  .map(([length, tail]) => "p".repeat(length) + tail);
const scalar = fc.oneof(
  fc.constantFrom(null, true, false, 0, -0, Number.NaN, 0n, -1n, { uint64: 0n }),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.bigInt(0n, 2n ** 64n - 1n).map((uint64) => ({ uint64 })),
  fc.double(),
  text,
  text,
);
const value = fc.oneof(
  { arbitrary: scalar, weight: 6 },
  fc.array(scalar, { maxLength: 3 }),
  fc.constant(undefined),
);
const tables = fc.record({
  key: fc
    .array(fc.boolean(), { minLength: 1, maxLength: 3 })
    .map((flags) => flags.map((descending, i) => ({ name: `c${i}`, descending }))),
  rows: fc.array(fc.tuple(value, value, value), { minLength: 1, maxLength: 300, size: "max" }),
});

/** Feeds rows, numbered in the column "n", to a consumer of the kernel. */
async function feed(rows, names, accept) {
  const maps = rows.map(
    (values, n) =>
      new Map([
        ["n", BigInt(n)],
        ...values.map((each, i) => [`c${i}`, each]).filter(([, each]) => each !== undefined),
      ]),
  );
  const writer = {
    names,
    accept: (run) => accept({ ...run, tableIndex: 0, rangeIndex: 0, rowIndex: 0 }),
    drain: async () => {},
  };
  const bytes = Buffer.concat(maps.flatMap((map) => [encodeYson(map), Buffer.from(";")]));
  await new DecodedRows(new Format("yson"), [{ kind: "keys" }], [writer]).consume([bytes], 0);
}

function numbersIn(run, names) {
  const numbers = [];
  for (let row = run.start; row < run.end; row = rowEnd(run.view, row))
    numbers.push(Number(valuesOf(run, row, [names.idOf("n")])[0]));
  return numbers;
}

async function partitionsOf(rows, key, partitions) {
  const names = new NameTable();
  const placed = [];
  const chunk = {
    addBlock(block, { partition }) {
      for (const n of numbersIn({ ...bytesOf(block), start: 0, end: block.length }, names))
        placed[n] = partition;
    },
    drain: async () => {},
    finish: async () => ({}),
  };
  const partitioner = new Partitioner(
    { key, keyWeightMax: 1000, partitions, blockBytes: 100 },
    [],
    chunk,
    names,
  );
  await feed(rows, names, (run) => partitioner.accept(run));
  await partitioner.finish();
  return placed;
}

test("the kernel sorts exactly as the key bytes do, and is stable", async () => {
  await fc.assert(
    fc.asyncProperty(tables, async ({ key, rows }) => {
      const names = new NameTable();
      const sorter = new Sorter({ key, keyWeightMax: 1000 }, [], names, rows.length);
      await feed(rows, names, (run) => sorter.accept(run));
      const order = [];
      await sorter.sendTo({ accept: (run) => order.push(...numbersIn(run, names)), drain: async () => {} });
      const encoded = rows.map((values) => encodeKey(values, key));
      expect(order).toEqual([...rows.keys()].sort((a, b) => Buffer.compare(encoded[a], encoded[b])));
    }),
  );
});

test("the kernel deals a row to the range of its key, or to one hashed partition for each key", async () => {
  await fc.assert(
    fc.asyncProperty(tables, async ({ key, rows }) => {
      const encoded = rows.map((values) => encodeKey(values, key));
      const splitters = rows
        .slice(0, 9)
        .map((values, i) => encodeKey(values, key.slice(0, 1 + (i % 3))))
        .sort(Buffer.compare);
      const expected = encoded.map(
        (bytes) => splitters.filter((splitter) => Buffer.compare(splitter, bytes) <= 0).length,
      );
      expect(await partitionsOf(rows, key, splitters)).toEqual(expected);
      const hashed = await partitionsOf(rows, key, 7);
      expect(hashed).toEqual(
        encoded.map((bytes) => hashed[encoded.findIndex((other) => other.equals(bytes))]),
      );
    }),
    { numRuns: 50 },
  );
});

test.each([
  ["numbers in a row", (i) => BigInt(i)],
  ["numbers far apart", (i) => BigInt(i) << 40n],
  ["strings with a shared prefix", (i) => `https://example.org/${i}/index.html`],
])("hashing spreads %s evenly", async (_, keyOf) => {
  const rows = Array.from({ length: 8000 }, (_, i) => [keyOf(i)]);
  const counts = Array(16).fill(0);
  for (const partition of await partitionsOf(rows, [{ name: "c0", descending: false }], 16))
    counts[partition]++;
  expect(Math.min(...counts)).toBeGreaterThan(400);
  expect(Math.max(...counts)).toBeLessThan(600);
});
