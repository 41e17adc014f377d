import { expect, test } from "vitest";
import { mapOf } from "../../dist/yson/node.js";
import { LocalMaster } from "./in-process.js";

function codeOf(run) {
  try {
    run();
  } catch (error) {
    expect(error.message).toContain("limit");
    return error.code;
  }
  return "accepted";
}

function nested(depth) {
  return depth === 0 ? 1n : [nested(depth - 1)];
}

const numbered = (count, prefix = "") => new Map(Array.from({ length: count }, (_, i) => [prefix + i, 1n]));

test("each limit admits its last value and refuses the next", async () => {
  const local = await LocalMaster.open({ childrenMax: 20 });
  const set = (path, value) => codeOf(() => local.run("set", { path, recursive: true, force: true }, value));
  const limits = [
    [505, 4096, (n) => set(`//tmp/${"n".repeat(n)}`, 1n)],
    [505, 4096, (n) => set("//tmp/names", new Map([["n".repeat(n), 1n]]))],
    [505, 4096, (n) => set(`//tmp/@${"n".repeat(n)}`, 1n)],
    [504, 2 ** 24 - 5, (n) => set("//tmp/@big", "v".repeat(n))],
    [502, 20, (n) => set("//tmp/map", numbered(n))],
    [502, 20, (n) => set(`//tmp/inner${n}`, [[...numbered(n).values()]])],
    [1, 128, (n) => set("//tmp/nested", nested(n))],
    [1, 128, (n) => set(`//tmp/@deep${n}${"/a".repeat(n)}`, 1n)],
    [1, 256, (n) => set(`//tmp${"/d".repeat(n - 1)}`, new Map())],
  ];
  for (const [code, most, attempt] of limits)
    expect([attempt(most), attempt(most + 1)], `${attempt}`).toEqual(["accepted", code]);
  expect(set("//tmp/map/more", 1n)).toBe(502);
  expect(set(`//tmp${"/d".repeat(1e6)}`, 1n)).toBe(1);
});

test("a set that spells too many nodes changes nothing", async () => {
  const local = await LocalMaster.open();
  const value = Array(501).fill(Array(500).fill(1n));
  expect(codeOf(() => local.run("set", { path: "//tmp/a/b", recursive: true }, value))).toBe(1);
  expect(local.run("list", { path: "//tmp" })).toEqual([]);
});

test("transactions nest 32 deep", async () => {
  const local = await LocalMaster.open();
  let transaction_id;
  for (let depth = 0; depth < 32; depth++)
    transaction_id = local.run("start_transaction", { transaction_id });
  expect(codeOf(() => local.run("start_transaction", { transaction_id }))).toBe(11002);
});

test("a long chain of prerequisites ends at once", async () => {
  const local = await LocalMaster.open();
  const start = (ids) =>
    local.run("start_transaction", { timeout: 600_000n, prerequisite_transaction_ids: ids });
  const first = start([]);
  for (let i = 0, last = first; i < 5000; i++) last = start([last]);
  await local.restart();
  local.run("abort_transaction", { transaction_id: first });
  expect(local.run("get", { path: "//sys/transactions/@count" })).toBe(0n);
});

test("a cycle of links that a move closes is an error, and can be removed", async () => {
  const local = await LocalMaster.open();
  local.run("link", { target_path: "//tmp/b", link_path: "//tmp/a", force: true });
  local.run("move", { source_path: "//tmp/a&", destination_path: "//tmp/b" });
  expect(codeOf(() => local.run("get", { path: "//tmp/b" }))).toBe(1);
  expect(local.run("get", { path: "//tmp/b&/@broken" })).toBe(true);
  local.run("remove", { path: "//tmp/b" });
});

test("a tree of any depth is copied, moved and removed", async () => {
  const local = await LocalMaster.open();
  const atStart = await local.storedCounts();
  let id = local.run("create", { type: "map_node", path: "//tmp/deep" });
  for (let i = 0; i < 60; i++)
    id = local.run("create", { type: "map_node", path: `#${id}${"/d".repeat(200)}`, recursive: true });
  expect(local.run("get", { path: `#${id}/@path` })).toBe(`//tmp/deep${"/d".repeat(12_000)}`);
  expect(codeOf(() => local.run("get", { path: "//tmp/deep" }))).toBe(1);
  const transaction_id = local.run("start_transaction", { timeout: 600_000n });
  local.run("move", { source_path: "//tmp/deep", destination_path: "//tmp/moved", transaction_id });
  local.run("commit_transaction", { transaction_id });
  expect(local.run("get", { path: "//tmp/moved/d/d/@count" })).toBe(1n);
  local.run("remove", { path: "//tmp/*" });
  expect((await local.storedCounts()).node).toBe(atStart.node);
});

/** The best of two, in processor time, which other processes do not stretch. */
async function costOf(size, work) {
  const costs = [];
  for (let i = 0; i < 2; i++) {
    const local = await LocalMaster.open({ childrenMax: Math.max(size, 50) });
    const transaction_id = local.run("start_transaction", { timeout: 600_000n });
    const before = process.cpuUsage();
    work((name, parameters, value) => local.run(name, { transaction_id, ...parameters }, value), size);
    local.run("commit_transaction", { transaction_id });
    const { user, system } = process.cpuUsage(before);
    costs.push(user + system);
  }
  return Math.min(...costs);
}

test.each([
  [
    "a list",
    (run, size) => {
      run("set", { path: "//tmp/l" }, [...numbered(size).values()]);
      run("copy", { source_path: "//tmp/l", destination_path: "//tmp/m" });
      run("get", { path: "//tmp/m", attributes: ["path"] });
      run("remove", { path: "//tmp/l/*" });
    },
  ],
  [
    "a full directory",
    (run, size) => {
      run("set", { path: "//tmp", force: true }, numbered(size));
      for (let i = 0; i < size; i++) {
        run("remove", { path: `//tmp/${i}` });
        run("set", { path: `//tmp/new${i}` }, mapOf({}));
        run("get", { path: "//tmp/@count" });
      }
    },
  ],
])("the work on %s grows in step with its size", async (_, work) => {
  const [large, small] = [await costOf(3200, work), await costOf(200, work)];
  // Sixteen times the size would cost 256 times as much, if it were quadratic.
  expect(large / small).toBeLessThan(80);
});
