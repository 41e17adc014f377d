import type { CallOptions } from "./context.js";
import type { CreateOptions } from "./cypress.js";
import type { ReadOptions, TableReader } from "./io/table-reader.js";
import type { Rows, TableWriteOptions, TableWriter } from "./io/table-writer.js";
import type { Operation } from "./operations/operation.js";
import type { SortOptions } from "./operations/options.js";
import { columnKeys, type RowFormat } from "./rows/row-format.js";
import type { Session } from "./session.js";
import type { ReadRange, YPath } from "./ypath.js";

/** A path together with the type of its rows. Made by `table`; it need not exist yet. */
export class Table<Out, In = Out> {
  /** For the compiler only. */
  declare readonly types: { out: Out };
  readonly #session: Session;

  constructor(
    session: Session,
    readonly path: YPath,
    readonly rows: RowFormat<Out, In>,
  ) {
    this.#session = session;
  }

  create(options?: CreateOptions): Promise<string> {
    return this.#session.createTable(this.path, this.rows, options);
  }

  read(options?: ReadOptions): TableReader<Out> {
    return this.#session.readTable(this.path, this.rows, options);
  }

  write(rows: Rows<In>, options?: TableWriteOptions): Promise<void> {
    return this.#session.writeTable(this.path, this.rows, rows, options);
  }

  append(rows: Rows<In>, options?: TableWriteOptions): Promise<void> {
    return this.write(rows, { ...options, append: true });
  }

  writer(options?: TableWriteOptions): Promise<TableWriter<In>> {
    return this.#session.tableWriter(this.path, this.rows, options);
  }

  /** Of the whole table, whatever its ranges. */
  rowCount(options?: CallOptions): Promise<number> {
    return this.#session.get<number>(`${this.path.path}/@row_count`, options);
  }

  /** The same table, with one more range of rows to read. */
  range(range: ReadRange): Table<Out, In> {
    return new Table(this.#session, this.path.range(range), this.rows);
  }

  /** The same table, as the input of a reduce that is joined to the others. */
  foreign(): Table<Out, In> {
    return new Table(this.#session, this.path.foreign(), this.rows);
  }

  async sort(options: SortOptions<keyof Out & string>): Promise<Operation> {
    return this.#session.sort({ ...options, input: this.path, by: columnKeys([this.rows], options.by) });
  }
}
