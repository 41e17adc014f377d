// Most records of most files are plain: short numbers, ISO dates and one line of text. wasm/csv.ts takes runs of those
// at a third of the cost of the general code, by rules under which both give the same result.
import { KiB } from "../../base/limits.js";
import { type CsvScanner, type Dialect, NO_BYTE } from "../../formats/csv/scanner.js";
import { NUMBER_READINGS, type Profile, Reading, TIME_READINGS } from "../../formats/inference/profile.js";
import { isTextType, type Spelling } from "../../formats/text/cell-readers.js";
import { COMMA, EXACT_DIGITS, POINT, Trait } from "../../formats/text/numbers.js";
import { TIME_UNITS, TimeTrait } from "../../formats/text/times.js";
import { type RowRun, VALUE_TYPES, ValueType } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { type LogicalType, nonNullType, PRIMITIVES } from "../../schema/types.js";
import { Kernel, SLACK_BYTES } from "../kernel.js";

interface CsvExports {
  setRecordRules(rules: number, fields: number, delimiter: number, quote: number): void;
  takePlainRecords(at: number, stop: number, end: number, out: number, outStop: number): number;
  plainRecordCount(): number;
  plainRowsEnd(): number;
}

/** `None` lets only an empty field pass. */
const Kind = { None: 0, Text: 1, Number: 2, Time: 3 } as const;
const Flag = {
  BareEmpty: 1,
  BareValue: 2,
  Negative: 4,
  LeadingZero: 8,
  LocalClock: 16,
  UtcClock: 32,
  InSeconds: 64,
  Dropped: 128,
} as const;

export interface Rule {
  kind: number;
  flags: number;
  mark?: number;
  valueType?: number;
  id?: number;
  wholeDigits?: number;
  fractionDigits?: number;
}

const RULE_BYTES = 8;
const VALUE_BYTES_MAX = 11;
const INPUT_BYTES = 512 * KiB;
const OUTPUT_BYTES = 256 * KiB;
/** After tries that took nothing, up to this many records go to the general code before the next try. */
const REST_MAX = 256;

export const DROPPED_FIELD: Rule = { kind: Kind.None, flags: Flag.BareEmpty | Flag.Dropped };

/** Passes the values that would add nothing to a profile but to its counts. */
export function ruleToProfile(profile: Profile): Rule {
  const { readings, misfit, timeTraits, hasUnquotedField, hasUnquotedValue, point, comma } = profile;
  const when = (test: unknown, flag: number): number => (test ? flag : 0);
  if (misfit) return { kind: Kind.Text, flags: when(hasUnquotedField, Flag.BareEmpty | Flag.BareValue) };
  const flags = when(hasUnquotedField, Flag.BareEmpty) | when(hasUnquotedValue, Flag.BareValue);
  if (profile.typedCount === 0 || readings === Reading.Boolean) return { kind: Kind.None, flags };
  if (readings & TIME_READINGS)
    return {
      kind: Kind.Time,
      flags:
        flags |
        when(timeTraits & TimeTrait.Local, Flag.LocalClock) |
        when(timeTraits & TimeTrait.Zone, Flag.UtcClock),
    };
  const [first, second] = [
    readings & Reading.Point ? point : comma,
    readings & Reading.Comma ? comma : point,
  ];
  const traits = first.traits & second.traits;
  return {
    kind: Kind.Number,
    flags:
      flags |
      when(traits & Trait.Negative, Flag.Negative) |
      when(traits & Trait.LeadingZero, Flag.LeadingZero),
    mark: readings === Reading.Comma ? COMMA : POINT,
    wholeDigits: Math.min(first.wholeDigits, second.wholeDigits, EXACT_DIGITS),
    fractionDigits: readings === NUMBER_READINGS ? 0 : Math.min(first.fractionDigits, EXACT_DIGITS),
  };
}

