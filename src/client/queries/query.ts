import { failure } from "../../base/errors.js";
import { type CallOptions, type Context, snakeCased } from "../context.js";
import { ClusterError, errorFromYson } from "../errors.js";
import type { RowFormat } from "../rows/row-format.js";
import type { ValueChoices } from "../types/logical.js";
import type { YsonInputMap, YsonMap } from "../values/value.js";
import { QueryResult } from "./result.js";

export type QueryEngine = "duckdb" | "ql";
export type QueryState = "draft" | "pending" | "running" | "completed" | "failed" | "aborted";

/** As `get_query` gives it. */
export interface QueryInfo {
  id: string;
  engine: QueryEngine;
  query: string;
  user: string;
  state: QueryState;
  start_time: string;
  finish_time?: string;
  result_count: number;
  settings: YsonMap;
  annotations: YsonMap;
  /** Of CREATE TABLE. */
  progress: { created_table?: string; written_row_count?: number };
  error?: YsonMap;
}

export interface StartQueryOptions extends CallOptions {
  /** `duckdb` unless told. */
  engine?: QueryEngine;
  /** The most rows that the result keeps; 10,000 unless told. */
  rowLimit?: number;
  /** An hour unless told. */
  timeoutMs?: number;
  annotations?: YsonInputMap;
}

export interface QueryResultOptions<Row> extends CallOptions, ValueChoices {
  /** Without it, the rows are typed by the result's own schema. */
  rows?: RowFormat<Row, never>;
}

export interface ListQueriesOptions extends CallOptions {
  user?: string;
  engine?: QueryEngine;
  state?: QueryState;
  /** Part of the text or of an annotation. */
  filter?: string;
  /** The `start_time` of the last query of the page before. */
  cursorTime?: string;
  limit?: number;
}

export interface QueryList {
  /** The newest first. */
  queries: QueryInfo[];
  incomplete: boolean;
}

/** Short enough for any proxy in between. */
const WAIT_MS = 10_000;
const ROW_LIMIT_MAX = 1_000_000_000;

/** A query on the server. It outlives the transaction that it was started under, so its calls are made outside. */
export class Query {
  readonly #context: Context;

  constructor(
    context: Context,
    readonly id: string,
  ) {
    this.#context = context.under(undefined);
  }

  info({ signal }: CallOptions = {}): Promise<QueryInfo> {
    return this.#call("get_query", {}, signal);
  }

  /** Resolves when it has completed, and rejects with its error if it has not. The signal ends only the waiting. */
  async wait({ signal }: CallOptions = {}): Promise<QueryInfo> {
    for (;;) {
      const info = await this.#call<QueryInfo>("wait_query", { wait: WAIT_MS }, signal);
      if (info.error)
        throw new ClusterError(`Query ${this.id} ${info.state}`, [errorFromYson(info.error)], {
          query_id: this.id,
        });
      if (info.state !== "pending" && info.state !== "running") return info;
    }
  }

  /** Waits for the query first. */
  async result<Row = Record<string, unknown>>(
    options: QueryResultOptions<Row> = {},
  ): Promise<QueryResult<Row>> {
    await this.wait(options);
    return new QueryResult(
      this.#context,
      this.id,
      await this.#call("get_query_result", {}, options.signal),
      options,
    );
  }

  async abort({ message, signal }: CallOptions & { message?: string } = {}): Promise<void> {
    await this.#context.call({
      command: "abort_query",
      parameters: { query_id: this.id, message },
      mutating: true,
      signal,
    });
  }

  async #call<T>(command: string, parameters: YsonInputMap, signal: AbortSignal | undefined): Promise<T> {
    return (await this.#context.call({
      command,
      parameters: { query_id: this.id, ...parameters },
      signal,
    })) as T;
  }
}

export async function startQuery(
  context: Context,
  text: string,
  options: StartQueryOptions = {},
): Promise<Query> {
  const { engine = "duckdb", rowLimit, timeoutMs, annotations, signal } = options;
  const settings = { row_limit: rowLimit && Math.min(rowLimit, ROW_LIMIT_MAX), timeout: timeoutMs };
  const parameters = { engine, query: text, settings, annotations };
  const id = await context.call({
    command: "start_query",
    parameters,
    mutating: true,
    resultKey: "query_id",
    signal,
  });
  return new Query(context, id as string);
}

/** Waits for a query, and aborts it if the signal ends the waiting. */
export async function completion(query: Query, signal: AbortSignal | undefined): Promise<QueryInfo> {
  try {
    return await query.wait({ signal });
  } catch (error) {
    // It may have ended meanwhile.
    if (signal?.aborted) await query.abort().catch(() => {});
    throw error;
  }
}

/** All the rows of a query; none for CREATE TABLE. Only with `rowLimit` may they be fewer than the query gave. */
export async function runQuery<Row = Record<string, unknown>>(
  context: Context,
  text: string,
  options: StartQueryOptions & QueryResultOptions<Row> = {},
): Promise<Row[]> {
  const query = await startQuery(context, text, { ...options, rowLimit: options.rowLimit ?? ROW_LIMIT_MAX });
  if ((await completion(query, options.signal)).result_count === 0) return [];
  const result = await query.result(options);
  if (result.isTruncated && result.rowCount !== options.rowLimit) throw tooLarge(result);
  return result.toArray();
}

export function tooLarge({ queryId, rowCount }: QueryResult<unknown>): Error {
  const message = `The result is too large to keep, and ends after ${rowCount} rows; write it with CREATE TABLE "//path" AS SELECT`;
  return failure(message, { query_id: queryId });
}

export async function listQueries(
  context: Context,
  { signal, ...filters }: ListQueriesOptions = {},
): Promise<QueryList> {
  return (await context.call({
    command: "list_queries",
    parameters: snakeCased(filters),
    signal,
  })) as unknown as QueryList;
}
