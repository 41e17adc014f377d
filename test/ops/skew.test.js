import { beforeAll, expect, test } from "vitest";
import { useServer } from "../support/fixture.js";
import { range, rich, rowRange, runInto, shell, tableOf } from "./support.js";

const MiB = 2 ** 20;
const SHORT_COUNT = 30_000;
const LONG_COUNT = 48;
// A job has 16 MiB to sort in.
const server = useServer({ args: ["--threads", "4", "--memory", "128M"] });
let skewed;

beforeAll(async () => {
  const long = { k: 1, v: "x".repeat(MiB / 2) };
  const rows = range(SHORT_COUNT + LONG_COUNT).map((i) => (i < SHORT_COUNT ? { k: 1 } : { ...long, i }));
  skewed = await tableOf(server.api, [rows]);
});

function largestSortedInput({ progress }) {
  return Math.max(
    ...progress.job_statistics_v2.data.input.uncompressed_data_size
      .filter(({ tags }) => /_sort|partition_reduce/.test(tags.job_type))
      .map(({ summary }) => summary.max),
  );
}

test("the runs of a large partition fit in memory when its long rows are together", async () => {
  const { rows, operation } = await runInto(server.api, "map_reduce", {
    input_table_paths: [skewed],
    reduce_by: ["k"],
    map_job_count: 1,
    reducer: shell(`echo "{\\"count\\":$(wc -l)}"`),
  });
  expect(rows).toEqual([{ count: SHORT_COUNT + LONG_COUNT }]);
  expect(largestSortedInput(operation)).toBeLessThan(10 * MiB);
});

test("a sort of a range fits in memory when the range has the long rows", async () => {
  const { rows, operation } = await runInto(server.api, "sort", {
    input_table_paths: [rich(skewed, { ranges: [rowRange(SHORT_COUNT, SHORT_COUNT + LONG_COUNT)] })],
    sort_by: [{ name: "i", sort_order: "descending" }],
  });
  expect(rows.map(({ i }) => i - SHORT_COUNT)).toEqual(range(LONG_COUNT).reverse());
  expect(largestSortedInput(operation)).toBeLessThan(10 * MiB);
});
