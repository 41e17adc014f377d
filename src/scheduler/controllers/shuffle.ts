// What a sort and a map_reduce share. Jobs deal rows into partitions; a partition that fits a job's
// memory is sorted whole, on its way to the last job; a larger one is sorted in runs, which that job merges.
import { clamp } from "../../base/collections.js";
import { KiB, ROW_BYTES_MAX } from "../../base/limits.js";
import { BLOCK_BYTES, type StorageOptions } from "../../chunks/chunk-writer.js";
import { codecName } from "../../chunks/codecs.js";
import {
  bytesOfSlices,
  RowSequence,
  rowsOf,
  type Slice,
  type TableSource,
  wholeChunks,
} from "../../chunks/slices.js";
import type { TableTarget } from "../../chunks/table-writer.js";
import type { Master } from "../../cypress/master.js";
import { intermediateStorage, replicationFactor } from "../../cypress/storage-attributes.js";
import { MERGE_STREAMS_MAX } from "../../jobs/input.js";
import type { JobInput, JobOutput, OutputResult, PartitionOutput } from "../../jobs/job.js";
import { EMPTY_SCHEMA, type SortColumn, sortedBy, type TableSchema } from "../../schema/table-schema.js";
import { optional, string, type ValuesOf } from "../../yson/shape.js";
import type { JobRequest, RunContext } from "../controller.js";
import { Stage } from "../operation.js";
import { hints, laterJobIo, positive, sampling } from "../spec.js";
import { groupRuns, jobCountFor } from "./tables.js";

const PARTITION_BLOCK_BYTES_MIN = 16 * KiB;
const PARTITION_COUNT_MAX = 10_000;
/** Partitions times the jobs that write them: each pair is a slice in the master's memory. */
const SHUFFLE_SLICES_MAX = 500_000;
/** An entry of the radix sort, its spare, and the length of the key. */
const SORT_INDEX_BYTES_PER_ROW = 37;
/** A job's memory over the most by which the size of its input may be misjudged at each end. */
const PIECES_PER_RUN = 16;

export const INTERMEDIATE: TableSource = { path: "intermediate data", schema: EMPTY_SCHEMA };

export const shuffleFields = {
  partition_count: positive,
  partition_data_size: positive,
  partition_data_weight: positive,
  data_size_per_sort_job: positive,
  data_weight_per_sort_job: positive,
  sort_job_io: laterJobIo,
  sampling,
  intermediate_data_account: optional(string),
  intermediate_data_medium: optional(string),
  intermediate_data_replication_factor: optional(replicationFactor),
  intermediate_compression_codec: optional(codecName),
  ...hints(
    "sort_locality_timeout",
    "intermediate_data_acl",
    "max_partition_factor",
    "shuffle_start_threshold",
    "merge_start_threshold",
  ),
};
type ShuffleSpec = ValuesOf<typeof shuffleFields>;

/** A request to S3 costs as much as hundreds of kilobytes do. */
const REMOTE_RUN_BYTES = 2048 * KiB;

export function shuffleStorage(master: Master, spec: ShuffleSpec): StorageOptions {
  return intermediateStorage(master, {
    account: spec.intermediate_data_account,
    medium: spec.intermediate_data_medium,
    replicationFactor: spec.intermediate_data_replication_factor,
    codec: spec.intermediate_compression_codec,
  });
}

/** The rows, keys that may be as long as they are, and the index. */
export function memoryToSort(slices: Slice[]): number {
  return bytesOfSlices(slices) * 2 + rowsOf(slices) * SORT_INDEX_BYTES_PER_ROW;
}

/** The slices of one partition in one output of a job, as rows of the table with this index. */
export function sliceOfPartition(
  { chunks, partitions }: OutputResult,
  partition: number,
  tableIndex = 0,
): Slice[] {
  const end = partitions?.rowCounts[partition] ?? 0;
  const bytes = partitions?.sizes[partition] ?? 0;
  return end === 0
    ? []
    : [{ chunk: chunks[0], partition, begin: 0, end, bytes, tableIndex, rangeIndex: 0, rowIndex: 0 }];
}

export function splitByTable(slices: Slice[]): Slice[][] {
  return groupRuns(slices, (a, b) => a.tableIndex === b.tableIndex);
}

export interface ShuffleOptions {
  sortBy: SortColumn[];
  /** Rows that are equal in these columns go to one last job. */
  groupBy: SortColumn[];
  keyWeightMax: number;
  storage: StorageOptions;
  /** For the buffers of a job that sorts. */
  memory: number;
  /** Of the merges of a large partition. */
  bytesPerLastJob?: number;
}

/** A command that runs between the sorting of a run and its writing. */
export interface Combiner {
  work(input: JobInput): Pick<JobRequest, "input" | "command" | "cpu">;
  /** Those that it writes. */
  tables: TableSource[];
  /** Even a partition that fits in memory passes through it. */
  isForced: boolean;
}

export class Shuffle {
  constructor(
    private readonly context: RunContext,
    private readonly spec: ShuffleSpec,
    readonly options: ShuffleOptions,
  ) {}

  /** What the spec asks for, if it does. */
  requestedPartitionCount(bytes: number): number | undefined {
    const { partition_count, partition_data_weight, partition_data_size } = this.spec;
    const size = partition_data_weight ?? partition_data_size;
    return partition_count ?? (size && Math.ceil(bytes / size));
  }

  /** A job that writes partitions holds a block for each. */
  affordablePartitionCount(wanted: number): number {
    const affordable = Math.max(
      2,
      Math.floor(this.context.resources.jobMemory / 2 / PARTITION_BLOCK_BYTES_MIN),
    );
    return Math.max(1, Math.min(Math.ceil(wanted), affordable, PARTITION_COUNT_MAX));
  }

