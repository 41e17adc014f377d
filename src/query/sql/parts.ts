// How the staging of one table is shared among worker threads.
import { clamp, firstIndexWhere, sum } from "../../base/collections.js";
import { MiB } from "../../base/limits.js";
import { bytesOfSlices, type RowSequence, type Slice } from "../../chunks/slices.js";
import type { WorkerPool } from "../../jobs/threads/worker-pool.js";

/** Of rows. Less is not worth another thread. */
const PART_BYTES_MIN = 32 * MiB;
const THREADS_MAX = 8;
/** So that a thread which comes late still finds work, and one which never comes is not missed. */
const PARTS_PER_THREAD = 4;
/** Copying a stored column takes at most this share of the time that picking it out of rows does. */
const COPY_COST = 1 / 2;

/**
 * `share` is how much of a row's columns is needed. A chunk of columns is not cut, since only whole groups are
 * copied undecoded.
 */
export function partsOf(rows: RowSequence, share: number, threads: number): Slice[][] {
  const { slices } = rows;
  const work = sum(
    slices,
    (slice) => bytesOfSlices([slice]) * (slice.chunk.isColumnar ? share * COPY_COST : 1),
  );
  const count = clamp(
    Math.floor(work / PART_BYTES_MIN),
    1,
    Math.min(threads, THREADS_MAX) * PARTS_PER_THREAD,
  );
  const cuts = rows.boundaries(count).map((position) => {
    const at = firstIndexWhere(slices.length, (i) => rows.startOf(i + 1) > position);
    if (!slices[at]?.chunk.isColumnar) return position;
    const [start, end] = [rows.startOf(at), rows.startOf(at + 1)];
    return position - start <= end - position ? start : end;
  });
  return cuts.slice(1).flatMap((to, i) => (cuts[i] < to ? [rows.cut(cuts[i], to)] : []));
}

/**
 * Runs tasks of the workers in order, until one fails or its result `isFinal`, and settles when none is running.
 * A thread takes as long to start as a large table to copy, so no task is given to one before it is ready.
 */
export async function runParts<T>(
  { workers, threads }: { workers: Pick<WorkerPool, "call">; threads: number },
  tasks: readonly (() => Promise<T>)[],
  isFinal: (result: T) => boolean,
): Promise<T[]> {
  const started: Promise<T>[] = [];
  let isOver = false;
  async function takeTasks(): Promise<void> {
    while (!isOver && started.length < tasks.length) {
      const task = tasks[started.length]();
      started.push(task);
      if (await task.then(isFinal, () => true)) isOver = true;
    }
  }
  const first = takeTasks();
  for (let i = 1; i < Math.min(threads, THREADS_MAX, tasks.length); i++)
    workers.call("loadSql", undefined).then(takeTasks, () => {});
  await first;
  await Promise.allSettled(started);
  return Promise.all(started);
}
