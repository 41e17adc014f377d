import { type ByteString, toText } from "../base/bytes.js";
import { Code, hasCode, YtError } from "../base/errors.js";
import { type Guid, NULL_GUID } from "../base/guid.js";
import type { YPath } from "../ypath/path.js";
import { ypath } from "../ypath/rich-path.js";
import { bigInteger, guid, listOf, struct, type ValuesOf, withDefault } from "../yson/shape.js";
import { ROOT_USER } from "./access/subjects.js";
import type { Master } from "./master.js";
import { resolve } from "./resolve.js";
import { revisionOf } from "./system-attributes.js";
import type { Transaction } from "./transactions.js";

export const prerequisiteParams = {
  prerequisite_transaction_ids: withDefault<Guid[], Guid[]>(listOf(guid), []),
  prerequisite_revisions: withDefault(
    listOf(struct({ path: ypath, revision: bigInteger, transaction_id: withDefault(guid, NULL_GUID) })),
    [],
  ),
};

export type Prerequisites = ValuesOf<typeof prerequisiteParams>;

function failed(problem: string): YtError {
  return new YtError(Code.PrerequisiteCheckFailed, `Prerequisite check failed: ${problem}`);
}

function liveTransaction({ transactions }: Master, id: Guid): Transaction {
  const tx = transactions.records.get(id);
  if (!tx) throw failed(`transaction ${id} is missing`);
  return tx;
}

function revisionAt(master: Master, user: ByteString, txId: Guid, path: YPath): number | undefined {
  const tx =
    txId === NULL_GUID ? undefined : master.access.transaction(user, liveTransaction(master, txId).id);
  try {
    const { node, rest } = resolve(master, tx, path);
    if (rest.length > 0) return undefined;
    master.access.require({ tx, user }, "read", node);
    return revisionOf(node);
  } catch (error) {
    if (hasCode(error, Code.ResolveError)) return undefined;
    throw error;
  }
}

/** A revision is that of the committed node, unless it names a transaction to look from. */
export function checkPrerequisites(
  master: Master,
  prerequisites: Prerequisites,
  user: ByteString = ROOT_USER,
): void {
  for (const id of prerequisites.prerequisite_transaction_ids) liveTransaction(master, id);
  for (const { path, revision, transaction_id } of prerequisites.prerequisite_revisions) {
    const found = revisionAt(master, user, transaction_id, path);
    if (found === undefined) throw failed(`there is no node ${toText(path.text)}`);
    if (BigInt(found) !== revision)
      throw failed(`node ${toText(path.text)} has revision ${found}, not ${revision}`);
  }
}
