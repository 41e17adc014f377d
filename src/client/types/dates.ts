// The time types as the integers that tables store.
import { failure } from "../../base/errors.js";
import { RANGES } from "../../rows/scalar-checks.js";
import { describeValue } from "../values/value.js";

export const DAY_MS = 86_400_000;

type TimeName = `date${"" | 32}` | `${"datetime" | "timestamp" | "interval"}${"" | 64}`;

/** The least and greatest value of each. */
export const TIME_RANGES = RANGES as Record<TimeName, [bigint, bigint]>;

function inRange(type: TimeName, value: number | bigint, given: unknown): bigint {
  const [min, max] = TIME_RANGES[type];
  if (value >= min && value <= max) return BigInt(value);
  const message = `${describeValue(given)} is outside the range of ${type}, ${min} to ${max}`;
  throw failure(message, { min: String(min), max: String(max) });
}

/** Days since the epoch; the time of day is dropped. */
export const toDate = (time: Date): number => Number(inRange("date", Math.floor(+time / DAY_MS), time));
/** Seconds since the epoch; their fraction is dropped. */
export const toDatetime = (time: Date): number => Number(inRange("datetime", Math.floor(+time / 1000), time));
/** Microseconds since the epoch. */
export const toTimestamp = (time: Date): bigint => inRange("timestamp", +time * 1000, time);
/** Microseconds. */
export const toInterval = (ms: number): bigint => inRange("interval", Math.round(ms * 1000), ms);

export const fromDate = (days: number | bigint): Date => new Date(Number(days) * DAY_MS);
export const fromDatetime = (seconds: number | bigint): Date => new Date(Number(seconds) * 1000);
/** Milliseconds, with a fraction. */
export const fromInterval = (microseconds: number | bigint): number => Number(microseconds) / 1000;

/** The millisecond that the microsecond falls in. */
export function fromTimestamp(microseconds: number | bigint): Date {
  const exact = BigInt(microseconds);
  return new Date(Number((exact < 0n ? exact - 999n : exact) / 1000n));
}
