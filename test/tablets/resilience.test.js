import { once } from "node:events";
import { readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { restore } from "../../dist/server/restore.js";
import { TabletHost } from "../../dist/tablets/host.js";
import { NodeAgent } from "../../dist/tablets/node/agent.js";
import { defaultLimits } from "../../dist/tablets/node/limits.js";
import { PROTOCOL_VERSION } from "../../dist/tablets/protocol.js";
import { SocketPeer } from "../../dist/tablets/socket-peer.js";
import { until } from "../support/api.js";
import { ownAuthServer } from "../support/auth.js";
import { DynamicTable, generateTimestamp, KEY_VALUE, numbered } from "../support/dynamic.js";
import { failureOf, ownServer } from "../support/fixture.js";

const ORDERED = { schema: [{ name: "n", type: "int64" }] };
const chunkFiles = ({ data }) =>
  readdirSync(join(data, "chunks"), { recursive: true }).filter((name) => /\w+-\w+-\w+-\w+/.test(name));

test("a crash and a backup keep every commit, flushed or not", async () => {
  const server = await ownServer().start();
  const sorted = await DynamicTable.mounted(server, { pivot_keys: [[], [2]] });
  const ordered = await DynamicTable.mounted(server, ORDERED);
  const forced = await DynamicTable.mounted(server);
  await sorted.insert(numbered(3));
  await sorted.flush();
  await sorted.delete([0]);
  await sorted.insert(numbered(1, 3));
  await ordered.insert([{ n: 0 }]);
  await forced.insert(numbered(1));
  await forced.unmount({ force: true });
  const tx = await server.api.begin({ type: "tablet" });
  await sorted.by(tx).delete([1]);
  const before = await generateTimestamp(server.api);
  const file = join(server.data, "backup");
  writeFileSync(file, (await server.api.http("/backup", { method: "POST" })).body);

  const copy = ownServer();
  await restore(file, copy.data);
  await Promise.all([server.restart(), copy.start()]);
  for (const { api } of [server, copy]) {
    expect(await sorted.by(api).lookup([0, 1, 2, 3])).toEqual(numbered(3, 1));
    expect(BigInt((await generateTimestamp(api)).$value)).toBeGreaterThan(BigInt(before.$value));
    await ordered.by(api).insert([{ n: 1 }]);
    expect(await ordered.by(api).read({ ranges: [{ exact: { tablet_index: 0, row_index: 1 } }] })).toEqual([
      { n: 1 },
    ]);
    expect((await failureOf(api.call("commit_transaction", { transaction_id: tx.id }))).code).toBe(11000);
    expect(JSON.parse((await api.http("/check", { method: "POST" })).text)).toEqual({
      chunk_count: 3,
      faults: [],
    });
  }

  await sorted.flush();
  await sorted.compact();
  await until(async () => chunkFiles(server).length === 3);
  expect(await sorted.lookup([0, 1, 2, 3])).toEqual(numbered(3, 1));
});

test("changelogs that together exceed the server's memory for them are all recovered", async () => {
  const server = await ownServer().start();
  const table = await DynamicTable.mounted(server, { pivot_keys: [[], [1], [2]] });
  const rows = numbered(3, 0, (key) => `${key}`.repeat(2_500_000));
  await table.insert(rows);
  server.args = ["--memory", "16M"];
  await server.restart();
  expect(await table.lookup([0, 1, 2])).toEqual(rows);
});

test("a full memory store slows writers, and refuses them while it cannot be flushed", async () => {
  const server = await ownServer({ args: ["--memory", "16M"] }).start();
  const table = await DynamicTable.mounted(server);
  const [{ cell_leader_address: node }] = await table.get("tablets");
  const memory = async () => (await server.api.get(`//sys/cluster_nodes/${node}/@statistics`)).memory;
  const { limit } = (await memory()).tablet_dynamic;
  const batchOf = (number) => numbered(5, number * 5, (key) => `${key}`.padEnd(10_000, "x"));
  const batchCount = Math.ceil((3 * limit) / 50_000);
  let most = 0;
  const write = async (first) => {
    for (let number = first; number < batchCount; number += 8) {
      await table.insert(batchOf(number));
      most = Math.max(most, (await table.get("tablet_statistics")).dynamic_memory_pool_size);
    }
  };
  await Promise.all([...Array(8).keys()].map(write));
  expect(most).toBeLessThan(limit + 60_000);

  await table.flush();
  const folder = join(server.data, "chunks");
  renameSync(folder, `${folder}.away`);
  writeFileSync(folder, "");
  let accepted = batchCount;
  const refusal = await until(() =>
    table.insert(batchOf(accepted)).then(
      () => void accepted++,
      (error) => error,
    ),
  );
  expect([refusal.code, refusal.message]).toEqual([
    1703,
    expect.stringMatching(/out of tablet memory.* the flush has failed/),
  ]);
  expect(Object.values((await table.call("get_tablet_errors")).tablet_errors)).toHaveLength(1);
  await until(async () => (await memory()).tablet_dynamic.used > limit / 2);

  rmSync(folder);
  renameSync(`${folder}.away`, folder);
  await until(async () => (await table.get("tablet_error_count")) === 0);
  const last = batchOf(accepted - 1);
  expect(await table.lookup([...last.map(({ key }) => key), accepted * 5])).toEqual(last);
  expect(await table.lookup([...Array(accepted * 5).keys()], { column_names: [] })).toHaveLength(
    accepted * 5,
  );
  const cache = await until(async () => {
    const { uncompressed_block_cache: blocks } = await memory();
    return blocks.used > 0 && blocks;
  });
  expect(cache.used).toBeLessThanOrEqual(cache.limit);

  const resident = await DynamicTable.mounted(server, { in_memory_mode: "uncompressed" });
  await resident.insert(batchOf(0));
  await resident.flush();
  await until(
    async () =>
      (await resident.get("preload_state")) === "complete" && (await memory()).tablet_static.used > 50_000,
  );
});

test("each command needs its permission, and a transaction is its user's", async () => {
  const server = await ownAuthServer().start();
  const { api } = server;
  const [ann, bob] = [await server.addUser("ann"), await server.addUser("bob")];
  const allow = (subject, permissions, more) => ({
    action: "allow",
    subjects: [subject],
    permissions,
    ...more,
  });
  const acl = [
    allow("ann", ["read", "write", "mount"]),
    allow("bob", ["read"]),
    allow("ann", ["read"], { columns: ["value"] }),
  ];
  const table = await DynamicTable.create(server, { schema: KEY_VALUE, acl, inherit_acl: false });
  const isDenied = async (attempt) => expect((await failureOf(attempt)).code).toBe(901);

  const bundleAcl = "//sys/tablet_cell_bundles/default/@acl";
  await api.set(bundleAcl, []);
  await isDenied(table.by(ann).call("mount_table"));
  await isDenied(table.by(ann).call("reshard_table", { pivot_keys: [[], [1]] }));
  await ann.create("table", "//tmp/static", { attributes: { schema: ORDERED.schema } });
  await isDenied(ann.call("alter_table", { path: "//tmp/static", dynamic: true }));
  await isDenied(DynamicTable.create({ api: ann }));
  await isDenied(ann.call("copy", { source_path: table.path, destination_path: "//tmp/copy" }));
  await api.set(bundleAcl, [allow("users", ["use"])]);
  for (const verb of ["mount", "unmount", "freeze", "reshard"])
    await isDenied(table.by(bob).call(`${verb}_table`));
  await table.by(ann).mount();
  await table.by(ann).insert(numbered(1));
  await isDenied(table.by(bob).insert(numbered(1)));
  await isDenied(table.by(bob).delete([0]));
  await isDenied(table.by(bob).lookup([0]));
  await isDenied(table.by(bob).read());
  expect(await table.by(bob).lookup([0], { column_names: ["key"] })).toEqual([{ key: 0 }]);

  const { id: transaction_id } = await ann.begin({ type: "tablet" });
  await isDenied(table.by(bob).lookup([0], { column_names: ["key"], transaction_id }));
  for (const verb of ["ping", "commit", "abort"])
    await isDenied(bob.call(`${verb}_transaction`, { transaction_id }));
  await ann.call("commit_transaction", { transaction_id });
});

test("a node serves only a server that knows its secret and the cell's epoch", async () => {
  const host = new TabletHost({ secret: "right", chunks: { locations: [] }, masterEpoch: 1, onError() {} });
  const listener = createServer((socket) => host.accept(socket)).listen(0, "127.0.0.1");
  await once(listener, "listening");
  onTestFinished(() => host.close().then(() => listener.close()));
  host.configure(defaultLimits(2, 1000));
  host.assign([{ id: "cell", epoch: 2 }]);
  const { peer } = new SocketPeer(connect(listener.address().port, "127.0.0.1"), {}, () => {});
  const hello = { version: PROTOCOL_VERSION, secret: "right", cell: "cell", epoch: 2 };
  const refusalOf = async (...call) => (await failureOf(peer.call(...call))).message;

  expect(await refusalOf("hello", { ...hello, secret: "wrong" })).toMatch(/secret/);
  expect(await refusalOf("hello", { ...hello, epoch: 1 })).toMatch(/at epoch 1/);
  expect(await refusalOf("unmount", { mount: "any" })).toMatch(/no call unmount/);
  expect(await peer.call("hello", hello)).toBe(150);
  await peer.call("unmount", { mount: "any" });
  host.assign([{ id: "cell", epoch: 3 }]);
  expect(await refusalOf("unmount", { mount: "any" })).toMatch(/connection/);
});

test("a node that asks two servers in turn tells of each one's trouble once", async () => {
  const stop = new AbortController();
  const told = [];
  let count = 0;
  await new NodeAgent({
    bindHost: "127.0.0.1",
    port: 0,
    async send() {
      if (++count === 5) stop.abort();
      throw new Error(`server ${count % 2} is down`);
    },
    isPassing: () => true,
    onTrouble: (message) => told.push(message),
  }).run(stop.signal);
  expect(told).toHaveLength(2);
});
