import { expect, test } from "vitest";
import { decide } from "../../dist/bundles/controller/decide.js";
import { groupBy } from "../../dist/bundles/model.js";
import { placeCells } from "../../dist/bundles/placement.js";
import { seededRandom } from "../support/random.js";
import { SIZE, SimulatedCluster } from "./simulated-cluster.js";

const GiB = 2 ** 30;
const FIRST_SEED = Number(process.env.SEED ?? 1);
const isFit = (node) => node.state === "online" && !node.isClosed && !node.isUnderMaintenance;
const addressesOf = (items) => items.map(({ address }) => address).sort();

function clusterOf(nodeCount, bundles) {
  const cluster = new SimulatedCluster();
  for (let i = 0; i < nodeCount; i++) cluster.addNode();
  for (const [name, config] of Object.entries(bundles)) {
    cluster.addBundle(name);
    cluster.configure(name, config);
  }
  cluster.settle();
  return cluster;
}

/** What must hold after every round, whatever is going on. */
function checkSafety(cluster) {
  const faults = [];
  for (const { address, userTags, annotations } of cluster.nodes.values()) {
    const zoneTags = userTags.filter((tag) => tag !== "ssd");
    if (!userTags.includes("ssd")) faults.push(`${address} lost its own tag`);
    if (zoneTags.some((tag) => tag !== `zone_default/${annotations.allocated_for_bundle}`))
      faults.push(`${address} has the tags ${zoneTags}`);
  }
  for (const { id, address, bundle } of cluster.cells.values()) {
    if (address && cluster.nodes.get(address)?.annotations.allocated_for_bundle !== bundle)
      faults.push(`${id} of ${bundle} is on ${address}`);
  }
  expect(faults).toEqual([]);
}

/** What must hold once nothing changes. `wishes` has each bundle's last config that could be applied. */
function checkRest(cluster, wishes) {
  const plans = cluster.settle();
  const hasSpare = cluster
    .nodesOf("spare")
    .some((node) => isFit(node) && node.annotations.resources === SIZE);
  let accountNodes = 0;
  for (const [name, { nodeCount, quota, cellsPerNode, isSpoilt }] of wishes) {
    const count = Math.min(nodeCount, quota);
    const nodes = cluster.nodesOf(name);
    const cells = cluster.cellsOf(name);
    const fit = nodes.filter(isFit);
    expect(nodes.length).toBeLessThanOrEqual(count);
    if (hasSpare) expect(fit.length).toBe(count);
    expect(cluster.requests.get(name)?.length ?? 0).toBe(count - fit.length);
    expect(nodes.every(({ userTags }) => userTags.includes(`zone_default/${name}`))).toBe(true);
    expect(cluster.bundles.get(name).limits.tablet_static_memory).toBe(nodes.length * SIZE.memory);

    const isStranded = count === 0 && cells.some(({ tabletCount }) => tabletCount > 0);
    if (!isStranded) expect(cells.length).toBeLessThanOrEqual(count * cellsPerNode);
    const served = groupBy(
      cells.filter(({ isLive }) => isLive),
      ({ address }) => address,
    );
    expect(fit.map(({ address }) => served.get(address)?.length)).toEqual(fit.map(() => cellsPerNode));
    expect([...served.values()].every(({ length }) => length <= cellsPerNode)).toBe(true);
    const { problems, progress } = plans.get(name);
    expect(problems.length > 0, `${name}: ${problems}`).toBe(
      isSpoilt || isStranded || fit.length < nodeCount,
    );
    expect(progress).toEqual([]);

    const limits = cluster.accounts.get(`${name}_bundle_system_quotas`);
    expect(limits.get("disk_space_per_medium/default")).toBe(count * cellsPerNode * 115 * GiB);
    accountNodes += Math.max(1000, 25 * count * cellsPerNode);
  }
  expect(cluster.accounts.get("bundle_system_quotas").get("node_count")).toBe(accountNodes);
}

