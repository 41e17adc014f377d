import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { TEXT_JSON, until } from "../support/api.js";
import { failureOf, useServer } from "../support/fixture.js";
import { fresh, isAlive, jobsOf, marker, range, rich, runInto, shell, tableOf, vanilla } from "./support.js";

const server = useServer({ args: ["--threads", "2"], env: { SERVER_ONLY: "x" } });
const onLinux = test.runIf(process.platform === "linux");
const ONCE = { max_failed_job_count: 1 };
const MANY_ROWS = range(20_000).map((k) => ({ k, pad: "x".repeat(50) }));

async function map(command, job, spec, rows = [{ k: 1 }]) {
  return runInto(server.api, "map", {
    mapper: shell(command, job),
    input_table_paths: [await tableOf(server.api, [rows])],
    ...ONCE,
    ...spec,
  });
}

async function stderrOf(command, task, spec) {
  const { id: operation_id } = await server.api.wait(
    await vanilla(server.api, command, task, { ...ONCE, ...spec }),
  );
  const [{ id: job_id }] = await jobsOf(server.api, operation_id);
  return (await server.api.raw("get_job_stderr", { operation_id, job_id })).toString();
}

onLinux("a job inherits none of the server's files", async () => {
  const open = await stderrOf("ls /proc/$$/fd >&2; :");
  expect(open.trim().split("\n")).toEqual(["0", "1", "2", "5"]);
});

test("variables that configure bash act on the command alone", async () => {
  const environment = { TMOUT: "0.05", SHELLOPTS: "noglob:errexit", BASH_ENV: "start" };
  const start = fresh();
  await server.api.writeFile(start, "echo sourced >&2");
  const task = { environment, file_paths: [rich(start, { file_name: "start" })] };
  expect(await stderrOf("sleep 0.3; echo $TMOUT *", task)).toBe("sourced\n0.05 *\n");
});

onLinux("memory_limit holds for a job that sets its own limit on file locks", async () => {
  const hog = `ulimit -x 100; exec node -e 'b = Buffer.alloc(1e8, 1); setTimeout(() => {}, 20000)'`;
  const error = await failureOf(stderrOf(hog, { memory_limit: 5e7 }));
  expect(error.message).toContain("Memory limit exceeded");
});

test("a job's directory is removed, read-only folders included", async () => {
  const directory = await stderrOf("mkdir -p a/b; touch a/b/c; chmod 500 a/b; chmod 0 a; echo -n $PWD");
  expect(directory).toContain("scratch");
  expect(existsSync(directory)).toBe(false);
});

test.each(["{secure_vault={a=hush}}", [{ secure_vault: { a: "hush" } }]].map((spec) => [spec]))(
  "a spec that is not a map is refused without being quoted: %j",
  async (spec) => {
    const error = await failureOf(server.api.call("start_operation", { operation_type: "map", spec }));
    expect(error.message).toBe('Bad parameter "spec": expected a map');
  },
);

test("an operation with many failed jobs keeps a bounded amount of their stderr", async () => {
  const size = 12 * 2 ** 20;
  const command = `head -c ${size} /dev/zero >&2; exit 1`;
  const id = await vanilla(server.api, command, { max_stderr_size: size }, { max_failed_job_count: 4 });
  await failureOf(server.api.wait(id));
  expect((await jobsOf(server.api, id)).map((job) => job.stderr_size)).toEqual([size, size, size, 4096]);
});

describe("descriptors", () => {
  test.each([
    [{}, (k) => 3 * k + 1],
    [{ redirect_stdout_to_stderr: true }, (k) => 3 * k + 4],
    [{ use_yamr_descriptors: true }, (k) => k + 3],
  ])("each of many tables has its own: %o", async (options, fdOf) => {
    const output_table_paths = range(24).map(fresh);
    const command = range(24)
      .map((k) => `echo '{"k":${k}}' >&${fdOf(k)}`)
      .join("; ");
    await server.api.run("map", {
      mapper: shell(command, options),
      input_table_paths: [await tableOf(server.api, [[{}]])],
      output_table_paths,
      ...ONCE,
    });
    expect(await Promise.all(output_table_paths.map((path) => server.api.readTable(path)))).toEqual(
      range(24).map((k) => [{ k }]),
    );
  });

  test("a table switch redirects one descriptor", async () => {
    const output_table_paths = [fresh(), fresh()];
    const mapper = { command: "echo '{a=1};<table_index=1>#;{a=2}'" };
    await server.api.run("map", {
      mapper,
      input_table_paths: [await tableOf(server.api, [[{}]])],
      output_table_paths,
    });
    expect(await Promise.all(output_table_paths.map((path) => server.api.readTable(path)))).toEqual([
      [{ a: 1 }],
      [{ a: 2 }],
    ]);
  });
});

