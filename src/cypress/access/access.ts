import { type ByteString, quote } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import type { Actor } from "../creating.js";
import type { Node } from "../node.js";
import type { Permission } from "./acl.js";

/** Decides who may do what. */
export class Access {
  isSuperuser(user: ByteString): boolean {
    return user === "root";
  }

  /** `deed` ends the sentence "only a superuser may ...". */
  requireSuperuser(user: ByteString, deed: string): void {
    if (this.isSuperuser(user)) return;
    throw new YtError(
      Code.AuthorizationError,
      `Access denied for user ${quote(user)}: only a superuser may ${deed}`,
    );
  }

  require({ user }: Actor, permission: Permission, node: Node): void {
    this.requireSuperuser(user, `${permission} ${node.id}`);
  }

  /**
   * Requires `read` on a table and on the columns `wanted`, or on all of them. With `omits` a column that the user
   * may not read is no error. Returns the names of such columns.
   */
  requireColumns(actor: Actor, table: Node, _wanted?: readonly ByteString[], _omits = false): ByteString[] {
    this.require(actor, "read", table);
    return [];
  }
}
