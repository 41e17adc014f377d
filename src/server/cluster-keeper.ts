import type { IncomingMessage, ServerResponse } from "node:http";
import { hostname } from "node:os";
import type { Cluster } from "./cluster.js";
import type { Config } from "./config.js";
import type { DataFolder } from "./data-folder.js";
import type { Door, Leadership } from "./leadership.js";
import type { Log } from "./log.js";
import { ReloadingCluster } from "./reloading-cluster.js";

function advertisedUrl(listening: string, advertised: string | undefined): string {
  const url = new URL(listening);
  if (advertised) url.host = advertised;
  else if (url.hostname === "0.0.0.0" || url.hostname === "[::]") url.hostname = hostname();
  return url.origin;
}

/** Finds the cluster that serves a request: the server's own or, on PostgreSQL, that of whichever server leads. */
export class ClusterKeeper {
  private readonly alone: ReloadingCluster;
  private leadership: Leadership | undefined;

  constructor(
    private readonly config: Config,
    private readonly folder: DataFolder,
    private readonly log: Log,
  ) {
    this.alone = new ReloadingCluster(config, folder, log);
  }

  get reloadCount(): number {
    return (this.leadership ?? this.alone).reloadCount;
  }

  async start(listening: string, door: Door = { requiresAuth: false }): Promise<void> {
    const { config, folder, log } = this;
    const url = advertisedUrl(listening, config.advertise);
    if (!folder.postgres) return this.alone.start(url);
    const { Leadership } = await import("./leadership.js");
    this.leadership = new Leadership(config, folder, folder.postgres, log, url, door);
    await this.leadership.start();
  }

  /** Resolves with whether it has answered the request, as a standby does. */
  async intercept(request: IncomingMessage, response: ServerResponse): Promise<boolean> {
    return this.leadership?.intercept(request, response) ?? false;
  }

  /** Also of a request that came through a standby. */
  clientAddress(request: IncomingMessage): string | undefined {
    return this.leadership?.clientAddress(request) ?? request.socket.remoteAddress;
  }

  current(): Promise<Cluster> {
    return (this.leadership ?? this.alone).current();
  }

  close(): Promise<void> {
    return (this.leadership ?? this.alone).close();
  }
}
