import type { ByteString } from "../base/bytes.js";
import type { SortColumn } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";
import type { ChunkId } from "./chunk-store.js";

export interface ChunkTotals {
  rowCount: number;
  dataWeight: number;
  uncompressedSize: number;
  compressedSize: number;
  /** Of one whole copy, footers included. */
  diskSize: number;
}

/** Who pays for a chunk, and for how many copies of it. */
export interface Charge {
  account: ByteString;
  medium: string;
  replicationFactor: number;
}

/** What the master knows of a chunk: enough to plan without opening it. */
export interface ChunkRef extends ChunkTotals {
  id: ChunkId;
  codec: string;
  erasure?: string;
  /** Its stored blocks are columns. `ChunkReader` shows them as blocks of rows. */
  isColumnar?: true;
  /** Where it was written, unless that was one location of the default medium. It may have moved since. */
  written?: { medium: string; spread: number };
  /** Until it is part of a table or a file. */
  charge?: Charge;
  /** Of a sorted chunk. */
  keyColumns?: ByteString[];
  firstKey?: Yson[];
  lastKey?: Yson[];
}

/**
 * The part of a chunk's boundary key that belongs to its table's present key. Key columns that were
 * added after the chunk was written hold null in it.
 */
export function keyWithin(
  chunk: ChunkRef,
  boundary: Yson[] | undefined,
  key: readonly SortColumn[],
  renames?: Map<ByteString, ByteString>,
): Yson[] {
  return key.map(({ name }, i) => {
    const stored = chunk.keyColumns?.[i];
    return stored !== undefined && (renames?.get(stored) ?? stored) === name ? (boundary?.[i] ?? null) : null;
  });
}

export function totalsOf(parts: Iterable<ChunkTotals>): ChunkTotals {
  const totals = { rowCount: 0, dataWeight: 0, uncompressedSize: 0, compressedSize: 0, diskSize: 0 };
  for (const part of parts) {
    totals.rowCount += part.rowCount;
    totals.dataWeight += part.dataWeight;
    totals.uncompressedSize += part.uncompressedSize;
    totals.compressedSize += part.compressedSize;
    totals.diskSize += part.diskSize;
  }
  return totals;
}
