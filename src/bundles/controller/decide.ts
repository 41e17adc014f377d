// The bundle controller's decisions: a pure function from the state of the cluster to the next steps.
// It remembers nothing. A node that is leaving a bundle is known by having lost the bundle's tag.
import { isDeepStrictEqual } from "node:util";
import type { Guid } from "../../base/guid.js";
import { type Resources, UNLIMITED } from "../../cypress/accounts/resources.js";
import { describeSize, isSameSize, type Zone } from "../configs.js";
import {
  type AppliedConfig,
  type BundleView,
  type CellView,
  DEFAULT_BUNDLE,
  groupBy,
  type NodeView,
  ownerOf,
  type QuotaSettings,
  SPARE,
  ZONE,
  zoneTagOf,
} from "../model.js";
import { accountProblem, type QuotaAccounts, quotaChanges } from "./quotas.js";
import { obstacleOf, reviewTarget } from "./target.js";

export interface World {
  zone: Zone;
  nodes: readonly NodeView[];
  bundles: readonly BundleView[];
  cells: readonly CellView[];
  /** By bundle, when each of its open requests for a node was made. */
  requests: ReadonlyMap<string, readonly number[]>;
  accounts: QuotaAccounts;
  settings: QuotaSettings;
}

export interface NodeChange {
  address: string;
  /** A bundle, or the spare pool. */
  owner: string;
  userTags: string[];
}

/** What to do for one bundle, all at once. What is missing stays as it is. */
export interface Steps {
  nodes?: NodeChange[];
  bundle?: { filter: string; applied: AppliedConfig; staticMemory: number };
  newCellCount?: number;
  retiredCells?: Guid[];
  requestCount?: number;
}

export interface Plan {
  steps: Steps;
  /** What only an administrator can mend. */
  problems: string[];
  /** What is under way. */
  progress: string[];
}

export interface Decision {
  /** For each bundle that the controller manages. */
  plans: Map<string, Plan>;
  /** Spare nodes, and those of bundles that are gone. */
  tidied: NodeChange[];
  quotas: Map<string, Resources>;
}

const NAMED_NODES_MAX = 3;

const isFit = (node: NodeView): boolean =>
  node.state !== "offline" && !node.isClosed && !node.isUnderMaintenance;

