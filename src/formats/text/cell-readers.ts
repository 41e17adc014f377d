// From the text of a cell to a value of its column's type. Nothing is rounded or cut, but to the nearest double.
import { type ByteString, bytesOf, quote } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import { highHalf, INT64_MAX, INT64_MIN, lowHalf, UINT64_MAX } from "../../base/int64.js";
import { END_OF_INPUT } from "../../base/scanner.js";
import { ROW_HEADER_BYTES, ValueType } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { RowBuilder } from "../../rows/row-builder.js";
import { type DecimalType, decimalFromScaled, decimalFromText } from "../../schema/decimal.js";
import { describeType, isComposite, type LogicalType, nonNullType, PRIMITIVES } from "../../schema/types.js";
import { DISCARD } from "../../yson/consumer.js";
import { JsonReader } from "../json/reader.js";
import { ValueCursor } from "../values/cursor.js";
import { type Converter, converterOf } from "../values/modes.js";
import { type Cell, hasFormulaGuard, MISSING_VALUES, Words } from "./cell.js";
import { CellAssembler } from "./cell-assembler.js";
import { type DecimalMark, NumberText, nonFiniteIn } from "./numbers.js";
import { TEXT_JSON, TEXT_MODES } from "./text-modes.js";
import { type DateOrder, TIME_UNITS, TimeText, type TimeUnit } from "./times.js";

/** How the cells of one column are spelled. Plain data. */
export interface Spelling {
  decimal: DecimalMark;
  dateOrder?: DateOrder;
  /** They mean null in a column of any type, in place of `MISSING_VALUES`. */
  nullValues?: ByteString[];
  /** In a file that quotes everything, `""` is how null looks. */
  quotedEmptyIsNull?: boolean;
  /** Whether an apostrophe before a formula stays. */
  raw?: boolean;
}

/** Writes a value to the builder, whose column has been chosen. It may change the cell. */
export type CellReader = (cell: Cell, builder: RowBuilder) => void;

/** As a `CellReader` of a trimmed cell that is not empty, but it returns false if the text is not of its type. */
type Attempt = (cell: Cell, builder: RowBuilder) => boolean;

type IntegerType = typeof ValueType.Int64 | typeof ValueType.Uint64;

const TWO_32 = 2 ** 32;
const number = new NumberText();
const time = new TimeText();

function writeSmall(builder: RowBuilder, type: IntegerType, value: number): boolean {
  if (value < 0 && type === ValueType.Uint64) return false;
  builder.integer(type, value | 0, Math.floor(value / TWO_32) | 0);
  return true;
}

function writeBig(builder: RowBuilder, type: IntegerType, value: bigint | undefined): boolean {
  const [least, most] = type === ValueType.Int64 ? [INT64_MIN, INT64_MAX] : [0n, UINT64_MAX];
  if (value === undefined || value < least || value > most) return false;
  builder.integer(type, lowHalf(value), highHalf(value));
  return true;
}

function integers(type: IntegerType, mark: number): Attempt {
  return ({ source, start, end }, builder) => {
    if (!number.scan(source.bytes, start, end, mark)) return false;
    return number.isShort && number.fractionDigits === 0
      ? writeSmall(builder, type, number.double())
      : writeBig(builder, type, number.scaled());
  };
}

function doubles(isFloat: boolean, mark: number): Attempt {
  return ({ source: { bytes }, start, end }, builder) => {
    const isNumber = number.scan(bytes, start, end, mark);
    const exact = isNumber ? number.double() : nonFiniteIn(bytes, start, end);
    if (exact === undefined) return false;
    const value = isFloat ? Math.fround(exact) : exact;
    if (isNumber && !Number.isFinite(value)) return false;
    builder.double(value);
    return true;
  };
}

function decimals(type: DecimalType, mark: number): Attempt {
  const limit = 10n ** BigInt(type.precision);
  return (cell, builder) => {
    let stored: Buffer;
    if (number.scan(cell.source.bytes, cell.start, cell.end, mark)) {
      const scaled = number.scaled(type.scale);
      if (scaled === undefined || scaled >= limit || scaled <= -limit) return false;
      stored = decimalFromScaled(scaled, type);
    } else if (/^(nan|[+-]?inf)$/i.test(cell.text())) stored = decimalFromText(cell.text(), type);
    else return false;
    builder.string(bytesOf(stored), 0, stored.length);
    return true;
  };
}

function times(unit: TimeUnit, type: IntegerType, order: DateOrder | undefined): Attempt {
  return ({ source, start, end }, builder) => {
    const count = time.scan(source.bytes, start, end, order) ? time.count(unit) : undefined;
    return typeof count === "number" ? writeSmall(builder, type, count) : writeBig(builder, type, count);
  };
}

