import type { RowRun } from "../../rows/layout.js";
import type { Fragment } from "./fragment.js";

/** Runs a fragment over the rows of one tablet, which come in key order. */
export class FragmentRunner {
  /** `send` owns each block of whole rows that it gets, and resolves when it can take more. */
  constructor(
    readonly fragment: Fragment,
    private readonly send: (block: Uint8Array) => Promise<void>,
    private readonly signal: AbortSignal,
  ) {}

  /** Borrows the run until it resolves. False: the fragment needs no more rows. */
  async accept(run: RowRun): Promise<boolean> {
    this.signal.throwIfAborted();
    await this.send(new Uint8Array(run.bytes.subarray(run.start, run.end)));
    return true;
  }

  /** Sends what is left. */
  async finish(): Promise<void> {}
}
