// One value of a field that is not a message, without its tag.
import type { ByteSink } from "../../base/byte-sink.js";
import { bytesOf, quote, toBuffer } from "../../base/bytes.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { Token, type ValueCursor } from "../values/cursor.js";
import { checkIntegerFits } from "../values/narrowing.js";
import type { BoundField } from "./binding.js";
import { PROTO_TYPES } from "./fields.js";
import { beginDelimited, endDelimited, type MessageScanner, Wire } from "./wire.js";

/** The value is the scanner's `text`; a varint is also in `low` and `high`. */
export type ValueReader = (input: MessageScanner, out: YsonConsumer) => void;

function integerReader({ type }: BoundField): ValueReader {
  const { wire, bits, zigzag, physical } = PROTO_TYPES[type];
  return (input, out) => {
    const { view } = input.input;
    let { low, high } = input;
    if (wire !== Wire.Varint) {
      low = view.getInt32(input.textStart, true);
      high = bits === 64 ? view.getInt32(input.textStart + 4, true) : 0;
    } else if (zigzag) {
      const sign = -(low & 1);
      low = ((low >>> 1) | (bits === 64 ? high << 31 : 0)) ^ sign;
      high = (high >>> 1) ^ sign;
    }
    if (physical === "uint64") out.uint64(low, bits === 64 ? high : 0);
    else out.int64(low, bits === 64 ? high : low >> 31);
  };
}

function enumNameReader({ name, enumeration }: BoundField): ValueReader {
  // Of several names for one number, the first is its own.
  const names = new Map(
    [...(enumeration ?? [])].reverse().map(([text, value]) => [value, bytesOf(toBuffer(text))]),
  );
  return (input, out) => {
    const text = names.get(input.low);
    if (!text) throw input.error(`the enumeration of field ${quote(name)} has no value ${input.low}`);
    out.string(text, 0, text.bytes.length);
  };
}

export function scalarReader(field: BoundField): ValueReader {
  switch (field.type) {
    case "double":
      return (input, out) => out.double(input.input.view.getFloat64(input.textStart, true));
    case "float":
      return (input, out) => out.double(input.input.view.getFloat32(input.textStart, true));
    case "bool":
      return (input, out) => out.boolean((input.low | input.high) !== 0);
    case "string":
    case "bytes":
    case "message":
      return (input, out) => out.string(input.text, input.textStart, input.textEnd);
    case "any":
      return (input, out) => input.ysonValue(out);
    case "other_columns":
      return (input, out) => input.ysonPairs(out);
    case "enum_string":
      return field.physical === "int64"
        ? integerReader({ ...field, type: "enum_int" })
        : enumNameReader(field);
    default:
      return integerReader(field);
  }
}

/** Takes a value from the cursor, and returns false if it is to be left out. */
export type ValueWriter = (cursor: ValueCursor) => boolean;

function integerWriter({ type }: BoundField, out: ByteSink): (cursor: ValueCursor) => void {
  const { wire, bits = 64, zigzag, physical } = PROTO_TYPES[type];
  return (cursor) => {
    const { low, high } = cursor;
    cursor.check(physical === "int64" ? Token.Int64 : Token.Uint64);
    if (bits < 64) checkIntegerFits(cursor, bits, physical === "int64");
    if (zigzag) out.varint((low << 1) ^ (high >> 31), ((high << 1) | (low >>> 31)) ^ (high >> 31));
    else if (wire === Wire.Varint) out.varint(low, high);
    else {
      out.uint32(low);
      if (bits === 64) out.uint32(high);
    }
  };
}

function enumWriter(
  { enumeration, skipsUnknownValues, optional, repeated }: BoundField,
  out: ByteSink,
): ValueWriter {
  return (cursor) => {
    let value: number | undefined = cursor.low;
    if (cursor.token === Token.String) {
      const name = cursor.string();
      value = enumeration?.get(name);
      if (value === undefined && skipsUnknownValues && (optional || repeated)) return false;
      if (value === undefined) throw cursor.error(`the enumeration has no value ${quote(name)}`);
    } else {
      if (cursor.token !== Token.Uint64) cursor.check(Token.Int64);
      checkIntegerFits(cursor, 32, true);
      cursor.next();
    }
    out.varint(value, value >> 31);
    return true;
  };
}

/** Writes the token at the cursor and stays on it. */
function tokenWriter(field: BoundField, out: ByteSink): (cursor: ValueCursor) => void {
  switch (PROTO_TYPES[field.type].physical) {
    case "double":
      return (cursor) => {
        cursor.check(Token.Double);
        if (field.type === "double") out.double(cursor.double);
        else {
          if (Number.isFinite(cursor.double) && !Number.isFinite(Math.fround(cursor.double)))
            throw cursor.error(`${cursor.double} does not fit float`);
          out.uint32(0);
          out.view.setFloat32(out.length - 4, cursor.double, true);
        }
      };
    case "boolean":
      return (cursor) => {
        cursor.check(Token.Boolean);
        out.byte(cursor.low);
      };
    case "string":
      return (cursor) => {
        cursor.check(Token.String);
        out.varint(cursor.end - cursor.start);
        out.copy(cursor.source, cursor.start, cursor.end);
      };
    default:
      return integerWriter(field, out);
  }
}

export function scalarWriter(field: BoundField, out: ByteSink): ValueWriter {
  if (field.type === "enum_int" || field.type === "enum_string") return enumWriter(field, out);
  if (field.type === "any") {
    const yson = new BinaryYsonWriter(out);
    return (cursor) => {
      const start = beginDelimited(out);
      cursor.transfer(yson);
      endDelimited(out, start);
      return true;
    };
  }
  const write = tokenWriter(field, out);
  return (cursor) => {
    write(cursor);
    cursor.next();
    return true;
  };
}
