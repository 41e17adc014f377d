// A timestamp of YTsaurus has the seconds of Unix time above a 30-bit counter. Inside the server it is a tick:
// the same with a 21-bit counter, which fits a double, so that no row needs a bigint.

export type Tick = number;

export const TICKS_PER_SECOND = 2 ** 21;
const COUNTER_BITS = 30n;
const COUNTER_MASK = (1n << COUNTER_BITS) - 1n;

/** Later than every commit. */
export const LATEST: Tick = Number.POSITIVE_INFINITY;

/** Those above it stand for "the last committed" and the like. */
export const TIMESTAMP_MAX = 0x3fffffffffffff00n;

/** The first tick of the second that a time lies in. */
export function tickOfTime(ms: number): Tick {
  return Math.floor(ms / 1000) * TICKS_PER_SECOND;
}

export function timeOfTick(tick: Tick): number {
  return Math.floor(tick / TICKS_PER_SECOND) * 1000;
}

export function timestampOfTick(tick: Tick): bigint {
  if (tick === LATEST) return TIMESTAMP_MAX;
  return (BigInt(Math.floor(tick / TICKS_PER_SECOND)) << COUNTER_BITS) | BigInt(tick % TICKS_PER_SECOND);
}

/** The last tick that is not after the timestamp. */
export function tickOfTimestamp(timestamp: bigint): Tick {
  if (timestamp >= TIMESTAMP_MAX) return LATEST;
  const counter = Math.min(Number(timestamp & COUNTER_MASK), TICKS_PER_SECOND - 1);
  return Number(timestamp >> COUNTER_BITS) * TICKS_PER_SECOND + counter;
}
