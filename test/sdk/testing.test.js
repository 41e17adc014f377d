import { existsSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { startTestServer } from "../../dist/client/testing.js";
import { temporaryFolder } from "../support/server.js";
import { shell } from "./support.js";

test("a server that cannot start says why", async () => {
  await expect(startTestServer({ args: ["--memory", "plenty"] })).rejects.toThrow(/did not start: .*memory/);
});

test("a server that is never stopped neither holds nor outlives its process", async () => {
  const TMPDIR = temporaryFolder();
  const program =
    'import { startTestServer } from "tsaurus/testing"; console.log(await (await startTestServer()).client.exists("//tmp"))';
  expect(await shell(`node --input-type=module -e '${program}'`, { TMPDIR })).toEqual({
    code: 0,
    stdout: "true\n",
    stderr: "",
  });
  while (existsSync(TMPDIR) && (await shell(`rmdir ${TMPDIR}`)).code !== 0) await setTimeout(50);
});
