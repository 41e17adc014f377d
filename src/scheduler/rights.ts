// Who may start, see and steer an operation.
import type { ByteString } from "../base/bytes.js";
import { accessDenied, lenientAcl } from "../cypress/access/access.js";
import { allow } from "../cypress/access/acl.js";
import type { Master } from "../cypress/master.js";
import type { Operation } from "./operation.js";

/** `read` shows its spec, its result and its jobs; `manage` aborts, suspends and changes it. */
export type OperationPermission = "read" | "manage";

export function mayAct(
  { access }: Master,
  user: ByteString,
  permission: OperationPermission,
  operation: Operation,
): boolean {
  if (user === operation.user && access.subjects.existedAt(user, operation.startTime)) return true;
  const { owners, acl } = operation.parameters;
  const entries = [
    ...lenientAcl(acl),
    ...[...owners, "admins"].map((name) => allow(name, ["read", "manage"])),
  ];
  return access.judge(user, permission, entries).allowed;
}

export function requireAct(
  master: Master,
  user: ByteString,
  permission: OperationPermission,
  operation: Operation,
): Operation {
  if (mayAct(master, user, permission, operation)) return operation;
  const reason = `"${permission}" permission for operation ${operation.id} is not allowed by its ACL`;
  throw accessDenied(user, reason, { permission, operation_id: operation.id });
}