test.each([
  ["dsv", "key=a\tvalue=1\n"],
  ["yamr", "a\t1\n"],
  [rich("yamr", { lenval: true }), "\x01\0\0\0a\x01\0\0\x001"],
  [rich("schemaful_dsv", { columns: ["key", "value"] }), "a\t1\n"],
  [rich("yson", { format: "text" }), '"key"="a"'],
])("a command reads and writes %j", async (format, bytes) => {
  const input = [{ key: "a", value: "1" }];
  const { rows, operation } = await map("tee /dev/stderr", { format }, {}, input);
  expect(rows).toEqual(input);
  const [{ id: job_id }] = await jobsOf(server.api, operation.id);
  expect(
    (await server.api.raw("get_job_stderr", { operation_id: operation.id, job_id })).toString(),
  ).toContain(bytes);
});

test("the environment is the job's own", async () => {
  const text = await stderrOf("/usr/bin/env", { environment: { GREETING: "привет", PATH: "/nowhere" } });
  const names = text.split("\n").map((line) => line.split("=")[0]);
  expect(names).toEqual(
    expect.arrayContaining([
      "YT_JOB_ID",
      "YT_OPERATION_ID",
      "YT_JOB_INDEX",
      "YT_TASK_JOB_INDEX",
      "YT_JOB_COOKIE",
      "YT_START_ROW_INDEX",
    ]),
  );
  expect(names).not.toContain("SERVER_ONLY");
  expect(text).toContain("GREETING=привет\n");
});

