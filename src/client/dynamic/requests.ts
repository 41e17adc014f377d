// Requests that carry rows. Each holds its rows and its reply whole, as the server does with a write.
import { ByteSink } from "../../base/byte-sink.js";
import { type CallOptions, type Context, describeCall } from "../context.js";
import { ClusterError, ErrorCode, hasCode } from "../errors.js";
import { isRetriable, pause, type Request } from "../http/driver.js";
import { type BoundTable, rowEncoder } from "../rows/row-format.js";
import { uint64, type YsonInputMap, type YsonMap } from "../values/value.js";

const CONFLICT_ATTEMPTS_DEFAULT = 30;
const CONFLICT_BACKOFF_MS = { first: 5, most: 1000 };

export interface ReadTimeOptions extends CallOptions {
  /** Read the table as it was then. A transaction always reads as of its start. */
  timestamp?: bigint;
}

export function timestampOf({ timestamp }: ReadTimeOptions): YsonInputMap {
  return { timestamp: timestamp === undefined ? undefined : uint64(timestamp) };
}

/** Another transaction wrote the same row first. */
export function isConflict(error: unknown): boolean {
  return hasCode(error, ErrorCode.RowLockConflict);
}

/** Nothing of a conflicting attempt is applied, so another is always safe. Waits are random, to part the rivals. */
export async function retryingConflicts<T>(
  attempt: () => Promise<T>,
  { signal, attempts = CONFLICT_ATTEMPTS_DEFAULT }: CallOptions & { attempts?: number },
): Promise<T> {
  for (let failures = 0; ; ) {
    try {
      return await attempt();
    } catch (error) {
      if (!isConflict(error) || ++failures >= attempts) throw error;
      const { first, most } = CONFLICT_BACKOFF_MS;
      await pause(Math.random() * Math.min(most, first * 2 ** failures), signal);
    }
  }
}

export interface RowReply {
  bytes: Buffer;
  parameters: YsonMap;
}

/** A failure whose outcome is unknown is retried only if the request `isRepeatable`. */
export function sendRows(
  context: Context,
  command: string,
  parameters: YsonInputMap,
  { body, signal, isRepeatable = true }: CallOptions & { body?: Uint8Array; isRepeatable?: boolean },
): Promise<RowReply> {
  const what = describeCall(command, parameters);
  // Without rows the parameters are the body, since a query may be too long for a header.
  const how: Partial<Request> = body ? { body: [body] } : { mutating: true };
  const attempt = async (): Promise<RowReply> => {
    try {
      const reply = await context.driver.send(
        context.request(command, parameters, { ...how, heavy: true, signal }),
      );
      return { bytes: await reply.bytes(), parameters: reply.parameters };
    } catch (error) {
      // A query that ran out of time would do so again.
      const isFinal = !isRepeatable || (!body && hasCode(error, ErrorCode.Timeout));
      throw isFinal && isRetriable(error) ? new ClusterError(`${what} failed`, [error]) : error;
    }
  };
  const send = (): Promise<RowReply> => context.driver.retrying(what, signal, attempt);
  return context.transactionId === undefined ? retryingConflicts(send, { signal }) : send();
}

export function formatFor(table: BoundTable, direction: "read" | "write"): YsonInputMap {
  return {
    [direction === "read" ? "output_format" : "input_format"]: table.rows.wire.format([table], direction, {}),
  };
}

export function encodeRows(table: BoundTable, rows: Iterable<unknown>): Buffer {
  const out = new ByteSink();
  const encode = rowEncoder(table, out);
  for (const row of rows) encode(row);
  return out.content();
}

export function decodeRows<Out>(table: BoundTable, bytes: Uint8Array): Out[] {
  const decoder = table.rows.wire.decoder([table], {});
  decoder.input.append(bytes);
  const rows: Out[] = [];
  for (let row = decoder.next(true); row !== undefined; row = decoder.next(true)) rows.push(row as Out);
  return rows;
}
