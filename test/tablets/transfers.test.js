// Transfers between rows in different cells, while real nodes are killed, paused, resumed and drained.
import { expect, onTestFinished, test } from "vitest";
import { until } from "../support/api.js";
import { DynamicTable, KEY } from "../support/dynamic.js";
import { ownServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { TestNode } from "../support/tablet-node.js";

const ACCOUNT_COUNT = 30;
const OPENING_BALANCE = 1000;
const CELL_COUNT = 3;
const WORKER_COUNT = 4;
const ACCOUNTS = [...Array(ACCOUNT_COUNT).keys()];
/** A conflict, a cell that is not served, or a wait for one that was given up. */
const PASSING_CODES = [1700, 1701, 105];

class Bank {
  /** What the commits that were acknowledged add up to. A commit that fails has not happened, as the server is up. */
  balances = ACCOUNTS.map(() => OPENING_BALANCE);
  /** For each account, how many acknowledged transfers have touched it. */
  counts = ACCOUNTS.map(() => 0);
  transferCount = 0;
  auditCount = 0;
  isOpen = true;
  random = seededRandom(Number(process.env.SEED ?? 7));

  constructor(server, table) {
    Object.assign(this, { server, table });
  }

  async transfer() {
    const from = this.random.below(ACCOUNT_COUNT);
    const to =
      (from + (ACCOUNT_COUNT / CELL_COUNT) * (1 + this.random.below(CELL_COUNT - 1))) % ACCOUNT_COUNT;
    const amounts = [-1, 1].map((sign) => sign * (1 + from));
    const tx = await this.server.api.begin({ type: "tablet" });
    const rows = await this.table.by(tx).lookup([from, to]);
    const changed = rows.map(({ key, balance, count }, i) => ({
      key,
      balance: balance + amounts[i],
      count: count + 1,
    }));
    await this.table.by(tx).insert(changed);
    await tx.commit();
    for (const [i, key] of [from, to].entries()) {
      this.balances[key] += amounts[i];
      this.counts[key]++;
    }
    this.transferCount++;
  }

  async audit() {
    const acknowledged = [...this.counts];
    const rows = await this.table.lookup(ACCOUNTS);
    expect(rows.reduce((total, { balance }) => total + balance, 0)).toBe(ACCOUNT_COUNT * OPENING_BALANCE);
    expect(
      rows.filter(({ key, count }) => count < acknowledged[key]),
      "stale rows",
    ).toEqual([]);
    this.auditCount++;
  }

  async repeat(step) {
    while (this.isOpen) {
      await step().catch((error) => {
        if (!PASSING_CODES.includes(error.code)) throw error;
      });
    }
  }

  /** Resolves when more transfers and audits have succeeded. An audit reads every cell. */
  async progress() {
    const { transferCount, auditCount } = this;
    await until(() => this.transferCount > transferCount + 15 && this.auditCount > auditCount + 2, 60_000);
  }
}

test("the total never changes, nothing acknowledged is lost, and no read is stale", async () => {
  const server = await ownServer({ args: ["--tablet-node-timeout", "2s"] }).start();
  const { api } = server;
  const nodes = Array.from({ length: CELL_COUNT }, () => new TestNode(server));
  onTestFinished(() => Promise.all(nodes.map((node) => node.dispose())));
  await Promise.all(nodes.map((node) => node.start()));
  for (let i = 0; i < CELL_COUNT; i++) await api.create("tablet_cell", undefined, { attributes: {} });
  const table = await DynamicTable.mounted(server, {
    schema: [KEY, { name: "balance", type: "int64" }, { name: "count", type: "int64" }],
    pivot_keys: [[], [10], [20]],
    // So that flushes and compactions are under way when a node goes.
    max_dynamic_store_pool_size: 1024,
    min_data_ttl: 0,
  });
  const tablets = () => table.get("tablets");
  expect(new Set((await tablets()).map(({ cell_id }) => cell_id)).size).toBe(CELL_COUNT);
  await table.insert(ACCOUNTS.map((key) => ({ key, balance: OPENING_BALANCE, count: 0 })));

  const addresses = async () => (await tablets()).map(({ cell_leader_address }) => cell_leader_address);
  const busyNode = () =>
    until(async () => {
      const serving = await addresses();
      return nodes.find(({ address }) => serving.includes(address));
    });
  const replaced = (node) =>
    until(async () => (await addresses()).every((address) => address && address !== node.address));
  const isOnline = async (node) => (await api.get(`${node.path}/@state`)) === "online";

  const bank = new Bank(server, table);
  const upsets = async () => {
    await bank.progress();
    const killed = await busyNode();
    await killed.kill();
    await replaced(killed);
    await bank.progress();
    await killed.start();

    // It wakes with its old rows and with requests in its sockets, after its cells have gone on elsewhere.
    const paused = await busyNode();
    paused.pause();
    await replaced(paused);
    await bank.progress();
    paused.resume();
    await until(() => isOnline(paused));
    await bank.progress();

    // The one that was paused is among those that take the cells.
    for (const node of nodes.filter((each) => each !== paused)) await node.drain();
    await until(async () => (await addresses()).includes(paused.address));
    await bank.progress();
  };
  const workers = [...Array(WORKER_COUNT).fill("transfer"), "audit"].map((step) =>
    bank.repeat(() => bank[step]()),
  );
  try {
    await Promise.race([upsets(), ...workers]);
  } finally {
    bank.isOpen = false;
  }
  await Promise.all(workers);

  const expected = ACCOUNTS.map((key) => ({ key, balance: bank.balances[key], count: bank.counts[key] }));
  expect(await table.lookup(ACCOUNTS)).toEqual(expected);
  await server.restart();
  expect(await table.read()).toEqual(expected);
}, 240_000);
