const DAY_SECONDS = 86_400n;
const DAY_MICROSECONDS = DAY_SECONDS * 1_000_000n;
/** The narrow dates end with 2105; the wide ones reach about 146,000 years each way. */
const NARROW_DAYS = 49_673n;
const WIDE_DAYS = 53_375_808n;

type Range = [least: bigint, most: bigint];
const narrow = (unit: bigint): Range => [0n, NARROW_DAYS * unit - 1n];
const wide = (unit: bigint): Range => [-(WIDE_DAYS + 1n) * unit, WIDE_DAYS * unit - 1n];
const eitherWay = (most: bigint): Range => [-most, most];

/** The integers that each time type stores. Both ends are included. */
export const TIME_RANGES = {
  date: narrow(1n),
  datetime: narrow(DAY_SECONDS),
  timestamp: narrow(DAY_MICROSECONDS),
  interval: eitherWay(NARROW_DAYS * DAY_MICROSECONDS - 1n),
  date32: wide(1n),
  datetime64: wide(DAY_SECONDS),
  timestamp64: wide(DAY_MICROSECONDS),
  interval64: eitherWay((2n * WIDE_DAYS + 1n) * DAY_MICROSECONDS),
};
