// A real tablet node process on loopback, for tests and benchmarks.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { until } from "./api.js";
import { BIN } from "./server.js";

export class TestNode {
  stderr = "";

  /** `server` has a `url` and an `api`, as a started TestServer does. */
  constructor(server, { args = [], env = {} } = {}) {
    Object.assign(this, { server, args, env });
  }

  get path() {
    return `//sys/cluster_nodes/${this.address}`;
  }

  /** A node that has run before comes back at its old address. */
  spawn() {
    if (!this.server.url) throw new Error("The server has no address");
    const port = this.address?.split(":").at(-1) ?? "0";
    const args = [BIN, "tablet-node", "--proxy", this.server.url, "--port", port, ...this.args];
    this.process = spawn(process.execPath, args, { env: { ...process.env, ...this.env } });
    this.stdout = "";
    for (const name of ["stdout", "stderr"]) {
      this.process[name].on("data", (piece) => {
        this[name] += piece;
      });
    }
    this.exited = once(this.process, "close");
    return this;
  }

  /** Resolves when the node is online. */
  async start() {
    return this.spawn().registered();
  }

  async registered() {
    const died = this.exited.then(() => Promise.reject(new Error(`The node ended: ${this.stderr}`)));
    died.catch(() => {});
    while (!this.stdout.endsWith("\n")) await Promise.race([once(this.process.stdout, "data"), died]);
    this.address = /^registered as (.*)/.exec(this.stdout)[1];
    return this;
  }

  async kill(signal = "SIGKILL") {
    this.process?.kill(signal);
    return this.exited;
  }

  pause() {
    this.process.kill("SIGSTOP");
  }

  resume() {
    this.process.kill("SIGCONT");
  }

  async cellIds() {
    return (await this.server.api.get(`${this.path}/@tablet_slots`)).flatMap((slot) => slot.cell_id ?? []);
  }

  /** Asks for maintenance, and resolves when the node has no cells. */
  async drain() {
    await this.server.api.set(`${this.path}/@cms_maintenance_requests`, { maintenance: {} });
    await until(async () => (await this.cellIds()).length === 0);
  }

  async undrain() {
    await this.server.api.set(`${this.path}/@cms_maintenance_requests`, {});
  }

  async dispose() {
    await this.kill();
  }
}
