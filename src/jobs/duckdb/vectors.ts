// Reads DuckDB's vectors, as its C API lays them out, into the stored form of our values.
import duckdb, { type LogicalType as DuckType, type Vector } from "@duckdb/node-bindings";
import { ByteSink } from "../../base/byte-sink.js";
import { type Bytes, bytesOf } from "../../base/bytes.js";
import { Code, YtError } from "../../base/errors.js";
import { highHalf, INT64_MAX, INT64_MIN, lowHalf } from "../../base/int64.js";
import { integerCheck } from "../../rows/scalar-checks.js";
import { type DecimalType, decimalBytes, decimalFromText } from "../../schema/decimal.js";
import { PRIMITIVES, type PrimitiveName } from "../../schema/types.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { YsonReader } from "../../yson/reader.js";
import { anyJsonReader } from "./any-json.js";
import { swapUuid } from "./leaves.js";
import type { ScalarType, Shape } from "./sql-types.js";

const { Type } = duckdb;

/** Sends on the value of a row. */
export type Emit = (row: number, out: YsonConsumer) => void;

type TakeBytes = (source: Bytes, start: number, end: number, out: YsonConsumer) => void;

const SIGN = 0x80000000;
const STRING_BYTES = 16;
const INLINE_BYTES_MAX = 12;
/** Less than a page, so that the gap between two strings is memory that may be read. */
const GAP_BYTES_MAX = 1024;
const MICROS = { day: 86_400_000_000n, second: 1_000_000n };
const NANOS_PER_TICK = new Map<number, bigint>([
  [Type.TIMESTAMP_S, 1_000_000_000n],
  [Type.TIMESTAMP_MS, 1_000_000n],
  [Type.TIMESTAMP, 1000n],
  [Type.TIMESTAMP_TZ, 1000n],
  [Type.TIMESTAMP_NS, 1n],
]);

function unfit(name: PrimitiveName): YtError {
  return new YtError(Code.SchemaViolation, `the value does not fit the type ${name}`);
}

const scratch = new ByteSink(STRING_BYTES);

function dataOf(vector: Vector, count: number, width: number): Bytes {
  return bytesOf(count === 0 ? new Uint8Array(0) : duckdb.vector_get_data(vector, count * width));
}

function validityOf(vector: Vector, count: number): Uint8Array | null {
  return count === 0 ? null : duckdb.vector_get_validity(vector, Math.ceil(count / 64) * 8);
}

const isNull = (validity: Uint8Array | null, row: number): boolean =>
  validity !== null && ((validity[row >> 3] >> (row & 7)) & 1) === 0;

/** A long string is a pointer, and following one is a slow call. Most lie side by side, and share that call. */
function strings(vector: Vector, count: number, take: TakeBytes): Emit {
  const data = dataOf(vector, count, STRING_BYTES);
  const { view, bytes } = data;
  const validity = validityOf(vector, count);
  const spans: { at: number; low: number; high: number; length: number }[] = [];
  const spanOf = new Int32Array(count);
  for (let row = 0, span = spans[0]; row < count; row++) {
    const at = row * STRING_BYTES + 8;
    const length = view.getUint32(at - 8, true);
    if (length <= INLINE_BYTES_MAX || isNull(validity, row)) continue;
    const [low, high] = [view.getUint32(at, true), view.getUint32(at + 4, true)];
    if (span?.high !== high || low < span.low || low > span.low + span.length + GAP_BYTES_MAX) {
      span = { at, low, high, length };
      spans.push(span);
    }
    span.length = Math.max(span.length, low - span.low + length);
    spanOf[row] = spans.length - 1;
  }
  const sources = spans.map(({ at, length }) =>
    bytesOf(duckdb.get_data_from_pointer(bytes.buffer as ArrayBuffer, bytes.byteOffset + at, length)),
  );
  return (row, out) => {
    const at = row * STRING_BYTES;
    const length = view.getUint32(at, true);
    if (length <= INLINE_BYTES_MAX) return take(data, at + 4, at + 4 + length, out);
    const start = view.getUint32(at + 8, true) - spans[spanOf[row]].low;
    take(sources[spanOf[row]], start, start + length, out);
  };
}

function takerOf(type: ScalarType, id: number): TakeBytes {
  if (type.kind === "decimal") {
    return ({ bytes }, start, end, out) => {
      const stored = decimalFromText(bytes.toString("latin1", start, end), type);
      out.string(bytesOf(stored), 0, stored.length);
    };
  }
  if (type.name !== "any") return (source, start, end, out) => out.string(source, start, end);
  const reader = id === Type.BLOB ? new YsonReader() : anyJsonReader();
  return (source, start, end, out) => reader.reset(source, start, end).value(out);
}

/** The words of a little-endian integer, turned round and with the sign flipped: a stored decimal, or a UUID. */
function turnRound(view: DataView, at: number, size: number): void {
  for (let i = 0; i < size; i += 4)
    scratch.view.setInt32(i, view.getInt32(at + size - 4 - i, true) ^ (i === 0 ? SIGN : 0));
}

function decimals(vector: Vector, count: number, { precision }: DecimalType): Emit {
  const size = decimalBytes(precision);
  const isShort = precision <= 4;
  const { view } = dataOf(vector, count, isShort ? 2 : size);
  return (row, out) => {
    if (isShort) scratch.view.setInt32(0, view.getInt16(row * 2, true) ^ SIGN);
    else turnRound(view, row * size, size);
    out.string(scratch, 0, size);
  };
}

