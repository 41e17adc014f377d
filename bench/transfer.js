// write_table and read_table of 1 GB of JSON lines by curl, beside DuckDB between JSON and Parquet; and a `cat`
// map over binary YSON, beside read_table piped into write_table.
import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { TestServer } from "../test/support/server.js";
import { interleaved, reportAtMost, scaled, seconds } from "./support/measure.js";
import { LINE_BYTES } from "./support/records.js";
import { readLines, SortData } from "./support/sorting.js";

const BINARY_YSON = "application/x-yt-yson-binary";

export default async function run({ folder, threads, rounds }) {
  const data = await new SortData({ folder, threads }).generate(scaled(1e9 / LINE_BYTES));
  const { lines, input, output } = data;
  const copy = join(folder, "copy.jsonl");
  const args = ["--memory", "2G", "--threads", String(threads)];
  const server = await new TestServer({ data: join(folder, "data"), args }).start();
  const { api, url } = server;

  const curl = "curl --silent --fail --noproxy '*'";
  const read = (path, type) => `${curl} -H 'Accept: ${type}' '${url}/api/v4/read_table?path=${path}'`;
  const write = (path, type, file) =>
    `${curl} -H 'Content-Type: ${type}' -T '${file}' '${url}/api/v4/write_table?path=${path}'`;
  const shell = (script) => () => promisify(execFile)("bash", ["-o", "pipefail", "-c", script]);
  const duckDb = (sql) => () => data.duckDb((query) => seconds(() => query(sql)));

  async function tidy() {
    for (const file of [output, copy]) rmSync(file, { force: true });
    await data.clear(server);
    await api.create("table", "//tmp/out");
    execFileSync("sync");
  }
  const timed = (work) => () => tidy().then(() => seconds(work));
  const expectSame = (file) => execFileSync("cmp", [lines, file]);
  const expectCopied = () => shell(`${read("//tmp/out", "application/json")} | cmp '${lines}'`)();

  try {
    await data.upload(api);
    const writes = await interleaved(rounds, {
      "DuckDB, JSON to Parquet, s": () =>
        tidy().then(duckDb(`COPY (FROM ${readLines(lines)}) TO '${output}'`)),
      "write_table, s": timed(shell(write("//tmp/out", "application/json", lines))),
    });
    await expectCopied();
    reportAtMost(
      "write_table, time over DuckDB's",
      writes["write_table, s"] / writes["DuckDB, JSON to Parquet, s"],
      1,
    );

    const reads = await interleaved(rounds, {
      "DuckDB, Parquet to JSON, s": () =>
        tidy().then(duckDb(`COPY (FROM '${input}') TO '${copy}' (FORMAT json)`)),
      "read_table, s": timed(shell(`${read("//tmp/in", "application/json")} -o '${copy}'`)),
    });
    expectSame(copy);
    reportAtMost(
      "read_table, time over DuckDB's",
      reads["read_table, s"] / reads["DuckDB, Parquet to JSON, s"],
      1,
    );

    const spec = { input_table_paths: ["//tmp/in"], output_table_paths: ["//tmp/out"], ordered: true };
    const maps = await interleaved(rounds, {
      "read_table | write_table, s": timed(
        shell(`${read("//tmp/in", BINARY_YSON)} | ${write("//tmp/out", BINARY_YSON, "-")}`),
      ),
      "cat map, s": timed(() =>
        api.run("map", { ...spec, mapper: { command: "cat", format: "yson" } }, 600_000),
      ),
    });
    await expectCopied();
    assert.equal(await api.get("//tmp/out/@row_count"), await api.get("//tmp/in/@row_count"));
    reportAtMost(
      "cat map, time over the pipe's",
      maps["cat map, s"] / maps["read_table | write_table, s"],
      1,
    );
  } finally {
    await server.dispose();
  }
}
