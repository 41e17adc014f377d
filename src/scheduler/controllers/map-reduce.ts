// Mappers write straight into hashed partitions, and reducers read them through the sort. How much the
// mappers will write is unknown, so there are many partitions, and a reducer takes as many as suit it.
import { clamp } from "../../base/collections.js";
import { failure, YtError } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { bytesOfSlices, type Slice, type TableSource } from "../../chunks/slices.js";
import type { TableView } from "../../cypress/table-access.js";
import type { JobInput, OutputResult } from "../../jobs/job.js";
import {
  EMPTY_SCHEMA,
  type SortColumn,
  sortColumns,
  sortedBy,
  tableSchema,
} from "../../schema/table-schema.js";
import { isComposite } from "../../schema/types.js";
import { anything, flag, integer, listOf, optional, refused, struct, withDefault } from "../../yson/shape.js";
import { defineController, type RunContext, type SpecOf } from "../controller.js";
import { BUILT_IN_JOB_CPU } from "../job-runner.js";
import { Stage } from "../operation.js";
import {
  hints,
  inputPaths,
  jobIo,
  laterJobIo,
  numberIn,
  outputPaths,
  positive,
  userJob,
  userJobFields,
} from "../spec.js";
import { plainSchema, sharedSchema } from "./output-schema.js";
import {
  type Combiner,
  INTERMEDIATE,
  memoryToSort,
  Shuffle,
  shuffleFields,
  shuffleStorage,
  sliceOfPartition,
  splitByTable,
} from "./shuffle.js";
import {
  encodePivots,
  gatherOutputs,
  jobCountFor,
  lockInputs,
  lockOutputs,
  requireKeyPrefix,
  samplingOf,
  sliceInputs,
  sourcesOf,
  tableOutputs,
} from "./tables.js";
import { lockFiles, userWork } from "./user-jobs.js";

/** Of input, so that partitions stay small even if the mapper writes many times what it reads. */
const INPUT_BYTES_PER_PARTITION = 2 * MiB;
const PARTITION_COUNT_MIN = 16;
/** Past this, blocks would shrink for the sake of partitions that are already fine enough. */
const AUTOMATIC_PARTITION_COUNT_MAX = 1024;
const TABLE_INDEX_COLUMN = "$table_index";

const fields = {
  mapper: optional(
    struct({ ...userJobFields, output_streams: withDefault(listOf(struct({ schema: tableSchema })), []) }),
  ),
  reduce_combiner: optional(struct({ ...userJobFields, output_streams: refused() })),
  reducer: userJob,
  input_table_paths: inputPaths,
  output_table_paths: outputPaths,
  mapper_output_table_count: withDefault(integer(0), 0),
  reduce_by: optional(sortColumns),
  sort_by: optional(sortColumns),
  pivot_keys: withDefault(listOf(listOf(anything)), []),
  force_reduce_combiners: flag,
  // Every mapper takes consecutive rows.
  ordered: flag,
  ...shuffleFields,
  map_selectivity_factor: withDefault(numberIn(0, 1e9), 1),
  map_job_count: positive,
  data_size_per_job: positive,
  data_size_per_map_job: positive,
  data_weight_per_map_job: positive,
  data_size_per_reduce_job: positive,
  data_weight_per_reduce_job: positive,
  map_job_io: jobIo,
  reduce_job_io: laterJobIo,
  compute_pivot_keys_from_samples: refused(),
  ...hints(
    "map_locality_timeout",
    "reduce_locality_timeout",
    "samples_per_partition",
    "disable_sorted_input_in_reducer",
  ),
};
type Spec = SpecOf<typeof fields>;

function keysOf({ reduce_by = [], sort_by = [] }: Spec): { groupBy: SortColumn[]; sortBy: SortColumn[] } {
  // Equal keys come in the order of their tables in any case.
  const last = sort_by.at(-1);
  const sorted = last?.name === TABLE_INDEX_COLUMN && !last.descending ? sort_by.slice(0, -1) : sort_by;
  const groupBy = reduce_by.length > 0 ? reduce_by : sorted;
  const sortBy = sorted.length > 0 ? sorted : groupBy;
  requireKeyPrefix(["reduce_by", groupBy], ["sort_by", sortBy]);
  if (sortBy.some(({ name }) => name === TABLE_INDEX_COLUMN)) {
    throw failure(`"${TABLE_INDEX_COLUMN}" may only be the last column of "sort_by", and ascending`);
  }
  return { groupBy, sortBy };
}

