import { describe, expect, test } from "vitest";
import { failureOf, useServer } from "../support/fixture.js";
import {
  ECHO,
  fresh,
  jobsOf,
  linesByJob,
  range,
  rich,
  rowRange,
  runInto,
  shell,
  tableOf,
  unordered,
} from "./support.js";

const server = useServer({ args: ["--threads", "2"] });
const table = (...args) => tableOf(server.api, ...args);
const run = (...args) => runInto(server.api, ...args);
const keys = (...values) => values.map((k) => ({ k }));
const BY_K = { sorted_by: ["k"] };
const SWITCHES = { control_attributes: { enable_key_switch: true } };
const chunkIds = (path) => server.api.get(`${path}/@chunk_ids`);
const typesOf = async ({ id }) => [...new Set((await jobsOf(server.api, id)).map((job) => job.type))].sort();

describe("map", () => {
  test("takes ranges, renames and columns, and tells where each row is from", async () => {
    const first = await table([range(6).map((a) => ({ a, b: 0 }))]);
    const second = await table([keys(7)]);
    const { rows } = await run("map", {
      mapper: shell(ECHO),
      input_table_paths: [
        rich(first, { ranges: [rowRange(4, 6), rowRange(1, 2)], rename_columns: { a: "k" }, columns: ["k"] }),
        second,
      ],
      job_io: { control_attributes: { enable_row_index: true, enable_range_index: true } },
    });
    const at = (range_index, row_index) => [{ range_index }, { row_index }];
    expect(linesByJob(rows)).toEqual([
      [
        { table_index: 0 },
        ...at(0, 4),
        ...keys(4, 5),
        ...at(1, 1),
        ...keys(1),
        { table_index: 1 },
        ...at(0, 0),
        ...keys(7),
      ],
    ]);
  });

  test("replaces its input, and appends", async () => {
    const path = await table([keys(1, 2)]);
    await server.api.run("map", {
      mapper: shell("sed p"),
      input_table_paths: [path],
      output_table_paths: [path],
    });
    await server.api.run("map", {
      mapper: shell("head -1"),
      input_table_paths: [path],
      output_table_paths: [rich(path, { append: true })],
    });
    expect(await server.api.readTable(path)).toEqual(keys(1, 1, 2, 2, 1));
  });

  test("puts the jobs of a sorted output in order, and fails if they overlap", async () => {
    const spec = { mapper: shell("cat"), job_count: 2 };
    const { rows } = await run(
      "map",
      { ...spec, input_table_paths: [await table([keys(3, 4, 1, 2)])] },
      BY_K,
    );
    expect(rows).toEqual(keys(1, 2, 3, 4));
    const error = await failureOf(
      run("map", { ...spec, input_table_paths: [await table([keys(1, 3, 2, 4)])] }, BY_K),
    );
    expect(error.codes).toContain(301);
  });

  test("samples the same rows however many jobs there are", async () => {
    const input_table_paths = [await table([keys(...range(4000))])];
    const job_io = { table_reader: { sampling_rate: 0.25, sampling_seed: 7 } };
    const [one, many] = await Promise.all(
      [1, 5].map((job_count) => run("map", { mapper: shell("cat"), input_table_paths, job_io, job_count })),
    );
    expect(many.rows).toEqual(one.rows);
    expect(Math.abs(one.rows.length - 1000)).toBeLessThan(100);
    const sorted = await run("sort", { input_table_paths, sort_by: ["k"], partition_job_io: job_io });
    expect(sorted.rows).toEqual(one.rows);
  });
});

