import { spawnSync } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../support/server.js";

test.each([
  ["cypress/a.ts", 'import { b } from "../chunks/b.js";', ""],
  ["scheduler/deep/a.ts", 'export * from "../../jobs/b.js";', ""],
  ["chunks/a.ts", 'import type { B } from "../cypress/b.js";', "chunks/ may not use cypress/"],
  ["yson/a.ts", 'await import("../schema/b.js");', "yson/ may not use schema/"],
  ["client/a.ts", 'import "../server/b.js";', "values layer alone"],
  ["rows/a.ts", 'import { open } from "node:fs/promises";', "no I/O"],
  ["stray/a.ts", "", "in no layer"],
])("the layer rule on %s with %s", (file, source, problem) => {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  mkdirSync(dirname(join(folder, file)), { recursive: true });
  writeFileSync(join(folder, file), source);
  const { status, stderr } = spawnSync(process.execPath, ["scripts/check-layers.js", folder], {
    encoding: "utf8",
  });
  expect([status, stderr]).toEqual([problem ? 1 : 0, expect.stringContaining(problem)]);
});