function showsTableIndex(spec: Spec, job: "reducer" | "reduce_combiner"): boolean {
  const { control_attributes } = job === "reducer" ? spec.reduce_job_io : spec.sort_job_io;
  return spec[job]?.enable_input_table_index ?? control_attributes.enable_table_index;
}

/** The tables that the reducer takes its rows to come from: the mapper's streams, or else the inputs. */
function intermediateTables(spec: Spec, inputs: TableView[]): TableSource[] {
  const { sortBy } = keysOf(spec);
  const shared = sharedSchema(inputs);
  const own = inputs.map(({ source }) => source.schema);
  const isByInput =
    showsTableIndex(spec, "reducer") ||
    spec.sort_by?.at(-1)?.name === TABLE_INDEX_COLUMN ||
    // Composite values are stored by position, and only their schema has the names.
    (!shared && own.some(({ columns }) => columns.some(({ type }) => isComposite(type))));
  const unmapped = isByInput ? own : [shared ?? EMPTY_SCHEMA];
  const schemas = spec.mapper ? spec.mapper.output_streams.map(({ schema }) => schema) : unmapped;
  return (schemas.length > 0 ? schemas : [EMPTY_SCHEMA]).map((schema) => {
    try {
      return {
        ...INTERMEDIATE,
        schema: sortedBy(schema.columns.length > 0 ? plainSchema(schema) : EMPTY_SCHEMA, sortBy),
      };
    } catch (error) {
      throw YtError.from(error).at("Cannot sort the rows for the reducer");
    }
  });
}

/** Puts neighbouring partitions together while one job can sort them, and every core has a share. */
function packPartitions(
  context: RunContext,
  shuffle: Shuffle,
  partitions: Slice[][],
  memory: number,
  bytesPerJob?: number,
): Slice[][] {
  const { threads } = context.resources;
  const all = partitions.flat();
  const bytes = bytesOfSlices(all);
  const needed = Math.max(jobCountFor(context, bytes, undefined, bytesPerJob), shuffle.runCount(all));
  const jobCount = needed > 1 && !bytesPerJob ? Math.ceil(needed / threads) * threads : needed;
  const packs: Slice[][][] = [];
  let bytesBefore = 0;
  let packMemory = 0;
  let packShare = -1;
  for (const slices of partitions.filter((each) => each.length > 0)) {
    const size = bytesOfSlices(slices);
    const share = Math.floor(((bytesBefore + size / 2) * jobCount) / bytes);
    if (share !== packShare || packMemory + memoryToSort(slices) > memory) {
      packs.push([]);
      packMemory = 0;
    }
    packs[packs.length - 1].push(slices);
    packMemory += memoryToSort(slices);
    packShare = share;
    bytesBefore += size;
  }
  return packs.map((pack) => pack.flat().sort((a, b) => a.tableIndex - b.tableIndex));
}

