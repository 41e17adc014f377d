// Between the values in a row and those that expressions compute with.
import { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import type { Value } from "../schema/expression/values.js";
import type { PhysicalType } from "../schema/types.js";
import { BinaryYsonWriter } from "../yson/binary-writer.js";
import {
  emitValue,
  PAYLOAD_OFFSET,
  STRING_OFFSET,
  TYPE_OFFSET,
  VALUE_TYPES,
  ValueType,
  valueEnd,
} from "./layout.js";

const yson = new ByteSink();

/** `type` is that of the column. One of type `any` may hold a scalar as it is. */
export function readValue(rows: Bytes, value: number, type: PhysicalType): Value {
  const { bytes, view } = rows;
  const stored = bytes[value + TYPE_OFFSET];
  if (stored === ValueType.Null) return null;
  const payload = value + PAYLOAD_OFFSET;
  if (type === "int64") return view.getBigInt64(payload, true);
  if (type === "uint64") return view.getBigUint64(payload, true);
  if (type === "double") return view.getFloat64(payload, true);
  if (type === "boolean") return bytes[payload] !== 0;
  if (type === "string" || stored === ValueType.Any) {
    return bytes.toString("latin1", value + STRING_OFFSET, valueEnd(view, value));
  }
  yson.length = 0;
  emitValue(rows, value, new BinaryYsonWriter(yson));
  return yson.toByteString();
}

export function writeValue(out: ByteSink, id: number, value: Value, type: PhysicalType): void {
  out.uint16(id);
  out.byte(value === null ? ValueType.Null : VALUE_TYPES[type]);
  if (typeof value === "boolean") out.byte(value ? 1 : 0);
  else if (typeof value === "number") out.double(value);
  else if (typeof value === "string") {
    out.uint32(value.length);
    out.string(value);
  } else if (value !== null) {
    out.reserve(8);
    out.view.setBigUint64(out.length, value, true);
    out.length += 8;
  }
}
