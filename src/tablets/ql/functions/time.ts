// Timestamps count seconds since the epoch. A local time is kept the same way, as if its zone were UTC.
import { type ByteString, quote } from "../../../base/bytes.js";
import { getOrAdd } from "../../../base/collections.js";
import { failure } from "../../../base/errors.js";
import { DAY_SECONDS, PERIOD_STARTS, secondsOf } from "../../../schema/expression/functions.js";
import { type Builtin, typed } from "../../../schema/expression/signatures.js";

/** YTsaurus's own limit. */
const FORMAT_BYTES_MAX = 30;
const KNOWN_DAYS_MAX = 10_000;
const OFFSET = /GMT(?:([+-])(\d+):(\d+)(?::(\d+))?)?/;

class Zone {
  private readonly offsets: Intl.DateTimeFormat;
  private readonly names: Intl.DateTimeFormat;
  /** Asking Intl takes microseconds, so the offset at each midnight is kept. */
  private readonly byDay = new Map<number, number>();

  constructor(timeZone: ByteString) {
    try {
      this.offsets = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
      this.names = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "short" });
    } catch {
      throw failure(`${quote(timeZone)} is not a time zone`);
    }
  }

  /** In seconds east of Greenwich. */
  offsetAt(seconds: number): number {
    if (this.byDay.size > KNOWN_DAYS_MAX) this.byDay.clear();
    const today = Math.floor(seconds / DAY_SECONDS);
    const [morning, night] = [today, today + 1].map((day) =>
      getOrAdd(this.byDay, day, () => this.lookUp(day * DAY_SECONDS)),
    );
    return morning === night ? morning : this.lookUp(seconds);
  }

  nameAt(seconds: number): string {
    return this.names
      .format(seconds * 1000)
      .split(" ")
      .at(-1) as string;
  }

  /** When the period that `seconds` lies in began here. */
  floor(seconds: number, startOf: (local: number) => number, isHour: boolean): number {
    const offset = this.offsetAt(seconds);
    const local = startOf(seconds + offset);
    if (isHour) return local - offset;
    // A midnight that came twice counts from the first time, and a skipped one from the change of the clocks.
    const [before, after] = [local - DAY_SECONDS, local + DAY_SECONDS].map((near) => this.offsetAt(near));
    const isSkipped = this.offsetAt(local - after) !== after;
    return local - (this.offsetAt(local - before) === before || isSkipped ? before : after);
  }

  private lookUp(seconds: number): number {
    const [, sign, hours = 0, minutes = 0, rest = 0] = OFFSET.exec(this.offsets.format(seconds * 1000)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(rest));
  }
}

/** Few: a name that is no zone is never kept. */
const zones = new Map<ByteString, Zone>();

function zoneOf(name: ByteString): Zone {
  return getOrAdd(zones, name.toLowerCase(), () => new Zone(name));
}

const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
const SHORTHANDS: Record<string, string> = {
  c: "%a %b %e %T %Y",
  D: "%m/%d/%y",
  F: "%Y-%m-%d",
  h: "%b",
  r: "%I:%M:%S %p",
  R: "%H:%M",
  T: "%H:%M:%S",
  x: "%D",
  X: "%T",
};

const padded = (value: number, width = 2, fill = "0"): string => String(value).padStart(width, fill);
const dayOfYear = (date: Date): number =>
  Math.floor((date.getTime() - Date.UTC(date.getUTCFullYear(), 0)) / (DAY_SECONDS * 1000));
const daysSinceMonday = (date: Date): number => (date.getUTCDay() + 6) % 7;
/** An ISO week belongs to the year of its Thursday. */
const thursdayOf = (date: Date): Date =>
  new Date(date.getTime() + (3 - daysSinceMonday(date)) * DAY_SECONDS * 1000);

const FIELDS: Record<string, (date: Date) => string | number> = {
  a: (date) => DAYS[date.getUTCDay()].slice(0, 3),
  A: (date) => DAYS[date.getUTCDay()],
  b: (date) => MONTHS[date.getUTCMonth()].slice(0, 3),
  B: (date) => MONTHS[date.getUTCMonth()],
  C: (date) => Math.floor(date.getUTCFullYear() / 100),
  d: (date) => padded(date.getUTCDate()),
  e: (date) => padded(date.getUTCDate(), 2, " "),
  g: (date) => padded(thursdayOf(date).getUTCFullYear() % 100),
  G: (date) => thursdayOf(date).getUTCFullYear(),
  H: (date) => padded(date.getUTCHours()),
  I: (date) => padded(date.getUTCHours() % 12 || 12),
  j: (date) => padded(dayOfYear(date) + 1, 3),
  m: (date) => padded(date.getUTCMonth() + 1),
  M: (date) => padded(date.getUTCMinutes()),
  n: () => "\n",
  p: (date) => (date.getUTCHours() < 12 ? "AM" : "PM"),
  S: (date) => padded(date.getUTCSeconds()),
  t: () => "\t",
  u: (date) => daysSinceMonday(date) + 1,
  U: (date) => padded(Math.floor((dayOfYear(date) + 7 - date.getUTCDay()) / 7)),
  V: (date) => padded(Math.floor(dayOfYear(thursdayOf(date)) / 7) + 1),
  w: (date) => date.getUTCDay(),
  W: (date) => padded(Math.floor((dayOfYear(date) + 7 - daysSinceMonday(date)) / 7)),
  y: (date) => padded(date.getUTCFullYear() % 100),
  Y: (date) => date.getUTCFullYear(),
  "%": () => "%",
};

/** C's strftime, in the C locale. */
function formatTime(seconds: number, format: ByteString, zone?: Zone): ByteString {
  if (format.length > FORMAT_BYTES_MAX)
    throw failure(`the format is over the limit of ${FORMAT_BYTES_MAX} bytes`);
  const offset = zone?.offsetAt(seconds) ?? 0;
  const date = new Date((seconds + offset) * 1000);
  return format.replace(/%(.?)/gs, (field, letter: string) => {
    if (letter === "s") return String(seconds);
    if (letter === "Z") return zone?.nameAt(seconds) ?? "GMT";
    if (letter === "z") {
      const minutes = Math.floor(Math.abs(offset) / 60);
      return (offset < 0 ? "-" : "+") + padded(Math.floor(minutes / 60)) + padded(minutes % 60);
    }
    if (letter in SHORTHANDS) return formatTime(seconds, SHORTHANDS[letter], zone);
    if (letter in FIELDS) return String(FIELDS[letter](date));
    throw failure(`the format has the unknown field ${quote(field)}`);
  });
}

const floors = Object.entries(PERIOD_STARTS).map(([period, startOf]): [string, Builtin] => [
  `timestamp_floor_${period}_tz`,
  typed<[bigint, ByteString]>(["int64", "string"], "int64", (timestamp, zone) =>
    BigInt(zoneOf(zone).floor(secondsOf(timestamp), startOf, period === "hour")),
  ),
]);

export const TIME_FUNCTIONS: Record<string, Builtin> = {
  ...Object.fromEntries(floors),
  format_timestamp: typed<[bigint, ByteString]>(["int64", "string"], "string", (timestamp, format) =>
    formatTime(secondsOf(timestamp), format),
  ),
  format_timestamp_tz: typed<[bigint, ByteString, ByteString]>(
    ["int64", "string", "string"],
    "string",
    (timestamp, zone, format) => formatTime(secondsOf(timestamp), format, zoneOf(zone)),
  ),
};
