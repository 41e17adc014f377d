// Pools are nodes under //sys/pool_trees. A pool that has no node is ephemeral: a plain child of its tree.
import { type ByteString, quote } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { type Actor, create, ensureSystemNode } from "../cypress/creating.js";
import type { Master } from "../cypress/master.js";
import type { Node } from "../cypress/node.js";
import { resolve } from "../cypress/resolve.js";
import { childPath, parsePath } from "../ypath/path.js";
import { mapOf, type Yson, type YsonMap } from "../yson/node.js";
import {
  boolean,
  integer,
  mapped,
  oneOf,
  optional,
  readFields,
  refused,
  type Shape,
  string,
  withDefault,
} from "../yson/shape.js";
import type { Operation, RuntimeParameters } from "./operation.js";
import type { Share } from "./slots.js";
import { limitsToYson, resourceLimits, weight } from "./spec.js";

const ROOT = "//sys/pool_trees";
const DEFAULT_TREE = "default";
const TREE_TYPE = { name: "scheduler_pool_tree", code: 456 };
const POOL_TYPE = { name: "scheduler_pool", code: 455 };
const TYPES = [TREE_TYPE, POOL_TYPE];
const UNLIMITED = Number.POSITIVE_INFINITY;

/** A pool or a tree. */
export interface Pool extends Share {
  name: ByteString;
  operationsMax: number;
  runningOperationsMax: number;
  forbidsOperations: boolean;
}

/** A tree, then the pools from its top down to one. */
type Chain = Pool[];

interface PoolTree {
  root: Pool;
  chains: Map<ByteString, Chain>;
}

function poolOf(id: string, name: ByteString, attributes: ReadonlyMap<ByteString, Yson>): Pool {
  const count = (attribute: string): number => Number(attributes.get(attribute) ?? UNLIMITED);
  return {
    id,
    name,
    weight: Number(attributes.get("weight") ?? 1),
    limits: resourceLimits.read(attributes.get("resource_limits") ?? null),
    isFifo: attributes.get("mode") === "fifo",
    operationsMax: count("max_operation_count"),
    runningOperationsMax: count("max_running_operation_count"),
    forbidsOperations: attributes.get("forbid_immediate_operations") === true,
  };
}

function registerPoolAttributes({ attributes }: Master): void {
  const types = TYPES.map(({ name }) => name);
  const count = mapped(integer(0), BigInt);
  const unsupported: Shape<Yson> = mapped(refused(), () => new Map());
  attributes.register(
    { name: "name", types, compute: (node) => node.key },
    { name: "weight", types, shape: weight, fallback: 1 },
    { name: "mode", types, shape: oneOf("fair_share", "fifo"), fallback: "fair_share" },
    { name: "resource_limits", types, shape: mapped(resourceLimits, limitsToYson), fallback: new Map() },
    { name: "max_operation_count", types, shape: count },
    { name: "max_running_operation_count", types, shape: count },
    { name: "forbid_immediate_operations", types, shape: boolean, fallback: false },
    { name: "strong_guarantee_resources", types, shape: unsupported },
    { name: "integral_guarantees", types, shape: unsupported },
  );
}

export class Pools {
  private cached: Map<ByteString, PoolTree> | undefined;

  /** `onChange` is called in the midst of a mutation. */
  constructor(
    private readonly master: Master,
    onChange: () => void,
  ) {
    for (const type of TYPES) master.types.register({ ...type, kind: "map", emptyContent: {} });
    registerPoolAttributes(master);
    master.versions.nodes.onChange((before, after) => {
      if (!TYPES.some(({ name }) => name === (after ?? before)?.type)) return;
      this.cached = undefined;
      onChange();
    });
    master.objectCreators.set(TREE_TYPE.name, (actor, attributes, ignoreExisting) => {
      const { name } = readFields({ name: string }, attributes, "attribute");
      return this.createNode(actor, childPath(ROOT, name), TREE_TYPE.name, attributes, ignoreExisting);
    });
    master.objectCreators.set(POOL_TYPE.name, (...args) => this.createPool(...args));
    master.initializers.push(() => {
      ensureSystemNode(master, ROOT, "map_node", mapOf({ default_tree: DEFAULT_TREE }));
      if (this.trees().size === 0) ensureSystemNode(master, childPath(ROOT, DEFAULT_TREE), TREE_TYPE.name);
    });
  }

  defaultTree(): ByteString {
    const name = this.rootNode()?.attributes.get("default_tree");
    return typeof name === "string" ? name : DEFAULT_TREE;
  }

  /** An operation whose pool or tree has been removed goes on in an ephemeral one. */
  chainOf({ tree, pool }: Pick<RuntimeParameters, "tree" | "pool">): Chain {
    const found = this.trees().get(tree);
    const ephemeral = (name: ByteString, id: string): Pool => poolOf(`ephemeral ${id}`, name, new Map());
    return (
      found?.chains.get(pool) ?? [found?.root ?? ephemeral(tree, tree), ephemeral(pool, `${tree} ${pool}`)]
    );
  }

