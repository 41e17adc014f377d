// From the loss of the leader to a standby's reply to a write, with 20,000 nodes to load. It starts its own PostgreSQL.
import assert from "node:assert/strict";
import { until } from "../test/support/api.js";
import { Postgres } from "../test/support/postgres.js";
import { TestServer } from "../test/support/server.js";
import { interleaved, report, seconds } from "./support/measure.js";

const NODE_COUNT = 20_000;

export default async function run({ rounds }) {
  const postgres = await Postgres.create();
  const args = ["--metastore", postgres.url];
  let [leader, standby] = [new TestServer({ args }), new TestServer({ args })];

  async function failOver(signal) {
    await standby.start();
    const time = await seconds(() => {
      leader.process.kill(signal);
      const write = () => standby.api.set("//tmp/signal", signal);
      return until(() =>
        write().then(
          () => true,
          () => false,
        ),
      );
    });
    assert.equal(await standby.api.get("//tmp/nodes/@count"), NODE_COUNT);
    await leader.kill();
    [leader, standby] = [standby, leader];
    return time;
  }

  try {
    await postgres.start();
    await leader.start();
    await leader.api.set(
      "//tmp/nodes",
      Object.fromEntries(Array.from({ length: NODE_COUNT }, (_, i) => [`n${i}`, i])),
    );
    const times = await interleaved(rounds, {
      "after kill -9, s": () => failOver("SIGKILL"),
      "after a pause, s": () => failOver("SIGSTOP"),
    });
    for (const [name, time] of Object.entries(times)) report(name, time.toFixed(2), "at most 10", time <= 10);
  } finally {
    await Promise.all([leader.dispose(), standby.dispose()]);
    await postgres.dispose();
  }
}
