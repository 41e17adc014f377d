import { once } from "node:events";
import type { ServerResponse } from "node:http";
import type { Transform, Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { asBuffer, fromText } from "../base/bytes.js";
import { Code, type ErrorData, type ErrorValue, failure, YtError } from "../base/errors.js";
import { Format } from "../formats/registry.js";
import { errorToYson } from "../yson/error-node.js";
import { attributesOf, mergedMaps, withAttributes, type Yson } from "../yson/node.js";
import { parseYson, ysonText } from "../yson/tree.js";
import { isFromBrowser } from "./door.js";
import { statusOf } from "./http-error.js";

const UTF8_JSON = new Format(parseYson("<encode_utf8=%false;stringify_nan_and_infinity=%true>json"));
const TEXT_YSON = new Format(parseYson("<format=text>yson"));

// A framed body: | 0x01 | u32 length | data |, or 0x02 alone to keep the connection alive.
const DATA_FRAME = 0x01;
const KEEP_ALIVE_FRAME = Uint8Array.of(0x02);

const UNSENT_BYTES_MAX = 64 * 1024;
const JOINED_BYTES_MAX = 4096;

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
  private errorFormat = UTF8_JSON;
  private keepAliveTimer: NodeJS.Timeout | undefined;
  private isFramed = false;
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

  addCookie(cookie: string): void {
    this.response.appendHeader("Set-Cookie", cookie);
  }

  /** Takes back those that have not been sent. */
  dropCookies(): void {
    if (!this.response.headersSent) this.response.removeHeader("Set-Cookie");
  }

  redirect(location: string): Promise<void> {
    this.response.statusCode = 302;
    this.setHeader("Location", location);
    return this.end();
  }

  /** From X-YT-Error-Format. An error also travels in a header, so YSON is always text. */
  setErrorFormat(node: Yson): void {
    const { name } = new Format(node);
    if (name === "yson") this.errorFormat = TEXT_YSON;
    else if (name !== "json" && name !== "web_json")
      throw failure(`X-YT-Error-Format must be json, web_json or yson, not ${name}`);
    else
      this.errorFormat = new Format(
        withAttributes(
          "json",
          mergedMaps(attributesOf(UTF8_JSON.node), name === "json" ? attributesOf(node) : new Map()),
        ),
      );
  }

  /** If the reply has not begun after `periodMs`, frames it and keeps it alive. A quick one needs neither. */
  frameIfSlow(periodMs: number): void {
    clearInterval(this.keepAliveTimer);
    this.keepAliveTimer = setInterval(() => {
      if (this.response.destroyed || (this.sink && !this.isFramed)) {
        clearInterval(this.keepAliveTimer);
        return;
      }
      if (!this.isFramed) this.setHeader("X-YT-Framing", "1");
      this.isFramed = true;
      const sink: Writable & { flush?(): void } = this.open();
      if (sink.writableNeedDrain) return;
      sink.write(KEEP_ALIVE_FRAME);
      sink.flush?.();
    }, periodMs).unref();
  }

  encodeWith(name: string, create: () => Transform): void {
    this.encoding = { name, create };
  }

  readonly write = async (bytes: Uint8Array): Promise<void> => {
    // Making the signal is left to those who need it.
    if (this.response.destroyed) this.signal.throwIfAborted();
    const sink = this.open();
    if (this.isFramed) {
      const header = Buffer.of(DATA_FRAME, 0, 0, 0, 0);
      header.writeUInt32LE(bytes.length, 1);
      sink.write(header);
    }
    // Waiting for less than this would send a short reply and its end in two system calls.
    if (!sink.write(bytes) && (sink !== this.response || sink.writableLength > UNSENT_BYTES_MAX))
      await once(sink, "drain", { signal: this.signal });
  };

  async end(body?: Uint8Array): Promise<void> {
    clearInterval(this.keepAliveTimer);
    if (!this.sink && !this.encoding) {
      // Node sends a string in one piece with the headers, which is much quicker than a gathering write.
      if (body && body.length <= JOINED_BYTES_MAX)
        this.response.end(asBuffer(body).toString("latin1"), "latin1");
      else this.response.end(body);
      return;
    }
    this.open();
    if (body) await this.write(body);
    await this.flush();
    this.response.end();
  }

  async fail(error: YtError): Promise<void> {
    const { response } = this;
    clearInterval(this.keepAliveTimer);
    if (response.writableEnded) return;
    // A browser sees no trailers, and would save a part of a download as the whole.
    if (this.sink && isFromBrowser(response.req)) return void response.destroy();
    const data = shortened(error.toData());
    const text = this.errorFormat.encodeValue(errorToYson(data)).toString();
    const contentType = this.errorFormat === TEXT_YSON ? "application/x-yt-yson-text" : "application/json";
    const fields = {
      "X-YT-Error": headerSafeJson(text),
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
    response.removeHeader("Content-Disposition");
    response.statusCode = statusOf(error);
    for (const [name, value] of Object.entries(fields)) response.setHeader(name, value);
    response.setHeader("Content-Type", contentType);
    response.setHeader("X-YT-Error-Content-Type", contentType);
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
