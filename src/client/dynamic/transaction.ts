import type { CallOptions, Context } from "../context.js";
import "../disposal.js";
import { Lease, type TransactionOptions } from "../lease.js";
import { retryingConflicts } from "./requests.js";
import { Selector } from "./select.js";

export interface TabletTransactionOptions extends CallOptions {
  /** How long it outlives its last ping. */
  timeoutMs?: number;
}

/** Reads see the tables as they were at its start, without its own writes. Those are applied together, at the commit. */
export class TabletTransaction extends Selector implements AsyncDisposable {
  readonly id: string;
  readonly #lease: Lease;

  constructor(lease: Lease) {
    super(lease.context);
    this.id = lease.id;
    this.#lease = lease;
  }

  /** Fails with an error that `isConflict` if a row that it wrote has been written by another since its start. */
  commit(options?: CallOptions): Promise<void> {
    return this.#lease.commit(options);
  }

  abort(options?: CallOptions): Promise<void> {
    return this.#lease.abort(options);
  }

  /** Aborts it if it is still open. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.#lease.release();
  }
}

/** What else `Lease` is given goes to the server. Sticky: it lives in the proxy that started it. */
function leaseOptions({ timeoutMs, signal }: TabletTransactionOptions): TransactionOptions {
  return Object.assign({ type: "tablet", sticky: true }, { timeoutMs, signal });
}

export async function startTabletTransaction(
  context: Context,
  options: TabletTransactionOptions,
): Promise<TabletTransaction> {
  return new TabletTransaction(await Lease.start(context.under(undefined), leaseOptions(options)));
}

export function inTabletTransaction<T>(
  context: Context,
  work: (transaction: TabletTransaction) => Promise<T>,
  options: TabletTransactionOptions & { attempts?: number },
): Promise<T> {
  return retryingConflicts(
    () =>
      Lease.around(context.under(undefined), leaseOptions(options), (lease) =>
        work(new TabletTransaction(lease)),
      ),
    options,
  );
}
