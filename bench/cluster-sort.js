// The 1 GB sort on PostgreSQL, S3 and Ray, beside the embedded one and PySpark's orderBy. All share this machine's cores.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { newInstallation } from "../test/real/cluster/support/parts.js";
import { TestServer } from "../test/support/server.js";
import { interleaved, peakResidentMb, reportAtMost, scaled } from "./support/measure.js";
import { installPython, startPython } from "./support/python.js";
import { SortData } from "./support/sorting.js";

const TICKS_PER_SECOND = 100;
const PARTS = {
  "job-runner": "runners",
  weed: "SeaweedFS",
  postgres: "PostgreSQL",
  " serve ": "server",
  ray: "Ray",
};

/** The processor seconds of each process in this network namespace, with the part that it belongs to. */
function processorTimes() {
  const times = new Map();
  for (const pid of readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
    try {
      if (readlinkSync(`/proc/${pid}/ns/net`) !== readlinkSync("/proc/self/ns/net")) continue;
      const command = readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0").slice(0, 4).join(" ");
      const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8")
        .split(") ")
        .at(-1)
        .split(" ")
        .slice(11, 13);
      const part = Object.entries(PARTS).find(([word]) => command.includes(word))?.[1] ?? "other";
      times.set(pid, { part, seconds: (Number(user) + Number(system)) / TICKS_PER_SECOND });
    } catch {
      // It has ended meanwhile.
    }
  }
  return times;
}

/** All that a process has read and written, sockets included, in MB. */
function trafficMb(pid) {
  const [read, written] = readFileSync(`/proc/${pid}/io`, "utf8").match(/\d+/g).map(Number);
  return (read + written) / 1e6;
}

async function describeSort(data, server) {
  const { api, process } = server;
  const [before, trafficBefore] = [processorTimes(), trafficMb(process.pid)];
  const time = await data.timeSort(api);
  const byPart = {};
  for (const [pid, { part, seconds }] of processorTimes())
    byPart[part] = (byPart[part] ?? 0) + seconds - (before.get(pid)?.seconds ?? 0);
  const traffic = trafficMb(process.pid) - trafficBefore;
  const [{ brief_progress }] = (await api.call("list_operations", { limit: 1 })).operations;
  const costs = Object.entries(byPart).map(([part, seconds]) => `${part} ${seconds.toFixed(1)}`);
  console.log(
    `    ${time.toFixed(2)} s, ${brief_progress.jobs.completed} jobs; processor seconds: ${costs.join(", ")}`,
  );
  console.log(
    `    the server read and wrote ${traffic.toFixed(1)} MB, and had at most ${peakResidentMb(process.pid).toFixed(0)} MB resident`,
  );
  return time;
}

async function compare({ folder, threads, rounds }) {
  const args = ["--memory", "2G", "--threads", String(threads)];
  const clusterArgs = [...args, ...newInstallation().flags, "--executor-cpus", String(threads)];
  const embedded = new TestServer({ data: join(folder, "embedded"), args });
  const cluster = new TestServer({ data: join(folder, "cluster"), args: clusterArgs });
  const spark = startPython("spark_sort.py", [folder, threads], { SPARK_LOCAL_IP: "127.0.0.1" });
  const sparkOutput = join(folder, "spark");
  const sparkSort = async ({ input }) => (await spark.ask(JSON.stringify([input, sparkOutput]))).seconds;
  try {
    await Promise.all([embedded.start(), cluster.start()]);
    let data;
    for (const rowCount of [1_000_000, 10_000_000].map(scaled)) {
      data = await new SortData({ folder, threads }).generate(rowCount);
      await data.upload(cluster.api);
      // An upload does pass through the server, and would set its peak.
      await cluster.restart("SIGTERM");
      console.log(`  ${rowCount} rows on the cluster, with a new server and no runners yet:`);
      await describeSort(data, cluster);
      await sparkSort(data);
    }
    await data.upload(embedded.api);
    await data.timeSort(embedded.api);
    const times = await interleaved(rounds, {
      "PySpark, s": () => sparkSort(data),
      "embedded, s": () => data.clear(embedded).then(() => data.timeSort(embedded.api)),
      "cluster, s": async () => {
        await cluster.api.remove("//tmp/out", { force: true });
        execFileSync("sync");
        return describeSort(data, cluster);
      },
    });
    await data.check(`'${sparkOutput}/*.parquet'`);
    for (const { api } of [embedded, cluster]) await data.checkTable(api);
    reportAtMost("cluster, time over the embedded one's", times["cluster, s"] / times["embedded, s"], 3);
    console.log(`  cluster, time over PySpark's: ${(times["cluster, s"] / times["PySpark, s"]).toFixed(2)}`);
  } finally {
    await Promise.all([spark.stop(), embedded.dispose(), cluster.dispose()]);
  }
}

export default async function run(options) {
  if (process.env.TSAURUS_TEST_FLAGS) return compare(options);
  installPython();
  const [script, runner] = ["../scripts/with-cluster.js", "run.js"].map((path) =>
    fileURLToPath(new URL(path, import.meta.url)),
  );
  const again = [process.execPath, runner, "cluster-sort", "--rounds", String(options.rounds)];
  execFileSync(process.execPath, [script, ...again], { stdio: "inherit" });
}
