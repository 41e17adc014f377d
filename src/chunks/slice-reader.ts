import { ByteSink } from "../base/byte-sink.js";
import { type Bytes, bytesOf, quote, toText } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import { KiB } from "../base/limits.js";
import { ROW_HEADER_BYTES, rowEnd, type SourcedRun, skipRows, ValueType, valueEnd } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import { type BlockBuffers, blockBuffers } from "./chunk-reader.js";
import type { ChunkStore } from "./chunk-store.js";
import { BLOCK_BYTES } from "./chunk-writer.js";
import type { ColumnKind } from "./columns/column-block.js";
import { GroupReader } from "./columns/group-reader.js";
import { type OpenSlice, SliceOpener } from "./slice-opener.js";
import type { Slice, TableSource } from "./slices.js";

export { blocksOf } from "./slice-opener.js";

const DROPPED = -1;

/** The reader's id for each id of a chunk, or undefined when they are the same. */
function idMapping(stored: readonly string[], table: TableSource, names: NameTable): Int32Array | undefined {
  const kept = table.columns && new Set(table.columns);
  const seen = new Set<string>();
  const mapping = Int32Array.from(stored, (storedName) => {
    const name = table.renames?.get(storedName) ?? storedName;
    if (seen.has(name)) {
      const message = `${toText(table.path)}: renaming gives two columns the name ${quote(name)}`;
      throw new YtError(Code.InvalidColumnRenaming, message);
    }
    seen.add(name);
    return kept?.has(name) === false ? DROPPED : names.idOf(name);
  });
  return mapping.every((id, storedId) => id === storedId) ? undefined : mapping;
}

/** Renumbers and drops columns in place. Returns where the rows now end. */
function remap({ bytes, view }: Bytes, start: number, end: number, mapping: Int32Array): number {
  let to = start;
  for (let row = start; row < end; ) {
    const next = rowEnd(view, row);
    const newRow = to;
    to += ROW_HEADER_BYTES;
    for (let value = row + ROW_HEADER_BYTES; value < next; ) {
      const after = valueEnd(view, value);
      const id = mapping[view.getUint16(value, true)];
      if (id !== DROPPED) {
        if (to !== value) bytes.copyWithin(to, value, after);
        view.setUint16(to, id, true);
        to += after - value;
      }
      value = after;
    }
    view.setUint32(newRow, to - newRow, true);
    row = next;
  }
  return to;
}

/** Null values for the columns that a table gained after a chunk was written, if there are any. */
function addedColumns(stored: readonly string[], table: TableSource, names: NameTable): ByteSink | undefined {
  const present = new Set(stored.map((name) => table.renames?.get(name) ?? name));
  const added = table.schema.columns.filter(
    ({ name }) => !present.has(name) && table.columns?.includes(name) !== false,
  );
  if (added.length === 0) return undefined;
  const nulls = new ByteSink();
  for (const { name } of added) {
    nulls.uint16(names.idOf(name));
    nulls.byte(ValueType.Null);
  }
  return nulls;
}

/** Many added columns make a block many times larger, so it is extended a piece at a time. */
const EXTENDED_RUN_BYTES = 256 * KiB;

/** The rows of a run, with more values at the end of each. */
function* extended(run: SourcedRun, values: ByteSink, out: ByteSink): Generator<SourcedRun> {
  for (let row = run.start, { rowIndex } = run; row < run.end; ) {
    let rowCount = 0;
    for (out.length = 0; row < run.end && out.length < EXTENDED_RUN_BYTES; rowCount++) {
      const end = rowEnd(run.view, row);
      out.uint32(end - row + values.length);
      out.copy(run, row + ROW_HEADER_BYTES, end);
      out.copy(values, 0, values.length);
      row = end;
    }
    yield { ...run, bytes: out.bytes, view: out.view, start: 0, end: out.length, rowCount, rowIndex };
    rowIndex += rowCount;
  }
}

/** The rows of a slice of a chunk of columns. Columns that `mapping` drops are never read. */
async function* rowsFromColumns(
  { reader, blocks: groups, firstRow }: OpenSlice,
  slice: Slice,
  mapping: Int32Array | undefined,
  buffers: BlockBuffers,
  groupReader: GroupReader,
): AsyncGenerator<SourcedRun> {
  const kinds = reader.index.kinds as ColumnKind[];
  const ids = [...kinds.keys()].filter((id) => mapping?.[id] !== DROPPED);
  const { tableIndex, rangeIndex } = slice;
  let { rowIndex } = slice;
  let position = firstRow;
  let next = 0;
  for await (const blocks of reader.readColumns(groups, ids, buffers)) {
    const { rowCount } = groups[next++];
    const columns = ids.map((id, i) => ({ id: mapping?.[id] ?? id, kind: kinds[id], block: blocks[i] }));
    const [begin, end] = [Math.max(0, slice.begin - position), Math.min(rowCount, slice.end - position)];
    for (const run of groupReader.rows(columns, rowCount, begin, end, BLOCK_BYTES)) {
      yield { ...run, tableIndex, rangeIndex, rowIndex };
      rowIndex += run.rowCount;
    }
    position += rowCount;
  }
}

/** The rows of slices, in order, with ids from `names`. Each run is valid until the next is asked for. */
export async function* readSlices(
  store: ChunkStore,
  tables: readonly TableSource[],
  slices: readonly Slice[],
  names: NameTable,
): AsyncGenerator<SourcedRun> {
  const buffers = blockBuffers();
  const extendedRows = new ByteSink(0);
  let groupReader: GroupReader | undefined;
  const opener = new SliceOpener(store, tables, slices);
  try {
    for (const slice of slices) {
      const { tableIndex, rangeIndex } = slice;
      const table = tables[tableIndex];
      const opened = await opener.openNext();
      const { reader, blocks, firstRow } = opened;
      const mapping = idMapping(reader.index.names, table, names);
      const nulls = addedColumns(reader.index.names, table, names);
      if (reader.index.kinds) {
        groupReader ??= new GroupReader();
        for await (const run of rowsFromColumns(opened, slice, mapping, buffers, groupReader)) {
          if (nulls) yield* extended(run, nulls, extendedRows);
          else yield run;
        }
        continue;
      }
      let position = firstRow;
      let blockIndex = 0;
      for await (const content of reader.read(blocks, buffers)) {
        const block = bytesOf(content);
        const blockRows = blocks[blockIndex++].rowCount;
        const skipped = Math.max(0, slice.begin - position);
        const rowCount = Math.min(blockRows, slice.end - position) - skipped;
        const start = skipRows(block.view, 0, skipped);
        let end = skipped + rowCount === blockRows ? content.length : skipRows(block.view, start, rowCount);
        if (mapping) end = remap(block, start, end, mapping);
        const rowIndex = slice.rowIndex + position + skipped - slice.begin;
        const { bytes, view } = block;
        const run = { bytes, view, start, end, rowCount, tableIndex, rangeIndex, rowIndex };
        if (nulls) yield* extended(run, nulls, extendedRows);
        else yield run;
        position += blockRows;
      }
    }
  } finally {
    await opener.close();
  }
}
