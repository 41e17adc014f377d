import { createHash, type Hash } from "node:crypto";
import { toText } from "../base/bytes.js";
import { Code, failure, hasCode } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import { copy } from "../cypress/copying.js";
import { EXCLUSIVE } from "../cypress/locks.js";
import type { Node } from "../cypress/node.js";
import { resolveNode, resolveTyped } from "../cypress/resolve.js";
import { storageOf, storageOverrides, storagePathAttributes } from "../cypress/storage-attributes.js";
import { dataOf, md5Of, revisionOf } from "../cypress/system-attributes.js";
import { setAttribute } from "../cypress/writing.js";
import { childPath, parsePath, type YPath } from "../ypath/path.js";
import { rangeAttributes, rangesOf } from "../ypath/ranges.js";
import { pathWith, ypath } from "../ypath/rich-path.js";
import { mapOf, uint64 } from "../yson/node.js";
import { flag, hint, integer, optional, refused, shape, string, withDefault } from "../yson/shape.js";
import { type Context, defineCommand } from "./command.js";
import { upload } from "./upload.js";

const md5 = shape("32 hexadecimal digits", (node) =>
  typeof node === "string" && /^[\da-f]{32}$/i.test(node) ? node.toLowerCase() : undefined,
);

async function* hashing(input: AsyncIterable<Uint8Array>, hash: Hash): AsyncGenerator<Uint8Array> {
  for await (const piece of input) {
    hash.update(piece);
    yield piece;
  }
}

const HASH_STATES_MAX = 256;

/**
 * The hash of an appended file covers what was there before. A hash's state cannot be stored, so the last
 * ones are kept here by chunk list; without them a file written in pieces would be read again for each.
 */
const hashStates = new Map<string, Hash>();

function keepHashState(lists: Guid[], hash: Hash): void {
  hashStates.set(lists.join(), hash.copy());
  const [oldest] = hashStates.keys();
  if (hashStates.size > HASH_STATES_MAX) hashStates.delete(oldest);
}

/** A hash to go on with, and the chunks that it has yet to cover. */
function resumeHash({ master }: Context, file: Node, path: YPath): { hash: Hash; unhashed: ChunkRef[] } {
  if (md5Of(file) === undefined) {
    throw failure(`Cannot append to ${toText(path.text)} with "compute_md5": it was written without`);
  }
  const { lists } = dataOf(file);
  const kept = hashStates.get(lists.join());
  return kept
    ? { hash: kept.copy(), unhashed: [] }
    : { hash: createHash("md5"), unhashed: master.chunkLists.chunks(lists) };
}

function pathInCache(cache: YPath, hash: string): YPath {
  return parsePath(childPath(childPath(cache.text, hash.slice(-2)), hash));
}

export const fileCommands = [
  defineCommand({
    name: "write_file",
    permission: ["write"],
    kind: "upload",
    input: "binary",
    params: {
      path: pathWith({ append: flag, ...storagePathAttributes, ranges: refused() }),
      compute_md5: flag,
      file_writer: hint,
    },
    noResult: true,
    async run({ path: rich, compute_md5 }, context, transfer) {
      const { master, workers } = context;
      const { tree, chunkLists } = master;
      const { path, append } = rich;
      const isShared = append && !compute_md5;
      await upload(context, transfer, path, {
        begin(tx) {
          const file = resolveTyped(master, tx, path, "file");
          master.access.require({ tx, user: context.user }, "write", file);
          master.locks.takeImplicit(tx, file.id, isShared ? { mode: "shared" } : EXCLUSIVE);
          for (const [name, value] of storageOverrides(rich)) setAttribute(master, tx, file, name, value);
          const { hash, unhashed } =
            append && compute_md5
              ? resumeHash(context, file, path)
              : { hash: compute_md5 ? createHash("md5") : undefined, unhashed: [] };
          return { file, hash, unhashed, storage: storageOf(master, tx, tree.node(tx, file.id)) };
        },
        async write({ hash, unhashed, storage }, signal) {
          if (unhashed.length > 0) {
            const whole = { path: path.text, chunks: unhashed, start: 0, end: Number.MAX_SAFE_INTEGER };
            await workers.call("readFile", whole, {
              output: async (bytes) => void hash?.update(bytes),
              signal,
            });
          }
          return workers.call("writeFile", storage, {
            input: hash ? hashing(transfer.input, hash) : transfer.input,
            signal,
          });
        },
        finish(tx, { file, hash }, chunks) {
          if (isShared) tree.append(tx, file, chunkLists.join([], chunks));
          else {
            const lists = chunkLists.join(append ? dataOf(file).lists : [], chunks);
            if (hash) keepHashState(lists, hash);
            tree.setContent(tx, file, { data: { lists, md5: hash?.digest("hex") } });
          }
        },
      });
      return undefined;
    },
  }),

  defineCommand({
    name: "read_file",
    permission: ["read"],
    kind: "download",
    output: "binary",
    params: {
      path: pathWith(rangeAttributes),
      offset: withDefault(integer(0), 0),
      length: optional(integer(0)),
      etag: optional(string),
      file_reader: hint,
    },
    async run(
      { path: rich, offset, etag, length = Number.POSITIVE_INFINITY },
      { master, workers, tx, user },
      transfer,
    ) {
      const file = resolveTyped(master, tx, rich.path, "file");
      master.access.require({ tx, user }, "read", file);
      const ranges = rangesOf(rich);
      const limits = ranges.flatMap(({ lower, upper }) => [lower, upper]);
      if (ranges.length !== 1 || limits.some(({ key, rowIndex }) => (key ?? rowIndex) !== undefined)) {
        throw failure(`${toText(rich.path.text)} is a file, and takes one range with "offset" limits`);
      }
      const start = Math.max(0, limits[0].offset ?? 0) + offset;
      const end = Math.min(start + length, limits[1].offset ?? Number.POSITIVE_INFINITY);
      const chunks = master.chunkLists.chunks(dataOf(file).lists);
      transfer.setResponseParameters(mapOf({ id: file.id, revision: uint64(revisionOf(file)) }));
      if (etag === `${file.id}:${revisionOf(file)}` || etag === String(revisionOf(file))) return undefined;
      await master.collector.holding(chunks, async () => {
        await master.state.durable();
        const streams = { output: transfer.write, signal: transfer.signal };
        await workers.call("readFile", { path: rich.path.text, chunks, start, end }, streams);
      });
      return undefined;
    },
  }),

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
