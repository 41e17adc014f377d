// Writes test/fixtures/data-v1: a small data folder and a backup of it, which tests open.
// Once a format has been released its fixture must stay as it is; a new version gets a new folder.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { FIXTURE, writeSampleData } from "../test/storage/support/sample-data.js";
import { BIN, TestServer } from "../test/support/server.js";

const target = fileURLToPath(FIXTURE);
const server = await new TestServer().start();
try {
  await writeSampleData(server.api);
  await server.kill("SIGTERM");
  rmSync(target, { recursive: true, force: true });
  mkdirSync(target, { recursive: true });
  for (const name of ["metadata.mdb", "chunks"]) {
    cpSync(join(server.data, name), join(target, "folder", name), { recursive: true });
  }
  execFileSync(process.execPath, [BIN, "backup", join(target, "backup"), "--data", server.data], {
    stdio: "inherit",
  });
} finally {
  await server.dispose();
}
