// From the profiles of a file's columns to their types and spellings, with a note for each thing that was assumed.
import { type ByteString, quote } from "../../base/bytes.js";
import { type LogicalType, nonNullType, optionalOf, physicalType, primitive } from "../../schema/types.js";
import { ambiguity, type ImportOptions } from "../file-options.js";
import { isTextType, type Spelling } from "../text/cell-readers.js";
import { type DecimalMark, Trait } from "../text/numbers.js";
import { type DateOrder, TIME_UNITS, TimeTrait } from "../text/times.js";
import {
  type Example,
  NUMBER_READINGS,
  type NumberFacts,
  type Profile,
  Reading,
  TIME_READINGS,
} from "./profile.js";
import { lossIn, numberType, TEXT_TYPE, timeType, type Verdict } from "./types.js";

export interface ProfiledColumn {
  name: ByteString;
  profile: Profile;
  /** Whether a reader would expect it to have numbers or dates. */
  looksTyped: boolean;
  given?: LogicalType;
}

export interface TypedColumn {
  name: ByteString;
  type: LogicalType;
  spelling: Spelling;
}

export interface Surroundings {
  options: ImportOptions;
  delimiter: string | undefined;
  isSheet: boolean;
  quotesAllNames: boolean;
  /** For a table without a schema, where a date would be a bare number. */
  plainTypesOnly: boolean;
  notes: string[];
}

const SHORT_YEAR = /^\d\d?([-/.])\d\d?\1\d\d(?!\d)/;
/** Two centuries, on either side of 1970. */
const USUAL_DAYS = 73_000;

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function needsSchema(type: LogicalType): boolean {
  return type.kind !== "primitive" || TIME_UNITS[type.name] !== undefined;
}

class ColumnTyper {
  /** The readings of all columns that are not text. */
  private readonly readings: Set<number>;
  private readonly hasBareNumbers: boolean;

  constructor(
    all: readonly ProfiledColumn[],
    private readonly around: Surroundings,
  ) {
    const typed = all
      .filter(
        ({ profile, given }) =>
          !profile.misfit && !(given && (isTextType(given) || physicalType(given) === "any")),
      )
      .map(({ profile }) => profile);
    this.readings = new Set(typed.map(({ readings }) => readings));
    this.hasBareNumbers = typed.some(
      ({ hasUnquotedValue, readings }) => hasUnquotedValue && readings & NUMBER_READINGS,
    );
  }

  typed(column: ProfiledColumn): TypedColumn {
    const { name, profile, given } = column;
    const { options } = this.around;
    const spelling: Spelling = {
      decimal: options.decimal ?? ".",
      dateOrder: options.date_order,
      nullValues: options.null_values,
      quotedEmptyIsNull: this.around.quotesAllNames && !profile.hasUnquotedField,
      raw: options.raw,
    };
    let type = given;
    if (type === undefined) type = optionalOf(this.infer(column, spelling));
    else this.spellGiven(column, nonNullType(type), spelling);
    if (!isTextType(type) && physicalType(type) !== "any" && profile.missingCount > 0)
      this.note(
        column,
        `${counted(profile.missingCount, "value")} such as NA or NULL became null (--null-value)`,
      );
    if (profile.guardedCount > 0 && !options.raw)
      this.note(
        column,
        `dropped the apostrophe before ${counted(profile.guardedCount, "formula-like value")} (--raw)`,
      );
    return { name, type, spelling };
  }

  private note({ name }: ProfiledColumn, text: string): void {
    this.around.notes.push(`Column ${quote(name)}: ${text}`);
  }

  private shown({ line, text }: Example): string {
    return `${quote(text)} on ${this.around.isSheet ? "row" : "line"} ${line}`;
  }

  private spellGiven(column: ProfiledColumn, type: LogicalType, spelling: Spelling): void {
    const { readings } = column.profile;
    if (type.kind === "primitive" && TIME_UNITS[type.name]) spelling.dateOrder = this.dateOrder(column);
    else if (
      readings & NUMBER_READINGS &&
      (type.kind === "decimal" || /int64|double/.test(physicalType(type)))
    ) {
      spelling.decimal = this.decimalMark(column);
      const facts = spelling.decimal === "." ? column.profile.point : column.profile.comma;
      const loss = lossIn(type, facts);
      if (loss) this.note(column, loss);
      this.noteMarks(column, facts, spelling);
    }
  }

  private infer(column: ProfiledColumn, spelling: Spelling): LogicalType {
    const { misfit, typedCount } = column.profile;
    let verdict: Verdict = TEXT_TYPE;
    if (misfit && typedCount > 0) verdict = `${this.shown(misfit)} does not fit the values before it`;
    else if (misfit && SHORT_YEAR.test(misfit.text))
      verdict = `${this.shown(misfit)} does not tell its century`;
    else if (misfit && column.looksTyped) verdict = `${this.shown(misfit)} is not a number or a date`;
    else if (typedCount > 0) verdict = this.verdictOn(column, spelling);
    if (typeof verdict !== "string")
      return this.around.plainTypesOnly && needsSchema(verdict) ? TEXT_TYPE : verdict;
    this.note(column, `stays text, as ${verdict} (--type)`);
    return TEXT_TYPE;
  }

