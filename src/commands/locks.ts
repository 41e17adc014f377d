import { failure } from "../base/errors.js";
import { resolveNode } from "../cypress/resolve.js";
import { revisionOf } from "../cypress/system-attributes.js";
import { ypath } from "../ypath/rich-path.js";
import { mapOf, uint64 } from "../yson/node.js";
import { flag, oneOf, optional, string, withDefault } from "../yson/shape.js";
import { defineCommand } from "./command.js";

export const lockCommands = [
  defineCommand({
    name: "lock",
    permission: ["read", "write"],
    kind: "mutation",
    params: {
      path: ypath,
      mode: withDefault(oneOf("snapshot", "shared", "exclusive"), "exclusive"),
      child_key: optional(string),
      attribute_key: optional(string),
      waitable: flag,
    },
    run(
      { path, mode, child_key: childKey, attribute_key: attributeKey, waitable },
      { master, tx, user, version },
    ) {
      if (!tx) throw failure("A lock can be taken only under a transaction");
      const keyCount = [childKey, attributeKey].filter((key) => key !== undefined).length;
      if (keyCount > (mode === "shared" ? 1 : 0)) {
        throw failure('Only a "shared" lock takes a key, and only one of "child_key" and "attribute_key"');
      }
      const node = resolveNode(master, tx, path);
      master.access.require(
        { tx, user },
        mode === "snapshot" ? "read" : childKey === undefined ? "write" : "modify_children",
        node,
      );
      const { id } = master.locks.take(tx, node.id, { mode, childKey, attributeKey }, waitable);
      return version === 3
        ? id
        : mapOf({ lock_id: id, node_id: node.id, revision: uint64(revisionOf(node)) });
    },
  }),

  defineCommand({
    name: "unlock",
    permission: ["write"],
    kind: "mutation",
    params: { path: ypath },
    noResult: true,
    run({ path }, { master, tx }) {
      if (!tx) throw failure("A node can be unlocked only under a transaction");
      master.locks.unlock(tx, resolveNode(master, tx, path).id);
      return undefined;
    },
  }),
];
