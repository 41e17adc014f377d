// DuckDB never opens a chunk. It reads a scratch Parquet file with just the columns that it needs, so each byte has
// passed its checksum, chunks may be anywhere, and nothing that the user may not read is within its reach.
import { isAscii } from "node:buffer";
import { type FileHandle, open } from "node:fs/promises";
import { dirname } from "node:path";
import { ByteSink } from "../../base/byte-sink.js";
import { toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { ChunkReader } from "../../chunks/chunk-reader.js";
import type { ChunkStore } from "../../chunks/chunk-store.js";
import { BLOCK_BYTES } from "../../chunks/chunk-writer.js";
import {
  type ColumnBlock,
  type ColumnKind,
  GREATEST_OFFSET,
  HEADER_BYTES,
  hasBounds,
  KINDS,
  LEAST_OFFSET,
} from "../../chunks/columns/column-block.js";
import { BLOCKS_PER_GROUP } from "../../chunks/columns/group-builder.js";
import { GroupReader } from "../../chunks/columns/group-reader.js";
import { blocksOf, readSlices } from "../../chunks/slice-reader.js";
import type { Slice, TableSource } from "../../chunks/slices.js";
import { ValueCursor } from "../../formats/values/cursor.js";
import { ROW_HEADER_BYTES, type RowRun, rowEnd, valueEnd } from "../../rows/layout.js";
import { NameTable } from "../../rows/name-table.js";
import { rowError } from "../../rows/row-error.js";
import { decimalSpecials } from "../../schema/decimal.js";
import { nonNullType } from "../../schema/types.js";
import { checkText, NotText } from "./leaves.js";
import { type Pages, ParquetFile } from "./parquet-file.js";
import { freeBytes } from "./scratch-space.js";
import { assembling, LeafShredder, type Shredder, shredderOf } from "./shredder.js";
import { quoteText, type SqlColumn, shapeOf } from "./sql-types.js";

export interface StageRequest {
  table: TableSource;
  slices: Slice[];
  /** At least one. */
  columns: SqlColumn[];
  file: string;
  /** Fails rather than leave less free on the disk. */
  freeBytesMin?: number;
}

export interface StageResult {
  /** The index of a column that turned out to need `isBinary`. The file is then of no use. */
  binaryColumn?: number;
}

const GROUP_BYTES = BLOCKS_PER_GROUP * BLOCK_BYTES;

function pagesOf(
  { bytes, count, entries, pageStart }: ColumnBlock,
  kind: ColumnKind,
  rowCount: number,
): Pages {
  const bound = (at: number): Uint8Array => Buffer.from(bytes.subarray(at, at + KINDS[kind].width));
  return {
    levelCount: rowCount,
    dictionary: entries > 0 ? { entries, body: bytes.subarray(HEADER_BYTES, pageStart) } : undefined,
    body: bytes.subarray(pageStart),
    bounds:
      hasBounds(kind) && count > 0
        ? { least: bound(LEAST_OFFSET), greatest: bound(GREATEST_OFFSET), nullCount: rowCount - count }
        : undefined,
  };
}

/** Whether SQL can take all values of a block. If not, they go one by one, so that the error names the row. */
function suitsSql(block: ColumnBlock, { type: columnType, isBinary }: SqlColumn): boolean {
  const type = nonNullType(columnType);
  const { bytes, view, entries, pageStart, valuesStart } = block;
  if (type.kind === "decimal") {
    const { inf, minusInf } = decimalSpecials(type.precision);
    return view.getBigInt64(LEAST_OFFSET, true) > minusInf && view.getBigInt64(GREATEST_OFFSET, true) < inf;
  }
  if (isBinary || type.kind !== "primitive" || type.name !== "string") return true;
  const [start, end] = entries > 0 ? [HEADER_BYTES, pageStart] : [valuesStart, bytes.length];
  if (isAscii(bytes.subarray(start, end))) return true;
  for (let at = start; at < end; ) {
    const next = at + 4 + view.getUint32(at, true);
    checkText(block, at + 4, next);
    at = next;
  }
  return true;
}

class Staging {
  /** The column being worked on. */
  column = 0;
  private readonly shredders: Shredder[];
  private readonly file: ParquetFile;
  private readonly table: TableSource;
  private readonly names: NameTable;
  private readonly cursor = new ValueCursor();
  private readonly groupReader = new GroupReader();
  private readonly page = new ByteSink();
  private readonly found: Int32Array;
  /** Of the rows that wait in the shredders. */
  private rowCount = 0;
  private rowBytes = 0;

  constructor(
    private readonly store: ChunkStore,
    private readonly signal: AbortSignal,
    private readonly request: StageRequest,
    handle: FileHandle,
  ) {
    const { table, columns } = request;
    this.shredders = columns.map(({ type, isBinary = false }, i) =>
      shredderOf(`c${i}`, shapeOf(type), isBinary),
    );
    this.file = new ParquetFile(
      handle,
      this.shredders.map(({ field }) => field),
    );
    this.names = new NameTable(columns.map(({ name }) => name));
    this.table = { ...table, columns: this.names.names };
    this.found = new Int32Array(columns.length);
  }

  async run(): Promise<void> {
    // Slices of rows that follow each other are read together, so that a remote store can read ahead.
    const waiting: Slice[] = [];
    for (const slice of this.request.slices) {
      if (!slice.chunk.isColumnar) waiting.push(slice);
      else {
        await this.addRows(waiting.splice(0));
        await this.addColumnar(slice);
      }
    }
    await this.addRows(waiting);
    await this.endRows();
    await this.file.finish();
  }

  private async addRows(given: readonly Slice[]): Promise<void> {
    const slices = given
      .filter(({ begin, end }) => begin < end)
      .map((slice) => ({ ...slice, tableIndex: 0 }));
    const all = [...this.shredders.keys()];
    for await (const run of readSlices(this.store, [this.table], slices, this.names)) {
      this.signal.throwIfAborted();
      this.shred(run, run.rowIndex, all);
      this.rowCount += run.rowCount;
      this.rowBytes += run.end - run.start;
      if (this.rowBytes >= GROUP_BYTES) await this.endRows();
    }
  }

  private shred(run: RowRun, firstRowIndex: number, columns: readonly number[]): void {
    const { found, shredders, cursor } = this;
    const { view } = run;
    let rowIndex = firstRowIndex;
    try {
      for (let row = run.start; row < run.end; rowIndex++) {
        const end = rowEnd(view, row);
        for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value))
          found[view.getUint16(value, true)] = value;
        for (let i = 0; i < columns.length; i++) {
          const column = columns[i];
          this.column = column;
          // No value is at 0, where the first row has its size.
          shredders[column].take(cursor.over(run, found[column] || -1), 0, 0);
          found[column] = 0;
        }
        row = end;
      }
    } catch (error) {
      if (error instanceof NotText) throw error;
      throw rowError(error, this.table.path, rowIndex, this.names.names[this.column]);
    }
  }

  private addShredded({ leaves }: Shredder): void {
    for (const leaf of leaves) this.file.add(leaf.finish(this.page));
  }

  private async endRows(): Promise<void> {
    if (this.rowCount === 0) return;
    for (const shredder of this.shredders) this.addShredded(shredder);
    await this.endGroup(this.rowCount);
    this.rowCount = this.rowBytes = 0;
  }

  private async endGroup(rowCount: number): Promise<void> {
    const { file, freeBytesMin } = this.request;
    if (freeBytesMin !== undefined && freeBytes(dirname(file)) < freeBytesMin)
      throw failure(
        `The data folder has too little free space for the needed columns of ${toText(this.table.path)}`,
      );
    await this.file.endGroup(rowCount);
  }

  /** Whole groups are copied. The ends of a slice that cuts groups go as rows. */
  private async addColumnar(slice: Slice): Promise<void> {
    const part = (begin: number, end: number): Slice => ({
      ...slice,
      begin,
      end,
      rowIndex: slice.rowIndex + begin - slice.begin,
    });
    const reader = await ChunkReader.open(this.store, slice.chunk.id, this.table.path);
    try {
      const stored = reader.index.names.map((name) => this.table.renames?.get(name) ?? name);
      const ids = this.names.names.map((name) => stored.indexOf(name));
      const { blocks: groups, firstRow } = blocksOf(reader.index.blocks, slice);
      let position = firstRow;
      const end = groups.reduce((total, { rowCount }) => total + rowCount, firstRow);
      if (firstRow < slice.begin) position += groups.shift()?.rowCount ?? 0;
      if (end > slice.end) groups.pop();
      if (groups.length === 0 || ids.includes(-1)) return await this.addRows([slice]);

      await this.addRows([part(slice.begin, position)]);
      await this.endRows();
      const kinds = ids.map((id) => (reader.index.kinds as ColumnKind[])[id]);
      let next = 0;
      for await (const blocks of reader.readColumns(groups, ids)) {
        this.signal.throwIfAborted();
        const { rowCount } = groups[next++];
        const { rowIndex } = part(position, position);
        for (const [column, block] of blocks.entries())
          this.addBlock(column, kinds[column], block, rowCount, rowIndex);
        await this.endGroup(rowCount);
        position += rowCount;
      }
      await this.addRows([part(position, slice.end)]);
    } finally {
      await reader.close();
    }
  }

  private addBlock(
    column: number,
    kind: ColumnKind,
    block: ColumnBlock,
    rowCount: number,
    rowIndex: number,
  ): void {
    const shredder = this.shredders[column];
    this.column = column;
    if (
      shredder instanceof LeafShredder &&
      shredder.leaf.storedAs === kind &&
      suitsSql(block, this.request.columns[column])
    ) {
      this.file.add(pagesOf(block, kind, rowCount));
      return;
    }
    for (const run of this.groupReader.rows(
      [{ id: column, kind, block }],
      rowCount,
      0,
      rowCount,
      BLOCK_BYTES,
    )) {
      this.shred(run, rowIndex, [column]);
      rowIndex += run.rowCount;
    }
    this.addShredded(shredder);
  }
}

/** Writes some columns of some rows of a table to a file, which `stagedValue` and `stagedRows` tell DuckDB how to read. */
export async function stageTable(
  store: ChunkStore,
  request: StageRequest,
  signal: AbortSignal,
): Promise<StageResult> {
  const handle = await open(request.file, "w", 0o600);
  let staging: Staging | undefined;
  try {
    staging = new Staging(store, signal, request, handle);
    await staging.run();
    return {};
  } catch (error) {
    if (error instanceof NotText) return { binaryColumn: staging?.column };
    throw error;
  } finally {
    await handle.close();
  }
}

/** For the select list: the staged column at `index`, with its SQL type. */
export function stagedValue({ type, isBinary = false }: SqlColumn, index: number): string {
  return assembling(`c${index}`, shapeOf(type), isBinary);
}

/** For the FROM clause: the rows of files that were staged with the same columns, in order. */
export function stagedRows(files: readonly string[]): string {
  return `read_parquet([${files.map(quoteText)}], hive_partitioning = false)`;
}
