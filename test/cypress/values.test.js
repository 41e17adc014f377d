// Edits inside attributes and documents.
import { expect, test } from "vitest";
import { parseYson } from "../../dist/yson/tree.js";
import { LocalMaster } from "./in-process.js";

test("a path does not lead through an entity", async () => {
  const local = await LocalMaster.open();
  local.run("create", { type: "document", path: "//tmp/d" });
  for (const path of ["//tmp/d", "//tmp/@a"]) {
    local.run("set", { path }, parseYson("{x=#}"));
    expect(() => local.run("set", { path: `${path}/x/y` }, 1n)).toThrow("entity");
    expect(local.run("get", { path })).toEqual(parseYson("{x=#}"));
  }
});

test("many edits of one attribute copy it once, and leave other versions alone", async () => {
  const local = await LocalMaster.open();
  const path = "//tmp/@a";
  const original = "{map={};list=[0]}";
  local.run("set", { path }, parseYson(original));
  const transaction_id = local.run("start_transaction", { timeout: 3_600_000n });
  // With a copy for each edit, this would take many minutes.
  const edits = new Map(Array.from({ length: 100_000 }, (_, i) => [`map/${i}`, 1n]));
  edits.set("list/end", 2n).set("list/0", 1n);
  local.run("multiset_attributes", { path, transaction_id }, edits);
  const edited = local.run("get", { path, transaction_id });
  expect([edited.get("map").size, edited.get("list")]).toEqual([100_000, [1n, 2n]]);
  expect(local.run("get", { path })).toEqual(parseYson(original));
});
