import type { ChunkWriter } from "../chunks/chunk-writer.js";
import type { TableSource } from "../chunks/slices.js";
import { type RowRun, rowEnd } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { OutputResult, PartitionOutput } from "./job.js";
import { Kernel } from "./kernel.js";

// The layouts of wasm/partition.ts.
const SPLITTER_BYTES = 16;
const SPLITTER_KEY_OFFSET = 8;
const BUFFER_BYTES = 12;
const BUFFER_LIMIT_OFFSET = 4;
const BUFFER_ROWS_OFFSET = 8;

/** Deals rows into a buffer for each partition, and writes the full ones as tagged blocks of one chunk. */
export class Partitioner {
  private readonly kernel: Kernel;
  private readonly buffers: number;
  private readonly starts: number[];
  /** By partition, the full blocks that wait for the rest of their run. */
  private readonly runs: { end: number; rowCount: number }[][];
  private readonly blockBytes: number;
  private readonly blocksPerRun: number;
  private readonly rowCounts: number[];
  private readonly sizes: number[];
  private acceptedRows = 0;
  private draining: Promise<void> = Promise.resolve();

  constructor(
    output: PartitionOutput,
    private readonly tables: readonly TableSource[],
    private readonly chunk: ChunkWriter,
    readonly names: NameTable,
  ) {
    const { partitions, blockBytes, blocksPerRun = 1 } = output;
    this.blockBytes = blockBytes;
    this.blocksPerRun = blocksPerRun;
    const isHashed = typeof partitions === "number";
    const splitters = isHashed ? [] : partitions;
    const kernel = Kernel.acquire(output, this.names);
    const index = kernel.allocate(splitters.length * SPLITTER_BYTES);
    splitters.forEach((splitter, i) => {
      const key = kernel.allocate(4 + splitter.length);
      kernel.memory.view.setUint32(key, splitter.length, true);
      kernel.memory.bytes.set(splitter, key + 4);
      kernel.memory.view.setUint32(index + i * SPLITTER_BYTES + SPLITTER_KEY_OFFSET, key, true);
    });
    this.kernel = kernel;
    this.starts = Array.from({ length: isHashed ? partitions : splitters.length + 1 }, () =>
      kernel.allocate(blockBytes * blocksPerRun),
    );
    this.buffers = kernel.allocate(this.starts.length * BUFFER_BYTES);
    this.runs = this.starts.map(() => []);
    for (const partition of this.starts.keys()) this.empty(partition);
    if (isHashed) kernel.call.setHashedPartitions(partitions, this.buffers);
    else kernel.call.setPartitions(index, splitters.length, this.buffers);
    this.rowCounts = this.starts.map(() => 0);
    this.sizes = this.starts.map(() => 0);
  }

  accept(run: RowRun): void {
    const { kernel } = this;
    const { top } = kernel;
    const start = kernel.load(run);
    const end = start + run.end - run.start;
    const key = kernel.allocate(kernel.keyBytesBound(run));
    for (
      let row = kernel.call.dealRows(start, end, key);
      row < end;
      row = kernel.call.dealRows(row, end, key)
    ) {
      const partition = kernel.call.stoppedPartition();
      if (partition < 0) throw this.keyError(run, this.rowsBetween(start, row));
      if (this.flush(partition)) continue;
      // The row is larger than a buffer, and is a block by itself.
      this.writeRun(partition);
      const next = rowEnd(kernel.memory.view, row);
      this.addBlock(partition, row, next, 1);
      row = next;
    }
    kernel.top = top;
    this.acceptedRows += run.rowCount;
  }

  drain(): Promise<void> {
    this.draining = this.draining.then(() => this.chunk.drain());
    return this.draining;
  }

  async finish(): Promise<OutputResult> {
    const { chunk, rowCounts, sizes } = this;
    await this.draining;
    for (const partition of this.starts.keys()) {
      this.flush(partition);
      this.writeRun(partition);
      await this.drain();
    }
    this.kernel.release();
    if (chunk.uncompressedSize === 0) return { chunks: [] };
    const chunks = [await chunk.finish("rows", this.names.names, chunk.uncompressedSize)];
    return { chunks, partitions: { rowCounts, sizes } };
  }

  /** The rows of a command are of no table, and are counted from its first. */
  private keyError(run: RowRun, rowInRun: number): Error {
    if ("tableIndex" in run) return this.kernel.keyError(run, rowInRun, this.tables);
    const counted = { ...run, tableIndex: 0, rangeIndex: 0, rowIndex: this.acceptedRows };
    return this.kernel.keyError(counted, rowInRun, [{ path: "intermediate data" }]);
  }

  private bufferOf(partition: number): number {
    return this.buffers + partition * BUFFER_BYTES;
  }

  private empty(partition: number): void {
    const { view } = this.kernel.memory;
    const start = this.runs[partition].at(-1)?.end ?? this.starts[partition];
    view.setUint32(this.bufferOf(partition), start, true);
    view.setUint32(this.bufferOf(partition) + BUFFER_LIMIT_OFFSET, start + this.blockBytes, true);
    view.setUint32(this.bufferOf(partition) + BUFFER_ROWS_OFFSET, 0, true);
  }

  /** Returns whether the buffer had rows. */
  private flush(partition: number): boolean {
    const { view } = this.kernel.memory;
    const buffer = this.bufferOf(partition);
    const rowCount = view.getUint32(buffer + BUFFER_ROWS_OFFSET, true);
    if (rowCount === 0) return false;
    const blockCount = this.runs[partition].push({ end: view.getUint32(buffer, true), rowCount });
    if (blockCount === this.blocksPerRun) this.writeRun(partition);
    else this.empty(partition);
    return true;
  }

  private writeRun(partition: number): void {
    let start = this.starts[partition];
    for (const { end, rowCount } of this.runs[partition].splice(0)) {
      this.addBlock(partition, start, end, rowCount);
      start = end;
    }
    this.empty(partition);
  }

  private addBlock(partition: number, start: number, end: number, rowCount: number): void {
    this.chunk.addBlock(this.kernel.memory.bytes.subarray(start, end), { rowCount, partition });
    this.rowCounts[partition] += rowCount;
    this.sizes[partition] += end - start;
  }

  private rowsBetween(start: number, end: number): number {
    let count = 0;
    for (let row = start; row < end; row = rowEnd(this.kernel.memory.view, row)) count++;
    return count;
  }
}
