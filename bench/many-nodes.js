// A tree of a million nodes beside one of 100,000: the time of requests, and the memory of a node.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { seededRandom } from "../test/support/random.js";
import { TestServer } from "../test/support/server.js";
import { requestsPerSecond } from "./support/load.js";
import { interleaved, report, reportAtMost, scaled, seconds } from "./support/measure.js";

const CHILDREN = 1000;
const WRITERS = 16;
const WRITES = 2000;

/** `mapped` is the process's view of files, the metadata's above all: page cache, which the system can take back. */
function residentBytes({ process }) {
  const status = readFileSync(`/proc/${process.pid}/status`, "utf8");
  const [own, mapped] = [/RssAnon:\s+(\d+)/, /RssFile:\s+(\d+)/].map((field) => field.exec(status)[1] * 1024);
  return { own, mapped };
}

export default async function run({ folder, rounds }) {
  const random = seededRandom(1);
  const directory = Object.fromEntries(Array.from({ length: CHILDREN }, (_, i) => [`node-${i}`, 42]));
  const trees = [100_000, 1_000_000].map((count) => ({
    directories: scaled(count / CHILDREN),
    server: new TestServer({ data: join(folder, String(count)) }),
  }));
  const anyPath = ({ directories }) => `//home/d${random.below(directories)}/node-${random.below(CHILDREN)}`;
  const reads = (tree) => async () => {
    const options = {
      connections: 64,
      nextPath: () => `/api/v4/get?path=${anyPath(tree)}`,
      ending: '{"value":42}',
    };
    return 1e6 / (await requestsPerSecond(tree.server.url, options));
  };
  const writes = (tree) => async () => {
    const { api } = tree.server;
    const writer = async () => {
      for (let i = 0; i < WRITES / WRITERS; i++) {
        const path = `${anyPath(tree)}-${random.text(8)}`;
        await api.create("table", path);
        await api.remove(path);
      }
    };
    return ((await seconds(() => Promise.all(Array.from({ length: WRITERS }, writer)))) * 1e6) / (2 * WRITES);
  };

  try {
    const [small, large] = trees;
    for (const tree of trees) {
      const { server, directories } = tree;
      await server.start();
      tree.emptyBytes = residentBytes(server);
      for (let i = 0; i < directories; i++) await server.api.set(`//home/d${i}`, directory);
      tree.builtBytes = residentBytes(server);
      const startSeconds = await seconds(() => server.restart("SIGTERM"));
      console.log(`  ${directories * CHILDREN} nodes: a restart takes ${startSeconds.toFixed(1)} s`);
      assert.equal((await server.api.list("//home")).length, directories);
      await reads(tree)();
    }
    const times = await interleaved(rounds, {
      "get, small tree, us": reads(small),
      "get, large tree, us": reads(large),
      "create or remove, small tree, us": writes(small),
      "create or remove, large tree, us": writes(large),
    });
    for (const name of ["get", "create or remove"])
      reportAtMost(
        `${name}, large over small`,
        times[`${name}, large tree, us`] / times[`${name}, small tree, us`],
        1.5,
      );
    const sizes = {
      "as built": large.builtBytes,
      "after a restart and these requests": residentBytes(large.server),
    };
    for (const [when, bytes] of Object.entries(sizes)) {
      const [own, mapped] = ["own", "mapped"].map((kind) =>
        Math.round((bytes[kind] - large.emptyBytes[kind]) / (large.directories * CHILDREN)),
      );
      report(
        `memory for a node, ${when}`,
        `${own} bytes, and ${mapped} of page cache`,
        "under 1000",
        own < 1000,
      );
    }
  } finally {
    await Promise.all(trees.map(({ server }) => server.dispose()));
  }
}
