import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { executorContract } from "../../ops/executor-contract.js";
import { fresh, jobsOf, marker, range, runInto, shell, tableOf, vanilla } from "../../ops/support.js";
import { Api, until } from "../../support/api.js";
import { ownAuthServer } from "../../support/auth.js";
import { freePort } from "../../support/daemon.js";
import { failureOf, ownServer, useServer } from "../../support/fixture.js";
import { seededRandom } from "../../support/random.js";
import { killPart, newInstallation, pausePart, rayUrl, startPart } from "./support/parts.js";

const WORKERS = { "127.0.0.3": "ray-worker-1", "127.0.0.4": "ray-worker-2" };

const flags = (...more) => [...newInstallation().flags, ...more];

async function ask(path) {
  const headers = { Authorization: `Bearer ${process.env.RAY_AUTH_TOKEN}` };
  return JSON.parse((await new Api(rayUrl()).http(path, { headers })).text);
}

const runningOnRay = async () => (await ask("/api/jobs/")).filter(({ status }) => status === "RUNNING");
const workerOf = (job) => WORKERS[new URL(job.driver_agent_http_address).hostname];

describe("the Ray executor", () => {
  const server = useServer({ args: flags() });
  executorContract(server);

  test("asks Ray for a job's cores and memory, and tells it no secret", async () => {
    const { api } = server;
    const gate = marker(server);
    const task = { cpu_limit: 2, memory_limit: 2 ** 30 };
    const id = await vanilla(api, `echo private-command; ${gate.wait}`, task, {
      secure_vault: { key: "sesame" },
    });
    const supervisor = await until(async () => {
      const { result } = (await ask("/api/v0/actors?detail=1&limit=10000")).data.result;
      return result.find(
        ({ state, required_resources }) => state === "ALIVE" && required_resources.CPU === 2,
      );
    }, 60_000);
    expect(supervisor.required_resources.memory).toBeGreaterThan(2 ** 30);
    const runner = await until(async () =>
      (await runningOnRay()).find((job) => supervisor.name.endsWith(job.submission_id)),
    );
    const { logs } = await ask(`/api/jobs/${runner.submission_id}/logs`);
    writeFileSync(gate.file, "");
    await api.wait(id);
    const ticketAddress = Buffer.from(runner.entrypoint.split(":").at(-1), "base64url");
    const shown = JSON.stringify(runner) + logs + ticketAddress;
    for (const secret of [
      "sesame",
      "private-command",
      process.env.AWS_SECRET_ACCESS_KEY,
      process.env.RAY_AUTH_TOKEN,
    ])
      expect(shown + server.stderr).not.toContain(secret);
  });

  test("refuses at once a job that fits no node", async () => {
    const id = await vanilla(server.api, "true", { memory_limit: 2 ** 39 });
    expect((await failureOf(server.api.wait(id))).message).toMatch(
      /largest node of Ray has \d+; lower "memory_limit"/,
    );
  });
});

test("under --auth and without PostgreSQL, a runner calls the advertised host and confines its job", async () => {
  const port = await freePort();
  let callCount = 0;
  const relay = createServer((socket) => {
    callCount++;
    pipeline(socket, connect(port, "127.0.0.1"), socket, () => {});
  });
  onTestFinished(() => relay.close());
  relay.listen(port, "127.0.0.9");
  const stores = ["--chunks", newInstallation().chunks, "--executor", `ray+${rayUrl()}`];
  const args = [...stores, "--advertise", "127.0.0.9", "--executor-port", `${port}`];
  const server = await ownAuthServer({ args }).start();
  const api = await server.addUser("ann");
  await api.writeFile("//tmp/word", "given");
  const seen = [
    "$PWD",
    "$(cat word)",
    "$YT_SECURE_VAULT_key",
    "$(env | grep -cE '^(AWS|RAY)_')",
    `$(test -e ${server.data} || echo hidden)`,
  ];
  const { rows } = await runInto(api, "map", {
    input_table_paths: [await tableOf(api, [[{ a: 1 }]])],
    mapper: shell(`cat; echo '{"seen":"'"${seen.join(" ")}"'"}'`, { file_paths: ["//tmp/word"] }),
    secure_vault: { key: "sesame" },
  });
  expect(rows).toEqual([{ a: 1 }, { seen: "/job given sesame 0 hidden" }]);
  expect(callCount).toBeGreaterThan(0);
});

