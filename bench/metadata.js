// `get` of an attribute: its rate beside a bare node:http server, and its latency during a sort.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { TestServer } from "../test/support/server.js";
import { load, requestsPerSecond } from "./support/load.js";
import { interleaved, report, scaled } from "./support/measure.js";
import { recordLines } from "./support/records.js";

const GET = { nextPath: () => "/api/v4/get?path=//tmp/node/@answer", ending: '{"value":42}' };
const BARE_SERVER = `require("node:http")
  .createServer((_, response) => response.setHeader("Content-Type", "application/json").end('${GET.ending}'))
  .listen(0, "127.0.0.1", function () { console.log(this.address().port); })`;
const IDLE_MS = 3000;

/** Of one request every 2 ms or so, until `work` is done. */
async function slowestPercentile(url, work) {
  let isDone = false;
  const finished = work().finally(() => {
    isDone = true;
  });
  const [latencies] = await Promise.all([
    load(url, { ...GET, connections: 1, pauseMs: 2, isDone: () => isDone }),
    finished,
  ]);
  return latencies.sort((a, b) => a - b)[Math.floor(latencies.length * 0.99)];
}

export default async function run({ folder, threads, rounds }) {
  const args = ["--memory", "2G", "--threads", String(threads)];
  const server = await new TestServer({ data: join(folder, "data"), args }).start();
  const { api, url } = server;
  const bare = spawn(process.execPath, ["-e", BARE_SERVER]);
  try {
    const bareUrl = `http://127.0.0.1:${Number(await once(bare.stdout, "data"))}`;
    await api.create("map_node", "//tmp/node", { attributes: { answer: 42 } });
    const rateOf = (address) => () => requestsPerSecond(address, { ...GET, connections: 64 });
    for (const address of [bareUrl, url]) await rateOf(address)();
    const rates = await interleaved(rounds, {
      "node:http, a second": rateOf(bareUrl),
      "tsaurus, a second": rateOf(url),
    });
    const ratio = rates["tsaurus, a second"] / rates["node:http, a second"];
    report("rate over node:http's", ratio.toFixed(2), "at least 0.5", ratio >= 0.5);

    await api.create("table", "//tmp/in");
    await api.raw("write_table", { path: "//tmp/in" }, recordLines(scaled(10_000_000)));
    const spec = { input_table_paths: ["//tmp/in"], output_table_path: "//tmp/out", sort_by: ["key"] };
    const latencies = await interleaved(rounds, {
      "p99 when idle, ms": () =>
        slowestPercentile(url, () => new Promise((resolve) => setTimeout(resolve, IDLE_MS))),
      "p99 during a sort, ms": () => slowestPercentile(url, () => api.run("sort", spec, 600_000)),
    });
    const busy = latencies["p99 during a sort, ms"];
    report("p99 during a sort", `${busy.toFixed(1)} ms`, "under 50 ms", busy < 50);
  } finally {
    bare.kill();
    await server.dispose();
  }
}
