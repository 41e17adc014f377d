// Cuts a query's work into slices, so that it shares its thread and can be stopped.
import { setImmediate } from "node:timers/promises";
import { type Context, createContext, Script } from "node:vm";
import { failure, systemCode } from "../../../base/errors.js";

const SLICE_MS = 10;
/** Reading the clock costs as much as a plain row. */
const CHEAP_STEPS_PER_CHECK = 64;

/** Where a loop's results go. */
export interface Outlet {
  readonly isFull: boolean;
  /** False: it needs no more. */
  drain(): Promise<boolean>;
}

let watchdog: { script: Script; context: Context } | undefined;

/** Nothing else in a thread can end a call that does not return, such as a huge pattern on a huge string. */
export function within<T>(limitMs: number, what: string, work: () => T): T {
  watchdog ??= { script: new Script("work()"), context: createContext() };
  const { script, context } = watchdog;
  context.work = work;
  try {
    return script.runInContext(context, { timeout: Math.ceil(limitMs), displayErrors: false });
  } catch (error) {
    if (systemCode(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw failure(`${what} took over ${limitMs} ms, the limit`);
  } finally {
    context.work = undefined;
  }
}

export class Pacer {
  private sliceEnd = performance.now() + SLICE_MS;

  /** With `stepMsMax` a step that takes longer fails. That has a price, so cheap steps go without. */
  constructor(
    private readonly signal: AbortSignal,
    private readonly stepMsMax?: number,
  ) {}

  /** Calls `step` until it returns false. Resolves to false if `outlet` ended the loop instead. */
  async repeat(step: () => boolean, outlet?: Outlet): Promise<boolean> {
    const { stepMsMax } = this;
    const stepsPerCheck = stepMsMax === undefined ? CHEAP_STEPS_PER_CHECK : 1;
    const slice = (): boolean => {
      do {
        for (let i = 0; i < stepsPerCheck; i++) {
          if (!step()) return false;
          if (outlet?.isFull) return true;
        }
      } while (performance.now() < this.sliceEnd);
      return true;
    };
    for (let hasMore = true; hasMore; ) {
      if (performance.now() >= this.sliceEnd) {
        await setImmediate();
        this.sliceEnd = performance.now() + SLICE_MS;
      }
      this.signal.throwIfAborted();
      hasMore = stepMsMax === undefined ? slice() : within(stepMsMax, "Evaluating one row", slice);
      if (outlet?.isFull && !(await outlet.drain())) return false;
    }
    return true;
  }

  /** Resolves to false if `visit` or `outlet` needed no more. */
  async each<T>(items: Iterable<T>, visit: (item: T) => boolean, outlet?: Outlet): Promise<boolean> {
    const iterator = items[Symbol.iterator]();
    let isWanted = true;
    const step = (): boolean => {
      const next = iterator.next();
      if (next.done) return false;
      isWanted = visit(next.value);
      return isWanted;
    };
    return (await this.repeat(step, outlet)) && isWanted;
  }
}
