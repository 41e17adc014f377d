// The clock is set by hand; the checks still run on their real timer.
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { mapOf } from "../../dist/yson/node.js";
import { LocalMaster } from "./in-process.js";

const HOUR_MS = 3_600_000;
let local;

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date", "setInterval", "clearInterval"] }));
afterEach(() => void vi.useRealTimers());

/** Jumps ahead, and lets the checks run. */
function pass(hours) {
  vi.setSystemTime(Date.now() + hours * HOUR_MS);
  vi.advanceTimersByTime(2000);
}

const inAnHour = () => ({ expiration_time: BigInt(Date.now() + HOUR_MS) });
const idleForAnHour = () => ({ expiration_timeout: BigInt(HOUR_MS) });
const present = () => local.run("list", { path: "//tmp" });
const begin = () => local.run("start_transaction", { timeout: BigInt(HOUR_MS) });

function create(name, attributes, transaction_id) {
  local.run("create", {
    type: "map_node",
    path: `//tmp/${name}`,
    attributes: mapOf(attributes),
    transaction_id,
  });
}

test("a node goes with its subtree at its time, after a restart too", async () => {
  local = await LocalMaster.open();
  create("a", inAnHour());
  create("a/inner", {});
  create("spared", inAnHour());
  local.run("remove", { path: "//tmp/spared/@expiration_time" });
  pass(0.9);
  await local.restart();
  expect(present()).toEqual(["a", "spared"]);
  pass(0.2);
  expect(present()).toEqual(["spared"]);
  expect(local.errors).toEqual([]);
});

test("a lock on the node or below it delays the removal, and a snapshot does not", async () => {
  local = await LocalMaster.open();
  const transaction_id = begin();
  for (const name of ["locked", "parent", "snapshot"]) create(name, inAnHour());
  create("parent/child", {}, transaction_id);
  local.run("lock", { path: "//tmp/locked", mode: "shared", transaction_id });
  local.run("lock", { path: "//tmp/snapshot", mode: "snapshot", transaction_id });
  pass(2);
  expect(present()).toEqual(["locked", "parent"]);
  local.run("commit_transaction", { transaction_id });
  pass(0);
  expect(present()).toEqual([]);
  expect(local.errors).toEqual([]);
});

test("only committed attributes count, and a timeout counts from the commit", async () => {
  local = await LocalMaster.open();
  const transaction_id = begin();
  create("dated", {});
  local.run("set", { path: "//tmp/dated/@expiration_time", transaction_id }, 0n);
  create("idle", idleForAnHour(), transaction_id);
  pass(2);
  expect(present()).toEqual(["dated"]);
  local.run("commit_transaction", { transaction_id });
  pass(0.9);
  expect(present()).toEqual(["idle"]);
  pass(0.2);
  expect(present()).toEqual([]);
});

test("a request renews the timeout of the node that it names, and a restart neither loses nor renews it", async () => {
  local = await LocalMaster.open();
  for (const name of ["attribute", "child", "locked", "read", "suppressed"]) create(name, idleForAnHour());
  create("child/inner", {});
  pass(0.9);
  local.run("get", { path: "//tmp/read" });
  local.run("exists", { path: "//tmp/attribute/@type" });
  local.run("get", { path: "//tmp/child/inner" });
  local.run("get", { path: "//tmp/suppressed", suppress_expiration_timeout_renewal: true });
  local.run("lock", { path: "//tmp/locked", mode: "snapshot", transaction_id: begin() });
  await local.restart();
  pass(0.9);
  expect(present()).toEqual(["attribute", "locked", "read"]);
  await local.restart();
  pass(0.2);
  expect(present()).toEqual(["locked"]);
});

test("a copy expires only if asked to, and its timeout starts anew", async () => {
  local = await LocalMaster.open();
  create("source", idleForAnHour());
  pass(0.9);
  const copy = (name, options) =>
    local.run("copy", { source_path: "//tmp/source", destination_path: `//tmp/${name}`, ...options });
  copy("plain");
  copy("same", {
    preserve_expiration_timeout: true,
    preserve_creation_time: true,
    preserve_modification_time: true,
  });
  pass(0.9);
  expect(present()).toEqual(["plain", "same", "source"]);
  pass(0.2);
  expect(present()).toEqual(["plain"]);
});

test("bad values are refused", async () => {
  local = await LocalMaster.open();
  const set = (path, value) => () => local.run("set", { path }, value);
  expect(set("//@expiration_time", 0n)).toThrow("The root");
  for (const value of ["tomorrow", -1n, 2n ** 62n, null])
    expect(set("//tmp/@expiration_time", value)).toThrow("a time");
  for (const value of [-1n, 2n ** 63n - 1n, "soon"])
    expect(set("//tmp/@expiration_timeout", value)).toThrow("a duration");
  set("//tmp/@expiration_time", "2100-05-16 15:12:34.5912+03:00")();
  expect(local.run("get", { path: "//tmp/@expiration_time" })).toBe("2100-05-16T12:12:34.591200Z");
});
