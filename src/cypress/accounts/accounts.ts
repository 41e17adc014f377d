import { type ByteString, quote, toText } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import { Code, failure, YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import type { YsonMap } from "../../yson/node.js";
import { readFields, string } from "../../yson/shape.js";
import { createAt, ensureSystemNode } from "../creating.js";
import type { Master } from "../master.js";
import type { Node } from "../node.js";
import { accountsNodeId, BUILT_IN_ACCOUNTS, BuiltInAccount, noSuchAccount } from "../storage-attributes.js";
import { ROOT_ID } from "../tree.js";
import { type Account, checkHierarchy, readAccounts, subtreeOf, TOP } from "./hierarchy.js";
import type { Ledger } from "./ledger.js";
import { type Resources, totalOf } from "./resources.js";
import type { Tally } from "./tally.js";

export const ACCOUNT = "account";
const ACCOUNT_MAP = "account_map";
const ACCOUNT_TREE = "account_tree";
const OWN_TYPES = [ACCOUNT, ACCOUNT_MAP, ACCOUNT_TREE];

/**
 * Accounts are the nodes under //sys/accounts, and //sys/account_tree shows the same nodes nested. So the
 * ordinary commands change them, and the rules are checked on the outcome of each mutation.
 */
export class Accounts {
  private cached: Map<ByteString, Account> | undefined;
  private hasChanged = false;
  /** Nodes that the present mutation has put among the accounts. */
  private readonly newcomers = new Set<Guid>();
  private isStarting = false;

  constructor(
    private readonly master: Master,
    readonly ledger: Ledger,
  ) {
    const { types, versions, state } = master;
    const below = (name: ByteString): Map<ByteString, Guid> =>
      new Map(
        [...this.all.values()].flatMap((each) =>
          each.parentName === name ? [[each.name, each.node.id]] : [],
        ),
      );
    const kind = { kind: "map", emptyContent: {} } as const;
    types.register({ ...kind, name: ACCOUNT, code: 500, children: (node) => below(node.key) });
    types.register({ ...kind, name: ACCOUNT_TREE, code: 423, children: () => below(TOP) });
    types.register({ ...kind, name: ACCOUNT_MAP, code: 414 });
    versions.nodes.onChange((before, after) => this.note(before, after));
    master.objectCreators.set(ACCOUNT, ({ user }, attributes, ignoreExisting) =>
      this.create(user, attributes, ignoreExisting),
    );
    master.initializers.push((isFirstStart) => this.initialize(isFirstStart));
    state.beforeStart(() => {
      ledger.total.growth.clear();
      this.newcomers.clear();
      this.hasChanged = this.isStarting = false;
    });
    state.beforeEnd(() => {
      // The server must start, also with accounts that are over their limits.
      if (this.isStarting) return;
      this.checkNewcomers();
      if (this.hasChanged) this.checkAccounts();
      this.checkGrowth();
    });
  }

  /** As they are outside any transaction. */
  get all(): ReadonlyMap<ByteString, Account> {
    const { versions } = this.master;
    if (!this.cached) {
      const parent = accountsNodeId(this.master);
      const ids = parent ? [...versions.children(undefined, parent).values()] : [];
      this.cached = readAccounts(ids.map((id) => versions.node(undefined, id)));
    }
    return this.cached;
  }

  recursiveUsage(account: Account, { usage }: Tally = this.ledger.total): Resources {
    return totalOf(subtreeOf(account).map(({ name }) => usage.get(name)));
  }

  /** The resources of which the account and those below it use more than it may. */
  violations(account: Account): string[] {
    const usage = this.recursiveUsage(account);
    return [...account.limits].flatMap(([name, limit]) => ((usage.get(name) ?? 0) > limit ? [name] : []));
  }

  private note(before: Node | undefined, after: Node | undefined): void {
    const { id, type, parent } = (after ?? before) as Node;
    if (OWN_TYPES.includes(type)) {
      this.cached = undefined;
      this.hasChanged = true;
    }
    if (before) return;
    const parentType = parent && this.master.versions.nodes.get(parent)?.type;
    if (type === ACCOUNT || OWN_TYPES.includes(parentType ?? "")) this.newcomers.add(id);
  }

  private initialize(isFirstStart: boolean): void {
    const { master } = this;
    this.isStarting = true;
    ensureSystemNode(master, "//sys/accounts", ACCOUNT_MAP);
    ensureSystemNode(master, "//sys/account_tree", ACCOUNT_TREE);
    for (const name of BUILT_IN_ACCOUNTS) ensureSystemNode(master, `//sys/accounts/${name}`, ACCOUNT);
    if (!isFirstStart) return;
    const tmp = master.tree.child(undefined, master.tree.node(undefined, ROOT_ID), "tmp") as Node;
    master.tree.setAttribute(undefined, tmp, "account", BuiltInAccount.Temporary);
  }

  /** Like any object that is not a node in YTsaurus, an account is made outside the caller's transaction. */
  private create(user: ByteString, attributes: YsonMap, ignoreExisting: boolean): Guid {
    const { master } = this;
    const { name } = readFields({ name: string }, attributes, "attribute");
    const existing = this.all.get(name);
    if (existing && ignoreExisting) return existing.node.id;
    if (existing) throw new YtError(Code.AlreadyExists, `Account ${quote(name)} already exists`);
    const rest = new Map([...attributes].filter(([key]) => key !== "name"));
    const parent = master.tree.node(undefined, accountsNodeId(master) as Guid);
    return createAt(master, { tx: undefined, user }, { parent, position: name }, ACCOUNT, rest).id;
  }

  private checkNewcomers(): void {
    for (const id of this.newcomers) {
      const node = this.master.versions.nodes.get(id);
      if (!node || (node.type === ACCOUNT && node.parent === accountsNodeId(this.master))) continue;
      throw failure(
        `Cannot put ${quote(node.key)} there: accounts are made by "create account" and moved by setting "parent_name", and hold no nodes`,
      );
    }
  }

  private checkAccounts(): void {
    const { all } = this;
    for (const name of BUILT_IN_ACCOUNTS) {
      if (!all.has(name)) throw failure(`Account ${quote(name)} is built in and cannot be removed`);
    }
    for (const [name, usage] of this.ledger.total.usage) {
      if (usage.size > 0 && !all.has(name)) {
        throw failure(`Account ${quote(name)} cannot be removed or renamed while nodes or operations use it`);
      }
    }
    checkHierarchy(all);
  }

  /** Only growth is refused, so an account that is over a limit can still be read, tidied and emptied. */
  private checkGrowth(): void {
    const changes = new Map<Account, Resources[]>();
    for (const [name, growth] of this.ledger.total.growth) {
      if (growth.size === 0) continue;
      if (!this.all.has(name) && this.ledger.total.usage.get(name)?.size) throw noSuchAccount(name);
      for (let account = this.all.get(name); account; account = this.all.get(account.parentName)) {
        if (account.limits.size > 0) getOrAdd(changes, account, () => []).push(growth);
      }
    }
    for (const [account, parts] of changes) {
      const growth = totalOf(parts);
      const resource = this.violations(account).find((name) => (growth.get(name) ?? 0) > 0);
      if (resource) throw this.overLimit(account, resource);
    }
  }

  private overLimit(account: Account, resource: string): YtError {
    const usage = this.recursiveUsage(account).get(resource) as number;
    const limit = account.limits.get(resource) as number;
    const [kind, medium] = resource.split("/");
    const what = medium ? `disk space limit in medium ${quote(medium)}` : `${kind.replace("_", " ")} limit`;
    return new YtError(
      Code.AccountLimitExceeded,
      `Account ${quote(account.name)} is over ${what}: this needs ${usage}, and @resource_limits/${resource} is ${limit}`,
      { account: toText(account.name), resource, usage, limit },
    );
  }
}