export function ruleToConvert(id: number, columnType: LogicalType, { decimal }: Spelling): Rule {
  const type = nonNullType(columnType);
  const flags = Flag.BareEmpty | Flag.BareValue;
  if (isTextType(type)) return { kind: Kind.Text, flags, id, valueType: ValueType.String };
  const name = type.kind === "primitive" ? type.name : "any";
  const valueType = VALUE_TYPES[PRIMITIVES[name]];
  const unit = TIME_UNITS[name];
  if (unit === "day") return { kind: Kind.Time, flags, id, valueType };
  if (unit === "second")
    return {
      kind: Kind.Time,
      flags: flags | Flag.LocalClock | Flag.UtcClock | Flag.InSeconds,
      id,
      valueType,
    };
  if (!/^(u?int\d+|double)$/.test(name)) return { kind: Kind.None, flags, id };
  return {
    kind: Kind.Number,
    flags: flags | Flag.LeadingZero | (valueType === ValueType.Uint64 ? 0 : Flag.Negative),
    mark: decimal.charCodeAt(0),
    valueType,
    id,
    wholeDigits: EXACT_DIGITS,
    fractionDigits: name === "double" ? EXACT_DIGITS : 0,
  };
}

export class PlainRecords {
  private readonly kernel = Kernel.acquire({ key: [], keyWeightMax: 0 }, new NameTable());
  private readonly call = this.kernel.call as unknown as CsvExports;
  private readonly rules: number;
  private readonly input: number;
  private readonly output: number;
  /** The offsets in the file of what `input` holds. */
  private loaded = { start: 0, end: 0 };
  private rest = 0;
  private restLeft = 0;

  /** `ruleOf` is asked anew after each record that the general code took. */
  constructor(
    { delimiter, quote }: Dialect,
    private readonly width: number,
    private readonly ruleOf: (field: number) => Rule,
  ) {
    this.rules = this.kernel.allocate(width * RULE_BYTES);
    this.input = this.kernel.allocate(INPUT_BYTES + SLACK_BYTES);
    this.output = this.kernel.allocate(OUTPUT_BYTES + INPUT_BYTES + width * VALUE_BYTES_MAX + SLACK_BYTES);
    this.call.setRecordRules(this.rules, width, delimiter === NO_BYTE ? 0x0a : delimiter, quote);
  }

  /** Moves the scanner over the plain records, each of one line, that start before `stop`. Their rows are valid until the next call. */
  take(scanner: CsvScanner, stop: number): RowRun | undefined {
    if (this.restLeft-- > 0) return undefined;
    const { call, input, output } = this;
    const { bytes, view } = this.kernel.memory;
    const { position, streamOffset } = scanner;
    if (streamOffset + position >= this.loaded.end) {
      const length = scanner.bytes.copy(
        bytes,
        input,
        position,
        Math.min(scanner.end, position + INPUT_BYTES),
      );
      bytes[input + length] = 0x0a;
      this.loaded = { start: streamOffset + position, end: streamOffset + position + length };
    }
    for (let field = 0, at = this.rules; field < this.width; field++, at += RULE_BYTES) {
      const {
        kind,
        flags,
        mark = 0,
        valueType = 0,
        id = 0,
        wholeDigits = 0,
        fractionDigits = 0,
      } = this.ruleOf(field);
      view.setUint32(at, kind | (flags << 8) | (mark << 16) | (valueType << 24), true);
      view.setUint32(at + 4, id | (wholeDigits << 16) | (fractionDigits << 24), true);
    }
    const base = input + streamOffset - this.loaded.start;
    const end = input + this.loaded.end - this.loaded.start;
    scanner.position =
      call.takePlainRecords(base + position, Math.min(base + stop, end), end, output, output + OUTPUT_BYTES) -
      base;
    const rowCount = call.plainRecordCount();
    this.rest = this.restLeft = rowCount > 0 ? 0 : Math.min(2 * this.rest + 1, REST_MAX);
    return rowCount > 0 ? { bytes, view, start: output, end: call.plainRowsEnd(), rowCount } : undefined;
  }

  release(): void {
    this.kernel.release();
  }
}
