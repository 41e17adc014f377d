// One cluster, which the tests take through the life of a bundle in turn.
import { afterAll, beforeAll, expect, test } from "vitest";
import { until } from "../support/api.js";
import { DynamicTable, numbered } from "../support/dynamic.js";
import { useServer } from "../support/fixture.js";
import { TestNode } from "../support/tablet-node.js";
import { BUNDLES, bundleCommand, createObject, MEMORY, reaches, settled } from "./support.js";

const GiB = 2 ** 30;
const SHOP = `${BUNDLES}/shop`;
const TARGET = `${SHOP}/@bundle_controller_target_config`;
const LOCK = "//sys/bundle_controller/coordinator/lock";
const ALLOCATIONS = "//sys/bundle_controller/controller/bundles_state/shop/@node_allocations";
const INIT = `init --init-all --cpu 2 --memory ${MEMORY}`;

const server = useServer({ args: ["--tablet-node-timeout", "1m"] });
const nodes = [0, 1, 2].map(() => new TestNode(server));
beforeAll(() => Promise.all(nodes.map((node) => node.start())).then(() => {}));
afterAll(() => Promise.all(nodes.map((node) => node.dispose())));

async function run(args) {
  expect(await bundleCommand(server, `${args} --yes`)).toMatchObject({ code: 0, stderr: "" });
}

const configure = (bundle_config) =>
  server.api.call("set_bundle_config", { bundle_name: "shop", bundle_config }, "{}");
const ownerOf = (node) => server.api.get(`${node.path}/@bundle_controller_annotations/allocated_for_bundle`);

async function shopNodes() {
  const addresses = await server.api.get(`${SHOP}/@nodes`);
  return nodes.filter(({ address }) => addresses.includes(address));
}

test("a command that is refused, declined or only tried changes nothing", async () => {
  const cases = [
    ["init --init-all --yes", 1, /takes --cpu and --memory/],
    [`${INIT} --bundle-node-count {default=4} --yes`, 1, /need 4 tablet nodes, and 3 have registered/],
    [`${INIT} --bundle-node-count {other=1} --yes`, 1, /names "other"/],
    [`${INIT} --bundle-node-count {default=1.5} --yes`, 1, /a whole number/],
    ["create-bundle shop --yes", 1, /zone is not set up/],
    [INIT, 1, /Nothing was changed/],
    [`${INIT} --dry-run`, 0, /^$/],
  ];
  const results = await Promise.all(cases.map(([args]) => bundleCommand(server, args, "n\n")));
  expect(results).toMatchObject(
    cases.map(([, code, text]) => ({ code, stderr: expect.stringMatching(text) })),
  );
  expect(results.at(-1).stdout).toContain("create map_node //sys/bundle_controller/coordinator");
  expect(await server.api.exists("//sys/bundle_controller")).toBe(false);
});

test("a bundle gets its nodes, cells, limits and account", async () => {
  const { api } = server;
  expect((await bundleCommand(server, INIT, "y\n")).code).toBe(0);
  await run("create-bundle shop");
  await api.set(`${TARGET}/tablet_node_count`, 2);
  expect(await reaches(api, "shop", "failed")).toMatch(
    /tablet_node_count is 2, and @resource_limits .* allow 0/,
  );
  await run("set-bundle-resource-limits shop 4");
  await configure({
    cpu_limits: { write_thread_pool_size: 2 },
    memory_limits: { tablet_dynamic: 5_000_000 },
  });
  await settled(api, "shop");

  expect(await api.get(`${SHOP}/@`)).toMatchObject({
    node_tag_filter: "zone_default/shop",
    tablet_cell_count: 4,
    resource_limits: { cpu: 8, memory: 4 * MEMORY, tablet_static_memory: 2 * MEMORY },
    resource_usage: { cpu: 4, memory: 2 * MEMORY },
    node_statistics: { memory: { tablet_dynamic: { limit: 10_000_000, used: 0 } } },
  });
  for (const node of await shopNodes()) {
    expect(await api.get(`${node.path}/@user_tags`)).toEqual(["zone_default/shop"]);
    expect(await node.cellIds()).toHaveLength(2);
  }
  expect((await Promise.all(nodes.map(ownerOf))).sort()).toEqual(["shop", "shop", "spare"]);
  const quota = { node_count: 1000, chunk_count: 1000, disk_space_per_medium: { default: 4 * 115 * GiB } };
  expect(
    await api.get("//sys/account_tree/bundle_system_quotas/shop_bundle_system_quotas/@resource_limits"),
  ).toMatchObject(quota);
  expect(await api.get("//sys/accounts/bundle_system_quotas/@resource_limits")).toMatchObject({
    ...quota,
    node_count: 3000,
    chunk_count: 3000,
  });
  expect(await api.call("get_bundle_config", { bundle_name: "shop" })).toMatchObject({
    bundle_config: {
      tablet_node_count: 2,
      cpu_limits: { write_thread_pool_size: 2, query_thread_pool_size: 1 },
    },
    bundle_constraints: { tablet_node_sizes: [{ resource_guarantee: { vcpu: 2000 } }] },
    resource_quota: { vcpu: 8000, memory: 4 * MEMORY },
  });
  await expect(configure({ tablet_node_count: 5 })).rejects.toThrow(/allow 4/);
  await expect(configure({ memory_limits: { reserved: MEMORY } })).rejects.toThrow(/add up to/);
  await expect(createObject(api, "tablet_cell", { tablet_cell_bundle: "shop" })).rejects.toThrow(
    /controller makes/,
  );
});

