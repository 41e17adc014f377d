import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { VERSION } from "../../dist/base/version.js";
import { Sessions } from "../../dist/bundles/sessions.js";
import { until } from "../support/api.js";
import { freePort } from "../support/daemon.js";
import { failureOf, ownServer, useServer } from "../support/fixture.js";
import { BUNDLES, createObject, ownNode, QUICK, served } from "./support.js";

const shared = useServer({ args: QUICK });

/** Of a node that is only pretended. The port that it names is the server's own, which can be reached. */
async function heartbeat({ api, url }, fields) {
  const node = {
    version: VERSION,
    host: "127.0.0.1",
    port: Number(new URL(url).port),
    process_id: "1-2-3-4",
  };
  const reply = await api.call("tablet_node_heartbeat", {
    ...node,
    cores: 1,
    memory: 0,
    revision: 0,
    ...fields,
  });
  return JSON.parse(reply.orders);
}

test("the built-in node runs only while it has cells, also after a crash", async () => {
  const server = await ownServer().start();
  expect(await server.api.list(BUNDLES)).toEqual(["default", "sys"]);
  expect(await server.api.list("//sys/cluster_nodes")).toEqual([]);
  const cell = await createObject(server.api, "tablet_cell", {});
  expect(await served(server.api, cell)).toEqual({ address: "built-in", epoch: 1 });
  const { api } = await server.restart();
  expect(await served(api, cell)).toEqual({ address: "built-in", epoch: 2 });
  expect(await api.list("//sys/tablet_cells")).toEqual([cell]);
  expect(await api.list("//sys/tablet_nodes")).toEqual([]);
  await expect(api.set("//sys/cluster_nodes/built-in/@banned", true)).rejects.toThrow(/built-in node cannot/);
  await api.remove(`#${cell}`);
  await until(async () => (await api.list("//sys/cluster_nodes")).length === 0);
  expect(server.stderr).not.toMatch(/"error","time/);
});

test("a cell leaves a paused node, a drained one and a stopped one, each time with a new epoch", async () => {
  const { api } = shared;
  const nodes = await Promise.all([ownNode(shared).start(), ownNode(shared).start()]);
  for (const { path } of nodes) await api.set(`${path}/@user_tags`, ["fast"]);
  await createObject(api, "tablet_cell_bundle", { name: "moving", node_tag_filter: "fast & !slow" });
  const cell = await createObject(api, "tablet_cell", { tablet_cell_bundle: "moving" });
  let place = await served(api, cell);
  const [first, second] = nodes.sort(({ address }) => (address === place.address ? -1 : 1));
  const movesTo = async (node) => {
    const next = await served(api, cell, ({ address }) => address === node.address);
    expect(next.epoch).toBeGreaterThan(place.epoch);
    place = next;
  };
  expect(await first.cellIds()).toEqual([cell]);
  await expect(api.remove(first.path)).rejects.toThrow(/while it is online/);

  first.pause();
  await movesTo(second);
  expect(await api.get(`${first.path}/@state`)).toBe("offline");
  first.resume();
  await until(async () => (await api.get(`${first.path}/@state`)) === "online");
  expect(await first.cellIds()).toEqual([]);

  await second.drain();
  await movesTo(first);
  expect(await first.kill("SIGTERM")).toEqual([0, null]);
  expect(await api.get(`${first.path}/@state`)).toBe("offline");
  expect(await api.get(`${BUNDLES}/moving/@health`)).toBe("failed");
  await second.undrain();
  await movesTo(second);
  await api.remove(`//sys/tablet_nodes/${first.address}`);
  expect(await api.exists(first.path)).toBe(false);
});

test("nodes wait for the server, commit nothing while idle, and get their cells back after its crash", async () => {
  const port = await freePort();
  const server = ownServer({ args: [...QUICK, "--port", `${port}`] });
  const url = `http://127.0.0.1:${await freePort()},127.0.0.1:${port}`;
  const node = ownNode({ url }).spawn();
  await until(() => node.stderr.includes("trying again"));
  await server.start();
  await node.registered();
  const cell = await createObject(server.api, "tablet_cell", {});
  const before = await served(server.api, cell);
  expect(before.address).toBe(node.address);

  const revision = async () => {
    await server.api.set("//tmp/@mark", 1);
    return server.api.get("//tmp/@revision");
  };
  const [earlier, seen] = [await revision(), await server.api.get(`${node.path}/@last_seen_time`)];
  await until(async () => (await server.api.get(`${node.path}/@last_seen_time`)) !== seen);
  expect(await revision()).toBe(earlier + 1);

  await server.kill();
  await until(() => node.stderr.includes("has stopped its cells"));
  await server.start();
  expect((await served(server.api, cell, ({ address }) => address === node.address)).epoch).toBeGreaterThan(
    before.epoch,
  );
});

test("a server that was held up does not take its nodes for dead", async () => {
  let now = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const events = ["masterEpoch", "stores", "onOnline", "onFollowed", "onEnd"].map((name) => [name, () => {}]);
  const sessions = new Sessions(1000, Object.fromEntries(events));
  const stateAfter = (ms) => {
    now += ms;
    sessions.tick();
    return sessions.stateOf("a:1");
  };
  sessions.start();
  const beat = { process_id: "1-2-3-4", cores: 1, memory: 0, revision: 0 };
  const { sessionId: session_id } = await sessions.hear(beat, "a:1");
  await sessions.hear({ ...beat, session_id }, "a:1");
  expect([60_000, 250, 250, 250].map(stateAfter)).toEqual(Array(4).fill("online"));
  expect(stateAfter(250)).toBe("offline");
});

test("a node must be of the server's version, and within its reach", async () => {
  await expect(heartbeat(shared, { version: "0.0.0-other" })).rejects.toThrow(/must be the same/);
  await expect(heartbeat(shared, { port: await freePort() })).rejects.toThrow(/cannot reach the tablet node/);
});

test("a node that starts again in time keeps its cells, and one whose address is taken over ends", async () => {
  const server = await ownServer({ args: ["--tablet-node-timeout", "1m"] }).start();
  const node = await ownNode(server).start();
  const cell = await createObject(server.api, "tablet_cell", {});
  await served(server.api, cell);
  await node.kill();
  await node.start();
  expect((await served(server.api, cell, ({ epoch }) => epoch > 1)).address).toBe(node.address);
  await heartbeat(server, { port: Number(node.address.split(":")[1]) });
  expect(await node.exited).toEqual([1, null]);
  expect(node.stderr).toMatch(/Another tablet node has registered as/);
});

test("a node must see the server's own data folder", async () => {
  const other = ownServer().data;
  symlinkSync(shared.data, join(other, "mounted"));
  const [wrong, right] = [other, join(other, "mounted")].map((data) =>
    ownNode(shared, { args: ["--data", data] }),
  );
  const [error] = await Promise.all([failureOf(wrong.start()), right.start()]);
  expect(error.message).toMatch(/is not the data folder of the server/);
  expect(await wrong.exited).toEqual([1, null]);
});

test("the rules of bundles and cells hold, by whatever command they are tried", async () => {
  const { api } = shared;
  const path = `${BUNDLES}/rules`;
  const id = await createObject(api, "tablet_cell_bundle", { name: "rules", node_tag_filter: "%false" });
  const cell = await createObject(api, "tablet_cell", { tablet_cell_bundle: "rules" });
  const config = (value) => api.set(`${path}/@bundle_controller_target_config`, value);
  const guarantee = { vcpu: 1000, memory: 10 };
  for (const [attempt, message] of [
    [() => createObject(api, "tablet_cell_bundle", { name: "rules" }), /already exists/],
    [() => createObject(api, "tablet_cell_bundle", { name: "spare" }), /cannot be named/],
    [() => createObject(api, "tablet_cell_bundle", { name: "a b" }), /cannot be named/],
    [
      () => createObject(api, "tablet_cell", { tablet_cell_bundle: "none" }),
      /No such tablet cell bundle "none"/,
    ],
    [() => api.create("cluster_node", "//sys/cluster_nodes/made:1"), /Cannot put "made:1"/],
    [() => api.set(`${path}/child`, 1), /Cannot put "child"/],
    [() => api.call("copy", { source_path: path, destination_path: "//tmp/copy" }), /Cannot put/],
    [() => api.call("move", { source_path: `#${cell}`, destination_path: "//tmp/moved" }), /Cannot put/],
    [() => api.remove(path), /while it has cells/],
    [() => api.remove(`${BUNDLES}/sys`), /built in/],
    [() => api.remove("//sys/tablet_cells", { recursive: true }), /built in/],
    [() => api.set(`${path}/@node_tag_filter`, "a &"), /expected a tag/],
    [() => api.set(`${path}/@health`, "good"), /built in/],
    [() => api.set(`${path}/@options/changelog_account`, "none"), /"none"/],
    [() => api.set(`${path}/@options/peer_count`, 3), /does not support/],
    [() => api.set(`${path}/@resource_limits/cpus`, 3), /no field "cpus"/],
    [() => config({ tablet_node_count: -1 }), /tablet_node_count/],
    [() => config({ rpc_proxy_count: 1 }), /rpc_proxy_count.*does not support/],
    [() => config({ cpu_limits: { query_thread_pool_size: 0 } }), /from 1 to 256/],
    [
      () => config({ tablet_node_resource_guarantee: guarantee, memory_limits: { reserved: 11 } }),
      /add up to 11/,
    ],
  ])
    await expect(attempt(), `${attempt}`).rejects.toThrow(message);
  const again = { type: "tablet_cell_bundle", attributes: { name: "rules" }, ignore_existing: true };
  expect((await api.call("create", again)).object_id).toBe(id);

  const tx = await api.begin();
  await tx.remove(`//sys/tablet_cells/${cell}`);
  expect(await api.get(`${path}/@tablet_cell_ids`)).toEqual([cell]);
  await tx.commit();
  await api.remove(path);
});
