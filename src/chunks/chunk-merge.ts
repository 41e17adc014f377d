// Joins neighbouring chunks of a table. Values are copied, never converted or computed, so they cannot change.
import { ByteSink } from "../base/byte-sink.js";
import type { ByteString } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { COLUMNS_MAX, KiB } from "../base/limits.js";
import { type RowRun, skipRows, valuesOf } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import { keyColumnsOf, type SortColumn, type TableSchema } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";
import { blockBuffers, type ChunkIndex, ChunkReader } from "./chunk-reader.js";
import { type ChunkRef, keyWithin } from "./chunk-ref.js";
import { BLOCK_BYTES, type ChunkFactory, type ChunkWriter, type StorageOptions } from "./chunk-writer.js";
import { loadCodec } from "./codecs.js";
import { readSlices } from "./slice-reader.js";
import { wholeChunks } from "./slices.js";
import { storesColumns, TableWriter } from "./table-writer.js";

export type MergeMode = "shallow" | "deep" | "auto";

export interface MergeRequest {
  path: ByteString;
  mode: MergeMode;
  chunks: ChunkRef[];
  schema: TableSchema;
  storage: StorageOptions;
}

/** Every reader of a chunk loads a line of the footer for each block. */
const SHALLOW_BLOCKS_MAX = 16_384;
/** Smaller blocks compress badly and read slowly, so `auto` makes new ones. */
const AUTO_SHALLOW_BLOCK_BYTES_MIN = 32 * KiB;

interface Input {
  chunk: ChunkRef;
  index: ChunkIndex;
}

/** Inputs that go into one chunk. */
interface Group {
  inputs: Input[];
  names: NameTable;
  blockCount: number;
}

/**
 * Blocks can be kept as they are if they have one codec and give each column the same id. They must also
 * agree on which of the schema's columns they have, since a reader fills in those that a chunk lacks.
 */
function fitsShallow(
  { inputs, names: { names }, blockCount }: Group,
  { index }: Input,
  columns: ReadonlySet<ByteString>,
): boolean {
  const [shorter, longer] = names.length < index.names.length ? [names, index.names] : [index.names, names];
  return (
    index.codec === inputs[0].index.codec &&
    blockCount + index.blocks.length <= SHALLOW_BLOCKS_MAX &&
    longer.every((name, id) => (id < shorter.length ? shorter[id] === name : !columns.has(name)))
  );
}

function fitsDeep({ names }: Group, { index }: Input): boolean {
  if (names.names.length + index.names.length <= COLUMNS_MAX) return true;
  return new Set([...names.names, ...index.names]).size <= COLUMNS_MAX;
}

function groupsOf(
  inputs: readonly Input[],
  firstNames: Iterable<ByteString>,
  fits: (group: Group, input: Input) => boolean,
): Group[] {
  const groups: Group[] = [];
  for (const input of inputs) {
    if (groups.length === 0 || !fits(groups[groups.length - 1], input)) {
      groups.push({ inputs: [], names: new NameTable(firstNames), blockCount: 0 });
    }
    const group = groups[groups.length - 1];
    group.inputs.push(input);
    group.blockCount += input.index.blocks.length;
    for (const name of input.index.names) group.names.idOf(name);
  }
  return groups;
}

class ChunkMerge {
  private readonly key: SortColumn[];

  constructor(
    private readonly factory: ChunkFactory,
    private readonly request: MergeRequest,
  ) {
    this.key = keyColumnsOf(request.schema);
  }

  async run(): Promise<ChunkRef[]> {
    const { chunks, mode, schema } = this.request;
    const columns = new Set(schema.columns.map(({ name }) => name));
    if (storesColumns(this.request)) return this.writeColumns();
    const inputs: Input[] = [];
    for (const chunk of chunks)
      inputs.push({ chunk, index: await this.reading(chunk, async ({ index }) => index) });
    const alike = groupsOf(inputs, [], (group, input) => fitsShallow(group, input, columns));
    const isShallow =
      inputs.every(({ index }) => index.format === "rows") &&
      (mode === "shallow" || (mode === "auto" && alike.length === 1 && this.isWorthKeeping(alike[0])));
    const merged: ChunkRef[] = [];
    for (const group of isShallow ? alike : groupsOf(inputs, columns, fitsDeep)) {
      merged.push(group.inputs.length === 1 ? group.inputs[0].chunk : await this.write(group, isShallow));
    }
    return merged;
  }

