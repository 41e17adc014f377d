// Commands over HTTP: parameters, heavy proxies, and the retry loop.
import { setTimeout } from "node:timers/promises";
import { failure, YtError } from "../../base/errors.js";
import { type Config, proxyUrl } from "../config.js";
import { ClusterError, ErrorCode } from "../errors.js";
import { parseJson } from "../values/build.js";
import { encode, stringify } from "../values/emit.js";
import type { YsonInputMap } from "../values/value.js";
import { type Body, Connections, type HttpRequest, type Reply } from "./exchange.js";

const RETRY_COUNT_DEFAULT = 10;
/** A server that has never answered is more likely misspelt than restarting. */
const FIRST_CONTACT_RETRY_COUNT = 3;
const BACKOFF_MS = { first: 200, most: 5000 };
const HOSTS_LIFETIME_MS = 30_000;
const HEADER_BYTES_MAX = 32 * 1024;

const RETRIABLE = [
  ErrorCode.Timeout,
  ErrorCode.TransportError,
  ErrorCode.Unavailable,
  ErrorCode.RequestQueueFull,
  ErrorCode.RateLimitExceeded,
  ErrorCode.ProxyBanned,
];

export function isRetriable(error: unknown): error is YtError {
  return error instanceof YtError && RETRIABLE.some((code) => error.hasCode(code));
}

export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

export interface Request {
  command: string;
  parameters: YsonInputMap;
  /** Sent by POST, with the parameters as its body. */
  mutating?: boolean;
  /** Moves data, and goes to a heavy proxy. */
  heavy?: boolean;
  body?: Body;
  signal?: AbortSignal;
}

function parameterHeaders(parameters: YsonInputMap): Record<string, string> {
  const text = stringify(parameters);
  if (text.length <= HEADER_BYTES_MAX) return { "X-YT-Parameters": text };
  const parts =
    Buffer.from(text)
      .toString("base64")
      .match(new RegExp(`.{1,${HEADER_BYTES_MAX}}`, "g")) ?? [];
  return Object.fromEntries(parts.map((part, i) => [`X-YT-Parameters${i}`, part]));
}

/** Counts the attempts at one thing. */
export class Attempts {
  failures = 0;

  constructor(
    private readonly driver: Driver,
    private readonly what: string,
    private readonly signal?: AbortSignal,
  ) {}

  /** Waits until the next attempt is due, or throws if there is to be none. */
  async failed(error: unknown): Promise<void> {
    this.signal?.throwIfAborted();
    // A ClusterError is the verdict of an inner loop, which has used up its own attempts.
    if (!(error instanceof YtError) || error instanceof ClusterError) throw error;
    if (!isRetriable(error)) throw new ClusterError(`${this.what} failed`, [error]);
    const { config, connections } = this.driver;
    const most =
      config.retryCount ?? (connections.hasConnected ? RETRY_COUNT_DEFAULT : FIRST_CONTACT_RETRY_COUNT);
    if (++this.failures >= most)
      throw new ClusterError(`${this.what} failed after ${this.failures} attempts`, [error]);
    const backoffMs =
      config.retryIntervalMs ?? Math.min(BACKOFF_MS.most, BACKOFF_MS.first * 2 ** (this.failures - 1));
    const waitMs = error.hasCode(ErrorCode.RateLimitExceeded) ? config.rateLimitRetryIntervalMs : backoffMs;
    config.log("info", `${this.what}: ${error.message}; trying again in ${waitMs} ms`);
    this.driver.forgetHosts();
    await pause(waitMs, this.signal);
  }
}

export class Driver {
  readonly connections: Connections;
  private hosts: { urls: string[]; until: number } | undefined;
  isClosed = false;

  constructor(readonly config: Config) {
    this.connections = new Connections(config);
  }

  async retrying<T>(
    what: string,
    signal: AbortSignal | undefined,
    attempt: (isRetry: boolean) => Promise<T>,
  ): Promise<T> {
    for (const attempts = new Attempts(this, what, signal); ; ) {
      try {
        return await attempt(attempts.failures > 0);
      } catch (error) {
        await attempts.failed(error);
      }
    }
  }

  /** One attempt. */
  async send({ command, parameters, mutating, heavy, body, signal }: Request): Promise<Reply> {
    const { config } = this;
    const host = heavy ? await this.heavyProxy(signal) : config.proxy;
    const isPost = mutating && !body;
    const headers = {
      "X-YT-Header-Format": "<format=text>yson",
      "X-YT-Error-Format": "<format=text>yson",
      "X-YT-Input-Format": "yson",
      "X-YT-Output-Format": "yson",
      ...(isPost ? {} : parameterHeaders(parameters)),
      ...(heavy && body ? { "Content-Encoding": config.contentEncoding } : {}),
    };
    const url = `${host}/api/${config.apiVersion}/${command}`;
    const method = isPost ? "POST" : body ? "PUT" : "GET";
    return this.exchange({ url, method, headers, body: isPost ? [encode(parameters)] : body, signal });
  }

  /** A route beside the commands, which answers in JSON. */
  async route(path: string, signal?: AbortSignal): Promise<unknown> {
    const url = `${this.config.proxy}/${path.replace(/^\//, "")}`;
    const reply = await this.exchange({
      url,
      method: "GET",
      headers: { Accept: "application/json" },
      signal,
    });
    return parseJson(await reply.bytes(), { plain: true });
  }

  /** After a failure, so that the next attempt may go to another heavy proxy. */
  forgetHosts(): void {
    this.hosts = undefined;
  }

  close(): void {
    this.isClosed = true;
    this.connections.close();
  }

  private async exchange(request: HttpRequest): Promise<Reply> {
    if (this.isClosed) throw failure("The client is closed");
    const { token, acceptEncoding, log } = this.config;
    const headers = {
      ...request.headers,
      "User-Agent": "tsaurus",
      "Accept-Encoding": acceptEncoding,
      ...(token ? { Authorization: `OAuth ${token}` } : {}),
    };
    const start = performance.now();
    // Parameters stay out of the log: a spec may hold a secure vault.
    const logged = (outcome: string): void =>
      log(
        "debug",
        `${request.method} ${request.url} ${outcome} in ${Math.round(performance.now() - start)} ms`,
      );
    const reply = await this.connections.exchange({ ...request, headers }).catch((error) => {
      logged("failed");
      throw error;
    });
    logged("answered");
    return reply;
  }

  private async heavyProxy(signal?: AbortSignal): Promise<string> {
    const { useHosts, hostsPath, proxy } = this.config;
    if (!useHosts) return proxy;
    let { hosts } = this;
    if (!hosts || hosts.until < Date.now()) {
      const listed = await this.route(hostsPath, signal);
      if (!Array.isArray(listed)) throw failure(`${proxy}/${hostsPath} is not a list of proxies`);
      hosts = {
        urls: listed.map((host) => proxyUrl(String(host), new URL(proxy).protocol)),
        until: Date.now() + HOSTS_LIFETIME_MS,
      };
      this.hosts = hosts;
    }
    return hosts.urls[Math.floor(Math.random() * hosts.urls.length)] ?? proxy;
  }
}
