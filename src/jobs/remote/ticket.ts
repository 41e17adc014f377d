// How a runner learns where to call, and with what key. Ray shows and logs a job's command line, so that
// holds only the way to a ticket in the chunk store. Whoever can read the store has all the data already.
import { failure } from "../../base/errors.js";
import { decodePlain, encodePlain } from "../../base/plain-data.js";
import { VERSION } from "../../base/version.js";
import type { ChunkId, ChunkStore } from "../../chunks/chunk-store.js";
import type { ChunkStoreConfig } from "../../chunks/open-store.js";
import type { WorkerConfig } from "../threads/task-context.js";

export interface Ticket {
  host: string;
  port: number;
  key: Uint8Array;
  timeoutMs: number;
  worker: WorkerConfig;
}

export interface TicketAddress {
  chunks: ChunkStoreConfig;
  id: ChunkId;
}

/** One word for a shell. Messages follow the source, so both ends must be of one version. */
export function formatTicketAddress(address: TicketAddress): string {
  return `${VERSION}:${Buffer.from(encodePlain(address)).toString("base64url")}`;
}

export function parseTicketAddress(word: string): TicketAddress {
  const [version, encoded] = word.split(":");
  if (encoded === undefined) throw failure("A runner is started by a server, which gives it a ticket");
  if (version !== VERSION) throw failure(`The server is tsaurus ${version}, and this runner is ${VERSION}`);
  return decodePlain(Buffer.from(encoded, "base64url"));
}

export async function writeTicket(store: ChunkStore, id: ChunkId, ticket: Ticket): Promise<void> {
  const sink = await store.create(id, { durable: false });
  try {
    await sink.write(encodePlain(ticket));
    await sink.commit();
  } catch (error) {
    await sink.abort().catch(() => {});
    throw error;
  }
}

export async function readTicket(store: ChunkStore, id: ChunkId): Promise<Ticket> {
  const source = await store.open(id);
  try {
    return await source.fromAnyCopy(async (copy) => {
      const bytes = Buffer.alloc(copy.size);
      await copy.read(0, bytes);
      return decodePlain<Ticket>(bytes);
    });
  } finally {
    await source.close();
  }
}
