import { ByteSink } from "../base/byte-sink.js";
import type { ByteString, Bytes } from "../base/bytes.js";
import { Conformer } from "../rows/conformer.js";
import { type RowConsumer, type RowRun, rowEnd, valuesOf } from "../rows/layout.js";
import { NameTable } from "../rows/name-table.js";
import { OrderChecker } from "../rows/order-checker.js";
import { keyColumnsOf, type TableSchema } from "../schema/table-schema.js";
import type { Yson } from "../yson/node.js";
import type { ChunkRef } from "./chunk-ref.js";
import { BLOCK_BYTES, type ChunkFactory, type ChunkWriter, type StorageOptions } from "./chunk-writer.js";
import type { Codec } from "./codecs.js";
import { canStoreByColumns, kindOf } from "./columns/column-block.js";
import { BLOCKS_PER_GROUP, GroupBuilder } from "./columns/group-builder.js";

/** Everything that writing rows to a table takes, as plain data. */
export interface TableTarget {
  path: ByteString;
  schema: TableSchema;
  storage: StorageOptions;
  rowWeightMax: number;
  keyWeightMax: number;
  blockBytes: number;
  chunkBytes: number;
  /** Set when the server itself put the rows in order, to skip checking it. */
  orderIsKnown?: boolean;
}

export function storesColumns({ storage, schema }: Pick<TableTarget, "storage" | "schema">): boolean {
  return storage.prefersColumns === true && canStoreByColumns(schema);
}

/** Validates rows and writes them as chunks. */
export class TableWriter implements RowConsumer {
  /** Rows must use these ids. */
  readonly names: NameTable;
  private readonly conformer: Conformer;
  private readonly orderChecker: OrderChecker | undefined;
  private readonly keyIds: number[];
  private readonly chunks: ChunkRef[] = [];
  private readonly block = new ByteSink();
  /** Takes the place of `block` if the rows are stored by columns. */
  private readonly group: GroupBuilder | undefined;
  private blockRows = 0;
  private lastRowInBlock = 0;
  private chunk: ChunkWriter | undefined;
  private firstKey: Yson[] | undefined;
  private lastKey: Yson[] | undefined;
  private weightBeforeChunk = 0;
  private draining: Promise<void> = Promise.resolve();

  constructor(
    private readonly target: TableTarget,
    private readonly factory: ChunkFactory,
    private readonly codec: Codec,
  ) {
    const { schema } = target;
    this.names = new NameTable(schema.columns.map((column) => column.name));
    this.conformer = new Conformer(target, this.names);
    this.keyIds = keyColumnsOf(schema).map((_, id) => id);
    // A key that is computed here need not be the one that the rows were sorted by.
    const computesKey = this.keyIds.some((id) => schema.columns[id].expression !== undefined);
    const needsCheck = this.keyIds.length > 0 && (schema.uniqueKeys || computesKey || !target.orderIsKnown);
    this.orderChecker = needsCheck ? new OrderChecker(target, this.names) : undefined;
    if (storesColumns(target)) {
      const kinds = schema.columns.map(({ type }) => kindOf(type));
      this.group = new GroupBuilder(kinds, BLOCKS_PER_GROUP * Math.min(target.blockBytes, BLOCK_BYTES));
    }
  }

  accept(rows: RowRun): void {
    const run = this.conformer.apply(rows);
    this.orderChecker?.check(run);
    if (run.rowCount > 0 && this.keyIds.length > 0) this.firstKey ??= valuesOf(run, run.start, this.keyIds);
    if (this.group) this.addToGroup(run, this.group);
    else this.addToBlock(run);
  }

  private addToGroup(run: RowRun, group: GroupBuilder): void {
    for (let from = run.start; from < run.end; ) {
      from = group.take(run, from, run.end);
      if (this.keyIds.length > 0) this.lastKey = valuesOf(run, group.lastRow, this.keyIds);
      if (group.isFull) this.finishBlock();
    }
  }

  private addToBlock(run: RowRun): void {
    const { block } = this;
    for (let from = run.start; from < run.end; ) {
      const until = Math.min(run.end, from + this.target.blockBytes - block.length);
      let lastRow = from;
      let end = from;
      for (; end < until; this.blockRows++) {
        lastRow = end;
        end = rowEnd(run.view, end);
      }
      // A sort sends whole blocks, which need no copy.
      if (block.length === 0 && end - from >= this.target.blockBytes) this.addBlock(run, from, end, lastRow);
      else {
        this.lastRowInBlock = block.length + lastRow - from;
        block.copy(run, from, end);
        if (block.length >= this.target.blockBytes) this.finishBlock();
      }
      from = end;
    }
  }

  /** Several descriptors of a job may feed one table, so calls queue up. */
  drain(): Promise<void> {
    this.draining = this.draining.then(() => {
      const isFull = (this.chunk?.uncompressedSize ?? 0) >= this.target.chunkBytes;
      return isFull ? this.finishChunk() : this.chunk?.drain();
    });
    return this.draining;
  }

  async finish(): Promise<ChunkRef[]> {
    await this.draining;
    await this.finishChunk();
    return this.chunks;
  }

  private finishBlock(): void {
    if (this.group?.rowCount) this.openChunk().addGroup(this.group, this.lastKey);
    if (this.blockRows > 0) this.addBlock(this.block, 0, this.block.length, this.lastRowInBlock);
    this.block.length = 0;
  }

  private addBlock(rows: Bytes, start: number, end: number, lastRow: number): void {
    this.lastKey = this.keyIds.length > 0 ? valuesOf(rows, lastRow, this.keyIds) : undefined;
    this.openChunk().addBlock(rows.bytes.subarray(start, end), {
      rowCount: this.blockRows,
      lastKey: this.lastKey,
    });
    this.blockRows = 0;
  }

  private openChunk(): ChunkWriter {
    this.chunk ??= this.factory.start(this.target.storage, this.codec);
    return this.chunk;
  }

  private async finishChunk(): Promise<void> {
    this.finishBlock();
    const { chunk, firstKey, lastKey } = this;
    if (!chunk) return;
    const dataWeight = this.conformer.dataWeight - this.weightBeforeChunk;
    this.weightBeforeChunk = this.conformer.dataWeight;
    this.chunk = undefined;
    this.firstKey = undefined;
    const { names } = this.names;
    const keyColumns = firstKey && names.slice(0, firstKey.length);
    const format = this.group ? "columns" : "rows";
    this.chunks.push({ ...(await chunk.finish(format, names, dataWeight)), keyColumns, firstKey, lastKey });
  }
}
