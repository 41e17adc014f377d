import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf, ownServer, useServer } from "../support/fixture.js";
import {
  fresh,
  isAlive,
  jobsOf,
  marker,
  progressOf,
  range,
  shell,
  stateOf,
  tableOf,
  untilJobs,
  vanilla,
} from "./support.js";

const server = useServer({ args: ["--threads", "2"] });
const act = (verb, operation_id, params) => server.api.call(`${verb}_operation`, { operation_id, ...params });
const ROWS = range(3).map((k) => ({ k }));

async function startMap(command, spec) {
  const out = fresh();
  const input_table_paths = [await tableOf(server.api, [ROWS])];
  return {
    out,
    id: await server.api.startOperation("map", {
      mapper: shell(command),
      input_table_paths,
      output_table_paths: [out],
      ...spec,
    }),
  };
}

describe("steering", () => {
  test("a failed job is retried, and only the output of the good attempt counts", async () => {
    const { id, out } = await startMap("cat; [ $YT_JOB_INDEX = 2 ]");
    expect((await server.api.wait(id)).progress.jobs).toMatchObject({ failed: 2, completed: 1, total: 1 });
    expect(await server.api.readTable(out)).toEqual(ROWS);
  });

  test("too many failures fail the operation, with the last stderr", async () => {
    const { id } = await startMap("echo broken >&2; exit 7", { max_failed_job_count: 2 });
    const error = await failureOf(server.api.wait(id));
    expect(error.message).toContain("Failed jobs limit exceeded");
    expect(error.attributes).toMatchObject({ exit_code: 7, stderr: "broken\n" });
    expect(await progressOf(server.api, id)).toMatchObject({ failed: 2, pending: 0 });
  });

  test("fail_on_job_restart allows no second try", async () => {
    const { id } = await startMap("[ $YT_JOB_INDEX = 1 ]", { fail_on_job_restart: true });
    expect((await failureOf(server.api.wait(id))).message).toContain("fail_on_job_restart");
  });

  test("time_limit fails the operation", async () => {
    const { id } = await startMap("sleep 600", { time_limit: 200 });
    expect((await failureOf(server.api.wait(id))).message).toContain("time_limit");
  });

  test("abort ends the processes and leaves the output as it was", async () => {
    const pids = marker(server);
    const { id, out } = await startMap(`cat; sleep 600 & echo $! >> ${pids.file}; wait`, {
      alias: "*doomed",
    });
    await until(() => pids.lines().length > 0);
    expect((await failureOf(startMap(":", { alias: "*doomed" }))).message).toContain("in use");
    await server.api.call("abort_operation", { operation_alias: "*doomed" });
    expect(await stateOf(server.api, id)).toBe("aborted");
    await until(() => !pids.lines().some(isAlive));
    expect(await server.api.readTable(out)).toEqual([]);
    expect((await failureOf(act("abort", id))).code).toBe(200);
  });

  test("suspend holds jobs back, and resume lets them go", async () => {
    const { id, out } = await startMap("[ $YT_JOB_INDEX = 0 ] && sleep 600; cat");
    await untilJobs(server.api, id, "running");
    expect((await failureOf(act("resume", id))).code).toBe(201);
    await act("suspend", id, { abort_running_jobs: true });
    await untilJobs(server.api, id, "aborted");
    await server.api.wait(await vanilla(server.api, ":"));
    expect(await act("get", id)).toMatchObject({
      suspended: true,
      state: "running",
      progress: { jobs: { running: 0, pending: 1 } },
    });
    await act("resume", id);
    await server.api.wait(id);
    expect(await server.api.readTable(out)).toEqual(ROWS);
  });

  test("complete commits what the finished jobs wrote", async () => {
    const { id, out } = await startMap("cat; [ $YT_JOB_COOKIE = 0 ] || sleep 600", { job_count: 3 });
    await untilJobs(server.api, id, "completed");
    await act("complete", id);
    await server.api.wait(id);
    expect(await server.api.readTable(out)).toEqual([ROWS[0]]);
  });

  test("complete works in the midst of a shuffle, but never loses a table that is replaced", async () => {
    const path = await tableOf(server.api, [ROWS]);
    const spec = {
      input_table_paths: [path],
      sort_by: ["k"],
      partition_count: 2,
      suspend_operation_after_materialization: true,
    };
    const elsewhere = await server.api.startOperation("sort", { ...spec, output_table_path: fresh() });
    await act("complete", elsewhere);
    await server.api.wait(elsewhere);
    const inPlace = await server.api.startOperation("sort", { ...spec, output_table_path: path });
    expect((await failureOf(act("complete", inPlace))).message).toContain("would lose rows");
    await act("abort", inPlace);
  });

  test("the end of the user's transaction aborts the operation", async () => {
    const tx = await server.api.begin();
    const id = await vanilla(tx, "sleep 600");
    await tx.commit();
    expect(await stateOf(server.api, id)).toBe("aborted");
  });
});

