// The server's master, commands, merger and scrubber on a `Machine`, in this thread.
import { failure } from "../../../dist/base/errors.js";
import { ChunkFactory } from "../../../dist/chunks/chunk-writer.js";
import { openChunkStore } from "../../../dist/chunks/open-store.js";
import { execute } from "../../../dist/commands/execute.js";
import { findCommand } from "../../../dist/commands/registry.js";
import { Format } from "../../../dist/formats/registry.js";
import { TASKS } from "../../../dist/jobs/tasks/index.js";
import { openCluster } from "../../../dist/server/cluster.js";
import { resolveConfig } from "../../../dist/server/config.js";
import { createLog } from "../../../dist/server/log.js";
import { mapOf } from "../../../dist/yson/node.js";

const CHUNKS = {
  locations: ["/a", "/b", "/c"].map((folder) => ({ kind: "directory", folder, medium: "default" })),
};
const JSON_FORMAT = new Format("json");

export class Simulation {
  /** Awaited before each task's result is returned, so that a test can win a race with it. */
  afterTask = async () => {};

  static async start(machine, { isReadOnly = false } = {}) {
    const simulation = new Simulation();
    const { disk, metastore } = machine.boot();
    const store = openChunkStore(CHUNKS, undefined, disk);
    const workers = { call: (...call) => simulation.#runTask(store, ...call), close: async () => {} };
    const folder = {
      metastore,
      chunks: CHUNKS,
      scratchFolder: "/scratch",
      verify: async () => {},
      maintain: async () => {},
    };
    simulation.cluster = await openCluster(resolveConfig({}), folder, createLog("silent"), {
      onFailure: () => {},
      refusal: isReadOnly ? () => failure("read-only") : undefined,
      overrides: { store, workers, mergeDelayMs: 0 },
    });
    return simulation;
  }

  get master() {
    return this.cluster.services.master;
  }

  async #runTask(store, name, args, { input, output, signal = new AbortController().signal } = {}) {
    await new Promise(setImmediate);
    const factory = new ChunkFactory(store, this.master.state.epoch);
    const channel = {
      write: (bytes) => output(Buffer.from(bytes)),
      [Symbol.asyncIterator]: () => input[Symbol.asyncIterator](),
    };
    try {
      const result = await TASKS[name](structuredClone(args), { store, factory, channel, signal });
      await this.afterTask(name);
      return result;
    } catch (error) {
      await factory.discardAll();
      throw error;
    }
  }

  /** Parameters, `value` and the result are Yson trees. */
  run(name, parameters, { value, rows = [], write } = {}) {
    const transfer = {
      input: (async function* () {
        for (const row of rows) yield Buffer.from(`${JSON.stringify(row)}\n`);
      })(),
      inputFormat: JSON_FORMAT,
      outputFormat: JSON_FORMAT,
      signal: new AbortController().signal,
      setResponseParameters() {},
      write,
    };
    const request = { version: 3, user: "root", host: "", parameters: mapOf(parameters), value };
    return execute(this.cluster.services, findCommand(4, name), request, transfer);
  }

  /** Undefined if there is no such table. */
  async readTable(path) {
    if (!(await this.run("exists", { path }))) return undefined;
    const pieces = [];
    await this.run("read_table", { path }, { write: async (bytes) => pieces.push(bytes) });
    return Buffer.concat(pieces)
      .toString()
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }
}
