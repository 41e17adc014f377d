import { type ByteString, type Bytes, quote } from "../base/bytes.js";
import { TYPE_OFFSET, ValueType } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { Column } from "../schema/table-schema.js";
import { optionalOf, primitive } from "../schema/types.js";
import { RowSlots } from "./columns.js";
import type { EncodeContext, TableInfo } from "./format.js";
import { cannotRepresent, RowEncoder } from "./row-encoder.js";

export const ANY_COLUMN_TYPE = optionalOf(primitive("any"));

/** The columns that a table's path selects, or those of its schema. */
export function declaredColumns({ schema, columns }: TableInfo): Column[] {
  if (!columns) return schema.columns;
  const byName = new Map(schema.columns.map((column) => [column.name, column]));
  return [...new Set(columns)].flatMap(
    (name) => byName.get(name) ?? (schema.strict ? [] : { name, type: ANY_COLUMN_TYPE }),
  );
}

/** The declared columns, then the others that `names` has met so far. */
export function knownColumns(table: TableInfo, names: NameTable): Column[] {
  const declared = declaredColumns(table);
  if (table.schema.strict || table.columns) return declared;
  const listed = new Set<ByteString>(declared.map(({ name }) => name));
  const others = names.names.filter((name) => !listed.has(name));
  return [...declared, ...others.map((name) => ({ name, type: ANY_COLUMN_TYPE }))];
}

/** For formats that name all columns before the first row. They have no control records. */
export abstract class FixedColumnsEncoder extends RowEncoder {
  protected columns: Column[] = [];
  private slots: RowSlots | undefined;

  constructor(
    context: EncodeContext,
    private readonly formatName: string,
  ) {
    super(context);
    if (context.tables.length > 1)
      throw cannotRepresent(`Format ${formatName} carries one table, not several`);
  }

  /** Called once `columns` is known. */
  protected abstract begin(): void;

  /** `values` has the offset of each column's value, or -1 for null. */
  protected abstract writeValues(rows: Bytes, values: Int32Array): void;

  protected abstract end(): void;

  protected writeRow(rows: Bytes, row: number): void {
    const slots = this.slots ?? this.fixColumns();
    const { listed, others } = slots;
    slots.locate(rows, row);
    for (let i = 0; i < slots.otherCount; i++) {
      if (rows.bytes[others[i] + TYPE_OFFSET] === ValueType.Null) continue;
      const name = this.context.names.names[rows.view.getUint16(others[i], true)];
      throw cannotRepresent(
        `column ${quote(name)} first appears after the ${this.formatName} header; select the columns in the path, or export the table`,
      );
    }
    for (let i = 0; i < listed.length; i++) {
      if (listed[i] >= 0 && rows.bytes[listed[i] + TYPE_OFFSET] === ValueType.Null) listed[i] = -1;
    }
    this.writeValues(rows, listed);
    this.columnName = undefined;
  }

  protected writeControl(name: string): void {
    throw cannotRepresent(`Format ${this.formatName} cannot carry ${name}`);
  }

  writeKeySwitch(): void {
    this.writeControl("key_switch");
  }

  override finish(): void {
    if (!this.slots) this.fixColumns();
    this.end();
  }

  private fixColumns(): RowSlots {
    const { tables, names } = this.context;
    this.columns = knownColumns(tables[0], names);
    this.slots = new RowSlots(
      names,
      this.columns.map(({ name }) => name),
    );
    this.begin();
    return this.slots;
  }
}
