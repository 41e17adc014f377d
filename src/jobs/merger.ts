import { compareKeys, KeyEncoder } from "../rows/keys.js";
import { type RowConsumer, rowEnd, type SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { SortColumn } from "../schema/table-schema.js";

/** The next row of one sorted stream, with its key. */
class Cursor {
  run!: SourcedRun;
  row = 0;
  rowIndex = 0;

  constructor(
    readonly rank: number,
    readonly runs: AsyncGenerator<SourcedRun>,
    readonly encoder: KeyEncoder,
  ) {}

  async nextRun(): Promise<boolean> {
    const next = await this.runs.next();
    if (next.done) return false;
    this.run = next.value;
    this.row = this.run.start;
    this.rowIndex = this.run.rowIndex;
    this.encoder.set(this.run, this.row);
    return true;
  }

  precedes(other: Cursor): boolean {
    const mine = this.encoder.keys;
    const theirs = other.encoder.keys;
    return (
      (compareKeys(mine.view, 0, mine.length, theirs.view, 0, theirs.length) || this.rank - other.rank) < 0
    );
  }

  /** Sends rows while they precede the rival's. Returns whether the run has more. */
  sendUntil(rival: Cursor | undefined, consumer: RowConsumer<SourcedRun>): boolean {
    const { run, row: start, rowIndex } = this;
    do {
      this.row = rowEnd(run.view, this.row);
      this.rowIndex++;
      if (rival && this.row < run.end) this.encoder.set(run, this.row);
    } while (this.row < run.end && (!rival || this.precedes(rival)));
    const { bytes, view, tableIndex, rangeIndex } = run;
    const rowCount = this.rowIndex - rowIndex;
    consumer.accept({ bytes, view, start, end: this.row, rowCount, tableIndex, rangeIndex, rowIndex });
    return this.row < run.end;
  }
}

function smallerChild(heap: Cursor[], parent: number): number {
  const left = parent * 2 + 1;
  return left + 1 < heap.length && heap[left + 1].precedes(heap[left]) ? left + 1 : left;
}

function siftDown(heap: Cursor[], from: number): void {
  const cursor = heap[from];
  let at = from;
  for (let child = smallerChild(heap, at); child < heap.length && heap[child].precedes(cursor); ) {
    heap[at] = heap[child];
    at = child;
    child = smallerChild(heap, at);
  }
  heap[at] = cursor;
}

/** Merges sorted streams, holding one block of each. Equal keys come in the order of their streams. */
export async function mergeStreams(
  streams: AsyncGenerator<SourcedRun>[],
  key: readonly SortColumn[],
  names: NameTable,
  consumer: RowConsumer<SourcedRun>,
): Promise<void> {
  try {
    const heap: Cursor[] = [];
    for (const [rank, runs] of streams.entries()) {
      const cursor = new Cursor(rank, runs, new KeyEncoder(key, names));
      if (await cursor.nextRun()) heap.push(cursor);
    }
    for (let i = (heap.length >> 1) - 1; i >= 0; i--) siftDown(heap, i);
    while (heap.length > 0) {
      const rival = heap.length > 1 ? heap[smallerChild(heap, 0)] : undefined;
      if (!heap[0].sendUntil(rival, consumer)) {
        await consumer.drain();
        if (!(await heap[0].nextRun())) {
          const last = heap.pop() as Cursor;
          if (heap.length === 0) break;
          heap[0] = last;
        }
      }
      siftDown(heap, 0);
    }
  } finally {
    await Promise.all(streams.map((runs) => runs.return(undefined)));
  }
}
