// Sorts 10 million 100-byte rows, table to table, beside DuckDB from Parquet to Parquet, and GNU sort.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { TestServer } from "../test/support/server.js";
import { interleaved, peakResidentMb, report, reportAtMost, scaled, seconds } from "./support/measure.js";
import { readLines, SortData } from "./support/sorting.js";

export default async function run({ folder, threads, rounds }) {
  const data = await new SortData({ folder, threads }).generate(scaled(10_000_000));
  const server = new TestServer({ data: join(folder, "data") });
  const sortedLines = join(folder, "sorted.jsonl");

  /** With `memory`, on a new server, whose threads have yet to start and whose code to be compiled. */
  async function sortOnce(memory) {
    await data.clear(server);
    if (memory) {
      server.args = ["--memory", memory, "--threads", String(threads)];
      await server.restart("SIGTERM");
    }
    return data.timeSort(server.api);
  }

  function gnuSort() {
    rmSync(sortedLines, { force: true });
    execFileSync("sync");
    // The key is at one place in every line, so lines sort as their keys do.
    const args = [`--parallel=${threads}`, "-S", "2G", "-T", folder, "-o", sortedLines, data.lines];
    return seconds(() => execFileSync("sort", args, { env: { ...process.env, LC_ALL: "C" } }));
  }

  try {
    await data.upload((await server.start()).api);
    const times = await interleaved(rounds, {
      "GNU sort, s": gnuSort,
      "DuckDB, s": () => data.timeDuckDb(),
      "tsaurus just started, s": () => sortOnce("2G"),
      "tsaurus, s": () => sortOnce(),
    });
    await data.check(readLines(sortedLines));
    await data.checkParquet();
    await data.checkTable(server.api);
    for (const name of ["tsaurus", "tsaurus just started"])
      reportAtMost(`${name}, time over DuckDB's`, times[`${name}, s`] / times["DuckDB, s"], 0.8);
    console.log(
      `  tsaurus, time over GNU sort's: ${(times["tsaurus, s"] / times["GNU sort, s"]).toFixed(2)}`,
    );

    const smallSeconds = await sortOnce("512M");
    const resident = peakResidentMb(server.process.pid);
    await data.checkTable(server.api);
    report(
      "with --memory 512M",
      `${resident.toFixed(0)} MB resident, ${smallSeconds.toFixed(2)} s`,
      "under 800 MB",
      resident < 800,
    );
  } finally {
    await server.dispose();
  }
}