  /** The input of each job that writes partitions. */
  splitInput(slices: Slice[], partitionCount: number, count?: number, bytesPerJob?: number): Slice[][] {
    const { threads } = this.context.resources;
    const wanted = jobCountFor(this.context, bytesOfSlices(slices), count, bytesPerJob);
    // Whole rounds of jobs leave no core idle at the end.
    const rounded =
      (count ?? bytesPerJob) === undefined && wanted > 1 ? Math.ceil(wanted / threads) * threads : wanted;
    return new RowSequence(slices).split(Math.min(rounded, Math.ceil(SHUFFLE_SLICES_MAX / partitionCount)));
  }

  /** `share` is how many such outputs one job has. */
  partitionOutput(
    partitions: PartitionOutput["partitions"],
    blockBytesMax: number,
    share = 1,
  ): PartitionOutput {
    const { groupBy, keyWeightMax, storage } = this.options;
    const count = typeof partitions === "number" ? partitions : partitions.length + 1;
    const affordable = Math.floor(this.context.resources.jobMemory / 2 / count / share);
    const blockBytes = clamp(affordable, KiB, Math.min(blockBytesMax, BLOCK_BYTES));
    return {
      kind: "partitions",
      key: groupBy,
      keyWeightMax,
      partitions,
      storage,
      blockBytes,
      blocksPerRun: Math.max(1, Math.floor(Math.min(affordable, REMOTE_RUN_BYTES) / blockBytes)),
    };
  }

  /** For intermediate rows of a schema: the key columns come first, and a missing one is null. */
  sortedTarget(schema: TableSchema, blockBytes = BLOCK_BYTES): TableTarget {
    const { sortBy, keyWeightMax, storage } = this.options;
    return {
      path: INTERMEDIATE.path,
      schema: sortedBy(schema, sortBy),
      storage,
      rowWeightMax: ROW_BYTES_MAX,
      keyWeightMax,
      blockBytes,
      chunkBytes: Number.MAX_SAFE_INTEGER,
    };
  }

  /** How many jobs it takes to sort these rows. */
  runCount(slices: Slice[]): number {
    const bytesPerJob =
      this.spec.data_weight_per_sort_job ?? this.spec.data_size_per_sort_job ?? Number.POSITIVE_INFINITY;
    return Math.ceil(
      Math.max(memoryToSort(slices) / this.options.memory, bytesOfSlices(slices) / bytesPerJob),
    );
  }

  /** The same rows, in slices that can be cut by size however their rows differ. */
  measure(tables: TableSource[], slices: Slice[]): Promise<Slice[]> {
    const pieceBytes = this.options.memory / PIECES_PER_RUN;
    return this.context.call("measureSlices", { tables, slices, pieceBytes });
  }

  private async splitForSort(tables: TableSource[], slices: Slice[]): Promise<Slice[][]> {
    const count = this.runCount(slices);
    const parts = new RowSequence(count > 1 ? await this.measure(tables, slices) : slices).split(count);
    // Parts are of equal bytes, and one of short rows needs more for its index.
    return parts.flatMap((part) =>
      new RowSequence(part).split(Math.round(memoryToSort(part) / this.options.memory)),
    );
  }

  /**
   * The inputs that give the rows of a partition in order, after sorting it in runs if it is large.
   * Equal keys keep the order of the slices, in which those of each table must be together.
   */
  async sortedInputs(
    name: string,
    tables: TableSource[],
    slices: Slice[],
    combiner?: Combiner,
  ): Promise<JobInput[]> {
    const { context, options } = this;
    const { sortBy: key, keyWeightMax } = options;
    const sortOf = (part: Slice[]): JobInput => ({
      tables,
      streams: [part],
      order: { kind: "sort", key, keyWeightMax },
    });
    const parts = await this.splitForSort(tables, slices);
    if (parts.length <= 1 && !combiner?.isForced) return parts.map(sortOf);

    // A merge holds three buffers for each run: the block in use, as stored, and the next.
    const affordable = Math.floor(options.memory / 3 / Math.min(parts.length, MERGE_STREAMS_MAX));
    const blockBytes = Math.min(
      clamp(affordable, 4 * KiB, BLOCK_BYTES),
      this.spec.sort_job_io.table_writer.block_size,
    );
    const merged = combiner?.tables ?? tables;
    const outputs = (combiner?.tables ?? [INTERMEDIATE]).map(
      ({ schema }): JobOutput => ({
        kind: "table",
        target: { ...this.sortedTarget(schema, blockBytes), orderIsKnown: !combiner },
      }),
    );
    // A run is of one table, which is how its rows keep their table index.
    const runs = parts.flatMap(splitByTable);
    const results = await context.runJobs(`sort/${name}`, runs, (run) => ({
      type: combiner ? "reduce_combiner" : "intermediate_sort",
      stage: Stage.SortedRun,
      ...(combiner?.work(sortOf(run)) ?? { input: sortOf(run) }),
      outputs,
    }));
    const streams = results
      .flatMap((result, i) =>
        result.map(({ chunks }, output) => wholeChunks(chunks, combiner ? output : runs[i][0].tableIndex)),
      )
      .filter((stream) => stream.length > 0)
      .sort(([a], [b]) => a.tableIndex - b.tableIndex);
    const partCount = this.lastJobCount(streams.flat());
    const merges = await context.call("cutByKeys", {
      tables: merged,
      streams,
      key: options.groupBy,
      partCount,
    });
    return merges.map((part) => ({ tables: merged, streams: part, order: { kind: "merge", key } }));
  }

  lastJobCount(slices: Slice[]): number {
    return jobCountFor(this.context, bytesOfSlices(slices), undefined, this.options.bytesPerLastJob);
  }
}
