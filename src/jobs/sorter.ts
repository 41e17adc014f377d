import { BLOCK_BYTES } from "../chunks/chunk-writer.js";
import type { TableSource } from "../chunks/slices.js";
import type { RowConsumer, SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import { Kernel, type KeyOptions } from "./kernel.js";

const ENTRY_BYTES = 16;

/** Holds a known number of rows in memory, and sends them on in key order. Equal keys keep their order. */
export class Sorter implements RowConsumer<SourcedRun> {
  private readonly kernel: Kernel;
  private readonly entries: number;
  private count = 0;
  private longestRun = 0;

  constructor(
    options: KeyOptions,
    private readonly tables: readonly TableSource[],
    names: NameTable,
    rowCount: number,
  ) {
    this.kernel = Kernel.acquire(options, names);
    this.entries = this.kernel.allocate(rowCount * ENTRY_BYTES);
  }

  accept(run: SourcedRun): void {
    const { kernel } = this;
    const length = run.end - run.start;
    const rows = kernel.load(run);
    const keys = kernel.allocate(kernel.keyBytesBound(run));
    const done = kernel.call.indexRows(rows, rows + length, this.entries + this.count * ENTRY_BYTES, keys);
    if (done < run.rowCount) throw kernel.keyError(run, done, this.tables);
    kernel.top = kernel.call.result();
    this.count += done;
    this.longestRun = Math.max(this.longestRun, length);
  }

  async drain(): Promise<void> {}

  async sendTo(consumer: RowConsumer<SourcedRun>): Promise<void> {
    const { kernel, entries, count } = this;
    kernel.call.sortEntries(entries, count, kernel.allocate(count * ENTRY_BYTES), kernel.allocate(count));
    const start = kernel.allocate(BLOCK_BYTES + this.longestRun);
    const { bytes, view } = kernel.memory;
    const last = entries + count * ENTRY_BYTES;
    for (let rowIndex = 0; rowIndex < count; ) {
      const rowCount = kernel.call.gatherRows(
        entries + rowIndex * ENTRY_BYTES,
        last,
        start,
        start + BLOCK_BYTES,
      );
      consumer.accept({
        bytes,
        view,
        start,
        end: kernel.call.result(),
        rowCount,
        tableIndex: 0,
        rangeIndex: 0,
        rowIndex,
      });
      rowIndex += rowCount;
      await consumer.drain();
    }
    kernel.release();
  }
}