function some(nodes: readonly NodeView[], describe = (node: NodeView) => node.address): string {
  const more = nodes.length - NAMED_NODES_MAX;
  return nodes.slice(0, NAMED_NODES_MAX).map(describe).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

const withSize = ({ address, annotations }: NodeView): string =>
  `${address} ${describeSize(annotations?.resources)}`;

/** Nothing, if the node already is so. */
function nodeChange(node: NodeView, owner: string, isTagged: boolean): NodeChange[] {
  const tag = isTagged ? zoneTagOf(owner) : undefined;
  const userTags = node.userTags.filter((each) => each === tag || !each.startsWith(`${ZONE}/`));
  if (tag && !userTags.includes(tag)) userTags.push(tag);
  const isSo = (ownerOf(node) ?? SPARE) === owner && isDeepStrictEqual(userTags, node.userTags);
  return isSo ? [] : [{ address: node.address, owner, userTags }];
}

/** The cells whose loss moves least: those with no node that stays, then the emptiest of the fullest nodes. */
function surplusCells(cells: readonly CellView[], count: number, kept: readonly NodeView[]): Guid[] {
  const serving = new Set(kept.filter(isFit).map(({ address }) => address));
  const ranked = [...groupBy(cells, ({ address = "" }) => address)].flatMap(([address, group]) =>
    group
      .sort((a, b) => b.tabletCount - a.tabletCount)
      .map((cell, index) => ({ cell, rank: serving.has(address) ? index : cells.length })),
  );
  ranked.sort((a, b) => b.rank - a.rank || a.cell.tabletCount - b.cell.tabletCount);
  return ranked.slice(0, count).map(({ cell }) => cell.id);
}

class Round {
  private readonly nodesByOwner: Map<string, NodeView[]>;
  private readonly cellsByBundle: Map<string, CellView[]>;
  private readonly cellsByNode: Map<string | undefined, CellView[]>;
  /** The best last. */
  private readonly spares: NodeView[];
  private readonly misfits: NodeView[];
  private readonly taken = new Set<NodeView>();
  private readonly cellCounts = new Map<BundleView, number>();

  constructor(private readonly world: World) {
    const names = new Set(world.bundles.map(({ name }) => name));
    this.nodesByOwner = groupBy(
      world.nodes.filter((node) => node.annotations?.allocated),
      (node) => [ownerOf(node) ?? SPARE].find((owner) => names.has(owner)) ?? SPARE,
    );
    this.cellsByBundle = groupBy(world.cells, (cell) => cell.bundle);
    this.cellsByNode = groupBy(world.cells, (cell) => cell.address);
    const ready = this.nodesOf(SPARE).filter((node) => node.state === "online" && isFit(node));
    this.misfits = ready.filter((node) => !this.hasZoneSize(node));
    this.spares = ready
      .filter((node) => this.hasZoneSize(node))
      .reverse()
      .sort((a, b) => this.cellsOn(b).length - this.cellsOn(a).length);
  }

  decide(): Decision {
    const { bundles, requests, accounts, settings } = this.world;
    // Spare nodes go to the bundle that has waited longest.
    const queue = bundles
      .filter((bundle) => bundle.isManaged)
      .map((bundle) => ({ bundle, since: Math.min(UNLIMITED, ...(requests.get(bundle.name) ?? [])) }))
      .sort((a, b) => a.since - b.since);
    const plans = new Map(queue.map(({ bundle }) => [bundle.name, this.plan(bundle)]));
    const tidied = this.nodesOf(SPARE).flatMap((node) =>
      this.taken.has(node) ? [] : nodeChange(node, SPARE, false),
    );
    return { plans, tidied, quotas: quotaChanges(accounts, this.cellCounts, settings) };
  }

  private nodesOf(owner: string): NodeView[] {
    return this.nodesByOwner.get(owner) ?? [];
  }

  private cellsOn(node: NodeView): CellView[] {
    return this.cellsByNode.get(node.address) ?? [];
  }

  private hasZoneSize(node: NodeView): boolean {
    return isSameSize(node.annotations?.resources, this.world.zone.size);
  }

  private plan(bundle: BundleView): Plan {
    const plan: Plan = { steps: {}, problems: [], progress: [] };
    const obstacle = obstacleOf(bundle);
    if (obstacle) return { ...plan, problems: [obstacle] };
    // Under a config that cannot be applied, the last good one still has failed nodes replaced.
    const { config = bundle.applied, problem } = reviewTarget(bundle, this.world.zone);
    for (const each of [problem, accountProblem(bundle, this.world.accounts)])
      if (each) plan.problems.push(each);
    if (!config) return plan;
    const kept = this.planNodes(bundle, config.nodeCount, plan);
    this.planCells(bundle, config, kept, plan);
    const staticMemory = Math.min(UNLIMITED, kept.length * this.world.zone.size.memory);
    const wanted = { filter: zoneTagOf(bundle.name), applied: config, staticMemory };
    const { filter, applied, limits } = bundle;
    if (!isDeepStrictEqual(wanted, { filter, applied, staticMemory: limits.tablet_static_memory }))
      plan.steps.bundle = wanted;
    return plan;
  }

  /** Returns the nodes that stay. One that is unfit does so until there is another to take its place. */
  private planNodes({ name }: BundleView, count: number, { steps, problems, progress }: Plan): NodeView[] {
    const nodes = [...this.nodesOf(name)];
    let missing = Math.max(0, count - nodes.filter(isFit).length);
    for (; missing > 0 && this.spares.length > 0; missing--) {
      const spare = this.spares.pop() as NodeView;
      this.taken.add(spare);
      nodes.push(spare);
    }
    const ownCellCount = (node: NodeView): number =>
      this.cellsOn(node).filter((cell) => cell.bundle === name).length;
    const merit = (node: NodeView): number =>
      4 * Number(isFit(node)) +
      2 * Number(node.userTags.includes(zoneTagOf(name))) +
      Number(node.state === "online");
    nodes.sort((a, b) => merit(b) - merit(a) || ownCellCount(b) - ownCellCount(a));
    const kept = nodes.slice(0, count);
    const leaving = nodes.slice(count);
    const changes = [
      ...kept.flatMap((node) => nodeChange(node, name, true)),
      ...leaving.flatMap((node) => nodeChange(node, ownCellCount(node) > 0 ? name : SPARE, false)),
    ];
    if (changes.length > 0) steps.nodes = changes;
    if (missing !== (this.world.requests.get(name)?.length ?? 0)) steps.requestCount = missing;

    const zoneSize = `the zone's resource_guarantee ${describeSize(this.world.zone.size)}`;
    const misfits = kept.filter((node) => !this.hasZoneSize(node));
    if (misfits.length > 0)
      problems.push(`Nodes have other resources than ${zoneSize}: ${some(misfits, withSize)}`);
    if (missing > 0) {
      const unfit = kept.filter((node) => !isFit(node));
      const replaced = unfit.length > 0 ? `; to be replaced: ${some(unfit)}` : "";
      problems.push(
        `The spare pool has no nodes to give, and the bundle lacks ${missing} of ${count}${replaced}`,
      );
      if (this.misfits.length > 0)
        problems.push(`Spare nodes have other resources than ${zoneSize}: ${some(this.misfits, withSize)}`);
    }
    if (leaving.length > 0) progress.push(`Cells are leaving nodes: ${some(leaving)}`);
    return kept;
  }

  private planCells(bundle: BundleView, config: AppliedConfig, kept: NodeView[], plan: Plan): void {
    const all = this.cellsByBundle.get(bundle.name) ?? [];
    const active = all.filter((cell) => !cell.isRetiring);
    const perNode = config.cpu.write_thread_pool_size;
    this.cellCounts.set(bundle, config.nodeCount * perNode);
    // With no nodes, `default` keeps the cell that a mount has made for it on the built-in node.
    const wanted = Math.max(config.nodeCount * perNode, bundle.name === DEFAULT_BUNDLE ? 1 : 0);
    if (active.length < all.length)
      plan.progress.push(`Tablets are leaving cells that will be removed: ${all.length - active.length}`);
    if (wanted === 0 && all.some((cell) => cell.tabletCount > 0))
      plan.problems.push("The bundle has mounted tablets, and no nodes to serve them");
    else if (active.length > wanted)
      plan.steps.retiredCells = surplusCells(active, active.length - wanted, kept);
    // A cell that no node can take would only draw tablets to itself.
    else if (active.length < kept.length * perNode)
      plan.steps.newCellCount = kept.length * perNode - active.length;
  }
}

export function decide(world: World): Decision {
  return new Round(world).decide();
}
