// The `enable_*_conversion` options: a scalar of one type goes into a column of another.
import { quote, toBuffer } from "../../base/bytes.js";
import { formatDouble, nameOfNonFinite, parseDouble, parseNonFinite } from "../../base/doubles.js";
import { IntegerFit, joinSigned, joinUnsigned, parseInteger } from "../../base/int64.js";
import { type LogicalType, physicalType } from "../../schema/types.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { boolean, flag, type ValuesOf, withDefault } from "../../yson/shape.js";
import { emitTree } from "../../yson/tree.js";
import { Token, type ValueCursor } from "./cursor.js";
import type { Converter } from "./modes.js";

export const conversionOptions = {
  enable_type_conversion: flag,
  enable_string_to_all_conversion: flag,
  enable_all_to_string_conversion: flag,
  enable_integral_type_conversion: withDefault(boolean, true),
  enable_integral_to_double_conversion: flag,
};
export type Conversions = ValuesOf<typeof conversionOptions>;

function integerOf({ token, low, high }: ValueCursor): bigint | undefined {
  if (token === Token.Int64) return joinSigned(low, high);
  return token === Token.Uint64 ? joinUnsigned(low, high) : undefined;
}

function textOf(cursor: ValueCursor): string | undefined {
  const { token, double } = cursor;
  if (token === Token.Boolean) return String(cursor.low !== 0);
  if (token !== Token.Double) return integerOf(cursor)?.toString();
  return Number.isFinite(double) ? formatDouble(double, "") : nameOfNonFinite(double);
}

const parsed = { low: 0, high: 0 };

/** Returns whether the text is a value of the type. */
function emitParsed(text: string, type: string, out: YsonConsumer): boolean {
  if (type === "boolean") {
    if (text !== "true" && text !== "false") return false;
    out.boolean(text === "true");
  } else if (type === "double") {
    const value = parseDouble(text) ?? parseNonFinite(text.toLowerCase());
    if (value === undefined) return false;
    out.double(value);
  } else {
    const fit = parseInteger(toBuffer(text), 0, text.length - (text.endsWith("u") ? 1 : 0), parsed);
    if (type === "int64" && fit === IntegerFit.Int64) out.int64(parsed.low, parsed.high);
    else if (type === "uint64" && fit !== IntegerFit.None && text[0] !== "-")
      out.uint64(parsed.low, parsed.high);
    else return false;
  }
  return true;
}

/** Undefined when the options ask for no more than the table does anyway: int64 to uint64 and back. */
export function conversionOf(logical: LogicalType, options: Conversions): Converter | undefined {
  const type = physicalType(logical);
  const all = options.enable_type_conversion;
  if (type === "any" || type === "null") return undefined;
  if (type === "string") {
    if (!all && !options.enable_all_to_string_conversion) return undefined;
    return (cursor, out) => {
      const text = textOf(cursor);
      if (text === undefined) cursor.transfer(out);
      else emitTree(text, out);
    };
  }
  const parses = all || options.enable_string_to_all_conversion;
  const widens = type === "double" && (all || options.enable_integral_to_double_conversion);
  const keepsSign =
    (type === "int64" || type === "uint64") && !all && !options.enable_integral_type_conversion;
  if (!parses && !widens && !keepsSign) return undefined;
  const otherSign = type === "int64" ? Token.Uint64 : Token.Int64;
  return (cursor, out) => {
    const integer = widens ? integerOf(cursor) : undefined;
    if (integer !== undefined) out.double(Number(integer));
    else if (keepsSign && cursor.token === otherSign) throw cursor.unexpected(type);
    else if (parses && cursor.token === Token.String) {
      const text = cursor.string();
      if (!emitParsed(text, type, out)) throw cursor.error(`cannot convert ${quote(text)} to ${type}`);
    } else cursor.transfer(out);
  };
}
