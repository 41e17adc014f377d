// The `tablet-node` process.
import { hostname } from "node:os";
import { resolve } from "node:path";
import { Code, failure, YtError } from "../../base/errors.js";
import { addressOf } from "../../bundles/admission.js";
import { resolveConfig as resolveClientConfig } from "../../client/config.js";
import { Driver, isRetriable } from "../../client/http/driver.js";
import { parse, type YsonMap } from "../../client/yson.js";
import { resolveConfig } from "../../server/config.js";
import { createLog } from "../../server/log.js";
import { type AgentOptions, NodeAgent } from "../../tablets/node/agent.js";
import { HEARTBEAT_COMMAND } from "../../tablets/node/heartbeat.js";

export interface NodeFlags {
  proxy?: string;
  data?: string;
  port?: string;
  host?: string;
  memory?: string;
  threads?: string;
  logLevel?: string;
}

const REFUSALS = [Code.InvalidCredentials, Code.AuthenticationError, Code.AuthorizationError];

/** Sends each heartbeat once. After a failure the next goes to the next server. */
function heartbeatSender(drivers: Driver[], stop: AbortSignal): AgentOptions["send"] {
  let turn = 0;
  return async (heartbeat, signal) => {
    try {
      const request = { command: HEARTBEAT_COMMAND, parameters: { ...heartbeat }, mutating: true, signal };
      const reply = await drivers[turn].send(request);
      return JSON.parse((parse(await reply.bytes()) as YsonMap).orders as string) ?? undefined;
    } catch (thrown) {
      if (!stop.aborted) turn = (turn + 1) % drivers.length;
      const error = YtError.from(thrown);
      if (!REFUSALS.some((code) => error.hasCode(code))) throw error;
      throw failure(`The server wants the token of a superuser in YT_TOKEN: ${error.message}`);
    }
  };
}

export async function runTabletNode({ proxy, data, logLevel, ...flags }: NodeFlags): Promise<void> {
  const config = resolveConfig({ port: "0", ...flags, "log-level": logLevel });
  const log = createLog(config["log-level"]);
  const proxies = (proxy ?? process.env.YT_PROXY ?? "").split(",");
  const drivers = proxies.map(
    (each) => new Driver(resolveClientConfig({ proxy: each.trim(), apiVersion: "v4" })),
  );
  const host = ["0.0.0.0", "::"].includes(config.host) ? hostname() : config.host;
  const stop = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());
  let hasRegistered = false;
  const agent = new NodeAgent({
    bindHost: config.host,
    host,
    port: config.port,
    cores: config.threads,
    memory: Math.floor(config.memory),
    data: data === undefined ? undefined : resolve(data),
    onError: (err) => log.error({ err }, "Background work failed"),
    send: heartbeatSender(drivers, stop.signal),
    isPassing: isRetriable,
    onOnline(port) {
      if (hasRegistered) log.info({}, "The node has registered anew");
      else process.stdout.write(`registered as ${addressOf({ host, port })}\n`);
      hasRegistered = true;
    },
    onTrouble: (message) => log.warn({}, message),
  });
  try {
    await agent.run(stop.signal);
  } finally {
    for (const driver of drivers) driver.close();
  }
}
