// Ray takes a second or two to start a job, and a sort has dozens of short ones. So a Ray job is a runner,
// which holds the cores and memory of one of our jobs, and takes more of that size while they come.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { createServer, type Server, type TLSSocket } from "node:tls";
import { Code, YtError } from "../../base/errors.js";
import { type ChunkStore, newChunkId } from "../../chunks/chunk-store.js";
import type { WorkerConfig } from "../threads/task-context.js";
import { TLS_OPTIONS } from "./link.js";
import type { Demand } from "./ray-api.js";
import type { RayLauncher } from "./ray-launcher.js";
import { RemoteRunner } from "./remote-runner.js";
import { formatTicketAddress, writeTicket } from "./ticket.js";

const KEY_BYTES = 32;

export interface RunnerPoolOptions {
  store: ChunkStore;
  workerConfig(): WorkerConfig;
  /** Where to listen, and the name by which runners reach that. */
  listen: { host: string; port: number };
  advertisedHost: string;
  timeoutMs: number;
  idleMs: number;
}

/** A runner that has been asked for. */
interface Seat {
  name: string;
  demand: Demand;
  key: Uint8Array;
  /** Aborted when the runner has called, or is no longer wanted. */
  awaited: AbortController;
  runner?: RemoteRunner;
  state: "starting" | "idle" | "busy";
  idleTimer?: NodeJS.Timeout;
}

interface Waiter {
  demand: Demand;
  resolve(seat: Seat): void;
  reject(error: unknown): void;
}

/** More cores than a job needs would leave the scheduler's other slots without any. */
function suits(has: Demand, needs: Demand): boolean {
  return has.cpu === needs.cpu && has.memoryBytes >= needs.memoryBytes;
}

export class RunnerPool {
  private readonly seats = new Map<string, Seat>();
  private readonly waiters = new Set<Waiter>();
  private listening: Promise<Server> | undefined;
  private isClosed = false;

  constructor(
    private readonly launcher: RayLauncher,
    private readonly options: RunnerPoolOptions,
  ) {}

  /** Waits for a runner of that size, however long Ray takes to find room. */
  async withRunner<T>(
    demand: Demand,
    signal: AbortSignal | undefined,
    use: (runner: RemoteRunner) => Promise<T>,
  ): Promise<T> {
    const seat = await this.acquire(this.launcher.fit(demand), signal);
    try {
      return await use(seat.runner as RemoteRunner);
    } finally {
      // The scheduler's next job comes a moment later, and should find this runner free.
      if (seat.runner?.isAlive) this.setIdle(seat);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const { reject } of this.waiters) reject(new YtError(Code.Unavailable, "The server is stopping"));
    for (const seat of this.seats.values()) this.drop(seat);
    (await this.listening?.catch(() => undefined))?.close();
  }

  private acquire(demand: Demand, signal: AbortSignal | undefined): Promise<Seat> {
    signal?.throwIfAborted();
    if (this.isClosed) throw new YtError(Code.Unavailable, "The server is stopping");
    return new Promise((resolve, reject) => {
      const leaving =
        <V>(settle: (value: V) => void) =>
        (value: V): void => {
          this.waiters.delete(waiter);
          signal?.removeEventListener("abort", onAbort);
          settle(value);
        };
      const waiter: Waiter = { demand, resolve: leaving(resolve), reject: leaving(reject) };
      const onAbort = (): void => {
        waiter.reject(signal?.reason);
        queueMicrotask(() => this.match());
      };
      signal?.addEventListener("abort", onAbort);
      this.waiters.add(waiter);
      this.match();
    });
  }

  private setIdle(seat: Seat): void {
    seat.state = "idle";
    this.match();
  }

