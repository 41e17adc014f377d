import { once } from "node:events";
import type { Server as HttpServer } from "node:http";
import { type AddressInfo, isIPv6, Server as NetServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Code, failure, systemCode, YtError } from "../base/errors.js";
import { refuseBrowserGet } from "../http/door.js";
import { Gate } from "../http/gate.js";
import { createProxy, type Route, type ServedRequest } from "../http/proxy.js";
import { ClusterKeeper } from "./cluster-keeper.js";
import type { Config } from "./config.js";
import { openDataFolder } from "./data-folder.js";
import { gateOptionsOf, loadTls } from "./front.js";
import { createLog, type Log } from "./log.js";
import { Metrics } from "./metrics.js";
import { warnAboutJobs } from "./sandbox.js";
import { STREAMS } from "./streams.js";

/** How long a stop waits for the requests that have begun. Docker kills after ten seconds. */
const GRACE_MS = 5000;
const GRACE_POLL_MS = 10;
const SLOW_REQUEST_MS = 1000;
const LOGGED_PATH_LENGTH_MAX = 200;

export interface Server {
  /** `http://HOST:PORT`, or `https://` */
  url: string;
  /** Lets the requests that have begun finish, for a while. Running operations go on at the next start. */
  close(): Promise<void>;
}

function levelOf({ error, durationMs }: ServedRequest): keyof Log {
  if (error?.cause) return "warn";
  // Clients probe for nodes all the time.
  const isNotable = error ? error.code !== Code.ResolveError : durationMs >= SLOW_REQUEST_MS;
  return isNotable ? "info" : "debug";
}

function logRequest(log: Log, served: ServedRequest): void {
  const { id, correlationId, path, command, user, address, error, durationMs } = served;
  const fields = {
    request_id: id,
    correlation_id: correlationId,
    path: path.slice(0, LOGGED_PATH_LENGTH_MAX),
    command,
    user,
    address,
    duration_ms: Math.round(durationMs),
    code: error?.code,
    error: error?.message,
    stack: error?.cause instanceof Error ? error.cause.stack : error?.cause,
  };
  log[levelOf(served)](fields, error ? "Request failed" : "Request served");
}

function ownRoutes(keeper: ClusterKeeper, metrics: Metrics): Map<string, Route> {
  const routes = new Map<string, Route>();
  routes.set("/metrics", async (_, reply) => {
    const { type, text } = await metrics.render(await keeper.current(), keeper.reloadCount);
    reply.setHeader("Content-Type", type);
    await reply.end(Buffer.from(text));
  });
  for (const [path, { type, load }] of Object.entries(STREAMS)) {
    routes.set(path, async (request, reply) => {
      refuseBrowserGet(request);
      reply.setHeader("Content-Type", type);
      await (await load())(await keeper.current(), reply.write);
      await reply.end();
    });
  }
  return routes;
}

async function listen(proxy: HttpServer, { host, port, "tls-cert": cert }: Config): Promise<string> {
  try {
    await once(proxy.listen(port, host), "listening");
  } catch (error) {
    if (systemCode(error) === "EADDRINUSE")
      throw failure(`Port ${port} on ${host} is taken; pick another with --port`);
    throw YtError.from(error).at(`Cannot listen on ${host}:${port}`);
  }
  return `${cert ? "https" : "http"}://${isIPv6(host) ? `[${host}]` : host}:${(proxy.address() as AddressInfo).port}`;
}

/** Resolves once writes work. */
export async function startServer(config: Config): Promise<Server> {
  const log = createLog(config["log-level"]);
  const gateOptions = gateOptionsOf(config, log);
  warnAboutJobs(config, log);
  const tls = await loadTls(config);
  const folder = await openDataFolder(config, log);
  const keeper = new ClusterKeeper(config, folder, log);
  const metrics = new Metrics();
  let activeCount = 0;
  let closing: Promise<void> | undefined;
  const proxy = createProxy(
    {
      async services() {
        if (closing) throw new YtError(Code.Unavailable, "The server is stopping");
        return (await keeper.current()).services;
      },
      routes: ownRoutes(keeper, metrics),
      gate: new Gate(gateOptions, (request) => keeper.clientAddress(request)),
      intercept: (request, response) => keeper.intercept(request, response),
      onStart: () => activeCount++,
      onEnd(served) {
        activeCount--;
        metrics.count(served);
        logRequest(log, served);
      },
    },
    tls?.createServer,
  );
  const stop = async (): Promise<void> => {
    // Closing an HTTP server drops connections whose last reply is still on its way; this only stops listening.
    NetServer.prototype.close.call(proxy);
    const deadline = Date.now() + GRACE_MS;
    while (activeCount > 0 && Date.now() < deadline) await sleep(GRACE_POLL_MS);
    await keeper.close();
    proxy.close();
    proxy.closeAllConnections();
    await folder.close();
  };
  const close = (): Promise<void> => {
    closing ??= stop();
    return closing;
  };
  try {
    // The port comes first: no job may start in a server that is about to give up.
    const url = await listen(proxy, config);
    await keeper.start(url, { requiresAuth: config.auth, certificate: tls?.certificate });
    return { url, close };
  } catch (error) {
    await close();
    throw error;
  }
}
