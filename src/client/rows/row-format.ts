// What typed, untyped, YAMR and protobuf rows have in common. Readers, writers and jobs know only this.
import { ByteSink } from "../../base/byte-sink.js";
import { failure } from "../../base/errors.js";
import { INCOMPLETE } from "../../base/scanner.js";
import type { TableSchema } from "../types/table-schema.js";
import { Misfit } from "../values/emit.js";
import type { YsonInput } from "../values/value.js";
import type { SortKey } from "../ypath.js";

export type Direction = "read" | "write";

/** How each field of a row type meets the columns of one table. Plain data, since it travels to jobs. */
export type Layout = ("required" | "optional" | "absent")[];

/** A kind of rows, which are read as `Out` and may be written as `In`. */
export interface RowFormat<Out = unknown, In = Out> {
  /** For the compiler only. */
  readonly types: { out: Out; in: In };
  readonly wire: Wire;
  /** What a new table of these rows gets. */
  readonly schema?: TableSchema;
  /** The only columns that reading needs. */
  readonly columns?: readonly string[];
  /** Undefined for a field that the rows do not declare. */
  columnOf?(field: string): string | undefined;
  /** Throws if the rows cannot be read from, or written to, a table of this schema. */
  layoutFor?(schema: TableSchema, direction: Direction): Layout;
}

export interface BoundTable {
  /** What errors call the table. */
  name: string;
  rows: RowFormat;
  layout?: Layout;
}

/** The control attributes that a job's input carries. */
export interface Controls {
  keySwitch?: boolean;
  rowIndex?: boolean;
}

/** Appends a row, or throws a Misfit. */
export type Encode = (row: unknown) => void;

/** A wire format. The tables of one stream share it. */
export interface Wire {
  readonly name: string;
  format(tables: BoundTable[], direction: Direction, controls: Controls): YsonInput;
  decoder(tables: BoundTable[], controls: Controls): RowDecoder;
  encoder(table: BoundTable, out: ByteSink): Encode;
}

export function bindTable(
  name: string,
  rows: RowFormat,
  schema: TableSchema,
  direction: Direction,
): BoundTable {
  try {
    return { name, rows, layout: rows.layoutFor?.(schema, direction) };
  } catch (error) {
    throw error instanceof Misfit
      ? error.at(`Cannot ${direction} ${name} with this row type`, { path: name })
      : error;
  }
}

/** Encodes rows into `out`. One that does not fit leaves nothing there, and the error names it. */
export function rowEncoder(table: BoundTable, out: ByteSink): Encode {
  const encode = table.rows.wire.encoder(table, out);
  let count = 0;
  return (row) => {
    const start = out.length;
    try {
      encode(row);
      count++;
    } catch (error) {
      out.length = start;
      throw error instanceof Misfit
        ? error.at(`${table.name}, row ${count}`, { path: table.name, row_index: count })
        : error;
    }
  };
}

/** Turns bytes that arrive in pieces of any size into rows. */
export abstract class RowDecoder {
  /** These describe the row last returned. */
  tableIndex = 0;
  rowIndex = -1;
  startsGroup = false;

  readonly input = new ByteSink(64 * 1024);
  position = 0;
  /** A long row is tried again only when its bytes have doubled, or reading it would take quadratic time. */
  private retryAtLength = 0;

  constructor(protected readonly tables: BoundTable[]) {}

  /** Reads one row, or a control record, for which it returns undefined. Throws INCOMPLETE at the end of `input`. */
  protected abstract record(): unknown;

  /** Drops what has been read, so that more can be appended to `input`. */
  compact(): ByteSink {
    if (this.position > 0) this.input.shift(this.position);
    this.position = 0;
    return this.input;
  }

  /** The next row, or undefined until there are more bytes. `isLast` says that there will be none. */
  next(isLast: boolean): unknown {
    if (!isLast && this.input.length - this.position < this.retryAtLength) return undefined;
    this.retryAtLength = 0;
    let start = this.position;
    try {
      for (; start < this.input.length; start = this.position) {
        const row = this.record();
        if (row === undefined) continue;
        this.rowIndex++;
        return row;
      }
    } catch (error) {
      const path = this.tables[this.tableIndex]?.name;
      const row_index = this.rowIndex + 1;
      if (error instanceof Misfit) throw error.at(`${path}, row ${row_index}`, { path, row_index });
      if (error !== INCOMPLETE) throw error;
      if (isLast) throw failure(`${path}, row ${row_index}: the data ends in the middle of the row`);
      this.position = start;
      this.retryAtLength = 2 * (this.input.length - start);
    }
    return undefined;
  }

  /** Takes `count` bytes and returns where they start. */
  take(count: number): number {
    const start = this.position;
    if (start + count > this.input.length) throw INCOMPLETE;
    this.position = start + count;
    return start;
  }
}

/** Keys that name fields, as keys that name their columns. */
export function columnKeys(formats: RowFormat[], keys: readonly SortKey[]): SortKey[] {
  const column = (field: string): string => {
    const [name = field, rival] = new Set(formats.flatMap((rows) => rows.columnOf?.(field) ?? []));
    if (rival !== undefined) throw failure(`The key field ${field} names two columns, ${name} and ${rival}`);
    return name;
  };
  return keys.map((key) => (typeof key === "string" ? column(key) : { ...key, name: column(key.name) }));
}
