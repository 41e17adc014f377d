import { once } from "node:events";
import type { ServerResponse } from "node:http";
import type { Transform, Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { fromText } from "../base/bytes.js";
import { Code, type ErrorData, type ErrorValue, YtError } from "../base/errors.js";
import { Format } from "../formats/registry.js";
import { errorToYson } from "../yson/error-node.js";
import { bare, type Yson } from "../yson/node.js";
import { parseYson, ysonText } from "../yson/tree.js";
import { statusOf } from "./http-error.js";

const UTF8_JSON = new Format(parseYson("<encode_utf8=%false>json"));

/** An error travels in a header, and clients refuse long ones. */
const ERROR_TEXT_LENGTH_MAX = 1500;

function shorten<T extends ErrorValue>(value: T): T | string {
  if (typeof value !== "string" || value.length <= ERROR_TEXT_LENGTH_MAX) return value;
  return `${value.slice(0, ERROR_TEXT_LENGTH_MAX / 2)}...${value.slice(-ERROR_TEXT_LENGTH_MAX / 2)}`;
}

function shortened({ code, message, attributes, innerErrors }: ErrorData): ErrorData {
  const short = Object.fromEntries(Object.entries(attributes).map(([key, value]) => [key, shorten(value)]));
  return { code, message: shorten(message), attributes: short, innerErrors: innerErrors.map(shortened) };
}

/** JSON with `\u` escapes in place of all that a header cannot hold. */
export function headerSafeJson(json: string): string {
  return json.replace(/[^\x20-\x7e]/g, (char) =>
    char === "\n" ? "" : `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** One reply. Its headers wait for its first bytes, so that until then an error can have a status of its own. */
export class Reply {
  /** From X-YT-Error-Format. */
  errorFormat: Yson = "json";
  private encoding: { name: string; create(): Transform } | undefined;
  private sink: Writable | undefined;
  private controller: AbortController | undefined;

  constructor(private readonly response: ServerResponse) {}

  /** Aborted if the client goes away. */
  get signal(): AbortSignal {
    if (!this.controller) {
      const controller = new AbortController();
      const abort = (): void => controller.abort(new YtError(Code.Canceled, "The client went away"));
      if (this.response.destroyed) abort();
      this.response.on("close", () => this.response.writableFinished || abort());
      this.controller = controller;
    }
    return this.controller.signal;
  }

  setHeader(name: string, value: string): void {
    this.response.setHeader(name, value);
  }

  encodeWith(name: string, create: () => Transform): void {
    this.encoding = { name, create };
  }

  readonly write = async (bytes: Uint8Array): Promise<void> => {
    this.signal.throwIfAborted();
    const sink = this.open();
    if (!sink.write(bytes)) await once(sink, "drain", { signal: this.signal });
  };

  async end(body?: Uint8Array): Promise<void> {
    if (!this.sink && !this.encoding) {
      this.response.end(body);
      return;
    }
    this.open();
    if (body) await this.write(body);
    await this.flush();
    this.response.end();
  }

  async fail(error: YtError): Promise<void> {
    const { response } = this;
    const data = shortened(error.toData());
    const isYson = bare(this.errorFormat) === "yson";
    const text = isYson ? ysonText(errorToYson(data)) : UTF8_JSON.encodeValue(errorToYson(data)).toString();
    const fields = {
      "X-YT-Error": isYson ? text : headerSafeJson(text),
      "X-YT-Response-Code": String(data.code),
      "X-YT-Response-Message": ysonText(fromText(data.message)).slice(1, -1),
    };
    if (this.sink) {
      await this.flush().catch(() => {});
      response.addTrailers(fields);
      response.end();
      return;
    }
    response.removeHeader("X-YT-Response-Parameters");
    response.statusCode = statusOf(error);
    for (const [name, value] of Object.entries(fields)) response.setHeader(name, value);
    response.setHeader("Content-Type", isYson ? "application/x-yt-yson-text" : "application/json");
    response.end(`${text}\n`);
  }

  private open(): Writable {
    if (this.sink) return this.sink;
    const { response, encoding } = this;
    // HTTP/1.0 has no trailers, and a HEAD no body to put them after.
    if (response.req.httpVersion !== "1.0" && response.req.method !== "HEAD") {
      response.setHeader("Trailer", "X-YT-Error, X-YT-Response-Code, X-YT-Response-Message");
    }
    if (encoding) response.setHeader("Content-Encoding", encoding.name);
    response.writeHead(200);
    const encoder = encoding?.create();
    encoder?.on("error", (error) => response.destroy(error)).pipe(response, { end: false });
    this.sink = encoder ?? response;
    return this.sink;
  }

  private async flush(): Promise<void> {
    if (this.sink && this.sink !== this.response) await finished(this.sink.end(), { signal: this.signal });
  }
}
