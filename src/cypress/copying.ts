import { toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { YPath } from "../ypath/path.js";
import type { Yson } from "../yson/node.js";
import { requireNewRights } from "./access/attribute-rights.js";
import {
  type Actor,
  checkExistingOptions,
  type ExistingOptions,
  inheritanceFrom,
  keepExisting,
  makePlace,
  ownerAttribute,
} from "./creating.js";
import type { Master } from "./master.js";
import type { Node } from "./node.js";
import { resolve, resolveNode } from "./resolve.js";
import type { Scope } from "./transactions.js";
import type { NewNode } from "./tree.js";

/** What a copy takes from its source only when asked to. */
export const PRESERVABLE = [
  "account",
  "acl",
  "owner",
  "creation_time",
  "modification_time",
  "expiration_time",
  "expiration_timeout",
] as const;

export type Preservable = (typeof PRESERVABLE)[number];

/** A copy that keeps these needs the rights that setting them would. A move keeps an ACL freely, or a rename could bare data. */
const RULES = ["acl", "inherit_acl", "owner"];

export interface CopyOptions extends ExistingOptions {
  preserve?: readonly Preservable[];
}

/** The subtree as new nodes, the top one first. No recursion: a tree may be of any depth. */
function capture({ tree }: Master, tx: Scope, top: Node, preserve: readonly Preservable[]): NewNode[] {
  const copyOf = (node: Node): NewNode => ({
    type: node.type,
    attributes: node.attributes,
    content: node.content,
    creationTime: preserve.includes("creation_time") ? node.creationTime : undefined,
    modificationTime: preserve.includes("modification_time") ? node.modificationTime : undefined,
  });
  const pairs: [Node, NewNode][] = [[top, copyOf(top)]];
  for (const [node, fresh] of pairs) {
    if (tree.typeOf(node).children) continue;
    fresh.children = Array.from(tree.children(tx, node), ([key, id]) => {
      const child = tree.node(tx, id);
      const copied = copyOf(child);
      pairs.push([child, copied]);
      return [key, copied];
    });
  }
  return pairs.map(([, fresh]) => fresh);
}

/** The attributes that copies under `parent` get in place of those of their sources; undefined for none. */
function resets(
  master: Master,
  actor: Actor,
  parent: Node,
  preserve: readonly Preservable[],
): [string, Yson | undefined][] {
  const values: [Preservable, string, Yson | undefined][] = [
    ["account", "account", inheritanceFrom(master, actor.tx, parent)("account")],
    ["owner", "owner", ownerAttribute(actor)],
    ["acl", "acl", undefined],
    ["acl", "inherit_acl", undefined],
    ["expiration_time", "expiration_time", undefined],
    ["expiration_timeout", "expiration_timeout", undefined],
  ];
  return values.filter(([option]) => !preserve.includes(option)).map(([, name, value]) => [name, value]);
}

function transfer(
  master: Master,
  actor: Actor,
  from: YPath,
  to: YPath,
  options: CopyOptions,
  isMove: boolean,
): Node {
  const { tree } = master;
  const { tx } = actor;
  const { preserve = [] } = options;
  checkExistingOptions(options);
  const destination = resolve(master, tx, to, true);
  const isTaken = destination.rest.length === 0;
  if (options.ignoreExisting && isTaken) return keepExisting(master, actor, destination.node, options);
  const source = resolveNode(master, tx, from);
  master.access.requireOnSubtree(actor, "full_read", source);
  if (isMove) master.access.requireRemovable(actor, source);
  if ((!isTaken || options.force) && tree.isWithin(tx, destination.node, source.id)) {
    throw failure(
      `Cannot copy or move ${toText(from.text)} to ${toText(to.text)}: that is itself or inside it`,
    );
  }
  // Freeing the destination removes the source too, if it lies there.
  const isSourceReplaced = isTaken && tree.isWithin(tx, source, destination.node.id);
  const copies = capture(master, actor.tx, source, preserve);
  const { parent, position } = makePlace(master, actor, to, options, destination);
  for (const [name, value] of resets(master, actor, parent, preserve)) {
    for (const fresh of copies) {
      if (fresh.attributes.get(name) === value) continue;
      const attributes = new Map(fresh.attributes);
      if (value === undefined) attributes.delete(name);
      else attributes.set(name, value);
      fresh.attributes = attributes;
    }
  }
  for (const fresh of copies) {
    const kept = [...fresh.attributes].filter(([name]) => (isMove ? name === "owner" : RULES.includes(name)));
    requireNewRights(master, actor, parent, fresh, new Map(kept));
  }
  const top = tree.create(tx, parent.id, position, copies[0]);
  if (isMove && !isSourceReplaced) tree.remove(tx, source);
  return top;
}

/** No data is copied: the new tables and files share the chunks of the old. */
export function copy(master: Master, actor: Actor, from: YPath, to: YPath, options: CopyOptions = {}): Node {
  return transfer(master, actor, from, to, options, false);
}

export function move(master: Master, actor: Actor, from: YPath, to: YPath, options: CopyOptions = {}): Node {
  return transfer(master, actor, from, to, options, true);
}
