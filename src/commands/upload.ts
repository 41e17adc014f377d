import { toText } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import type { ChunkRef } from "../chunks/chunk-ref.js";
import { checkPrerequisites } from "../cypress/prerequisites.js";
import type { Transaction } from "../cypress/transactions.js";
import type { YPath } from "../ypath/path.js";
import { mapOf } from "../yson/node.js";
import type { Context, Transfer } from "./command.js";

export interface UploadSteps<Plan> {
  /** Takes the lock. */
  begin(tx: Transaction): Plan;
  write(plan: Plan, signal: AbortSignal): Promise<ChunkRef[]>;
  finish(tx: Transaction, plan: Plan, chunks: ChunkRef[]): void;
}

/** Writes under a nested transaction, so that the node changes at one stroke when all data is durable, or never. */
export async function upload<Plan>(
  context: Context,
  transfer: Transfer,
  path: YPath,
  steps: UploadSteps<Plan>,
): Promise<void> {
  const { state, transactions, collector } = context.master;
  const { tx, plan } = state.mutate(() => {
    const attributes = mapOf({ title: `Upload to ${path.text}` });
    const started = transactions.start(context.tx, { owner: context.user, attributes, transient: true });
    return { tx: started, plan: steps.begin(started) };
  });
  const stop = new AbortController();
  const ended = (): YtError =>
    new YtError(
      Code.NoSuchTransaction,
      `The transaction ended or expired during the upload to ${toText(path.text)}`,
    );
  const unwatch = transactions.watch(tx.id, () => stop.abort(ended()));
  transfer.signal.addEventListener("abort", () => stop.abort(transfer.signal.reason));
  try {
    transfer.signal.throwIfAborted();
    const chunks = await steps.write(plan, stop.signal);
    unwatch();
    await collector.holding(chunks, () =>
      state.mutate(() => {
        if (!transactions.records.get(tx.id)) throw ended();
        checkPrerequisites(context.master, context.prerequisites);
        steps.finish(tx, plan, chunks);
        transactions.commit(tx.id);
      }),
    );
  } finally {
    unwatch();
    if (!state.isStopped) state.mutate(() => transactions.abort(tx.id));
  }
}
