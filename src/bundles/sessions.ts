// The nodes that are sending heartbeats. None of this is stored: after a restart every node registers anew.
import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { Code, failure, YtError } from "../base/errors.js";
import { type Guid, randomGuid } from "../base/guid.js";
import { type Heartbeat, IS_FINAL, type Orders, type Stores } from "../tablets/node/heartbeat.js";
import { defaultLimits, type NodeLimits } from "../tablets/node/limits.js";
import { BUILT_IN, type NodeView } from "./model.js";

/** The cells that a node takes for as long as no bundle's config applies to it. */
export const DEFAULT_SLOT_COUNT = 4;
/** A held heartbeat keeps a stopping server waiting, and one of a second would be logged as slow. */
const PERIOD_MS_MAX = 700;
const BEATS_PER_TIMEOUT = 4;

export class Session {
  readonly id = randomGuid();
  readonly secret = randomBytes(24).toString("hex");
  readonly host: string;
  readonly port: number;
  readonly processId: Guid;
  readonly ownLimits: NodeLimits;
  limits: NodeLimits;
  usage: NodeLimits | undefined;
  /** Whether the node has answered its first orders. */
  isOnline = false;
  /** It follows a session that had not timed out, so the node keeps its place while it registers. */
  isSuccessor = false;
  deadline = 0;
  /** By cell, the epoch. */
  readonly cells = new Map<Guid, number>();
  revision = 1;
  followedRevision = 0;
  /** Ends the wait of the heartbeat that is being held. */
  wake: () => void = () => {};

  constructor(
    readonly address: string,
    { host, port, process_id, cores, memory }: Heartbeat,
  ) {
    this.host = host;
    this.port = port;
    this.processId = process_id;
    this.limits = this.ownLimits = defaultLimits(cores, memory);
    this.ownLimits.cpu.write_thread_pool_size = DEFAULT_SLOT_COUNT;
  }

  limit(limits: NodeLimits): void {
    if (isDeepStrictEqual(limits, this.limits)) return;
    this.limits = limits;
    this.revise();
  }

  /** Returns the first revision of the orders that has the news. */
  revise(): number {
    this.wake();
    return ++this.revision;
  }
}

export interface SessionEvents {
  masterEpoch(): number;
  stores(session: Session): Stores;
  /** It may refuse the node by throwing. */
  onOnline(session: Session): void;
  /** The node follows newer orders than `earlierRevision`. */
  onFollowed(session: Session, earlierRevision: number): void;
  onEnd(session: Session, why: string): void;
}

export class Sessions {
  readonly periodMs: number;
  private readonly sessions = new Map<string, Session>();
  /** By address, for the nodes that this server has heard from. */
  private readonly seen = new Map<string, { time: number; replacedProcess?: Guid }>();
  /** Until then a node that has not been heard from is awaited. Undefined while the server takes no nodes. */
  private graceEnd: number | undefined;
  private isInGrace = true;
  private lastTick = 0;

  constructor(
    private readonly timeoutMs: number,
    private readonly events: SessionEvents,
  ) {
    this.periodMs = Math.min(PERIOD_MS_MAX, timeoutMs / BEATS_PER_TIMEOUT);
  }

  start(): void {
    this.lastTick = performance.now();
    this.graceEnd = this.lastTick + this.timeoutMs;
  }

  close(): void {
    this.graceEnd = undefined;
    for (const { wake } of this.sessions.values()) wake();
    this.sessions.clear();
  }

  /** Of a node that is online. */
  get(address: string | undefined): Session | undefined {
    const session = this.sessions.get(address ?? "");
    return session?.isOnline ? session : undefined;
  }

  knows({ session_id }: Heartbeat, address: string): boolean {
    return session_id !== undefined && this.sessions.get(address)?.id === session_id;
  }

  stateOf(address: string): NodeView["state"] {
    const session = this.sessions.get(address);
    if (session?.isOnline) return "online";
    if (session?.isSuccessor) return "awaited";
    return this.isInGrace && (session || !this.seen.has(address)) ? "awaited" : "offline";
  }