  /** An ephemeral pool is open to those who may use its tree. */
  requireUse(user: ByteString, { tree, pool }: RuntimeParameters): void {
    const { root, chains } = this.tree(tree);
    const { id } = chains.get(pool)?.at(-1) ?? root;
    this.master.access.require({ tx: undefined, user }, "use", this.master.tree.node(undefined, id));
  }

  /** Throws unless an operation may join `others` in these pools. */
  checkRoom(parameters: RuntimeParameters, others: Operation[]): void {
    this.tree(parameters.tree);
    if (this.chainOf(parameters).at(-1)?.forbidsOperations) {
      throw failure(`Starting operations immediately in pool ${quote(parameters.pool)} is forbidden`);
    }
    const full = this.firstFull(parameters, others, "operationsMax");
    if (!full) return;
    const message = `Pool ${quote(full.name)} has reached its limit of ${full.operationsMax} operations (max_operation_count)`;
    throw new YtError(Code.TooManyOperations, message);
  }

  mayRun(parameters: RuntimeParameters, running: Operation[]): boolean {
    return !this.firstFull(parameters, running, "runningOperationsMax");
  }

  private firstFull(
    parameters: RuntimeParameters,
    others: Operation[],
    limit: "operationsMax" | "runningOperationsMax",
  ): Pool | undefined {
    const isIn = (pool: Pool, other: Operation): boolean =>
      this.chainOf(other.parameters).some(({ id }) => id === pool.id);
    return this.chainOf(parameters).find(
      (pool) =>
        others.length >= pool[limit] && others.filter((other) => isIn(pool, other)).length >= pool[limit],
    );
  }

  private tree(name: ByteString): PoolTree {
    const tree = this.trees().get(name);
    if (!tree) throw failure(`There is no pool tree ${quote(name)} in ${ROOT}`);
    return tree;
  }

  private createPool(actor: Actor, attributes: YsonMap, ignoreExisting: boolean): Guid {
    const fields = {
      name: string,
      pool_tree: withDefault(string, this.defaultTree()),
      parent_name: optional(string),
    };
    const { name, pool_tree, parent_name = "<Root>" } = readFields(fields, attributes, "attribute");
    const { root, chains } = this.tree(pool_tree);
    const existing = chains.get(name)?.at(-1);
    if (existing && ignoreExisting) return existing.id;
    if (existing)
      throw new YtError(
        Code.AlreadyExists,
        `Pool tree ${quote(pool_tree)} already has a pool ${quote(name)}`,
      );
    const parents = parent_name === "<Root>" ? [root] : chains.get(parent_name);
    if (!parents) throw failure(`Pool tree ${quote(pool_tree)} has no pool ${quote(parent_name)}`);
    const path = [...parents.map((pool) => pool.name), name].reduce(childPath, ROOT);
    return this.createNode(actor, path, POOL_TYPE.name, attributes, false);
  }

  /** Objects are made outside transactions. */
  private createNode(
    { user }: Actor,
    path: ByteString,
    type: string,
    given: YsonMap,
    ignoreExisting: boolean,
  ): Guid {
    const attributes = new Map(
      [...given].filter(([key]) => !["name", "pool_tree", "parent_name"].includes(key)),
    );
    return create(this.master, { user, tx: undefined }, parsePath(path), type, { attributes, ignoreExisting })
      .id;
  }

  private rootNode(): Node | undefined {
    const { node, rest } = resolve(this.master, undefined, parsePath(ROOT));
    return rest.length === 0 ? node : undefined;
  }

  private trees(): Map<ByteString, PoolTree> {
    if (this.cached) return this.cached;
    const { tree } = this.master;
    const childrenOf = (parent: Node | undefined, type: string): Node[] =>
      [...(parent ? tree.children(undefined, parent).values() : [])]
        .map((id) => tree.node(undefined, id))
        .filter((node) => node.type === type);
    this.cached = new Map();
    for (const top of childrenOf(this.rootNode(), TREE_TYPE.name)) {
      const root = poolOf(top.id, top.key, top.attributes);
      const chains = new Map<ByteString, Chain>();
      const madeAt = new Map<ByteString, number>();
      const visit = (parent: Node, above: Chain): void => {
        for (const node of childrenOf(parent, POOL_TYPE.name)) {
          const chain = [...above, poolOf(node.id, node.key, node.attributes)];
          // A copy can bear the name of another pool, and must not take over its operations.
          const time = node.copyTime ?? node.creationTime;
          if (time < (madeAt.get(node.key) ?? Number.POSITIVE_INFINITY)) {
            madeAt.set(node.key, time);
            chains.set(node.key, chain);
          }
          visit(node, chain);
        }
      };
      visit(top, [root]);
      this.cached.set(top.key, { root, chains });
    }
    return this.cached;
  }
}
