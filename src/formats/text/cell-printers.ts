// From a stored value to the text of a cell. `cellReader` reads it back.
import { ByteSink } from "../../base/byte-sink.js";
import type { Bytes } from "../../base/bytes.js";
import { formatDouble, nameOfNonFinite } from "../../base/doubles.js";
import { writeSignedDecimal, writeUnsignedDecimal } from "../../base/int64.js";
import { PAYLOAD_OFFSET, STRING_OFFSET, TYPE_OFFSET, ValueType, valueEnd } from "../../rows/layout.js";
import { decimalToText } from "../../schema/decimal.js";
import { isPlain, type LogicalType, nonNullType } from "../../schema/types.js";
import { DISCARD, type YsonConsumer } from "../../yson/consumer.js";
import { JsonWriter, PLAIN_JSON } from "../json/writer.js";
import { ValueCursor } from "../values/cursor.js";
import { converterOf, copyValue } from "../values/modes.js";
import { Cell } from "./cell.js";
import { isJson } from "./cell-readers.js";
import { TEXT_JSON, TEXT_MODES } from "./text-modes.js";
import { TIME_UNITS, type TimeUnit, timeText } from "./times.js";

/** What a printed value is. `Symbol` is text that this code spelled: a uuid, or "nan". */
export const Printed = {
  Text: 0,
  Integer: 1,
  Double: 2,
  Decimal: 3,
  Boolean: 4,
  Time: 5,
  Symbol: 6,
  Json: 7,
} as const;
export type Printed = (typeof Printed)[keyof typeof Printed];

const JSON_OPTIONS = { ...PLAIN_JSON, ...TEXT_JSON, stringify_nan_and_infinity: true };
const FLOAT_DIGITS_MAX = 9;

export function textJsonWriter(out: ByteSink): JsonWriter {
  return new JsonWriter(out, JSON_OPTIONS);
}

/** The double with the fewest digits that is the same 32-bit float. */
function shortestFloat(value: number): number {
  const float = Math.fround(value);
  for (let digits = 1; float !== 0 && digits <= FLOAT_DIGITS_MAX; digits++) {
    const shorter = Number(float.toPrecision(digits));
    if (Math.fround(shorter) === float) return shorter;
  }
  return float;
}

/** Prints the values of one column. */
export class CellPrinter {
  /** The last value printed. */
  readonly cell = new Cell();
  private readonly out = new ByteSink(32);
  private readonly cursor = new ValueCursor();
  private readonly type: LogicalType;
  private readonly unit: TimeUnit | undefined;
  private readonly isFloat: boolean;
  private readonly quotesJsonLike: boolean;
  private readonly convert;
  private readonly copyString: YsonConsumer = {
    ...DISCARD,
    string: (source, start, end) => this.out.copy(source, start, end),
  };

  /** Where cells have no types, a string of an `any` column that reads as JSON must be JSON itself. */
  constructor(columnType: LogicalType, cellsHaveTypes = false) {
    this.type = nonNullType(columnType);
    this.unit = this.type.kind === "primitive" ? TIME_UNITS[this.type.name] : undefined;
    this.isFloat = isPlain(columnType, "float");
    this.quotesJsonLike = !cellsHaveTypes && isPlain(columnType, "any");
    this.convert = converterOf(this.type, TEXT_MODES, "to_client");
  }

  /** The value must not be null. */
  print(rows: Bytes, value: number): Printed {
    const { out, cell } = this;
    out.length = 0;
    let printed: Printed;
    if (rows.bytes[value + TYPE_OFFSET] === ValueType.String && !this.convert) {
      cell.set(rows, value + STRING_OFFSET, valueEnd(rows.view, value), false);
      if (!this.quotesJsonLike || !isJson(cell)) return Printed.Text;
      printed = this.json(rows, value);
    } else printed = this.spell(rows, value);
    cell.set(out, 0, out.length, false);
    return printed;
  }

  private json(rows: Bytes, value: number): Printed {
    (this.convert ?? copyValue)(this.cursor.over(rows, value), textJsonWriter(this.out));
    return Printed.Json;
  }

  private spell(rows: Bytes, value: number): Printed {
    const { out, type, unit } = this;
    const { view } = rows;
    const payload = value + PAYLOAD_OFFSET;
    const valueType = rows.bytes[value + TYPE_OFFSET];
    if (valueType === ValueType.Any) return this.json(rows, value);
    if (valueType === ValueType.Boolean) {
      out.string(rows.bytes[payload] ? "true" : "false");
      return Printed.Boolean;
    }
    if (valueType === ValueType.Double) {
      const double = view.getFloat64(payload, true);
      const isNumber = Number.isFinite(double);
      out.string(
        isNumber
          ? formatDouble(this.isFloat ? shortestFloat(double) : double, ".0")
          : nameOfNonFinite(double),
      );
      return isNumber ? Printed.Double : Printed.Symbol;
    }
    if (type.kind === "decimal") {
      const text = decimalToText(rows, value + STRING_OFFSET, valueEnd(view, value), type);
      out.string(text);
      return text.includes("n") ? Printed.Symbol : Printed.Decimal;
    }
    if (valueType === ValueType.String) {
      this.convert?.(this.cursor.over(rows, value), this.copyString);
      return Printed.Symbol;
    }
    const low = view.getInt32(payload, true);
    const high = view.getInt32(payload + 4, true);
    if (unit === undefined) {
      (valueType === ValueType.Int64 ? writeSignedDecimal : writeUnsignedDecimal)(out, low, high);
      return Printed.Integer;
    }
    out.string(timeText(unit, low, high));
    return Printed.Time;
  }
}
