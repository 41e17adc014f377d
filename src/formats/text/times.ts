// Dates and times as text, in the proleptic Gregorian calendar and in UTC.
import { joinSigned } from "../../base/int64.js";
import type { PrimitiveName } from "../../schema/types.js";

export type DateOrder = "dmy" | "mdy";

export type TimeUnit = "day" | "second" | "microsecond";

export const DAY_SECONDS = 86_400;
/** What each type of a point in time counts. */
export const TIME_UNITS: Partial<Record<PrimitiveName, TimeUnit>> = {
  date: "day",
  date32: "day",
  datetime: "second",
  datetime64: "second",
  timestamp: "microsecond",
  timestamp64: "microsecond",
};

const DAYS_BEFORE_MONTH = [0, 0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const LEAP_DAYS_BEFORE_1970 = 477;

/** Days since 1970, or NaN if there is no such date. */
export function daysOf(year: number, month: number, day: number): number {
  if (!(month >= 1 && month <= 12 && day >= 1)) return Number.NaN;
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const before = DAYS_BEFORE_MONTH[month];
  if (day > DAYS_BEFORE_MONTH[month + 1] - before + (month === 2 ? leap : 0)) return Number.NaN;
  const last = year - 1;
  const leapDays = Math.floor(last / 4) - Math.floor(last / 100) + Math.floor(last / 400);
  return (year - 1970) * 365 + leapDays - LEAP_DAYS_BEFORE_1970 + before + (month > 2 ? leap : 0) + day - 1;
}

/** What `TimeText.scan` finds, as bits. */
export const TimeTrait = {
  Clock: 1,
  Fraction: 2,
  Zone: 4,
  /** A clock without a zone. */
  Local: 8,
  /** The year comes last, so the order of day and month matters. */
  Ordered: 16,
  /** As 31.01.2024, which is never written with the month first. */
  Dotted: 32,
} as const;

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const YEAR_FIRST = /^(\d{4}|[+-]\d{6})([-/.])(\d\d?)\2(\d\d?)(?!\d)/;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4})(?!\d)/;
const DAY_THEN_NAME = /^(?<day>\d\d?)[- ](?<month>[a-z]{3,9})\.?[- ](?<year>\d{4})(?!\d)/i;
const NAME_THEN_DAY = /^(?<month>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})(?!\d)/i;
const CLOCK =
  /^(?:T|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,6})0{0,3})?)?(?: ?([AP])M)? ?(Z|UTC|GMT|([+-])(\d\d)(?::?(\d\d))?)?$/i;
const TEXT_BYTES = { least: "1/1/2024".length, most: 50 };

/** Two digits as a number, or a large negative one. */
function pair(bytes: Buffer, at: number): number {
  const tens = bytes[at] - 0x30;
  const ones = bytes[at + 1] - 0x30;
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? -1e6 : tens * 10 + ones;
}

/** The last point in time scanned. It is reused, so that the usual forms allocate nothing. */
export class TimeText {
  traits = 0;
  days = 0;
  /** Within the day. */
  seconds = 0;
  microseconds = 0;

  scan(bytes: Buffer, start: number, end: number, order: DateOrder | undefined): boolean {
    const length = end - start;
    this.traits = this.seconds = this.microseconds = 0;
    if (length < TEXT_BYTES.least || length > TEXT_BYTES.most) return false;
    if (length >= 10 && bytes[start + 4] === 0x2d && bytes[start + 7] === 0x2d) {
      const year = pair(bytes, start) * 100 + pair(bytes, start + 2);
      const days = year < 0 ? Number.NaN : daysOf(year, pair(bytes, start + 5), pair(bytes, start + 8));
      if (!Number.isNaN(days)) {
        this.days = days;
        return length === 10 || this.scanClock(bytes.toString("latin1", start + 10, end));
      }
    }
    return this.scanOtherForms(bytes.toString("latin1", start, end), order);
  }

  /** Of a unit since 1970, if that is whole. */
  count(unit: TimeUnit): number | bigint | undefined {
    const { days, microseconds } = this;
    if (unit === "day") return this.seconds + microseconds === 0 ? days : undefined;
    const seconds = days * DAY_SECONDS + this.seconds;
    if (unit === "second") return microseconds === 0 ? seconds : undefined;
    const isExact = Math.abs(seconds * 1e6) < Number.MAX_SAFE_INTEGER - 1e6;
    return isExact ? seconds * 1e6 + microseconds : BigInt(seconds) * 1_000_000n + BigInt(microseconds);
  }

