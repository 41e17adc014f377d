// What all the values of a column have in common. Profiles are plain data, and those of pieces of a file add up.
import type { ByteString } from "../../base/bytes.js";
import { INT64_MAX, INT64_MIN, UINT64_MAX } from "../../base/int64.js";
import { type Cell, hasFormulaGuard, MISSING_VALUES, Words } from "../text/cell.js";
import { COMMA, type DecimalMark, NumberText, nonFiniteIn, POINT, Trait } from "../text/numbers.js";
import { type DateOrder, TimeText, TimeTrait } from "../text/times.js";

/** The ways to read a column, as bits. A date with the year first fits both orders. */
export const Reading = { Point: 1, Comma: 2, Boolean: 4, DayFirst: 8, MonthFirst: 16 } as const;
export const NUMBER_READINGS = Reading.Point | Reading.Comma;
export const TIME_READINGS = Reading.DayFirst | Reading.MonthFirst;

/** Bits beside those of `Trait`. */
export const Fact = { OverInt64: 256, OverUint64: 512, NotDouble: 1024, NonFinite: 2048 } as const;

export interface NumberFacts {
  traits: number;
  wholeDigits: number;
  fractionDigits: number;
}

export interface Example {
  line: number;
  text: ByteString;
}

export interface Profile {
  /** Those that fit every value, or every value before `misfit`. */
  readings: number;
  /** The value that made the column text. */
  misfit: Example | undefined;
  first: Example | undefined;
  /** A value that its readings disagree on. */
  doubt: Example | undefined;
  typedCount: number;
  missingCount: number;
  guardedCount: number;
  hasUnquotedField: boolean;
  hasUnquotedValue: boolean;
  point: NumberFacts;
  comma: NumberFacts;
  timeTraits: number;
  leastDay: number;
  mostDay: number;
}

export interface ProfileOptions {
  decimal?: DecimalMark;
  date_order?: DateOrder;
  null_values?: ByteString[];
}

const EXAMPLE_BYTES_MAX = 200;
const FAR_DAY = 2 ** 29;
const OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const IP_ADDRESS = new RegExp(`^${OCTET}(\\.${OCTET}){3}$`);

export const noFacts = (): NumberFacts => ({ traits: 0, wholeDigits: 0, fractionDigits: 0 });

export function addNumber(facts: NumberFacts, number: NumberText): void {
  facts.traits |= number.traits;
  if (number.wholeDigits > facts.wholeDigits) facts.wholeDigits = number.wholeDigits;
  if (number.fractionDigits > facts.fractionDigits) facts.fractionDigits = number.fractionDigits;
  if (number.isShort) return;
  if (!(facts.traits & Fact.NotDouble) && !number.fitsDouble()) facts.traits |= Fact.NotDouble;
  if (facts.traits & (Trait.Fraction | Trait.Exponent | Trait.BareExponent | Fact.OverUint64)) return;
  const value = number.scaled() as bigint;
  if (value > INT64_MAX) facts.traits |= Fact.OverInt64;
  if (value > UINT64_MAX || value < INT64_MIN) facts.traits |= Fact.OverUint64;
}

function exampleOf({ source, start, end }: Cell, line: number): Example {
  return { line, text: source.bytes.toString("latin1", start, Math.min(end, start + EXAMPLE_BYTES_MAX)) };
}

export class Profiler {
  readonly profiles: Profile[] = [];
  private readonly number = new NumberText();
  private readonly time = new TimeText();
  private readonly nulls: Words | undefined;
  private readonly readings: number;

  constructor(
    { decimal, date_order: order, null_values }: ProfileOptions,
    private readonly isSheet = false,
  ) {
    this.nulls = null_values && new Words(null_values);
    const numbers = decimal === undefined ? NUMBER_READINGS : decimal === "." ? Reading.Point : Reading.Comma;
    const times =
      order === undefined ? TIME_READINGS : order === "dmy" ? Reading.DayFirst : Reading.MonthFirst;
    this.readings = numbers | times | Reading.Boolean;
  }

  widen(columnCount: number): void {
    while (this.profiles.length < columnCount) {
      this.profiles.push({
        readings: this.readings,
        misfit: undefined,
        first: undefined,
        doubt: undefined,
        typedCount: 0,
        missingCount: 0,
        guardedCount: 0,
        hasUnquotedField: false,
        hasUnquotedValue: false,
        point: noFacts(),
        comma: noFacts(),
        timeTraits: 0,
        leastDay: FAR_DAY,
        mostDay: -FAR_DAY,
      });
    }
  }

