// What sorted and ordered tables with a row type share.
import { failure } from "../../base/errors.js";
import type { Context } from "../context.js";
import type { CreateOptions } from "../cypress.js";
import { tableInfo } from "../io/table-info.js";
import { type BoundTable, bindTable, type Direction } from "../rows/row-format.js";
import type { RowType } from "../rows/row-type.js";
import type { TableSchema } from "../types/table-schema.js";
import type { Fields, OutputOf } from "../types/type.js";
import type { YsonInputMap } from "../values/value.js";
import type { YPath } from "../ypath.js";
import { DynamicTable } from "./dynamic-table.js";
import { encodeRows, formatFor, sendRows } from "./requests.js";
import { quoteName, type SelectOptions, selectBound } from "./select.js";
import type { TabletTransaction } from "./transaction.js";

export type FieldOf<F extends Fields> = keyof F & string;

export interface CreateDynamicOptions extends CreateOptions {
  /** True unless told. */
  mount?: boolean;
}

export interface TableQuery<Field extends string, Shown extends Field = Field> extends SelectOptions {
  /** All, unless told. */
  fields?: readonly Shown[];
  /** In the query language, by the names of columns. Pass what users typed in `values`. */
  where?: string;
  /** It needs a `limit`, as `offset` does. */
  orderBy?: readonly (Field | { name: Field; order: "ascending" | "descending" })[];
  offset?: number;
  limit?: number;
}

/** What the handles of one table have in common, in whatever transaction. */
export class Shared<F extends Fields> {
  /** As the server has it. A failure forgets it, since the table may have been altered. */
  stored: TableSchema | undefined;
  readonly #parts = new Map<string, RowType>();

  constructor(
    readonly rows: RowType<F>,
    readonly schema: TableSchema,
    /** Fields. An ordered table has none. */
    readonly key: readonly string[] = [],
  ) {
    if (rows.otherKey !== undefined)
      throw failure("A dynamic table has a strict schema, without t.otherColumns");
  }

  /** A row type compiles its codec, so each is made once. */
  part(fields: readonly string[]): RowType {
    const id = JSON.stringify(fields);
    const part = this.#parts.get(id) ?? (this.rows.pick(...fields) as RowType);
    this.#parts.set(id, part);
    return part;
  }

  columnOf(field: string): string {
    return this.part([field]).members[0].name;
  }
}

export abstract class TypedTable<F extends Fields> extends DynamicTable {
  constructor(
    context: Context,
    path: YPath,
    protected readonly shared: Shared<F>,
  ) {
    super(context, path);
  }

  get rows(): RowType<F> {
    return this.shared.rows;
  }

  /** What `create` gives the table. */
  get schema(): TableSchema {
    return this.shared.schema;
  }

  /** The same table, as a transaction reads and writes it. */
  in(transaction: TabletTransaction): this {
    const Same = this.constructor as new (context: Context, path: YPath, shared: Shared<F>) => this;
    return new Same(this.context.under(transaction.id), this.path, this.shared);
  }

  /** Creates the table and mounts it. */
  async create({ mount = true, attributes, ...options }: CreateDynamicOptions = {}): Promise<void> {
    await this.cypress.createTable(this.path, this.schema, {
      ...options,
      attributes: { dynamic: true, ...attributes },
    });
    this.shared.stored = undefined;
    if (mount) await this.mount({ signal: options.signal });
  }

  /** @example await visits.select({ where: "hits > {least}", values: { least }, orderBy: ["hits"], limit: 10 }); */
  async select<Shown extends FieldOf<F> = FieldOf<F>>(
    query: TableQuery<FieldOf<F>, Shown> = {},
  ): Promise<OutputOf<Pick<F, Shown>>[]> {
    const { fields, where, orderBy = [], offset, limit, ...options } = query;
    const order = orderBy.map((key) => {
      const { name, order } = typeof key === "string" ? { name: key, order: "ascending" } : key;
      return quoteName(this.shared.columnOf(name)) + (order === "descending" ? " desc" : "");
    });
    const clauses = [
      where && `where ${where}`,
      order.length > 0 && `order by ${order.join(", ")}`,
      offset !== undefined && `offset ${BigInt(offset)}`,
      limit !== undefined && `limit ${BigInt(limit)}`,
    ];
    return this.query(
      fields ? this.shared.part(fields) : this.rows,
      clauses.filter(Boolean).join(" "),
      options,
    );
  }

  protected query<Out>(rows: RowType, clauses: string, options: SelectOptions): Promise<Out[]> {
    return this.withSchema(options.signal, (schema) => {
      const table = this.bind(rows, this.queriedSchema(schema), "read");
      const columns = rows.members
        .filter((_, i) => table.layout?.[i] !== "absent")
        .map(({ name }) => quoteName(name));
      const layout = table.layout?.map((place) => (place === "absent" ? place : "optional"));
      const text = `${columns.join(", ")} from ${quoteName(this.path.path)} ${clauses}`;
      return selectBound<Out>(this.context, text, { ...table, layout }, options);
    });
  }

  /** With the columns that only queries see. */
  protected queriedSchema(stored: TableSchema): TableSchema {
    return stored;
  }

  protected bind(rows: RowType, schema: TableSchema, direction: Direction): BoundTable {
    return bindTable(this.path.path, rows, schema, direction);
  }

  protected async send(
    command: string,
    table: BoundTable,
    rows: Iterable<unknown> | Buffer,
    parameters: YsonInputMap,
    options: { signal?: AbortSignal; isRepeatable?: boolean },
  ): Promise<Buffer> {
    const all = { path: this.path, ...formatFor(table, "write"), ...parameters };
    const body = Buffer.isBuffer(rows) ? rows : encodeRows(table, rows);
    return (await sendRows(this.context, command, all, { ...options, body })).bytes;
  }

  protected async withSchema<T>(
    signal: AbortSignal | undefined,
    use: (stored: TableSchema) => Promise<T>,
  ): Promise<T> {
    const { shared } = this;
    const schema =
      shared.stored ?? (await tableInfo(this.context.under(undefined), this.path, signal)).schema;
    // A field with no column reads as empty, and nothing would fail when the table gains the column.
    if (!shared.stored && shared.rows.members.every(({ name }) => schema.column(name)))
      shared.stored = schema;
    try {
      return await use(schema);
    } catch (error) {
      shared.stored = undefined;
      throw error;
    }
  }
}
