// A real server process on loopback, for tests and benchmarks.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Api } from "./api.js";

export const BIN = fileURLToPath(new URL("../../bin/tsaurus.js", import.meta.url));

export function temporaryFolder() {
  return mkdtempSync(join(tmpdir(), "tsaurus-test-"));
}

export class TestServer {
  stderr = "";

  constructor({ data = temporaryFolder(), args = [], env = {}, nodeArgs = [], bin = BIN } = {}) {
    Object.assign(this, { data, args, env, nodeArgs, bin });
  }

  spawn() {
    const args = [...this.nodeArgs, this.bin, "serve", "--data", this.data, "--port", "0", ...this.args];
    this.process = spawn(process.execPath, args, { env: { ...process.env, ...this.env } });
    this.process.stderr.on("data", (piece) => {
      this.stderr += piece;
    });
    this.stdout = "";
    this.process.stdout.on("data", (piece) => {
      this.stdout += piece;
    });
    this.exited = once(this.process, "close");
  }

  async start() {
    this.spawn();
    const died = this.exited.then(() => Promise.reject(new Error(`The server ended: ${this.stderr}`)));
    while (!/^listening on .*\n/m.test(this.stdout))
      await Promise.race([once(this.process.stdout, "data"), died]);
    this.url = /^listening on (.*)/m.exec(this.stdout)[1];
    this.api = new Api(this.url);
    return this;
  }

  async kill(signal = "SIGKILL") {
    this.process?.kill(signal);
    return this.exited;
  }

  async restart(signal = "SIGKILL") {
    await this.kill(signal);
    return this.start();
  }

  async dispose() {
    await this.kill();
    rmSync(this.data, { recursive: true, force: true, maxRetries: 3 });
  }
}
