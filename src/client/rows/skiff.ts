// A Skiff row:  u16 table index | named columns | [$key_switch] [$row_index] [$other_columns]
import { failure } from "../../base/errors.js";
import { ownKey, setKey, withAttributes, type YsonInput } from "../values/value.js";
import type { BoundTable, Controls, Layout, Wire } from "./row-format.js";
import type { RowType } from "./row-type.js";
import type { Codec } from "./skiff-compiler.js";
import { SkiffReader } from "./skiff-reader.js";
import { SkiffWriter } from "./skiff-writer.js";

const ROW_INDEX = {
  name: "$row_index",
  wire_type: "variant8",
  children: [{ wire_type: "nothing" }, { wire_type: "int64" }],
};

function partsOf({ rows, layout }: BoundTable): Codec & { otherKey: string | undefined } {
  const type = rows as RowType;
  return { ...type.codec(layout as Layout), otherKey: type.otherKey };
}

class SkiffDecoder extends SkiffReader {
  private readonly parts = this.tables.map(partsOf);

  constructor(
    tables: BoundTable[],
    private readonly controls: Controls,
  ) {
    super(tables);
  }

  protected record(): unknown {
    const tableIndex = this.uint16();
    if (tableIndex >= this.parts.length)
      throw failure(`A row is from table ${tableIndex} of ${this.parts.length}`);
    this.tableIndex = tableIndex;
    const { read, otherKey } = this.parts[tableIndex];
    const row = read(this) as Record<string, unknown>;
    if (this.controls.keySwitch && this.byte() !== 0) this.startsGroup = true;
    if (this.controls.rowIndex && this.byte() !== 0) this.rowIndex = Number(this.int64()) - 1;
    if (otherKey !== undefined) setKey(row, otherKey, this.otherColumns());
    return row;
  }
}

export const skiffWire: Wire = {
  name: "typed",
  format(tables, _direction, { keySwitch, rowIndex }) {
    const schemas = tables.map(partsOf).map(({ schema, otherKey }) => ({
      wire_type: "tuple",
      children: [
        ...(schema.children as YsonInput[]),
        ...(keySwitch ? [{ name: "$key_switch", wire_type: "boolean" }] : []),
        ...(rowIndex ? [ROW_INDEX] : []),
        ...(otherKey === undefined ? [] : [{ name: "$other_columns", wire_type: "yson32" }]),
      ],
    }));
    return withAttributes("skiff", { table_skiff_schemas: schemas });
  },
  decoder: (tables, controls) => new SkiffDecoder(tables, controls),
  encoder(table, out) {
    const { write, otherKey } = partsOf(table);
    const named = (table.rows as RowType).members.map(({ name }) => name);
    const writer = new SkiffWriter(out);
    return (row) => {
      // Each output has a descriptor of its own, and on it the tag is always 0.
      out.uint16(0);
      write(writer, row);
      if (otherKey !== undefined)
        writer.otherColumns(ownKey(row as Record<string, unknown>, otherKey), named, otherKey);
    };
  },
};
