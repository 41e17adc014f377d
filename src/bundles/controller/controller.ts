// Reads the controller's part of Cypress, and carries out its decisions.
import { toText } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { type Guid, randomGuid } from "../../base/guid.js";
import { formatTime } from "../../base/time.js";
import { ACCOUNT, type Accounts } from "../../cypress/accounts/accounts.js";
import { type Resources, resourcesToYson, UNLIMITED } from "../../cypress/accounts/resources.js";
import { setNodeAttributes } from "../../cypress/attribute-writing.js";
import { create, SYSTEM } from "../../cypress/creating.js";
import { EXCLUSIVE } from "../../cypress/locks.js";
import type { Master } from "../../cypress/master.js";
import type { Node } from "../../cypress/node.js";
import { ROOT_ID } from "../../cypress/tree.js";
import { childPath, parsePath } from "../../ypath/path.js";
import { mapOf, type Yson, type YsonMap } from "../../yson/node.js";
import { dictionaryOf, flag, instant, readAt, struct } from "../../yson/shape.js";
import type { Cells } from "../cells.js";
import { plainToYson, tabletNodeSizes, type Zone } from "../configs.js";
import {
  CONTROLLER_PATHS,
  DISABLE_ATTRIBUTE,
  type NodeView,
  QUOTAS_ACCOUNT,
  type QuotaSettings,
} from "../model.js";
import { BUNDLE, type FleetObjects, NODE } from "../objects.js";
import { ACTUAL_CONFIG, ANNOTATIONS, appliedToYson, bundleView } from "../views.js";
import { type Decision, decide, type NodeChange, type Steps } from "./decide.js";

const ALLOCATIONS = "node_allocations";
const INIT_ADVICE = 'run "tsaurus bundle init"';
const allocations = dictionaryOf(struct({ creation_time: instant }));

export interface Status {
  state: "ok" | "in_progress" | "failed" | "disabled" | "unmanaged";
  reasons: string[];
}

export interface ControllerParts {
  master: Master;
  accounts: Accounts;
  objects: FleetObjects;
  cells: Cells;
  settings: QuotaSettings;
  nodes(): NodeView[];
  onChange(): void;
}

export class BundleController {
  /** The directories that it has read: any change to them calls for a round. */
  private readonly watched = new Set<Guid>([ROOT_ID]);
  private lockHolder: Guid | undefined;
  /** What the last round could not do: by bundle, or under "" for all of them. */
  private failures = new Map<string, string>();
  private outlook: { revision: number; decision: Decision | YtError } | undefined;

  constructor(private readonly parts: ControllerParts) {
    parts.master.versions.nodes.onChange((before, after) => {
      const { id, type } = (after ?? before) as Node;
      if (type === ACCOUNT || this.watched.has(id)) parts.onChange();
    });
  }

  /** Whether something failed that may work when it is tried again. */
  get isHindered(): boolean {
    return this.failures.size > 0;
  }

  /** The state of a node has changed, which is no mutation. */
  forgetOutlook(): void {
    this.outlook = undefined;
  }

  zoneNode(): Node {
    return this.require(CONTROLLER_PATHS.zone);
  }

  zone(): Zone {
    const place = `${CONTROLLER_PATHS.zone}/@tablet_node_sizes`;
    const sizes = this.zoneNode().attributes.get("tablet_node_sizes");
    if (sizes === undefined) throw failure(`${place} is not set; ${INIT_ADVICE} with --init-default-zone`);
    return readAt(place, tabletNodeSizes, sizes);
  }

  /** As of now, not of the last round, so that it is never "ok" for a config that has not been applied. */
  statusOf(bundle: Node): Status {
    if (!bundleView(bundle).isManaged) return { state: "unmanaged", reasons: [] };
    const decision = this.decision();
    const plan = decision instanceof YtError ? undefined : decision.plans.get(bundle.key);
    const failures = ["", bundle.key].flatMap((name) => this.failures.get(name) ?? []);
    const problems =
      decision instanceof YtError ? [decision.message] : [...failures, ...(plan?.problems ?? [])];
    if (this.isDisabled())
      return { state: "disabled", reasons: [`//sys/@${DISABLE_ATTRIBUTE} is set`, ...problems] };
    if (problems.length > 0 || !plan) return { state: "failed", reasons: problems };
    const isBehind = Object.keys(plan.steps).length > 0 || (decision as Decision).quotas.size > 0;
    const reasons = [...(isBehind ? ["The config is being applied"] : []), ...plan.progress];
    return { state: reasons.length > 0 ? "in_progress" : "ok", reasons };
  }

