// Files kept under their MD5, so that a client uploads each only once.
import { toText } from "../base/bytes.js";
import { Code, failure, hasCode } from "../base/errors.js";
import { copy } from "../cypress/copying.js";
import { resolveNode, resolveTyped } from "../cypress/resolve.js";
import { md5Of } from "../cypress/system-attributes.js";
import { childPath, parsePath, type YPath } from "../ypath/path.js";
import { ypath } from "../ypath/rich-path.js";
import { flag, shape } from "../yson/shape.js";
import { defineCommand } from "./command.js";

const md5 = shape("32 hexadecimal digits", (node) =>
  typeof node === "string" && /^[\da-f]{32}$/i.test(node) ? node.toLowerCase() : undefined,
);

function pathInCache(cache: YPath, hash: string): YPath {
  return parsePath(childPath(childPath(cache.text, hash.slice(-2)), hash));
}

export const fileCacheCommands = [
  defineCommand({
    name: "get_file_from_cache",
    permission: ["read"],
    kind: "read",
    params: { md5, cache_path: ypath },
    run({ md5: hash, cache_path }, { master, tx, user }) {
      const path = pathInCache(cache_path, hash);
      try {
        const node = resolveNode(master, tx, path);
        master.access.require({ tx, user }, "read", node);
        return node.type === "file" && md5Of(node) === hash ? path.text : "";
      } catch (error) {
        if (hasCode(error, Code.ResolveError)) return "";
        throw error;
      }
    },
  }),

  defineCommand({
    name: "put_file_to_cache",
    permission: ["read", "write"],
    kind: "mutation",
    params: { path: ypath, md5, cache_path: ypath, preserve_expiration_timeout: flag },
    run({ path, md5: hash, cache_path, preserve_expiration_timeout }, context) {
      const { master, tx } = context;
      const file = resolveTyped(master, tx, path, "file");
      master.access.require(context, "read", file);
      const actual = md5Of(file);
      if (actual !== hash) {
        const found = actual ? `has MD5 ${actual}` : 'was written without "compute_md5"';
        throw failure(`Cannot cache ${toText(path.text)} under MD5 ${hash}: it ${found}`);
      }
      const cached = pathInCache(cache_path, hash);
      const preserve = preserve_expiration_timeout ? (["expiration_timeout"] as const) : [];
      copy(master, context, path, cached, { recursive: true, force: true, preserve });
      return cached.text;
    },
  }),
];
