// Tuning never changes the answer: every result is compared with one computed here.
import { describe, expect, test } from "vitest";
import { useServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { range, runInto, shell, tableOf } from "./support.js";

const SEED = Number(process.env.SEED ?? 1);
const ROW_COUNT = 3000;
// The second leaves a job about a megabyte, a part of each input.
const servers = [
  useServer({ args: ["--threads", "2"] }),
  useServer({ args: ["--threads", "4", "--memory", "16M"] }),
];

const KEYS = {
  "of mixed types, or missing": ({ pick, below, text }) =>
    pick([undefined, null, below(40) - 20, below(40) + 0.5, below(2) === 0, text(below(3), "ab\0\x01")]),
  "long, with a shared prefix": ({ text }) => "p".repeat(400) + text(3, "abc"),
  "nearly all equal": ({ below }) => (below(20) === 0 ? below(100) : 50),
};

function rank(value) {
  if (value === null) return 0;
  return typeof value === "number" ? (Number.isInteger(value) ? 1 : 2) : typeof value === "boolean" ? 3 : 4;
}

const compare = (a, b) => rank(a) - rank(b) || (a < b ? -1 : a > b ? 1 : 0);

describe.each(
  Object.keys(KEYS).flatMap((kind, i) => servers.map((_, at) => [kind, at, (i + at + SEED) % 2 === 0])),
)(`keys %s, server %i, descending %s, seed ${SEED}`, (kind, at, descending) => {
  const random = seededRandom(SEED + at);
  const key = [{ name: "k", sort_order: descending ? "descending" : "ascending" }];
  const rows = range(ROW_COUNT).map((n) => ({
    n,
    k: KEYS[kind](random),
    pad: "x".repeat(random.below(500)),
  }));
  const byKey = (a, b) => compare(a.k ?? null, b.k ?? null) * (descending ? -1 : 1);
  const sorted = rows.toSorted(byKey);
  const numbers = (some) => some.map(({ n }) => n);
  const thirds = range(3).map((i) => rows.slice((i * ROW_COUNT) / 3, ((i + 1) * ROW_COUNT) / 3));
  const chunked = (some) =>
    range(4).map((i) => some.slice((i * some.length) / 4, ((i + 1) * some.length) / 4));
  const groupsOf = (some) => {
    const groups = new Map();
    for (const { k = null, n } of some) groups.set(k, `${groups.get(k) ?? ""} ${n}`);
    return groups;
  };
  /** No key may be in two jobs, or come back within one. */
  const expectGrouped = (output) => {
    const starts = output.filter(
      (row, i) => i === 0 || row.job !== output[i - 1].job || row.k !== output[i - 1].k,
    );
    expect(starts).toHaveLength(groupsOf(rows).size);
    expect(groupsOf(output)).toEqual(groupsOf(rows));
  };
  const reducer = shell(`sed 's/^{/{"job":'$YT_JOB_COOKIE',/'`, { enable_input_table_index: false });
  const tunings = () => [
    {},
    { partition_count: 1, data_size_per_sort_job: 200_000 },
    {
      partition_count: 2 + random.below(8),
      partition_job_count: 1 + random.below(4),
      map_job_count: 1 + random.below(4),
      samples_per_partition: 1 + random.below(100),
    },
  ];

  test("sort and map_reduce", async () => {
    const { api } = servers[at];
    const input_table_paths = [await tableOf(api, thirds.slice(0, 2)), await tableOf(api, thirds.slice(2))];
    for (const tuning of tunings()) {
      const sort = await runInto(api, "sort", {
        input_table_paths,
        sort_by: key,
        data_size_per_sorted_merge_job: 400_000,
        ...tuning,
      });
      expect(numbers(sort.rows), JSON.stringify(tuning)).toEqual(numbers(sorted));
      const mapper = random.below(2) === 0 ? reducer : undefined;
      const spec = {
        input_table_paths,
        reduce_by: key,
        reducer,
        mapper: mapper && { ...mapper, command: "cat" },
        ...tuning,
      };
      expectGrouped((await runInto(api, "map_reduce", spec)).rows);
    }
  });

  test("sorted merge and reduce", async () => {
    const { api } = servers[at];
    const input_table_paths = [];
    for (const third of thirds)
      input_table_paths.push(await tableOf(api, chunked(third.toSorted(byKey)), { sorted_by: key }));
    for (const job_count of [1, 2 + random.below(6)]) {
      const merge = await runInto(api, "merge", { mode: "sorted", input_table_paths, job_count });
      expect(numbers(merge.rows)).toEqual(numbers(sorted));
      expectGrouped(
        (await runInto(api, "reduce", { input_table_paths, reduce_by: key, reducer, job_count })).rows,
      );
    }
  });
});

test(`a sorted merge of short chunks that touch and overlap is stable, seed ${SEED}`, async () => {
  const { api } = servers[0];
  const { below } = seededRandom(SEED);
  for (let round = 0; round < 6; round++) {
    const streams = range(3).map((t) => {
      let k = below(6);
      return range(5).map((c) =>
        range(1 + below(2)).map((r) => {
          k += below(3) * below(3);
          return { k, n: `${t}${c}${r}` };
        }),
      );
    });
    const input_table_paths = await Promise.all(
      streams.map((chunks) => tableOf(api, chunks, { sorted_by: ["k"] })),
    );
    const { rows } = await runInto(api, "merge", { mode: "sorted", input_table_paths });
    expect(rows).toEqual(streams.flat(2).sort((a, b) => a.k - b.k));
  }
});
