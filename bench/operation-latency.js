// A one-row `cat` map on a warm server, from submit to completed, beside the start of an empty Node.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { until } from "../test/support/api.js";
import { TestServer } from "../test/support/server.js";
import { interleaved, median, report, seconds } from "./support/measure.js";

const RUNS_PER_ROUND = 11;
const ROWS = [{ key: "value" }];
const SPEC = {
  mapper: { command: "cat" },
  input_table_paths: ["//tmp/in"],
  output_table_paths: ["//tmp/out"],
};

async function medianMs(work) {
  const times = [];
  for (let run = 0; run < RUNS_PER_ROUND; run++) times.push(await seconds(work));
  return median(times) * 1000;
}

export default async function run({ folder, threads, rounds }) {
  const server = new TestServer({ data: join(folder, "data"), args: ["--threads", String(threads)] });
  try {
    const { api } = await server.start();
    await api.writeTable("//tmp/in", ROWS);
    await api.run("map", SPEC);
    const map = async () => {
      const { operation_id } = await api.call("start_operation", { operation_type: "map", spec: SPEC });
      await until(
        async () =>
          (await api.call("get_operation", { operation_id, attributes: ["state"] })).state === "completed",
      );
    };
    const times = await interleaved(rounds, {
      "node -e 0, ms": () => medianMs(() => execFileSync(process.execPath, ["-e", "0"])),
      "map, ms": () => medianMs(map),
    });
    assert.deepEqual(await api.readTable("//tmp/out"), ROWS);
    const ratio = times["map, ms"] / times["node -e 0, ms"];
    report("time over Node's", ratio.toFixed(2), "at most 2", ratio <= 2);
  } finally {
    await server.dispose();
  }
}