describe("reduce", () => {
  test("merges by sort_by and then by table, and marks the groups", async () => {
    const sorted = { sorted_by: ["k", "s"] };
    const a = await table(
      [
        [
          { k: 1, s: 2 },
          { k: 2, s: 1 },
        ],
      ],
      sorted,
    );
    const b = await table(
      [
        [
          { k: 1, s: 1 },
          { k: 1, s: 2 },
        ],
      ],
      sorted,
    );
    const { rows } = await run("reduce", {
      reducer: shell(ECHO),
      input_table_paths: [a, b],
      reduce_by: ["k"],
      sort_by: ["k", "s"],
      job_io: SWITCHES,
    });
    const from = (table_index, k, s) => [{ table_index }, { k, s }];
    expect(linesByJob(rows)).toEqual([
      [...from(1, 1, 1), ...from(0, 1, 2), ...from(1, 1, 2), { key_switch: true }, ...from(0, 2, 1)],
    ]);
  });

  test("cuts at pivot keys", async () => {
    const input_table_paths = [await table([keys(1, 2, 3, 4, 5)], BY_K)];
    const spec = { reducer: shell(ECHO), input_table_paths, reduce_by: ["k"], pivot_keys: [[2], [5]] };
    for (const type of ["reduce", "map_reduce"]) {
      expect(linesByJob((await run(type, spec)).rows)).toEqual([keys(1), keys(2, 3, 4), keys(5)]);
    }
  });

  test("samples whole groups", async () => {
    const input_table_paths = [await table([range(600).map((i) => ({ k: Math.floor(i / 3) }))], BY_K)];
    const { rows } = await run("reduce", {
      reducer: shell("cat"),
      input_table_paths,
      reduce_by: ["k"],
      sampling: { sampling_rate: 0.5, sampling_seed: 1 },
    });
    const kept = new Set(rows.map(({ k }) => k));
    expect(rows.length).toBe(kept.size * 3);
    expect(Math.abs(kept.size - 100)).toBeLessThan(30);
  });

  test("gives each job the foreign rows of its keys, and no others", async () => {
    const primary = await table([keys(1, 3, 3, 5)], BY_K);
    const foreign = rich(await table([[0, 1, 2, 3].map((k) => ({ k, f: true }))], BY_K), { foreign: true });
    const spec = {
      reducer: shell(ECHO, { enable_input_table_index: false }),
      join_by: ["k"],
      job_io: SWITCHES,
    };
    const [f1, f3, next] = [{ k: 1, f: true }, { k: 3, f: true }, { key_switch: true }];
    const reduced = await run("reduce", { ...spec, reduce_by: ["k"], input_table_paths: [foreign, primary] });
    expect(linesByJob(reduced.rows)).toEqual([[f1, { k: 1 }, next, f3, ...keys(3, 3), next, { k: 5 }]]);
    const joined = await run("join_reduce", { ...spec, input_table_paths: [primary, foreign], job_count: 4 });
    expect(linesByJob(joined.rows)).toEqual([[{ k: 1 }, f1], [{ k: 3 }, f3], [{ k: 3 }, f3], [{ k: 5 }]]);
  });

  test("teleports the chunks that no other input touches", async () => {
    const big = await table([keys(1, 2), keys(3, 4), keys(5, 6)], BY_K);
    const input_table_paths = [rich(big, { teleport: true }), await table([keys(4)], BY_K)];
    const reducer = shell("uniq", { enable_input_table_index: false });
    const { out, rows } = await run(
      "reduce",
      { reducer, input_table_paths, reduce_by: ["k"] },
      { ...BY_K, teleport: true },
    );
    expect(rows).toEqual(keys(1, 2, 3, 4, 5, 6));
    const [before, after] = [await chunkIds(big), await chunkIds(out)];
    expect(after.map((id, i) => id === before[i])).toEqual([true, false, true]);
  });

  test("merges more streams than it may hold open, and keeps the origin of each row", async () => {
    const path = await table([keys(...range(200))], BY_K);
    const ranges = range(200).map((i) => rowRange(199 - i, 200));
    const job_io = { control_attributes: { enable_range_index: true, enable_row_index: true } };
    const { rows } = await run("reduce", {
      reducer: shell(ECHO),
      input_table_paths: [rich(path, { ranges })],
      reduce_by: ["k"],
      job_io,
    });
    const expected = range(200).flatMap((k) =>
      range(k + 1).flatMap((i) => [{ range_index: 199 - k + i }, { row_index: k }, { k }]),
    );
    expect(linesByJob(rows)).toEqual([expected]);
  });
});

test.runIf(process.platform === "linux")("a merge of a thousand streams holds few descriptors", async () => {
  const path = await table([[{ k: 1, pad: "x".repeat(2000) }]], BY_K);
  const reducer = shell(`read row; echo "{\\"open\\":$(ls /proc/$PPID/fd | wc -l)}"`);
  const { rows } = await run("reduce", {
    reducer,
    input_table_paths: [`${path}[${Array(1000).fill("#0").join()}]`],
    reduce_by: ["k"],
  });
  expect(rows[0].open).toBeLessThan(300);
});

