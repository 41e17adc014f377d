// What it takes to change attributes, and to make a node with some.
import type { ByteString } from "../../base/bytes.js";
import { NULL_GUID } from "../../base/guid.js";
import { bare, mapOf, type Yson } from "../../yson/node.js";
import type { Actor } from "../creating.js";
import { EXPIRATION_ATTRIBUTES } from "../expiration.js";
import type { Master } from "../master.js";
import type { Node } from "../node.js";
import { BuiltInAccount } from "../storage-attributes.js";
import type { NewNode } from "../tree.js";

/** Undefined removes. A node that `isNew` does not have the attributes yet, and its maker needs no `write` on it. */
export function requireAttributeRights(
  { access, attributes, versions }: Master,
  actor: Actor,
  node: Node,
  changes: ReadonlyMap<ByteString, Yson | undefined>,
  isNew = false,
): void {
  for (const [name, given] of changes) {
    const value = given === undefined ? undefined : bare(given);
    const { permission = "write", authorize } = attributes.definition(node.type, name) ?? {};
    if (!isNew || permission === "administer") access.require(actor, permission, node);
    authorize?.(actor, node, value);
    if (name === "account")
      access.requireAccount(actor, typeof value === "string" ? value : BuiltInAccount.System);
    if (name === "parent_name" && node.type === "account") {
      const parent = access.acls.account(String(value)) ?? versions.nodes.get(node.parent ?? "");
      if (parent) access.require(actor, "write", parent);
    }
    // An expiry is a removal for later.
    if (!isNew && value !== undefined && EXPIRATION_ATTRIBUTES.some((each) => each === name))
      access.requireRemovable(actor, node);
  }
}

/** `given` are the attributes that the user chose. The rules among them count only once the node is made. */
export function requireNewRights(
  master: Master,
  actor: Actor,
  parent: Node,
  { type, attributes, content }: NewNode,
  given: ReadonlyMap<ByteString, Yson>,
): void {
  const { access } = master;
  if (access.isSuperuser(actor.user)) return;
  const parentAccount =
    type === "account" ? access.acls.account(String(attributes.get("parent_name"))) : undefined;
  access.require(actor, "modify_children", parentAccount ?? parent);
  access.requireAccount(actor, String(attributes.get("account") ?? BuiltInAccount.System));
  if (content.data?.dynamic) master.liveTables.requireBundle(actor, { attributes, content });
  const unborn = {
    ...parent,
    id: NULL_GUID,
    type,
    parent: parent.id,
    key: "",
    attributes: mapOf({ owner: actor.user }),
    content,
  };
  const chosen = new Map(
    [...given].filter(([name, value]) => name !== "owner" || bare(value) !== actor.user),
  );
  requireAttributeRights(master, actor, unborn, chosen, true);
}
