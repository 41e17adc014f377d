// Bounds the memory of all large requests for rows together. A short body can stand for many long rows, so the workers
// that decode them do the counting, in cells that they share.
import { setTimeout as sleep } from "node:timers/promises";
import { YtError } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import { PATIENCE_MS, TRANSACTION_BYTES_MAX, WRITES_DISABLED } from "./requests.js";

const POLL_MS = 10;
/** The cells of `shared`. One request at a time may pass the limit, or all could wait for each other. */
const TOTAL_KIB = 0;
const OVERDRAWN_BY = 1;

/** One request's claim. It can be sent to a worker. */
export interface Claim {
  id: number;
  limitBytes: number;
  shared: Int32Array;
  ownKib: Int32Array;
}

function sharedCells(count: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(count * Int32Array.BYTES_PER_ELEMENT));
}

export class RequestMemory {
  private readonly shared = sharedCells(2);
  private lastId = 0;

  constructor(private readonly limitBytes: number) {}

  /** What is claimed is given back when `use` has settled. */
  async claiming<T>(use: (claim: Claim) => Promise<T>): Promise<T> {
    const { shared, limitBytes } = this;
    this.lastId = (this.lastId % 2 ** 30) + 1;
    const claim = { id: this.lastId, limitBytes, shared, ownKib: sharedCells(1) };
    try {
      return await use(claim);
    } finally {
      Atomics.sub(shared, TOTAL_KIB, Atomics.load(claim.ownKib, 0));
      Atomics.compareExchange(shared, OVERDRAWN_BY, claim.id, 0);
    }
  }
}

/** Raises a claim to `bytes`, and resolves when its request may go on. */
export async function raiseClaim(claim: Claim, bytes: number, signal: AbortSignal): Promise<void> {
  const { id, limitBytes, shared, ownKib } = claim;
  const kib = Math.ceil(Math.min(bytes, TRANSACTION_BYTES_MAX) / KiB);
  Atomics.add(shared, TOTAL_KIB, kib - Atomics.exchange(ownKib, 0, kib));
  const deadline = performance.now() + PATIENCE_MS;
  while (Atomics.load(shared, TOTAL_KIB) * KiB > limitBytes) {
    const overdrawnBy = Atomics.compareExchange(shared, OVERDRAWN_BY, 0, id);
    if (overdrawnBy === 0 || overdrawnBy === id) return;
    if (performance.now() > deadline) {
      const message = `large requests for rows hold the ${limitBytes} bytes that the server's memory allows them; send fewer at once`;
      throw new YtError(WRITES_DISABLED, message);
    }
    await sleep(POLL_MS);
    signal.throwIfAborted();
  }
}