describe("map_reduce", () => {
  const SUM = `awk -F'[=\t]' '$2 != k { if (NR > 1) print "w=" k "\tn=" n; k = $2; n = 0 } { n += $4 } END { print "w=" k "\tn=" n }'`;
  const words = range(3000).map((i) => ({ n: 1, w: `w${i % 7 === 0 ? i % 30 : 0}` }));
  const counts = [...new Set(words.map(({ w }) => w))].map((w) => ({
    w,
    n: String(words.filter((row) => row.w === w).length),
  }));
  const sum = { command: SUM, format: "dsv" };

  test.each([
    [{ mapper: shell("cat") }, ["partition_map", "partition_reduce"]],
    [{ partition_count: 3, map_job_count: 2 }, ["partition", "partition_reduce"]],
    [{ reduce_combiner: sum }, ["partition", "partition_reduce"]],
    [
      { reduce_combiner: sum, force_reduce_combiners: true },
      ["partition", "reduce_combiner", "sorted_reduce"],
    ],
    [
      { reduce_combiner: sum, partition_count: 1, data_size_per_sort_job: 20_000 },
      ["partition", "reduce_combiner", "sorted_reduce"],
    ],
    [
      { partition_count: 1, data_size_per_sort_job: 20_000 },
      ["intermediate_sort", "partition", "sorted_reduce"],
    ],
  ])("counts words, case %#", async (options, types) => {
    const { rows, operation } = await run("map_reduce", {
      reducer: sum,
      reduce_by: ["w"],
      input_table_paths: [await table([words])],
      ...options,
    });
    expect(unordered(rows)).toEqual(unordered(counts));
    expect(await typesOf(operation)).toEqual(types);
  });

  test.each([{ memory_limit: 2 ** 30 }, { command: "" }])(
    "takes %j for no mapper and no combiner",
    async (job) => {
      const { rows, operation } = await run("map_reduce", {
        input_table_paths: [await table([keys(1, 1)])],
        mapper: job,
        reduce_combiner: job,
        reducer: shell("cat"),
        reduce_by: ["k"],
        data_size_per_sort_job: 1,
      });
      expect(rows).toEqual(keys(1, 1));
      expect(operation.unrecognized_spec).toEqual({});
    },
  );

  test("gives the first outputs to the mapper", async () => {
    const outputs = [fresh(), fresh()];
    await server.api.run("map_reduce", {
      mapper: shell("tee /dev/fd/4"),
      reducer: shell("cat"),
      reduce_by: ["k"],
      mapper_output_table_count: 1,
      input_table_paths: [await table([keys(2, 1)])],
      output_table_paths: outputs,
    });
    expect(await Promise.all(outputs.map((path) => server.api.readTable(path)))).toEqual([
      keys(2, 1),
      keys(1, 2),
    ]);
  });

  test.each([{}, { data_size_per_sort_job: 20, partition_count: 1 }])(
    "keeps table indexes through the shuffle: %o",
    async (options) => {
      const spec = { reducer: shell(ECHO, { enable_input_table_index: true }), reduce_by: ["k"], ...options };
      const expected = [
        [{ table_index: 0 }, { k: 1 }, { table_index: 1 }, ...keys(1, 2), { table_index: 0 }, { k: 3 }],
      ];
      const input_table_paths = [await table([keys(3, 1)]), await table([keys(2, 1)])];
      expect(linesByJob((await run("map_reduce", { ...spec, input_table_paths })).rows)).toEqual(expected);
      const output_streams = range(2).map(() => ({
        schema: [{ name: "k", type: "int64", sort_order: "ascending" }],
      }));
      const mapper = shell("cat", { output_streams });
      expect(linesByJob((await run("map_reduce", { ...spec, input_table_paths, mapper })).rows)).toEqual(
        expected,
      );
    },
  );

  test("names the row whose key has no order", async () => {
    const path = await table([keys(1), keys(2, { a: 1 })]);
    for (const [mapper, place] of [
      [undefined, path],
      [shell("cat"), "intermediate data"],
    ]) {
      const error = await failureOf(
        run("map_reduce", { mapper, reducer: shell("cat"), reduce_by: ["k"], input_table_paths: [path] }),
      );
      expect(error.message).toContain(`${place}, row 2, column "k"`);
    }
  });

  test("fails on a combiner that breaks the order", async () => {
    const spec = {
      reducer: shell("cat"),
      reduce_combiner: shell("tac"),
      force_reduce_combiners: true,
      reduce_by: ["k"],
    };
    const error = await failureOf(
      run("map_reduce", { ...spec, input_table_paths: [await table([keys(1, 2)])] }),
    );
    expect(error.codes).toContain(301);
  });
});

