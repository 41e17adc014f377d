import type { Records, StateMachine } from "../../cypress/state-machine.js";
import { TICKS_PER_SECOND, type Tick, tickOfTime } from "../../rows/ticks.js";

const KEY = "second";

/** The one source of timestamps. They rise, also across restarts and when the machine's clock goes back. */
export class Clock {
  /** A read at this tick sees every commit so far, and no later one. */
  last: Tick = 0;
  /** The last second that ticks were given from. */
  private readonly records: Records<number>;
  private readonly pins = new Map<Tick, number>();

  constructor(state: StateMachine) {
    this.records = state.define<number>("clock");
    state.afterLoad(async () => {
      this.last = ((this.records.get(KEY) ?? 0) + 1) * TICKS_PER_SECOND - 1;
    });
  }

  /** No commit to come has an earlier tick. */
  get upcoming(): Tick {
    return Math.max(this.last, tickOfTime(Date.now())) + 1;
  }

  /** Call it inside a mutation. */
  next(after: Tick = 0): Tick {
    this.last = Math.max(this.upcoming, after + 1);
    const second = Math.floor(this.last / TICKS_PER_SECOND);
    if (this.records.get(KEY) !== second) this.records.set(KEY, second);
    return this.last;
  }

  /** Keeps the versions that a read at the tick needs, until the result is called. */
  pin(tick: Tick): () => void {
    const { pins } = this;
    pins.set(tick, (pins.get(tick) ?? 0) + 1);
    return () => {
      const left = (pins.get(tick) as number) - 1;
      if (left > 0) pins.set(tick, left);
      else pins.delete(tick);
    };
  }

  /** The earliest tick that must stay readable, for a table that keeps all versions for `ttlMs`. */
  horizon(ttlMs: number): Tick {
    let earliest = ttlMs === 0 ? this.last : Math.min(this.last, tickOfTime(Date.now() - ttlMs));
    for (const tick of this.pins.keys()) earliest = Math.min(earliest, tick);
    return earliest;
  }
}
