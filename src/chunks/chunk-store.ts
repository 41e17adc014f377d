import { type Guid, guidParts, objectGuid } from "../base/guid.js";

export type ChunkId = Guid;

export const DEFAULT_MEDIUM = "default";

const TypeCode = { Chunk: 100, ErasureChunk: 102 } as const;

/**
 * An id begins with the master's epoch. A chunk from an earlier epoch that nothing names was left by
 * a crash, while one from this epoch may be on its way to a commit.
 */
export function newChunkId(epoch: number, isErasure = false): ChunkId {
  return objectGuid(isErasure ? TypeCode.ErasureChunk : TypeCode.Chunk, epoch);
}

export function epochOfChunk(id: ChunkId): number {
  return guidParts(id)[0];
}

export function isErasureChunk(id: ChunkId): boolean {
  return (guidParts(id)[2] & 0xffff) === TypeCode.ErasureChunk;
}

/** How a chunk is to be kept. */
export interface Placement {
  /** False for data that can be computed again: it outlives the process, but maybe not a power cut. */
  durable: boolean;
  medium?: string;
  replicationFactor?: number;
  /** An erasure codec, which takes the place of replication. */
  erasure?: string;
}

export interface ByteWriter {
  /** One write at a time; the bytes are borrowed until it resolves. */
  write(bytes: Uint8Array): Promise<void>;
  /** Resolves once all is written and, if that was asked for, durable. */
  commit(): Promise<void>;
  /** Takes back what an unfinished writer has written. */
  abort(): Promise<void>;
}

export interface ChunkSink extends ByteWriter {
  /** How many locations it writes to. */
  readonly spread: number;
}

export interface ByteRange {
  offset: number;
  length: number;
  /** Then it is not worth caching. */
  isReadOnce?: boolean;
}

export interface ByteReader {
  readonly size: number;
  /** Fills `into`, or fails. */
  read(offset: number, into: Uint8Array): Promise<void>;
  /** The next reads will be of these ranges, in this order. A reader that pays for each request makes use of it. */
  foresee?(ranges: readonly ByteRange[]): void;
  /** Drops the bytes that it has cached, which may be wrong. */
  forget?(): void;
  close(): Promise<void>;
}

export interface ChunkSource {
  readonly id: ChunkId;
  /** Runs `attempt` on one copy after another until it succeeds. It must throw if the bytes are wrong. */
  fromAnyCopy<T>(attempt: (copy: ByteReader) => Promise<T>): Promise<T>;
  /** As in `ByteReader`, for whichever copy is read. */
  foresee?(ranges: readonly ByteRange[]): void;
  close(): Promise<void>;
}

/** Keeps immutable runs of bytes, and knows nothing of what is in them. */
export interface ChunkStore {
  /** How many locations each medium has. */
  readonly media: ReadonlyMap<string, number>;
  /** Whether some reads wait for a network. */
  readonly isRemote?: boolean;
  create(id: ChunkId, placement: Placement): Promise<ChunkSink>;
  open(id: ChunkId): Promise<ChunkSource>;
  /** Succeeds if a chunk is not there. A remote store takes many at the cost of one. */
  remove(ids: ChunkId | readonly ChunkId[]): Promise<void>;
  /** An id may come more than once. */
  list(): AsyncIterable<ChunkId>;
}
