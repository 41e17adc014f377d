import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { beforeAll } from "vitest";
import { createClient } from "../../dist/client/index.js";
import { useServer } from "../support/fixture.js";
import { BIN } from "../support/server.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** One server for the tests of a file, with a client that reads nothing from the environment. */
export function useClient() {
  const server = useServer();
  const shared = { server, connect: (options) => createClient({ proxy: server.url, env: {}, ...options }) };
  beforeAll(() => {
    shared.client = shared.connect();
  });
  return shared;
}

let pathCount = 0;
export const newPath = () => `//tmp/n${pathCount++}`;

/** Starts a bash script in which `tsaurus` is our command. */
export function startShell(script, env = {}) {
  const prelude = `tsaurus() { "${process.execPath}" "${BIN}" "$@"; }; set -o pipefail`;
  const child = spawn("bash", ["--norc", "-c", `${prelude}\n${script}`], {
    cwd: ROOT,
    env: { PATH: process.env.PATH, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  return { child, done: once(child, "close").then(([code]) => ({ code, ...output })) };
}

export const shell = (script, env) => startShell(script, env).done;
