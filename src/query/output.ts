// Where the rows of a query go, whatever its engine.
import { viewOf } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { KEY_BYTES_MAX, MiB, ROW_BYTES_MAX } from "../base/limits.js";
import { BLOCK_BYTES, CHUNK_BYTES } from "../chunks/chunk-writer.js";
import { intermediateStorage } from "../cypress/storage-attributes.js";
import type { Transaction } from "../cypress/transactions.js";
import { rowEnd } from "../rows/layout.js";
import type { TableSchema } from "../schema/table-schema.js";
import { mapOf } from "../yson/node.js";
import type { QueryRun } from "./run.js";

/** Each piece is whole rows, whose column ids are positions in the schema. */
export type RowWriter = (schema: TableSchema, pieces: AsyncIterable<Uint8Array>) => Promise<void>;

/** Results cost their user no quota, so they are bounded. CREATE TABLE is for more. */
const RESULT_BYTES_MAX = 256 * MiB;

/** Runs `use` under a transaction that is aborted afterwards, unless `use` has called `commit` in a mutation. */
export async function withTransaction<T>(
  run: QueryRun,
  use: (tx: Transaction, commit: () => void) => Promise<T>,
): Promise<T> {
  const { state, transactions } = run.services.master;
  const { tx: parent, user } = run.actor;
  const attributes = mapOf({ title: `Query ${run.id}` });
  const tx = state.mutate(() =>
    transactions.start(parent && transactions.get(parent.id), { owner: user, attributes, transient: true }),
  );
  const unwatch = transactions.watch(tx.id, () =>
    run.stop(new YtError(Code.NoSuchTransaction, "The transaction of the query ended or expired")),
  );
  try {
    return await use(tx, () => {
      unwatch();
      transactions.commit(tx.id);
    });
  } finally {
    unwatch();
    if (!state.isStopped) state.mutate(() => transactions.abort(tx.id));
  }
}

/** Completes the query with these rows as its result, or with as many of them as the limits allow. */
export async function writeResult(
  run: QueryRun,
  schema: TableSchema,
  pieces: AsyncIterable<Uint8Array>,
): Promise<void> {
  const { master, workers } = run.services;
  let isTruncated = false;
  async function* limited(): AsyncGenerator<Uint8Array> {
    let [rowsLeft, bytesLeft] = [run.rowLimit, RESULT_BYTES_MAX];
    for await (const piece of pieces) {
      const view = viewOf(piece);
      let end = 0;
      for (; end < piece.length && end < bytesLeft && rowsLeft > 0; rowsLeft--) end = rowEnd(view, end);
      bytesLeft -= end;
      yield piece.subarray(0, end);
      if (end === piece.length) continue;
      isTruncated = true;
      return;
    }
  }
  const target = {
    path: "The result",
    schema,
    storage: { ...intermediateStorage(master), durable: true },
    rowWeightMax: ROW_BYTES_MAX,
    keyWeightMax: KEY_BYTES_MAX,
    blockBytes: BLOCK_BYTES,
    chunkBytes: CHUNK_BYTES,
  };
  const chunks = await workers.call("writeQueryRows", target, { input: limited(), signal: run.signal });
  await master.collector.holding(chunks, () => run.complete({ result: { schema, chunks, isTruncated } }));
}