export const mapReduceController = defineController({
  type: "map_reduce",
  fields,

  prepare(spec, context) {
    const { mapper, reduce_combiner, reducer, mapper_output_table_count: mapperTableCount } = spec;
    encodePivots(spec.pivot_keys, keysOf(spec).groupBy);
    if (mapperTableCount > (mapper ? spec.output_table_paths.length : 0)) {
      throw failure(
        `"mapper_output_table_count" is ${mapperTableCount}, which needs a mapper and as many output tables`,
      );
    }
    if (spec.force_reduce_combiners && !reduce_combiner)
      throw failure('"force_reduce_combiners" needs "reduce_combiner"');
    const inputs = lockInputs(context, spec.input_table_paths);
    return {
      inputs,
      between: intermediateTables(spec, inputs),
      files: [mapper, reduce_combiner, reducer].map((job) => (job ? lockFiles(context, job) : [])),
      uploads: lockOutputs(context, spec.output_table_paths),
      storage: shuffleStorage(context.master, spec),
      sampling: samplingOf(spec.sampling, spec.map_job_io),
    };
  },

  async run(spec, { inputs, between, files, uploads, storage, sampling }, context) {
    const { mapper, reduce_combiner, reducer, map_job_io, sort_job_io, reduce_job_io } = spec;
    const [mapperFiles, combinerFiles, reducerFiles] = files;
    const { groupBy, sortBy } = keysOf(spec);
    const mapperUploads = uploads.slice(0, spec.mapper_output_table_count);
    const reducerUploads = uploads.slice(mapperUploads.length);
    // Memory goes with the share of a core, so that the jobs that run at once stay within the server's.
    const cpu = Math.min(reducer.cpu_limit, reduce_combiner?.cpu_limit ?? 1);
    const memory = context.resources.jobMemory * clamp(cpu / BUILT_IN_JOB_CPU, 1 / 16, 1);
    const bytesPerLastJob = spec.data_weight_per_reduce_job ?? spec.data_size_per_reduce_job;
    const keyWeightMax = Math.max(
      ...[map_job_io, sort_job_io, reduce_job_io].map((io) => io.table_writer.max_key_weight),
    );
    const shuffle = new Shuffle(context, spec, {
      sortBy,
      groupBy,
      keyWeightMax,
      storage,
      memory,
      bytesPerLastJob,
    });

    const tables = sourcesOf(inputs);
    const slices = (await sliceInputs(context, inputs)).flat();
    const bytes = bytesOfSlices(slices) * spec.map_selectivity_factor;
    const requested = shuffle.requestedPartitionCount(bytes);
    const automatic = clamp(
      bytes / INPUT_BYTES_PER_PARTITION,
      PARTITION_COUNT_MIN,
      AUTOMATIC_PARTITION_COUNT_MAX,
    );
    const pivots = spec.pivot_keys.length > 0 ? encodePivots(spec.pivot_keys, groupBy) : undefined;
    const partitionCount = pivots
      ? pivots.length + 1
      : shuffle.affordablePartitionCount(requested ?? automatic);
    const output = shuffle.partitionOutput(
      pivots ?? partitionCount,
      map_job_io.table_writer.block_size,
      mapper ? between.length : 1,
    );
    const bytesPerJob = spec.data_weight_per_map_job ?? spec.data_size_per_map_job ?? spec.data_size_per_job;
    let parts = shuffle.splitInput(
      slices,
      partitionCount * (mapper ? between.length : 1),
      spec.map_job_count,
      bytesPerJob,
    );
    const isByInput = !mapper && between.length > 1;
    if (isByInput) parts = parts.flatMap(splitByTable);
    const mapOutputs = mapper
      ? [
          ...between.map(({ schema }) => ({ ...output, conformTo: shuffle.sortedTarget(schema) })),
          ...tableOutputs(mapperUploads, map_job_io),
        ]
      : [{ ...output, conformTo: shuffle.sortedTarget(EMPTY_SCHEMA) }];
    const mapped = await context.runJobs("partition", parts, (part) => {
      const input: JobInput = { tables, streams: [part], order: { kind: "in_turn" }, sampling };
      const task = mapper && {
        job: mapper,
        files: mapperFiles,
        io: map_job_io,
        showsTableIndex: tables.length !== 1,
      };
      return {
        type: task ? "partition_map" : "partition",
        stage: Stage.Partition,
        ...(task ? userWork(task, input) : { input }),
        outputs: mapOutputs,
      };
    });

    const written: { result: OutputResult; tableIndex: number }[] = isByInput
      ? mapped.map(([result], i) => ({ result, tableIndex: parts[i][0].tableIndex }))
      : between.flatMap((_, tableIndex) =>
          mapped.map((results) => ({ result: results[tableIndex], tableIndex })),
        );
    const partitions = Array.from({ length: partitionCount }, (_, index) =>
      written.flatMap(({ result, tableIndex }) => sliceOfPartition(result, index, tableIndex)),
    );
    const packs =
      pivots || requested
        ? partitions
        : packPartitions(context, shuffle, partitions, memory, bytesPerLastJob);

    const combinerSeesTables = showsTableIndex(spec, "reduce_combiner");
    const combiner: Combiner | undefined = reduce_combiner && {
      work: (input) =>
        userWork(
          {
            job: reduce_combiner,
            files: combinerFiles,
            io: sort_job_io,
            showsTableIndex: combinerSeesTables,
            groupBy,
          },
          input,
        ),
      tables: combinerSeesTables || between.length === 1 ? between : between.map(() => INTERMEDIATE),
      isForced: spec.force_reduce_combiners,
    };
    const sorted = await Promise.all(
      packs.map((pack, i) => shuffle.sortedInputs(String(i), between, pack, combiner)),
    );
    const task = {
      job: reducer,
      files: reducerFiles,
      io: reduce_job_io,
      showsTableIndex: showsTableIndex(spec, "reducer"),
      groupBy,
    };
    const outputs = tableOutputs(reducerUploads, reduce_job_io);
    const reduced = await context.runJobs("reduce", sorted.flat(), (input) => ({
      type: input.order.kind === "sort" ? "partition_reduce" : "sorted_reduce",
      ...userWork(task, input),
      outputs,
    }));
    const mapperResults = mapped.map((results) => results.slice(between.length));
    return [...gatherOutputs(mapperUploads, mapperResults), ...gatherOutputs(reducerUploads, reduced)];
  },
});
