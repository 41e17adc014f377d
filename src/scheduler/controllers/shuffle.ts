// The three phases of a sort. Sampled keys cut the input into partitions; a partition that fits a
// job's memory is sorted whole; a larger one is sorted in runs, which are then merged.
import { clamp } from "../../base/collections.js";
import { KiB, MiB, ROW_BYTES_MAX } from "../../base/limits.js";
import { BLOCK_BYTES, type StorageOptions } from "../../chunks/chunk-writer.js";
import {
  bytesOfSlices,
  RowSequence,
  rowsOf,
  type Slice,
  type TableSource,
  wholeChunks,
} from "../../chunks/slices.js";
import type { JobInput, OutputResult, PartitionOutput } from "../../jobs/job.js";
import { EMPTY_SCHEMA, type SortColumn, sortedBy } from "../../schema/table-schema.js";
import type { RunContext } from "../controller.js";
import { jobCountFor } from "./tables.js";

/** Rows are copied in sorted order from all over a partition, which is quickest while it fits the cache. */
const PARTITION_BYTES_IDEAL = 16 * MiB;
/** Below this, one job is done before a sample would be. */
const SHUFFLE_BYTES_MIN = 8 * MiB;
const PARTITION_BLOCK_BYTES_MIN = 16 * KiB;
const PARTITION_COUNT_MAX = 10_000;
/** A sample costs a block whatever its length, so it is a run of rows. */
const SAMPLES_PER_PARTITION = 4;
const ROWS_PER_SAMPLE = 64;
/** An entry of the radix sort, its spare, and the length of the key. */
const SORT_INDEX_BYTES_PER_ROW = 37;

const INTERMEDIATE: TableSource[] = [{ path: "intermediate data", schema: EMPTY_SCHEMA }];

export interface ShuffleOptions {
  key: SortColumn[];
  keyWeightMax: number;
  storage: StorageOptions;
  partitionCount?: number;
  partitionBytes?: number;
  partitionJobCount?: number;
  bytesPerPartitionJob?: number;
  bytesPerSortJob?: number;
  bytesPerMergeJob?: number;
}

export interface Partition {
  tables: TableSource[];
  slices: Slice[];
  /** Its rows are in order as they are. */
  hasOneKey: boolean;
}

/** Sorts after a key and before every greater one, because no key is a prefix of another. */
function successorOf(key: Uint8Array): Buffer {
  return Buffer.concat([key, Buffer.of(0)]);
}

