// Sorts 10 GB with --memory 2G, beside the same server's sort of 1 GB. It needs 35 GB of disk.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { until } from "../test/support/api.js";
import { TestServer } from "../test/support/server.js";
import { interleaved, peakResidentMb, report, reportAtMost, scaled, seconds } from "./support/measure.js";
import { KEY_AT, KEY_BYTES, LINE_BYTES, recordLines } from "./support/records.js";

/** Of JSON lines of the standard records: their number, a sum over them in any order, and how many keys descend. */
class Summary {
  count = 0;
  sum = 0;
  descents = 0;
  #rest = Buffer.alloc(0);
  #lastKey = Buffer.alloc(KEY_BYTES);

  add(piece) {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, piece]) : piece;
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const lastKey = this.#lastKey;
    let line = 0;
    for (; line + LINE_BYTES <= bytes.length; line += LINE_BYTES, this.count++) {
      let hash = 0;
      for (let at = 0; at + 4 <= LINE_BYTES; at += 4)
        hash = Math.imul(hash ^ view.getInt32(line + at), 0x01000193) ^ (hash >>> 15);
      this.sum = (this.sum + hash) | 0;
      let order = 0;
      for (let i = 0; i < KEY_BYTES; i++) {
        order ||= bytes[line + KEY_AT + i] - lastKey[i];
        lastKey[i] = bytes[line + KEY_AT + i];
      }
      if (order < 0) this.descents++;
    }
    this.#rest = bytes.subarray(line);
    return piece;
  }
}

export default async function run({ folder, threads, rounds }) {
  const args = ["--memory", "2G", "--threads", String(threads)];
  const server = await new TestServer({ data: join(folder, "data"), args }).start();
  const { api } = server;
  const chunkFiles = () => readdirSync(join(server.data, "chunks")).length;

  async function write(path, rowCount) {
    const summary = new Summary();
    await api.create("table", path);
    const lines = (function* () {
      for (const piece of recordLines(rowCount)) yield summary.add(piece);
    })();
    await api.raw("write_table", { path }, lines);
    return summary;
  }

  try {
    await write("//tmp/small", scaled(10_000_000));
    const written = await write("//tmp/large", scaled(100_000_000));
    const inputFiles = chunkFiles();
    const sort = (path) => async () => {
      await api.remove("//tmp/out", { force: true });
      await until(() => chunkFiles() === inputFiles, 300_000);
      execFileSync("sync");
      const spec = { input_table_paths: [path], output_table_path: "//tmp/out", sort_by: ["key"] };
      return seconds(() => api.run("sort", spec, 3_600_000));
    };
    await sort("//tmp/small")();
    const times = await interleaved(rounds, {
      "1 GB, s": sort("//tmp/small"),
      "10 GB, s": sort("//tmp/large"),
    });
    const resident = peakResidentMb(server.process.pid);

    const read = new Summary();
    for await (const piece of await api.open(...api.requestFor("read_table", { path: "//tmp/out" })))
      read.add(piece);
    assert.deepEqual({ ...read }, { ...written, descents: 0 });
    reportAtMost("10 GB, time over 1 GB's", times["10 GB, s"] / times["1 GB, s"], 13);
    report("resident", `${resident.toFixed(0)} MB`, "under 2500 MB", resident < 2500);
  } finally {
    await server.dispose();
  }
}
