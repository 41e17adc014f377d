// A table of 10,000 one-row appends: what the last append costs beside the first, and how the table reads once merged.
import assert from "node:assert/strict";
import { join } from "node:path";
import { until } from "../test/support/api.js";
import { TestServer } from "../test/support/server.js";
import { interleaved, median, report, seconds } from "./support/measure.js";

/** One append or read is too short to time alone, so each figure is the median of this many. */
const SAMPLE_COUNT = 100;

const lineOf = (id) => `${JSON.stringify({ id, text: `row number ${id}`, score: id / 7 })}\n`;

export default async function run({ folder, rounds, rowCount = 10_000 }) {
  const server = await new TestServer({ data: join(folder, "data") }).start();
  const { api } = server;
  const lines = Array.from({ length: rowCount }, (_, id) => lineOf(id));
  const read = (path) => api.raw("read_table", { path });

  async function appendAll(path, attributes, count = rowCount) {
    await api.create("table", path, { attributes });
    const times = [];
    for (const line of lines.slice(0, count)) {
      times.push(
        1000 * (await seconds(() => api.raw("write_table", { path: `<append=%true>${path}` }, line))),
      );
    }
    return times;
  }

  async function readMs(path) {
    const times = [];
    for (let i = 0; i < SAMPLE_COUNT; i++) times.push(1000 * (await seconds(() => read(path))));
    return median(times);
  }

  try {
    // A cold first append would make the last look cheap.
    await appendAll("//tmp/warm-up", {}, rowCount / 5);
    await api.create("table", "//tmp/at-once");
    await api.raw("write_table", { path: "//tmp/at-once" }, lines.join(""));
    const tables = { "merged as it grew": "//tmp/during", "merged afterwards": "//tmp/after" };
    for (const [name, path] of Object.entries(tables)) {
      const times = await appendAll(path, { chunk_merger_mode: path === "//tmp/during" ? "auto" : "none" });
      const [first, last] = [times.slice(0, SAMPLE_COUNT), times.slice(-SAMPLE_COUNT)].map(median);
      const figures = `${(last / first).toFixed(2)} (${last.toFixed(2)} ms over ${first.toFixed(2)} ms)`;
      report(`${name}, last appends over first`, figures, "at most 2", last / first <= 2);
      await api.set(`${path}/@chunk_merger_mode`, "auto");
      await until(
        async () => (await api.get(`${path}/@chunk_merger_status`)) === "not_in_merge_pipeline",
        600_000,
      );
      assert.ok((await read(path)).equals(await read("//tmp/at-once")));
    }

    const contenders = Object.entries({ "written at once": "//tmp/at-once", ...tables });
    const times = await interleaved(
      rounds,
      Object.fromEntries(contenders.map(([name, path]) => [`${name}, ms`, () => readMs(path)])),
    );
    for (const name of Object.keys(tables)) {
      const ratio = times[`${name}, ms`] / times["written at once, ms"];
      report(`${name}, read time over written at once`, ratio.toFixed(2), "at most 1.2", ratio <= 1.2);
    }
  } finally {
    await server.dispose();
  }
}
