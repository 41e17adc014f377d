import { execFile } from "node:child_process";
import { existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { until } from "../../support/api.js";
import { ownServer } from "../../support/fixture.js";
import { BIN, temporaryFolder } from "../../support/server.js";

export function ownFolder() {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const locationFlags = (folders) => folders.flatMap((folder) => ["--location", folder]);

/** A started server whose `locations` are new folders. */
export async function serverWithLocations(count, args = []) {
  const root = ownFolder();
  const locations = Array.from({ length: count }, (_, i) => join(root, `disk${i}`));
  const server = await ownServer({ args: [...locationFlags(locations), ...args] }).start();
  return Object.assign(server, { locations });
}

/** The files of chunks in the folders, or of one chunk. */
export function piecesIn(folders, id = undefined) {
  const isWanted = (name) =>
    /^[\da-f-]+(\.\d+)?$/.test(name) && (id ?? name.split(".")[0]) === name.split(".")[0];
  return folders
    .filter((folder) => existsSync(folder) && statSync(folder).isDirectory())
    .flatMap((folder) =>
      readdirSync(folder)
        .filter(isWanted)
        .map((name) => join(folder, name)),
    );
}

export const sizeOf = (files) => files.reduce((total, file) => total + statSync(file).size, 0);

export function tsaurus(...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [BIN, ...args], (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

/** The value of one series, spelt with its labels. */
export async function metric(api, series) {
  const line = (await api.http("/metrics")).text.split("\n").find((each) => each.startsWith(`${series} `));
  return line && Number(line.slice(series.length));
}

export function merged(api, path) {
  return until(
    async () => (await api.get(`${path}/@chunk_merger_status`)) === "not_in_merge_pipeline",
    60_000,
  );
}

export function createAccount(api, name, attributes = {}) {
  return api.call("create", { type: "account", attributes: { name, ...attributes } });
}