  /** Gives each waiter an idle runner, or sees that one is on its way. */
  private match(): void {
    if (this.isClosed) return;
    const spare = new Set([...this.seats.values()].filter(({ state }) => state !== "busy"));
    const claim = (state: Seat["state"], { demand }: Waiter): Seat | undefined => {
      for (const seat of spare)
        if (seat.state === state && suits(seat.demand, demand) && spare.delete(seat)) return seat;
      return undefined;
    };
    for (const waiter of this.waiters) {
      const seat = claim("idle", waiter);
      if (!seat) continue;
      clearTimeout(seat.idleTimer);
      seat.idleTimer = undefined;
      seat.state = "busy";
      waiter.resolve(seat);
    }
    for (const waiter of this.waiters) if (!claim("starting", waiter)) this.start(waiter.demand);
    for (const seat of spare) {
      // It holds, or is first in line for, the cores that a runner of another size is waiting for.
      const isInTheWay = [...this.waiters].some(({ demand }) => !suits(seat.demand, demand));
      if (isInTheWay) this.drop(seat);
      else seat.idleTimer ??= setTimeout(() => this.expire(seat), this.options.idleMs).unref();
    }
  }

  private expire(seat: Seat): void {
    seat.idleTimer = undefined;
    if (![...this.waiters].some(({ demand }) => suits(seat.demand, demand))) this.drop(seat);
  }

  private start(demand: Demand): void {
    const name = newChunkId(this.options.workerConfig().epoch);
    const seat: Seat = {
      name,
      demand,
      key: randomBytes(KEY_BYTES),
      awaited: new AbortController(),
      state: "starting",
    };
    this.seats.set(name, seat);
    this.launch(seat).catch((error) => {
      if (!this.seats.has(name) || seat.runner) return;
      this.seats.delete(name);
      clearTimeout(seat.idleTimer);
      [...this.waiters].find((waiter) => suits(demand, waiter.demand))?.reject(error);
      this.match();
    });
  }

  private async launch(seat: Seat): Promise<void> {
    const { store, advertisedHost: host, timeoutMs } = this.options;
    const worker = this.options.workerConfig();
    const { name, key, demand, awaited } = seat;
    const { port } = (await this.listen()).address() as AddressInfo;
    await writeTicket(store, name, { host, port, key, timeoutMs, worker });
    try {
      const address = formatTicketAddress({ chunks: worker.chunks, id: name });
      const loss = await this.launcher.launch(name, address, demand, awaited.signal);
      if (loss) throw new YtError(Code.RunnerLost, loss.message);
    } finally {
      // Ray keeps the record of one that failed, for its log. A ticket that stays is swept at the next start.
      if (awaited.signal.aborted && !seat.runner) void this.launcher.dismiss(name, false);
      await store.remove(name).catch(() => {});
    }
  }

  private drop(seat: Seat): void {
    if (!this.seats.delete(seat.name)) return;
    clearTimeout(seat.idleTimer);
    seat.awaited.abort();
    if (!seat.runner) return;
    seat.runner.close();
    void this.launcher.dismiss(seat.name, true);
  }

  private listen(): Promise<Server> {
    const { listen, timeoutMs } = this.options;
    const callers = new WeakMap<TLSSocket, Seat>();
    const open = async (): Promise<Server> => {
      // With no certificate to offer, a handshake can succeed only by a key.
      const server = createServer({
        ...TLS_OPTIONS,
        handshakeTimeout: timeoutMs,
        pskCallback: (socket, identity) => {
          const seat = this.seats.get(identity);
          if (seat) callers.set(socket, seat);
          return seat?.key ?? null;
        },
      });
      server.on("secureConnection", (socket) => this.greet(socket, callers.get(socket)));
      server.on("tlsClientError", (_, socket) => socket.destroy());
      await once(server.listen(listen.port, listen.host), "listening");
      return server.unref();
    };
    this.listening ??= open().catch((error) => {
      this.listening = undefined;
      throw YtError.from(error).at(`Cannot listen for runners on ${listen.host}:${listen.port}`);
    });
    return this.listening;
  }

  private greet(socket: TLSSocket, seat: Seat | undefined): void {
    if (!seat || seat.runner || !this.seats.has(seat.name)) {
      socket.destroy();
      return;
    }
    seat.runner = new RemoteRunner(socket, this.options.timeoutMs, {
      onReady: () => this.setIdle(seat),
      onEnd: () => {
        this.drop(seat);
        this.match();
      },
    });
    seat.awaited.abort();
  }
}
