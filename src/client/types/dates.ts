// The time types as the integers that tables store.
import { failure } from "../../base/errors.js";
import { describeValue } from "../values/value.js";

export const DAY_MS = 86_400_000;
const DAY_MICROSECONDS = 86_400_000_000n;
/** Days from the epoch to 2106, where the narrow types end, and to either end of the wide ones. */
const DAYS = 49_673n;
const WIDE_DAYS = 53_375_809n;

/** The least and greatest value of each. */
export const TIME_RANGES = {
  date: [0n, DAYS - 1n],
  datetime: [0n, DAYS * 86_400n - 1n],
  timestamp: [0n, DAYS * DAY_MICROSECONDS - 1n],
  interval: [1n - DAYS * DAY_MICROSECONDS, DAYS * DAY_MICROSECONDS - 1n],
  date32: [-WIDE_DAYS, WIDE_DAYS - 2n],
  datetime64: [-WIDE_DAYS * 86_400n, (WIDE_DAYS - 1n) * 86_400n - 1n],
  timestamp64: [-WIDE_DAYS * DAY_MICROSECONDS, (WIDE_DAYS - 1n) * DAY_MICROSECONDS - 1n],
  interval64: [-(2n * WIDE_DAYS - 1n) * DAY_MICROSECONDS, (2n * WIDE_DAYS - 1n) * DAY_MICROSECONDS],
} as const;

function inRange(type: keyof typeof TIME_RANGES, value: number | bigint, given: unknown): bigint {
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
