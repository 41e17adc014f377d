import type { ByteString, Bytes } from "../../base/bytes.js";
import { TYPE_OFFSET, ValueType } from "../../rows/layout.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { RowSlots } from "../columns.js";
import type { EncodeContext } from "../format.js";
import { cannotRepresent, RowEncoder } from "../row-encoder.js";
import { ValueCursor } from "../values/cursor.js";
import { DEFAULT_MODES } from "../values/modes.js";
import { ValueEmitter } from "../values/value-emitter.js";
import { type ControlField, END_OF_SEQUENCE_16, isControlField, type SkiffSchema } from "./schema.js";
import { describeTable, type SkiffOptions } from "./table.js";
import { type ValueWriter, valueWriter } from "./value-writer.js";

interface TableWriter {
  /** Dense fields, then sparse ones; `slots` lists the same. */
  fields: { name: ByteString; write: ValueWriter }[];
  denseCount: number;
  slots: RowSlots;
  /** Undefined without `$other_columns`. */
  others: ValueEmitter | undefined;
}

/** The tags of `$row_index` and `$range_index`. */
const IndexTag = { Implied: 0, Given: 1, Unknown: 2 } as const;

export class SkiffEncoder extends RowEncoder {
  private readonly tables: TableWriter[];
  private readonly cursor = new ValueCursor();
  private readonly yson = new BinaryYsonWriter(this.out);
  private startsGroup = false;
  /** Of the row before. */
  private readonly last = { tableIndex: -1, rangeIndex: -1, rowIndex: -1 };
  private remainingSizeAt = -1;

  constructor(options: SkiffOptions, context: EncodeContext) {
    super(context);
    this.tables = context.tables.map((info, index) => {
      const table = describeTable(options, info, index);
      const fields = [...table.dense, ...table.sparse].map((field) => {
        const { name } = field;
        if (isControlField(name)) return { name, write: this.controlWriter(name, field) };
        // A field of no bytes is how a client leaves a column out.
        if (field.wire === "nothing") return { name, write: () => {} };
        return { name, write: table.compile(field, (layout) => valueWriter(layout, this.out)) };
      });
      const columns = fields.map(({ name }) => name);
      return {
        fields,
        denseCount: table.dense.length,
        slots: new RowSlots(context.names, columns),
        others: table.hasOtherColumns
          ? new ValueEmitter(context.names, table.schema, DEFAULT_MODES)
          : undefined,
      };
    });
  }

  private controlWriter(name: ControlField, field: SkiffSchema): () => void {
    const { out, last } = this;
    if (name === "$key_switch") return () => out.byte(this.startsGroup ? 1 : 0);
    if (name === "$remaining_row_bytes") {
      return () => {
        this.remainingSizeAt = out.beginSized();
      };
    }
    const isRow = name === "$row_index";
    const isEnabled = this.context.control[isRow ? "enable_row_index" : "enable_range_index"];
    if (!isEnabled && field.children.length > IndexTag.Unknown) return () => out.byte(IndexTag.Unknown);
    return () => {
      const inSameRange = this.tableIndex === last.tableIndex && this.rangeIndex === last.rangeIndex;
      const isImplied = inSameRange && (!isRow || this.rowIndex === last.rowIndex + 1);
      out.byte(isImplied ? IndexTag.Implied : IndexTag.Given);
      if (!isImplied) out.count64(isRow ? this.rowIndex : this.rangeIndex);
    };
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { out, cursor, last } = this;
    const { fields, denseCount, slots, others } = this.tables[this.tableIndex];
    slots.locate(rows, row);
    if (slots.otherCount > 0 && !others) {
      this.columnId = rows.view.getUint16(slots.others[0], true);
      throw cannotRepresent("the Skiff schema has neither this column nor $other_columns");
    }
    out.uint16(this.tableIndex);
    this.remainingSizeAt = -1;
    for (let i = 0; i < fields.length; i++) {
      const value = slots.listed[i];
      if (i >= denseCount) {
        if (value < 0 || rows.bytes[value + TYPE_OFFSET] === ValueType.Null) continue;
        out.uint16(i - denseCount);
      }
      this.columnName = fields[i].name;
      fields[i].write(cursor.over(rows, value));
    }
    this.columnName = undefined;
    if (fields.length > denseCount) out.uint16(END_OF_SEQUENCE_16);
    if (others) {
      const sizeAt = out.beginSized();
      others.emitOthers(rows, slots, this.yson);
      out.endSized(sizeAt);
    }
    if (this.remainingSizeAt >= 0) out.endSized(this.remainingSizeAt);
    this.startsGroup = false;
    last.tableIndex = this.tableIndex;
    last.rangeIndex = this.rangeIndex;
    last.rowIndex = this.rowIndex;
  }

  // Indexes are fields of the row.
  protected writeControl(): void {}

  writeKeySwitch(): void {
    this.startsGroup = true;
  }

  override finish(): void {
    if (this.context.control.enable_end_of_stream) this.out.uint16(END_OF_SEQUENCE_16);
  }
}
