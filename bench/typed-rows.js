// Writes and reads 5 million typed rows, beside the Python client's yt_dataclass path on the same server.
// Both make their rows as they write them, touch every field as they read, and send no compression.
import assert from "node:assert/strict";
import { join } from "node:path";
import { createClient, rowType, t } from "../dist/client/index.js";
import { TestServer } from "../test/support/server.js";
import { interleaved, report, seconds } from "./support/measure.js";
import { scaled, startPython } from "./support/python.js";

const ROW_COUNT = scaled(5_000_000);
const Visit = rowType({
  id: t.int,
  user: t.utf8,
  url: t.utf8,
  duration: t.double,
  is_robot: t.boolean,
  referrer: t.utf8.optional(),
});

function* visits() {
  for (let i = 0; i < ROW_COUNT; i++) {
    yield {
      id: i,
      user: `user${i % 100_000}`,
      url: `https://example.org/pages/${i}`,
      duration: i / 4,
      is_robot: i % 7 === 0,
      referrer: i % 3 ? "search" : null,
    };
  }
}

function totalOf(rows) {
  let total = 0;
  for (const row of rows)
    total +=
      row.id + row.user.length + row.url.length + row.duration + row.is_robot + (row.referrer === null);
  return total;
}

export default async function run({ folder, rounds }) {
  const server = new TestServer({ data: join(folder, "data") });
  await server.start();
  const python = startPython("dataclass_rows.py", [server.url, ROW_COUNT]);
  try {
    const client = createClient({ proxy: server.url, env: {} });
    const expected = totalOf(visits());
    // Each reads what the other wrote.
    const times = await interleaved(rounds, {
      "Python write, s": async () => (await python.ask("write //tmp/python")).seconds,
      "SDK write, s": () => seconds(() => client.writeTable("//tmp/sdk", Visit, visits())),
      "Python read, s": async () => {
        const answer = await python.ask("read //tmp/sdk");
        assert.equal(answer.total, expected);
        return answer.seconds;
      },
      "SDK read, s": () =>
        seconds(async () => {
          let total = 0;
          for await (const rows of client.readTable("//tmp/python", Visit).batches()) total += totalOf(rows);
          assert.equal(total, expected);
        }),
    });
    for (const action of ["write", "read"]) {
      const ratio = times[`Python ${action}, s`] / times[`SDK ${action}, s`];
      report(`${action} speed over Python's`, ratio.toFixed(2), "at least 3", ratio >= 3);
    }
  } finally {
    await python.stop();
    await server.dispose();
  }
}
