import type { ByteSink } from "../base/byte-sink.js";
import { compareKeys, KeyEncoder } from "../rows/keys.js";
import { rowEnd, type SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { SortColumn } from "../schema/table-schema.js";

/**
 * Rows, many runs at a time, because merged runs may be single rows and an await costs more than one.
 * A batch is valid until the next is asked for. No run is empty.
 */
export type Batches = AsyncGenerator<SourcedRun[]>;

export async function* batchesOf(runs: AsyncIterable<SourcedRun>): Batches {
  for await (const run of runs) if (run.rowCount > 0) yield [run];
}

/** The rows `start` to `end` of a run. */
export function partOf(
  run: SourcedRun,
  start: number,
  end: number,
  rowIndex: number,
  rowCount: number,
): SourcedRun {
  const { bytes, view, tableIndex, rangeIndex } = run;
  return { bytes, view, start, end, rowCount, tableIndex, rangeIndex, rowIndex };
}

/** A place in a merged order: key bytes, and a rank that decides among equal keys. */
export interface Place {
  readonly keys: ByteSink;
  readonly rank: number;
}

/** The next row of one sorted stream, with its key. */
export class Cursor implements Place {
  readonly keys: ByteSink;
  /** False before the first `load`, and when the batch is used up. */
  hasRow = false;
  private readonly encoder: KeyEncoder;
  private batch: SourcedRun[] = [];
  private runIndex = 0;
  private row = 0;
  private rowIndex = 0;

  constructor(
    readonly rank: number,
    private readonly source: Batches,
    key: readonly SortColumn[],
    names: NameTable,
  ) {
    this.encoder = new KeyEncoder(key, names);
    this.keys = this.encoder.keys;
  }

  /** Moves to the next batch, which ends the life of the runs taken so far. Returns whether there is one. */
  async load(): Promise<boolean> {
    while (!this.hasRow) {
      const next = await this.source.next();
      if (next.done) return false;
      this.batch = next.value;
      this.enter(0);
    }
    return true;
  }

  precedes({ keys, rank }: Place): boolean {
    const mine = this.keys;
    return (compareKeys(mine.view, 0, mine.length, keys.view, 0, keys.length) || this.rank - rank) < 0;
  }

  /** Takes the next row, and those after it in its run that precede the place. */
  takeBefore(place: Place | undefined): SourcedRun {
    const run = this.batch[this.runIndex];
    const { row: start, rowIndex } = this;
    do {
      this.row = rowEnd(run.view, this.row);
      this.rowIndex++;
      if (place && this.row < run.end) this.encoder.set(run, this.row);
    } while (this.row < run.end && (!place || this.precedes(place)));
    const taken = partOf(run, start, this.row, rowIndex, this.rowIndex - rowIndex);
    if (this.row === run.end) this.enter(this.runIndex + 1);
    return taken;
  }

  private enter(runIndex: number): void {
    this.runIndex = runIndex;
    this.hasRow = runIndex < this.batch.length;
    if (!this.hasRow) return;
    const run = this.batch[runIndex];
    this.row = run.start;
    this.rowIndex = run.rowIndex;
    this.encoder.set(run, run.start);
  }
}
