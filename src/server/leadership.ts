import { randomBytes, X509Certificate } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Code, failure, YtError } from "../base/errors.js";
import { isRelayed, Relay, type RelayTarget, relayedClient } from "../http/forwarding.js";
import type { PostgresStore } from "../metastore/postgres/postgres-store.js";
import type { Term } from "../metastore/postgres/term.js";
import type { Cluster } from "./cluster.js";
import type { Config } from "./config.js";
import { type DataFolder, refuseUnfinishedRestore } from "./data-folder.js";
import type { Log } from "./log.js";
import { ReloadingCluster } from "./reloading-cluster.js";

const POLL_MS = 200;
const RETRY_MS = 500;
const REQUEST_POLL_MS = 25;
/** A request waits for a leader this much longer than a silent one keeps its lock. */
const ELECTION_MS = 3000;
/** Long enough for a server that has just won to know it. */
const RELAYED_WAIT_MS = 1000;
const ROLE_PATH = "/role";

/** How a server lets clients in. */
export interface Door {
  requiresAuth: boolean;
  /** In PEM, under TLS. */
  certificate?: string | Buffer;
}

/** What a leader tells the standbys. One that only does maintenance tells nothing. */
interface Notice extends RelayTarget {
  requiresAuth: boolean;
}

/** One of the servers on a PostgreSQL. It has a cluster open while it leads, and otherwise relays to the leader. */
export class Leadership {
  private readonly notice: Notice;
  private reign: { term: Term; cluster: ReloadingCluster } | undefined;
  private endedReloadCount = 0;
  /** Until the cluster of the last term has closed, its jobs are still there. */
  private steppingDown: Promise<void> | undefined;
  private leader: { epoch: string; relay: Relay } | undefined;
  /** Why the last look at PostgreSQL, or the last attempt to lead, failed. */
  private fault: YtError | undefined;
  private lastLoss: YtError | undefined;
  private running: Promise<void> = Promise.resolve();
  private readonly closing = new AbortController();

  constructor(
    private readonly config: Config,
    private readonly folder: DataFolder,
    private readonly store: PostgresStore,
    private readonly log: Log,
    url: string,
    { requiresAuth, certificate }: Door,
  ) {
    this.notice = {
      url,
      secret: randomBytes(16).toString("hex"),
      fingerprint: certificate && new X509Certificate(certificate).fingerprint256,
      requiresAuth,
    };
  }

  get reloadCount(): number {
    return this.endedReloadCount + (this.reign?.cluster.reloadCount ?? 0);
  }

  /** Resolves once this server leads or knows who does. */
  async start(): Promise<void> {
    const starting = (async () => {
      await this.round();
      if (!this.reign && !this.leader)
        this.log.info({}, "Waiting for maintenance, or for a leader that is gone to time out");
      while (!this.reign && !this.leader && (await this.pause(POLL_MS))) await this.round();
    })();
    this.running = starting.then(
      () => this.run(),
      () => {},
    );
    await starting;
  }

  async current(): Promise<Cluster> {
    const { reign } = this;
    const cluster = await reign?.cluster.current();
    if (cluster && (await reign?.term.isCurrent())) return cluster;
    throw this.lastLoss ?? new YtError(Code.Unavailable, "This server is not the leader");
  }

  clientAddress(request: IncomingMessage): string | undefined {
    return relayedClient(request, this.notice.secret);
  }