describe("looking at jobs", () => {
  const INPUT = ROWS.map((row) => `${JSON.stringify(row)}\n`).join("");
  const text = async (command, params) => (await server.api.raw(command, params)).toString();

  test("a running job shows its stderr and input, and can be aborted without counting as failed", async () => {
    const { id: operation_id } = await startMap("echo hello >&2; [ $YT_JOB_INDEX = 0 ] && sleep 600; cat", {
      max_failed_job_count: 1,
    });
    const { id: job_id } = await until(
      async () => (await jobsOf(server.api, operation_id, { with_stderr: true }))[0],
    );
    expect(await text("get_job_stderr", { operation_id, job_id, offset: 1, limit: 3 })).toBe("ell");
    expect(await text("get_job_input", { job_id })).toBe(INPUT);
    await server.api.call("abort_job", { job_id });
    await server.api.wait(operation_id);
    expect(await server.api.call("get_job", { operation_id, job_id })).toMatchObject({
      job_id,
      state: "aborted",
      type: "map",
    });
    expect((await failureOf(server.api.call("get_job", { operation_id, job_id: "1-2-3-4" }))).codes).toEqual([
      203, 1916,
    ]);
  });

  test("list_jobs filters, sorts and pages, and a failed job keeps its input", async () => {
    const { id: operation_id } = await startMap(
      "cat; [ $YT_JOB_INDEX = 1 ] && echo no >&2; [ $YT_JOB_INDEX = 2 ]",
    );
    await server.api.wait(operation_id);
    const all = (await jobsOf(server.api, operation_id)).map((job) => job.id);
    const found = async (filter) =>
      (await jobsOf(server.api, operation_id, filter)).map((job) => all.indexOf(job.id));
    for (const [filter, expected] of [
      [{ job_state: "failed" }, [0, 1]],
      [{ state: "completed", type: "map" }, [2]],
      [{ job_type: "vanilla" }, []],
      [{ with_stderr: true }, [1]],
      [{ with_stderr: false }, [0, 2]],
      [{ with_fail_context: true, with_spec: true }, [0, 1]],
      [{ with_monitoring_descriptor: true }, []],
      [{ address: "elsewhere" }, []],
      [{ sort_field: "finish_time", sort_order: "descending", data_source: "archive" }, [2, 1, 0]],
      [{ offset: 1, limit: 1 }, [1]],
    ]) {
      expect(await found(filter), JSON.stringify(filter)).toEqual(expected);
    }
    expect(await text("get_job_fail_context", { operation_id, job_id: all[0] })).toBe(INPUT);
    expect(await text("get_job_input", { job_id: all[0] })).toBe(INPUT);
    expect(
      (await failureOf(text("get_job_fail_context", { operation_id, job_id: all[2] }))).message,
    ).toContain("no fail context");
  });

  test("only max_stderr_count jobs that succeed keep their stderr", async () => {
    const { id } = await startMap("echo hi >&2", { job_count: 3, max_stderr_count: 2 });
    await server.api.wait(id);
    expect(await jobsOf(server.api, id, { with_stderr: true })).toHaveLength(2);
  });
});