describe("sort options", () => {
  const rows = range(2000).map((i) => ({ k: (i * 7919) % 2000, pad: "x".repeat(76) }));
  const sort = async (options) =>
    run("sort", { input_table_paths: [await table([rows])], sort_by: ["k"], ...options });

  // The input has 2,000 rows of 98 bytes.
  test.each([
    [{}, { final_sort: 1 }],
    [
      { partition_count: 5, partition_job_count: 3 },
      { sample: 2, partition: 3, final_sort: 5 },
    ],
    [
      { partition_data_size: 50_000, data_size_per_partition_job: 100_000 },
      { sample: 2, partition: 2, final_sort: 4 },
    ],
    [
      { data_size_per_sort_job: 50_000, data_size_per_sorted_merge_job: 70_000 },
      { intermediate_sort: 4, sorted_merge: 3 },
    ],
  ])("%j sets the jobs", async (options, counts) => {
    const { operation, rows: sorted } = await sort(options);
    expect(sorted.map(({ k }) => k)).toEqual(range(2000));
    expect((await server.api.call("list_jobs", { operation_id: operation.id })).type_counts).toEqual(counts);
  });

  test("the codec and the samples are as asked", async () => {
    const sum = (statistic, type) => statistic.find(({ tags }) => tags.job_type === type).summary.sum;
    const { operation } = await sort({
      partition_count: 2,
      samples_per_partition: 10,
      intermediate_compression_codec: "none",
    });
    const { input, output } = operation.progress.job_statistics_v2.data;
    expect(sum(input.row_count, "sample")).toBe(20);
    expect(sum(output[0].compressed_data_size, "partition")).toBe(196_000);
  });

  test("intermediate data is charged to its account, and a full one fails the operation", async () => {
    const resource_limits = { disk_space_per_medium: { default: 1000 } };
    await server.api.call("create", { type: "account", attributes: { name: "tiny", resource_limits } });
    expect(
      (await failureOf(sort({ partition_count: 2, intermediate_data_account: "tiny" }))).codes,
    ).toContain(902);
  });
});

