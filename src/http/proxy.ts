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
import { webInterfaceRoute } from "./web-interface.js";

/** A request that has been answered. */
export interface ServedRequest {
  /** The reply's X-YT-Request-Id. */
  id: string;
  /** The client's own id for it. */
  correlationId: string | undefined;
  path: string;
  command?: string;
  error?: YtError;
  durationMs: number;
}

export type Route = (request: IncomingMessage, reply: Reply) => Promise<void>;

export interface ProxyOptions {
  /** Throws, or waits, while there is no master. */
  services(): Services | Promise<Services>;
  /** By path, what the server has besides the protocol. The door guards these too. */
  routes: ReadonlyMap<string, Route>;
  onStart(): void;
  onEnd(request: ServedRequest): void;
}

/** A whole spec may come in headers. */
const HEADER_BYTES_MAX = 16 * MiB;
/** A stalled transfer holds a lock or chunks, and is dropped after this. */
const IDLE_TIMEOUT_MS = 10 * 60_000;

const CORRELATION_ID_LENGTH_MAX = 100;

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
  served: ServedRequest,
  query: string,
): Promise<void> {
  const { path } = served;
  const host = admit(request);
  const user = "root";
  const api = API_ROUTE.exec(path);
  if (api) {
    const version = Number(api[1]) as ApiVersion;
    if (!api[2]) return sendJson(reply, describeCommands(version));
    const command = findCommand(version, api[2]);
    if (!command)
      throw new HttpError(404, `Unknown command ${quote(api[2])}; /api/v${version} lists the known ones`);
    served.command = command.name;
    return serveCommand(await options.services(), { command, version, query, user, host }, request, reply);
  }
  const own = options.routes.get(path) ?? webInterfaceRoute(path);
  if (own) return own(request, reply);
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
  const correlationId = request.headers["x-yt-correlation-id"]
    ?.toString()
    .slice(0, CORRELATION_ID_LENGTH_MAX);
  const served: ServedRequest = { id, correlationId, path, durationMs: 0 };
  const startTime = performance.now();
  options.onStart();
  const reply = new Reply(response);
  reply.setHeader("X-YT-Request-Id", id);
  reply.setHeader("X-Content-Type-Options", "nosniff");
  try {
    await route(options, request, reply, served, url.slice(mark + 1));
  } catch (thrown) {
    const error = YtError.from(thrown);
    discardBody(request);
    served.error = error;
    await reply.fail(error).catch(() => response.destroy());
  }
  // A reply is done only when its last bytes have left.
  if (!response.destroyed) await new Promise((resolve) => response.once("close", resolve));
  served.durationMs = performance.now() - startTime;
  options.onEnd(served);
}

export function createProxy(options: ProxyOptions): Server {
  // No limit on a whole request: an upload takes as long as it takes.
  const limits = { maxHeaderSize: HEADER_BYTES_MAX, requestTimeout: 0, keepAliveTimeout: IDLE_TIMEOUT_MS };
  const server = createServer(limits, (request, response) => void handle(options, request, response));
  server.timeout = IDLE_TIMEOUT_MS;
  return server;
}
