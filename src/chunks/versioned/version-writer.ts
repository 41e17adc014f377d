import { ByteSink } from "../../base/byte-sink.js";
import type { Bytes } from "../../base/bytes.js";
import { KiB, MiB } from "../../base/limits.js";
import { ROW_HEADER_BYTES, rowEnd, valueEnd, valuesOf, valueWeight } from "../../rows/layout.js";
import type { Tick } from "../../rows/ticks.js";
import { beginRow, copyValue, endRow, STAMP_BYTES, tickAt, VERSIONS_FORMAT } from "../../rows/versions.js";
import type { TabletLayout } from "../../schema/dynamic-schema.js";
import type { Yson } from "../../yson/node.js";
import type { ChunkFactory, ChunkWriter, StorageOptions } from "../chunk-writer.js";
import type { Codec } from "../codecs.js";
import type { TabletChunk } from "./tablet-chunk.js";

/** A lookup that misses the cache reads and decompresses one block. */
const BLOCK_BYTES = 16 * KiB;
/** A chunk's index is loaded whole, and has an entry for each block. */
const CHUNK_BYTES = 128 * MiB;

/** Writes versions in key order as the chunks of a tablet. An ordered tablet's chunks get plain rows. */
export class VersionWriter {
  private readonly chunks: TabletChunk[] = [];
  private readonly keyIds: number[];
  /** How many values at the start of a row are not stored. */
  private readonly impliedCount: number;
  private readonly block = new ByteSink();
  private blockRows = 0;
  private lastRowInBlock = 0;
  private chunk: ChunkWriter | undefined;
  private firstKey: Yson[] | undefined;
  private lastKey: Yson[] | undefined;
  private dataWeight = 0;
  private tick: Tick = 0;

  constructor(
    private readonly layout: TabletLayout,
    private readonly storage: StorageOptions,
    private readonly factory: ChunkFactory,
    private readonly codec: Codec,
  ) {
    this.keyIds = [...layout.names.keys()].slice(0, layout.keyCount);
    this.impliedCount = layout.tabletIndex === undefined ? 0 : layout.keyCount;
  }

  /** Takes all the versions of some keys, so that no key is in two chunks. */
  async write(rows: Bytes & { length: number }): Promise<void> {
    for (let row = 0; row < rows.length; row = rowEnd(rows.view, row)) this.add(rows, row);
    if ((this.chunk?.uncompressedSize ?? 0) >= CHUNK_BYTES) await this.finishChunk();
    else await this.chunk?.drain();
  }

  async finish(): Promise<TabletChunk[]> {
    await this.finishChunk();
    return this.chunks;
  }

  private add(rows: Bytes, row: number): void {
    const { block, impliedCount } = this;
    const { view } = rows;
    const end = rowEnd(view, row);
    this.firstKey ??= valuesOf(rows, row, this.keyIds);
    this.tick = Math.max(this.tick, tickAt(view, end));
    this.lastRowInBlock = block.length;
    if (impliedCount === 0) block.copy(rows, row, end);
    else beginRow(block);
    this.dataWeight++;
    for (let id = -impliedCount, value = row + ROW_HEADER_BYTES; value < end - STAMP_BYTES; id++) {
      const next = valueEnd(view, value);
      if (id >= 0) this.dataWeight += valueWeight(view, value, next);
      if (id >= 0 && impliedCount > 0) copyValue(block, id, rows, value);
      value = next;
    }
    endRow(block, this.lastRowInBlock);
    this.blockRows++;
    if (block.length >= BLOCK_BYTES) this.finishBlock();
  }

  private finishBlock(): void {
    if (this.blockRows === 0) return;
    if (this.impliedCount === 0) this.lastKey = valuesOf(this.block, this.lastRowInBlock, this.keyIds);
    this.chunk ??= this.factory.start(this.storage, this.codec);
    this.chunk.addBlock(this.block.content(), { rowCount: this.blockRows, lastKey: this.lastKey });
    this.block.length = this.blockRows = 0;
  }

  private async finishChunk(): Promise<void> {
    this.finishBlock();
    const { chunk, firstKey, lastKey, tick, impliedCount } = this;
    if (!chunk || !firstKey) return;
    const { names, keyCount } = this.layout;
    const ref = await chunk.finish("rows", names.slice(impliedCount), this.dataWeight);
    const own =
      impliedCount > 0
        ? { firstRow: Number(firstKey[1]) }
        : { versionsFormat: VERSIONS_FORMAT, keyColumns: names.slice(0, keyCount), firstKey, lastKey };
    this.chunks.push({ ...ref, ...own, tick });
    this.chunk = this.firstKey = undefined;
    this.dataWeight = this.tick = 0;
  }
}