describe("merge and erase", () => {
  test("an ordered merge passes whole chunks by reference, unless told not to", async () => {
    const [a, b] = [await table([keys(5, 6), keys(1, 2)]), await table([keys(9)])];
    const spec = { mode: "ordered", input_table_paths: [rich(a, { ranges: [rowRange(1, 4)] }), b] };
    const { out, rows } = await run("merge", spec);
    expect(rows).toEqual(keys(6, 1, 2, 9));
    expect((await chunkIds(out)).slice(1)).toEqual([(await chunkIds(a))[1], ...(await chunkIds(b))]);
    for (const [option, count] of [
      [{ combine_chunks: true }, 1],
      [{ force_transform: true, job_count: 4 }, 4],
    ]) {
      const merged = await run("merge", { ...spec, ...option });
      expect(merged.rows).toEqual(rows);
      expect(merged.operation.progress.jobs.completed).toBe(count);
      expect(await chunkIds(merged.out)).toHaveLength(count);
    }
  });

  test("a sorted merge rewrites only the chunks that overlap", async () => {
    const [a, b] = [
      await table([keys(1, 2), keys(2, 5), keys(7, 8)], BY_K),
      await table([keys(3, 6), keys(8, 9)], BY_K),
    ];
    const { out, rows } = await run("merge", { mode: "sorted", input_table_paths: [a, b] });
    expect(rows).toEqual(keys(1, 2, 2, 3, 5, 6, 7, 8, 8, 9));
    expect(await server.api.get(`${out}/@sorted_by`)).toEqual(["k"]);
    const inputs = [...(await chunkIds(a)), ...(await chunkIds(b))];
    expect((await chunkIds(out)).map((id) => inputs.indexOf(id))).toEqual([0, -1, 2, 4]);
  });

  test("the output takes the schema of the input, sorted only if the order is kept", async () => {
    const schema = [{ name: "k", type: "int64", sort_order: "ascending" }];
    const input_table_paths = [await table([keys(1, 2)], { schema })];
    for (const [mode, sorted] of [
      ["ordered", true],
      ["unordered", false],
    ]) {
      const { out } = await run("merge", { mode, input_table_paths });
      expect(await server.api.get(`${out}/@`)).toMatchObject({ sorted, schema_mode: "strong" });
    }
  });

  test.each([
    ["[#1:#3]", [1, 4, 5, 6]],
    ["[5:,2:4,3:4]", [1, 4]],
    ["[9:]", [1, 2, 3, 4, 5, 6]],
    ["", []],
  ])("erase %s", async (selector, left) => {
    const path = await table([keys(1, 2), keys(3, 4), keys(5, 6)], BY_K);
    await server.api.run("erase", { table_path: path + selector });
    expect(await server.api.readTable(path)).toEqual(keys(...left));
    expect(await server.api.get(`${path}/@sorted_by`)).toEqual(["k"]);
  });

  test("keys that are converted to fit the output still come in order", async () => {
    const path = await table([]);
    await server.api.raw("write_table", { path: rich(path, BY_K), input_format: "yson" }, "{k=2};{k=1u}");
    const spec = {
      input_table_paths: [path],
      output_table_path: await table([], { schema: [{ name: "k", type: "int64" }] }),
    };
    await server.api.run("sort", { ...spec, sort_by: ["k"] });
    expect(await server.api.readTable(spec.output_table_path)).toEqual(keys(1, 2));
    expect((await failureOf(server.api.run("merge", { ...spec, mode: "sorted" }))).codes).toContain(301);
  });

  test("schemas that cannot fit fail before any job", async () => {
    const [input, out] = await Promise.all(
      ["int64", "string"].map((type) => table([], { schema: [{ name: "k", type }] })),
    );
    const error = await failureOf(
      server.api.run("merge", { input_table_paths: [input], output_table_path: out }),
    );
    expect(error.codes).toContain(316);
    expect(error.message).toContain('column "k"');
  });

  test.each(["merge", "sort"])("%s names the input row that does not fit the output", async (type) => {
    const [good, bad] = [await table([keys(1, 2, 3)]), await table([keys(9, 8), keys(7, "six")])];
    const out = await table([], { schema: [{ name: "k", type: "int64" }] });
    const error = await failureOf(
      server.api.run(type, { input_table_paths: [good, bad], output_table_path: out, sort_by: ["k"] }),
    );
    expect(error.message).toContain(`${bad}, row 3, column "k"`);
    expect(error.attributes).toMatchObject({ path: bad, row_index: 3 });
  });
});

test("vanilla tasks run their job counts, and may share a table", async () => {
  const out = await table([]);
  const task = (job_count) =>
    shell(`echo "{\\"k\\":\\"$YT_TASK_NAME $YT_JOB_COOKIE\\"}"`, {
      job_count,
      output_table_paths: [out],
      colour: 1,
    });
  const operation = await server.api.run("vanilla", { tasks: { a: task(2), b: task(1) } });
  expect(await server.api.readTable(out)).toEqual(keys("a 0", "a 1", "b 0"));
  expect(operation.unrecognized_spec).toEqual({ tasks: { a: { colour: 1 }, b: { colour: 1 } } });
});

describe("transactions", () => {
  test("outputs appear with the user's commit", async () => {
    const [tx, out] = [await server.api.begin(), await table([keys(0)])];
    await tx.run("sort", {
      input_table_paths: [await tableOf(tx, [keys(2, 1)])],
      output_table_path: out,
      sort_by: ["k"],
    });
    expect(await server.api.readTable(out)).toEqual(keys(0));
    await tx.commit();
    expect(await server.api.readTable(out)).toEqual(keys(1, 2));
  });

  test("an input may name a transaction of its own, and the operation ends with it", async () => {
    const tx = await server.api.begin();
    const input_table_paths = [rich(await tableOf(tx, [keys(1)]), { transaction_id: tx.id })];
    expect((await run("map", { mapper: shell("cat"), input_table_paths })).rows).toEqual(keys(1));
    const id = await server.api.startOperation("map", { mapper: shell("sleep 600"), input_table_paths });
    await tx.abort();
    expect((await failureOf(server.api.wait(id))).codes).toContain(11000);
  });
});

