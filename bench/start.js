// From the start of `serve` on an empty folder to the reply to its first write, beside the start of an empty Node.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { TestServer } from "../test/support/server.js";
import { interleaved, report, seconds } from "./support/measure.js";

const RUNS_PER_ROUND = 3;

async function startAndWrite() {
  const server = new TestServer();
  try {
    const time = await seconds(async () => (await server.start()).api.set("//tmp/first", 1));
    assert.equal(await server.api.get("//tmp/first"), 1);
    return time;
  } finally {
    await server.dispose();
  }
}

export default async function run({ rounds }) {
  const times = await interleaved(rounds * RUNS_PER_ROUND, {
    "node -e 0, s": () => seconds(() => execFileSync(process.execPath, ["-e", "0"])),
    "tsaurus, s": startAndWrite,
  });
  const ratio = times["tsaurus, s"] / times["node -e 0, s"];
  report("time over Node's", ratio.toFixed(2), "at most 6", ratio <= 6);
}
