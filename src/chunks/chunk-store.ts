import { type Guid, guidParts, objectGuid } from "../base/guid.js";

export type ChunkId = Guid;

const CHUNK_TYPE_CODE = 100;

/**
 * An id begins with the master's epoch. A chunk from an earlier epoch that nothing names was left by
 * a crash, while one from this epoch may be on its way to a commit.
 */
export function newChunkId(epoch: number): ChunkId {
  return objectGuid(CHUNK_TYPE_CODE, epoch);
}

export function epochOfChunk(id: ChunkId): number {
  return guidParts(id)[0];
}

/** How a chunk is to be kept. */
export interface Placement {
  /** False for data that can be computed again: it outlives the process, but maybe not a power cut. */
  durable: boolean;
}

export interface ChunkSink {
  /** One write at a time; the bytes are borrowed until it resolves. */
  write(bytes: Uint8Array): Promise<void>;
  /** Resolves once the chunk is whole and, if its placement asks, durable. */
  commit(): Promise<void>;
  /** Frees what an unfinished chunk holds. The caller still removes the chunk. */
  abort(): Promise<void>;
}

export interface ChunkSource {
  readonly size: number;
  /** Fills `into`, or fails. */
  read(offset: number, into: Uint8Array): Promise<void>;
  close(): Promise<void>;
}

/** Keeps immutable runs of bytes, and knows nothing of what is in them. */
export interface ChunkStore {
  create(id: ChunkId, placement: Placement): Promise<ChunkSink>;
  open(id: ChunkId): Promise<ChunkSource>;
  /** Succeeds if the chunk is not there. */
  remove(id: ChunkId): Promise<void>;
  list(): AsyncIterable<ChunkId>;
}
