import { ChunkReader } from "../chunks/chunk-reader.js";
import type { ChunkStore } from "../chunks/chunk-store.js";
import type { BlockInfo } from "../chunks/footer.js";
import type { Slice, TableSource } from "../chunks/slices.js";

export interface MeasureRequest {
  tables: TableSource[];
  slices: Slice[];
  pieceBytes: number;
}

/** Of a range of a table. The size of a whole chunk or partition is exact. */
export function hasEstimatedSize({ chunk, partition, begin, end }: Slice): boolean {
  return partition === undefined && end - begin < chunk.rowCount;
}

function piecesOf(slice: Slice, blocks: readonly BlockInfo[], pieceBytes: number): Slice[] {
  const pieces: Slice[] = [];
  let position = 0;
  for (const { partition, rowCount, size } of blocks) {
    if (partition !== slice.partition) continue;
    const begin = Math.max(position, slice.begin);
    position += rowCount;
    const end = Math.min(position, slice.end);
    if (begin >= end) continue;
    const bytes = Math.ceil((size * (end - begin)) / rowCount);
    const last = pieces.at(-1);
    if (last && last.bytes + bytes <= pieceBytes) Object.assign(last, { end, bytes: last.bytes + bytes });
    else pieces.push({ ...slice, begin, end, bytes, rowIndex: slice.rowIndex + begin - slice.begin });
  }
  return pieces;
}

/**
 * The same rows in pieces whose sizes come from their blocks. Cutting a slice takes its rows to be of one
 * size, which could give a sort all the long ones; within a piece, that error is small.
 */
export async function measureSlices(
  store: ChunkStore,
  { tables, slices, pieceBytes }: MeasureRequest,
): Promise<Slice[]> {
  const measured: Slice[][] = [];
  for (const slice of slices) {
    if (slice.bytes <= pieceBytes && !hasEstimatedSize(slice)) {
      measured.push([slice]);
      continue;
    }
    const reader = await ChunkReader.open(store, slice.chunk.id, tables[slice.tableIndex].path);
    await reader.close();
    measured.push(piecesOf(slice, reader.index.blocks, pieceBytes));
  }
  return measured.flat();
}
