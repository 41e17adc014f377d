// The keys that cut the input of a sort into partitions.
import { clamp } from "../../base/collections.js";
import { bytesOfSlices, narrowedTo, RowSequence, type TableSource } from "../../chunks/slices.js";
import type { KeyOptions } from "../../jobs/kernel.js";
import type { RunContext } from "../controller.js";
import { Stage } from "../operation.js";

export const SAMPLES_PER_PARTITION_DEFAULT = 256;
/** Reading a sample costs a block whatever its length, so samples come in runs of rows. */
const ROWS_PER_RUN = 64;
/** What a sampled key takes in memory besides its bytes. */
const SAMPLE_BYTES = 100;

/** Sorts after a key and before every greater one, because no key is a prefix of another. */
function successorOf(key: Uint8Array): Buffer {
  return Buffer.concat([key, Buffer.of(0)]);
}

/** A key that would fill a partition by itself gets one of its own. */
export function pickSplitters(samples: Uint8Array[], partitionCount: number): Uint8Array[] {
  if (samples.length === 0) return [];
  const sorted = samples.toSorted(Buffer.compare);
  const splitters: Uint8Array[] = [];
  let previous = sorted[0];
  let isIsolated = false;
  for (let i = 1; i < partitionCount; i++) {
    const key = sorted[Math.floor((i * sorted.length) / partitionCount)];
    if (Buffer.compare(key, previous) !== 0) {
      splitters.push(key);
      isIsolated = false;
    } else if (!isIsolated) {
      splitters.push(...(splitters.length === 0 ? [key] : []), successorOf(key));
      isIsolated = true;
    }
    previous = key;
  }
  return splitters;
}

export function holdsOneKey(splitters: Uint8Array[], partition: number): boolean {
  return (
    partition > 0 &&
    partition < splitters.length &&
    successorOf(splitters[partition - 1]).equals(splitters[partition])
  );
}

export async function sampleKeys(
  context: RunContext,
  tables: TableSource[],
  rows: RowSequence,
  {
    key,
    keyWeightMax,
    partitionCount,
    perPartition,
  }: KeyOptions & { partitionCount: number; perPartition: number },
): Promise<Uint8Array[]> {
  const { threads, jobMemory } = context.resources;
  // Keys may be as long as their rows, and all of them come to the main thread.
  const keyBytes = Math.min(keyWeightMax, bytesOfSlices(rows.slices) / rows.rowCount) + SAMPLE_BYTES;
  const affordable = Math.floor(jobMemory / 4 / keyBytes);
  const runCount = partitionCount * Math.ceil(perPartition / ROWS_PER_RUN);
  const bounds = rows.boundaries(clamp(affordable, partitionCount, runCount));
  const length = clamp(Math.floor(affordable / bounds.length), 1, Math.min(perPartition, ROWS_PER_RUN));
  const samples = bounds.slice(1).flatMap((end, i) => rows.cut(bounds[i], Math.min(end, bounds[i] + length)));
  const results = await context.runJobs("sample", new RowSequence(samples).split(threads), (part) => ({
    type: "sample",
    stage: Stage.Sample,
    input: { tables: narrowedTo(tables, key), streams: [part], order: { kind: "in_turn" } },
    outputs: [{ kind: "keys", key, keyWeightMax }],
  }));
  return results.flatMap(([result]) => result.keys ?? []);
}
