import { join } from "node:path";
import { expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf, ownServer, useServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { appending, randomBytes, rowsOf } from "./support/data.js";
import { createAccount, piecesIn, sizeOf } from "./support/servers.js";

const server = useServer();

async function home(name, attributes) {
  await createAccount(server.api, name, attributes);
  await server.api.create("map_node", `//home/${name}`, { attributes: { account: name } });
  return `//home/${name}`;
}

const usageOf = (name, kind = "resource_usage") => server.api.get(`//sys/accounts/${name}/@${kind}`);
const refusal = async (promise) => (await failureOf(promise)).message;
const copy = (source_path, destination_path, options) =>
  server.api.call("copy", { source_path, destination_path, ...options });

test("nodes inherit their account, and a chunk is charged once to each account that shares it", async () => {
  const { api } = server;
  const [a, b] = [await home("a"), await home("b")];
  expect([await api.get("//tmp/@account"), await api.get("//home/@account")]).toEqual(["tmp", "sys"]);
  await api.writeTable(`${a}/dir/t`, rowsOf(1000));
  const [id] = await api.get(`${a}/dir/t/@chunk_ids`);
  const size = sizeOf(piecesIn([join(server.data, "chunks")], id));
  const one = { chunk_count: 1, disk_space: size, disk_space_per_medium: { default: size } };
  await copy(`${a}/dir/t`, `${a}/t`);
  await copy(`${a}/dir/t`, `${b}/t`);
  expect(await usageOf("a")).toMatchObject({ ...one, node_count: 4 });
  expect(await usageOf("b")).toMatchObject({ ...one, node_count: 2 });
  await api.set(`${b}/t/@account`, "a");
  expect(await usageOf("b")).toMatchObject({ chunk_count: 0, disk_space: 0, node_count: 1 });
  expect(await refusal(api.set(`${b}/t/@account`, "nobody"))).toContain('No such account "nobody"');
});

test("what a transaction writes or pins counts as used, but not as committed", async () => {
  const { api } = server;
  const folder = await home("pending");
  const counts = async () =>
    [await usageOf("pending"), await usageOf("pending", "committed_resource_usage")].flatMap((usage) => [
      usage.node_count,
      usage.chunk_count,
    ]);
  const writer = await api.begin();
  await writer.writeTable(`${folder}/t`, rowsOf(5));
  expect(await counts()).toEqual([2, 1, 1, 0]);
  await writer.commit();
  expect(await counts()).toEqual([2, 1, 2, 1]);
  const reader = await api.begin();
  await reader.call("lock", { path: `${folder}/t`, mode: "snapshot" });
  await api.writeTable(`${folder}/t`, rowsOf(6));
  expect(await counts()).toEqual([2, 2, 2, 1]);
  await reader.abort();
  expect(await counts()).toEqual([2, 1, 2, 1]);
});

test.each([
  ["disk_space_per_medium/default", 25_000, 'disk space limit in medium "default"'],
  ["disk_space", 25_000, "disk space limit"],
  ["chunk_count", 2, "chunk count limit"],
  ["node_count", 3, "node count limit"],
])("the limit on %s refuses growth whole, and never a removal", async (resource, limit, words) => {
  const { api } = server;
  const name = resource.replace("/", "_");
  const folder = await home(name);
  const write = (file) => api.writeFile(`${folder}/${file}`, randomBytes(1, 10_000));
  const setLimit = (value) => api.set(`//sys/accounts/${name}/@resource_limits/${resource}`, value);
  await setLimit(limit);
  await write("1");
  await write("2");
  const files = () => piecesIn([join(server.data, "chunks")]);
  const before = files();
  const error = await failureOf(write("3"));
  expect([error.code, error.message]).toEqual([
    902,
    expect.stringContaining(`Account "${name}" is over ${words}`),
  ]);
  expect((await usageOf(name)).chunk_count).toBe(2);
  await until(() => files().every((file) => before.includes(file)));

  await setLimit(0);
  expect(await api.get(`//sys/accounts/${name}/@violated_resource_limits/${resource}`)).toBe(true);
  const tx = await api.begin();
  await tx.call("lock", { path: `${folder}/2`, mode: "snapshot" });
  await tx.remove(`${folder}/1`);
  await tx.commit();
  await api.call("move", { source_path: `${folder}/2`, destination_path: `${folder}/moved` });
  await api.remove(`${folder}/*`);
  await setLimit(limit);
  await write("4");
});

test("a parent's limit covers its children, whose limits must fit into it", async () => {
  const { api } = server;
  await createAccount(api, "org", { resource_limits: { node_count: 5 } });
  const left = await home("left", { parent_name: "org", resource_limits: { node_count: 4 } });
  const right = (limit) => home("right", { parent_name: "org", resource_limits: { node_count: limit } });
  expect(await refusal(right(4))).toContain("add up to 8");
  await api.set("//sys/account_tree/org/@allow_children_limit_overcommit", true);
  expect(await refusal(right(6))).toContain('cannot be above that of "org"');
  const folder = await right(4);
  expect(await api.list("//sys/account_tree/org")).toEqual(["left", "right"]);
  await api.set(`${left}/a`, [1]);
  await api.set(`${folder}/a`, 1);
  expect(await refusal(api.set(`${folder}/b`, 1))).toContain('Account "org" is over node count limit');
  expect((await usageOf("org", "recursive_resource_usage")).node_count).toBe(5);
  await api.call("move", { source_path: `${left}/a/0`, destination_path: `${folder}/b` });
  await api.set("//sys/account_tree/org/right/@parent_name", "root");
  await api.set(`${folder}/c`, 1);
  expect(await api.list("//sys/account_tree/org")).toEqual(["left"]);
});

test("the rules of accounts hold, by whatever command they are tried", async () => {
  const { api } = server;
  await createAccount(api, "outer");
  const folder = await home("inner", { parent_name: "outer" });
  const attempts = [
    [() => createAccount(api, "outer"), "already exists"],
    [() => createAccount(api, "a/b"), "cannot be named"],
    [() => createAccount(api, "root"), "cannot be named"],
    [() => createAccount(api, "x", { parent_name: "nobody" }), "parent that does not exist"],
    [() => createAccount(api, "x", { resource_limits: { nodes: 1 } }), 'no resource "nodes"'],
    [() => createAccount(api, "x", { resource_limits: { node_count: -1 } }), "0 or more"],
    [
      () => createAccount(api, "x", { resource_limits: { disk_space_per_medium: { tape: 1 } } }),
      "No such medium",
    ],
    [() => api.call("create", { type: "account" }), '"name"'],
    [() => api.set("//sys/accounts/outer/@parent_name", "inner"), "under itself"],
    [() => api.remove("//sys/accounts/intermediate"), "built in"],
    [() => api.remove("//sys/accounts/inner"), "while nodes or operations use it"],
    [() => api.remove("//sys/accounts/outer", { recursive: true }), "parent that does not exist"],
    [() => api.set("//sys/accounts/x", 1), "Cannot put"],
    [() => api.set("//sys/account_tree/outer/x", 1), "Cannot put"],
    [() => copy("//sys/accounts/inner", "//tmp/inner"), "Cannot put"],
    [() => api.set("//sys/accounts/outer/@resource_usage", {}), "built in"],
  ];
  for (const [attempt, reason] of attempts) expect(await refusal(attempt())).toContain(reason);
  await api.remove(folder);
  await api.remove("//sys/account_tree/outer/inner");
  expect(await api.exists("//sys/accounts/inner")).toBe(false);
});

test("after any history, the usage that was kept step by step is what a start computes anew", async () => {
  const own = await ownServer().start();
  const { pick, below } = seededRandom(7);
  const names = ["p", "q"];
  for (const name of names) {
    await createAccount(own.api, name, { resource_limits: { chunk_count: 9 } });
    await own.api.create("map_node", `//home/${name}`, { attributes: { account: name } });
  }
  const path = () => `//home/${pick(names)}/t${below(3)}`;
  const open = [];
  const steps = [
    (api) => api.writeTable(path(), rowsOf(1 + below(20))),
    (api) => api.writeTable(appending(path()), rowsOf(1)),
    (api) => api.writeTable(appending(path()), rowsOf(2)),
    (api) => api.call(pick(["copy", "move"]), { source_path: path(), destination_path: path(), force: true }),
    (api) => api.remove(path()),
    (api) => api.set(`${path()}/@account`, pick(names)),
    (api) => api.call("lock", { path: path(), mode: "snapshot" }),
    async (api) => open.length < 4 && open.push(await api.begin({ timeout: 600_000 })),
    () => open.splice(below(open.length + 1), 1)[0]?.[pick(["commit", "abort"])](),
  ];
  const codes = new Set();
  for (let step = 0; step < 400; step++) {
    await Promise.resolve(pick(steps)(pick([own.api, own.api, ...open]))).catch((error) =>
      codes.add(error.code),
    );
  }
  expect(codes).toContain(902);
  const usages = () =>
    own.api.get("//sys/accounts", { attributes: ["resource_usage", "committed_resource_usage"] });
  const before = await usages();
  await own.restart();
  expect(await usages()).toEqual(before);
});

test("size attributes and statistics are true under every family of codec", async () => {
  const { api } = server;
  const codecs = [
    "none",
    "lz4",
    "lz4_high_compression",
    "quick_lz",
    "snappy",
    "zlib_6",
    "zstd_3",
    "brotli_3",
    "lzma_0",
    "bzip2_9",
  ];
  const rows = rowsOf(1000);
  for (const compression_codec of codecs) {
    await api.writeTable({ $value: "//tmp/mixed", $attributes: { append: true, compression_codec } }, rows);
  }
  expect(await api.readTable("//tmp/mixed")).toEqual(codecs.flatMap(() => rows));
  const statistics = await api.get("//tmp/mixed/@compression_statistics");
  const plain = statistics.none.compressed_data_size;
  for (const [i, id] of (await api.get("//tmp/mixed/@chunk_ids")).entries()) {
    const { chunk_count, uncompressed_data_size, compressed_data_size } = statistics[codecs[i]];
    expect([chunk_count, uncompressed_data_size]).toEqual([1, plain]);
    expect(compressed_data_size < plain / 2).toBe(codecs[i] !== "none");
    const footer = sizeOf(piecesIn([join(server.data, "chunks")], id)) - compressed_data_size;
    expect(footer > 0 && footer < 200).toBe(true);
  }
  const total = Object.values(statistics).reduce((sum, each) => sum + each.compressed_data_size, 0);
  expect(await api.get("//tmp/mixed/@compressed_data_size")).toBe(total);
});