function simulate(seed, nodeCount, bundleCount, roundCount) {
  const { below, pick } = seededRandom(seed);
  const cluster = new SimulatedCluster();
  const wishes = new Map();
  for (let i = 0; i < nodeCount; i++) cluster.addNode(below(20) === 0 ? { ...SIZE, vcpu: 1000 } : SIZE);
  const reconfigure = (name) => {
    const wanted = below(Math.ceil((1.6 * nodeCount) / bundleCount) + 1);
    const wish = {
      nodeCount: wanted,
      quota: below(6) === 0 ? below(wanted + 1) : wanted,
      cellsPerNode: 1 + below(3),
    };
    cluster.configure(name, wish);
    wishes.set(name, { ...wish, isSpoilt: false });
  };
  for (let i = 0; i < bundleCount; i++) {
    cluster.addBundle(`b${i}`);
    reconfigure(`b${i}`);
  }
  const [addresses, names] = [[...cluster.nodes.keys()], [...wishes.keys()]];
  let tabletCount = 0;
  const events = [
    () => cluster.setState(pick(addresses), pick(["offline", "online", "online"])),
    () => cluster.patch(cluster.nodes, pick(addresses), { isUnderMaintenance: below(3) === 0 }),
    () => cluster.patch(cluster.nodes, pick(addresses), { isClosed: below(5) === 0 }),
    () => {
      const cell = cluster.cells.get(`cell${below(cluster.cellsMade + 1)}`);
      if (!cell || cell.isRetiring) return;
      cluster.patch(cluster.cells, cell.id, { tabletCount: cell.tabletCount + 1 });
      tabletCount++;
    },
  ];
  const spoil = (name) => {
    cluster.configure(name, { nodeCount: below(9), guarantee: { ...SIZE, memory: 2 * GiB } });
    wishes.get(name).isSpoilt = true;
  };
  const restartServer = () => {
    const online = addresses.filter((address) => cluster.nodes.get(address).state === "online");
    for (const address of online) cluster.setState(address, "awaited");
    cluster.round();
    for (const address of online) cluster.setState(address, below(10) === 0 ? "offline" : "online");
  };
  cluster.round();
  for (let round = 1; round <= roundCount; round++) {
    for (let i = below(2 + (nodeCount >> 4)); i > 0; i--) pick(events)();
    const chance = below(24);
    if (chance < 6) reconfigure(pick(names));
    else if (chance === 6) spoil(pick(names));
    else if (chance === 7) restartServer();
    cluster.round(() => below(3) > 0);
    checkSafety(cluster);
    if (round % 10 === 0) checkRest(cluster, wishes);
  }
  expect(decide(cluster.world())).toEqual(cluster.decision);
  expect([...cluster.cells.values()].reduce((total, cell) => total + cell.tabletCount, 0)).toBe(tabletCount);
}

test.each([
  { nodes: 3, bundles: 2, rounds: 100, seeds: 20 },
  { nodes: 20, bundles: 4, rounds: 100, seeds: 10 },
  { nodes: 200, bundles: 10, rounds: 60, seeds: 2 },
  { nodes: 1000, bundles: 30, rounds: 40, seeds: 1 },
])("$nodes nodes in $bundles bundles stay apart and come to rest", ({ nodes, bundles, rounds, seeds }) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + seeds; seed++) {
    try {
      simulate(seed, nodes, bundles, rounds);
    } catch (error) {
      error.message = `Seed ${seed}: ${error.message}`;
      throw error;
    }
  }
});

test("a failure among 1,000 nodes moves the cells of that node and no others", () => {
  const cluster = clusterOf(1000, { a: { nodeCount: 990, cellsPerNode: 2 } });
  const before = new Map(cluster.cells);
  cluster.setState("host7:9000", "offline");
  cluster.settle();
  const moved = [...cluster.cells.values()].filter(({ id, epoch }) => epoch !== before.get(id).epoch);
  expect(moved.map(({ id }) => before.get(id).address)).toEqual(["host7:9000", "host7:9000"]);
  expect(addressesOf(moved)).toEqual(["host990:9000", "host990:9000"]);
});

test("a restart of the server moves nothing", () => {
  const cluster = clusterOf(4, { a: { nodeCount: 2 } });
  const before = addressesOf(cluster.cellsOf("a"));
  for (const address of cluster.nodes.keys()) cluster.setState(address, "awaited");
  for (const address of [...cluster.nodes.keys()].reverse()) {
    cluster.setState(address, "online");
    cluster.settle();
  }
  expect(addressesOf(cluster.cellsOf("a"))).toEqual(before);
});

test("a node under maintenance serves until there is a spare one", () => {
  const cluster = clusterOf(1, { a: { nodeCount: 1 } });
  cluster.patch(cluster.nodes, "host0:9000", { isUnderMaintenance: true });
  expect(cluster.settle().get("a").problems).toEqual([
    expect.stringMatching(/lacks 1 of 1; to be replaced: host0/),
  ]);
  expect(cluster.cellsOf("a")).toMatchObject([{ address: "host0:9000", isLive: true, epoch: 1 }]);
  cluster.addNode();
  cluster.settle();
  expect(cluster.cellsOf("a")).toMatchObject([{ address: "host1:9000", isLive: true, epoch: 2 }]);
});

