import { toText } from "../base/bytes.js";
import type { HeldChunk } from "../cypress/accounts/tally.js";
import { ownersOf } from "../cypress/redundancy.js";
import type { Cluster } from "./cluster.js";

const CHECKS_AT_ONCE = 4;
/** A long check sends an empty line this often, so that its connection is not taken for a stalled one. */
const KEEP_ALIVE_MS = 10_000;

export interface ChunkFault {
  chunk_id: string;
  /** `damaged` can still be read. */
  state: "lost" | "damaged";
  problems: string[];
  paths: string[];
}

export interface CheckReport {
  chunk_count: number;
  faults: ChunkFault[];
}

async function checkChunk(
  { services, scrubber, store }: Cluster,
  chunk: HeldChunk,
): Promise<ChunkFault | undefined> {
  const { id } = chunk.ref;
  const found = await services.master.collector.holding([chunk.ref], () => scrubber.inspect(id));
  // A chunk that was let go meanwhile is nobody's loss.
  if (chunk.claims.length === 0) return undefined;
  const problems = found.corrupt.map(
    ({ location, problem }) => `in ${store.locations[location].address}, ${problem}`,
  );
  const missing = scrubber.missingCount(chunk, found.intact) - found.corrupt.length;
  if (found.loss) problems.unshift(found.loss);
  else if (missing > 0)
    problems.push(`${missing} of its copies or parts ${missing === 1 ? "is" : "are"} missing`);
  return problems.length > 0
    ? { chunk_id: id, state: found.loss ? "lost" : "damaged", problems, paths: [] }
    : undefined;
}

/** Reads every byte of every piece of every chunk, and sends a `CheckReport` as JSON. */
export async function writeCheckReport(
  cluster: Cluster,
  send: (bytes: Uint8Array) => Promise<void>,
): Promise<void> {
  const { ledger } = cluster.accounts;
  const ids = [...ledger.total.chunks.keys()];
  const faults: ChunkFault[] = [];
  let chunkCount = 0;
  let lastSendTime = Date.now();
  const work = async (): Promise<void> => {
    for (let id = ids.pop(); id !== undefined; id = ids.pop()) {
      const chunk = ledger.total.chunks.get(id);
      if (!chunk) continue;
      const fault = await checkChunk(cluster, chunk);
      if (fault) faults.push(fault);
      chunkCount++;
      if (Date.now() - lastSendTime < KEEP_ALIVE_MS) continue;
      lastSendTime = Date.now();
      await send(Buffer.from("\n"));
    }
  };
  await Promise.all(Array.from({ length: CHECKS_AT_ONCE }, work)).finally(() => ids.splice(0));
  const pathsOf = ownersOf(cluster.services.master, new Set(faults.map((fault) => fault.chunk_id)));
  for (const fault of faults) fault.paths = pathsOf(fault.chunk_id).map(toText);
  await send(Buffer.from(`${JSON.stringify({ chunk_count: chunkCount, faults } satisfies CheckReport)}\n`));
}