  private scanOtherForms(text: string, order: DateOrder | undefined): boolean {
    const yearFirst = YEAR_FIRST.exec(text);
    const yearLast = order && YEAR_LAST.exec(text);
    const match = yearFirst ?? yearLast ?? DAY_THEN_NAME.exec(text) ?? NAME_THEN_DAY.exec(text);
    if (!match) return false;
    let days: number;
    if (match.groups) {
      const { year, month, day } = match.groups;
      const index = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase()));
      days = daysOf(Number(year), index + 1, Number(day));
    } else {
      const [a, b, c] = [Number(match[1]), Number(match[3]), Number(match[4])];
      if (yearFirst) days = daysOf(a, b, c);
      else {
        days = order === "dmy" ? daysOf(c, b, a) : daysOf(c, a, b);
        if (a !== b) this.traits = TimeTrait.Ordered | (match[2] === "." ? TimeTrait.Dotted : 0);
      }
    }
    if (Number.isNaN(days)) return false;
    this.days = days;
    return match[0].length === text.length || this.scanClock(text.slice(match[0].length));
  }

  private scanClock(text: string): boolean {
    const match = CLOCK.exec(text);
    if (!match) return false;
    const [, hourText, minute, second = 0, fraction, half, zone, sign, zoneHours = 0, zoneMinutes = 0] =
      match;
    let hour = Number(hourText);
    if (hour > (half ? 12 : 23) || +minute > 59 || +second > 59 || +zoneHours > 23 || +zoneMinutes > 59)
      return false;
    if (half) hour = (hour % 12) + (half.toUpperCase() === "P" ? 12 : 0);
    const offset = (sign === "-" ? -60 : 60) * (+zoneHours * 60 + +zoneMinutes);
    const seconds = hour * 3600 + +minute * 60 + +second - offset;
    const carried = Math.floor(seconds / DAY_SECONDS);
    this.days += carried;
    this.seconds = seconds - carried * DAY_SECONDS;
    this.microseconds = fraction ? Number(fraction.padEnd(6, "0")) : 0;
    this.traits |=
      TimeTrait.Clock | (fraction ? TimeTrait.Fraction : 0) | (zone ? TimeTrait.Zone : TimeTrait.Local);
    return true;
  }
}

const two = (value: number): string => (value < 10 ? `0${value}` : `${value}`);

/** The dates of a table repeat, and spelling one costs more than all else in a cell. */
const RECENT_DATES: { days: number; text: string }[] = Array.from({ length: 4096 });

/** As 2024-01-31; a year outside 0 to 9999 has a sign and six digits. */
export function dateText(days: number): string {
  const slot = days & (RECENT_DATES.length - 1);
  if (RECENT_DATES[slot]?.days !== days) RECENT_DATES[slot] = { days, text: spellDate(days) };
  return RECENT_DATES[slot].text;
}

function spellDate(days: number): string {
  const date = new Date(days * DAY_SECONDS * 1000);
  const year = date.getUTCFullYear();
  if (year < 1000 || year > 9999) return date.toISOString().split("T")[0];
  return `${year}-${two(date.getUTCMonth() + 1)}-${two(date.getUTCDate())}`;
}

/** As 12:00:00. The hours may pass 23. */
export function clockText(seconds: number): string {
  return `${two(Math.floor(seconds / 3600))}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}`;
}

/** As 2024-01-31T12:00:00, without a zone. */
export function secondsText(seconds: number): string {
  const days = Math.floor(seconds / DAY_SECONDS);
  return `${dateText(days)}T${clockText(seconds - days * DAY_SECONDS)}`;
}

function microsecondsText(microseconds: bigint): string {
  const fraction = ((microseconds % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const seconds = Number((microseconds - fraction) / 1_000_000n);
  return `${secondsText(seconds)}.${String(fraction).padStart(6, "0")}`;
}

/** Of a count of units, in two halves. */
export function timeText(unit: TimeUnit, low: number, high: number): string {
  if (unit === "day") return dateText(low);
  return `${unit === "second" ? secondsText(high * 2 ** 32 + (low >>> 0)) : microsecondsText(joinSigned(low, high))}Z`;
}
