import { once } from "node:events";
import type { Server as HttpServer } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { setTimeout } from "node:timers/promises";
import { Code, failure, systemCode, YtError } from "../base/errors.js";
import type { Services } from "../commands/command.js";
import { isLoopback } from "../http/door.js";
import { createProxy } from "../http/proxy.js";
import { type Cluster, openCluster } from "./cluster.js";
import type { Config } from "./config.js";
import { type DataFolder, openDataFolder } from "./data-folder.js";
import { createLog, type Log } from "./log.js";

const RELOAD_PAUSE_MS = 1000;

export interface Server {
  /** `http://HOST:PORT` */
  url: string;
  close(): Promise<void>;
}

/** Keeps a cluster open: when a commit fails, the master's memory is ahead of its store, and is loaded anew. */
class ClusterKeeper {
  private cluster: Cluster | undefined;
  private reloading: Promise<void> = Promise.resolve();
  private problem = "The server is stopping";
  private isClosed = false;

  constructor(
    private readonly config: Config,
    private readonly folder: DataFolder,
    private readonly log: Log,
  ) {}

  async open(): Promise<void> {
    this.cluster = await openCluster(this.config, this.folder, this.log, (error) => {
      const failed = this.cluster;
      this.cluster = undefined;
      if (failed) this.reloading = this.reload(failed, error);
    });
  }

  services(): Services {
    if (!this.cluster) throw new YtError(Code.Unavailable, this.problem);
    return this.cluster.services;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.reloading;
    const { cluster } = this;
    this.cluster = undefined;
    await cluster?.close();
  }

  private async reload(failed: Cluster, error: Error): Promise<void> {
    this.problem = error.message;
    this.log.error({ err: error }, "The master stopped, and will load its state anew");
    await failed.close();
    while (!this.isClosed && !this.cluster) {
      await this.open().catch(async (err) => {
        this.log.error({ err }, "The master could not start");
        await setTimeout(RELOAD_PAUSE_MS);
      });
    }
  }
}

async function listen(proxy: HttpServer, { host, port }: Config): Promise<string> {
  try {
    await once(proxy.listen(port, host), "listening");
  } catch (error) {
    if (systemCode(error) === "EADDRINUSE")
      throw failure(`Port ${port} on ${host} is taken; pick another with --port`);
    throw YtError.from(error).at(`Cannot listen on ${host}:${port}`);
  }
  return `http://${isIPv6(host) ? `[${host}]` : host}:${(proxy.address() as AddressInfo).port}`;
}

/** Resolves once writes work. */
export async function startServer(config: Config): Promise<Server> {
  if (!isLoopback(config.host)) {
    throw failure(
      `Refusing to listen on ${config.host}: without authentication anyone who can connect can run code here`,
    );
  }
  const log = createLog(config["log-level"]);
  const folder = await openDataFolder(config.data);
  const keeper = new ClusterKeeper(config, folder, log);
  let opening: Promise<void> | undefined;
  const proxy = createProxy({
    services: () => (opening ? opening.then(() => keeper.services()) : keeper.services()),
    onRequestError: (err, request) => log[err.cause ? "warn" : "debug"]({ err, request }, "Request failed"),
  });
  const close = async (): Promise<void> => {
    proxy.close();
    await keeper.close();
    proxy.closeAllConnections();
    await folder.close();
  };
  try {
    // The port comes first: no job may start in a server that is about to give up.
    const url = await listen(proxy, config);
    opening = keeper.open();
    await opening;
    opening = undefined;
    return { url, close };
  } catch (error) {
    await close();
    throw error;
  }
}