  /** It may change the cell. */
  observe(column: number, cell: Cell, line: number): void {
    const profile = this.profiles[column];
    if (!cell.isQuoted) profile.hasUnquotedField = true;
    if (cell.start === cell.end) return;
    if (hasFormulaGuard(cell)) profile.guardedCount++;
    if (profile.misfit !== undefined || !cell.trim() || this.nulls?.has(cell)) return;
    profile.first ??= exampleOf(cell, line);
    const readings = this.readingsOf(profile, cell, line);
    if (readings !== 0) {
      profile.readings = readings;
      profile.typedCount++;
      if (!cell.isQuoted) profile.hasUnquotedValue = true;
    } else if (!this.nulls && MISSING_VALUES.has(cell)) profile.missingCount++;
    else if (
      profile.readings & NUMBER_READINGS &&
      nonFiniteIn(cell.source.bytes, cell.start, cell.end) !== undefined
    ) {
      profile.readings &= NUMBER_READINGS;
      profile.point.traits |= Fact.NonFinite;
      profile.comma.traits |= Fact.NonFinite;
    } else profile.misfit = exampleOf(cell, line);
  }

  private readingsOf(profile: Profile, cell: Cell, line: number): number {
    const { readings } = profile;
    const found =
      (readings & NUMBER_READINGS && this.asNumber(profile, cell, line)) ||
      (readings & TIME_READINGS && this.asTime(profile, cell, line));
    if (found !== 0) return found;
    return cell.boolean() === undefined ? 0 : readings & Reading.Boolean;
  }

  private asNumber(profile: Profile, cell: Cell, line: number): number {
    const { number } = this;
    const { start, end } = cell;
    const { bytes } = cell.source;
    const { readings } = profile;
    // A sheet's number cells are not written with any mark, so they fit either.
    if (this.isSheet && !cell.isQuoted) {
      if (!number.scan(bytes, start, end, POINT)) return 0;
      addNumber(profile.point, number);
      addNumber(profile.comma, number);
      return readings & NUMBER_READINGS;
    }
    let found = 0;
    let traits = 0;
    if (readings & Reading.Point && number.scan(bytes, start, end, POINT)) {
      addNumber(profile.point, number);
      traits = number.traits;
      if (!(readings & Reading.Comma)) return Reading.Point;
      if (!(traits & (Trait.Fraction | Trait.Grouped))) {
        addNumber(profile.comma, number);
        return NUMBER_READINGS;
      }
      found = Reading.Point;
    }
    if (!(readings & Reading.Comma) || !number.scan(bytes, start, end, COMMA)) return found;
    if (number.traits & Trait.Grouped && number.wholeDigits >= 10 && IP_ADDRESS.test(cell.text()))
      return found;
    addNumber(profile.comma, number);
    if (found !== 0 && (traits | number.traits) & Trait.Fraction) profile.doubt ??= exampleOf(cell, line);
    return found | Reading.Comma;
  }

  private asTime(profile: Profile, cell: Cell, line: number): number {
    const { readings } = profile;
    let found = 0;
    if (readings & Reading.DayFirst && this.scanTime(profile, cell, "dmy")) {
      if (!(this.time.traits & TimeTrait.Ordered)) return readings & TIME_READINGS;
      found = Reading.DayFirst;
    }
    if (!(readings & Reading.MonthFirst) || !this.scanTime(profile, cell, "mdy")) return found;
    if (found !== 0) profile.doubt ??= exampleOf(cell, line);
    return found | Reading.MonthFirst;
  }

  private scanTime(profile: Profile, { source, start, end }: Cell, order: DateOrder): boolean {
    const { time } = this;
    if (!time.scan(source.bytes, start, end, order)) return false;
    profile.timeTraits |= time.traits;
    if (time.days < profile.leastDay) profile.leastDay = time.days;
    if (time.days > profile.mostDay) profile.mostDay = time.days;
    return true;
  }
}

function joinFacts(a: NumberFacts, b: NumberFacts): NumberFacts {
  return {
    traits: a.traits | b.traits,
    wholeDigits: Math.max(a.wholeDigits, b.wholeDigits),
    fractionDigits: Math.max(a.fractionDigits, b.fractionDigits),
  };
}

/** The profile of a piece followed by another, whose lines count from after `lineCount`. */
export function joinProfiles(a: Profile, b: Profile, lineCount: number): Profile {
  const moved = (example?: Example): Example | undefined =>
    example && { ...example, line: example.line + lineCount };
  const readings = a.readings & b.readings;
  const hasEnded = a.misfit !== undefined || readings === 0;
  return {
    readings: hasEnded ? a.readings : readings,
    misfit: a.misfit ?? moved(readings === 0 ? b.first : b.misfit),
    first: a.first ?? moved(b.first),
    doubt: a.doubt ?? moved(b.doubt),
    typedCount: a.typedCount + (hasEnded ? 0 : b.typedCount),
    missingCount: a.missingCount + b.missingCount,
    guardedCount: a.guardedCount + b.guardedCount,
    hasUnquotedField: a.hasUnquotedField || b.hasUnquotedField,
    hasUnquotedValue: a.hasUnquotedValue || b.hasUnquotedValue,
    point: joinFacts(a.point, b.point),
    comma: joinFacts(a.comma, b.comma),
    timeTraits: a.timeTraits | b.timeTraits,
    leastDay: Math.min(a.leastDay, b.leastDay),
    mostDay: Math.max(a.mostDay, b.mostDay),
  };
}