describe("pools", () => {
  const createPool = (name, attributes) =>
    server.api.call("create", {
      type: "scheduler_pool",
      attributes: { name, pool_tree: "default", ...attributes },
    });

  test("operation limits hold for a pool and all below it", async () => {
    await createPool("team", { max_running_operation_count: 1, max_operation_count: 3 });
    await createPool("anna", { parent_name: "team" });
    expect((await failureOf(createPool("anna"))).code).toBe(501);
    expect(await server.api.list("//sys/pool_trees/default/team")).toEqual(["anna"]);
    const gate = marker(server);
    const ids = [];
    for (const pool of ["team", "anna", "anna"])
      ids.push(await vanilla(server.api, gate.wait, { cpu_limit: 0.1 }, { pool }));
    const states = () => Promise.all(ids.map((id) => stateOf(server.api, id)));
    expect(await states()).toEqual(["running", "pending", "pending"]);
    expect((await failureOf(vanilla(server.api, ":", {}, { pool: "anna" }))).code).toBe(202);
    await server.api.set("//sys/pool_trees/default/team/@max_running_operation_count", 2);
    await until(async () => (await states())[1] === "running");
    expect((await states())[2]).toBe("pending");
    writeFileSync(gate.file, "");
    for (const id of ids) await server.api.wait(id);
  });

  test("an operation moves out of a pool that gives it nothing", async () => {
    await createPool("frozen", { resource_limits: { user_slots: 0 } });
    const operation_id = await vanilla(server.api, ":", {}, { pool: "frozen", annotations: { a: 1 } });
    await untilJobs(server.api, operation_id, "pending");
    const parameters = {
      pool: "free",
      owners: ["root"],
      annotations: { b: 2 },
      scheduling_options_per_pool_tree: { default: { weight: 5 } },
    };
    await server.api.call("update_operation_parameters", { operation_id, parameters });
    expect((await server.api.wait(operation_id)).runtime_parameters).toMatchObject({
      owners: ["root"],
      annotations: { a: 1, b: 2 },
      scheduling_options_per_pool_tree: { default: { pool: "free", weight: 5 } },
    });
  });

  test("cpu_limit decides how many jobs run at once", async () => {
    for (const [cpu_limit, running] of [
      [0.4, 5],
      [64, 1],
    ]) {
      const id = await vanilla(server.api, "sleep 600", { cpu_limit, job_count: 9 });
      await untilJobs(server.api, id, "running", running);
      expect(await progressOf(server.api, id)).toMatchObject({ running, pending: 9 - running });
      await act("abort", id);
    }
  });

  test("bad settings are refused", async () => {
    await createPool("closed", { forbid_immediate_operations: true });
    expect((await failureOf(vanilla(server.api, ":", {}, { pool: "closed" }))).message).toContain(
      "forbidden",
    );
    expect((await failureOf(server.api.set("//sys/pool_trees/default/closed/@weight", 0))).message).toContain(
      "weight",
    );
    expect((await failureOf(createPool("orphan", { parent_name: "absent" }))).message).toContain(
      'no pool "absent"',
    );
  });
});

test("an operation of 100,000 jobs starts at once, and leaves the server quick", async () => {
  const id = await server.api.startOperation("map", {
    mapper: shell("cat"),
    job_count: 100_000,
    input_table_paths: [await tableOf(server.api, [range(100_000).map((k) => ({ k }))])],
    output_table_paths: [fresh()],
  });
  await untilJobs(server.api, id, "completed", 5);
  expect((await progressOf(server.api, id)).total).toBe(100_000);
  await act("complete", id);
  await server.api.wait(id);
});

test("history can be searched, survives a restart, and ends at its retention", async () => {
  const own = await ownServer().start();
  const ids = [];
  for (const [command, spec] of [
    [":", { title: "Первый" }],
    ["exit 1", { max_failed_job_count: 1, pool: "night" }],
    [":", {}],
  ]) {
    ids.push(await vanilla(own.api, command, {}, spec));
    await own.api.wait(ids.at(-1)).catch(() => {});
  }
  const { api } = await own.restart();
  const found = async (filter) =>
    (await api.call("list_operations", filter)).operations.map(({ id }) => ids.indexOf(id));
  const { start_time: middle } = await api.call("get_operation", { operation_id: ids[1] });
  for (const [filter, expected] of [
    [{}, [2, 1, 0]],
    [{ filter: "пЕрв" }, [0]],
    [{ pool: "night" }, [1]],
    [{ user: "nobody" }, []],
    [{ state: "completed", type: "vanilla", user: "root" }, [2, 0]],
    [{ type: "map" }, []],
    [{ with_failed_jobs: true }, [1]],
    [{ from_time: middle }, [2, 1]],
    [{ to_time: middle }, [0]],
    [{ cursor_time: middle }, [0]],
    [{ cursor_time: middle, cursor_direction: "future" }, [2]],
    [{ cursor_direction: "future", limit: 2 }, [1, 0]],
  ]) {
    expect(await found(filter), JSON.stringify(filter)).toEqual(expected);
  }
  expect(await api.call("list_operations", { limit: 1, state: "completed" })).toMatchObject({
    incomplete: true,
    state_counts: { completed: 2, failed: 1 },
    type_counts: { vanilla: 2 },
  });
  expect(await jobsOf(api, ids[1], { state: "failed" })).toHaveLength(1);
  expect(await api.get(`//sys/operations/${ids[1].slice(-2)}/${ids[1]}/@state`)).toBe("failed");
  expect(
    await api.call("get_operation", { operation_id: ids[0], attributes: ["state", "constructor"] }),
  ).toEqual({ state: "completed" });

  await api.set("//sys/operations/@max_finished_count", 2);
  ids.push(await vanilla(api, ":"));
  await until(async () => (await found({})).join() === "3,2");
  expect((await failureOf(jobsOf(api, ids[1]))).code).toBe(1915);
  await api.set("//sys/operations/@retention_time", 0);
  await own.restart();
  expect((await own.api.call("list_operations")).operations).toEqual([]);
});
