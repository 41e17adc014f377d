import type { CallOptions, Context } from "../context.js";
import { Attempts } from "../http/driver.js";
import { ByteReader, download } from "../io/files.js";
import { type FormatLike, formatOf } from "../io/raw-tables.js";
import { collect } from "../io/stream.js";
import { bindTable, type RowFormat } from "../rows/row-format.js";
import { RowType } from "../rows/row-type.js";
import type { ValueChoices } from "../types/logical.js";
import { TableSchema } from "../types/table-schema.js";
import type { YsonMap } from "../values/value.js";

const COMMAND = "read_query_result";

/** The rows that a query gave. They are kept on the server, and each iteration reads them anew. */
export class QueryResult<Row = Record<string, unknown>> implements AsyncIterable<Row> {
  readonly schema: TableSchema;
  readonly rowCount: number;
  /** Whether the query gave more rows than these. */
  readonly isTruncated: boolean;
  readonly #context: Context;
  readonly #rows: RowFormat;
  readonly #signal: AbortSignal | undefined;

  constructor(
    context: Context,
    readonly queryId: string,
    description: YsonMap,
    options: CallOptions & ValueChoices & { rows?: RowFormat<Row, never> },
  ) {
    this.schema = TableSchema.fromYson(description.schema);
    this.rowCount = Number((description.data_statistics as YsonMap).row_count);
    this.isTruncated = description.is_truncated === true;
    this.#context = context;
    this.#rows = (options.rows ?? RowType.fromSchema(this.schema, options)) as RowFormat;
    this.#signal = options.signal;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Row> {
    for await (const rows of this.batches()) yield* rows;
  }

  /** The fastest way to read: arrays of rows, as they arrive. A broken read resumes. */
  async *batches(): AsyncGenerator<Row[]> {
    const table = bindTable(`the result of query ${this.queryId}`, this.#rows, this.schema, "read");
    const { wire, columns } = table.rows;
    const attempts = new Attempts(this.#context.driver, COMMAND, this.#signal);
    for (let readCount = 0; readCount < this.rowCount; ) {
      const decoder = wire.decoder([table], {});
      const take = (isLast: boolean): Row[] => {
        const rows: Row[] = [];
        for (let row = decoder.next(isLast); row !== undefined; row = decoder.next(isLast))
          rows.push(row as Row);
        readCount += rows.length;
        return rows;
      };
      try {
        const parameters = {
          query_id: this.queryId,
          output_format: wire.format([table], "read", {}),
          columns,
          lower_row_index: readCount,
        };
        const reply = await this.#context.driver.send(
          this.#context.request(COMMAND, parameters, { heavy: true, signal: this.#signal }),
        );
        for await (const piece of reply.pieces()) {
          decoder.compact().append(piece);
          yield take(false);
        }
        yield take(true);
        return;
      } catch (error) {
        await attempts.failed(error);
      }
    }
  }

  async toArray(): Promise<Row[]> {
    return (await collect(this.batches())).flat() as Row[];
  }

  /** The rows as bytes in any of the server's formats. */
  raw(format: FormatLike): ByteReader {
    const parameters = { query_id: this.queryId, output_format: formatOf(format) };
    return new ByteReader(() => download(this.#context, COMMAND, COMMAND, parameters, this.#signal));
  }
}
