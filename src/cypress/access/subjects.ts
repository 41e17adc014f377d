import { type ByteString, quote } from "../../base/bytes.js";
import { getOrAdd } from "../../base/collections.js";
import { Code, failure, YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import type { YsonMap } from "../../yson/node.js";
import { boolean, readFields, string } from "../../yson/shape.js";
import { type Actor, createAt, ensureSystemNode, SYSTEM } from "../creating.js";
import type { Master } from "../master.js";
import type { Node } from "../node.js";

export const ROOT_USER = "root";
const GUEST = "guest";
/** In an ACL: whoever owns the node that is being checked. */
export const OWNER = "owner";
export const BuiltInGroup = {
  Everyone: "everyone",
  Users: "users",
  Superusers: "superusers",
  Admins: "admins",
} as const;

const KINDS = {
  user: { code: 501, folder: "users", mapType: "user_map", mapCode: 415, builtIn: [ROOT_USER, GUEST] },
  group: {
    code: 502,
    folder: "groups",
    mapType: "group_map",
    mapCode: 416,
    builtIn: Object.values<string>(BuiltInGroup),
  },
};

export type SubjectKind = keyof typeof KINDS;

const KIND_NAMES = Object.keys(KINDS) as SubjectKind[];
const OWN_TYPES = KIND_NAMES.flatMap((kind) => [kind, KINDS[kind].mapType]);
const NAME_BYTES_MAX = 256;

function isSubject(type: string): type is SubjectKind {
  return type === "user" || type === "group";
}

/** A group keeps the ids of its members, so a later subject of the same name is none of them. */
function memberIds(group: Node): Guid[] {
  return (group.content.value ?? []) as Guid[];
}

interface Directory {
  byName: Map<ByteString, Node>;
  /** By a subject's name, the groups that it is directly in. */
  groupsOf: Map<ByteString, ByteString[]>;
  closures: Map<ByteString, Set<ByteString>>;
}

/**
 * Users and groups are the nodes under //sys/users and //sys/groups, as they are outside any transaction.
 * They share one space of names.
 */
export class Subjects {
  private cached: Directory | undefined;
  private isCreating = false;
  /** Nodes that the present mutation has put among the subjects by other means than `create`. */
  private readonly strays = new Set<Guid>();
  private readonly leavers = new Set<ByteString>();
  /** Each is told of the subjects that a mutation removed, as part of it. */
  readonly removalListeners: ((names: ReadonlySet<ByteString>) => void)[] = [];

  constructor(private readonly master: Master) {
    const { types, state } = master;
    for (const kind of KIND_NAMES) {
      const { code, folder, mapType, mapCode, builtIn } = KINDS[kind];
      types.register({ name: kind, code, kind: "map", emptyContent: {} });
      types.register({ name: mapType, code: mapCode, kind: "map", emptyContent: {} });
      master.objectCreators.set(kind, (actor, attributes, ignoreExisting) => {
        const { name } = readFields({ name: string }, attributes, "attribute");
        const existing = this.find(name);
        if (existing?.type === kind && ignoreExisting) return existing.id;
        return this.create(actor, kind, name, new Map([...attributes].filter(([key]) => key !== "name"))).id;
      });
      master.initializers.push(() => {
        ensureSystemNode(master, `//sys/${folder}`, mapType);
        for (const name of builtIn) if (!this.find(name)) this.create(SYSTEM, kind, name);
      });
    }
    this.registerAttributes();
    master.versions.nodes.onChange((before, after) => this.note(before, after));
    state.beforeStart(() => {
      if (this.strays.size > 0) this.strays.clear();
      if (this.leavers.size > 0) this.leavers.clear();
    });
    state.beforeEnd(() => this.settle());
  }

  /** A user or a group. */
  find(name: ByteString): Node | undefined {
    return this.directory.byName.get(name);
  }

  user(name: ByteString): Node | undefined {
    const node = this.find(name);
    return node?.type === "user" ? node : undefined;
  }

  get(name: ByteString, kind?: SubjectKind): Node {
    const node = this.find(name);
    if (node && node.type === (kind ?? node.type)) return node;
    this.requireOwnFolders();
    throw failure(`No such ${kind ?? "subject"} ${quote(name)}`);
  }

  isBuiltIn(name: ByteString): boolean {
    return name === OWNER || KIND_NAMES.some((kind) => KINDS[kind].builtIn.includes(name));
  }

  isBanned(name: ByteString): boolean {
    return name !== ROOT_USER && this.find(name)?.attributes.get("banned") === true;
  }

  /** Also one who is banned, since a ban may be lifted. */
  isAmongSuperusers(name: ByteString): boolean {
    return this.closureOf(name).has(BuiltInGroup.Superusers);
  }

  /** Transactions and operations know their users by name, and are not those of a later user of that name. */
  existedAt(name: ByteString, time: number): boolean {
    return (this.user(name)?.creationTime ?? Number.POSITIVE_INFINITY) <= time;
  }

  /** Data from before there were users may have nodes of its own at these paths, which are left as they are. */
  requireOwnFolders(kinds = KIND_NAMES): void {
    for (const kind of kinds) {
      if (!this.nodeAtFolder(kind) || this.folderOf(kind)) continue;
      throw failure(
        `//sys/${KINDS[kind].folder} is a user's node, so there can be no ${kind}s; move it away while the server runs without --auth, and start the server again`,
      );
    }
  }

  /** The name itself, and all the groups that it is in, at any remove. */
  closureOf(name: ByteString): ReadonlySet<ByteString> {
    const { groupsOf, closures, byName } = this.directory;
    if (!byName.has(name)) return new Set();
    return getOrAdd(closures, name, () => {
      const closure = new Set([name]);
      for (const each of closure) for (const group of groupsOf.get(each) ?? []) closure.add(group);
      return closure;
    });
  }

  /** Call inside a mutation. Like any object that is not a node in YTsaurus, it is made outside the caller's transaction. */
  create({ user }: Actor, kind: SubjectKind, name: ByteString, attributes: YsonMap = new Map()): Node {
    const { master } = this;
    const existing = this.find(name);
    if (existing) throw new YtError(Code.AlreadyExists, `There is already a ${existing.type} ${quote(name)}`);
    if (name === OWNER) throw new YtError(Code.AlreadyExists, `The name ${quote(name)} is taken`);
    if (name.length > NAME_BYTES_MAX || [...name].some((byte) => byte < " " || byte === "\x7f"))
      throw failure(`The name of a ${kind} has at most ${NAME_BYTES_MAX} bytes, and no control characters`);
    this.requireOwnFolders([kind]);
    const parent = this.folderOf(kind);
    if (!parent)
      throw failure(`//sys/${KINDS[kind].folder} is missing; the next start of the server makes it`);
    this.isCreating = true;
    try {
      return createAt(master, { tx: undefined, user }, { parent, position: name }, kind, attributes);
    } finally {
      this.isCreating = false;
    }
  }

  /** Call inside a mutation. */
  addMember(groupName: ByteString, memberName: ByteString): void {
    const [group, member] = [this.get(groupName, "group"), this.get(memberName)];
    if (this.directory.groupsOf.get(memberName)?.includes(groupName))
      throw new YtError(
        Code.AlreadyPresentInGroup,
        `${quote(memberName)} is already a member of ${quote(groupName)}`,
      );
    if (this.closureOf(groupName).has(memberName))
      throw failure(`Adding ${quote(memberName)} to ${quote(groupName)} would make a cycle of groups`);
    this.setMembers(group, [...memberIds(group), member.id]);
  }

  removeMember(groupName: ByteString, memberName: ByteString): void {
    const [group, member] = [this.get(groupName, "group"), this.get(memberName)];
    if (!this.directory.groupsOf.get(memberName)?.includes(groupName))
      throw failure(`${quote(memberName)} is not a member of ${quote(groupName)}`);
    if (!memberIds(group).includes(member.id))
      throw failure(`${quote(memberName)} is a built-in member of ${quote(groupName)}`);
    this.setMembers(
      group,
      memberIds(group).filter((id) => id !== member.id),
    );
  }

  private setMembers(group: Node, ids: Guid[]): void {
    const { nodes } = this.master.versions;
    // Not by a lock: somebody's open transaction must not keep a right from being taken away.
    this.master.versions.change(undefined, group.id, {
      content: { value: ids.filter((id) => nodes.get(id)) },
    });
  }

  private nodeAtFolder(kind: SubjectKind): Node | undefined {
    const { versions, tree } = this.master;
    const id = tree.systemChild(KINDS[kind].folder);
    return id ? versions.nodes.get(id) : undefined;
  }

  private folderOf(kind: SubjectKind): Node | undefined {
    const node = this.nodeAtFolder(kind);
    return node?.type === KINDS[kind].mapType ? node : undefined;
  }

  private get directory(): Directory {
    if (this.cached) return this.cached;
    const { versions } = this.master;
    const byId = new Map<Guid, Node>();
    for (const kind of KIND_NAMES) {
      const folder = this.folderOf(kind);
      for (const id of folder ? versions.children(undefined, folder.id).values() : []) {
        const node = versions.node(undefined, id);
        if (node.type === kind) byId.set(id, node);
      }
    }
    const groupsOf = new Map<ByteString, ByteString[]>([
      [ROOT_USER, [BuiltInGroup.Superusers]],
      [GUEST, [BuiltInGroup.Everyone]],
      [BuiltInGroup.Superusers, [BuiltInGroup.Users]],
      [BuiltInGroup.Users, [BuiltInGroup.Everyone]],
    ]);
    const join = (member: ByteString, group: ByteString): unknown =>
      getOrAdd(groupsOf, member, () => []).push(group);
    for (const node of byId.values()) {
      if (node.type === "user" && !this.isBuiltIn(node.key)) join(node.key, BuiltInGroup.Users);
      for (const id of memberIds(node)) {
        const member = byId.get(id);
        if (member) join(member.key, node.key);
      }
    }
    const byName = new Map([...byId.values()].map((node) => [node.key, node]));
    this.cached = { byName, groupsOf, closures: new Map() };
    return this.cached;
  }

  private registerAttributes(): void {
    const types = KIND_NAMES;
    this.master.attributes.register(
      { name: "name", types, compute: (node) => node.key },
      { name: "builtin", types, compute: (node) => this.isBuiltIn(node.key) },
      { name: "member_of", types, compute: (node) => this.directory.groupsOf.get(node.key) ?? [] },
      { name: "member_of_closure", types, compute: (node) => [...this.closureOf(node.key)].slice(1) },
      {
        name: "members",
        types: ["group"],
        compute: ({ key }) =>
          [...this.directory.groupsOf].flatMap(([name, groups]) => (groups.includes(key) ? [name] : [])),
      },
      {
        name: "banned",
        types: ["user"],
        shape: boolean,
        fallback: false,
        isRule: true,
        authorize: ({ user }, node, value) => {
          if (node.key === ROOT_USER && value === true) throw failure(`User "${ROOT_USER}" cannot be banned`);
          if (this.isAmongSuperusers(node.key))
            this.master.access.requireSuperuser(user, "ban a superuser, or lift such a ban");
        },
      },
    );
  }

  private note(before: Node | undefined, after: Node | undefined): void {
    const { id, type, parent, key } = (after ?? before) as Node;
    if (OWN_TYPES.includes(type)) this.cached = undefined;
    if (isSubject(type) && before?.attached && !after?.attached) this.leavers.add(key);
    if (before || this.isCreating) return;
    const parentType = (parent && this.master.versions.nodes.get(parent)?.type) ?? "";
    if (isSubject(type) || OWN_TYPES.includes(parentType)) this.strays.add(id);
  }

  /** The ordinary commands change these nodes, so the rules are checked on the outcome of each mutation. */
  private settle(): void {
    const { nodes } = this.master.versions;
    for (const id of this.strays) {
      const node = nodes.get(id);
      if (!node) continue;
      throw failure(
        `Cannot put ${quote(node.key)} there: users and groups are made by "create user" and "create group", cannot be moved or copied, and hold no nodes`,
      );
    }
    if (this.leavers.size === 0) return;
    const gone = new Set([...this.leavers].filter((name) => !this.find(name)));
    for (const name of gone) {
      if (this.isBuiltIn(name)) throw failure(`${quote(name)} is built in and cannot be removed`);
    }
    if (gone.size > 0) for (const listener of this.removalListeners) listener(gone);
  }
}
