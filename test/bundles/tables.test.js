// One table, which the tests take from the built-in node through a managed bundle in turn.
import { afterAll, expect, test } from "vitest";
import { until } from "../support/api.js";
import { DynamicTable } from "../support/dynamic.js";
import { useServer } from "../support/fixture.js";
import { TestNode } from "../support/tablet-node.js";
import { BUNDLES, createObject, manage, settled, setUpZone } from "./support.js";

const BUNDLE = `${BUNDLES}/default`;
const TARGET = `${BUNDLE}/@bundle_controller_target_config`;

const server = useServer();
const nodes = [new TestNode(server), new TestNode(server)];
afterAll(() => Promise.all(nodes.map((node) => node.dispose())));

let table;
const written = [];

/** Checks all the rows so far, and adds one to each tablet. */
async function useTable() {
  const rows = [0, 100, 200, 300].map((pivot) => ({
    key: pivot + written.length / 4,
    value: `v${written.length}`,
  }));
  await table.insert(rows);
  written.push(...rows);
  expect(await table.lookup(written.map(({ key }) => key))).toEqual(written);
}

async function tabletCounts() {
  const cells = await server.api.get(`${BUNDLE}/@tablet_cell_ids`);
  return Promise.all(cells.map((id) => server.api.get(`#${id}/@tablet_count`)));
}

test("the first mount starts the built-in node, and so does a restart", async () => {
  table = await DynamicTable.create(server, { pivot_keys: [[], [100], [200], [300]] });
  expect(await server.api.list("//sys/cluster_nodes")).toEqual([]);
  await table.mount();
  await useTable();
  const { api } = await server.restart();
  await until(async () => (await api.get(`${BUNDLE}/@health`)) === "good");
  await useTable();
  const [cell] = await api.get(`${BUNDLE}/@tablet_cell_ids`);
  await expect(api.remove(`#${cell}`)).rejects.toThrow(/last of bundle "default", which has mounted tablets/);
});

test("a bundle with no cells is named, and cannot be removed from under its tables", async () => {
  const { api } = server;
  await createObject(api, "tablet_cell_bundle", { name: "empty" });
  const idle = await DynamicTable.create(server, { tablet_cell_bundle: "empty" });
  await expect(idle.mount()).rejects.toThrow(/bundle "empty" has no cells/);
  await expect(api.remove(`${BUNDLES}/empty`)).rejects.toThrow(/while dynamic tables are in it/);
});

test("the controller takes the table over, and spreads it as the bundle grows", async () => {
  const { api } = server;
  await Promise.all(nodes.map((node) => node.start()));
  await setUpZone(api, nodes);
  await manage(api, "default", {
    tablet_node_count: 2,
    cpu_limits: { write_thread_pool_size: 2 },
    memory_limits: { tablet_dynamic: 8_000_000 },
  });
  await settled(api, "default");
  await until(async () => `${await tabletCounts()}` === "1,1,1,1");
  await useTable();
  expect(await api.exists("//sys/cluster_nodes/built-in")).toBe(false);
  const { memory } = await until(async () => {
    const statistics = await api.get(`${BUNDLE}/@node_statistics`);
    return statistics.memory.tablet_dynamic.used > 0 && statistics;
  });
  expect(memory.tablet_dynamic.limit).toBe(16_000_000);
  expect(await api.get(`${BUNDLE}/@resource_usage/tablet_count`)).toBe(4);
});

test("a bundle that shrinks, even to the built-in node, loses no row", async () => {
  const { api } = server;
  await api.set(TARGET, { tablet_node_count: 1, cpu_limits: { write_thread_pool_size: 1 } });
  await settled(api, "default");
  expect(await tabletCounts()).toEqual([4]);
  await useTable();
  await api.set(`${TARGET}/tablet_node_count`, 0);
  await until(async () => `${await api.get(`${BUNDLE}/@nodes`)}` === "built-in");
  await settled(api, "default");
  await useTable();
  await api.set(`${TARGET}/tablet_node_count`, 1);
  await until(async () => !(await api.exists("//sys/cluster_nodes/built-in")));
  await settled(api, "default");
  await useTable();
  expect(server.stderr).not.toMatch(/"error","time/);
});
