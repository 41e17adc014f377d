// How each scalar travels to DuckDB in a Parquet file.
import type { ByteSink } from "../../base/byte-sink.js";
import { failure } from "../../base/errors.js";
import { joinSigned, joinUnsigned } from "../../base/int64.js";
import { type ColumnKind, kindOf } from "../../chunks/columns/column-block.js";
import { Token, type ValueCursor } from "../../formats/values/cursor.js";
import { type StringCheck, stringCheck } from "../../rows/scalar-checks.js";
import {
  type DecimalType,
  decimalBytes,
  decimalSpecials,
  decimalToScaled,
  decimalToText,
  scaledToText,
} from "../../schema/decimal.js";
import { type PrimitiveName, primitive } from "../../schema/types.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { AnyJsonWriter } from "./any-json.js";
import { Converted, type Field, Physical } from "./parquet-file.js";
import { DECIMAL_DIGITS_MAX, type ScalarType } from "./sql-types.js";

/** Thrown for a value that a column which is not `isBinary` cannot hold. */
export class NotText extends Error {}

export interface Leaf {
  field: Omit<Field, "name">;
  /** Takes a value that is not null, and appends it in plain form; a boolean as a byte. */
  write(cursor: ValueCursor, out: ByteSink): void;
  /** Stored blocks of this kind hold just what `write` makes. */
  storedAs?: ColumnKind;
}

const SIGN = 0x80000000;
const utf8Check = stringCheck(primitive("utf8")) as StringCheck;

export const checkText: StringCheck = (source, start, end) => {
  try {
    utf8Check(source, start, end);
  } catch {
    throw new NotText();
  }
};

export function checkFinite(scaled: bigint, type: DecimalType): void {
  const { inf, minusInf } = decimalSpecials(type.precision);
  if (scaled >= inf || scaled <= minusInf)
    throw failure(`a DECIMAL of SQL cannot be ${scaledToText(scaled, type)}`);
}

function sized(fill: Leaf["write"]): Leaf["write"] {
  return (cursor, out) => {
    const sizeAt = out.beginSized();
    fill(cursor, out);
    out.endSized(sizeAt);
  };
}

function writeString(cursor: ValueCursor, out: ByteSink): void {
  out.uint32(cursor.end - cursor.start);
  out.copy(cursor.source, cursor.start, cursor.end);
  cursor.next();
}

function writeInt32(cursor: ValueCursor, out: ByteSink): void {
  out.uint32(cursor.low);
  cursor.next();
}

function writeInt64(cursor: ValueCursor, out: ByteSink): void {
  out.uint32(cursor.low);
  out.uint32(cursor.high);
  cursor.next();
}

/** A column outside the schema is of doubles even if some of its values are integers. */
function writeDouble(cursor: ValueCursor, out: ByteSink): void {
  const { token, low, high } = cursor;
  out.double(
    token === Token.Double
      ? cursor.double
      : Number((token === Token.Int64 ? joinSigned : joinUnsigned)(low, high)),
  );
  cursor.next();
}

function writeBoolean(cursor: ValueCursor, out: ByteSink): void {
  out.byte(cursor.low);
  cursor.next();
}

/** Between the stored order of a UUID's bytes and that of its text, either way. */
export function swapUuid(view: DataView, at: number): void {
  view.setUint32(at, view.getUint32(at, true));
  view.setUint16(at + 4, view.getUint16(at + 4, true));
  view.setUint16(at + 6, view.getUint16(at + 6, true));
}

const BYTES = { physical: Physical.Bytes };
const TEXT = { physical: Physical.Bytes, converted: Converted.Utf8 };

function decimalLeaf(type: ScalarType & { kind: "decimal" }): Leaf {
  const { precision, scale } = type;
  if (precision > DECIMAL_DIGITS_MAX) {
    const write = sized((cursor, out) => {
      out.string(decimalToText(cursor.source, cursor.start, cursor.end, type));
      cursor.next();
    });
    return { field: TEXT, write };
  }
  const size = decimalBytes(precision);
  const physical = size > 8 ? Physical.Bytes : size > 4 ? Physical.Int64 : Physical.Int32;
  return {
    field: { physical, converted: Converted.Decimal, precision, scale },
    storedAs: size > 8 ? undefined : kindOf(type),
    write(cursor, out) {
      const { source, start, end } = cursor;
      const first = source.bytes[start];
      if (first === 0 || first === 0xff) checkFinite(decimalToScaled(source, start, end, type), type);
      if (size > 8) {
        writeString(cursor, out);
        out.bytes[out.length - size] ^= 0x80;
        return;
      }
      if (size > 4) out.uint32(source.view.getInt32(start + 4));
      out.uint32(source.view.getInt32(start) ^ SIGN);
      cursor.next();
    },
  };
}

function anyLeaf(isBinary: boolean): Leaf {
  if (isBinary)
    return { field: BYTES, write: sized((cursor, out) => cursor.transfer(new BinaryYsonWriter(out))) };
  const write = sized((cursor, out) => {
    try {
      cursor.transfer(new AnyJsonWriter(out));
    } catch {
      throw new NotText();
    }
  });
  return { field: TEXT, write };
}

const ANNOTATIONS: Partial<Record<PrimitiveName, number>> = {
  int8: Converted.Int8,
  int16: Converted.Int16,
  uint8: Converted.Uint8,
  uint16: Converted.Uint16,
  uint32: Converted.Uint32,
  uint64: Converted.Uint64,
  date: Converted.Date,
  date32: Converted.Date,
  timestamp: Converted.Micros,
  timestamp64: Converted.Micros,
};

export const UNIT_LEAF: Leaf = {
  field: { physical: Physical.Boolean },
  write(cursor, out) {
    out.byte(1);
    cursor.skip();
  },
};

export const TAG_LEAF: Leaf = { field: { physical: Physical.Int32 }, write: writeInt32 };

export function leafOf(type: ScalarType, isBinary: boolean): Leaf {
  if (type.kind === "decimal") return decimalLeaf(type);
  const { name } = type;
  if (name === "any") return anyLeaf(isBinary);
  if (name === "uuid") {
    return {
      field: BYTES,
      write(cursor, out) {
        writeString(cursor, out);
        swapUuid(out.view, out.length - 16);
      },
    };
  }
  const storedAs = kindOf(type);
  const converted = ANNOTATIONS[name];
  switch (storedAs) {
    case "values":
      return TAG_LEAF;
    case "boolean":
      return { field: { physical: Physical.Boolean }, write: writeBoolean, storedAs };
    case "double":
      return { field: { physical: Physical.Double }, write: writeDouble, storedAs };
    case "int32":
    case "uint32":
      return { field: { physical: Physical.Int32, converted }, write: writeInt32, storedAs };
    case "bytes":
      if (name !== "string" || isBinary)
        return { field: name === "string" ? BYTES : TEXT, write: writeString, storedAs };
      return {
        field: TEXT,
        storedAs,
        write(cursor, out) {
          checkText(cursor.source, cursor.start, cursor.end);
          writeString(cursor, out);
        },
      };
    default:
      return { field: { physical: Physical.Int64, converted }, write: writeInt64, storedAs };
  }
}
