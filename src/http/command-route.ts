import type { IncomingMessage } from "node:http";
import type { ByteString } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import {
  type ApiVersion,
  type Command,
  isVolatile,
  outputOf,
  type Services,
  type Transfer,
} from "../commands/command.js";
import { execute } from "../commands/execute.js";
import type { Format } from "../formats/registry.js";
import type { Yson, YsonMap } from "../yson/node.js";
import { refuseBrowserGet } from "./door.js";
import { createEncoder, pickEncoding, requestBody, wholeBody } from "./encodings.js";
import {
  formatOf,
  mimeTypeOf,
  REQUEST_VALUES_MAX,
  RequestHeaders,
  withBodyParameters,
} from "./parameters.js";
import { headerSafeJson, type Reply } from "./reply.js";

export interface CommandCall {
  command: Command;
  version: ApiVersion;
  query: string;
  user: ByteString;
  host: string;
  /** Throws if the request's credentials no longer count. */
  confirmUser(): Promise<unknown>;
}

/** Compressing less than this takes longer than sending it. */
const COMPRESSED_VALUE_BYTES_MIN = 4096;

/** Python gives up on a light command after 20 s of silence. */
const KEEP_ALIVE_MS = 5000;

/** A client could hold its body back until after its token has been revoked. */
const SLOW_BODY_MS = 500;

function parseInput(format: Format, body: Buffer): Yson {
  try {
    return format.parseValue(body, REQUEST_VALUES_MAX);
  } catch (error) {
    throw YtError.from(error).at("Bad value in the request body");
  }
}

/** A class, because an object literal with a getter is slow to make. */
class HttpTransfer implements Transfer {
  readonly write: Transfer["write"];

  constructor(
    readonly input: AsyncIterable<Uint8Array>,
    readonly inputFormat: Format,
    readonly outputFormat: Format,
    private readonly headers: RequestHeaders,
    private readonly reply: Reply,
  ) {
    this.write = reply.write;
  }

  get signal(): AbortSignal {
    return this.reply.signal;
  }

  readonly setResponseParameters = (values: YsonMap): void => {
    const text = this.headers.format.encodeValue(values).toString();
    this.reply.setHeader("X-YT-Response-Parameters", headerSafeJson(text));
    this.keepAlive();
  };

  keepAlive(): void {
    if (this.headers.acceptsFraming) this.reply.frameIfSlow(KEEP_ALIVE_MS);
  }
}

export async function serveCommand(
  services: Services,
  call: CommandCall,
  request: IncomingMessage,
  reply: Reply,
): Promise<void> {
  const { command, version, user, host } = call;
  const inputKind = command.input ?? "null";
  const outputKind = outputOf(command, version);
  if (isVolatile(command)) refuseBrowserGet(request);
  // A stray GET has an empty body, and as an upload it would empty the table.
  if (inputKind !== "null" && request.method !== "PUT" && request.method !== "POST") {
    throw failure(`Command ${command.name} takes its input by PUT, not by ${request.method}`);
  }
  const headers = new RequestHeaders(request);
  const errorFormat = headers.value("x-yt-error-format");
  if (errorFormat !== undefined) reply.setErrorFormat(errorFormat);
  const encoding = pickEncoding(request);
  const compress = (): void => {
    if (encoding !== "identity") reply.encodeWith(encoding, () => createEncoder(encoding, services.workers));
  };

  const startTime = performance.now();
  const input = requestBody(request, services.workers);
  let parameters = headers.parameters(call.query, outputKind);
  if (request.method === "POST" && inputKind === "null")
    parameters = withBodyParameters(parameters, await wholeBody(input));
  const inputFormat = formatOf(parameters, "input_format", inputKind);
  const outputFormat = formatOf(parameters, "output_format", outputKind);
  const value = inputKind === "structured" ? parseInput(inputFormat, await wholeBody(input)) : undefined;
  if (performance.now() - startTime > SLOW_BODY_MS) await call.confirmUser();
  // Found after the command had run, this would report as failed a change that was made.
  if (outputKind === "structured" && isVolatile(command) && !outputFormat.isStructured)
    throw failure(`Format ${outputFormat.name} cannot carry structured data of every kind; use yson or json`);

  reply.setHeader(
    "Content-Type",
    outputKind === "binary" ? "application/octet-stream" : mimeTypeOf(outputFormat),
  );
  const transfer = new HttpTransfer(input, inputFormat, outputFormat, headers, reply);
  // Frames follow the headers, and those of a download are not whole until it has set its parameters.
  if (outputKind === "binary" || outputKind === "tabular") {
    reply.setHeader("Content-Disposition", "attachment");
    compress();
  } else transfer.keepAlive();
  const result = await execute(services, command, { version, user, host, parameters, value }, transfer);
  const body = result === undefined ? undefined : outputFormat.encodeValue(result);
  if (
    body &&
    (body.length >= COMPRESSED_VALUE_BYTES_MIN || !request.headers["accept-encoding"]?.includes("identity"))
  )
    compress();
  await reply.end(body);
}
