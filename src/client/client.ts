import { type ClientOptions, resolveConfig } from "./config.js";
import { type CallOptions, Context, snakeCased } from "./context.js";
import "./disposal.js";
import { DynamicTables } from "./dynamic/tables.js";
import { Driver } from "./http/driver.js";
import { FileCache } from "./io/files.js";
import { refuseWhileJobLoads } from "./jobs/phase.js";
import { Lease } from "./lease.js";
import type { ListOperationsOptions, OperationList } from "./operations/info.js";
import { Operation } from "./operations/operation.js";
import { Session, Transaction } from "./session.js";

export class Client extends Session implements Disposable, AsyncDisposable {
  readonly fileCache: FileCache;
  /** Dynamic tables, their queries and their transactions. */
  readonly dynamic: DynamicTables;
  readonly #context: Context;

  constructor(options: ClientOptions) {
    const config = resolveConfig(options);
    const context = new Context(new Driver(config), config.transactionId);
    super(context);
    this.#context = context;
    this.fileCache = new FileCache(context);
    this.dynamic = new DynamicTables(context);
  }

  /** A transaction that someone else started. It is pinged only if you ask, and disposal leaves it open. */
  async attachTransaction(
    id: string,
    { ping = false, pingAncestors, signal }: CallOptions & { ping?: boolean; pingAncestors?: boolean } = {},
  ): Promise<Transaction> {
    const timeoutMs = await new Session(this.#context.under(undefined)).get<number>(`#${id}/@timeout`, {
      signal,
    });
    const lease = new Lease(this.#context, id, pingAncestors);
    if (ping) {
      await lease.ping({ signal });
      lease.keepAlive(timeoutMs);
    }
    return new Transaction(lease, false);
  }

  /** A handle of an operation by its id. */
  operation(id: string): Operation {
    return new Operation(this.#context, id);
  }

  async listOperations({ signal, ...options }: ListOperationsOptions = {}): Promise<OperationList> {
    const call = { command: "list_operations", parameters: snakeCased(options), signal };
    return (await this.#context.under(undefined).call(call)) as unknown as OperationList;
  }

  /** The login that the token belongs to. */
  async whoAmI({ signal }: CallOptions = {}): Promise<string> {
    const { driver } = this.#context;
    return (
      (await driver.retrying("whoami", signal, () => driver.route("auth/whoami", signal))) as {
        login: string;
      }
    ).login;
  }

  /** Drops the connections, and fails calls under way. A program ends without it. */
  close(): void {
    this.#context.driver.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }
}

/**
 * A client of the proxy named here or in YT_PROXY. It connects on first use.
 * @example const client = createClient("localhost:8000");
 */
export function createClient(options: string | ClientOptions = {}): Client {
  refuseWhileJobLoads("creates a client");
  return new Client(typeof options === "string" ? { proxy: options } : options);
}
