// As much of Thrift's compact protocol as the metadata of a Parquet file takes.
import type { ByteSink } from "../../base/byte-sink.js";

/** A number is an i32, and a bigint an i64. The keys of a struct are field ids, at most 15 apart. */
export type Thrift = number | bigint | Uint8Array | Thrift[] | ThriftStruct;

export interface ThriftStruct {
  [id: number]: Thrift | undefined;
}

const TypeCode = { I32: 5, I64: 6, Binary: 8, List: 9, Struct: 12 } as const;
const SHORT_LIST_MAX = 14;

function typeCodeOf(value: Thrift | undefined): number {
  if (typeof value === "number") return TypeCode.I32;
  if (typeof value === "bigint") return TypeCode.I64;
  if (value instanceof Uint8Array) return TypeCode.Binary;
  return Array.isArray(value) ? TypeCode.List : TypeCode.Struct;
}

/** Integers must be from 0 to 2^52. */
export function writeThrift(value: Thrift, out: ByteSink): void {
  if (typeof value === "number" || typeof value === "bigint") {
    const zigzag = Number(value) * 2;
    out.varint(zigzag >>> 0, Math.floor(zigzag / 2 ** 32));
  } else if (value instanceof Uint8Array) {
    out.varint(value.length);
    out.append(value);
  } else if (Array.isArray(value)) {
    out.byte((Math.min(value.length, SHORT_LIST_MAX + 1) << 4) | typeCodeOf(value[0]));
    if (value.length > SHORT_LIST_MAX) out.varint(value.length);
    for (const item of value) writeThrift(item, out);
  } else {
    let lastId = 0;
    for (const key in value) {
      const field = value[key];
      if (field === undefined) continue;
      out.byte(((Number(key) - lastId) << 4) | typeCodeOf(field));
      lastId = Number(key);
      writeThrift(field, out);
    }
    out.byte(0);
  }
}
