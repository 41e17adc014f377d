import { expect, test } from "vitest";
import { History } from "../../dist/query/history.js";

const GiB = 2 ** 30;
const DAY_MS = 86_400_000;

function emptyHistory() {
  const records = Object.assign(new Map(), { onChange: () => records });
  return new History({ state: { define: () => records } });
}

function query(id, userId, { ageDays = 0, resultBytes = 0, ...rest } = {}) {
  const result = { chunks: [{ diskSize: resultBytes }] };
  return { id, userId, state: "completed", startTime: Date.now() - ageDays * DAY_MS + id, result, ...rest };
}

const summary = (history) =>
  history.newestFirst().map(({ id, result }) => (result === "expired" ? `${id} expired` : `${id}`));

test("a user's old results make room for that user's new ones, and all users' for the total", () => {
  const history = emptyHistory();
  const large = { resultBytes: GiB / 4 };
  for (const [id, user] of ["bob", "ann", "ann", "ann"].entries()) history.put(query(id, user, large));
  expect(summary(history)).toEqual(["3", "2", "1 expired", "0"]);
  for (let id = 4; id < 10; id++) history.put(query(id, `user ${id}`, large));
  expect(summary(history).slice(-4)).toEqual(["3", "2", "1 expired", "0 expired"]);
});

test("records go by their age and size, but never while they run", () => {
  const history = emptyHistory();
  history.put(query(0, "ann", { ageDays: 40, state: "running" }));
  history.put(query(1, "ann", { ageDays: 31 }));
  for (const id of [2, 3]) history.put(query(id, "ann", { text: "x".repeat(5 * 2 ** 20) }));
  expect(summary(history)).toEqual(["3", "0"]);
});
