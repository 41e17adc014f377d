// One HTTP request and its reply. Whatever goes wrong comes out as a YtError whose code says whether to retry.

import { once } from "node:events";
import type { Agent, ClientRequest, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import { createRequire } from "node:module";
import type { Readable, Writable } from "node:stream";
import { sum } from "../../base/collections.js";
import { failure, systemCode, YtError } from "../../base/errors.js";
import type { Config } from "../config.js";
import { ErrorCode, errorFromYson } from "../errors.js";
import { parse, parseJson } from "../values/build.js";
import type { YsonMap } from "../values/value.js";

/** Every job loads the SDK and few make requests, so these modules wait for their first use. */
const builtin: {
  (name: "node:http" | "node:https"): typeof import("node:http");
  (name: "node:zlib"): typeof import("node:zlib");
} = createRequire(import.meta.url);

const REPLY_HEADER_BYTES_MAX = 1024 * 1024;
const IDLE_SOCKET_MS = 4000;

export type Body = readonly Uint8Array[] | AsyncIterable<Uint8Array | string>;

export interface HttpRequest {
  url: string;
  method: "GET" | "POST" | "PUT";
  headers: OutgoingHttpHeaders;
  body?: Body;
  signal?: AbortSignal;
}

function errorIn(fields: NodeJS.Dict<string | string[]>): YtError | undefined {
  const text = fields["x-yt-error"];
  if (typeof text !== "string") return undefined;
  const bytes = Buffer.from(text, "latin1");
  // We ask for YSON, but what stands before the proxy may answer in JSON.
  const error = errorFromYson(
    /^\{\s*"\w+"\s*:/.test(text) ? parseJson(bytes, { plain: true }) : parse(bytes),
  );
  return error.code === 0 ? undefined : error;
}

function transportError(url: string, cause: unknown): YtError {
  if (cause instanceof YtError) return cause;
  const reason = systemCode(cause) ?? YtError.from(cause).message;
  // Trying again would not help.
  if (/CERT|^UNABLE_TO_VERIFY/.test(reason))
    return failure(
      `The certificate of ${new URL(url).host} is refused (${reason}); NODE_EXTRA_CA_CERTS names a file of more authorities to trust`,
    );
  if (reason === "EPROTO") return failure(`${new URL(url).host} does not speak TLS as expected; try http://`);
  const error = new YtError(
    ErrorCode.TransportError,
    `The connection to ${new URL(url).host} failed: ${reason}`,
  );
  error.cause = cause;
  return error;
}

function timeout(url: string, what: string, ms: number): YtError {
  return new YtError(ErrorCode.Timeout, `${new URL(url).host} ${what} within ${ms / 1000} s`);
}

export class Reply {
  constructor(
    private readonly request: HttpRequest,
    private readonly response: IncomingMessage,
    private readonly timeoutMs: number,
  ) {}

  get parameters(): YsonMap {
    const text = this.response.headers["x-yt-response-parameters"];
    return typeof text === "string" ? (parse(Buffer.from(text, "latin1")) as YsonMap) : {};
  }

  /** Those that it sets, as a Cookie header. */
  get cookies(): string {
    return (this.response.headers["set-cookie"] ?? []).map((line) => line.split(";")[0]).join("; ");
  }

  /** The body. It throws after the last piece if the server ran into an error on the way. */
  async *pieces(): AsyncGenerator<Buffer> {
    const { response, request, timeoutMs } = this;
    let source: Readable = response;
    if (response.headers["content-encoding"] === "gzip") {
      const unzip = builtin("node:zlib").createUnzip({ chunkSize: 64 * 1024 });
      source = response.pipe(unzip);
      // What came before the break is handed on first, or a connection that always breaks early would never get further.
      response.on("error", (error) => unzip.flush(() => setImmediate(() => unzip.destroy(error))));
      if (response.destroyed) source.destroy(response.errored ?? undefined);
    }
    // The clock runs only while we wait for the server, not while the caller is busy.
    let isWaiting = true;
    const clock = setTimeout(
      () => isWaiting && source.destroy(timeout(request.url, "sent nothing", timeoutMs)),
      timeoutMs,
    ).unref();
    try {
      for await (const piece of source) {
        isWaiting = false;
        yield piece;
        isWaiting = true;
        clock.refresh();
      }
    } catch (error) {
      request.signal?.throwIfAborted();
      throw errorIn(response.trailers) ?? transportError(request.url, error);
    } finally {
      clearTimeout(clock);
      if (source !== response) source.destroy();
      this.discard();
    }
    const error = errorIn(response.trailers);
    if (error) throw error;
  }

  async bytes(): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for await (const piece of this.pieces()) pieces.push(piece);
    return Buffer.concat(pieces);
  }

  discard(): void {
    if (!this.response.readableEnded) this.response.destroy();
  }
}

/** Rejects only if the body itself cannot be produced; failures of the request are the request's to report. */
async function sendBody(
  outgoing: ClientRequest,
  { body = [], headers }: HttpRequest,
  timeoutMs: number,
): Promise<void> {
  let sink: Writable = outgoing;
  if (headers["Content-Encoding"] === "gzip") {
    sink = builtin("node:zlib").createGzip({ level: 1, chunkSize: 64 * 1024 });
    outgoing.once("close", () => sink.destroy());
    sink.pipe(outgoing);
  }
  if (Symbol.asyncIterator in body) {
    const closed = new AbortController();
    outgoing.once("close", () => closed.abort());
    // While we wait for our own source, the server's silence means nothing.
    outgoing.setTimeout(0);
    for await (const piece of body) {
      if (closed.signal.aborted) return;
      if (sink.write(piece)) continue;
      outgoing.setTimeout(timeoutMs);
      await once(sink, "drain", closed).catch(() => {});
      outgoing.setTimeout(0);
    }
    outgoing.setTimeout(timeoutMs);
  } else {
    if (sink === outgoing)
      outgoing.setHeader(
        "Content-Length",
        sum(body, (piece) => piece.length),
      );
    for (const piece of body) sink.write(piece);
  }
  sink.end();
}

/** A pool of connections. Idle ones do not keep the process alive. */
export class Connections {
  /** Whether any server has ever answered. */
  hasConnected = false;
  private agent: Agent | undefined;

  constructor(private readonly config: Config) {}

  async exchange(request: HttpRequest): Promise<Reply> {
    request.signal?.throwIfAborted();
    const response = await this.send(request).catch((error) => {
      request.signal?.throwIfAborted();
      throw transportError(request.url, error);
    });
    this.hasConnected = true;
    const reply = new Reply(request, response, this.config.socketTimeoutMs);
    const status = response.statusCode ?? 0;
    const error = errorIn(response.headers);
    if (!error && status < 300) return reply;
    const body = (await reply.bytes().catch(() => "")).toString().slice(0, 200).trim();
    const summary = `${new URL(request.url).host} answered with HTTP status ${status}`;
    // Unlike a limit on the rate, a lock after wrong passwords is not worth waiting for.
    if (status === 429 && error?.attributes.retry_after === undefined)
      throw new YtError(ErrorCode.RateLimitExceeded, summary, {}, error && [error]);
    if (status >= 500 && status !== 501)
      throw new YtError(ErrorCode.Unavailable, summary, {}, error && [error]);
    throw error ?? failure(body ? `${summary}: ${body}` : summary);
  }

  close(): void {
    this.agent?.destroy();
  }

  private send(request: HttpRequest): Promise<IncomingMessage> {
    const { url, method, headers, signal } = request;
    const { connectTimeoutMs, socketTimeoutMs, ipFamily: family, proxy } = this.config;
    const http = builtin(/^https/i.test(proxy) ? "node:https" : "node:http");
    this.agent ??= new http.Agent({ keepAlive: true, timeout: IDLE_SOCKET_MS });
    return new Promise((resolve, reject) => {
      const options = {
        method,
        headers,
        signal,
        family,
        agent: this.agent,
        maxHeaderSize: REPLY_HEADER_BYTES_MAX,
        timeout: connectTimeoutMs,
      };
      const outgoing = http.request(url, options, (response) => {
        outgoing.setTimeout(0);
        // An error may come before anyone reads the body; reading it then throws.
        response.on("error", () => {});
        // The server refused an upload early: the rest of it is of no use.
        response.once("end", () => outgoing.writableFinished || outgoing.destroy());
        resolve(response);
      });
      outgoing.setTimeout(socketTimeoutMs, () => {
        const isConnecting = outgoing.socket?.connecting;
        outgoing.destroy(
          isConnecting
            ? timeout(url, "could not be reached", connectTimeoutMs)
            : timeout(url, "did not answer", socketTimeoutMs),
        );
      });
      outgoing.on("error", reject);
      sendBody(outgoing, request, socketTimeoutMs).catch((error) => outgoing.destroy(YtError.from(error)));
    });
  }
}
