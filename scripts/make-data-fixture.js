// Writes test/fixtures/data-vN for the present version of the metadata: a small data folder and a backup of it.
// Once a format has been released its fixture must stay as it is; a new version gets a new folder.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { METADATA_FORMAT_VERSION } from "../dist/cypress/state-machine.js";
import { writeSampleData } from "../test/storage/support/sample-data.js";
import { BIN, TestServer } from "../test/support/server.js";

const target = fileURLToPath(new URL(`../test/fixtures/data-v${METADATA_FORMAT_VERSION}`, import.meta.url));
if (existsSync(target)) throw new Error(`${target} exists, and must stay as it is`);
const server = await new TestServer().start();
try {
  await writeSampleData(server.api);
  await server.kill("SIGTERM");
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
