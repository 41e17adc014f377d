import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { isMainThread } from "node:worker_threads";
import { sum } from "../../base/collections.js";
import { Code, failure, systemCode, YtError } from "../../base/errors.js";
import { type Guid, randomGuid } from "../../base/guid.js";
import { VERSION } from "../../base/version.js";
import { TabletHost } from "../host.js";
import { type Heartbeat, IS_FINAL, type Orders } from "./heartbeat.js";
import type { NodeLimits } from "./limits.js";
import { reachChunks } from "./stores.js";

const RETRY_MS = 200;
const FIRST_REPLY_TIMEOUT_MS = 10_000;
const FAREWELL_TIMEOUT_MS = 1000;

export interface AgentOptions {
  /** What to listen on, and the name by which the server reaches that. */
  bindHost: string;
  host: string;
  port: number;
  cores: number;
  memory: number;
  data?: string;
  /** Work in the background failed. */
  onError(error: unknown): void;
  send(heartbeat: Heartbeat, signal: AbortSignal): Promise<Orders | undefined>;
  /** Whether a failure to register for the first time may pass by itself. */
  isPassing(error: YtError): boolean;
  /** A session has begun, and the node is listed. */
  onOnline(port: number): void;
  /** Called once for each trouble, until the node is online anew. */
  onTrouble(message: string): void;
}

interface Session {
  id: Guid;
  host: TabletHost;
  orders?: Orders;
  isOnline: boolean;
}

/** What a node's process holds beyond the other categories counts as `reserved`. The built-in node has no process of its own. */
function withOverhead({ cpu, memory }: NodeLimits): NodeLimits {
  if (!isMainThread) return { cpu, memory };
  const counted = sum(Object.values({ ...memory, reserved: 0 }), Number);
  return { cpu, memory: { ...memory, reserved: Math.max(0, process.memoryUsage.rss() - counted) } };
}

/** Keeps a node registered, and has its host follow the server's orders. */
export class NodeAgent {
  private readonly listener = createServer({ noDelay: true }, (socket) => {
    if (this.session) this.session.host.accept(socket);
    else socket.destroy();
  });
  private readonly processId = randomGuid();
  private port = 0;
  private session: Session | undefined;
  private closing: Promise<void> = Promise.resolve();
  private lease: NodeJS.Timeout | undefined;
  private timeoutMs: number | undefined = FIRST_REPLY_TIMEOUT_MS;
  private hasBeenOnline = false;
  /** Several servers, asked in turn, each have their own. */
  private readonly troubles = new Set<string>();

  constructor(private readonly options: AgentOptions) {}

  /** Ends when `stop` is aborted, or with an error that trying again cannot mend. */
  async run(stop: AbortSignal): Promise<void> {
    await this.listen();
    try {
      while (!stop.aborted) await this.beat(stop).catch((error) => this.endure(YtError.from(error), stop));
      await this.sayFarewell();
    } finally {
      this.listener.close();
      await this.endSession();
    }
  }

  private async listen(): Promise<void> {
    const { bindHost, port } = this.options;
    try {
      await once(this.listener.listen(port, bindHost), "listening");
    } catch (error) {
      if (systemCode(error) === "EADDRINUSE")
        throw failure(`Port ${port} on ${bindHost} is taken; pick another with --port`);
      throw YtError.from(error).at(`Cannot listen on ${bindHost}:${port}`);
    }
    this.port = (this.listener.address() as AddressInfo).port;
  }

  private heartbeat(isLeaving: boolean): Heartbeat {
    const { host, cores, memory } = this.options;
    const { session } = this;
    return {
      version: VERSION,
      host,
      port: this.port,
      process_id: this.processId,
      cores,
      memory,
      session_id: session?.id,
      revision: session?.orders?.revision ?? 0,
      usage: session && withOverhead(session.host.usage()),
      is_leaving: isLeaving,
    };
  }

  private async beat(stop: AbortSignal): Promise<void> {
    const { session, timeoutMs } = this;
    const attempt = new AbortController();
    const giveUp = (): void => attempt.abort(new YtError(Code.Timeout, "The server did not answer in time"));
    const timer = timeoutMs === undefined ? undefined : setTimeout(giveUp, timeoutMs);
    stop.addEventListener("abort", giveUp);
    try {
      const orders = await this.options.send(this.heartbeat(false), attempt.signal);
      // If the lease ran out meanwhile, the cells of this session are gone, and must not start again at the same epochs.
      if (orders && session === this.session) await this.follow(orders);
    } finally {
      clearTimeout(timer);
      stop.removeEventListener("abort", giveUp);
    }
  }

  private async follow(orders: Orders): Promise<void> {
    const { sessionId: id, secret, masterEpoch, stores, timeoutMs } = orders;
    if (this.session?.id !== id) {
      await this.endSession();
      const { data, onError } = this.options;
      const chunks = reachChunks(stores, data);
      this.session = { id, host: new TabletHost({ secret, chunks, masterEpoch, onError }), isOnline: false };
    } else if (!this.session.isOnline) {
      this.session.isOnline = this.hasBeenOnline = true;
      this.troubles.clear();
      this.options.onOnline(this.port);
    }
    const { host, orders: earlier } = this.session;
    if (JSON.stringify(earlier?.limits) !== JSON.stringify(orders.limits)) host.configure(orders.limits);
    if (earlier?.revision !== orders.revision) host.assign(orders.cells);
    this.session.orders = orders;
    this.timeoutMs = timeoutMs;
    clearTimeout(this.lease);
    if (timeoutMs !== undefined) this.lease = setTimeout(() => this.cutOff(), timeoutMs);
  }

  private cutOff(): void {
    this.complain("The node is cut off from the server, and has stopped its cells");
    void this.endSession();
  }

  private async endure(error: YtError, stop: AbortSignal): Promise<void> {
    if (stop.aborted) return;
    if (error.attributes[IS_FINAL] || !(this.hasBeenOnline || this.options.isPassing(error))) throw error;
    this.complain(`${error.message}; trying again`);
    await sleep(RETRY_MS, undefined, { signal: stop }).catch(() => {});
  }

  private complain(message: string): void {
    if (!this.troubles.has(message)) this.options.onTrouble(message);
    this.troubles.add(message);
  }

  /** Spares the server the wait for the timeout, if it can be reached. */
  private async sayFarewell(): Promise<void> {
    if (!this.session) return;
    await this.options.send(this.heartbeat(true), AbortSignal.timeout(FAREWELL_TIMEOUT_MS)).catch(() => {});
  }

  private endSession(): Promise<void> {
    const { session } = this;
    this.session = undefined;
    clearTimeout(this.lease);
    if (session) this.closing = session.host.close().catch(this.options.onError);
    return this.closing;
  }
}
