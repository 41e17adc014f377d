import type { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import { type ComputedColumns, compileComputedColumns } from "../schema/computed-columns.js";
import type { Value } from "../schema/expression/values.js";
import type { TableSchema } from "../schema/table-schema.js";
import { type PhysicalType, physicalType } from "../schema/types.js";
import { readValue, writeValue } from "./value-io.js";

/** Evaluates the computed columns of a schema, one row at a time. */
export class ColumnComputer {
  private readonly computed: ComputedColumns;
  private readonly types: PhysicalType[];
  private readonly values: Value[];

  constructor(schema: TableSchema) {
    this.computed = compileComputedColumns(schema);
    this.types = schema.columns.map(({ type }) => physicalType(type));
    this.values = schema.columns.map(() => null);
  }

  /** `offsets` tells where each column of the schema lies in a row whose types are right, or holds -1. */
  load(rows: Bytes, offsets: Int32Array): void {
    for (const id of this.computed.inputs) {
      this.values[id] = offsets[id] < 0 ? null : readValue(rows, offsets[id], this.types[id]);
    }
  }

  /** Writes the column's value for the loaded row, if the column is a computed one. */
  write(id: number, out: ByteSink): boolean {
    const expression = this.computed.expressions.get(id);
    if (!expression) return false;
    writeValue(out, id, expression.evaluate(this.values), expression.type);
    return true;
  }
}
