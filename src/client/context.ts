import { randomGuid } from "../base/guid.js";
import type { Config } from "./config.js";
import type { Driver, Request } from "./http/driver.js";
import { parse } from "./values/build.js";
import { encode } from "./values/emit.js";
import { isMap, type YsonInput, type YsonInputMap, type YsonValue } from "./values/value.js";
import { type PathLike, YPath, ypath } from "./ypath.js";

export interface CallOptions {
  /** Rejects the call with the signal's reason. A change that the server has already made stays made. */
  signal?: AbortSignal;
}

/** A command that takes and returns a single value. */
export interface Call extends CallOptions {
  command: string;
  parameters: YsonInputMap;
  input?: YsonInput;
  /** It gets a mutation id, so that a retry cannot apply it twice. */
  mutating?: boolean;
  exact?: boolean;
  /** The key under which API v4 returns what v3 returns bare. */
  resultKey?: string;
}

/** What Cypress methods need; a batch has another one. */
export interface Caller {
  call(call: Call): Promise<YsonValue>;
  path(path: PathLike): YPath;
}

/** `ignoreExisting` becomes `ignore_existing`. Values stay as they are. */
export function snakeCased(options: object): YsonInputMap {
  return Object.fromEntries(
    Object.entries(options).map(([key, value]) => [
      key.replace(/[A-Z]/g, (upper) => `_${upper.toLowerCase()}`),
      value,
    ]),
  );
}

export function describeCall(command: string, parameters: YsonInputMap): string {
  const subject =
    parameters.path ??
    parameters.source_path ??
    parameters.link_path ??
    parameters.operation_id ??
    parameters.operation_type;
  return subject === undefined ? command : `${command} ${subject instanceof YPath ? subject.path : subject}`;
}

/** A connection as seen from one transaction, or from none. */
export class Context implements Caller {
  readonly config: Config;

  constructor(
    readonly driver: Driver,
    readonly transactionId?: string,
  ) {
    this.config = driver.config;
  }

  under(transactionId: string | undefined): Context {
    return new Context(this.driver, transactionId);
  }

  /** Where to read a path: under the transaction that it names, if it does. */
  reading({ attributes }: YPath): Context {
    return attributes.transaction_id ? this.under(attributes.transaction_id as string) : this;
  }

  path(given: PathLike): YPath {
    const path = ypath(given);
    const { prefix } = this.config;
    if (prefix === "" || /^[/#]/.test(path.path)) return path;
    return new YPath(
      `${prefix}${prefix.endsWith("/") || path.path === "" ? "" : "/"}${path.path}`,
      path.attributes,
    );
  }

  request(command: string, parameters: YsonInputMap, rest: Partial<Request> = {}): Request {
    return { command, parameters: { transaction_id: this.transactionId, ...parameters }, ...rest };
  }

  async call(call: Call): Promise<YsonValue> {
    const { parameters, input, mutating, exact, signal } = call;
    const command = this.commandName(call.command);
    const mutationId = mutating ? randomGuid() : undefined;
    const body = input === undefined ? undefined : [encode(input)];
    const bytes = await this.driver.retrying(describeCall(command, parameters), signal, async (retry) => {
      const identified = mutating ? { ...parameters, mutation_id: mutationId, retry } : parameters;
      return (await this.driver.send(this.request(command, identified, { mutating, body, signal }))).bytes();
    });
    return bytes.length === 0 ? null : this.unwrap(call, parse(bytes, { exact }));
  }

  unwrap({ resultKey }: Call, result: YsonValue): YsonValue {
    return resultKey && this.config.apiVersion === "v4" && isMap(result)
      ? (result[resultKey] ?? result.object_id ?? null)
      : result;
  }

  private commandName(name: string): string {
    if (this.config.apiVersion === "v4" || /^(get|list)_/.test(name)) return name;
    return name.replace(/_transaction$/, "_tx").replace(/_operation(?=_|$)/, "_op");
  }
}
