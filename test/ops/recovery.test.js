import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { Api, until } from "../support/api.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { BIN } from "../support/server.js";
import {
  isAlive,
  marker,
  progressOf,
  range,
  shell,
  stateOf,
  tableOf,
  untilJobs,
  vanilla,
} from "./support.js";

const SEED = Number(process.env.SEED ?? 1);
const start = () => ownServer({ args: ["--threads", "2"] }).start();
const ROWS = range(12).map((k) => ({ k }));

function chunkFiles({ data }) {
  const isChunk = (name) => /^[0-9a-f]+-[0-9a-f]+-10064-[0-9a-f]+/.test(basename(name));
  return readdirSync(data, { recursive: true })
    .filter(isChunk)
    .map((name) => join(data, name));
}

test("a map that is killed goes on without redoing its finished jobs", async () => {
  const server = await start();
  const [runs, gate] = [marker(server), marker(server)];
  const id = await server.api.startOperation("map", {
    mapper: shell(
      `echo $YT_JOB_COOKIE >> ${runs.file}; cat; [ $YT_JOB_COOKIE -lt 3 ] || ${gate.wait}; [ "$YT_SECURE_VAULT_s" = kept ]`,
    ),
    input_table_paths: [await tableOf(server.api, [ROWS])],
    output_table_paths: ["//tmp/out"],
    job_count: 6,
    secure_vault: { s: "kept" },
  });
  await untilJobs(server.api, id, "completed", 3);
  await until(() => runs.lines().length === 5);
  await server.restart();
  expect(await server.api.readTable("//tmp/out")).toEqual([]);
  writeFileSync(gate.file, "");
  await server.api.wait(id);
  expect(await server.api.readTable("//tmp/out")).toEqual(ROWS);
  expect(runs.lines().sort().join("")).toBe("01233445");
});

test(`a sort that is killed in each phase gives every row once, seed ${SEED}`, async () => {
  const server = await start();
  const { below, text } = seededRandom(SEED);
  const rows = range(20_000).map((n) => ({ k: text(3), n }));
  const id = await server.api.startOperation("sort", {
    input_table_paths: [await tableOf(server.api, [rows])],
    output_table_path: "//tmp/out",
    sort_by: ["k"],
    partition_count: 4,
    partition_job_count: 30,
    data_size_per_sort_job: 20_000,
    data_size_per_sorted_merge_job: 10_000,
    resource_limits: { user_slots: 1 },
  });
  const states = [];
  for (const count of [3 + below(10), 35 + below(10), 65 + below(10)]) {
    await untilJobs(server.api, id, "completed", count);
    states.push(await stateOf(server.api, id));
    await server.restart();
  }
  expect(states).toContain("running");
  expect((await server.api.wait(id)).progress.jobs).toMatchObject({ lost: 0, failed: 0 });
  expect(await server.api.readTable("//tmp/out")).toEqual(
    rows.toSorted((a, b) => (a.k < b.k ? -1 : a.k > b.k ? 1 : 0)),
  );
  const kept = 1 + (await server.api.get("//tmp/out/@chunk_count"));
  await until(() => chunkFiles(server).length === kept);
});

test.each([
  ["cut short", (file) => truncateSync(file, statSync(file).size >> 1)],
  ["with a zeroed block", (file) => writeFileSync(file, readFileSync(file).fill(0, 0, 8))],
])("intermediate data %s is made again, with all that was made from it", async (_, damage) => {
  const server = await start();
  const gate = marker(server);
  const input_table_paths = [await tableOf(server.api, [ROWS])];
  const inputFiles = chunkFiles(server);
  const id = await server.api.startOperation("map_reduce", {
    // A second attempt swaps the keys, so a reducer that kept its old rows would repeat some and lose others.
    mapper: shell(
      `tr -dc '0-9\n' | while read k; do echo "{\\"key\\":$(((k + (YT_JOB_INDEX > 1)) % 2)),\\"k\\":$k}"; done`,
    ),
    reducer: shell(`cat; [ $YT_JOB_COOKIE = 0 ] || ${gate.wait}`),
    input_table_paths,
    output_table_paths: ["//tmp/out"],
    reduce_by: ["key"],
    pivot_keys: [[1]],
    map_job_count: 2,
  });
  await untilJobs(server.api, id, "completed", 3);
  await server.kill();
  const [oldest] = chunkFiles(server)
    .filter((file) => !inputFiles.includes(file))
    .sort((a, b) => statSync(a).mtimeMs - statSync(b).mtimeMs);
  damage(oldest);
  writeFileSync(gate.file, "");
  await server.start();
  expect((await server.api.wait(id)).progress.jobs.lost).toBe(2);
  expect((await server.api.readTable("//tmp/out")).map(({ k }) => k).sort((a, b) => a - b)).toEqual(
    range(12),
  );
});

test.runIf(process.platform === "linux").each(["SIGKILL", "SIGTERM"])(
  "the processes of a job end with a server that gets %s",
  async (signal) => {
    const server = await start();
    const pids = marker(server);
    const child = `sh -c 'echo $$ >> ${pids.file}; exec sleep 600'`;
    await vanilla(server.api, `trap '' TERM; kill 0; ${child} & (setsid env -i ${child} &); ${child}`);
    await until(() => pids.lines().length === 3);
    await server.kill(signal);
    await until(() => !pids.lines().some(isAlive));
  },
);

test.runIf(process.platform === "linux")(
  "the end of a job ends the jobs of a server inside it, and no others",
  async () => {
    const [outer, neighbour] = await Promise.all([start(), start()]);
    const [address, nested, spared] = [marker(outer), marker(outer), marker(outer)];
    const daemon = ({ file }) => `(setsid sh -c 'echo $$ >> ${file}; exec sleep 60' &); sleep 60`;
    const id = await vanilla(outer.api, `node ${BIN} serve --port 0 --data inner > ${address.file}`);
    await until(() => address.lines().length > 0);
    await vanilla(new Api(address.lines()[0].replace("listening on ", "")), daemon(nested));
    for (const { api } of [outer, neighbour]) await vanilla(api, daemon(spared));
    await until(() => nested.lines().length === 1 && spared.lines().length === 2);
    await outer.api.call("abort_operation", { operation_id: id });
    await until(() => !nested.lines().some(isAlive));
    expect(spared.lines().map(isAlive)).toEqual([true, true]);
  },
);

test("suspension, pending and fail_on_job_restart hold across a restart", async () => {
  const server = await start();
  await server.api.call("create", {
    type: "scheduler_pool",
    attributes: { name: "one", max_running_operation_count: 1 },
  });
  const suspended = await vanilla(
    server.api,
    ":",
    {},
    { pool: "one", suspend_operation_after_materialization: true },
  );
  const pending = await vanilla(server.api, ":", {}, { pool: "one" });
  const fragile = await vanilla(server.api, "sleep 600", {}, { fail_on_job_restart: true });
  const { api } = await server.restart();
  expect((await failureOf(api.wait(fragile))).message).toContain("fail_on_job_restart");
  expect(await stateOf(api, pending)).toBe("pending");
  expect(await progressOf(api, suspended)).toMatchObject({ running: 0, completed: 0 });
  await api.call("resume_operation", { operation_id: suspended });
  await api.wait(pending);
});
