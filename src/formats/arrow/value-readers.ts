// From a place in an Arrow array to a value in the form that its column stores.
import { type Bytes, bytesOf, quote, toBuffer } from "../../base/bytes.js";
import { failure, YtError } from "../../base/errors.js";
import { highHalf, INT64_MAX, INT64_MIN, lowHalf } from "../../base/int64.js";
import { ROW_BYTES_MAX } from "../../base/limits.js";
import { END_OF_INPUT } from "../../base/scanner.js";
import type { RowBuilder } from "../../rows/row-builder.js";
import { violation } from "../../rows/scalar-checks.js";
import { checkDigits, decimalFromScaled, scaledToText } from "../../schema/decimal.js";
import { describeType, isNullable, type LogicalType, nonNullType, physicalType } from "../../schema/types.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { YsonReader } from "../../yson/reader.js";
import { emitTree } from "../../yson/tree.js";
import { CellAssembler } from "../text/cell-assembler.js";
import { clockText, TIME_UNITS } from "../text/times.js";
import { DAY_NANOSECONDS, type Field, isText, Kind } from "./fields.js";
import type { ArrowArray, Batch } from "./stream-reader.js";

/** A place outside the array's buffers throws a RangeError. */
type Reader = (array: ArrowArray, index: number, out: YsonConsumer) => void;

/** Undefined for a value that no schema describes. */
type Target = LogicalType | undefined;

const TARGET_NANOSECONDS = { day: DAY_NANOSECONDS, second: 1_000_000_000n, microsecond: 1000n };
const INLINE_VIEW_BYTES = 12;
const yson = new YsonReader();
/** Of the row being read: lists of nulls or of dictionary values may be far larger than their input. */
let weight = 0;

function weigh(bytes: number): void {
  weight += bytes;
  if (weight > ROW_BYTES_MAX) throw failure("the row is over the limit of its size (max_row_weight)");
}

function integerAt({ view }: Bytes, index: number, width: number, isSigned: boolean): number {
  const at = index * width;
  if (width === 4) return isSigned ? view.getInt32(at, true) : view.getUint32(at, true);
  if (width === 2) return isSigned ? view.getInt16(at, true) : view.getUint16(at, true);
  if (width === 1) return isSigned ? view.getInt8(at) : view.getUint8(at);
  return view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
}

function emitInteger(out: YsonConsumer, low: number, high: number, isSigned: boolean, target: Target): void {
  const physical = target && physicalType(target);
  const wantsSigned =
    high >= 0 && (physical === "int64" || physical === "uint64") ? physical === "int64" : isSigned;
  if (wantsSigned) out.int64(low, high);
  else out.uint64(low, high);
}

function integers({ width, isSigned }: Field, target: Target): Reader {
  const isDouble = target !== undefined && physicalType(target) === "double";
  return ({ buffers: [values] }, index, out) => {
    const value = integerAt(values, index, width, isSigned);
    if (isDouble && Number.isSafeInteger(value) && (isSigned || value >= 0)) out.double(value);
    else if (width < 8) emitInteger(out, value | 0, value < 0 ? -1 : 0, isSigned, target);
    else
      emitInteger(
        out,
        values.view.getInt32(index * 8, true),
        values.view.getInt32(index * 8 + 4, true),
        isSigned,
        target,
      );
  };
}

function halfFloat(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, bits & 1023];
  const sign = bits & 0x8000 ? -1 : 1;
  if (exponent === 31) return fraction === 0 ? sign * Number.POSITIVE_INFINITY : Number.NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25));
}

/** A column of plain integers gets the count as it is, which is what YTsaurus's clients expect. */
function times(field: Field, target: Target): Reader {
  const { width, kind } = field;
  const unit = field.unitNanoseconds as bigint;
  const name = target?.kind === "primitive" ? target.name : undefined;
  const nanosecondsAt = ({ buffers: [{ view }] }: ArrowArray, index: number): bigint =>
    unit * (width === 8 ? view.getBigInt64(index * 8, true) : BigInt(view.getInt32(index * 4, true)));
  if (kind === Kind.Time && (name === "utf8" || name === "string")) {
    return (array, index, out) => {
      const time = nanosecondsAt(array, index);
      const fraction = `.${String(time % 1_000_000_000n).padStart(9, "0")}`.replace(/\.?0*$/, "");
      emitTree(clockText(Number(time / 1_000_000_000n)) + fraction, out);
    };
  }
  const targetUnit = name && (name.startsWith("interval") ? "microsecond" : TIME_UNITS[name]);
  if (!targetUnit || TARGET_NANOSECONDS[targetUnit] === unit) return integers(field, target);
  const divisor = TARGET_NANOSECONDS[targetUnit];
  return (array, index, out) => {
    const time = nanosecondsAt(array, index);
    const value = time / divisor;
    if (value * divisor !== time || value < INT64_MIN || value > INT64_MAX)
      throw violation(
        `expected ${name}, got ${time} nanoseconds, which it cannot hold; a column of int64 keeps the count`,
      );
    emitInteger(out, lowHalf(value), highHalf(value), true, target);
  };
}

