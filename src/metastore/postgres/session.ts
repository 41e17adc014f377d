import pg from "pg";
import { Code, systemCode, YtError } from "../../base/errors.js";
import type { PostgresAddress } from "./address.js";

/** The classes of SQLSTATE that pass by themselves: connections, lack of resources, shutdowns and time-outs. */
const PASSING_STATE = /^(08|53|57)/;

/** One connection. Each call is bounded in time, and its errors name the server. */
export class Session {
  private readonly ending = new AbortController();

  private constructor(
    private readonly address: PostgresAddress,
    private readonly client: pg.Client,
    private readonly timeoutMs: number,
  ) {
    client.on("error", (error) => this.end(this.describe(error)));
  }

  static async open(address: PostgresAddress, timeoutMs: number, settings = ""): Promise<Session> {
    let client: pg.Client;
    try {
      client = new pg.Client({
        connectionString: address.connectionString(),
        fallback_application_name: "tsaurus",
        keepAlive: true,
        keepAliveInitialDelayMillis: 10_000,
      });
    } catch (error) {
      throw new YtError(
        Code.Generic,
        `Cannot use the address of ${address.name}: ${(error as Error).message}`,
      );
    }
    const session = new Session(address, client, timeoutMs);
    try {
      await session.bounded(() => client.connect(), timeoutMs);
      await session.query(`set search_path = "${address.schema}"; set jit = off; ${settings}`);
      return session;
    } catch (error) {
      session.close();
      throw error;
    }
  }

  /** Aborted, with the reason, once the connection is of no more use. */
  get signal(): AbortSignal {
    return this.ending.signal;
  }

  /** Calls must not overlap. */
  async query<Row extends object>(
    statement: string | pg.QueryConfig,
    timeoutMs = this.timeoutMs,
  ): Promise<Row[]> {
    return (await this.bounded(() => this.client.query<Row>(statement), timeoutMs)).rows;
  }

  close(): void {
    if (this.signal.aborted) return;
    // Says goodbye, without which the server logs a lost connection.
    this.client.end().catch(() => {});
    this.end(this.unavailable("the connection is closed"));
  }

  private end(reason: YtError): void {
    this.ending.abort(reason);
    this.client.connection.stream.destroy();
  }

  private async bounded<T>(call: () => Promise<T>, timeoutMs: number): Promise<T> {
    this.signal.throwIfAborted();
    const timer = setTimeout(() => this.end(this.unavailable(`no answer in ${timeoutMs} ms`)), timeoutMs);
    try {
      return await call();
    } catch (thrown) {
      this.signal.throwIfAborted();
      const error = this.describe(thrown as Error);
      // Only after an ordinary error from the server is it certain that the statement was rolled back.
      const isRolledBack = thrown instanceof pg.DatabaseError && !/^(08|57P)/.test(thrown.code ?? "");
      if (!isRolledBack) this.end(error);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  private unavailable(reason: string): YtError {
    return new YtError(Code.Unavailable, `${this.address.name} is unavailable: ${reason}`);
  }

  private describe(error: Error): YtError {
    if (error instanceof pg.DatabaseError && !PASSING_STATE.test(error.code ?? ""))
      return new YtError(Code.Generic, `${this.address.name} refused: ${error.message}`);
    return this.unavailable(error.message || String(systemCode(error)));
  }
}