  /** Small groups make a scan slow, so these are made anew in every mode. */
  private async writeColumns(): Promise<ChunkRef[]> {
    const { path, chunks, schema, storage } = this.request;
    const columns = schema.columns.map((column) => ({ ...column, expression: undefined }));
    const unbounded = Number.POSITIVE_INFINITY;
    const target = {
      path,
      schema: { columns, strict: true, uniqueKeys: false },
      storage,
      rowWeightMax: unbounded,
      keyWeightMax: unbounded,
      blockBytes: BLOCK_BYTES,
      chunkBytes: unbounded,
      orderIsKnown: true,
    };
    const writer = new TableWriter(target, this.factory, await loadCodec(storage.codec));
    for await (const run of this.rowsOf(chunks, writer.names)) {
      writer.accept(run);
      await writer.drain();
    }
    return writer.finish();
  }

  private rowsOf(chunks: readonly ChunkRef[], names: NameTable): AsyncGenerator<RowRun> {
    const { path, schema } = this.request;
    return readSlices(this.factory.store, [{ path, schema }], wholeChunks(chunks), names);
  }

  private isWorthKeeping({ inputs, blockCount }: Group): boolean {
    const bytes = sum(inputs, ({ chunk }) => chunk.uncompressedSize);
    return (
      inputs[0].index.codec === this.request.storage.codec &&
      bytes / blockCount >= AUTO_SHALLOW_BLOCK_BYTES_MIN
    );
  }

  private async reading<T>({ id }: ChunkRef, use: (reader: ChunkReader) => Promise<T>): Promise<T> {
    const reader = await ChunkReader.open(this.factory.store, id, this.request.path);
    try {
      return await use(reader);
    } finally {
      await reader.close();
    }
  }

  /** A boundary key of an input, in terms of the table's key, which may have changed since. */
  private keyOf(chunk: ChunkRef, boundary: Yson[] | undefined): Yson[] | undefined {
    return this.key.length > 0 ? keyWithin(chunk, boundary, this.key) : undefined;
  }

  private async write(group: Group, isShallow: boolean): Promise<ChunkRef> {
    const { key } = this;
    const { storage } = this.request;
    const { inputs, names } = group;
    const codec = isShallow ? inputs[0].index.codec : storage.codec;
    const writer = this.factory.start({ ...storage, codec }, await loadCodec(codec));
    await (isShallow ? this.copyBlocks(group, writer) : this.joinBlocks(group, writer));
    const [first, last] = [inputs[0].chunk, inputs[inputs.length - 1].chunk];
    return {
      ...(await writer.finish(
        "rows",
        names.names,
        sum(inputs, ({ chunk }) => chunk.dataWeight),
      )),
      keyColumns: key.length > 0 ? key.map(({ name }) => name) : undefined,
      firstKey: this.keyOf(first, first.firstKey),
      lastKey: this.keyOf(last, last.lastKey),
    };
  }

  private async copyBlocks({ inputs }: Group, writer: ChunkWriter): Promise<void> {
    const buffers = blockBuffers();
    for (const { chunk, index } of inputs) {
      await this.reading(chunk, async (reader) => {
        let next = 0;
        for await (const stored of reader.readStored(index.blocks, buffers)) {
          const { size, rowCount, lastKey } = index.blocks[next++];
          writer.addStoredBlock(stored, size, { rowCount, lastKey: this.keyOf(chunk, lastKey) });
          await writer.drain();
        }
      });
    }
  }

  /** The rows as any reader gets them, in full blocks. */
  private async joinBlocks({ inputs, names }: Group, writer: ChunkWriter): Promise<void> {
    const keyIds = this.key.map(({ name }) => names.idOf(name));
    const block = new ByteSink();
    let rowCount = 0;
    const finishBlock = async (): Promise<void> => {
      if (rowCount === 0) return;
      const lastKey =
        keyIds.length > 0 ? valuesOf(block, skipRows(block.view, 0, rowCount - 1), keyIds) : undefined;
      writer.addBlock(block.content(), { rowCount, lastKey });
      block.length = rowCount = 0;
      await writer.drain();
    };
    const chunks = inputs.map(({ chunk }) => chunk);
    for await (const run of this.rowsOf(chunks, names)) {
      if (block.length + run.end - run.start > BLOCK_BYTES) await finishBlock();
      block.copy(run, run.start, run.end);
      rowCount += run.rowCount;
    }
    await finishBlock();
  }
}

/** Chunks with the same rows in the same order. One that fits with neither neighbour is returned as it is. */
export function mergeChunks(factory: ChunkFactory, request: MergeRequest): Promise<ChunkRef[]> {
  return new ChunkMerge(factory, request).run();
}