  lastSeenTime(address: string): number | undefined {
    return this.seen.get(address)?.time;
  }

  /** Call once a period. Returns whether the wait for nodes after the start has just ended. */
  tick(): boolean {
    const now = performance.now();
    // While this thread was held up, heartbeats were waiting unread.
    const lateness = Math.max(0, now - this.lastTick - this.periodMs);
    this.lastTick = now;
    for (const session of this.sessions.values()) {
      session.deadline += lateness;
      if (session.address !== BUILT_IN && session.deadline < now)
        this.end(session.address, `it sent no heartbeat for ${this.timeoutMs} ms`);
    }
    if (!this.isInGrace || this.graceEnd === undefined) return false;
    this.graceEnd += lateness;
    this.isInGrace = now < this.graceEnd;
    return !this.isInGrace;
  }

  end(address: string, why: string): void {
    const session = this.sessions.get(address);
    if (!session) return;
    this.sessions.delete(address);
    session.wake();
    if (session.isOnline || session.isSuccessor) this.events.onEnd(session, why);
  }

  leave(heartbeat: Heartbeat, address: string): void {
    if (this.knows(heartbeat, address)) this.end(address, "it has left");
  }

  /** There are no orders if the session ends while the reply is held. */
  async hear(heartbeat: Heartbeat, address: string): Promise<Orders | undefined> {
    this.requireRunning();
    if (!this.knows(heartbeat, address)) return this.ordersOf(this.begin(heartbeat, address));
    const session = this.sessions.get(address) as Session;
    this.renew(session);
    session.usage = heartbeat.usage;
    const earlier = session.followedRevision;
    session.followedRevision = Math.max(earlier, Math.min(heartbeat.revision, session.revision));
    if (session.followedRevision > earlier) this.events.onFollowed(session, earlier);
    if (!session.isOnline) {
      this.events.onOnline(session);
      session.isOnline = true;
    } else if (heartbeat.revision === session.revision) await this.hold(session);
    this.requireRunning();
    return this.sessions.get(address) === session ? this.ordersOf(session) : undefined;
  }

  private requireRunning(): void {
    if (this.graceEnd === undefined)
      throw new YtError(
        Code.Unavailable,
        "The server takes no tablet nodes now: it is stopping or read-only",
      );
  }

  private begin(heartbeat: Heartbeat, address: string): Session {
    if (this.seen.get(address)?.replacedProcess === heartbeat.process_id) {
      throw failure(`Another tablet node has registered as ${address}; give each its own --host or --port`, {
        [IS_FINAL]: true,
      });
    }
    const earlier = this.sessions.get(address);
    const replacedProcess = earlier?.processId;
    if (replacedProcess && replacedProcess !== heartbeat.process_id)
      this.seen.set(address, { time: 0, replacedProcess });
    this.end(address, "it has registered anew");
    const session = new Session(address, heartbeat);
    this.sessions.set(address, session);
    this.renew(session);
    session.isSuccessor = earlier !== undefined && (earlier.isOnline || earlier.isSuccessor);
    // A node that starts again and again, and never comes online, must still time out.
    if (earlier?.isSuccessor && !earlier.isOnline) session.deadline = earlier.deadline;
    return session;
  }

  private renew(session: Session): void {
    session.deadline = performance.now() + this.timeoutMs;
    this.seen.set(session.address, { ...this.seen.get(session.address), time: Date.now() });
  }

  private hold(session: Session): Promise<void> {
    session.wake();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, this.periodMs);
      session.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private ordersOf(session: Session): Orders {
    const { id, secret, revision, limits, cells, address } = session;
    return {
      sessionId: id,
      secret,
      masterEpoch: this.events.masterEpoch(),
      stores: this.events.stores(session),
      timeoutMs: address === BUILT_IN ? undefined : this.timeoutMs,
      revision,
      limits,
      cells: [...cells].map(([id, epoch]) => ({ id, epoch })),
    };
  }
}
