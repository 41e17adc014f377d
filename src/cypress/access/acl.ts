// Access control lists: their form, and what a list of entries decides.
import type { ByteString } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { mapOf, type Yson } from "../../yson/node.js";
import {
  listOf,
  map,
  oneOf,
  optional,
  readFields,
  refused,
  type Shape,
  string,
  unrecognized,
  withDefault,
} from "../../yson/shape.js";
import { ysonText } from "../../yson/tree.js";

export const PERMISSIONS = [
  "read",
  "write",
  "use",
  "administer",
  "create",
  "remove",
  "mount",
  "manage",
  "modify_children",
  "full_read",
] as const;

export type Permission = (typeof PERMISSIONS)[number];

export const permissionName: Shape<Permission> = oneOf(...PERMISSIONS);

/** The depths below its node at which an entry counts. */
const REACH = {
  object_only: (depth: number) => depth === 0,
  object_and_descendants: () => true,
  descendants_only: (depth: number) => depth > 0,
  immediate_descendants_only: (depth: number) => depth === 1,
};

export type InheritanceMode = keyof typeof REACH;

export interface AclEntry {
  action: "allow" | "deny";
  subjects: ByteString[];
  permissions: Permission[];
  mode: InheritanceMode;
  /** Such an entry says nothing about the table itself. */
  columns?: ByteString[];
}

const entryFields = {
  action: oneOf("allow", "deny"),
  subjects: listOf(string),
  permissions: listOf(permissionName),
  inheritance_mode: withDefault(
    oneOf(...(Object.keys(REACH) as InheritanceMode[])),
    "object_and_descendants",
  ),
  columns: optional(listOf(string)),
  subject_tag_filter: refused(""),
  row_access_predicate: refused(),
  vital: refused(),
};

const aclEntry: Shape<AclEntry> = {
  description: "a map with action, subjects and permissions",
  read(node) {
    const given = map.read(node);
    // A misspelt "columns" would open the whole table.
    const [unknown] = unrecognized(entryFields, given).keys();
    if (unknown !== undefined) throw failure(`unknown field ${ysonText(unknown)}`);
    const { action, subjects, permissions, inheritance_mode, columns } = readFields(
      entryFields,
      given,
      "field",
    );
    if (columns && (permissions.length !== 1 || permissions[0] !== "read"))
      throw failure('an entry with "columns" can have the permission "read" alone');
    return { action, subjects, permissions, mode: inheritance_mode, columns };
  },
};

export const acl: Shape<AclEntry[]> = listOf(aclEntry);

export function aclToYson(entries: readonly AclEntry[]): Yson {
  return entries.map(({ action, subjects, permissions, mode, columns }) =>
    mapOf({ action, subjects, permissions, inheritance_mode: mode, columns }),
  );
}

export function allow(
  subject: ByteString,
  permissions: Permission[],
  mode: InheritanceMode = "object_and_descendants",
): AclEntry {
  return { action: "allow", subjects: [subject], permissions, mode };
}

export function reaches({ mode }: AclEntry, depth: number): boolean {
  return REACH[mode](depth);
}

/** What an entry `depth` levels up means for a node and all below it, as an entry of that node. */
export function seenFrom(entry: AclEntry, depth: number): AclEntry | undefined {
  if (depth === 0) return entry;
  if (!reaches(entry, depth)) return undefined;
  return { ...entry, mode: reaches(entry, depth + 1) ? "object_and_descendants" : "object_only" };
}

/** A permission to the left is also given, or denied, by the one to the right. */
const WIDER: Partial<Record<Permission, Permission>> = { modify_children: "write" };

function concerns({ action, permissions }: AclEntry, permission: Permission): boolean {
  if (permissions.includes(WIDER[permission] ?? permission) || permissions.includes(permission)) return true;
  return permission === "read" && action === "allow" && permissions.includes("full_read");
}

export interface Verdict<E extends AclEntry = AclEntry> {
  allowed: boolean;
  /** Missing if no entry applies, or none was needed. */
  entry?: E;
  subject?: ByteString;
}

/** Allowed if some entry allows it, and none denies it. With `column`, only the entries for that column count. */
export function decide<E extends AclEntry>(
  entries: readonly E[],
  isSubject: (name: ByteString) => boolean,
  permission: Permission,
  column?: ByteString,
): Verdict<E> {
  let verdict: Verdict<E> = { allowed: false };
  for (const entry of entries) {
    const applies = column === undefined ? !entry.columns : entry.columns?.includes(column);
    const subject = applies && concerns(entry, permission) ? entry.subjects.find(isSubject) : undefined;
    if (subject === undefined) continue;
    if (entry.action === "deny") return { allowed: false, entry, subject };
    if (!verdict.allowed) verdict = { allowed: true, entry, subject };
  }
  return verdict;
}