describe("bad input", () => {
  const jobs = { mapper: shell("exit 1"), reducer: shell("exit 1") };

  test.each(["map", "reduce", "join_reduce", "map_reduce", "sort", "merge"])(
    "an empty input to %s gives an empty output",
    async (type) => {
      const spec = {
        ...jobs,
        reduce_by: ["k"],
        sort_by: ["k"],
        mode: "sorted",
        input_table_paths: [await table([[]], BY_K)],
      };
      expect((await run(type, spec)).rows).toEqual([]);
    },
  );

  test.each([
    ["map", { input_table_paths: ["//tmp/absent"] }, "absent"],
    ["map", { input_table_paths: ["//tmp"] }, "not a table"],
    ["map", { input_table_paths: [] }, "the list is empty"],
    ["map", { mapper: shell("cat", { file_paths: ["//tmp/absent"] }) }, "absent"],
    ["map", { mapper: shell("cat", { environment: { "A=B": "" } }) }, "name of a variable"],
    ["map", { mapper: shell("cat", { docker_image: "x" }) }, "docker_image"],
    ["map", { mapper: shell("cat", { tmpfs_path: "../x" }) }, "not within"],
    ["map", { mapper: { command: "cat", format: "xml" } }, "Unknown format"],
    ["map", { pool_trees: ["cloud"] }, 'no pool tree "cloud"'],
    ["reduce", { reduce_by: ["k"] }, "is not sorted"],
    ["reduce", { reduce_by: ["a"], sort_by: ["k"] }, "not a prefix"],
    ["reduce", { reduce_by: ["k"], join_by: ["k"] }, '"foreign"'],
    ["reduce", { reduce_by: ["k"], pivot_keys: [[2], [1]] }, "must ascend"],
    ["reduce", {}, '"reduce_by" is missing'],
    [
      "map_reduce",
      { reduce_by: ["k"], reduce_job_io: { table_reader: { sampling_rate: 0.5 } } },
      "sampling_rate",
    ],
    ["merge", { mode: "sorted" }, "is not sorted"],
    ["sort", { sort_by: ["k"], intermediate_data_medium: "tape" }, 'No such medium "tape"'],
    ["sort", { sort_by: ["k"], intermediate_data_account: "nobody" }, 'No such account "nobody"'],
    ["map_reduce", { reduce_by: ["k"], mapper_output_table_count: 2 }, "mapper_output_table_count"],
    ["vanilla", { tasks: {} }, '"tasks" is empty'],
    ["remote_copy", {}, "Unknown operation type"],
  ])("%s with %j", async (type, spec, message) => {
    const error = await failureOf(
      run(type, { ...jobs, input_table_paths: [await table([keys(1)])], ...spec }),
    );
    expect(error.message).toContain(message);
  });
});

describe("an output with `create`", () => {
  const created = (path, others) => rich(path, { create: true, ...others });
  // `api.run` would create the outputs itself.
  const finish = async (operation_type, spec) =>
    server.api.wait((await server.api.call("start_operation", { operation_type, spec })).operation_id);

  test("is made if it is missing, and kept if it is there", async () => {
    const out = fresh();
    const spec = {
      input_table_paths: [await table([keys(1)])],
      output_table_path: created(out, { append: true }),
    };
    await finish("merge", spec);
    await finish("merge", spec);
    expect(await server.api.readTable(out)).toEqual(keys(1, 1));
  });

  test("is not left by a failure, unlike the stderr table", async () => {
    const [out, errors] = [fresh(), fresh()];
    await failureOf(
      finish("map", {
        mapper: shell("echo oops >&2; exit 1"),
        input_table_paths: [await table([keys(1)])],
        output_table_paths: [created(out)],
        stderr_table_path: created(errors),
        max_failed_job_count: 1,
      }),
    );
    expect((await failureOf(server.api.get(out))).message).toContain("has no child");
    expect(await server.api.readTable(errors)).toMatchObject([{ data: "oops\n" }]);
  });
});
