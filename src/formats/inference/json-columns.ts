// JSON tells strings from numbers itself, so its columns need little guessing.
import { type ByteString, quote } from "../../base/bytes.js";
import { NameTable } from "../../rows/name-table.js";
import { type LogicalType, nonNullType, physicalType, primitive } from "../../schema/types.js";
import { JsonKind, type MemberSink } from "../json/records.js";
import type { Cell } from "../text/cell.js";
import { NumberText, POINT, Trait } from "../text/numbers.js";
import { TimeText } from "../text/times.js";
import { addNumber, Fact, type NumberFacts, noFacts } from "./profile.js";
import { lossIn, numberType, TEXT_TYPE, timeType } from "./types.js";

interface JsonProfile {
  kinds: number;
  numbers: NumberFacts;
  /** Whether a number at any depth is neither an integer nor a double. */
  hasLongFraction: boolean;
  /** The one of `STRING_FORMS` that all strings have, or -1. */
  form: number | undefined;
  timeTraits: number;
  leastDay: number;
  mostDay: number;
}

/** Only strings that export would write back the same are taken for other types. */
const STRING_FORMS = [
  /^(nan|-?inf)$/,
  /^\d{4}-\d\d-\d\d$/,
  /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/,
  /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$/,
];
const NON_FINITE_FORM = 0;
const ANY_TYPE = primitive("any");

export class JsonProfiler implements MemberSink {
  readonly keys = new NameTable();
  /** By the id of a key. */
  readonly profiles: JsonProfile[] = [];
  private current!: JsonProfile;
  private readonly number = new NumberText();
  private readonly time = new TimeText();

  name({ source, start, end }: Cell): void {
    const id = this.keys.idOfBytes(source.bytes, start, end);
    this.profiles[id] ??= {
      kinds: 0,
      numbers: noFacts(),
      hasLongFraction: false,
      form: undefined,
      timeTraits: 0,
      leastDay: 0,
      mostDay: 0,
    };
    this.current = this.profiles[id];
  }

  nestedFraction({ source, start, end }: Cell): void {
    this.current.hasLongFraction ||= !(
      this.number.scan(source.bytes, start, end, POINT) && this.number.fitsDouble()
    );
  }

  value(kind: JsonKind, cell: Cell): void {
    const { current, number, time } = this;
    const { source, start, end } = cell;
    current.kinds |= kind;
    if (kind === JsonKind.Number) {
      if (number.scan(source.bytes, start, end, POINT)) {
        addNumber(current.numbers, number);
        if (current.numbers.traits & Fact.NotDouble && number.traits & ~Trait.Negative)
          current.hasLongFraction ||= !number.fitsDouble();
      } else if (/\d/.test(cell.text())) current.numbers.traits |= Trait.Exponent | Fact.NotDouble;
      else current.numbers.traits |= Fact.NonFinite;
    } else if (kind === JsonKind.String && current.form !== -1) {
      const text = cell.text();
      current.form ??= STRING_FORMS.findIndex((form) => form.test(text));
      if (!STRING_FORMS[current.form]?.test(text)) current.form = -1;
      else if (current.form === NON_FINITE_FORM) return;
      else if (time.scan(source.bytes, start, end, undefined)) {
        current.timeTraits |= time.traits;
        current.leastDay = Math.min(current.leastDay, time.days);
        current.mostDay = Math.max(current.mostDay, time.days);
      } else current.form = -1;
    }
  }
}

/** What the numbers of a column lose in the type that it has got. */
export function jsonLoss(type: LogicalType, { numbers, hasLongFraction }: JsonProfile): string | undefined {
  if (physicalType(type) !== "any") return lossIn(nonNullType(type), numbers);
  return hasLongFraction
    ? "numbers with more digits than a double holds are rounded; as utf8 they stay whole (--type)"
    : undefined;
}

export function jsonColumnType(name: ByteString, profile: JsonProfile, notes: string[]): LogicalType {
  const { kinds, numbers, form = -1 } = profile;
  if (kinds === JsonKind.Boolean) return primitive("boolean");
  if (kinds === JsonKind.Nested) return ANY_TYPE;
  if (kinds === JsonKind.Null) return TEXT_TYPE;
  if (kinds === JsonKind.String)
    return form > NON_FINITE_FORM ? (timeType(profile) as LogicalType) : TEXT_TYPE;
  const hasNonFinite = kinds === (JsonKind.Number | JsonKind.String) && form === NON_FINITE_FORM;
  if (kinds !== JsonKind.Number && !hasNonFinite) {
    notes.push(`Column ${quote(name)}: its values are of several kinds, and each keeps its own (--type)`);
    return ANY_TYPE;
  }
  const traits =
    numbers.traits |
    (hasNonFinite ? Fact.NonFinite : 0) |
    (numbers.traits & Trait.BareExponent ? Trait.Exponent : 0);
  const verdict = numberType({ ...numbers, traits });
  if (typeof verdict !== "string") return verdict;
  notes.push(`Column ${quote(name)}: stays text, as ${verdict} (--type)`);
  return TEXT_TYPE;
}