const booleans: Attempt = (cell, builder) => {
  const digit = cell.end - cell.start === 1 ? cell.source.bytes[cell.start] - 0x30 : -1;
  const value = digit === 0 || digit === 1 ? digit === 1 : cell.boolean();
  if (value !== undefined) builder.boolean(value);
  return value !== undefined;
};

const json = new JsonReader(TEXT_JSON);
const staging = new RowBuilder(new NameTable([""]));
const cursor = new ValueCursor(Code.SchemaViolation);
const assembler = new CellAssembler();

export function isJson({ source, start, end }: Cell): boolean {
  if (start === end || !/[-\d"[{tfn ]/.test(String.fromCharCode(source.bytes[start]))) return false;
  try {
    json.reset(source, start, end).value(DISCARD);
    return json.peek() === END_OF_INPUT;
  } catch {
    return false;
  }
}

/** Writes a value that `produce` spells by `TEXT_MODES`. */
function convertInto(builder: RowBuilder, convert: Converter, produce: (out: CellAssembler) => void): void {
  staging.dropRow();
  staging.beginRow();
  staging.column(0);
  produce(assembler.into(staging));
  convert(cursor.over(staging.sink, ROW_HEADER_BYTES), assembler.into(builder));
}

/** Reads a cell that is JSON. */
export function jsonReader(type: LogicalType): CellReader {
  const convert = converterOf(nonNullType(type), TEXT_MODES, "to_stored");
  return ({ source, start, end }, builder) => {
    json.reset(source, start, end);
    if (convert) convertInto(builder, convert, (out) => json.value(out));
    else json.value(assembler.into(builder));
    json.expect(END_OF_INPUT, "the end of the value");
  };
}

function attemptOf(columnType: LogicalType, { decimal, dateOrder }: Spelling): Attempt {
  const type = nonNullType(columnType);
  const mark = decimal.charCodeAt(0);
  if (type.kind === "decimal") return decimals(type, mark);
  if (type.kind !== "primitive" || isComposite(columnType)) {
    const read = jsonReader(columnType);
    return (cell, builder) => {
      if (!"[{".includes(String.fromCharCode(cell.source.bytes[cell.start]))) return false;
      read(cell, builder);
      return true;
    };
  }
  const physical = PRIMITIVES[type.name];
  if (physical === "int64" || physical === "uint64") {
    const valueType = physical === "int64" ? ValueType.Int64 : ValueType.Uint64;
    const unit = TIME_UNITS[type.name];
    return unit ? times(unit, valueType, dateOrder) : integers(valueType, mark);
  }
  if (physical === "double") return doubles(type.name === "float", mark);
  if (physical === "boolean") return booleans;
  const convert = converterOf(type, TEXT_MODES, "to_stored");
  return (cell, builder) => {
    if (!convert || MISSING_VALUES.has(cell)) return false;
    convertInto(builder, convert, (out) => out.string(cell.source, cell.start, cell.end));
    return true;
  };
}

/** Whether the values of a type are any text. */
export function isTextType(columnType: LogicalType): boolean {
  const type = nonNullType(columnType);
  return type.kind === "primitive" && ["string", "utf8", "json"].includes(type.name);
}

export function cellReader(columnType: LogicalType, spelling: Spelling): CellReader {
  const type = nonNullType(columnType);
  const nulls = spelling.nullValues && new Words(spelling.nullValues);
  const { quotedEmptyIsNull = false, raw = false } = spelling;
  const readText: CellReader = (cell, builder) => {
    const mayBeNull = !cell.isQuoted || quotedEmptyIsNull;
    if (mayBeNull && (cell.start === cell.end || nulls?.has(cell))) builder.null();
    else builder.string(cell.source, !raw && hasFormulaGuard(cell) ? cell.start + 1 : cell.start, cell.end);
  };
  if (isTextType(type)) return readText;
  if (type.kind === "primitive" && type.name === "any") {
    const readJson = jsonReader(type);
    return (cell, builder) => (isJson(cell) && !nulls?.has(cell) ? readJson : readText)(cell, builder);
  }
  const attempt = attemptOf(columnType, spelling);
  return (cell, builder) => {
    if (!cell.trim() || nulls?.has(cell)) builder.null();
    else if (attempt(cell, builder)) return;
    else if (!nulls && MISSING_VALUES.has(cell)) builder.null();
    else throw new YtError(Code.SchemaViolation, `expected ${describeType(type)}, got ${quote(cell.text())}`);
  };
}
