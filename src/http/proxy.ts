import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerOptions,
  type ServerResponse,
} from "node:http";
import { type ByteString, quote, toText } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import { randomGuid } from "../base/guid.js";
import { MiB } from "../base/limits.js";
import { VERSION } from "../base/version.js";
import { type ApiVersion, isVolatile, type Services } from "../commands/command.js";
import { describeCommands, findCommand } from "../commands/registry.js";
import type { Yson } from "../yson/node.js";
import { serveCommand } from "./command-route.js";
import { admitHost, isGet, refuseForeignPage } from "./door.js";
import { discardBody } from "./encodings.js";
import { type Gate, requireCsrfToken, type Visit } from "./gate.js";
import { asRefusal, HttpError } from "./http-error.js";
import { JSON_FORMAT } from "./parameters.js";
import { Reply } from "./reply.js";
import { SIGN_IN_ROUTES } from "./sign-in-routes.js";
import { SSO_ROUTES } from "./sso-routes.js";
import { webInterfaceRoute } from "./web-interface.js";

/** A request that has been answered. */
export interface ServedRequest {
  /** The reply's X-YT-Request-Id. */
  id: string;
  /** The client's own id for it. */
  correlationId: string | undefined;
  path: string;
  command?: string;
  /** Only with authentication. */
  user?: string;
  /** The client's, with authentication and only if the request failed. */
  address?: string;
  error?: YtError;
  durationMs: number;
}

export type Route = (request: IncomingMessage, reply: Reply) => Promise<void>;

export interface ProxyOptions {
  /** Throws, or waits, while there is no master. */
  services(): Services | Promise<Services>;
  /** By path, what the server has besides the protocol. These are for superusers. */
  routes: ReadonlyMap<string, Route>;
  gate: Gate;
  /** Resolves to true if it has answered, as a standby does by asking the leader. Nothing has been checked yet. */
  intercept(request: IncomingMessage, response: ServerResponse): Promise<boolean>;
  onStart(): void;
  onEnd(request: ServedRequest): void;
}

export type ServerFactory = (options: ServerOptions, listener: RequestListener) => Server;

/** A whole spec may come in headers. */
const HEADER_BYTES_MAX = 16 * MiB;
/** Headers are held in memory before anyone has signed in. */
const HEADERS_TIMEOUT_MS = 60_000;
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

/** Nothing but the web interface may be shown as a page of our origin, framed or kept in a cache. */
function markAsData(reply: Reply): void {
  reply.setHeader("Content-Security-Policy", "sandbox; default-src 'none'; frame-ancestors 'none'");
  reply.setHeader("Cache-Control", "no-store");
}

/** `changes` is for a request that needs a CSRF token even as a GET. */
async function userOf(
  gate: Gate,
  visit: Visit,
  served: ServedRequest,
  changes: boolean,
): Promise<ByteString> {
  try {
    const identity = await gate.require(visit);
    if (changes || !isGet(visit.request)) requireCsrfToken(visit.request, identity);
    if (gate.options.hasAuth) served.user = toText(identity.user);
    return identity.user;
  } catch (error) {
    throw asRefusal(error);
  }
}

/** These tell nothing about the data or the users, and clients ask for them without a token. */
async function serveOpenRoute(
  options: ProxyOptions,
  path: string,
  { request, reply, host }: Visit,
): Promise<void> {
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
    default:
      throw new HttpError(404, `There is nothing at ${quote(path)}; commands are under /api/v4`);
  }
}

async function route(
  options: ProxyOptions,
  request: IncomingMessage,
  reply: Reply,
  served: ServedRequest,
  query: string,
): Promise<void> {
  const { path } = served;
  const { gate } = options;
  const host = admitHost(request, gate.options.hasAuth);
  const api = API_ROUTE.exec(path);
  const signInRoute = api ? undefined : (SIGN_IN_ROUTES.get(path.replace(/\/$/, "")) ?? SSO_ROUTES.get(path));
  const own = options.routes.get(path);
  const page = api || signInRoute || own ? undefined : webInterfaceRoute(path);
  // Pages hold no data, so other sites may link to them.
  const mayBeLinked = (page || SSO_ROUTES.has(path)) && isGet(request);
  if (!mayBeLinked) refuseForeignPage(request, host, gate.options.publicUrl);
  if (page) return page(request, reply);
  markAsData(reply);
  const credentials = async () => (await options.services()).credentials;
  const visit: Visit = { request, reply, host, query, credentials };
  if (api) {
    const version = Number(api[1]) as ApiVersion;
    if (!api[2]) return sendJson(reply, describeCommands(version));
    const command = findCommand(version, api[2]);
    if (!command)
      throw new HttpError(404, `Unknown command ${quote(api[2])}; /api/v${version} lists the known ones`);
    served.command = command.name;
    const confirmUser = (): Promise<ByteString> => userOf(gate, visit, served, isVolatile(command));
    const user = await confirmUser();
    return serveCommand(
      await options.services(),
      { command, version, query, user, host, confirmUser },
      request,
      reply,
    );
  }
  try {
    if (signInRoute) return await signInRoute(gate, visit);
    if (!own) return await serveOpenRoute(options, path, visit);
    if (gate.options.hasAuth) {
      const user = await userOf(gate, visit, served, false);
      (await options.services()).master.access.requireSuperuser(user, `read ${path}`);
    }
  } catch (error) {
    throw asRefusal(error);
  }
  return own(request, reply);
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
    if (!(await options.intercept(request, response)))
      await route(options, request, reply, served, url.slice(mark + 1));
  } catch (thrown) {
    const error = YtError.from(thrown);
    discardBody(request);
    served.error = error;
    if (options.gate.options.hasAuth) served.address = options.gate.addressOf(request);
    await reply.fail(error).catch(() => response.destroy());
  }
  const end = (): void => {
    served.durationMs = performance.now() - startTime;
    options.onEnd(served);
  };
  // A reply is done only when its last bytes have left.
  if (response.destroyed) end();
  else response.on("close", end);
}

export function createProxy(options: ProxyOptions, create: ServerFactory = createServer): Server {
  const limits = {
    maxHeaderSize: HEADER_BYTES_MAX,
    headersTimeout: options.gate.options.hasAuth ? HEADERS_TIMEOUT_MS : 0,
    // No limit on a whole request: an upload takes as long as it takes.
    requestTimeout: 0,
    keepAliveTimeout: IDLE_TIMEOUT_MS,
  };
  const server = create(limits, (request, response) => void handle(options, request, response));
  server.timeout = IDLE_TIMEOUT_MS;
  return server;
}
