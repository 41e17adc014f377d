// Clients read under a transaction with a snapshot lock, so a master that cannot write keeps those in memory.
// When it is replaced they are gone, which to their owners is an abort like any other.
import type { YtError } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import type { Master } from "./master.js";
import type { Change } from "./state-machine.js";

/**
 * Nothing is promised by these: kept replies are then all to forgettable changes,
 * and the rest are times of use and sign-ins.
 */
const BOOKKEEPING = new Set(["response/", "usage/", "session/", "login_failure/", "signed_out/"]);

/** Call before the master opens. `refusal` makes the error for any other change. */
export function makeReadOnly(master: Master, refusal: (freesChunks: boolean) => YtError): void {
  const { state, transactions, locks, versions } = master;
  const stored = new Set<Guid>();
  state.afterLoad(async () => {
    for (const { id } of transactions.records.values()) stored.add(id);
  });
  // A stored transaction outlives this master, and would go on without its lock.
  const isPassing = (record: { tx: Guid } | undefined): boolean => !record || !stored.has(record.tx);
  const mayBeForgotten = ({ records, key, before }: Change): boolean => {
    if (records === transactions.records) return !stored.has(key);
    if (records !== locks.records && records !== versions.snapshots) return BOOKKEEPING.has(records.prefix);
    if (records === locks.records && (locks.records.get(key)?.mode ?? "snapshot") !== "snapshot")
      return false;
    return [before, records.get(key)].every((record) => isPassing(record as { tx: Guid } | undefined));
  };
  const dropsList = ({ records, key, before }: Change): boolean =>
    records.prefix === "chunk_list/" && before !== undefined && records.get(key) === undefined;
  state.makeReadOnly((changes) =>
    changes.every(mayBeForgotten) ? undefined : refusal(changes.some(dropsList)),
  );
}
