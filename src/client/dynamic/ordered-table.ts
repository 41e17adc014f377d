import type { CallOptions, Context } from "../context.js";
import type { RowType } from "../rows/row-type.js";
import { t } from "../types/builders.js";
import type { TableSchema } from "../types/table-schema.js";
import type { Fields, InputOf, OutputOf } from "../types/type.js";
import type { YPath } from "../ypath.js";
import { Shared, TypedTable } from "./typed-table.js";

const TABLET_INDEX = "$tablet_index";
const ROW_INDEX = "$row_index";
/** Skiff keeps the name `$row_index` for the place of a row in its stream. */
const INDEX_ALIAS = "$index";
const INDEX_COLUMNS = [TABLET_INDEX, INDEX_ALIAS].map((name) => ({ name, type: t.int64.optional() }));
const READ_ROWS_DEFAULT = 10_000;

export interface OrderedReadOptions extends CallOptions {
  /** The first, unless told. */
  tabletIndex?: number;
  /** A row index. Trimmed rows are skipped. */
  from?: number;
  /** 10,000 unless told. */
  limit?: number;
}

/** A queue: each tablet numbers its rows in the order that they were appended. Made by `dynamic.ordered`. */
export class OrderedTable<F extends Fields> extends TypedTable<F> {
  static of<F extends Fields>(context: Context, path: YPath, rows: RowType<F>): OrderedTable<F> {
    return new OrderedTable(context, path, new Shared(rows, rows.schema.sortedBy()));
  }

  /** Appends all the rows or none, to one tablet: any, unless told. */
  async append(
    rows: Iterable<InputOf<F>>,
    { tabletIndex, signal }: CallOptions & { tabletIndex?: number } = {},
  ): Promise<void> {
    const type =
      tabletIndex === undefined
        ? this.rows
        : this.rows.extend({ [TABLET_INDEX]: t.int.default(tabletIndex) });
    await this.withSchema(signal, (schema) => {
      const table = this.bind(type as RowType, this.queriedSchema(schema), "write");
      return this.send("insert_rows", table, rows, {}, { signal, isRepeatable: false });
    });
  }

  /** The next rows of one tablet, each with its `$row_index`. */
  read({
    tabletIndex = 0,
    from = 0,
    limit = READ_ROWS_DEFAULT,
    signal,
  }: OrderedReadOptions = {}): Promise<(OutputOf<F> & { $row_index: number })[]> {
    const clauses = `where [${TABLET_INDEX}] = {tabletIndex} and ([${ROW_INDEX}] as [${INDEX_ALIAS}]) >= {from} limit {limit}`;
    const values = { tabletIndex, from, limit };
    return this.query(this.rows.extend({ [ROW_INDEX]: t.int.named(INDEX_ALIAS) }) as RowType, clauses, {
      values,
      signal,
    });
  }

  protected override queriedSchema(stored: TableSchema): TableSchema {
    return stored.append(...INDEX_COLUMNS);
  }
}