test("a spare node goes to the bundle that has waited longest", () => {
  const cluster = clusterOf(0, { a: { nodeCount: 0 }, b: { nodeCount: 1 } });
  cluster.configure("a", { nodeCount: 1 });
  cluster.settle();
  const address = cluster.addNode();
  cluster.settle();
  expect(addressesOf(cluster.nodesOf("b"))).toEqual([address]);
});

test("a shrinking bundle gives up its emptiest cells", () => {
  const cluster = clusterOf(1, { a: { nodeCount: 1, cellsPerNode: 3 } });
  cluster.patch(cluster.cells, "cell2", { tabletCount: 5 });
  cluster.configure("a", { nodeCount: 1, cellsPerNode: 1 });
  cluster.settle();
  expect(cluster.cellsOf("a")).toMatchObject([{ id: "cell2", tabletCount: 5, epoch: 1 }]);
});

test("with no nodes, default runs on the built-in one, and any other bundle fails", () => {
  const cluster = clusterOf(2, { default: { nodeCount: 1, cellsPerNode: 2 }, a: { nodeCount: 1 } });
  for (const id of cluster.cells.keys()) cluster.patch(cluster.cells, id, { tabletCount: 1 });
  for (const name of cluster.bundles.keys()) cluster.configure(name, { nodeCount: 0 });
  const plans = cluster.settle();
  expect(cluster.cellsOf("default")).toMatchObject([{ address: "built-in", tabletCount: 2 }]);
  expect(plans.get("default").problems).toEqual([]);
  expect(cluster.cellsOf("a")).toMatchObject([{ address: undefined, tabletCount: 1 }]);
  expect(plans.get("a").problems).toEqual([expect.stringMatching(/mounted tablets, and no nodes/)]);

  cluster.configure("default", { nodeCount: 1 });
  cluster.settle();
  const [{ address }] = cluster.nodesOf("default");
  expect(addressesOf(cluster.cellsOf("default"))).toEqual([address]);
  for (const each of cluster.nodes.keys()) cluster.setState(each, "offline");
  cluster.settle();
  expect(cluster.cellsOf("default")).toMatchObject([{ address: undefined }]);
});

test("a bundle that is gone leaves its nodes to the spare pool", () => {
  const cluster = clusterOf(2, { a: { nodeCount: 2 } });
  cluster.cells.clear();
  cluster.bundles.clear();
  cluster.settle();
  expect(cluster.nodesOf("spare").map(({ userTags }) => userTags)).toEqual([["ssd"], ["ssd"]]);
});

test.each([
  [{ zone: "other" }, /@zone must be "zone_default"/],
  [{ filter: "ssd" }, /@node_tag_filter is "ssd"; set it to ""/],
  [{ target: undefined }, /target_config is not set/],
  [{ limits: {} }, /must have both cpu and memory/],
])("a bundle with %o gets no nodes, and a reason", (fields, reason) => {
  const cluster = clusterOf(1, {});
  cluster.addBundle("a");
  cluster.configure("a", { nodeCount: 1 });
  cluster.patch(cluster.bundles, "a", fields);
  expect(cluster.settle().get("a").problems).toEqual([expect.stringMatching(reason)]);
  expect(cluster.nodesOf("a")).toEqual([]);
});

test("unmanaged cells spread over the nodes that their filter allows, and the rest go to the built-in one", () => {
  const node = (address, fields) => ({ address, state: "online", userTags: [], slotCount: 2, ...fields });
  const nodes = [
    node("a:1"),
    node("b:1"),
    node("c:1", { userTags: ["slow"] }),
    node("d:1", { state: "offline" }),
    node("e:1", { annotations: { allocated: true, allocated_for_bundle: "other" } }),
  ];
  const cells = Array.from({ length: 5 }, (_, i) => ({ id: `${i}`, bundle: "x" }));
  const targets = (filter) => placeCells(nodes, [{ name: "x", filter }], cells).map(({ to }) => to);
  expect(targets("!slow")).toEqual(["a:1", "b:1", "a:1", "b:1", "built-in"]);
  expect(targets("slow | b")).toEqual(["b:1", "c:1", "b:1", "c:1"]);
});