function decimals({ width, scale }: Field, target: Target): Reader {
  return ({ buffers: [{ view }] }, index, out) => {
    let value = BigInt(view.getInt32((index + 1) * width - 4, true));
    for (let at = (index + 1) * width - 8; at >= index * width; at -= 4)
      value = (value << 32n) | BigInt(view.getUint32(at, true));
    const wanted = target?.kind === "decimal" ? target : { precision: 76, scale: Math.max(scale, 0) };
    const power = 10n ** BigInt(Math.abs(wanted.scale - scale));
    if (wanted.scale < scale && value % power !== 0n)
      throw violation(
        `expected ${wanted.scale} digits after the point, got ${scaledToText(value, { precision: 76, scale })}`,
      );
    const scaled = wanted.scale < scale ? value / power : value * power;
    // Arrow has no nan or inf, so a number that equals the stored form of one is just too long.
    checkDigits(scaled, wanted);
    emitTree(
      wanted === target ? decimalFromScaled(scaled, wanted).toString("latin1") : scaledToText(scaled, wanted),
      out,
    );
  };
}

function strings(field: Field, target: Target, isDeclared: boolean): Reader {
  const { kind, width } = field;
  const isYson =
    field.holdsYson || (!isText(field) && (target ? physicalType(target) === "any" : isDeclared));
  const emit = (source: Bytes | undefined, start: number, end: number, out: YsonConsumer): void => {
    if (!source || !(start >= 0 && start <= end && end <= source.bytes.length))
      throw new RangeError("outside a buffer");
    weigh(end - start);
    if (!isYson) {
      out.string(source, start, end);
      return;
    }
    yson.reset(source, start, end).value(out);
    yson.expect(END_OF_INPUT, "the end of the value");
  };
  if (kind === Kind.FixedSizeBinary)
    return ({ buffers }, index, out) => emit(buffers[0], index * width, (index + 1) * width, out);
  if (kind !== Kind.BinaryView && kind !== Kind.Utf8View)
    return ({ buffers }, index, out) =>
      emit(
        buffers[1],
        integerAt(buffers[0], index, width, true),
        integerAt(buffers[0], index + 1, width, true),
        out,
      );
  return ({ buffers }, index, out) => {
    const word = (number: number): number => integerAt(buffers[0], index * 4 + number, 4, false);
    if (word(0) <= INLINE_VIEW_BYTES) emit(buffers[0], index * 16 + 4, index * 16 + 4 + word(0), out);
    else emit(buffers[1 + word(2)], word(3), word(3) + word(0), out);
  };
}

function lists({ kind, width, children: [child] }: Field, target: Target): Reader {
  let itemType = target?.kind === "list" ? target.item : undefined;
  if (target?.kind === "dict") itemType = { kind: "tuple", elements: [target.key, target.value] };
  const readItem = kind === Kind.Map && !itemType ? tuples(child, []) : readerOf(child, itemType);
  return ({ buffers, children: [items] }, index, out) => {
    const offset = (at: number): number =>
      kind === Kind.FixedSizeList ? at * width : integerAt(buffers[0], at, width, true);
    const [start, end] = [offset(index), offset(index + 1)];
    if (end < start) throw new RangeError("offsets out of order");
    weigh(end - start);
    out.beginList();
    for (let at = start; at < end; at++) {
      out.item();
      readItem(items, at, out);
    }
    out.endList();
  };
}