test("a sort outlives a Ray worker that is killed under it", async () => {
  const { api } = await ownServer({ args: flags() }).start();
  const random = seededRandom(3);
  const rows = range(60_000).map((n) => ({ k: random.below(1e9), n }));
  const [input, out] = [await tableOf(api, [rows]), fresh()];
  const spec = { sort_by: ["k", "n"], partition_count: 40, partition_job_count: 40 };
  await until(async () => (await runningOnRay()).length === 0);
  const id = await api.startOperation("sort", {
    input_table_paths: [input],
    output_table_path: out,
    ...spec,
  });
  const [runner] = await until(async () => {
    const running = await runningOnRay();
    return running.length > 0 && running;
  }, 60_000);
  await until(
    async () => (await jobsOf(api, id, { type: "partition", state: "completed" })).length > 0,
    60_000,
  );
  await killPart(workerOf(runner));
  try {
    const { brief_progress } = await api.wait(id, 110_000);
    expect(brief_progress.jobs.aborted).toBeGreaterThan(0);
    expect(brief_progress.jobs.failed).toBe(0);
    expect(await api.readTable(out)).toEqual(rows.toSorted((a, b) => a.k - b.k || a.n - b.n));
  } finally {
    await startPart(workerOf(runner));
  }
});

test("of a job on a worker that goes silent and comes back, only the second attempt counts", async () => {
  const server = await ownServer({ args: flags("--executor-timeout", "3s") }).start();
  const { api } = server;
  const [attempts, gate, out] = [marker(server), marker(server), fresh()];
  await until(async () => (await runningOnRay()).length === 0);
  const id = await api.startOperation("map", {
    input_table_paths: [await tableOf(api, [[{ a: 1 }]])],
    output_table_paths: [out],
    mapper: shell(`echo $YT_JOB_ID >> ${attempts.file}; ${gate.wait}; echo '{"by":"'$YT_JOB_ID'"}'`),
  });
  await until(() => attempts.lines().length > 0, 60_000);
  const worker = workerOf((await runningOnRay())[0]);
  await pausePart(worker);
  const [lost] = await until(async () => {
    const aborted = await jobsOf(api, id, { state: "aborted" });
    return aborted.length > 0 && aborted;
  }).finally(() => startPart(worker));
  writeFileSync(gate.file, "");
  await api.wait(id, 100_000);
  const [first, ...later] = attempts.lines();
  expect(lost.id).toBe(first);
  expect(await api.readTable(out)).toEqual([{ by: later.at(-1) }]);
});

test("a runner that cannot start fails the operation with its log", async () => {
  const { api } = await ownServer({ args: flags("--executor-command", "no-such-program") }).start();
  const error = await failureOf(api.wait(await vanilla(api, "true")));
  expect(error.message).toMatch(
    /Runner tsaurus-\S+ on Ray at http:.* did not start.*no-such-program: not found/s,
  );
});

test("out of Ray's reach an operation fails with its address, and in reach again they run", async () => {
  const port = await freePort();
  const flagsOfRelay = flags("--executor", `ray+http://127.0.0.1:${port}`, "--executor-timeout", "2s");
  const { api } = await ownServer({ args: flagsOfRelay }).start();
  const error = await failureOf(api.wait(await vanilla(api, "true")));
  expect(error.message).toContain(`Ray at http://127.0.0.1:${port} is unreachable`);

  const relay = createServer((socket) =>
    pipeline(socket, connect(new URL(rayUrl()).port, "127.0.0.1"), socket, () => {}),
  );
  onTestFinished(() => relay.close());
  relay.listen(port, "127.0.0.1");
  expect((await api.wait(await vanilla(api, "true"))).state).toBe("completed");
});
