// Parameters and formats, from wherever in a request they may stand.
import type { IncomingMessage } from "node:http";
import { type ByteString, toBuffer } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import type { DataKind } from "../commands/command.js";
import { Format } from "../formats/registry.js";
import { mergedMaps, type Yson, type YsonMap } from "../yson/node.js";
import { map } from "../yson/shape.js";
import { parseYson, ysonText } from "../yson/tree.js";
import { parseQueryString } from "./query-string.js";

/** A tree takes up to 200 bytes of memory for a value that takes 3 on the wire. */
export const REQUEST_VALUES_MAX = 2 ** 21;

const QUOTED_SYNTAX = /^"(\W|\$\$|\$value|\$type)"$/;

export const JSON_FORMAT = new Format("json");
const TEXT_YSON = new Format(parseYson("<format=text>yson"));

const MIME_FORMATS = new Map(
  Object.entries({
    "application/json": "json",
    "application/x-yt-yson-binary": "<format=binary>yson",
    "application/x-yt-yson-text": "<format=text>yson",
    "application/x-yt-yson-pretty": "<format=pretty>yson",
    "text/tab-separated-values": "dsv",
    "text/x-tskv": "<line_prefix=tskv>dsv",
    "application/x-yamr-delimited": "<lenval=%false;has_subkey=%false>yamr",
    "application/x-yamr-lenval": "<lenval=%true;has_subkey=%false>yamr",
    "application/x-yamr-subkey-delimited": "<lenval=%false;has_subkey=%true>yamr",
    "application/x-yamr-subkey-lenval": "<lenval=%true;has_subkey=%true>yamr",
  }).map(([mime, format]) => [mime, parseYson(format)]),
);

const MIME_TYPES = new Map([...MIME_FORMATS].map(([mime, format]) => [ysonText(format), mime]));

export function mimeTypeOf(format: Format): string {
  if (format.name === "json" || format.name === "web_json") return "application/json";
  if (format.node === "yson") return "application/x-yt-yson-binary";
  return MIME_TYPES.get(ysonText(format.node)) ?? "application/octet-stream";
}

function bareMimeType(header: string | undefined): string {
  return header?.split(";")[0].trim().toLowerCase() ?? "";
}

function inHeader<T>(name: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw YtError.from(error).at(`Bad header ${name}`);
  }
}

/** Any bytes of the parameters may be a password or a part of a secure vault, so an error only says where it arose. */
function parseParameters(format: Format, bytes: Buffer): YsonMap {
  try {
    return map.read(format.parseValue(bytes, REQUEST_VALUES_MAX));
  } catch (thrown) {
    const { code, message, attributes } = YtError.from(thrown);
    const withoutInput = message
      .replace(/, found ".*|(?<=, got \w+) .*/s, "")
      .replace(/"(?:[^"\\]|\\.)*"/g, (quoted) => (QUOTED_SYNTAX.test(quoted) ? quoted : '"..."'));
    throw new YtError(code, withoutInput, attributes);
  }
}

export class RequestHeaders {
  /** The format of X-YT-Parameters and X-YT-Response-Parameters. */
  readonly format: Format;
  private readonly hasParts: boolean;

  constructor(private readonly request: IncomingMessage) {
    this.hasParts = Object.keys(request.headers).some((name) => name.endsWith("0"));
    // Go sends this header twice, and the two joined by a comma do not parse.
    const name = "x-yt-header-format";
    const given = request.headers[name] === undefined ? undefined : request.headersDistinct[name]?.[0];
    const format =
      given === undefined
        ? JSON_FORMAT
        : inHeader(name, () => new Format(parseYson(given, "node", undefined, REQUEST_VALUES_MAX)));
    this.format = format.name === "yson" ? TEXT_YSON : format;
  }

  get acceptsFraming(): boolean {
    return this.request.headers["x-yt-accept-framing"] !== undefined;
  }

  /** A long header comes as numbered parts of base64. */
  private bytes(name: string): Buffer | undefined {
    const { headers } = this.request;
    const whole = headers[name] as ByteString | undefined;
    if (whole !== undefined) return toBuffer(whole);
    if (!this.hasParts) return undefined;
    const parts: string[] = [];
    for (;;) {
      const part = headers[`${name}${parts.length}`] ?? headers[`${name}-${parts.length}`];
      if (part === undefined) return parts.length > 0 ? Buffer.from(parts.join(""), "base64") : undefined;
      parts.push(part as string);
    }
  }

  value(name: string): Yson | undefined {
    const bytes = this.bytes(name);
    return bytes && inHeader(name, () => this.format.parseValue(bytes, REQUEST_VALUES_MAX));
  }

  /** Later sources win: formats from headers, then the query string, then X-YT-Parameters. */
  parameters(query: string, outputKind: DataKind): YsonMap {
    const { headers } = this.request;
    const accepted = MIME_FORMATS.get(bareMimeType(headers.accept));
    const canAccept =
      outputKind === "tabular" || (accepted !== undefined && /json|yson/.test(headers.accept ?? ""));
    const input = this.value("x-yt-input-format") ?? MIME_FORMATS.get(bareMimeType(headers["content-type"]));
    const output = this.value("x-yt-output-format") ?? (canAccept ? accepted : undefined);
    const fromHeader = this.bytes("x-yt-parameters");
    let parameters = parseQueryString(query);
    if (fromHeader) {
      const given = inHeader("x-yt-parameters", () => parseParameters(this.format, fromHeader));
      parameters = parameters.size === 0 ? given : mergedMaps(parameters, given);
    }
    if (input !== undefined && !parameters.has("input_format")) parameters.set("input_format", input);
    if (output !== undefined && !parameters.has("output_format")) parameters.set("output_format", output);
    return parameters;
  }
}

/** The body of a POST is more parameters; with no format named it is YSON, which C++ pings rely on. */
export function withBodyParameters(parameters: YsonMap, body: Buffer): YsonMap {
  if (body.length === 0) return parameters;
  try {
    const fromBody = parseParameters(new Format(parameters.get("input_format") ?? "yson"), body);
    const all = mergedMaps(parameters, fromBody);
    // A format is one choice: options of the one that it replaces must not leak into it.
    for (const name of ["input_format", "output_format"]) {
      if (fromBody.has(name)) all.set(name, fromBody.get(name) as Yson);
    }
    return all;
  } catch (error) {
    throw YtError.from(error).at("Bad parameters in the request body");
  }
}

export function formatOf(
  parameters: YsonMap,
  name: "input_format" | "output_format",
  kind: DataKind,
): Format {
  const given = kind === "tabular" || kind === "structured" ? (parameters.get(name) ?? null) : null;
  if (given === null) return kind === "tabular" ? TEXT_YSON : JSON_FORMAT;
  return given === "json" ? JSON_FORMAT : new Format(given);
}