/** The children at `positions` as a list; -1 stands for null. */
function tuples({ children }: Field, types: Target[], positions = children.map((_, i) => i)): Reader {
  const readers = positions.map((position, i) =>
    position < 0 ? undefined : readerOf(children[position], types[i]),
  );
  return (array, index, out) => {
    weigh(readers.length);
    out.beginList();
    for (let i = 0; i < readers.length; i++) {
      out.item();
      const read = readers[i];
      if (read) read(array.children[positions[i]], index, out);
      else out.entity();
    }
    out.endList();
  };
}

function structs(field: Field, target: Target): Reader {
  const { children } = field;
  if (target?.kind === "tuple") return tuples(field, target.elements);
  if (target?.kind === "struct") {
    const { members } = target;
    const stranger = children.find(
      ({ name, kind }) => kind !== Kind.Null && !members.some((member) => member.name === name),
    );
    if (stranger) throw violation(`${describeType(target)} has no member ${quote(stranger.name)}`);
    const positions = members.map(({ name }) => children.findIndex((child) => child.name === name));
    return tuples(
      field,
      members.map(({ type }) => type),
      positions,
    );
  }
  if (target?.kind === "optional" && isNullable(target.item)) return tuples(field, [target.item]);
  const readers = children.map((child) => readerOf(child, undefined));
  const names = children.map(({ name }) => bytesOf(toBuffer(name)));
  return (array, index, out) => {
    out.beginMap();
    for (const [i, name] of names.entries()) {
      weigh(name.bytes.length + 1);
      out.key(name, 0, name.bytes.length);
      readers[i](array.children[i], index, out);
    }
    out.endMap();
  };
}

function dictionaries(field: Field, indices: Field, type: Target): Reader {
  const read = readerOf({ ...field, dictionary: undefined }, type);
  return ({ buffers, dictionary = [] }, index, out) => {
    let at = integerAt(buffers[0], index, indices.width, indices.isSigned);
    for (const part of dictionary) {
      if (at < part.length) return read(part, at, out);
      at -= part.length;
    }
    throw new RangeError("outside the dictionary");
  };
}

function presentReader(field: Field, type: Target): Reader {
  if (field.dictionary) return dictionaries(field, field.dictionary.indices, type);
  const bare = type && nonNullType(type);
  const target = bare?.kind === "primitive" && bare.name === "any" ? undefined : bare;
  if (field.unitNanoseconds) return times(field, target);
  switch (field.kind) {
    case Kind.Null:
      return (_array, _index, out) => out.entity();
    case Kind.Int:
      return integers(field, target);
    case Kind.Bool:
      return ({ buffers }, index, out) => out.boolean(isSet(buffers[0], index));
    case Kind.Float:
      return ({ buffers: [{ view }] }, index, out) => {
        if (field.width === 8) out.double(view.getFloat64(index * 8, true));
        else
          out.double(
            field.width === 4 ? view.getFloat32(index * 4, true) : halfFloat(view.getUint16(index * 2, true)),
          );
      };
    case Kind.Decimal:
      return decimals(field, target);
    case Kind.Struct:
      return structs(field, target);
    default:
      return field.children.length > 0 ? lists(field, target) : strings(field, target, type !== undefined);
  }
}

function isSet({ view }: Bytes, index: number): boolean {
  return (view.getUint8(Math.floor(index / 8)) & (1 << (index & 7))) !== 0;
}

function readerOf(field: Field, type: Target): Reader {
  const read = presentReader(field, type);
  return (array, index, out) => {
    if (!(index >= 0 && index < array.length)) throw new RangeError("outside an array");
    if (array.validity && !isSet(array.validity, index)) out.entity();
    else read(array, index, out);
  };
}

/** Puts the values of one row of a batch into a builder's open row. */
export type RowReader = (batch: Batch, index: number) => void;

export function rowReader(
  fields: readonly Field[],
  columns: readonly { name: string; type?: LogicalType }[],
  builder: RowBuilder,
): RowReader {
  const assembler = new CellAssembler();
  const readers = columns.map(({ name, type }, i) => {
    const id = builder.names.idOf(name);
    try {
      return { id, read: readerOf(fields[i], type) };
    } catch (error) {
      throw YtError.from(error).at(`column ${quote(name)}`);
    }
  });
  return (batch, index) => {
    weight = 0;
    try {
      for (let i = 0; i < readers.length; i++) {
        builder.column(readers[i].id);
        readers[i].read(batch.columns[i], index, assembler.into(builder));
      }
    } catch (error) {
      throw error instanceof RangeError
        ? failure("the Arrow data is corrupt: an offset points outside its buffer")
        : error;
    }
  };
}
