import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { Yson } from "../../yson/node.js";
import { boolean, mapped, string } from "../../yson/shape.js";
import type { Master } from "../master.js";
import type { Node } from "../node.js";
import { accountsNodeId, BUILT_IN_ACCOUNTS } from "../storage-attributes.js";
import { ROOT_ID } from "../tree.js";
import { type AclEntry, acl, aclToYson, allow, PERMISSIONS, reaches, seenFrom } from "./acl.js";
import { BuiltInGroup, OWNER, ROOT_USER, type Subjects } from "./subjects.js";

export interface PlacedEntry extends AclEntry {
  holder: Node;
}

const { Users, Admins } = BuiltInGroup;
const ROOT_ACL = [
  allow(Users, ["read"]),
  allow(
    Admins,
    PERMISSIONS.filter((name) => name !== "modify_children"),
  ),
];
const TMP_ACL = [
  allow(Users, ["read", "write"]),
  allow(Users, ["remove", "mount"], "descendants_only"),
  allow(OWNER, ["administer"], "descendants_only"),
];
const USABLE_BY_ALL = [allow(Users, ["use"], "object_only")];

/** The rules that nodes carry: `acl`, `inherit_acl` and `owner`. */
export class NodeAcls {
  /** Each may give the ACL of a node that stores none. So data of any age has the same rules for its system nodes. */
  readonly defaults: ((node: Node) => AclEntry[] | undefined)[] = [
    ({ id }) => (id === ROOT_ID ? ROOT_ACL : undefined),
    ({ parent, key }) => (parent === ROOT_ID && key === "tmp" ? TMP_ACL : undefined),
    ({ type, key }) => (type === "account" && BUILT_IN_ACCOUNTS.includes(key) ? USABLE_BY_ALL : undefined),
    ({ type, key }) => (type === "tablet_cell_bundle" && key === "default" ? USABLE_BY_ALL : undefined),
    ({ type }) => (type === "scheduler_pool_tree" ? USABLE_BY_ALL : undefined),
  ];
  /** By the stored list, which is replaced and never changed. */
  private readonly parsed = new WeakMap<Yson[], AclEntry[]>();

  constructor(
    private readonly master: Master,
    private readonly subjects: Subjects,
  ) {
    this.registerAttributes();
    subjects.removalListeners.push((names) => this.forget(names));
    master.versions.onDetach = (node) => this.withOwnRules(node);
  }

  /** The entries that count for the node itself, nearest first. */
  inForce(node: Node): PlacedEntry[] {
    const entries: PlacedEntry[] = [];
    let depth = 0;
    for (const holder of this.lineOf(this.committed(node))) {
      for (const entry of this.own(holder)) if (reaches(entry, depth)) entries.push({ ...entry, holder });
      depth++;
    }
    return entries;
  }

  ownerOf(node: Node): ByteString {
    return (this.committed(node).attributes.get("owner") as ByteString | undefined) ?? ROOT_USER;
  }

  account(name: ByteString): Node | undefined {
    const { versions } = this.master;
    const parent = accountsNodeId(this.master);
    const id = parent && versions.child(undefined, parent, name);
    return id ? versions.nodes.get(id) : undefined;
  }

  private committed(node: Node): Node {
    return this.master.versions.nodes.get(node.id) ?? node;
  }

  private own(node: Node): AclEntry[] {
    const stored = node.attributes.get("acl") as Yson[] | undefined;
    if (!stored) {
      for (const defaultOf of this.defaults) {
        const entries = defaultOf(node);
        if (entries) return entries;
      }
      return [];
    }
    const entries = this.parsed.get(stored) ?? acl.read(stored);
    this.parsed.set(stored, entries);
    return entries;
  }

  /** The node, and those that it inherits from. An account inherits from its parent account. */
  private *lineOf(start: Node): Generator<Node> {
    // Within a mutation, accounts may be in a cycle that is yet to be refused.
    let accountsSeen: Set<Node> | undefined;
    for (let node: Node | undefined = start; node; ) {
      yield node;
      if (node.attributes.get("inherit_acl") === false) return;
      let above: Node | undefined;
      if (node.type === "account") {
        accountsSeen ??= new Set();
        above = this.account(String(node.attributes.get("parent_name") ?? ""));
        if (above && accountsSeen.add(node).has(above)) return;
      }
      node = above ?? (node.parent ? this.master.versions.nodes.get(node.parent) : undefined);
    }
  }

  /** Its own entries and the inherited ones, as one list that would mean the same for it and all below. */
  private effective(node: Node): AclEntry[] {
    return [...this.lineOf(node)].flatMap((holder, depth) =>
      this.own(holder).flatMap((entry) => seenFrom(entry, depth) ?? []),
    );
  }

  /** A removed node that a snapshot keeps may outlive the directories whose rules guard it. */
  private withOwnRules(node: Node): Node {
    if (node.attributes.get("inherit_acl") === false) return node;
    const attributes = new Map(node.attributes).set("acl", aclToYson(this.effective(node)));
    return { ...node, attributes: attributes.set("inherit_acl", false) };
  }

  /** A later subject of the same name must not come into the rights of a removed one. */
  private forget(names: ReadonlySet<ByteString>): void {
    const { nodes, branches } = this.master.versions;
    const cleansed = <V extends Yson | undefined>(
      attributes: ReadonlyMap<ByteString, V> | undefined,
    ): Map<ByteString, V | Yson> | undefined => {
      const [stored, owner] = [attributes?.get("acl"), attributes?.get("owner")];
      const entries = stored ? acl.read(stored) : [];
      const isNamed = entries.some(({ subjects }) => subjects.some((name) => names.has(name)));
      const isOwner = names.has(owner as ByteString);
      if (!isNamed && !isOwner) return undefined;
      const changed = new Map<ByteString, V | Yson>(attributes);
      if (isOwner) changed.set("owner", ROOT_USER);
      if (!isNamed) return changed;
      const kept = entries
        .map((entry) => ({ ...entry, subjects: entry.subjects.filter((name) => !names.has(name)) }))
        // A column that no entry names is open to every reader of its table.
        .filter(({ subjects, columns }) => subjects.length > 0 || columns);
      return changed.set("acl", aclToYson(kept));
    };
    for (const [id, node] of nodes.entries()) {
      const attributes = cleansed(node.attributes);
      if (attributes) nodes.set(id, { ...node, attributes });
    }
    for (const [key, branch] of branches.entries()) {
      const attributes = cleansed(branch.delta.attributes);
      if (attributes) branches.set(key, { ...branch, delta: { ...branch.delta, attributes } });
    }
  }

  private registerAttributes(): void {
    const { master, subjects } = this;
    const withKnownSubjects = mapped(acl, (entries) => {
      for (const name of entries.flatMap((entry) => entry.subjects)) {
        if (name !== OWNER && !subjects.find(name)) throw failure(`no such user or group ${quote(name)}`);
      }
      return aclToYson(entries);
    });
    const rule = { permission: "administer", isRule: true } as const;
    master.attributes.register(
      { name: "acl", ...rule, shape: withKnownSubjects, fallbackFor: (node) => aclToYson(this.own(node)) },
      { name: "inherit_acl", ...rule, shape: boolean, fallback: true },
      {
        name: "effective_acl",
        opaque: true,
        compute: (node) => aclToYson(this.effective(this.committed(node))),
      },
      {
        name: "owner",
        ...rule,
        shape: string,
        fallback: ROOT_USER,
        authorize({ user }, _node, owner) {
          if (owner !== user) master.access.requireSuperuser(user, "give a node to another user");
        },
      },
    );
  }
}
