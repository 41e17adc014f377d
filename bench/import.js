// Imports TPC-H lineitem from CSV with the command line, beside DuckDB from CSV to Parquet.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BIN, TestServer } from "../test/support/server.js";
import { withDuckDb } from "./support/duckdb.js";
import { interleaved, median, peakResidentMb, reportAtMost, scaled, seconds } from "./support/measure.js";
import { generateTpch } from "./support/tpch.js";

const TICKS_PER_SECOND = 100;

/** Of a process and of the children that it has waited for. Linux only. */
function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return fields.slice(11, 15).reduce((total, ticks) => total + Number(ticks), 0) / TICKS_PER_SECOND;
}

export default async function run({ folder, threads, rounds }) {
  const { lineitem } = generateTpch({
    folder,
    scale: scaled(1000) / 1000,
    format: "csv",
    tables: ["lineitem"],
  });
  const [theirs, ours] = ["duckdb.parquet", "tsaurus.parquet"].map((name) => join(folder, name));
  const duckDb = (use) => withDuckDb({ threads, memory: "2GiB", folder }, use);
  const server = new TestServer({
    data: join(folder, "data"),
    args: ["--memory", "2G", "--threads", String(threads)],
  });
  const cpu = { DuckDB: [], tsaurus: [] };

  async function tsaurus(...args) {
    const child = spawn(process.execPath, [BIN, ...args, "--proxy", server.url], {
      stdio: ["ignore", "ignore", "inherit"],
    });
    assert.deepEqual(await once(child, "exit"), [0, null]);
  }

  async function measured(name, work) {
    const used = () => cpuSeconds(process.pid) + cpuSeconds(server.process.pid);
    execFileSync("sync");
    const before = used();
    const elapsed = await seconds(work);
    cpu[name].push(used() - before);
    return elapsed;
  }

  try {
    await server.start();
    const times = await interleaved(rounds, {
      "DuckDB, s": () => {
        rmSync(theirs, { force: true });
        return duckDb((query) => measured("DuckDB", () => query(`COPY (FROM '${lineitem}') TO '${theirs}'`)));
      },
      "tsaurus just started, s": async () => {
        await server.api.remove("//tmp/lineitem", { force: true });
        await server.restart("SIGTERM");
        return measured("tsaurus", () => tsaurus("import", lineitem, "//tmp/lineitem"));
      },
    });
    const resident = peakResidentMb(server.process.pid);
    await tsaurus("export", "//tmp/lineitem", ours);
    const summary = (file) => duckDb((query) => query(`SELECT count(*), sum(hash(t)) FROM '${file}' t`));
    assert.deepEqual(await summary(ours), await summary(theirs));

    console.log(
      `  CPU time, s: DuckDB ${median(cpu.DuckDB).toFixed(1)}, tsaurus with its client ${median(cpu.tsaurus).toFixed(1)}`,
    );
    console.log(`  the server's peak: ${resident.toFixed(0)} MB resident`);
    const ratio = times["tsaurus just started, s"] / times["DuckDB, s"];
    reportAtMost("time over DuckDB's", ratio, 2);
  } finally {
    await server.dispose();
  }
}
