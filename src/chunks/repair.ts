// Checking every byte of a chunk's pieces, and bringing the pieces in line with what is wanted.
import { ByteSink } from "../base/byte-sink.js";
import { type ErrorData, YtError } from "../base/errors.js";
import { batchesOf, rangeOfBatch, readBatch, readIndex } from "./block-io.js";
import type { ByteReader, ChunkId, ChunkSource } from "./chunk-store.js";
import { Part } from "./erasure-parts.js";
import { Outage } from "./location.js";
import { type Piece, pieceName, type Requisition, without } from "./pieces.js";
import { MISSING, type RedundantStore } from "./redundant-store.js";

export interface Inspection {
  intact: Piece[];
  corrupt: (Piece & { problem: string })[];
  /** Why no mix of the pieces gives the whole chunk. */
  loss?: string;
}

export interface Repair extends Inspection {
  writtenCount: number;
  /** Why the pieces could not be put right. */
  failure?: ErrorData;
}

/** All the bytes of a chunk, each checked. A run is valid until the next is asked for. */
export async function* verifiedBytes(source: ChunkSource): AsyncGenerator<Uint8Array> {
  const { index, tail } = await readIndex(source);
  const buffer = new ByteSink(0);
  const batches = batchesOf(index.blocks);
  source.foresee?.(batches.map(rangeOfBatch));
  for (const batch of batches) yield await readBatch(source, batch, buffer);
  yield tail;
}

async function verify(source: ChunkSource): Promise<void> {
  for await (const _ of verifiedBytes(source));
}

async function verifyPiece(id: ChunkId, { part }: Piece, file: ByteReader): Promise<void> {
  if (part !== undefined) return (await Part.open(id, part, file)).verify();
  return verify({
    id,
    fromAnyCopy: (attempt) => attempt(file),
    foresee: (ranges) => file.foresee?.(ranges),
    close: async () => {},
  });
}

/** What is wrong with a piece. An outage is thrown on, as it would make every chunk look lost. */
function problemIn(error: unknown): string {
  if (error instanceof Outage) throw error;
  return YtError.from(error).message;
}

export async function inspectChunk(store: RedundantStore, id: ChunkId): Promise<Inspection> {
  const found: Inspection = { intact: [], corrupt: [] };
  for (const piece of store.possiblePieces(id)) {
    // A disk that does not answer is as good as empty.
    const file = await store.locations[piece.location]
      .open(pieceName(id, piece.part))
      .catch((error) => void problemIn(error));
    if (!file) continue;
    await verifyPiece(id, piece, file)
      .then(
        () => found.intact.push(piece),
        (error) => found.corrupt.push({ ...piece, problem: problemIn(error) }),
      )
      .finally(() => file.close());
  }
  if (found.intact.some(({ part }) => part === undefined)) return found;
  // The store might find it in a cache.
  if (found.intact.length + found.corrupt.length === 0) return { ...found, loss: MISSING };
  // Pieces that are corrupt in different places still add up to the chunk.
  const source = await store.open(id);
  await verify(source)
    .catch((error) => {
      found.loss = problemIn(error);
    })
    .finally(() => source.close());
  return found;
}

export async function repairChunk(
  store: RedundantStore,
  id: ChunkId,
  requisition: Requisition,
): Promise<Repair> {
  const found = await inspectChunk(store, id);
  if (found.loss) return { ...found, writtenCount: 0 };
  return rewrite(store, id, requisition, found).catch((error) => ({
    ...found,
    writtenCount: 0,
    failure: YtError.from(error).toData(),
  }));
}

/** Nothing is removed until all that should exist is checked or newly written, and durable. */
async function rewrite(
  store: RedundantStore,
  id: ChunkId,
  requisition: Requisition,
  found: Inspection,
): Promise<Repair> {
  const { intact, corrupt } = found;
  const { planned, sink } = await store.startPieces(id, requisition, intact, (location, name) =>
    location.replace(name),
  );
  const writtenCount = without(planned, intact).length;
  if (writtenCount > 0) {
    const source = await store.open(id);
    try {
      for await (const bytes of verifiedBytes(source)) await sink.write(bytes);
      await sink.commit();
    } catch (error) {
      await sink.abort();
      throw error;
    } finally {
      await source.close();
    }
  }
  // With nowhere to write, the corrupt pieces may be all that makes the chunk whole.
  const canBeKept = [...requisition.copies.keys()].some((medium) => store.media.has(medium));
  if (!canBeKept) return { ...found, writtenCount };
  // A link or a mount can make two locations one, and then the surplus piece is the very file that is kept.
  const fileOf = ({ location, part }: Piece): string => `${store.locations[location].identity()}/${part}`;
  for (const piece of without([...intact, ...corrupt], planned)) {
    if (!planned.map(fileOf).includes(fileOf(piece))) await store.removePiece(id, piece);
  }
  return { intact: planned, corrupt: [], writtenCount };
}
