import { firstIndexWhere } from "../base/collections.js";
import { BLOCK_BYTES } from "../chunks/chunk-writer.js";
import type { TableSource } from "../chunks/slices.js";
import type { RowConsumer, SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import { Kernel, type KeyOptions } from "./kernel.js";

// The layout of wasm/sort.ts.
const ENTRY_BYTES = 16;
const ENTRY_ROW_OFFSET = 12;

/** Holds a known number of rows in memory, and sends them on in key order. Equal keys keep their order. */
export class Sorter implements RowConsumer<SourcedRun> {
  private readonly kernel: Kernel;
  private readonly entries: number;
  /** Where in memory the rows of each table lie, so that a row's address tells its table. */
  private readonly spans: { tableIndex: number; start: number; end: number }[] = [];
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
    const span = this.spans.at(-1);
    if (span?.tableIndex === run.tableIndex) span.end = rows + length;
    else this.spans.push({ tableIndex: run.tableIndex, start: rows, end: rows + length });
    this.longestRun = Math.max(this.longestRun, length);
  }

  async drain(): Promise<void> {}

  async sendTo(consumer: RowConsumer<SourcedRun>): Promise<void> {
    const { kernel, entries, count } = this;
    kernel.call.sortEntries(entries, count, kernel.allocate(count * ENTRY_BYTES), kernel.allocate(count));
    const start = kernel.allocate(BLOCK_BYTES + this.longestRun);
    const { bytes, view } = kernel.memory;
    let undrainedBytes = 0;
    for (let rowIndex = 0; rowIndex < count; ) {
      const first = entries + rowIndex * ENTRY_BYTES;
      const { tableIndex, until } = this.stretchFrom(first);
      const rowCount = kernel.call.gatherRows(first, until, start, start + BLOCK_BYTES);
      const end = kernel.call.result();
      consumer.accept({ bytes, view, start, end, rowCount, tableIndex, rangeIndex: 0, rowIndex });
      rowIndex += rowCount;
      undrainedBytes += end - start;
      if (undrainedBytes >= BLOCK_BYTES) {
        undrainedBytes = 0;
        await consumer.drain();
      }
    }
    kernel.release();
  }

  /** The table of a sorted entry's row, and an entry up to which the rows are of that table. */
  private stretchFrom(first: number): { tableIndex: number; until: number } {
    const { spans } = this;
    const { view } = this.kernel.memory;
    const last = this.entries + this.count * ENTRY_BYTES;
    if (spans.length === 1) return { tableIndex: spans[0].tableIndex, until: last };
    const rowOf = (entry: number): number => view.getUint32(entry + ENTRY_ROW_OFFSET, true);
    const { tableIndex, start, end } =
      spans[firstIndexWhere(spans.length, (i) => spans[i].end > rowOf(first))];
    let until = first;
    for (let bytes = 0; until < last && bytes < BLOCK_BYTES; until += ENTRY_BYTES) {
      const row = rowOf(until);
      if (row < start || row >= end) break;
      bytes += view.getUint32(row, true);
    }
    return { tableIndex, until };
  }
}
