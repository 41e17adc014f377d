import type { ByteString } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { CHILDREN_DEFAULT_MAX } from "../base/limits.js";
import type { ChunkStore } from "../chunks/chunk-store.js";
import type { MetaStore } from "../metastore/metastore.js";
import type { Yson, YsonMap } from "../yson/node.js";
import { Access } from "./access/access.js";
import { Attributes } from "./attributes.js";
import { ChunkCollector } from "./chunk-collector.js";
import { ChunkLists } from "./chunk-lists.js";
import { type Actor, ensureSystemNode } from "./creating.js";
import type { LiveTables } from "./dynamic/state.js";
import { Expiration } from "./expiration.js";
import { Locks } from "./locks.js";
import { NodeTypes } from "./node-types.js";
import { Responses } from "./responses.js";
import { StateMachine } from "./state-machine.js";
import { registerStorageAttributes } from "./storage-attributes.js";
import { registerSystemAttributes } from "./system-attributes.js";
import { registerSystemNodes } from "./system-nodes.js";
import { Transactions } from "./transactions.js";
import { Tree } from "./tree.js";
import { Usage } from "./usage.js";
import { Versions } from "./versions.js";

export interface MasterOptions {
  metastore: MetaStore;
  chunks: ChunkStore;
  childrenMax?: number;
  /** A commit failed, and this master is of no more use. */
  onFailure(error: Error): void;
  /** Work in the background failed, and nobody is waiting for it. */
  onError(error: unknown): void;
}

export { SYSTEM } from "./creating.js";

/** The parts of the master. Higher layers add their records, types and attributes before `open`. */
export class Master {
  readonly state: StateMachine;
  readonly types = new NodeTypes();
  readonly attributes = new Attributes();
  readonly access: Access;
  readonly collector: ChunkCollector;
  readonly chunkLists: ChunkLists;
  readonly transactions: Transactions;
  readonly versions: Versions;
  readonly locks: Locks;
  readonly tree: Tree;
  readonly responses: Responses;
  readonly usage: Usage;
  private readonly expiration: Expiration;
  /** Read-only objects that `#id` reaches and that are not nodes; each comes with all the attributes that the user may see. */
  readonly objectFinders: ((id: Guid, user: ByteString) => Yson | undefined)[] = [];
  /** By type, how `create` without a path makes an object. Each returns the id. */
  readonly objectCreators = new Map<
    string,
    (actor: Actor, attributes: YsonMap, ignoreExisting: boolean) => Guid
  >();
  /** Set by the layer that mounts dynamic tables. */
  liveTables!: LiveTables;
  /** Run in one mutation at every start, to make whatever system nodes are missing. */
  readonly initializers: ((isFirstStart: boolean) => void)[] = [];

  constructor(private readonly options: MasterOptions) {
    const state = new StateMachine(options.metastore, options.onFailure);
    this.state = state;
    this.collector = new ChunkCollector(state, options.chunks, options.onError);
    this.chunkLists = new ChunkLists(state, this.collector);
    this.transactions = new Transactions(state, options.onError);
    this.versions = new Versions(state, this.chunkLists);
    this.locks = new Locks(state, this.transactions, this.versions, () => this.tree);
    this.tree = new Tree(
      state,
      this.versions,
      this.locks,
      this.types,
      options.childrenMax ?? CHILDREN_DEFAULT_MAX,
    );
    this.responses = new Responses(state);
    this.usage = new Usage(state, this.versions, this.locks, options.onError);
    this.expiration = new Expiration(this, options.onError);
    this.transactions.enlist(this.versions);
    this.transactions.enlist(this.locks);
    state.beforeEnd(() => {
      this.locks.grantPending();
      this.versions.collect();
      this.chunkLists.collect();
      this.usage.settle();
    });
    this.access = new Access(this);
    registerSystemAttributes(this);
    registerStorageAttributes(this);
    registerSystemNodes(this);
  }

  findObject(id: Guid, user: ByteString): Yson | undefined {
    for (const find of this.objectFinders) {
      const object = find(id, user);
      if (object !== undefined) return object;
    }
    return undefined;
  }

  /** Resolves when writes work. */
  async open(): Promise<void> {
    const { state, transactions } = this;
    const isFirstStart = await state.load();
    this.usage.loaded();
    if (isFirstStart) await this.refuseStrayChunks();
    state.mutate(() => {
      if (isFirstStart) this.createTree();
      for (const tx of [...transactions.records.values()]) if (tx.transient) transactions.abort(tx.id);
      for (const initialize of this.initializers) this.initialize(initialize, isFirstStart);
    });
    state.beginEpoch();
    await state.durable();
    this.collector.sweep();
    transactions.startClocks();
    this.expiration.start();
  }

  async close(): Promise<void> {
    this.transactions.stopClocks();
    this.expiration.stop();
    await this.state.stop();
    await this.collector.idle();
  }

  private createTree(): void {
    this.tree.createRoot(new Map());
    for (const path of ["//sys", "//tmp", "//home"]) ensureSystemNode(this, path, "map_node");
  }

  /** Whatever users have done to the system nodes, the server must start, so that they can undo it. */
  private initialize(initializer: (isFirstStart: boolean) => void, isFirstStart: boolean): void {
    try {
      this.state.mutate(() => initializer(isFirstStart));
    } catch (error) {
      if (isFirstStart || !(error instanceof YtError)) throw error;
      this.options.onError(error);
    }
  }

  /** With empty metadata, the collector would take every chunk for garbage. */
  private async refuseStrayChunks(): Promise<void> {
    for await (const id of this.options.chunks.list()) {
      throw failure(
        `The metadata is empty, but chunks such as ${id} exist; restore the metadata or move the chunks away`,
      );
    }
  }
}
