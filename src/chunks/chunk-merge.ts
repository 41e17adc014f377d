// Joins neighbouring chunks of a table. Rows are copied, never checked or converted, so they cannot change.
import { ByteSink } from "../base/byte-sink.js";
import { type ByteString, bytesOf } from "../base/bytes.js";
import { sum } from "../base/collections.js";
import { COLUMNS_MAX, KiB } from "../base/limits.js";
import { ROW_HEADER_BYTES, rowEnd, valueEnd } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import type { SortColumn } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";
import { blockBuffers, type ChunkIndex, ChunkReader } from "./chunk-reader.js";
import { type ChunkRef, keyWithin } from "./chunk-ref.js";
import { BLOCK_BYTES, type ChunkFactory, type ChunkWriter, type StorageOptions } from "./chunk-writer.js";
import { loadCodec } from "./codecs.js";

export type MergeMode = "shallow" | "deep" | "auto";

export interface MergeRequest {
  path: ByteString;
  mode: MergeMode;
  chunks: ChunkRef[];
  /** The table's key, which all of the chunks together are sorted by. */
  key: SortColumn[];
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

/** Blocks can be kept as they are if they have one codec, and give each column the same id. */
function fitsShallow({ inputs, names, blockCount }: Group, { index }: Input): boolean {
  return (
    index.codec === inputs[0].index.codec &&
    blockCount + index.blocks.length <= SHALLOW_BLOCKS_MAX &&
    index.names.every((name, id) => id >= names.names.length || names.names[id] === name)
  );
}

function fitsDeep({ names }: Group, { index }: Input): boolean {
  if (names.names.length + index.names.length <= COLUMNS_MAX) return true;
  return new Set([...names.names, ...index.names]).size <= COLUMNS_MAX;
}

function groupsOf(inputs: readonly Input[], fits: (group: Group, input: Input) => boolean): Group[] {
  const groups: Group[] = [];
  for (const input of inputs) {
    if (groups.length === 0 || !fits(groups[groups.length - 1], input)) {
      groups.push({ inputs: [], names: new NameTable(), blockCount: 0 });
    }
    const group = groups[groups.length - 1];
    group.inputs.push(input);
    group.blockCount += input.index.blocks.length;
    for (const name of input.index.names) group.names.idOf(name);
  }
  return groups;
}

function renumber(block: Uint8Array, ids: readonly number[]): void {
  const { view } = bytesOf(block);
  for (let row = 0; row < block.length; row = rowEnd(view, row)) {
    const end = rowEnd(view, row);
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      view.setUint16(value, ids[view.getUint16(value, true)], true);
    }
  }
}

class ChunkMerge {
  private readonly buffers = blockBuffers();

  constructor(
    private readonly factory: ChunkFactory,
    private readonly request: MergeRequest,
  ) {}

  async run(): Promise<ChunkRef[]> {
    const { chunks, mode } = this.request;
    const inputs: Input[] = [];
    for (const chunk of chunks)
      inputs.push({ chunk, index: await this.reading(chunk, async ({ index }) => index) });
    const alike = groupsOf(inputs, fitsShallow);
    const isShallow =
      mode === "shallow" || (mode === "auto" && alike.length === 1 && this.isWorthKeeping(alike[0]));
    const merged: ChunkRef[] = [];
    for (const group of isShallow ? alike : groupsOf(inputs, fitsDeep)) {
      merged.push(group.inputs.length === 1 ? group.inputs[0].chunk : await this.write(group, isShallow));
    }
    return merged;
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
    return this.request.key.length > 0 ? keyWithin(chunk, boundary, this.request.key) : undefined;
  }

  private async write(group: Group, isShallow: boolean): Promise<ChunkRef> {
    const { storage, key } = this.request;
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
    for (const { chunk, index } of inputs) {
      await this.reading(chunk, async (reader) => {
        let next = 0;
        for await (const stored of reader.readStored(index.blocks, this.buffers)) {
          const { size, rowCount, lastKey } = index.blocks[next++];
          writer.addStoredBlock(stored, size, { rowCount, lastKey: this.keyOf(chunk, lastKey) });
          await writer.drain();
        }
      });
    }
  }

  private async joinBlocks({ inputs, names }: Group, writer: ChunkWriter): Promise<void> {
    const block = new ByteSink();
    let rowCount = 0;
    let lastKey: Yson[] | undefined;
    const finishBlock = async (): Promise<void> => {
      if (block.length > 0) writer.addBlock(block.content(), { rowCount, lastKey });
      block.length = rowCount = 0;
      await writer.drain();
    };
    for (const { chunk, index } of inputs) {
      const ids = index.names.map((name) => names.idOf(name));
      const keepsIds = ids.every((id, storedId) => id === storedId);
      await this.reading(chunk, async (reader) => {
        let next = 0;
        for await (const rows of reader.read(index.blocks, this.buffers)) {
          const info = index.blocks[next++];
          if (!keepsIds) renumber(rows, ids);
          if (block.length + rows.length > BLOCK_BYTES) await finishBlock();
          block.append(rows);
          rowCount += info.rowCount;
          lastKey = this.keyOf(chunk, info.lastKey);
        }
      });
    }
    await finishBlock();
  }
}

/** Chunks with the same rows in the same order. One that fits with neither neighbour is returned as it is. */
export function mergeChunks(factory: ChunkFactory, request: MergeRequest): Promise<ChunkRef[]> {
  return new ChunkMerge(factory, request).run();
}
