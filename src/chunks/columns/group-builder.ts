import { ByteSink } from "../../base/byte-sink.js";
import type { Bytes } from "../../base/bytes.js";
import { ROW_HEADER_BYTES, rowEnd } from "../../rows/layout.js";
import type { ColumnKind } from "./column-block.js";
import { ColumnBuilder } from "./column-builder.js";

/** A scan pays a little for each group, and a read of one row decodes all of its group. */
export const GROUP_ROWS_MAX = 32_768;
/** A group takes as many rows as this many blocks of rows would. */
export const BLOCKS_PER_GROUP = 16;
/** These rows stay in a core's cache while one column after another is taken from them. */
const BATCH_ROWS = 256;

/** Turns rows that have every column, in order, into a block for each column. */
export class GroupBuilder {
  rowCount = 0;
  /** What its rows take as rows. */
  rowBytes = 0;
  /** Where the last row that `take` took begins. */
  lastRow = 0;
  private readonly columns: ColumnBuilder[];
  private readonly cursors = new Int32Array(BATCH_ROWS);
  private readonly block = new ByteSink();

  constructor(
    readonly kinds: ColumnKind[],
    private readonly rowBytesMax: number,
  ) {
    this.columns = kinds.map((kind) => new ColumnBuilder(kind));
  }

  get isFull(): boolean {
    return this.rowCount >= GROUP_ROWS_MAX || this.rowBytes >= this.rowBytesMax;
  }

  /** Takes rows until the group is full, and returns where it stopped. */
  take(rows: Bytes, start: number, end: number): number {
    const { cursors } = this;
    let row = start;
    while (row < end && !this.isFull) {
      const from = row;
      const until = Math.min(end, from + this.rowBytesMax - this.rowBytes);
      const countMax = Math.min(BATCH_ROWS, GROUP_ROWS_MAX - this.rowCount);
      let count = 0;
      for (; count < countMax && row < until; row = rowEnd(rows.view, row))
        cursors[count++] = row + ROW_HEADER_BYTES;
      this.lastRow = cursors[count - 1] - ROW_HEADER_BYTES;
      for (const column of this.columns) column.take(rows, cursors, count);
      this.rowCount += count;
      this.rowBytes += row - from;
    }
    return row;
  }

  /** Each block is valid until the next is asked for. After the last, the group is empty. */
  *finish(): Generator<Buffer> {
    for (const column of this.columns) {
      column.finish(this.block);
      yield this.block.content();
    }
    this.rowCount = this.rowBytes = 0;
  }
}
