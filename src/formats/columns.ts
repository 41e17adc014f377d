// Finding what belongs to a column by its id. Names are looked up as they appear and never added to
// the name table: ids that match those of the chunks spare the reader a pass over the rows.
import type { ByteString, Bytes } from "../base/bytes.js";
import { ROW_HEADER_BYTES, rowEnd, valueEnd } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { Column, TableSchema } from "../schema/table-schema.js";

export class ByColumn<T> {
  private readonly byId: (T | undefined)[] = [];

  constructor(
    private readonly names: NameTable,
    private readonly byName: ReadonlyMap<ByteString, T>,
  ) {}

  /** What `create` returns for the columns of a schema; undefined if that is nothing for all of them. */
  static of<T>(
    names: NameTable,
    schema: TableSchema,
    create: (column: Column) => T | undefined,
  ): ByColumn<T> | undefined {
    const byName = new Map<ByteString, T>();
    for (const column of schema.columns) {
      const item = create(column);
      if (item !== undefined) byName.set(column.name, item);
    }
    return byName.size === 0 ? undefined : new ByColumn(names, byName);
  }

  get(id: number): T | undefined {
    const { byId } = this;
    while (byId.length <= id) byId.push(this.byName.get(this.names.names[byId.length]));
    return byId[id];
  }
}

/** Sorts the values of a row into those of some listed columns and the others. */
export class RowSlots {
  /** For each listed column the offset of its value, or -1. */
  readonly listed: Int32Array;
  /** The offsets of the other values are the first `otherCount` of these. */
  readonly others: number[] = [];
  otherCount = 0;
  private readonly slots: ByColumn<number>;

  constructor(names: NameTable, columns: readonly ByteString[]) {
    this.listed = new Int32Array(columns.length);
    this.slots = new ByColumn(names, new Map(columns.map((name, slot) => [name, slot])));
  }

  locate({ view }: Bytes, row: number): void {
    const { listed } = this;
    const end = rowEnd(view, row);
    for (let slot = 0; slot < listed.length; slot++) listed[slot] = -1;
    this.otherCount = 0;
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      const slot = this.slots.get(view.getUint16(value, true));
      if (slot === undefined) this.others[this.otherCount++] = value;
      else listed[slot] = value;
    }
  }
}
