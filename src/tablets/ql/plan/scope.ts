// The columns that a query can name, and the slots of the row in which it keeps those that it does.
import { type ByteString, quote, toText } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import type { Column, TableSchema } from "../../../schema/table-schema.js";
import {
  type LogicalType,
  optionalOf,
  type PhysicalType,
  physicalType,
  primitive,
} from "../../../schema/types.js";
import { qualifiedName } from "../syntax/printer.js";
import type { ColumnName } from "../syntax/query.js";
import { makeTerm, type Term } from "./terms.js";

/** What the planner knows of a table. */
export interface TableShape {
  path: ByteString;
  schema: TableSchema;
  isSorted: boolean;
}

/** A value that is read from rows into a slot. */
export interface Input {
  id: number;
  slot: number;
  type: PhysicalType;
}

export interface SourceColumn {
  name: ByteString;
  id: number;
  type: LogicalType;
  /** Set once the query names the column. */
  slot?: number;
}

/** Hands out slots. All tables of a query share one row. */
export class Slots {
  count = 0;
}

const INDEX_COLUMNS: Column[] = ["$tablet_index", "$row_index"].map((name) => ({
  name,
  type: optionalOf(primitive("int64")),
}));

/** A table, a subquery or the items of lists. */
export class Source {
  /** In the order of `*`. */
  readonly columns = new Map<ByteString, SourceColumn>();

  /** The last `leading` of the columns come first in `*`. */
  constructor(
    readonly alias: ByteString | undefined,
    columns: readonly Pick<Column, "name" | "type">[],
    leading = 0,
  ) {
    const numbered = columns.map(({ name, type }, id) => ({ name, type, id }));
    for (const column of numbered.splice(numbered.length - leading).concat(numbered)) {
      this.columns.set(column.name, column);
    }
  }

  static ofTable({ schema, isSorted }: TableShape, alias?: ByteString): Source {
    return isSorted
      ? new Source(alias, schema.columns)
      : new Source(alias, [...schema.columns, ...INDEX_COLUMNS], 2);
  }

  get named(): SourceColumn[] {
    return [...this.columns.values()].filter(({ slot }) => slot !== undefined);
  }

  get inputs(): Input[] {
    return this.named.map(({ id, slot, type }) => ({ id, slot: slot as number, type: physicalType(type) }));
  }
}

interface Entry {
  table: ByteString | undefined;
  column: SourceColumn;
}

export class Scope {
  private readonly entries: Entry[] = [];
  private readonly byName = new Map<ByteString, Entry[]>();

  constructor(
    private readonly slots: Slots,
    source: Source,
  ) {
    this.add(source);
  }

  /** `shared` names the columns that a join's `using` has merged with those already here. */
  add({ alias, columns }: Source, shared: readonly ColumnName[] = []): void {
    for (const column of columns.values()) {
      if (shared.some(({ name }) => name === column.name)) continue;
      const entry = { table: alias, column };
      this.entries.push(entry);
      this.byName.set(column.name, [...(this.byName.get(column.name) ?? []), entry]);
    }
  }

  /** What `*` stands for. */
  get all(): ColumnName[] {
    return this.entries.map(({ table, column }) => ({
      kind: "column",
      table,
      name: column.name,
      position: 0,
    }));
  }

  resolve({ table, name, position }: ColumnName): Term {
    const namesakes = this.byName.get(name) ?? [];
    const found = namesakes.filter((entry) => entry.table === table);
    const fullName = qualifiedName(table, name);
    if (found.length !== 1) {
      let problem = found.length > 1 ? "is in several tables; give them aliases" : "is not found";
      if (found.length === 0 && namesakes.length > 0) {
        problem += `; did you mean ${quote(qualifiedName(namesakes[0].table, name))}?`;
      }
      throw failure(`column ${quote(fullName)} at position ${position} ${problem}`, {
        column: toText(fullName),
        position,
      });
    }
    const { column } = found[0];
    column.slot ??= this.slots.count++;
    const form = { kind: "slot", index: column.slot, name: fullName, position } as const;
    return makeTerm(form, physicalType(column.type), [], column.type);
  }
}
