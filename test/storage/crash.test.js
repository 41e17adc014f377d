// CRASH_SEEDS=1000 runs more seeds.
import { expect, test } from "vitest";
import { inspectChunk } from "../../dist/chunks/repair.js";
import { mapOf } from "../../dist/yson/node.js";
import { until } from "../support/api.js";
import { seededRandom } from "../support/random.js";
import { rowsOf } from "./support/data.js";
import { Machine, WRITE_KINDS } from "./support/machine.js";
import { Simulation } from "./support/simulation.js";

const SEED_COUNT = Number(process.env.CRASH_SEEDS ?? 4 * WRITE_KINDS.length);
const STEPS_MAX = 2000;

/** Each is the folder of one client. */
const FOLDERS = {
  "//tmp/copies": { replication_factor: 2n, chunk_merger_mode: "auto" },
  "//tmp/parts": { erasure_codec: "reed_solomon_6_3", chunk_merger_mode: "shallow" },
};

/** Changes the tables `t` and `u` of one folder, and knows what they may hold. */
class Client {
  acknowledged = {};
  /** The outcome of a request that failed without telling whether it was applied. */
  doubtful = undefined;
  nextId = 0;

  constructor(folder, random) {
    Object.assign(this, { folder, random, t: `${folder}/t`, u: `${folder}/u` });
  }

  /** A request, and the tables after it. */
  #choose(server) {
    const { t, u, acknowledged: now } = this;
    const { below, pick } = this.random;
    const rows = rowsOf(1 + below(30), this.nextId);
    this.nextId += rows.length;
    if (!now.t) return [() => server.run("create", { type: "table", path: t }), { ...now, t: [] }];
    const append = (transaction_id) =>
      server.run("write_table", { path: `<append=%true>${t}`, transaction_id }, { rows });
    const appended = { ...now, t: [...now.t, ...rows] };
    const inTransaction = async () => {
      const transaction_id = await server.run("start_transaction", {});
      await append(transaction_id);
      await server.run("commit_transaction", { transaction_id });
    };
    const transfer = (command) => () =>
      server.run(command, { source_path: t, destination_path: u, force: true });
    return pick([
      [append, appended],
      [append, appended],
      [append, appended],
      [inTransaction, appended],
      [() => server.run("write_table", { path: t }, { rows }), { ...now, t: rows }],
      [transfer("copy"), { ...now, u: now.t }],
      [transfer("move"), { u: now.t }],
      [() => server.run("remove", { path: u, force: true }), { t: now.t }],
      [() => server.run("set", { path: `${t}/@replication_factor` }, { value: pick([2n, 3n]) }), now],
    ]);
  }

  /** Works until a little after the fault. */
  async work(server, machine) {
    let stepsAfter = this.random.below(4);
    for (let step = 0; step < STEPS_MAX && (!machine.hasFailed || stepsAfter-- > 0); step++) {
      const [request, outcome] = this.#choose(server);
      try {
        await request();
        this.acknowledged = outcome;
      } catch (error) {
        if (!machine.hasFailed) throw error;
        if (server.master.state.isStopped) this.doubtful = outcome;
        return;
      }
    }
  }

  async verify(server) {
    const found = { t: await server.readTable(this.t), u: await server.readTable(this.u) };
    expect([this.acknowledged, this.doubtful]).toContainEqual(found);
    Object.assign(this, { acknowledged: found, doubtful: undefined });
  }
}

/** Before any repair: the rows, and the redundancy that was acknowledged with them. */
async function verifyAsLeft(machine, clients) {
  const server = await Simulation.start(machine, { isReadOnly: true });
  for (const client of clients) await client.verify(server);
  for (const [id, { ref }] of server.cluster.accounts.ledger.total.chunks) {
    const { intact } = await inspectChunk(server.cluster.store, id);
    if (ref.erasure) expect(new Set(intact.map(({ part }) => part)).size).toBe(9);
    else expect(intact.length).toBeGreaterThanOrEqual(2);
  }
  await server.cluster.close();
}

async function simulate(seed) {
  const random = seededRandom(seed);
  const machine = new Machine(random);
  const clients = Object.keys(FOLDERS).map((folder) => new Client(folder, random));
  let server = await Simulation.start(machine);
  for (const [path, attributes] of Object.entries(FOLDERS)) {
    await server.run("create", { type: "map_node", path, attributes: mapOf(attributes) });
  }
  // The second fault meets a server that is still tidying up after the first.
  for (const kind of [WRITE_KINDS[seed % WRITE_KINDS.length], random.pick(WRITE_KINDS)]) {
    machine.hasFailed = false;
    machine.fault = {
      kind,
      skipped: random.below(kind === "rename" ? 2 : 40),
      cutsPower: random.below(2) === 0,
    };
    await Promise.all(clients.map((client) => client.work(server, machine)));
    expect(machine.hasFailed, `a ${kind} failed`).toBe(true);
    machine.cutPower();
    await server.cluster.close();
    await verifyAsLeft(machine, clients);
    server = await Simulation.start(machine);
    for (const id of await server.run("list", { path: "//sys/topmost_transactions" })) {
      await server.run("abort_transaction", { transaction_id: id });
    }
  }
  // In the end the disk holds what the accounts pay for, and nothing else.
  const files = () => [...machine.folders.values()].flatMap((folder) => [...folder.files.values()]);
  await until(async () => {
    await server.cluster.scrubber.survey();
    const paidFor = await server.run("get", { path: "//sys/accounts/tmp/@resource_usage/disk_space" });
    return files().reduce((total, file) => total + file.bytes.length, 0) === Number(paidFor);
  });
  for (const client of clients) await client.verify(server);
  await server.cluster.close();
}

test.each(Array.from({ length: SEED_COUNT }, (_, seed) => [seed, WRITE_KINDS[seed % WRITE_KINDS.length]]))(
  "seed %i: nothing acknowledged is lost when a %s fails and the power is cut",
  (seed) => simulate(seed),
);
