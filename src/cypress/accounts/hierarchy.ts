import { type ByteString, quote } from "../../base/bytes.js";
import { sum } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import type { Node } from "../node.js";
import { type Resources, readLimits } from "./resources.js";

/** The `parent_name` of a topmost account. */
export const TOP = "root";

const DEPTH_MAX = 10;
const NAME = /^[\w.:+-]{1,100}$/;

export interface Account {
  name: ByteString;
  parentName: ByteString;
  node: Node;
  limits: Resources;
  children: Account[];
}

export function readAccounts(nodes: readonly Node[]): Map<ByteString, Account> {
  const accounts = new Map<ByteString, Account>();
  for (const node of nodes) {
    const parentName = (node.attributes.get("parent_name") as ByteString | undefined) ?? TOP;
    const limits = readLimits(node.attributes.get("resource_limits") ?? new Map());
    accounts.set(node.key, { name: node.key, parentName, node, limits, children: [] });
  }
  for (const account of accounts.values()) accounts.get(account.parentName)?.children.push(account);
  return accounts;
}

export function subtreeOf(account: Account): Account[] {
  return [account, ...account.children.flatMap(subtreeOf)];
}

function checkName(name: ByteString): void {
  if (NAME.test(name) && name !== TOP) return;
  throw failure(
    `An account cannot be named ${quote(name)}: use 1 to 100 letters, digits and _ . : + -, and not "${TOP}"`,
  );
}

function checkAncestry(accounts: ReadonlyMap<ByteString, Account>, account: Account): void {
  const { name, parentName } = account;
  if (parentName !== TOP && !accounts.has(parentName)) {
    throw failure(`Account ${quote(name)} would have a parent that does not exist, ${quote(parentName)}`);
  }
  let depth = 1;
  for (let above = accounts.get(parentName); above; above = accounts.get(above.parentName)) {
    if (above === account) throw failure(`Account ${quote(name)} cannot be under itself`);
    if (++depth > DEPTH_MAX) throw failure(`Accounts nest at most ${DEPTH_MAX} deep, and never in a circle`);
    for (const [resource, limit] of account.limits) {
      if (limit <= (above.limits.get(resource) ?? limit)) continue;
      throw failure(
        `The ${resource} limit of account ${quote(name)} cannot be above that of ${quote(above.name)}, which it is under`,
      );
    }
  }
}

export function checkHierarchy(accounts: ReadonlyMap<ByteString, Account>): void {
  for (const name of accounts.keys()) checkName(name);
  for (const account of accounts.values()) checkAncestry(accounts, account);
  for (const { name, node, limits, children } of accounts.values()) {
    if (node.attributes.get("allow_children_limit_overcommit") === true) continue;
    for (const [resource, limit] of limits) {
      const promised = sum(children, (child) => child.limits.get(resource) ?? 0);
      if (promised <= limit) continue;
      throw failure(
        `The ${resource} limits of the children of account ${quote(name)} add up to ${promised}, over its own ${limit}; "allow_children_limit_overcommit" allows that`,
      );
    }
  }
}
