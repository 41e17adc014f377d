import { type Context, snakeCased } from "../context.js";
import { type FormatLike, formatOf } from "../io/raw-tables.js";
import type { BoundTable, RowFormat } from "../rows/row-format.js";
import { RowType } from "../rows/row-type.js";
import { untypedRows } from "../rows/untyped.js";
import type { YsonInputMap, YsonMap } from "../values/value.js";
import { decodeRows, formatFor, type ReadTimeOptions, sendRows, timestampOf } from "./requests.js";

export interface SelectOptions extends ReadTimeOptions {
  /** For each `{name}` in the query. A list becomes a tuple. */
  values?: YsonInputMap;
  inputRowLimit?: number;
  outputRowLimit?: number;
  failOnIncompleteResult?: boolean;
  allowFullScan?: boolean;
  allowJoinWithoutIndex?: boolean;
  useCanonicalNullRelations?: boolean;
  syntaxVersion?: 1 | 2;
  timeoutMs?: number;
  /** Gets `rows_read` and the other statistics. */
  onStatistics?(statistics: YsonMap): void;
}

function parametersOf(query: string, options: SelectOptions): YsonInputMap {
  const { values, timeoutMs, onStatistics, signal: _, ...rest } = options;
  return {
    ...snakeCased(rest),
    ...timestampOf(options),
    query,
    placeholder_values: values,
    timeout: timeoutMs,
    enable_statistics: onStatistics && true,
  };
}

async function run(
  context: Context,
  query: string,
  format: YsonInputMap,
  options: SelectOptions,
): Promise<Buffer> {
  const parameters = { ...parametersOf(query, options), ...format };
  const reply = await sendRows(context, "select_rows", parameters, { signal: options.signal });
  options.onStatistics?.(reply.parameters);
  return reply.bytes;
}

/** A name or a path as a query spells it. */
export function quoteName(name: string): string {
  return `\`${name.replace(/[`\\]/g, "\\$&")}\``;
}

export async function selectBound<Out>(
  context: Context,
  query: string,
  table: BoundTable,
  options: SelectOptions,
): Promise<Out[]> {
  return decodeRows(table, await run(context, query, formatFor(table, "read"), options));
}

/** The queries of a client, or of a transaction. */
export class Selector {
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  /**
   * Runs a query over dynamic tables. A row type names each column of the result.
   * @example await client.dynamic.select("sum(hits) as total from [//tmp/visits] group by 1", rowType({ total: t.int }));
   */
  select(query: string, options?: SelectOptions): Promise<YsonMap[]>;
  select<Out>(query: string, rows: RowFormat<Out, unknown>, options?: SelectOptions): Promise<Out[]>;
  select(
    query: string,
    first: RowFormat | SelectOptions = {},
    second: SelectOptions = {},
  ): Promise<unknown[]> {
    const [rows, options] = "wire" in first ? [first, second] : [untypedRows, first];
    // Any column of a result may be null.
    const layout = rows instanceof RowType ? rows.members.map(() => "optional" as const) : undefined;
    return selectBound(this.#context, query, { name: "The result", rows, layout }, options);
  }

  /** The result as bytes in one of the server's formats. */
  selectRaw(query: string, format: FormatLike, options: SelectOptions = {}): Promise<Buffer> {
    return run(this.#context, query, { output_format: formatOf(format) }, options);
  }

  /** The key ranges that a query would read, and how it would join. */
  async explain(query: string, options: Omit<SelectOptions, "onStatistics"> = {}): Promise<YsonMap> {
    const call = { command: "explain_query", parameters: parametersOf(query, options), exact: true };
    return (await this.#context.call({ ...call, signal: options.signal })) as YsonMap;
  }
}
