import { createHash, type Hash } from "node:crypto";
import { toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import { EXCLUSIVE } from "../cypress/locks.js";
import type { Node } from "../cypress/node.js";
import { resolveTyped } from "../cypress/resolve.js";
import { storageOf, storageOverrides, storagePathAttributes } from "../cypress/storage-attributes.js";
import { dataOf, md5Of, revisionOf } from "../cypress/system-attributes.js";
import { setAttribute } from "../cypress/writing.js";
import type { YPath } from "../ypath/path.js";
import { rangeAttributes, rangesOf } from "../ypath/ranges.js";
import { pathWith } from "../ypath/rich-path.js";
import { mapOf, uint64 } from "../yson/node.js";
import { flag, hint, integer, optional, refused, string, withDefault } from "../yson/shape.js";
import { type Context, defineCommand } from "./command.js";
import { upload } from "./upload.js";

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
            givesInput: true,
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
];
