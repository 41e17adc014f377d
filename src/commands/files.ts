import { createHash, type Hash } from "node:crypto";
import { toText } from "../base/bytes.js";
import { Code, failure, hasCode } from "../base/errors.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import { copy } from "../cypress/copying.js";
import { EXCLUSIVE } from "../cypress/locks.js";
import type { Node } from "../cypress/node.js";
import { resolveTyped } from "../cypress/resolve.js";
import { storageOf, storageOverrides, storagePathAttributes } from "../cypress/storage-attributes.js";
import { dataOf, revisionOf } from "../cypress/system-attributes.js";
import { setAttribute } from "../cypress/writing.js";
import { childPath, parsePath, type YPath } from "../ypath/path.js";
import { rangeAttributes, rangesOf } from "../ypath/ranges.js";
import { pathWith, ypath } from "../ypath/rich-path.js";
import { mapOf, uint64 } from "../yson/node.js";
import { flag, hint, integer, optional, shape, withDefault } from "../yson/shape.js";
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

/** The hash of an appended file covers what was there before, and a hash's state cannot be stored. */
function chunksToRehash({ master }: Context, file: Node, path: YPath): ChunkRef[] {
  const { lists, md5: known } = dataOf(file);
  if (lists.length > 0 && known === undefined) {
    throw failure(`Cannot append to ${toText(path.text)} with "compute_md5": it was written without`);
  }
  return master.chunkLists.chunks(lists);
}

function pathInCache(cache: YPath, hash: string): YPath {
  return parsePath(childPath(childPath(cache.text, hash.slice(-2)), hash));
}

export const fileCommands = [
  defineCommand({
    name: "write_file",
    kind: "upload",
    input: "binary",
    params: {
      path: pathWith({ append: flag, ...storagePathAttributes }),
      compute_md5: flag,
      file_writer: hint,
    },
    noResult: true,
    async run({ path: rich, compute_md5 }, context, transfer) {
      const { master, workers } = context;
      const { tree, chunkLists } = master;
      const { path, append } = rich;
      const hash = compute_md5 ? createHash("md5") : undefined;
      const isShared = append && !hash;
      await upload(context, transfer, path, {
        begin(tx) {
          const file = resolveTyped(master, tx, path, "file");
          master.locks.takeImplicit(tx, file.id, isShared ? { mode: "shared" } : EXCLUSIVE);
          for (const [name, value] of storageOverrides(rich)) setAttribute(master, tx, file, name, value);
          const earlier = append && hash ? chunksToRehash(context, file, path) : [];
          return { file, earlier, storage: storageOf(master, tx, tree.node(tx, file.id)) };
        },
        async write({ earlier, storage }, signal) {
          if (earlier.length > 0) {
            const whole = { path: path.text, chunks: earlier, start: 0, end: Number.MAX_SAFE_INTEGER };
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
        finish(tx, { file }, chunks) {
          if (isShared) tree.append(tx, file, chunkLists.join([], chunks));
          else {
            const lists = chunkLists.join(append ? dataOf(file).lists : [], chunks);
            tree.setContent(tx, file, { data: { lists, md5: hash?.digest("hex") } });
          }
        },
      });
      return undefined;
    },
  }),

  defineCommand({
    name: "read_file",
    kind: "download",
    output: "binary",
    params: {
      path: pathWith(rangeAttributes),
      offset: withDefault(integer(0), 0),
      length: optional(integer(0)),
      file_reader: hint,
    },
    async run({ path: rich, offset, length = Number.POSITIVE_INFINITY }, { master, workers, tx }, transfer) {
      const file = resolveTyped(master, tx, rich.path, "file");
      const ranges = rangesOf(rich);
      const limits = ranges.flatMap(({ lower, upper }) => [lower, upper]);
      if (ranges.length !== 1 || limits.some(({ key, rowIndex }) => (key ?? rowIndex) !== undefined)) {
        throw failure(`${toText(rich.path.text)} is a file, and takes one range with "offset" limits`);
      }
      const start = Math.max(0, limits[0].offset ?? 0) + offset;
      const end = Math.min(start + length, limits[1].offset ?? Number.POSITIVE_INFINITY);
      const chunks = master.chunkLists.chunks(dataOf(file).lists);
      transfer.setResponseParameters(mapOf({ id: file.id, revision: uint64(revisionOf(file)) }));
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
    kind: "read",
    params: { md5, cache_path: ypath },
    run({ md5: hash, cache_path }, { master, tx }) {
      const path = pathInCache(cache_path, hash);
      try {
        return dataOf(resolveTyped(master, tx, path, "file")).md5 === hash ? path.text : "";
      } catch (error) {
        if (hasCode(error, Code.ResolveError)) return "";
        throw error;
      }
    },
  }),

  defineCommand({
    name: "put_file_to_cache",
    kind: "mutation",
    params: { path: ypath, md5, cache_path: ypath },
    run({ path, md5: hash, cache_path }, context) {
      const { master, tx } = context;
      const actual = dataOf(resolveTyped(master, tx, path, "file")).md5;
      if (actual !== hash) {
        const found = actual ? `has MD5 ${actual}` : 'was written without "compute_md5"';
        throw failure(`Cannot cache ${toText(path.text)} under MD5 ${hash}: it ${found}`);
      }
      const cached = pathInCache(cache_path, hash);
      copy(master, context, path, cached, { recursive: true, force: true });
      return cached.text;
    },
  }),
];
