import { ByteSink } from "../base/byte-sink.js";
import type { RowConsumer, SourcedRun } from "../rows/layout.js";
import type { NameTable } from "../rows/name-table.js";
import type { SortColumn } from "../schema/table-schema.js";
import { type Batches, Cursor } from "./cursor.js";

const BATCH_RUNS_MAX = 1024;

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

function closeAll(sources: Batches[]): Promise<unknown> {
  return Promise.all(sources.map((source) => source.return(undefined)));
}

/** Merges sorted streams, holding one block of each. Equal keys come in the order of their streams. */
export async function* mergeStreams(
  sources: Batches[],
  key: readonly SortColumn[],
  names: NameTable,
): Batches {
  try {
    const heap: Cursor[] = [];
    for (const [rank, source] of sources.entries()) {
      const cursor = new Cursor(rank, source, key, names);
      if (await cursor.load()) heap.push(cursor);
    }
    for (let i = (heap.length >> 1) - 1; i >= 0; i--) siftDown(heap, i);
    let batch: SourcedRun[] = [];
    while (heap.length > 0) {
      const least = heap[0];
      batch.push(least.takeBefore(heap.length > 1 ? heap[smallerChild(heap, 0)] : undefined));
      if (!least.hasRow || batch.length === BATCH_RUNS_MAX) {
        yield batch;
        batch = [];
        if (!(await least.load())) {
          const last = heap.pop() as Cursor;
          if (heap.length === 0) break;
          heap[0] = last;
        }
      }
      siftDown(heap, 0);
    }
  } finally {
    await closeAll(sources);
  }
}

/** For each key of the primary stream, sends the rows of all three streams that have it, stream by stream. */
export async function joinStreams(
  sources: [before: Batches, primary: Batches, after: Batches],
  key: readonly SortColumn[],
  names: NameTable,
  consumer: RowConsumer<SourcedRun>,
): Promise<void> {
  const cursors = sources.map((source) => new Cursor(0, source, key, names));
  const primary = cursors[1];
  const keys = new ByteSink();
  const [groupStart, groupEnd] = [-1, 1].map((rank) => ({ keys, rank }));
  try {
    for (const cursor of cursors) await cursor.load();
    while (primary.hasRow) {
      keys.length = 0;
      keys.copy(primary.keys, 0, primary.keys.length);
      for (const cursor of cursors) {
        while (cursor.hasRow && cursor.precedes(groupEnd)) {
          if (cursor.precedes(groupStart)) cursor.takeBefore(groupStart);
          else consumer.accept(cursor.takeBefore(groupEnd));
          if (cursor.hasRow) continue;
          await consumer.drain();
          await cursor.load();
        }
      }
    }
  } finally {
    await closeAll(sources);
  }
}
