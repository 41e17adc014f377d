import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { YsonReader } from "../../yson/reader.js";
import { Char } from "../../yson/syntax.js";
import { ValueBuilder } from "../values/build.js";
import { emitValue, Misfit } from "../values/emit.js";
import { Attributed, describeValue, withAttributes, type YsonMap } from "../values/value.js";
import { type BoundTable, RowDecoder, type RowFormat, type Wire } from "./row-format.js";

class YsonRowDecoder extends RowDecoder {
  private readonly reader = new YsonReader();
  private readonly builders = this.tables.map(({ rows }) => new ValueBuilder(rows !== plainRows));

  protected record(): unknown {
    const { reader, input } = this;
    const byte = input.bytes[this.position];
    if (byte === Char.Semicolon || byte === Char.Newline) return void this.position++;
    const builder = this.builders[this.tableIndex].reset();
    reader.reset(input, this.position, input.length, false).value(builder);
    this.position = reader.position;
    if (!(builder.result instanceof Attributed)) return builder.result;
    const { table_index, row_index, key_switch } = builder.result.attributes;
    if (table_index !== undefined) this.tableIndex = Number(table_index);
    if (row_index !== undefined) this.rowIndex = Number(row_index) - 1;
    if (key_switch) this.startsGroup = true;
    return undefined;
  }
}

const ysonWire: Wire = {
  name: "untyped",
  // JavaScript cannot tell 1.0 from 1, so a whole number has to be welcome in a double column.
  format: (_tables, direction) =>
    withAttributes("yson", direction === "write" ? { enable_integral_to_double_conversion: true } : {}),
  decoder: (tables: BoundTable[]) => new YsonRowDecoder(tables),
  encoder(_table, out) {
    return (row) => {
      const start = out.length;
      emitValue(row, new BinaryYsonWriter(out));
      if (out.bytes[start] !== Char.OpenBrace)
        throw new Misfit(`expected an object, got ${describeValue(row)}`);
      out.byte(Char.Semicolon);
    };
  },
};

/** Rows of any columns. A uint64 is read as `Uint64` and a whole double as `Double`, so a copy keeps its types. */
export const untypedRows = { wire: ysonWire } as RowFormat<YsonMap, object>;

/** Rows of any columns, with plain numbers for all three numeric types. */
export const plainRows = { wire: ysonWire } as RowFormat<YsonMap, object>;