  /** Resolves with false if the request is for this server to serve. */
  async intercept(request: IncomingMessage, response: ServerResponse): Promise<boolean> {
    if (request.url === ROLE_PATH) {
      response.setHeader("Content-Type", "text/plain; charset=utf-8");
      response.end((await this.reign?.term.isCurrent()) ? "leader\n" : "standby\n");
      return true;
    }
    const patienceMs = isRelayed(request) ? RELAYED_WAIT_MS : this.config["failover-timeout"] + ELECTION_MS;
    const deadline = performance.now() + patienceMs;
    for (;;) {
      if (await this.reign?.term.isCurrent()) return false;
      if (this.fault) throw new YtError(Code.Unavailable, this.fault.message);
      let problem = this.lastLoss;
      // A second hop could go round in a circle.
      if (this.leader && !isRelayed(request)) {
        problem = await this.leader.relay.pass(request, response);
        if (!problem) return true;
      }
      if (performance.now() > deadline || response.destroyed || !(await this.pause(REQUEST_POLL_MS)))
        throw problem ?? new YtError(Code.Unavailable, `No server leads on ${this.store.address.name}`);
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.running;
    this.follow(undefined);
    this.stepDown();
    await this.steppingDown;
  }

  /** False if the server is stopping. */
  private async pause(ms: number): Promise<boolean> {
    // Any number of requests may be waiting, and a signal is not meant for that many listeners.
    await sleep(ms);
    return !this.closing.signal.aborted;
  }

  private async run(): Promise<void> {
    while (await this.pause(this.fault ? RETRY_MS : POLL_MS)) {
      if (this.reign) continue;
      await this.round().catch((thrown) => {
        const err = YtError.from(thrown);
        if (err.message !== this.fault?.message)
          this.log.error({ err }, "This server can neither lead nor follow");
        this.fault = err;
      });
    }
  }

  private async round(): Promise<void> {
    const term = this.steppingDown ? undefined : await this.store.campaign(this.notice);
    if (term) return this.lead(term);
    const { epoch, leader } = await this.store.standing<Partial<Notice>>();
    // Our own address is that of an earlier life of this server, whose lock has yet to time out.
    const isUsable = leader?.url !== undefined && leader.url !== this.notice.url;
    if (isUsable && leader.requiresAuth !== this.notice.requiresAuth) {
      // The one would open to the network a server that takes everyone for root.
      throw failure(
        `The leader at ${leader.url} and this server differ in --auth; give it to all servers or none`,
      );
    }
    if (!isUsable) this.follow(undefined);
    else if (epoch !== this.leader?.epoch) {
      this.follow({ epoch, relay: new Relay(leader as Notice) });
      this.log.info({ leader: leader.url }, "This server is a standby");
      if (this.folder.hasOwnChunks)
        this.log.warn({}, "Chunks in a data folder are out of the other servers' reach; use --chunks");
    }
    this.fault = undefined;
  }

  private follow(leader: Leadership["leader"]): void {
    this.leader?.relay.close();
    this.leader = leader;
    if (leader) this.lastLoss = undefined;
  }

  private async lead(term: Term): Promise<void> {
    await refuseUnfinishedRestore(this.store).catch(async (error) => {
      await term.close();
      throw error;
    });
    const cluster = new ReloadingCluster(this.config, { ...this.folder, metastore: term }, this.log);
    this.follow(undefined);
    this.reign = { term, cluster };
    this.fault = this.lastLoss = undefined;
    const starting = cluster.start(this.notice.url);
    term.signal.addEventListener("abort", () => {
      if (this.reign?.term !== term) return;
      this.lastLoss = term.signal.reason;
      this.log.error({ err: this.lastLoss }, "This server is no longer the leader");
      this.stepDown();
    });
    try {
      await starting;
    } catch (error) {
      // Another server may do better.
      this.stepDown();
      await this.steppingDown;
      throw error;
    }
    this.log.info({ url: this.notice.url }, "This server is the leader");
  }

  private stepDown(): void {
    if (!this.reign) return;
    const { term, cluster } = this.reign;
    this.reign = undefined;
    this.endedReloadCount += cluster.reloadCount + 1;
    this.steppingDown = cluster
      .close(this.lastLoss)
      .catch((err) => this.log.error({ err }, "The master did not stop cleanly"))
      .then(async () => {
        await term.close();
        this.steppingDown = undefined;
      });
  }
}
