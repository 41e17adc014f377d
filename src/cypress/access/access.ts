import { type ByteString, quote, toText } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import type { Guid } from "../../base/guid.js";
import { keyColumnsOf } from "../../schema/table-schema.js";
import type { Yson } from "../../yson/node.js";
import type { Actor } from "../creating.js";
import type { Master } from "../master.js";
import type { Node } from "../node.js";
import type { Transaction } from "../transactions.js";
import { type AclEntry, acl, decide, type Permission, type Verdict } from "./acl.js";
import { NodeAcls, type PlacedEntry } from "./node-acls.js";
import { OWNER, ROOT_USER, Subjects } from "./subjects.js";

export function accessDenied(
  user: ByteString,
  reason: string,
  attributes: Record<string, string> = {},
): YtError {
  const message = `Access denied for user ${quote(user)}: ${reason}`;
  return new YtError(Code.AuthorizationError, message, { user: toText(user), ...attributes });
}

function keyNamesOf(table: Node): ByteString[] {
  const schema = table.content.data?.schema;
  return schema ? keyColumnsOf(schema).map(({ name }) => name) : [];
}

/**
 * Decides who may do what. It goes by committed rules alone: no transaction sees an older ACL through a
 * snapshot, or gains by one that it has not committed.
 */
export class Access {
  readonly subjects: Subjects;
  readonly acls: NodeAcls;

  constructor(private readonly master: Master) {
    this.subjects = new Subjects(master);
    this.acls = new NodeAcls(master, this.subjects);
  }

  isSuperuser(user: ByteString): boolean {
    if (user === ROOT_USER) return true;
    return this.subjects.isAmongSuperusers(user) && !this.subjects.isBanned(user);
  }

  /** `deed` ends the sentence "only a superuser may ...". */
  requireSuperuser(user: ByteString, deed: string): void {
    if (!this.isSuperuser(user)) throw accessDenied(user, `only a superuser may ${deed}`);
  }

  /** What `entries` say about a thing that belongs to `owner`. */
  judge<E extends AclEntry>(
    user: ByteString,
    permission: Permission,
    entries: readonly E[],
    owner?: ByteString,
    column?: ByteString,
  ): Verdict<E> {
    if (this.isSuperuser(user)) return { allowed: true };
    const names = this.subjects.closureOf(user);
    if (names.size === 0 || this.subjects.isBanned(user)) return { allowed: false };
    return decide(entries, (name) => (name === OWNER ? user === owner : names.has(name)), permission, column);
  }

  check(user: ByteString, permission: Permission, node: Node, column?: ByteString): Verdict<PlacedEntry> {
    if (this.isSuperuser(user)) return { allowed: true };
    const entries = this.acls.inForce(node);
    const owner = this.acls.ownerOf(node);
    const judge = (asked: Permission, name?: ByteString): Verdict<PlacedEntry> =>
      this.judge(user, asked, entries, owner, name);
    if (permission === "full_read") {
      const read = judge("read");
      const [hidden] = read.allowed ? this.hiddenColumns(user, node) : [];
      return hidden === undefined ? read : judge("read", hidden);
    }
    if (column === undefined) return judge(permission);
    const isGuarded = entries.some(({ columns }) => columns?.includes(column));
    return isGuarded && !judge("full_read").allowed ? judge("read", column) : judge("read");
  }

  allows(user: ByteString, permission: Permission, node: Node): boolean {
    return this.check(user, permission, node).allowed;
  }

  require(actor: Actor, permission: Permission, node: Node): void {
    if (permission === "full_read") {
      this.requireColumns(actor, node);
      return;
    }
    const verdict = this.check(actor.user, permission, node);
    if (!verdict.allowed) throw this.refusal(actor, permission, node, verdict);
    if (!node.attached) this.requireCommitted(actor, node);
  }

  /** On the node and on all below it. */
  requireOnSubtree(actor: Actor, permission: Permission, top: Node): void {
    if (this.isSuperuser(actor.user)) return;
    for (const node of this.master.tree.subtree(actor.tx, top)) this.require(actor, permission, node);
  }

  requireRemovable(actor: Actor, node: Node): void {
    this.requireOnSubtree(actor, "remove", node);
    const parent = this.master.tree.parentOf(actor.tx, node);
    if (parent) this.require(actor, "modify_children", parent);
    if (["user", "group"].includes(node.type) && this.subjects.isAmongSuperusers(node.key))
      this.requireSuperuser(actor.user, "remove a superuser");
  }

