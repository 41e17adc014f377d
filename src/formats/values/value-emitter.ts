import type { Bytes } from "../../base/bytes.js";
import { emitValue, TYPE_OFFSET, ValueType } from "../../rows/layout.js";
import type { NameTable } from "../../rows/name-table.js";
import type { TableSchema } from "../../schema/table-schema.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { ByColumn, type RowSlots } from "../columns.js";
import { ValueCursor } from "./cursor.js";
import { type Converter, converterOf, type Modes } from "./modes.js";

/** Sends the values of one table's rows as YSON events, spelled as the modes say. */
export class ValueEmitter {
  private readonly converters: ByColumn<Converter> | undefined;
  private readonly cursor = new ValueCursor();

  constructor(
    private readonly names: NameTable,
    schema: TableSchema,
    modes: Modes,
  ) {
    this.converters = ByColumn.of(names, schema, ({ type }) => converterOf(type, modes, "to_client"));
  }

  get convertsValues(): boolean {
    return this.converters !== undefined;
  }

  emit(rows: Bytes, value: number, out: YsonConsumer): void {
    const convert = this.converters?.get(rows.view.getUint16(value, true));
    if (convert === undefined || rows.bytes[value + TYPE_OFFSET] === ValueType.Null)
      emitValue(rows, value, out);
    else convert(this.cursor.over(rows, value), out);
  }

  /** The columns that are not listed, as a map. */
  emitOthers(rows: Bytes, { others, otherCount }: RowSlots, out: YsonConsumer): void {
    out.beginMap();
    for (let i = 0; i < otherCount; i++) {
      const name = this.names.encoded[rows.view.getUint16(others[i], true)];
      out.key(name, 0, name.bytes.length);
      this.emit(rows, others[i], out);
    }
    out.endMap();
  }
}
