import { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import { type ComputedColumns, compileComputedColumns } from "../schema/computed-columns.js";
import type { Value } from "../schema/expression/values.js";
import type { TableSchema } from "../schema/table-schema.js";
import { type PhysicalType, physicalType } from "../schema/types.js";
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

/** Evaluates the computed columns of a schema, one row at a time. */
export class ColumnComputer {
  private readonly computed: ComputedColumns;
  private readonly types: PhysicalType[];
  private readonly values: Value[];
  private readonly yson = new ByteSink();

  constructor(schema: TableSchema) {
    this.computed = compileComputedColumns(schema);
    this.types = schema.columns.map(({ type }) => physicalType(type));
    this.values = schema.columns.map(() => null);
  }

  /** `offsets` tells where each column of the schema lies in a row whose types are right, or holds -1. */
  load(rows: Bytes, offsets: Int32Array): void {
    for (const id of this.computed.inputs) {
      this.values[id] = offsets[id] < 0 ? null : this.read(rows, offsets[id], this.types[id]);
    }
  }

  /** Writes the column's value for the loaded row, if the column is a computed one. */
  write(id: number, out: ByteSink): boolean {
    const expression = this.computed.expressions.get(id);
    if (!expression) return false;
    const value = expression.evaluate(this.values);
    out.uint16(id);
    out.byte(value === null ? ValueType.Null : VALUE_TYPES[expression.type]);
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
    return true;
  }

  private read(rows: Bytes, value: number, type: PhysicalType): Value {
    const { bytes, view } = rows;
    if (bytes[value + TYPE_OFFSET] === ValueType.Null) return null;
    const payload = value + PAYLOAD_OFFSET;
    if (type === "int64") return view.getBigInt64(payload, true);
    if (type === "uint64") return view.getBigUint64(payload, true);
    if (type === "double") return view.getFloat64(payload, true);
    if (type === "boolean") return bytes[payload] !== 0;
    if (type === "string") return bytes.toString("latin1", value + STRING_OFFSET, valueEnd(view, value));
    this.yson.length = 0;
    emitValue(rows, value, new BinaryYsonWriter(this.yson));
    return this.yson.toByteString();
  }
}