  /** Returns whether a bundle has a problem. One may end unannounced, as when a table is unmounted. */
  round(): boolean {
    this.failures = new Map();
    if (this.isDisabled() || !this.find(CONTROLLER_PATHS.coordinator)) {
      this.releaseLock();
      return false;
    }
    if (!this.holdsLock() && !this.attempt("", "take its lock", () => this.takeLock())) return true;
    const decision = this.decision();
    if (decision instanceof YtError) return false;
    const { plans, tidied, quotas } = decision;
    for (const [name, { steps }] of plans)
      if (Object.keys(steps).length > 0)
        this.attempt(name, "change the bundle", () => this.take(name, steps));
    for (const change of tidied)
      this.attempt("", `release node ${change.address}`, () => this.changeNode(change));
    if (quotas.size > 0) this.attempt("", "set the limits of accounts", () => this.setQuotas(quotas));
    this.dropOldStates();
    return [...plans.values()].some(({ problems }) => problems.length > 0);
  }

  /** Links are not followed, as a change behind one would go unnoticed. */
  private find(path: string): Node | undefined {
    const { tree } = this.parts.master;
    let node: Node | undefined = tree.node(undefined, ROOT_ID);
    for (const { name } of parsePath(path).steps) {
      node = node && tree.child(undefined, node, name);
      if (node) this.watched.add(node.id);
    }
    return node;
  }

  private require(path: string): Node {
    const node = this.find(path);
    if (node?.type !== "map_node") throw failure(`There is no directory ${path}; ${INIT_ADVICE}`);
    return node;
  }

  /** Any value but false stops it: that is the safe way to read a slip. */
  private isDisabled(): boolean {
    try {
      return flag.read(this.find("//sys")?.attributes.get(DISABLE_ATTRIBUTE) ?? null);
    } catch {
      return true;
    }
  }

  private decision(): Decision | YtError {
    const { revision } = this.parts.master.state;
    if (this.outlook?.revision !== revision) {
      try {
        this.outlook = { revision, decision: this.decide() };
      } catch (error) {
        if (!(error instanceof YtError)) throw error;
        this.outlook = { revision, decision: error };
      }
    }
    return this.outlook.decision;
  }

  private decide(): Decision {
    const { objects, cells, accounts, settings, nodes } = this.parts;
    this.require(CONTROLLER_PATHS.coordinator);
    this.require(CONTROLLER_PATHS.states);
    const zone = this.zone();
    const top = accounts.all.get(QUOTAS_ACCOUNT);
    if (!top) throw failure(`There is no account "${QUOTAS_ACCOUNT}"; ${INIT_ADVICE}`);
    const bundles = objects.all(BUNDLE).map(bundleView);
    const requestTimes = (name: string): number[] =>
      [...this.requestsOf(name).values()].map(({ creation_time }) => creation_time);
    return decide({
      zone,
      nodes: nodes(),
      bundles,
      cells: cells.views(),
      requests: new Map(bundles.map(({ name }) => [name, requestTimes(name)])),
      accounts: new Map([top, ...top.children].map(({ name, limits }) => [name, limits])),
      settings,
    });
  }

  private requestsOf(bundle: string): Map<string, { creation_time: number }> {
    const stored = this.find(childPath(CONTROLLER_PATHS.states, bundle))?.attributes.get(ALLOCATIONS);
    try {
      return allocations.read(stored ?? new Map());
    } catch {
      // They only hold a place in a queue, and are made again.
      return new Map();
    }
  }

  /** A user's lock, for one, may be in the way. */
  private attempt(bundle: string, deed: string, change: () => void): boolean {
    try {
      this.parts.master.state.mutate(change);
      return true;
    } catch (error) {
      if (!(error instanceof YtError)) throw error;
      this.failures.set(bundle, `The controller cannot ${deed}: ${error.message}`);
      return false;
    }
  }