const SMALL_INTEGERS = new Map<number, [width: number, read: (view: DataView, at: number) => number]>([
  [Type.TINYINT, [1, (view, at) => view.getInt8(at)]],
  [Type.UTINYINT, [1, (view, at) => view.getUint8(at)]],
  [Type.SMALLINT, [2, (view, at) => view.getInt16(at, true)]],
  [Type.USMALLINT, [2, (view, at) => view.getUint16(at, true)]],
  [Type.INTEGER, [4, (view, at) => view.getInt32(at, true)]],
  [Type.UINTEGER, [4, (view, at) => view.getUint32(at, true)]],
  [Type.DATE, [4, (view, at) => view.getInt32(at, true)]],
]);

function integers(vector: Vector, count: number, id: number, name: PrimitiveName): Emit {
  const check = integerCheck(name);
  const isSigned = PRIMITIVES[name] === "int64";
  const emit = (low: number, high: number, out: YsonConsumer): void => {
    check?.(low, high);
    if (isSigned) out.int64(low, high);
    else out.uint64(low, high);
  };
  const emitBig = (value: bigint, out: YsonConsumer): void => {
    if (value < INT64_MIN || value > INT64_MAX) throw unfit(name);
    emit(lowHalf(value), highHalf(value), out);
  };
  const small = SMALL_INTEGERS.get(id);
  const width = small?.[0] ?? (id === Type.INTERVAL || id === Type.HUGEINT || id === Type.UHUGEINT ? 16 : 8);
  const { view } = dataOf(vector, count, width);
  if (small) {
    return (row, out) => {
      const value = small[1](view, row * width);
      emit(value | 0, value < 0 ? -1 : 0, out);
    };
  }
  if (id === Type.INTERVAL) {
    return (row, out) => {
      // Months have no fixed length.
      if (view.getInt32(row * width, true) !== 0) throw unfit(name);
      const days = BigInt(view.getInt32(row * width + 4, true));
      emitBig(days * MICROS.day + view.getBigInt64(row * width + 8, true), out);
    };
  }
  const tick = NANOS_PER_TICK.get(id);
  const unit = name.startsWith("datetime") ? MICROS.second * 1000n : 1000n;
  if (tick !== undefined && tick !== unit) {
    return (row, out) => {
      const nanos = view.getBigInt64(row * width, true) * tick;
      if (nanos % unit !== 0n) throw unfit(name);
      emitBig(nanos / unit, out);
    };
  }
  return (row, out) => {
    const at = row * width;
    const high = view.getInt32(at + 4, true);
    const extension = isSigned ? high >> 31 : 0;
    if (
      width === 16 &&
      (view.getInt32(at + 8, true) !== extension || view.getInt32(at + 12, true) !== extension)
    )
      throw unfit(name);
    emit(view.getInt32(at, true), high, out);
  };
}

function scalars(vector: Vector, count: number, id: number, type: ScalarType): Emit {
  if (id === Type.VARCHAR || id === Type.BLOB) return strings(vector, count, takerOf(type, id));
  if (type.kind === "decimal") return decimals(vector, count, type);
  switch (id) {
    case Type.BOOLEAN: {
      const { bytes } = dataOf(vector, count, 1);
      return (row, out) => out.boolean(bytes[row] !== 0);
    }
    case Type.FLOAT: {
      const { view } = dataOf(vector, count, 4);
      return (row, out) => out.double(view.getFloat32(row * 4, true));
    }
    case Type.DOUBLE: {
      const { view } = dataOf(vector, count, 8);
      return (row, out) => out.double(view.getFloat64(row * 8, true));
    }
    case Type.UUID: {
      const { view } = dataOf(vector, count, 16);
      return (row, out) => {
        turnRound(view, row * 16, 16);
        swapUuid(scratch.view, 0);
        out.string(scratch, 0, 16);
      };
    }
    default:
      return integers(vector, count, id, type.name);
  }
}

function emitItems(items: readonly Emit[], row: number, out: YsonConsumer): void {
  out.beginList();
  for (const item of items) {
    out.item();
    item(row, out);
  }
  out.endList();
}

function values(vector: Vector, count: number, type: DuckType, shape: Shape): Emit {
  if (shape.kind === "scalar") return scalars(vector, count, duckdb.get_type_id(type), shape.type);
  if (shape.kind === "unit") return (row, out) => emitItems([], row, out);
  if ("item" in shape) {
    const { view } = dataOf(vector, count, 16);
    const item = readVector(
      duckdb.list_vector_get_child(vector),
      duckdb.list_vector_get_size(vector),
      shape.item,
    );
    return (row, out) => {
      const first = view.getUint32(row * 16, true);
      out.beginList();
      for (let i = first, end = first + view.getUint32(row * 16 + 8, true); i < end; i++) {
        out.item();
        item(i, out);
      }
      out.endList();
    };
  }
  // A union is a struct whose first child holds the tags.
  const first = shape.kind === "union" ? 1 : 0;
  const parts = shape.parts.map((part, i) =>
    readVector(duckdb.struct_vector_get_child(vector, first + i), count, part),
  );
  if (shape.kind === "struct") return (row, out) => emitItems(parts, row, out);
  const tags = dataOf(duckdb.struct_vector_get_child(vector, 0), count, 1).bytes;
  const pair: Emit[] = [(row, out) => out.int64(tags[row], 0), (row, out) => parts[tags[row]](row, out)];
  return (row, out) => emitItems(pair, row, out);
}

/** `shape` must be that of a type which stands for the vector's. The result borrows the vector's memory. */
export function readVector(vector: Vector, count: number, shape: Shape): Emit {
  const emit = values(vector, count, duckdb.vector_get_column_type(vector), shape);
  const validity = validityOf(vector, count);
  if (validity === null) return emit;
  return (row, out) => (isNull(validity, row) ? out.entity() : emit(row, out));
}
