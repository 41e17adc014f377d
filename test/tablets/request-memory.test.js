import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { RequestMemory, raiseClaim } from "../../dist/jobs/dynamic/request-memory.js";
import { DynamicTable, numbered } from "../support/dynamic.js";
import { ownServer } from "../support/fixture.js";

const MB = 1 << 20;

test("one request at a time may pass the limit, and the others wait for it", async () => {
  const memory = new RequestMemory(4 * MB);
  const { signal } = new AbortController();
  const events = [];
  const request = (name, bytes) =>
    memory.claiming(async (claim) => {
      await raiseClaim(claim, bytes, signal);
      events.push(`${name} goes on`);
      await sleep(50);
      events.push(`${name} ends`);
    });
  await Promise.all([request("a", MB), request("b", MB)]);
  expect(events.splice(0)).toEqual(["a goes on", "b goes on", "a ends", "b ends"]);
  await Promise.all([request("a", 5 * MB), request("b", MB)]);
  expect(events).toEqual(["a goes on", "a ends", "b goes on", "b ends"]);
});

test("a waiting request ends when its client leaves, and gives its claim back", async () => {
  const memory = new RequestMemory(MB);
  const left = AbortSignal.abort(new Error("gone"));
  const claimOf = (bytes) => memory.claiming((claim) => raiseClaim(claim, bytes, left));
  await memory.claiming(async (claim) => {
    await raiseClaim(claim, 2 * MB, left);
    await expect(claimOf(MB)).rejects.toThrow("gone");
  });
  await Promise.all([claimOf(MB / 2), claimOf(MB / 2)]);
});

test("large inserts that do not fit together all succeed, in turn", async () => {
  const server = await ownServer({ args: ["--memory", "64M"] }).start();
  const table = await DynamicTable.mounted(server);
  const batches = Array.from({ length: 6 }, (_, i) =>
    numbered(200, i * 200, (key) => `${key}`.padEnd(10_000, "x")),
  );
  await Promise.all(batches.map((rows) => table.insert(rows)));
  const rows = batches.flat();
  expect(await table.lookup(rows.map(({ key }) => key))).toEqual(rows);
});
