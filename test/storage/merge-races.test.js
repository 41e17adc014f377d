// Each race is decided by making the change just after the merge job has written its chunk.
import { expect, onTestFinished, test } from "vitest";
import { mapOf } from "../../dist/yson/node.js";
import { until } from "../support/api.js";
import { seededRandom } from "../support/random.js";
import { rowsOf } from "./support/data.js";
import { Machine } from "./support/machine.js";
import { Simulation } from "./support/simulation.js";

const path = "//tmp/t";

async function race(change) {
  const machine = new Machine(seededRandom(1));
  const server = await Simulation.start(machine);
  onTestFinished(() => server.cluster.close());
  const append = (rows, transaction_id) =>
    server.run("write_table", { path: `<append=%true>${path}`, transaction_id }, { rows });
  await server.run("create", { type: "table", path });
  for (const row of rowsOf(3)) await append([row]);
  await new Promise((resolve, reject) => {
    server.afterTask = async (name) => {
      if (name !== "mergeChunks") return;
      server.afterTask = async () => {};
      await change(server, append).then(resolve, reject);
    };
    server.run("set", { path: `${path}/@chunk_merger_mode` }, { value: "auto" }).catch(reject);
  });
  const { merger, accounts } = server.cluster;
  await until(() => merger.replacements.succeeded + merger.replacements.failed > 0);
  const fileCount = () => [...machine.folders.values()].flatMap((folder) => [...folder.files]).length;
  const settled = async (count) => {
    await until(() => accounts.ledger.total.chunks.size === count && fileCount() === count);
    return merger.replacements;
  };
  return { server, settled };
}

test("an append during a merge stays after the merged rows, and is merged next", async () => {
  const { server, settled } = await race((_, append) => append(rowsOf(1, 3)));
  expect(await settled(1)).toEqual({ succeeded: 2, failed: 0 });
  expect(await server.readTable(path)).toEqual(rowsOf(4));
});

test("a merge that loses to an overwrite is dropped, and the new rows are merged", async () => {
  const { server, settled } = await race(async (racing, append) => {
    await racing.run("write_table", { path }, { rows: rowsOf(1, 10) });
    for (const row of rowsOf(2, 11)) await append([row]);
  });
  expect(await settled(1)).toEqual({ succeeded: 1, failed: 1 });
  expect(await server.readTable(path)).toEqual(rowsOf(3, 10));
});

test("a merge of a table that is removed leaves nothing behind", async () => {
  const { settled } = await race((racing) => racing.run("remove", { path }));
  expect(await settled(0)).toEqual({ succeeded: 0, failed: 1 });
});

test("a table that is moved during a merge is merged in its new place", async () => {
  const { server, settled } = await race((racing) =>
    racing.run("move", { source_path: path, destination_path: "//tmp/u" }),
  );
  expect(await settled(1)).toEqual({ succeeded: 1, failed: 1 });
  expect(await server.readTable("//tmp/u")).toEqual(rowsOf(3));
});

test("a transaction that overwrote the table before the merge ended still wins when it commits", async () => {
  let transaction_id;
  const { server, settled } = await race(async (racing) => {
    transaction_id = await racing.run("start_transaction", {});
    await racing.run("write_table", { path, transaction_id }, { rows: rowsOf(1, 10) });
  });
  await settled(2);
  expect(await server.readTable(path)).toEqual(rowsOf(3));
  await server.run("commit_transaction", { transaction_id });
  await settled(1);
  expect(await server.readTable(path)).toEqual(rowsOf(1, 10));
});

test("a reader that began before the merge ended reads on from the old chunks", async () => {
  const pieces = [];
  let reading;
  let resume;
  const { server, settled } = await race(async (racing) => {
    const resumed = new Promise((resolve) => {
      resume = resolve;
    });
    // The reader is held between planning its read and opening the first chunk.
    racing.afterTask = (name) => (name === "sliceTable" ? resumed : undefined);
    reading = racing.run("read_table", { path }, { write: async (bytes) => pieces.push(bytes) });
  });
  await server.master.collector.idle();
  resume();
  await reading;
  expect(String(Buffer.concat(pieces))).toBe(
    rowsOf(3)
      .map((row) => `${JSON.stringify(row)}\n`)
      .join(""),
  );
  await settled(1);
});

test("a merge that the account cannot pay for waits, and leaves the table as it is", async () => {
  const limits = "//sys/accounts/tmp/@resource_limits";
  const { server, settled } = await race(async (racing) => {
    await racing.run("copy", { source_path: path, destination_path: "//tmp/u" });
    await racing.run("remove", { path: "//tmp/u/@chunk_merger_mode" });
    await racing.run("set", { path: limits }, { value: mapOf({ chunk_count: 3n }) });
  });
  expect(await server.run("get", { path: `${path}/@chunk_count` })).toBe(3n);
  await server.run("remove", { path: "//tmp/u" });
  await settled(1);
  expect(await server.readTable(path)).toEqual(rowsOf(3));
});