  /**
   * Requires `read` on a table and on the columns `wanted`, or on all of them. With `omits` a column that the user
   * may not read is no error. Returns the names of such columns.
   */
  requireColumns(actor: Actor, table: Node, wanted?: readonly ByteString[], omits = false): ByteString[] {
    if (this.isSuperuser(actor.user)) return [];
    this.require(actor, "read", table);
    const hidden = this.hiddenColumns(actor.user, table).filter((name) => wanted?.includes(name) ?? true);
    // A reader can be given only the columns that it names, so all others of an open schema would be lost too.
    const canOmit = omits && (wanted !== undefined || table.content.data?.schema?.strict);
    if (hidden.length === 0 || canOmit) return hidden;
    throw this.refusal(actor, "read", table, this.check(actor.user, "read", table, hidden[0]), hidden[0]);
  }

  /** Pivot keys are values of the first columns of a table. */
  mayReadKey(user: ByteString, table: Node): boolean {
    return keyNamesOf(table).every((name) => this.check(user, "read", table, name).allowed);
  }

  requireKey(actor: Actor, table: Node, length?: number): void {
    this.requireColumns(actor, table, keyNamesOf(table).slice(0, length));
  }

  requireAccount(actor: Actor, name: ByteString): void {
    if (this.isSuperuser(actor.user)) return;
    const account = this.acls.account(name);
    if (account) this.require({ ...actor, tx: undefined }, "use", account);
  }

  /** A transaction is its owner's, and of those to whom its attribute `acl` gives `write`. */
  mayUse(user: ByteString, tx: Transaction): boolean {
    if (this.isSuperuser(user)) return true;
    if (tx.owner === user && this.subjects.existedAt(user, tx.startTime)) return true;
    return this.judge(user, "write", lenientAcl(tx.attributes.get("acl"))).allowed;
  }

  /** A live transaction that the user may act under, or on. */
  transaction(user: ByteString, id: Guid): Transaction {
    const tx = this.master.transactions.get(id);
    if (this.mayUse(user, tx)) return tx;
    throw accessDenied(user, `transaction ${id} belongs to ${quote(tx.owner)}`, { transaction_id: id });
  }

  /** `#id` reaches a node before its commit, when the ACLs that its transaction has set do not count yet. */
  private requireCommitted({ tx, user }: Actor, node: Node): void {
    if (this.master.versions.nodes.get(node.id)?.attached !== false) return;
    const makers = this.master.locks
      .onNode(node.id)
      .filter(({ mode, state }) => mode === "exclusive" && state === "acquired")
      .map((lock) => this.master.transactions.get(lock.tx));
    if (makers.length === 0 || makers.some((each) => tx?.chain.includes(each.id) || this.mayUse(user, each)))
      return;
    const [{ id, owner }] = makers;
    throw accessDenied(
      user,
      `node #${node.id} is part of transaction ${id}, which belongs to ${quote(owner)}`,
      {
        transaction_id: id,
      },
    );
  }

  /** Also those outside an open schema: else a writer could bare a column by taking it out of the schema. */
  private hiddenColumns(user: ByteString, table: Node): ByteString[] {
    const schema = table.content.data?.schema;
    if (!schema) return [];
    const guarded = new Set(this.acls.inForce(table).flatMap(({ columns = [] }) => columns));
    return [...guarded].filter(
      (column) =>
        (!schema.strict || schema.columns.some(({ name }) => name === column)) &&
        !this.check(user, "read", table, column).allowed,
    );
  }

  private refusal(
    { user, tx }: Actor,
    asked: Permission,
    node: Node,
    { entry, subject }: Verdict<PlacedEntry>,
    column?: ByteString,
  ): YtError {
    const { tree } = this.master;
    const pathOf = ({ id, parent = id }: Node): string =>
      tree.exists(id) ? toText(tree.pathOf(tx, id)) : `a new node in ${toText(tree.pathOf(tx, parent))}`;
    const permission = asked === "modify_children" ? "write" : asked;
    const path = pathOf(node);
    const what = column === undefined ? path : `column ${quote(column)} of ${path}`;
    const why =
      entry && subject !== undefined
        ? `is denied to ${quote(subject)} by the ACL of ${pathOf(entry.holder)}`
        : "is not allowed by any matching ACE";
    return accessDenied(user, `"${permission}" permission for ${what} ${why}`, {
      permission,
      path,
      object_id: node.id,
    });
  }
}

/** Transactions and operations were stored with any value as their `acl`. One that is no ACL gives nothing. */
export function lenientAcl(value: Yson | undefined): AclEntry[] {
  try {
    return value === undefined ? [] : acl.read(value);
  } catch {
    return [];
  }
}