  private verdictOn(column: ProfiledColumn, spelling: Spelling): Verdict {
    const { profile } = column;
    if (profile.readings & TIME_READINGS) {
      if (this.around.plainTypesOnly) return TEXT_TYPE;
      spelling.dateOrder = this.dateOrder(column);
      const verdict = timeType(profile);
      if (typeof verdict !== "string" && profile.timeTraits & TimeTrait.Local)
        this.note(column, "its times have no zone, and are taken as UTC");
      const isFar = profile.leastDay < -USUAL_DAYS || profile.mostDay > USUAL_DAYS;
      if (isFar && profile.timeTraits & TimeTrait.Ordered)
        this.note(
          column,
          "it is read as dates, though some are centuries off and may be versions or codes (--type)",
        );
      return verdict;
    }
    if (this.isMarkedAsText(profile)) return "the file marks its values as text, unlike its other numbers";
    if (profile.readings === Reading.Boolean) return primitive("boolean");
    if (profile.readings === Reading.Comma && this.isList(profile))
      return `${this.shown(profile.first as Example)} may not be a number`;
    spelling.decimal = this.decimalMark(column);
    const facts = spelling.decimal === "." ? profile.point : profile.comma;
    const verdict = numberType(facts);
    if (typeof verdict === "string") return verdict;
    if (this.around.isSheet && !profile.hasUnquotedValue)
      this.note(column, "its cells are text, and are read as numbers (--type)");
    this.noteMarks(column, facts, spelling);
    return verdict;
  }

  private noteMarks(column: ProfiledColumn, { traits }: NumberFacts, { decimal }: Spelling): void {
    if (traits & Trait.Grouped) this.note(column, "its numbers have thousands separators (--type)");
    else if (traits & Trait.Fraction && decimal === "," && !this.expectsCommas)
      this.note(column, "its commas are taken as decimal marks (--decimal)");
  }

  private get expectsCommas(): boolean {
    const { options, delimiter } = this.around;
    return options.decimal === undefined ? delimiter === ";" : options.decimal === ",";
  }

  /** As "1,2" or "1.234.567" in a file whose other numbers have decimal points. */
  private isList({ comma }: Profile): boolean {
    const hasMarks = comma.traits & (Trait.Fraction | Trait.Grouped);
    return hasMarks !== 0 && !this.expectsCommas && this.isSettled(Reading.Point);
  }

  /** Quotes that nothing calls for, in a file that leaves other numbers bare. */
  private isMarkedAsText({ hasUnquotedValue, readings, point, comma }: Profile): boolean {
    const needsQuotes =
      readings & Reading.Point ? point.traits & Trait.Grouped : comma.traits & Trait.Fraction;
    return this.hasBareNumbers && !hasUnquotedValue && !needsQuotes;
  }

  /** Whether some column can be read in this way alone. */
  private isSettled(reading: number): boolean {
    return this.readings.has(reading);
  }

  /** The one of two readings that the other columns of the file have. */
  private usual(first: number, second: number): number | undefined {
    if (this.isSettled(first) === this.isSettled(second)) return undefined;
    return this.isSettled(first) ? first : second;
  }

  private decimalMark(column: ProfiledColumn): DecimalMark {
    const { readings, doubt } = column.profile;
    if (!(readings & Reading.Point)) return ",";
    if (!(readings & Reading.Comma) || !doubt) return ".";
    const usual = this.usual(Reading.Point, Reading.Comma);
    const hasPoints = doubt.text.includes(".");
    if (usual !== undefined) {
      // One column of lists or versions must not turn fractions that suit the delimiter into thousands.
      const isDisputed =
        usual === Reading.Point
          ? !hasPoints && this.expectsCommas
          : hasPoints && this.around.delimiter === ",";
      if (!isDisputed) return usual === Reading.Point ? "." : ",";
    } else if (hasPoints && !this.expectsCommas) return ".";
    else if (!hasPoints && this.expectsCommas) {
      this.note(column, `the comma in ${this.shown(doubt)} is taken as a decimal mark (--decimal)`);
      return ",";
    }
    throw ambiguity(
      `column ${quote(column.name)}: ${this.shown(doubt)} is ambiguous, as its mark may be decimal or separate thousands; pass --decimal . or --decimal ,`,
      "decimal",
      [".", ","],
    );
  }

  private dateOrder(column: ProfiledColumn): DateOrder {
    const { readings, doubt, timeTraits } = column.profile;
    if (!(readings & Reading.DayFirst)) return "mdy";
    if (!(readings & Reading.MonthFirst) || !doubt) return "dmy";
    const usual = this.usual(Reading.DayFirst, Reading.MonthFirst);
    if (usual === undefined && !(timeTraits & TimeTrait.Dotted)) {
      throw ambiguity(
        `column ${quote(column.name)}: ${this.shown(doubt)} is ambiguous, as the day or the month may come first; pass --date-order dmy or --date-order mdy`,
        "date_order",
        ["dmy", "mdy"],
      );
    }
    const first = usual === Reading.MonthFirst ? "month" : "day";
    const reason = usual === undefined ? "as is usual with dots" : "as in another column";
    this.note(column, `${this.shown(doubt)} is read with the ${first} first, ${reason} (--date-order)`);
    return first === "day" ? "dmy" : "mdy";
  }
}

export function typeColumns(columns: readonly ProfiledColumn[], around: Surroundings): TypedColumn[] {
  const typer = new ColumnTyper(columns, around);
  return columns.map((column) => typer.typed(column));
}
