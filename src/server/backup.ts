import { toText } from "../base/bytes.js";
import { YtError } from "../base/errors.js";
import { encodePlain } from "../base/plain-data.js";
import { isErasureChunk } from "../chunks/chunk-store.js";
import { ownersOf } from "../cypress/redundancy.js";
import { ArchiveWriter, FrameKind } from "./archive.js";
import type { Cluster } from "./cluster.js";

/** The state at one instant. Writes go on meanwhile; the chunks that they free are kept until the end. */
export function writeBackup(
  { services: { master, workers }, accounts }: Cluster,
  send: (bytes: Uint8Array) => Promise<void>,
): Promise<void> {
  const records = master.state.snapshot();
  const changelogs = master.state.snapshotBulky();
  const { chunks } = accounts.ledger.total;
  return master.collector.holdingAll(async (held) => {
    // An erasure chunk that the ledger lacks is in no table, and only a reader still has it.
    const erasures = new Map(held.map((id) => [id, chunks.get(id)?.ref.erasure]));
    const ids = held.filter((id) => !isErasureChunk(id) || erasures.get(id));
    const [bulky] = await Promise.all([changelogs, master.state.durable()]);
    const archive = new ArchiveWriter(send);
    const writeRecord = (key: string, bytes: Uint8Array): Promise<void> =>
      archive.write(FrameKind.Record, Buffer.concat([Buffer.from(`${key}\0`), bytes]));
    for (const [key, value] of records) await writeRecord(key, encodePlain(value));
    for (const [key, bytes] of bulky.splice(0)) await writeRecord(key, bytes);
    for (const id of ids) {
      await archive.write(FrameKind.Chunk, Buffer.from([id, erasures.get(id) ?? []].flat().join(" ")));
      try {
        await workers.call("exportChunk", id, { output: (bytes) => archive.write(FrameKind.Bytes, bytes) });
      } catch (error) {
        const paths = ownersOf(master, new Set([id]))(id).map(toText);
        const owners = paths.length > 0 ? paths.join(", ") : "a transaction or an operation";
        throw YtError.from(error).at(`Cannot back up chunk ${id} of ${owners}`, { chunk_id: id, paths });
      }
    }
    await archive.write(FrameKind.End);
  });
}
