// A cluster as plain data, which carries out the decisions of the controller and of the placement of cells.
import { expect } from "vitest";
import { bundleOptions, plainToYson, resourceLimits, targetConfig } from "../../dist/bundles/configs.js";
import { decide } from "../../dist/bundles/controller/decide.js";

import { ownerOf, QUOTA_DEFAULTS } from "../../dist/bundles/model.js";
import { placeCells } from "../../dist/bundles/placement.js";
import { defaultLimits } from "../../dist/tablets/node/limits.js";

export const SIZE = { vcpu: 2000, memory: 2 ** 30 };
const ROUNDS_MAX = 12;

function frozen(value) {
  if (typeof value !== "object" || value === null || Object.isFrozen(value)) return value;
  for (const each of Object.values(value)) frozen(each);
  return Object.freeze(value);
}

export class SimulatedCluster {
  nodes = new Map();
  bundles = new Map();
  cells = new Map();
  requests = new Map();
  accounts = new Map([["bundle_system_quotas", new Map()]]);
  time = 0;
  cellsMade = 0;

  /** Records are frozen, so a decision that wrote to one would throw. */
  patch(records, key, fields) {
    records.set(key, frozen({ ...records.get(key), ...fields }));
  }

  addNode(resources = SIZE) {
    const address = `host${this.nodes.size}:9000`;
    const annotations = { allocated: true, allocated_for_bundle: "spare", resources };
    const flags = { isClosed: false, isUnderMaintenance: false };
    this.patch(this.nodes, address, { address, state: "online", userTags: ["ssd"], annotations, ...flags });
    return address;
  }

  addBundle(name) {
    const account = `${name}_bundle_system_quotas`;
    this.accounts.set(account, new Map());
    const options = bundleOptions.read(
      plainToYson({ changelog_account: account, snapshot_account: account }),
    );
    const limits = resourceLimits.read(new Map());
    this.patch(this.bundles, name, {
      name,
      filter: "",
      isManaged: true,
      zone: "zone_default",
      options,
      limits,
    });
    this.configure(name, { nodeCount: 0 });
  }

  configure(name, { nodeCount, cellsPerNode = 1, quota = nodeCount, guarantee = SIZE }) {
    const target = targetConfig.read(
      plainToYson({
        tablet_node_count: nodeCount,
        tablet_node_resource_guarantee: guarantee,
        cpu_limits: { write_thread_pool_size: cellsPerNode },
      }),
    );
    const limits = { ...this.bundles.get(name).limits, cpu: quota * 2, memory: quota * SIZE.memory };
    this.patch(this.bundles, name, { target, limits });
  }

  setState(address, state) {
    this.patch(this.nodes, address, { state });
    for (const cell of this.cells.values())
      if (cell.address === address) this.patch(this.cells, cell.id, { isLive: false });
  }

  nodeViews() {
    return Array.from(this.nodes.values(), (node) =>
      Object.freeze({
        ...node,
        slotCount: this.bundles.get(ownerOf(node))?.applied.cpu.write_thread_pool_size ?? 4,
      }),
    );
  }

  world() {
    return frozen({
      zone: { size: SIZE, defaults: defaultLimits(2, SIZE.memory) },
      nodes: this.nodeViews(),
      bundles: [...this.bundles.values()],
      cells: [...this.cells.values()],
      requests: this.requests,
      accounts: this.accounts,
      settings: QUOTA_DEFAULTS,
    });
  }

  nodesOf(name) {
    return [...this.nodes.values()].filter((node) => node.annotations.allocated_for_bundle === name);
  }

  cellsOf(name) {
    return [...this.cells.values()].filter((cell) => cell.bundle === name);
  }

  /** `isDone()` says whether a step that takes time, a drain or an evacuation, ends in this round. Returns the count of steps. */
  round(isDone = () => true) {
    this.time++;
    this.decision = decide(this.world());
    const { plans, tidied, quotas } = this.decision;
    const nodeChanges = [...tidied, ...[...plans.values()].flatMap(({ steps }) => steps.nodes ?? [])];
    this.changeNodes(nodeChanges);
    let count = tidied.length + quotas.size;
    for (const [name, { steps }] of plans) count += this.take(name, steps);
    for (const [name, limits] of quotas) this.accounts.set(name, limits);
    for (const cell of [...this.cells.values()].filter(({ isRetiring }) => isRetiring)) {
      count++;
      if (isDone()) this.evacuate(cell);
    }
    const moves = placeCells(this.nodeViews(), [...this.bundles.values()], [...this.cells.values()]);
    for (const { cell: id, to } of moves) {
      const { isLive, epoch } = this.cells.get(id);
      if (isLive) this.patch(this.cells, id, { isLive: !isDone() });
      else this.patch(this.cells, id, { address: to, epoch: epoch + 1, isLive: to !== undefined });
    }
    return count + moves.length;
  }

  settle() {
    for (let i = 0; i < ROUNDS_MAX; i++) if (this.round() === 0) return this.decision.plans;
    throw new Error(`Still changing after ${ROUNDS_MAX} rounds`);
  }

  changeNodes(changes) {
    expect(new Set(changes.map(({ address }) => address)).size, "a node is decided once").toBe(
      changes.length,
    );
    const busy = new Set(Array.from(this.cells.values(), ({ address }) => address));
    for (const { address, owner, userTags } of changes) {
      const { annotations } = this.nodes.get(address);
      const former = annotations.allocated_for_bundle;
      if (former !== owner && former !== "spare")
        expect([owner, busy.has(address)], `${address} leaves ${former} empty`).toEqual(["spare", false]);
      this.patch(this.nodes, address, {
        userTags,
        annotations: { ...annotations, allocated_for_bundle: owner },
      });
    }
  }

  take(name, steps) {
    const { bundle, newCellCount = 0, retiredCells = [], requestCount } = steps;
    if (bundle) {
      const limits = { ...this.bundles.get(name).limits, tablet_static_memory: bundle.staticMemory };
      this.patch(this.bundles, name, { filter: bundle.filter, applied: bundle.applied, limits });
    }
    for (let i = 0; i < newCellCount; i++) {
      const id = `cell${this.cellsMade++}`;
      this.patch(this.cells, id, { id, bundle: name, epoch: 0, isLive: false, tabletCount: 0 });
    }
    for (const id of retiredCells) this.patch(this.cells, id, { isRetiring: true });
    if (requestCount !== undefined) {
      const open = [...(this.requests.get(name) ?? [])];
      while (open.length < requestCount) open.push(this.time);
      this.requests.set(name, open.slice(open.length - requestCount));
    }
    return Object.keys(steps).length;
  }

  evacuate({ id, bundle, tabletCount }) {
    this.cells.delete(id);
    if (tabletCount === 0) return;
    const heir = this.cellsOf(bundle).find(({ isRetiring }) => !isRetiring);
    expect(heir, `the tablets of ${id} have a cell to go to`).toBeDefined();
    this.patch(this.cells, heir.id, { tabletCount: heir.tabletCount + tabletCount });
  }
}