/** A key that would fill a partition by itself gets one of its own. */
export function pickSplitters(samples: Uint8Array[], partitionCount: number): Uint8Array[] {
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

export class Shuffle {
  constructor(
    private readonly context: RunContext,
    private readonly options: ShuffleOptions,
  ) {}

  /** Phase one. */
  async partition(tables: TableSource[], slices: Slice[]): Promise<Partition[]> {
    const { context, options } = this;
    const rows = new RowSequence(slices);
    const count = this.partitionCount(slices);
    if (count <= 1) return [{ tables, slices, hasOneKey: false }];

    const splitters = pickSplitters(await this.sample(tables, rows, count), count);
    const blockBytes = Math.floor(context.resources.jobMemory / 2 / (splitters.length + 1));
    const output: PartitionOutput = {
      kind: "partitions",
      key: options.key,
      keyWeightMax: options.keyWeightMax,
      splitters,
      storage: options.storage,
      blockBytes: clamp(blockBytes, KiB, BLOCK_BYTES),
    };
    const { threads } = context.resources;
    const wanted = jobCountFor(
      context,
      bytesOfSlices(slices),
      options.partitionJobCount,
      options.bytesPerPartitionJob,
    );
    const isAutomatic = (options.partitionJobCount ?? options.bytesPerPartitionJob) === undefined;
    // Whole rounds of jobs leave no core idle at the end.
    const jobCount = isAutomatic ? Math.ceil(wanted / threads) * threads : wanted;
    const results = await Promise.all(
      rows.split(jobCount).map((part, i) => {
        const input: JobInput = { tables, streams: [part], order: { kind: "in_turn" } };
        return context.runJob({ key: `partition/${i}`, type: "partition", input, outputs: [output] });
      }),
    );
    return Array.from({ length: splitters.length + 1 }, (_, index) => ({
      tables: INTERMEDIATE,
      slices: results.flatMap(([result]) => sliceOfPartition(result, index)),
      hasOneKey:
        index > 0 && index < splitters.length && successorOf(splitters[index - 1]).equals(splitters[index]),
    }));
  }

  /** Phase two, if the partition needs more than one job. Returns inputs that give its rows in order. */
  async sortedInputs({ tables, slices, hasOneKey }: Partition, name: string): Promise<JobInput[]> {
    const { context, options } = this;
    const { key, keyWeightMax } = options;
    const rows = new RowSequence(slices);
    const bytes = bytesOfSlices(slices);
    const finalJobCount = jobCountFor(context, bytes, undefined, options.bytesPerMergeJob);
    if (hasOneKey)
      return rows
        .split(finalJobCount)
        .map((part) => ({ tables, streams: [part], order: { kind: "in_turn" } }));

    const runCount = Math.max(
      Math.ceil(memoryToSort(slices) / context.resources.jobMemory),
      Math.ceil(bytes / (options.bytesPerSortJob ?? bytes)),
    );
    const parts = rows.split(runCount);
    const sorts = parts.map(
      (part): JobInput => ({ tables, streams: [part], order: { kind: "sort", key, keyWeightMax } }),
    );
    if (sorts.length <= 1) return sorts;

    const streams = await Promise.all(
      sorts.map((input, i) => this.sortRun(input, `sort/${name}/${i}`, sorts.length)),
    );
    const request = { tables: INTERMEDIATE, streams, key, partCount: finalJobCount };
    const merges = await context.workers.call("cutByKeys", request, { signal: context.signal });
    return merges.map((part) => ({ tables: INTERMEDIATE, streams: part, order: { kind: "merge", key } }));
  }

  private partitionCount(slices: Slice[]): number {
    const { options } = this;
    const { threads, jobMemory } = this.context.resources;
    const bytes = bytesOfSlices(slices);
    // Half of a job's memory leaves room for a partition that the samples underrated.
    const needed = Math.max(bytes / PARTITION_BYTES_IDEAL, memoryToSort(slices) / (jobMemory / 2));
    const automatic = bytes < SHUFFLE_BYTES_MIN && needed <= 1 ? 1 : Math.max(needed, threads * 2);
    const wanted =
      options.partitionCount ?? (options.partitionBytes ? bytes / options.partitionBytes : automatic);
    const affordable = Math.max(2, Math.floor(jobMemory / 2 / PARTITION_BLOCK_BYTES_MIN));
    return Math.min(Math.ceil(wanted), affordable, PARTITION_COUNT_MAX, rowsOf(slices));
  }

  private async sample(
    tables: TableSource[],
    rows: RowSequence,
    partitionCount: number,
  ): Promise<Uint8Array[]> {
    const { key, keyWeightMax } = this.options;
    const { threads, jobMemory } = this.context.resources;
    const bounds = rows.boundaries(partitionCount * SAMPLES_PER_PARTITION);
    // Keys may be as long as their rows, and all of them come to the main thread.
    const rowBytes = Math.min(keyWeightMax, bytesOfSlices(rows.slices) / rows.rowCount);
    const length = clamp(Math.floor(jobMemory / 4 / rowBytes / bounds.length), 1, ROWS_PER_SAMPLE);
    const samples = bounds
      .slice(1)
      .flatMap((end, i) => rows.cut(bounds[i], Math.min(end, bounds[i] + length)));
    const results = await Promise.all(
      new RowSequence(samples).split(threads).map((part, i) => {
        const input: JobInput = { tables, streams: [part], order: { kind: "in_turn" } };
        return this.context.runJob({
          key: `sample/${i}`,
          type: "sample",
          input,
          outputs: [{ kind: "keys", key, keyWeightMax }],
        });
      }),
    );
    return results.flatMap(([result]) => result.keys ?? []);
  }

  private async sortRun(input: JobInput, jobKey: string, runCount: number): Promise<Slice[]> {
    const { key, keyWeightMax, storage } = this.options;
    // A merge holds three buffers for each run: the block in use, as stored, and the next.
    const blockBytes = clamp(
      Math.floor(this.context.resources.jobMemory / 3 / runCount),
      4 * KiB,
      BLOCK_BYTES,
    );
    const target = {
      path: INTERMEDIATE[0].path,
      schema: sortedBy(EMPTY_SCHEMA, key),
      storage,
      rowWeightMax: ROW_BYTES_MAX,
      keyWeightMax,
      blockBytes,
      chunkBytes: Number.MAX_SAFE_INTEGER,
      orderIsKnown: true,
    };
    const outputs = [{ kind: "table" as const, target }];
    const [run] = await this.context.runJob({ key: jobKey, type: "intermediate_sort", input, outputs });
    return wholeChunks(run.chunks);
  }
}

/** The rows, keys that may be as long as they are, and the index. */
function memoryToSort(slices: Slice[]): number {
  return bytesOfSlices(slices) * 2 + rowsOf(slices) * SORT_INDEX_BYTES_PER_ROW;
}

function sliceOfPartition({ chunks, partitions }: OutputResult, partition: number): Slice[] {
  const end = partitions?.rowCounts[partition] ?? 0;
  const bytes = partitions?.sizes[partition] ?? 0;
  return end === 0
    ? []
    : [{ chunk: chunks[0], partition, begin: 0, end, bytes, tableIndex: 0, rangeIndex: 0, rowIndex: 0 }];
}
