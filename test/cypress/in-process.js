// A master in this process over a real metastore, driven through the command layer.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { executeLight } from "../../dist/commands/execute.js";
import { findCommand } from "../../dist/commands/registry.js";
import { Master } from "../../dist/cypress/master.js";
import { LmdbStore } from "../../dist/metastore/lmdb-store.js";
import { mapOf } from "../../dist/yson/node.js";
import { temporaryFolder } from "../support/server.js";

export class LocalMaster {
  /** The chunks that the collector has removed. No chunk has a file. */
  removedChunks = new Set();
  errors = [];
  /** If set, it is given the metastore before each start. */
  adaptStore;

  /** Closed when the current test ends. */
  static async open(options) {
    const local = new LocalMaster();
    const folder = temporaryFolder();
    Object.assign(local, { file: join(folder, "meta"), options });
    await local.start();
    onTestFinished(async () => {
      await local.close();
      rmSync(folder, { recursive: true });
    });
    return local;
  }

  async start() {
    const report = (error) => this.errors.push(error);
    const chunks = { async *list() {}, remove: async (ids) => ids.map((id) => this.removedChunks.add(id)) };
    this.metastore = new LmdbStore(this.file);
    this.adaptStore?.(this.metastore);
    this.master = new Master({
      ...this.options,
      metastore: this.metastore,
      chunks,
      onFailure: report,
      onError: report,
    });
    await this.master.open();
  }

  async close() {
    await this.master.collector.idle();
    await this.master.close();
    await this.metastore.close();
  }

  async restart() {
    await this.close();
    await this.start();
  }

  /** Parameters and values are Yson trees; the result is that of API v3, which has no envelope. */
  run(name, parameters = {}, value = undefined) {
    const request = { version: 3, user: "root", host: "", parameters: mapOf(parameters), value };
    return executeLight({ master: this.master }, findCommand(4, name), request);
  }

  /** By kind, how many records are on disk. */
  async storedCounts() {
    await this.master.state.durable();
    const counts = {};
    await this.metastore.scan("", (key) => {
      const [kind] = key.split("/");
      counts[kind] = (counts[kind] ?? 0) + 1;
    });
    return counts;
  }
}
