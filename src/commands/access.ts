import { type ByteString, toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { acl, permissionName, type Verdict } from "../cypress/access/acl.js";
import type { PlacedEntry } from "../cypress/access/node-acls.js";
import { OWNER } from "../cypress/access/subjects.js";
import type { Master } from "../cypress/master.js";
import { resolveNode } from "../cypress/resolve.js";
import { ypath } from "../ypath/rich-path.js";
import { mapOf, type YsonMap } from "../yson/node.js";
import { flag, listOf, optional, refused, string } from "../yson/shape.js";
import { type Command, defineCommand } from "./command.js";

function verdictToYson({ access, tree }: Master, { allowed, entry, subject }: Verdict): YsonMap {
  const holder = (entry as PlacedEntry | undefined)?.holder;
  return mapOf({
    action: allowed ? "allow" : "deny",
    object_id: holder?.id,
    object_name: holder && `node ${tree.pathOf(undefined, holder.id)}`,
    subject_id: subject && access.subjects.find(subject)?.id,
    subject_name: subject,
  });
}

function membership(name: string, change: "addMember" | "removeMember"): Command {
  return defineCommand({
    name,
    permission: ["write"],
    kind: "mutation",
    params: { group: string, member: string },
    noResult: true,
    run({ group, member }, { master: { access }, user }) {
      access.require({ tx: undefined, user }, "write", access.subjects.get(group, "group"));
      if (access.subjects.isAmongSuperusers(group))
        access.requireSuperuser(user, "change who the superusers are");
      access.subjects[change](group, member);
      return undefined;
    },
  });
}

export const accessCommands: Command[] = [
  membership("add_member", "addMember"),
  membership("remove_member", "removeMember"),

  defineCommand({
    name: "check_permission",
    permission: ["read"],
    kind: "read",
    params: {
      user: string,
      path: ypath,
      permission: permissionName,
      columns: optional(listOf(string)),
      vital: refused(),
    },
    run({ user, path, permission, columns }, context) {
      const { master } = context;
      const { access } = master;
      const node = resolveNode(master, context.tx, path);
      if (user !== context.user) access.require(context, "read", node);
      access.subjects.get(user, "user");
      if (columns && (permission !== "read" || node.type !== "table"))
        throw failure(
          `"columns" goes only with the permission "read" on a table, not with ${toText(path.text)}`,
        );
      const judge = (column?: ByteString): YsonMap =>
        verdictToYson(master, access.check(user, permission, node, column));
      return columns ? judge().set("columns", columns.map(judge)) : judge();
    },
  }),

  defineCommand({
    name: "check_permission_by_acl",
    permission: "any_user",
    kind: "read",
    params: { user: optional(string), permission: permissionName, acl, ignore_missing_subjects: flag },
    run(params, { master, user: caller }) {
      const { access } = master;
      const user = access.subjects.get(params.user ?? caller, "user").key;
      const named = new Set(params.acl.flatMap(({ subjects }) => subjects));
      const missing = [...named].filter((name) => name !== OWNER && !access.subjects.find(name));
      if (missing.length > 0 && !params.ignore_missing_subjects) access.subjects.get(missing[0]);
      return verdictToYson(master, access.judge(user, params.permission, params.acl)).set(
        "missing_subjects",
        missing,
      );
    },
  }),
];
