import { mkdirSync } from "node:fs";
import { expect, test } from "vitest";
import { RowSequence, wholeChunks } from "../../dist/chunks/slices.js";
import { spillFolder } from "../../dist/query/sql/database.js";
import { partsOf, runParts } from "../../dist/query/sql/parts.js";
import { Session } from "../../dist/query/sql/session.js";
import { ownFolder } from "../storage/support/servers.js";

function rowsOf(isColumnar) {
  const size = 64 * 2 ** 20;
  const chunk = { rowCount: 1000, dataWeight: size, uncompressedSize: size, isColumnar };
  return new RowSequence(wholeChunks(["a", "b", "c"].map((id) => ({ ...chunk, id }))));
}

const spans = (parts) =>
  parts.map((part) => part.map(({ chunk, begin, end }) => `${chunk.id}${begin}-${end}`).join());

test("chunks of columns stay whole, and a few of their columns are work for one thread", () => {
  expect(spans(partsOf(rowsOf(true), 1, 8))).toEqual(["a0-1000", "b0-1000", "c0-1000"]);
  expect(spans(partsOf(rowsOf(true), 0.1, 8))).toEqual(["a0-1000,b0-1000,c0-1000"]);
  expect(partsOf(rowsOf(false), 0.1, 8)).toHaveLength(6);
});

test("parts do not wait for a thread that is still starting", async () => {
  const services = { threads: 4, workers: { call: () => new Promise(() => {}) } };
  const tasks = [0, 1, 2].map((i) => async () => i);
  expect(await runParts(services, tasks, () => false)).toEqual([0, 1, 2]);
  expect(await runParts(services, tasks, (i) => i === 1)).toEqual([0, 1]);
});

test("after a failure no part starts, and those that run are awaited", async () => {
  const events = [];
  const after = (turns, name, outcome) => async () => {
    for (let i = 0; i < turns; i++) await new Promise(setImmediate);
    events.push(name);
    return outcome();
  };
  const tasks = [
    after(1, "fails", () => Promise.reject(new Error("broken"))),
    after(3, "slow", () => 1),
    after(0, "late", () => 2),
  ];
  const services = { threads: 2, workers: { call: async () => {} } };
  await expect(runParts(services, tasks, () => false)).rejects.toThrow("broken");
  expect(events).toEqual(["fails", "slow"]);
});

test("only a query that spills is stopped for the space that others took", async () => {
  const folder = ownFolder();
  const session = new Session({ folder, memoryBytes: 2 ** 27, threads: 1 });
  await session.execute({
    select: "SELECT 1",
    views: new Map(),
    origins: [],
    rowsMax: 1,
    freeBytesMin: 2 ** 60,
  });
  expect(session.spillsTooMuch).toBe(false);
  mkdirSync(spillFolder(folder));
  expect(session.spillsTooMuch).toBe(true);
  await session.reset();
  expect(session.spillsTooMuch).toBe(false);
});
