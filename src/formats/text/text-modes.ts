// How values are spelled inside the JSON of a nested value.
import { quote, toBuffer } from "../../base/bytes.js";
import { parseNonFinite } from "../../base/doubles.js";
import { highHalf, joinSigned, lowHalf } from "../../base/int64.js";
import { type LogicalType, PRIMITIVES } from "../../schema/types.js";
import { emitTree } from "../../yson/tree.js";
import { Token } from "../values/cursor.js";
import { type Converter, DEFAULT_MODES, type Direction, type Modes } from "../values/modes.js";
import { TIME_UNITS, TimeText, type TimeUnit, timeText } from "./times.js";

const time = new TimeText();

const toUnsigned: Converter = (cursor, out) => {
  if (cursor.token === Token.Int64 && cursor.high >= 0) cursor.token = Token.Uint64;
  cursor.transfer(out);
};

function toDouble(isFloat: boolean): Converter {
  return (cursor, out) => {
    let value: number | undefined = cursor.double;
    if (cursor.token === Token.Int64) value = Number(joinSigned(cursor.low, cursor.high));
    else if (cursor.token === Token.String)
      value = parseNonFinite(cursor.source.bytes.toString("latin1", cursor.start, cursor.end));
    else cursor.check(Token.Double);
    if (value === undefined || (cursor.token === Token.Int64 && !Number.isSafeInteger(value)))
      throw cursor.unexpected("a double");
    out.double(isFloat && Number.isFinite(Math.fround(value)) ? Math.fround(value) : value);
    cursor.next();
  };
}

function times(unit: TimeUnit, isSigned: boolean, direction: Direction): Converter {
  if (direction === "to_client") {
    return (cursor, out) => {
      emitTree(timeText(unit, cursor.low, cursor.high), out);
      cursor.next();
    };
  }
  return (cursor, out) => {
    const text = cursor.string();
    const count = time.scan(toBuffer(text), 0, text.length, undefined) ? time.count(unit) : undefined;
    if (count === undefined || (count < 0 && !isSigned))
      throw cursor.error(`${quote(text)} is not a time that the type holds`);
    out[isSigned ? "int64" : "uint64"](lowHalf(BigInt(count)), highHalf(BigInt(count)));
  };
}

/** JSON has one kind of number, so a number takes the kind of its place. */
function spellScalar(type: LogicalType, direction: Direction): Converter | undefined {
  if (type.kind !== "primitive") return undefined;
  const [physical, unit] = [PRIMITIVES[type.name], TIME_UNITS[type.name]];
  if (unit) return times(unit, physical === "int64", direction);
  if (direction === "to_client") return undefined;
  if (physical === "double") return toDouble(type.name === "float");
  return physical === "uint64" ? toUnsigned : undefined;
}

export const TEXT_MODES: Modes = {
  ...DEFAULT_MODES,
  decimal_mode: "text",
  uuid_mode: "text_yql",
  spellScalar,
};

export const TEXT_JSON = { encode_utf8: false, plain: true };
