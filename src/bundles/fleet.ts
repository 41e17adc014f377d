import { type ByteString, quote, toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { Accounts } from "../cypress/accounts/accounts.js";
import type { Actor } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { Node } from "../cypress/node.js";
import type { Heartbeat, Orders } from "../tablets/node/heartbeat.js";
import type { NodeLimits } from "../tablets/node/limits.js";
import type { YsonMap } from "../yson/node.js";
import { readFields, string, withDefault } from "../yson/shape.js";
import { Admission, addressOf, type Folders } from "./admission.js";
import { registerFleetAttributes } from "./attributes.js";
import { BuiltInNode } from "./built-in-node.js";
import { Cells, type Placement, type TabletHooks, type TabletUsage } from "./cells.js";
import { BundleController } from "./controller/controller.js";
import { BUILT_IN, type Cell, DEFAULT_BUNDLE, type NodeView, ownerOf, type QuotaSettings } from "./model.js";
import { BUNDLE, CELL, FleetObjects, NODE } from "./objects.js";
import { type Move, placeCells } from "./placement.js";
import { DEFAULT_SLOT_COUNT, type Session, Sessions } from "./sessions.js";
import { bundleView, storedNodeView } from "./views.js";

export type { Cell, Placement, TabletHooks, TabletUsage };

export interface FleetOptions extends Folders {
  accounts: Accounts;
  /** How long a node may be silent before its cells go elsewhere. */
  nodeTimeoutMs: number;
  builtInLimits: NodeLimits;
  quotas: QuotaSettings;
  /** A node has come or gone, or a cell has been given up on. */
  onEvent(fields: object, message: string): void;
  onError(error: unknown): void;
}

export interface Bundle {
  name: ByteString;
  node: Node;
  limits: TabletUsage;
}

/** Tablet nodes, bundles and cells. Any change calls for a round: the controller acts, and then cells are placed. */
export class Fleet {
  readonly objects: FleetObjects;
  readonly cells: Cells;
  readonly sessions: Sessions;
  readonly controller: BundleController;
  private readonly admission: Admission;
  private readonly builtIn: BuiltInNode;
  private ticker: NodeJS.Timeout | undefined;
  private nextRound: NodeJS.Timeout | undefined;
  /** Something is left over that no change may come to remind of. */
  private isRoundOwed = false;
  private plannedMoves: Map<Guid, Move> | undefined;

  constructor(
    private readonly master: Master,
    private readonly options: FleetOptions,
  ) {
    const { accounts, quotas: settings, onError, onEvent } = options;
    const onChange = (): void => this.callRound();
    const objects = new FleetObjects(master, onChange);
    const cells = new Cells(master, objects, onChange, onError);
    this.objects = objects;
    this.cells = cells;
    this.admission = new Admission(options);
    this.sessions = new Sessions(options.nodeTimeoutMs, {
      masterEpoch: () => master.state.epoch,
      stores: ({ address }) => this.admission.stores(address === BUILT_IN),
      onOnline: (session) => this.register(session),
      onFollowed: (session, earlierRevision) => cells.confirm(session, earlierRevision),
      onEnd(session, why) {
        if (session.address !== BUILT_IN)
          onEvent({ address: session.address }, `A tablet node is offline: ${why}`);
        cells.revokeAll(session);
        onChange();
      },
    });
    this.builtIn = new BuiltInNode(this.sessions, onError);
    const nodes = (): NodeView[] => this.nodeViews();
    this.controller = new BundleController({ master, accounts, objects, cells, settings, nodes, onChange });
    objects.removalListeners.push((object) => this.checkRemoval(object));
    master.objectCreators.set(BUNDLE, (...args) => this.createBundle(...args));
    master.objectCreators.set(CELL, (actor, attributes) => this.createCell(actor, attributes));
    registerFleetAttributes(master, this);
  }

  start(): void {
    this.sessions.start();
    this.ticker = setInterval(() => {
      if (this.sessions.tick() || this.isRoundOwed) this.callRound();
    }, this.sessions.periodMs).unref();
    this.callRound();
  }

  async close(): Promise<void> {
    clearInterval(this.ticker);
    clearTimeout(this.nextRound);
    this.ticker = undefined;
    this.sessions.close();
    await this.builtIn.stop();
  }

  /** Call before the start. */
  serve(hooks: TabletHooks): void {
    this.cells.hooks = hooks;
  }

  bundle(name: ByteString): Bundle {
    const node = this.objects.bundle(name);
    const { tablet_count, tablet_static_memory } = bundleView(node).limits;
    return { name, node, limits: { tabletCount: tablet_count, staticMemory: tablet_static_memory } };
  }

  /** The cells that take new tablets: at least one. The default bundle gets its first here. */
  cellsFor(name: ByteString): Guid[] {
    const { isManaged } = bundleView(this.objects.bundle(name));
    const ids = this.cells.ofBundle(name).flatMap(({ id, isRetiring }) => (isRetiring ? [] : id));
    if (ids.length > 0) return ids;
    if (name === DEFAULT_BUNDLE) return [this.master.state.mutate(() => this.cells.create(name))];
    const advice = isManaged
      ? "give it nodes by its tablet_node_count"
      : 'make one with "create tablet_cell"';
    throw failure(`Tablet cell bundle ${quote(name)} has no cells; ${advice}`, {
      tablet_cell_bundle: toText(name),
    });
  }

  cell(id: Guid): Cell | undefined {
    return this.cells.records.get(id);
  }

  /** Defined once the cell's epoch is durable and its node has taken it. */
  placement(id: Guid): Placement | undefined {
    return this.cells.placement(id);
  }

  /** Called outside mutations, when the placement of a cell appears or vanishes. */
  onPlacement(listener: (cell: Guid) => void): void {
    this.cells.listeners.push(listener);
  }

  whyUnplaced(id: Guid): YtError {
    const { bundle = "", address } = this.cell(id) ?? {};
    let reason = `it is starting on node ${address ?? BUILT_IN}`;
    if (!this.ticker) reason = "the server is read-only or stopping";
    else if (address === undefined && !this.isAboutToPlace(id))
      reason = "no online node that fits the bundle has a free slot";
    else if (address !== undefined && address !== BUILT_IN && !this.sessions.get(address))
      reason = `its node ${address} is offline`;
    return new YtError(
      Code.Unavailable,
      `Cell ${id} of bundle ${quote(bundle)} is not being served: ${reason}`,
      {
        cell_id: id,
        tablet_cell_bundle: toText(bundle),
      },
    );
  }

  /** Gives up on a placement. The cell starts again from its changelog, with a new epoch. */
  report(id: Guid, epoch: number, error: unknown): void {
    if (this.placement(id)?.epoch !== epoch) return;
    this.options.onEvent(
      { cell_id: id, error: YtError.from(error).message },
      "A tablet cell will start again",
    );
    this.cells.restart(id);
  }

  /** Whether there is a node for a cell that waits for one. */
  isAboutToPlace(id: Guid): boolean {
    return this.ticker !== undefined && this.moves().get(id)?.to !== undefined;
  }

  /** A heartbeat of a node in another process. */
  async hear(heartbeat: Heartbeat): Promise<Orders | undefined> {
    const address = addressOf(heartbeat);
    if (heartbeat.is_leaving) return void this.sessions.leave(heartbeat, address);
    if (!this.sessions.knows(heartbeat, address)) await this.admission.admit(heartbeat);
    return this.sessions.hear(heartbeat, address);
  }

  private register(session: Session): void {
    const { address } = session;
    const node =
      this.objects.find(NODE, address) ?? this.master.state.mutate(() => this.objects.create(NODE, address));
    session.limit(this.limitsOf(node, session));
    if (address !== BUILT_IN) this.options.onEvent({ address }, "A tablet node is online");
    this.callRound();
  }

  private createBundle({ user }: Actor, attributes: YsonMap, ignoreExisting: boolean): Guid {
    this.master.access.requireSuperuser(user, "create a bundle");
    const { name } = readFields({ name: string }, attributes, "attribute");
    const existing = ignoreExisting && this.objects.find(BUNDLE, name);
    const rest = new Map([...attributes].filter(([key]) => key !== "name"));
    return (existing || this.objects.create(BUNDLE, name, rest)).id;
  }

  private createCell({ user }: Actor, attributes: YsonMap): Guid {
    this.master.access.requireSuperuser(user, "create a tablet cell");
    const fields = { [BUNDLE]: withDefault(string, DEFAULT_BUNDLE) };
    const { name, isManaged } = bundleView(
      this.objects.bundle(readFields(fields, attributes, "attribute")[BUNDLE]),
    );
    if (isManaged) {
      throw failure(
        `The bundle controller makes the cells of bundle ${quote(name)}; change its tablet_node_count or write_thread_pool_size`,
      );
    }
    return this.cells.create(name, new Map([...attributes].filter(([key]) => key !== BUNDLE)));
  }

  private checkRemoval({ type, key }: Node): void {
    if (type === NODE && this.sessions.get(key))
      throw failure(`Tablet node ${quote(key)} cannot be removed while it is online`);
    if (type !== BUNDLE) return;
    if (this.cells.hooks.bundleUsage(key).tabletCount > 0)
      throw failure(`Bundle ${quote(key)} cannot be removed while dynamic tables are in it`);
    if (this.cells.ofBundle(key).length > 0)
      throw failure(`Bundle ${quote(key)} cannot be removed while it has cells`);
  }

  /** What the controller has applied to the node's bundle, if it has one. */
  private bundleLimitsOf(node: Node): NodeLimits | undefined {
    const bundle = this.objects.find(BUNDLE, ownerOf(storedNodeView(node)) ?? "");
    const applied = bundle && bundleView(bundle).applied;
    return applied && { cpu: applied.cpu, memory: applied.memory };
  }

  private limitsOf(node: Node, session: Session): NodeLimits {
    if (node.key !== BUILT_IN) return this.bundleLimitsOf(node) ?? session.ownLimits;
    const { cpu, memory } = this.options.builtInLimits;
    return {
      cpu: { ...cpu, write_thread_pool_size: Math.max(1, this.cells.onNode(BUILT_IN).length) },
      memory,
    };
  }

  private nodeViews(): NodeView[] {
    return this.objects
      .all(NODE)
      .filter(({ key }) => key !== BUILT_IN)
      .map((node) => ({
        ...storedNodeView(node),
        state: this.sessions.stateOf(node.key),
        slotCount: this.bundleLimitsOf(node)?.cpu.write_thread_pool_size ?? DEFAULT_SLOT_COUNT,
      }));
  }

  private moves(): Map<Guid, Move> {
    if (!this.plannedMoves) {
      const moves = placeCells(
        this.nodeViews(),
        this.objects.all(BUNDLE).map(bundleView),
        this.cells.views(),
      );
      this.plannedMoves = new Map(moves.map((move) => [move.cell, move]));
    }
    return this.plannedMoves;
  }

  private callRound(): void {
    this.plannedMoves = undefined;
    this.controller.forgetOutlook();
    if (this.ticker) this.nextRound ??= setTimeout(() => this.round());
  }

  private round(): void {
    this.nextRound = undefined;
    if (this.master.state.isStopped) return;
    let hasFailed = true;
    try {
      const hasProblems = this.controller.round();
      const isRetiring = this.cells.finishRetirements();
      const awaitsBuiltIn = this.place();
      const isUneven = this.cells.spreadTablets();
      hasFailed = this.controller.isHindered;
      this.isRoundOwed = hasProblems || isRetiring || awaitsBuiltIn || isUneven || hasFailed;
    } catch (error) {
      this.isRoundOwed = true;
      this.options.onError(error);
    }
    // A change that was rolled back has called for a round too, in which it would fail again at once.
    if (hasFailed) {
      clearTimeout(this.nextRound);
      this.nextRound = undefined;
    }
  }

  /** Returns whether a cell waits for the built-in node to start. */
  private place(): boolean {
    const { cells, sessions, objects, master } = this;
    let awaitsBuiltIn = false;
    for (const { cell, to } of this.moves().values()) {
      const session = sessions.get(to);
      if (to === BUILT_IN && !session) awaitsBuiltIn = true;
      else cells.move(cell, session);
    }
    for (const node of objects.all(NODE)) {
      const session = sessions.get(node.key);
      session?.limit(this.limitsOf(node, session));
    }
    const isBuiltInWanted = [...this.moves().values()].some(({ to }) => to === BUILT_IN);
    if (awaitsBuiltIn) this.builtIn.start();
    else if (!isBuiltInWanted && cells.onNode(BUILT_IN).length === 0) {
      void this.builtIn.stop();
      const node = objects.find(NODE, BUILT_IN);
      if (node && master.locks.countOn(node.id) === 0)
        master.state.mutate(() => master.tree.remove(undefined, node));
    }
    return awaitsBuiltIn;
  }
}
