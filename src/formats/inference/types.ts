// The narrowest type that holds every value of a column exactly.
import { RANGES } from "../../rows/scalar-checks.js";
import { describeType, type LogicalType, physicalType, primitive } from "../../schema/types.js";
import { Trait } from "../text/numbers.js";
import { TimeTrait } from "../text/times.js";
import { Fact, type NumberFacts, type Profile } from "./profile.js";

export const TEXT_TYPE = primitive("utf8");

/** Wider decimals exist here, but few other programs read them. */
const DECIMAL_DIGITS_MAX = 38;

/** A type, or why the column must stay text. */
export type Verdict = LogicalType | string;

export function numberType({ traits, wholeDigits, fractionDigits }: NumberFacts): Verdict {
  if (traits & Trait.LeadingZero) return "it has numbers with leading zeros";
  const isFractional = traits & (Trait.Fraction | Trait.Exponent | Fact.NonFinite);
  if (!isFractional) {
    if (traits & Trait.BareExponent) return 'values such as "12E3" may be codes';
    if (traits & Trait.Plus && !(traits & Trait.Negative))
      return 'numbers that start with "+" may be phone numbers';
    if (traits & Fact.OverUint64 || (traits & Fact.OverInt64 && traits & Trait.Negative))
      return "its integers do not fit 64 bits";
    return primitive(traits & Fact.OverInt64 ? "uint64" : "int64");
  }
  if (!(traits & Fact.NotDouble)) return primitive("double");
  const precision = wholeDigits + fractionDigits;
  if (precision > DECIMAL_DIGITS_MAX || traits & (Trait.Exponent | Trait.BareExponent | Fact.NonFinite))
    return "its numbers have more digits than a double holds";
  return { kind: "decimal", precision, scale: fractionDigits };
}

/** What numbers lose in a type that was not chosen for them. */
export function lossIn(type: LogicalType, { traits }: NumberFacts): string | undefined {
  if (traits & Trait.LeadingZero) return `its numbers lose their leading zeros as ${describeType(type)}`;
  return traits & Fact.NotDouble && physicalType(type) === "double"
    ? `numbers with more digits than a ${describeType(type)} holds are rounded`
    : undefined;
}

function within(
  name: "date" | "date32",
  { leastDay, mostDay }: Pick<Profile, "leastDay" | "mostDay">,
): boolean {
  const [least, most] = RANGES[name] as [bigint, bigint];
  return leastDay >= least && mostDay <= most;
}

export function timeType(profile: Pick<Profile, "timeTraits" | "leastDay" | "mostDay">): Verdict {
  const traits = profile.timeTraits;
  if (traits & TimeTrait.Zone && traits & TimeTrait.Local) return "only some of its times have a time zone";
  if (!within("date32", profile)) return "its dates are too far off";
  const isNarrow = within("date", profile);
  if (traits & TimeTrait.Fraction) return primitive(isNarrow ? "timestamp" : "timestamp64");
  if (traits & TimeTrait.Clock) return primitive(isNarrow ? "datetime" : "datetime64");
  return primitive(isNarrow ? "date" : "date32");
}
