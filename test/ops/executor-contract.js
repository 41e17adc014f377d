// What every executor must do, seen through a server that uses it.
import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import {
  fresh,
  isAlive,
  jobsOf,
  marker,
  range,
  rich,
  runInto,
  shell,
  stateOf,
  tableOf,
  vanilla,
} from "./support.js";

export function executorContract(server) {
  const random = seededRandom(7);
  const rows = range(3000).map((n) => ({ k: random.below(500), n }));
  const sorted = rows.toSorted((a, b) => a.k - b.k || a.n - b.n);
  const input = () => tableOf(server.api, [rows.slice(0, 1000), rows.slice(1000)]);

  test("runs the server's own jobs: sample, partition, sort and merge", async () => {
    const spec = {
      sort_by: ["k", "n"],
      partition_count: 3,
      partition_job_count: 2,
      data_size_per_sort_job: 16_000,
    };
    const result = await runInto(server.api, "sort", { input_table_paths: [await input()], ...spec });
    expect(result.rows).toEqual(sorted);
    const types = (await jobsOf(server.api, result.operation.id)).map(({ type }) => type);
    expect(types).toEqual(expect.arrayContaining(["partition", "intermediate_sort", "sorted_merge"]));
  });

  test("runs commands on both sides of a shuffle", async () => {
    const result = await runInto(server.api, "map_reduce", {
      input_table_paths: [await input()],
      reduce_by: ["k"],
      sort_by: ["k", "n"],
      partition_count: 1,
      mapper: shell("cat"),
      reducer: shell("cat"),
    });
    expect(result.rows).toEqual(sorted);
  });

  test("gives a command its files, environment and secrets, and takes its statistics and stderr", async () => {
    const { api } = server;
    const [script, stderrTable] = [fresh(), fresh()];
    await api.create("table", stderrTable);
    const line =
      'echo "{\\"said\\":\\"$GREETING $YT_SECURE_VAULT_key [$AWS_SECRET_ACCESS_KEY$RAY_AUTH_TOKEN]\\"}"';
    await api.writeFile(script, `#!/bin/bash\n${line}\necho note >&2\necho '{seen=5};' >&5`, {
      executable: true,
    });
    const { rows: output, operation } = await runInto(api, "map", {
      input_table_paths: [await tableOf(api, [[{ a: 1 }]])],
      mapper: shell("./job.sh", {
        file_paths: [rich(script, { file_name: "job.sh" })],
        environment: { GREETING: "hi" },
      }),
      secure_vault: { key: "sesame" },
      stderr_table_path: stderrTable,
    });
    expect(output).toEqual([{ said: "hi sesame []" }]);
    expect(operation.progress.job_statistics_v2.custom.seen[0].summary.sum).toBe(5);
    expect(operation.progress.job_statistics_v2.data.input.row_count[0].summary.sum).toBe(1);
    expect((await api.readTable(stderrTable)).map(({ data }) => data)).toEqual(["note\n"]);
  });

  test("a command's failure is counted, keeps its stderr, and leaves no output", async () => {
    const { api } = server;
    const out = await tableOf(api, [[{ old: 1 }]]);
    const id = await api.startOperation("map", {
      input_table_paths: [await input()],
      output_table_paths: [out],
      mapper: shell("cat; echo broken >&2; exit 3"),
      max_failed_job_count: 2,
    });
    expect((await failureOf(api.wait(id))).message).toMatch(/Failed jobs limit exceeded.*code 3/);
    const failed = await jobsOf(api, id, { state: "failed" });
    expect(failed).toHaveLength(2);
    expect(String(await api.raw("get_job_stderr", { operation_id: id, job_id: failed[0].id }))).toBe(
      "broken\n",
    );
    expect(await api.readTable(out)).toEqual([{ old: 1 }]);
  });

  test("shows stderr while a job runs, and an abort ends all its processes", async () => {
    const { api } = server;
    const { file } = marker(server);
    const id = await vanilla(api, `sleep 600 & echo $! > ${file}; echo begun >&2; wait`);
    const stderr = async () => {
      const [job] = await jobsOf(api, id);
      return job && String(await api.raw("get_job_stderr", { operation_id: id, job_id: job.id }));
    };
    expect(await until(stderr, 60_000)).toBe("begun\n");
    const pid = readFileSync(file, "utf8").trim();
    expect(isAlive(pid)).toBe(existsSync("/proc/self"));
    await api.call("abort_operation", { operation_id: id });
    await until(() => !isAlive(pid));
    expect(await stateOf(api, id)).toBe("aborted");
  });
}
