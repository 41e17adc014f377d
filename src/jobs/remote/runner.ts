// The process that a Ray job is. It runs the server's jobs one after another, until the server hangs up.
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { connect, type TLSSocket } from "node:tls";
import { YtError } from "../../base/errors.js";
import { openChunkStore } from "../../chunks/open-store.js";
import type { TaskArgs, TaskName } from "../tasks/index.js";
import { WorkerPool } from "../threads/worker-pool.js";
import { Link, type Order, type Report, TLS_OPTIONS } from "./link.js";
import { parseTicketAddress, readTicket, type Ticket } from "./ticket.js";

async function dial({ host, port, key, timeoutMs }: Ticket, identity: string): Promise<TLSSocket> {
  const socket = connect({
    ...TLS_OPTIONS,
    host,
    port,
    pskCallback: () => ({ psk: key, identity }),
    // The key proves who the server is. No certificate is trusted in its place.
    ca: [],
    checkServerIdentity: () => undefined,
  });
  try {
    await once(socket, "secureConnect", { signal: AbortSignal.timeout(timeoutMs) });
    return socket;
  } catch (error) {
    socket.destroy();
    throw YtError.from(error).at(`Cannot reach the server at ${host}:${port}`);
  }
}

/** Resolves when the link has ended, and so has the task that was running. */
function serve(socket: TLSSocket, timeoutMs: number, workers: WorkerPool): Promise<void> {
  return new Promise((resolve) => {
    let abort = new AbortController();
    let running = Promise.resolve();
    const run = (name: TaskName, args: unknown): Promise<void> => {
      abort = new AbortController();
      const output = async (bytes: Uint8Array): Promise<void> => link.send({ type: "stderr", bytes });
      return workers.call(name, args as TaskArgs<TaskName>, { signal: abort.signal, output }).then(
        (value) => link.send({ type: "result", value }),
        (error) => link.send({ type: "failure", error: YtError.from(error).toData() }),
      );
    };
    const link: Link<Report, Order> = new Link(socket, timeoutMs, {
      onMessage(order) {
        if (order.type === "task") running = run(order.name, order.args);
        else abort.abort(YtError.fromData(order.error));
      },
      onEnd(reason) {
        abort.abort(reason);
        resolve(running);
      },
    });
    // Ray stops a job with this signal.
    process.once("SIGTERM", () => link.close());
    link.send({ type: "ready", host: hostname() });
  });
}

export async function runRunner(ticketAddress: string): Promise<void> {
  const { chunks, id } = parseTicketAddress(ticketAddress);
  const ticket = await readTicket(openChunkStore(chunks), id).catch((error) => {
    throw YtError.from(error).at("Cannot read the runner's ticket from the chunk store");
  });
  const scratchFolder = await mkdtemp(join(tmpdir(), "tsaurus-runner-"));
  const workers = new WorkerPool(1, () => ({ ...ticket.worker, scratchFolder }));
  try {
    await serve(await dial(ticket, id), ticket.timeoutMs, workers);
  } finally {
    await workers.close();
    await rm(scratchFolder, { recursive: true, force: true });
  }
}