  private holdsLock(): boolean {
    return this.parts.master.transactions.records.get(this.lockHolder ?? "") !== undefined;
  }

  private takeLock(): void {
    const { master, onChange } = this.parts;
    const lock = this.ensureDirectory(`${CONTROLLER_PATHS.coordinator}/lock`);
    const attributes = mapOf({ title: "Bundle controller" });
    const tx = master.transactions.start(undefined, { owner: SYSTEM.user, attributes, transient: true });
    master.locks.take(tx, lock.id, EXCLUSIVE);
    master.transactions.watch(tx.id, onChange);
    this.lockHolder = tx.id;
  }

  private releaseLock(): void {
    const { state, transactions } = this.parts.master;
    if (this.holdsLock()) state.mutate(() => transactions.abort(this.lockHolder as Guid));
  }

  private ensureDirectory(path: string, attributes?: YsonMap): Node {
    return this.find(path) ?? create(this.parts.master, SYSTEM, parsePath(path), "map_node", { attributes });
  }

  private set(node: Node, attributes: Record<string, Yson>): void {
    this.parts.master.tree.setAttributes(undefined, node, mapOf(attributes));
  }

  private take(
    name: string,
    { nodes = [], bundle, newCellCount = 0, retiredCells = [], requestCount }: Steps,
  ): void {
    const { objects, cells } = this.parts;
    for (const change of nodes) this.changeNode(change);
    if (bundle) {
      const node = objects.bundle(name);
      this.set(node, {
        node_tag_filter: bundle.filter,
        [ACTUAL_CONFIG]: appliedToYson(bundle.applied),
        resource_limits: plainToYson({
          ...bundleView(node).limits,
          tablet_static_memory: bundle.staticMemory,
        }),
      });
    }
    for (let i = 0; i < newCellCount; i++) cells.create(name);
    for (const id of retiredCells) cells.retire(id);
    const state = this.ensureDirectory(
      childPath(CONTROLLER_PATHS.states, name),
      mapOf({ [ALLOCATIONS]: new Map() }),
    );
    if (requestCount !== undefined) this.set(state, { [ALLOCATIONS]: this.requests(name, requestCount) });
  }

  /** The oldest requests are the ones that have been served. */
  private requests(bundle: string, count: number): Yson {
    const open = [...this.requestsOf(bundle)].map(([id, { creation_time }]) => ({ id, time: creation_time }));
    while (open.length < count) open.push({ id: randomGuid(), time: Date.now() });
    const kept = open.slice(open.length - count);
    return new Map(kept.map(({ id, time }) => [id, mapOf({ creation_time: formatTime(time) })]));
  }

  private changeNode({ address, owner, userTags }: NodeChange): void {
    const node = this.parts.objects.find(NODE, address) as Node;
    const annotations = new Map(node.attributes.get(ANNOTATIONS) as YsonMap).set(
      "allocated_for_bundle",
      owner,
    );
    this.set(node, { user_tags: userTags, [ANNOTATIONS]: annotations });
  }

  private setQuotas(quotas: ReadonlyMap<string, Resources>): void {
    const { master, accounts } = this.parts;
    for (const [name, limits] of quotas) {
      const media = new Set([...limits.keys()].flatMap((resource) => resource.split("/").slice(1)));
      const value = resourcesToYson(media, (resource) =>
        BigInt(Math.min(UNLIMITED, limits.get(resource) ?? UNLIMITED)),
      );
      setNodeAttributes(
        master,
        undefined,
        accounts.all.get(name)?.node as Node,
        mapOf({ resource_limits: value }),
      );
    }
  }

  private dropOldStates(): void {
    const { master, objects } = this.parts;
    for (const [name, id] of [...master.tree.children(undefined, this.require(CONTROLLER_PATHS.states))]) {
      if (objects.find(BUNDLE, name)) continue;
      const remove = (): unknown => master.tree.remove(undefined, master.tree.node(undefined, id));
      this.attempt("", `drop the state of ${toText(name)}`, remove);
    }
  }
}