test("a default bundle that was given no nodes serves tables on the built-in node", async () => {
  const table = await DynamicTable.mounted(server);
  await table.insert(numbered(1));
  expect(await table.lookup([0])).toEqual(numbered(1));
  await settled(server.api, "default");
  expect(await server.api.get(`${BUNDLES}/default/@nodes`)).toEqual(["built-in"]);
});

test("setting up again leaves a working bundle as it is", async () => {
  const attributes = ["nodes", "tablet_cell_ids", "bundle_controller_target_config", "resource_limits"];
  const before = await server.api.get(`${SHOP}/@`, { attributes });
  const [again, nodesOnly, resized] = await Promise.all([
    bundleCommand(server, `${INIT} --yes`),
    bundleCommand(server, `init --init-tablet-nodes --cpu 2 --memory ${MEMORY} --dry-run`),
    bundleCommand(server, "init --init-tablet-nodes --cpu 3 --yes"),
  ]);
  for (const result of [again, nodesOnly])
    expect(result).toEqual({ code: 0, stdout: expect.not.stringContaining("annotations"), stderr: "" });
  expect(resized).toMatchObject({ code: 1, stderr: expect.stringContaining("The zone has --cpu 2") });
  await settled(server.api, "shop");
  expect(await server.api.get(`${SHOP}/@`, { attributes })).toEqual(before);
});

test("a node under maintenance is drained to a spare one", async () => {
  const [node] = await shopNodes();
  await node.drain();
  await settled(server.api, "shop");
  expect(await ownerOf(node)).toBe("spare");
  expect(await server.api.get(`${node.path}/@user_tags`)).toEqual([]);
  await node.undrain();
});

test("a failed node is replaced, also under a bad config, but not by a disabled controller", async () => {
  const { api } = server;
  await api.set(`${TARGET}/tablet_node_resource_guarantee/vcpu`, 3000);
  expect(await reaches(api, "shop", "failed")).toMatch(
    /is {vcpu=3000.*zone's resource_guarantee is {vcpu=2000/,
  );
  await api.set("//sys/@disable_bundle_controller", true);
  const [node] = await shopNodes();
  await node.kill("SIGTERM");
  await until(async () => (await api.get(`${SHOP}/@health`)) === "failed");
  expect(await reaches(api, "shop", "disabled")).toMatch(/disable_bundle_controller is set/);
  expect(await ownerOf(node)).toBe("shop");
  await api.set("//sys/@disable_bundle_controller", false);
  await until(async () => (await api.get(`${SHOP}/@health`)) === "good");
  await api.set(`${TARGET}/tablet_node_resource_guarantee/vcpu`, 2000);
  await settled(api, "shop");
  expect(await ownerOf(node)).toBe("spare");
});

test("a request for a node stays open until a spare one comes, or it is dropped", async () => {
  const { api } = server;
  await configure({ tablet_node_count: 3 });
  expect(await reaches(api, "shop", "failed")).toMatch(
    /spare pool has no nodes to give, and the bundle lacks 1 of 3/,
  );
  await until(async () => (await api.list(ALLOCATIONS)).length === 1);
  expect(await api.get(`${SHOP}/@health`)).toBe("good");
  await api.set("//sys/@disable_bundle_controller", true);
  await run("drop-allocations shop");
  expect(await api.get(ALLOCATIONS)).toEqual({});
  await api.set("//sys/@disable_bundle_controller", false);
  await nodes.find(({ process }) => process.killed).start();
  await settled(api, "shop");
  expect(await api.get(`${SHOP}/@tablet_cell_count`)).toBe(6);
  expect(await api.get(ALLOCATIONS)).toEqual({});
});

test("the controller acts only under its lock, and waits for a user's", async () => {
  const { api } = server;
  const [{ transaction_id }] = await api.get(`${LOCK}/@locks`);
  const rival = await api.begin({ timeout: 120_000 });
  await rival.call("lock", { path: LOCK, waitable: true });
  await api.call("abort_transaction", { transaction_id });
  await configure({ tablet_node_count: 1 });
  expect(await reaches(api, "shop", "failed")).toMatch(/cannot take its lock/);
  const editor = await api.begin({ timeout: 120_000 });
  await editor.call("lock", { path: SHOP });
  await rival.abort();
  await until(async () => /cannot change the bundle/.test(await reaches(api, "shop", "failed")));
  expect(await shopNodes()).toHaveLength(3);
  await editor.abort();
  await settled(api, "shop");
  expect(await api.get(`${SHOP}/@tablet_cell_count`)).toBe(2);
  expect(await shopNodes()).toHaveLength(1);
});

test("a bundle with no nodes can be removed, and leaves nothing behind", async () => {
  const { api } = server;
  await configure({ tablet_node_count: 0 });
  await settled(api, "shop");
  await api.remove(SHOP);
  await until(async () => !(await api.exists(ALLOCATIONS)));
  expect(await Promise.all(nodes.map(ownerOf))).toEqual(["spare", "spare", "spare"]);
  expect(await api.list("//sys/tablet_cells")).toEqual(await api.get(`${BUNDLES}/default/@tablet_cell_ids`));
  expect(server.stderr).not.toMatch(/"error","time/);
});
