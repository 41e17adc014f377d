import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { quote } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import { randomGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import { VERSION } from "../base/version.js";
import type { ApiVersion, Services } from "../commands/command.js";
import { describeCommands, findCommand } from "../commands/registry.js";
import { mapOf, type Yson } from "../yson/node.js";
import { serveCommand } from "./command-route.js";
import { admit } from "./door.js";
import { discardBody } from "./encodings.js";
import { HttpError } from "./http-error.js";
import { JSON_FORMAT } from "./parameters.js";
import { Reply } from "./reply.js";

export interface ProxyOptions {
  /** Throws, or waits, while there is no master. */
  services(): Services | Promise<Services>;
  onRequestError(error: YtError, request: { id: string; path: string }): void;
}

/** A whole spec may come in headers. */
const HEADER_BYTES_MAX = 16 * MiB;
/** A stalled transfer holds a lock or chunks, and is dropped after this. */
const IDLE_TIMEOUT_MS = 10 * 60_000;

const API_ROUTE = /^\/api\/v([34])(?:\/([^/]*))?$/;

function sendText(reply: Reply, text: string): Promise<void> {
  reply.setHeader("Content-Type", "text/plain; charset=utf-8");
  return reply.end(Buffer.from(text));
}

function sendJson(reply: Reply, value: Yson): Promise<void> {
  reply.setHeader("Content-Type", "application/json");
  return reply.end(JSON_FORMAT.encodeValue(value));
}

async function route(
  options: ProxyOptions,
  request: IncomingMessage,
  reply: Reply,
  path: string,
  query: string,
): Promise<void> {
  const host = admit(request);
  const user = "root";
  const api = API_ROUTE.exec(path);
  if (api) {
    const version = Number(api[1]) as ApiVersion;
    if (!api[2]) return sendJson(reply, describeCommands(version));
    const command = findCommand(version, api[2]);
    if (!command)
      throw new HttpError(404, `Unknown command ${quote(api[2])}; /api/v${version} lists the known ones`);
    return serveCommand(await options.services(), { command, version, query, user, host }, request, reply);
  }
  switch (path.replace(/\/$/, "")) {
    case "/api":
      return sendJson(reply, ["v3", "v4"]);
    case "/hosts":
      return request.headers.accept === "text/plain" ? sendText(reply, `${host}\n`) : sendJson(reply, [host]);
    case "/ping":
      await options.services();
      return reply.end();
    case "/version":
      return sendText(reply, VERSION);
    case "/auth/whoami":
      return sendJson(reply, mapOf({ login: user, realm: "tsaurus", csrf_token: "" }));
    default:
      throw new HttpError(404, `There is nothing at ${quote(path)}; commands are under /api/v4`);
  }
}

async function handle(
  options: ProxyOptions,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const id = randomGuid();
  const url = request.url ?? "";
  const mark = url.includes("?") ? url.indexOf("?") : url.length;
  const path = url.slice(0, mark);
  const reply = new Reply(response);
  reply.setHeader("X-YT-Request-Id", id);
  reply.setHeader("X-Content-Type-Options", "nosniff");
  try {
    await route(options, request, reply, path, url.slice(mark + 1));
  } catch (thrown) {
    const error = YtError.from(thrown);
    discardBody(request);
    options.onRequestError(error, { id, path });
    await reply.fail(error).catch(() => response.destroy());
  }
}

export function createProxy(options: ProxyOptions): Server {
  // No limit on a whole request: an upload takes as long as it takes.
  const limits = { maxHeaderSize: HEADER_BYTES_MAX, requestTimeout: 0, keepAliveTimeout: IDLE_TIMEOUT_MS };
  const server = createServer(limits, (request, response) => void handle(options, request, response));
  server.timeout = IDLE_TIMEOUT_MS;
  return server;
}
