import { sum } from "../base/collections.js";
import { YtError } from "../base/errors.js";
import type { Records, StateMachine } from "../cypress/state-machine.js";
import { AuthCode } from "./errors.js";

const WINDOW_MS = 15 * 60_000;
/** The lower limit is by address, so that one stranger cannot lock a user out. */
const FAILURES_PER_SOURCE_MAX = 5;
const FAILURES_MAX = 50;

interface Failures {
  expiresAt: number;
  bySource: Map<string, number>;
}

/** Counts wrong passwords by user. The counts are stored, so neither a restart nor a new leader gives more tries. */
export class Attempts {
  readonly records: Records<Failures>;

  constructor(private readonly state: StateMachine) {
    this.records = state.define<Failures>("login_failure");
  }

  /** Throws if `source` may not try a password for `key` now. */
  admit(key: string, source: string): void {
    const failures = this.current(key);
    if (!failures) return;
    const { bySource, expiresAt } = failures;
    const total = sum(bySource.values(), (count) => count);
    if ((bySource.get(source) ?? 0) < FAILURES_PER_SOURCE_MAX && total < FAILURES_MAX) return;
    const seconds = Math.ceil((expiresAt - Date.now()) / 1000);
    throw new YtError(
      AuthCode.TooManyAttempts,
      `Too many wrong passwords; try again in ${Math.ceil(seconds / 60)} min`,
      { retry_after: seconds },
    );
  }

  note(key: string, source: string, wasRight: boolean): void {
    const failures = this.current(key);
    if (wasRight && !failures?.bySource.has(source)) return;
    const bySource = new Map(failures?.bySource);
    if (wasRight) bySource.delete(source);
    else bySource.set(source, (bySource.get(source) ?? 0) + 1);
    const expiresAt = failures?.expiresAt ?? Date.now() + WINDOW_MS;
    this.state.mutate(() => this.records.set(key, bySource.size > 0 ? { expiresAt, bySource } : undefined));
  }

  private current(key: string): Failures | undefined {
    const failures = this.records.get(key);
    return failures && failures.expiresAt > Date.now() ? failures : undefined;
  }
}