test("the secure vault reaches the job, and is never shown", async () => {
  const { api } = server;
  const gate = marker(server);
  const secure_vault = { token: "hunter2я", binary: "hunter\0" };
  const operation_id = await vanilla(
    api,
    `echo "$YT_SECURE_VAULT_token $YT_SECURE_VAULT" > ${gate.file}; sleep 600`,
    {},
    { secure_vault },
  );
  await until(() => gate.lines().length > 0);
  expect(gate.lines()[0]).toMatch(/^hunter2я \{"token"="hunter2(я|\\xd1\\x8f)";"binary"="hunter\\/i);
  const shown = async () =>
    JSON.stringify([
      await api.call("get_operation", { operation_id }),
      await api.call("list_operations", { attributes: ["spec", "full_spec"] }),
      await jobsOf(api, operation_id),
    ]);
  expect(await shown()).not.toContain("hunter");
  await api.call("abort_operation", { operation_id });
  expect(await shown()).not.toContain("hunter");
  expect((await failureOf(vanilla(api, ":", {}, { secure_vault: "hunter2" }))).message).not.toContain(
    "hunter",
  );
});

describe("files", () => {
  test("are linked or copied, under their names", async () => {
    const [tool, data] = [fresh(), fresh()];
    await server.api.writeFile(tool, "#!/bin/sh\necho ran", { executable: true, file_name: "tool" });
    await server.api.writeFile(data, "text");
    const file_paths = [tool, rich(data, { file_name: "in/data", copy_file: true })];
    expect(await stderrOf("./tool; cat in/data; [ -L tool ] && [ ! -L in/data ]", { file_paths })).toBe(
      "ran\ntext",
    );
  });

  test("a table comes in the format that its path names", async () => {
    const path = await tableOf(server.api, [
      [
        { a: 1, b: 1 },
        { a: 2, b: 2 },
      ],
    ]);
    const file_paths = [rich(`${path}{a}[#1:]`, { format: TEXT_JSON, file_name: "t" })];
    expect(await stderrOf("cat t", { file_paths })).toBe('{"a":2}\n');
    expect((await failureOf(stderrOf(":", { file_paths: [path] }))).message).toContain('"format"');
  });

  test("what one job does to a file, the next does not see", async () => {
    const path = fresh();
    await server.api.writeFile(path, "good");
    const task = { file_paths: [rich(path, { file_name: "f" })] };
    for (const harm of ["chmod u+w f; printf evil > f", 'rm -f "$(readlink f)"', ":"]) {
      expect(await stderrOf(`cat f; ${harm}`, task)).toBe("good");
    }
  });
});

describe("statistics", () => {
  test("add up over jobs", async () => {
    const { operation } = await map(
      `cat; echo "{rows={seen=$YT_JOB_COOKIE}};{rows={seen=10}}" >&5`,
      {},
      { job_count: 2 },
      [{ k: 1 }, { k: 2 }, { k: 3 }],
    );
    const { job_statistics, job_statistics_v2 } = operation.progress;
    const summary = { sum: 21, count: 2, min: 10, max: 11 };
    // JSON doubles the dollar that a key starts with.
    expect(job_statistics.custom.rows.seen.$$.completed.map).toEqual(summary);
    expect(job_statistics_v2.custom.rows.seen).toMatchObject([
      { tags: { job_state: "completed", job_type: "map" }, summary },
    ]);
    expect(job_statistics_v2.data.input.row_count[0].summary.sum).toBe(3);
    expect(job_statistics_v2.data.output[0].row_count[0].summary.sum).toBe(3);
  });

  test.each([
    ["echo '{a=1.5}' >&5", "expected an integer"],
    ["echo '{a=' >&5", "Bad statistics"],
    ["yes '{a=1};' >&5", "over the limit"],
    ['for i in {0..128}; do echo "{n$i=1};"; done >&5', "over 128 names"],
  ])("%s fails the operation", async (command, message) => {
    expect((await failureOf(map(command))).message).toContain(message);
  });
});

test("the stderr table is written even if the operation fails under a transaction", async () => {
  const stderr_table_path = await tableOf(server.api, []);
  const tx = await server.api.begin();
  const id = await vanilla(
    tx,
    "echo oops $YT_JOB_ID >&2; exit 1",
    {},
    { stderr_table_path, max_failed_job_count: 3 },
  );
  await failureOf(server.api.wait(id));
  await tx.abort();
  const ids = (await jobsOf(server.api, id)).map((job) => job.id).sort();
  expect(ids).toHaveLength(3);
  expect(await server.api.readTable(stderr_table_path)).toEqual(
    ids.map((job_id) => ({ job_id, part_index: 0, data: `oops ${job_id}\n` })),
  );
});

describe("a job that misbehaves", () => {
  test("need not read its input, unless asked to", async () => {
    expect((await map("exec <&-; echo {}", {}, {}, MANY_ROWS)).rows).toEqual([{}]);
    const strict = { check_input_fully_consumed: true };
    expect((await map("cat", strict, {}, MANY_ROWS)).rows).toHaveLength(MANY_ROWS.length);
    expect((await failureOf(map("head -1", strict, {}, MANY_ROWS))).message).toContain("not fully consumed");
  });

  onLinux("is caught leaving even a little input", async () => {
    expect((await failureOf(map("sleep 0.1", { check_input_fully_consumed: true }))).message).toContain(
      "not fully consumed",
    );
  });

  test("has the two ends of its stderr kept", async () => {
    const text = await stderrOf("echo first; head -c 30000000 /dev/zero; echo last", {
      max_stderr_size: 1000,
    });
    expect(text).toMatch(/^first\n.*skipped \d+ bytes.*last\n$/s);
    expect(text.length).toBeLessThan(1100);
  });

  test("is told where its output is garbage, and is not retried", async () => {
    const error = await failureOf(map("echo {}; yes garbage", {}, { max_failed_job_count: 1000 }));
    expect(error.message).toMatch(/row 1\b/);
  });

  onLinux("leaves no process behind, however it detaches", async () => {
    const pids = marker(server);
    const child = `sh -c 'echo $$ >> ${pids.file}; exec sleep 600'`;
    const wait = `until [ "$(wc -l < ${pids.file})" = 3 ]; do sleep 0.02; done`;
    const { rows } = await map(
      `touch ${pids.file}; ${child} & setsid ${child} & (cd /; setsid env -i ${child} <&- >&- 2>&- 5>&- &); ${wait}; cat`,
    );
    expect(rows).toEqual([{ k: 1 }]);
    await until(() => !pids.lines().some(isAlive));
  });

  onLinux("is not waited for when a child sheds its mark and holds the pipes", async () => {
    const ready = marker(server);
    const child = `ulimit -S -x unlimited; touch ${ready.file}; while [ -e ${ready.file} ]; do sleep 0.2; done`;
    expect((await map(`setsid bash -c '${child}' & ${ready.wait}; cat`)).rows).toEqual([{ k: 1 }]);
  });

  test("is ended at its memory limit, children included", async () => {
    const error = await failureOf(
      map(`node -e 'b = Buffer.alloc(1e8, 1); setTimeout(() => b, 6e5)' & wait`, { memory_limit: 64 << 20 }),
    );
    expect(error.message).toContain("Memory limit exceeded");
    expect(error.codes).toContain(1200);
  });

  test("is ended at its time limit, and retried", async () => {
    const { operation } = await map(
      "[ $YT_JOB_INDEX = 0 ] && sleep 600; cat",
      { job_time_limit: 1000 },
      { max_failed_job_count: 9 },
    );
    const [failed] = await jobsOf(server.api, operation.id, { state: "failed" });
    expect(JSON.stringify(failed.error)).toContain("Job time limit exceeded");
  });

  test("is told that its command is too long", async () => {
    const spec = { tasks: { t: { command: `: ${"x".repeat(3_000_000)}` } } };
    const body = JSON.stringify({ operation_type: "vanilla", spec });
    const reply = await server.api.http("/api/v4/start_operation", {
      method: "POST",
      headers: { "X-YT-Input-Format": '"json"' },
      body,
    });
    expect((await failureOf(server.api.wait(JSON.parse(reply.text).operation_id))).message).toContain(
      "too long",
    );
  });
});
