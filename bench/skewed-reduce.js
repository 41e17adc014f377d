// Reduces 1 GB of 100-byte rows, 90% of which have one key, on a server with `--memory 512M`.
import assert from "node:assert/strict";
import { join } from "node:path";
import { TestServer } from "../test/support/server.js";
import { peakResidentMb, report, seconds } from "./support/measure.js";
import { recordLines } from "./support/records.js";

const ROW_COUNT = 10_000_000;
/** Its length is that of the random keys, and its dot is not in their alphabet. */
const HEAVY_KEY = "heavy.key.";
/** A reduce only streams. A map_reduce also sorts, and gets the bound of the sort benchmark. */
const RESIDENT_MB_MAX = { reduce: 512, map_reduce: 800 };

// Prints the length of each run of the heavy key, and the number of other rows.
const REDUCER = {
  command: `cut -f1 | uniq -c | awk '$2 == "key=${HEAVY_KEY}" { print "heavy=" $1; next } { n += $1 } END { print "light=" n + 0 }'`,
  format: "dsv",
};

function* skewedLines(rowCount) {
  for (const piece of recordLines(rowCount)) {
    const [lineBytes, keyOffset] = [piece.indexOf("\n") + 1, piece.indexOf(":") + 2];
    for (let row = 0; row * lineBytes < piece.length; row++) {
      if (row % 10 !== 0) piece.write(HEAVY_KEY, row * lineBytes + keyOffset);
    }
    yield piece;
  }
}

export default async function run({ folder, threads, rowCount = ROW_COUNT }) {
  const server = new TestServer({
    data: join(folder, "data"),
    args: ["--memory", "512M", "--threads", String(threads)],
  });
  try {
    const { api } = await server.start();
    await api.create("table", "//tmp/in");
    await api.raw("write_table", { path: "//tmp/in" }, skewedLines(rowCount));
    await api.run(
      "sort",
      { input_table_paths: ["//tmp/in"], output_table_path: "//tmp/sorted", sort_by: ["key"] },
      600_000,
    );

    for (const [type, input] of [
      ["reduce", "//tmp/sorted"],
      ["map_reduce", "//tmp/in"],
    ]) {
      // A new server, so that the peak is this operation's.
      await server.restart("SIGTERM");
      const spec = {
        reducer: REDUCER,
        reduce_by: ["key"],
        input_table_paths: [input],
        output_table_paths: ["//tmp/out"],
      };
      const time = await seconds(() => server.api.run(type, spec, 600_000));
      const resident = peakResidentMb(server.process.pid);
      const rows = await server.api.readTable("//tmp/out");
      assert.deepEqual(
        rows.filter((row) => row.heavy),
        [{ heavy: String(rowCount * 0.9) }],
      );
      assert.equal(
        rows.reduce((total, { light = 0 }) => total + Number(light), 0),
        rowCount / 10,
      );
      report(
        type,
        `${resident.toFixed(0)} MB resident, ${time.toFixed(2)} s`,
        `under ${RESIDENT_MB_MAX[type]} MB`,
        resident < RESIDENT_MB_MAX[type],
      );
    }
  } finally {
    await server.dispose();
  }
}
