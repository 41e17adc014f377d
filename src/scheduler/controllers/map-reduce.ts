// Mappers write straight into hashed partitions, and reducers read them through the sort. How much the
// mappers will write is unknown, so there are many partitions, and a reducer takes as many as suit it.
import { clamp } from "../../base/collections.js";
import { MiB } from "../../base/limits.js";
import { bytesOfSlices, type Slice } from "../../chunks/slices.js";
import type { JobInput } from "../../jobs/job.js";
import type { SortColumn } from "../../schema/table-schema.js";
import { defineController, type FinishedOutput, type RunContext } from "../controller.js";
import { BUILT_IN_JOB_CPU } from "../job-runner.js";
import { Stage } from "../operation.js";
import { fields, keysOf, type Plan, prepare, type Spec, showsTableIndex } from "./map-reduce-plan.js";
import {
  type Combiner,
  INTERMEDIATE,
  memoryToSort,
  Shuffle,
  type ShuffleOptions,
  sliceOfPartition,
  splitByTable,
} from "./shuffle.js";
import { encodePivots, gatherOutputs, jobCountFor, sliceInputs, sourcesOf, tableOutputs } from "./tables.js";
import { userWork } from "./user-jobs.js";

/** Of input, so that partitions stay small even if the mapper writes many times what it reads. */
const INPUT_BYTES_PER_PARTITION = 2 * MiB;
const PARTITION_COUNT_MIN = 16;
/** Past this, blocks would shrink for the sake of partitions that are already fine enough. */
const AUTOMATIC_PARTITION_COUNT_MAX = 1024;

/** Puts neighbouring partitions together while one job can sort them, and every core has a share. */
function packPartitions(context: RunContext, shuffle: Shuffle, partitions: Slice[][]): Slice[][] {
  const { memory, bytesPerLastJob: bytesPerJob } = shuffle.options;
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

function shuffleOptions(spec: Spec, { storage }: Plan, { resources }: RunContext): ShuffleOptions {
  const ios = [spec.map_job_io, spec.sort_job_io, spec.reduce_job_io];
  // Memory goes with the share of a core, so that the jobs that run at once stay within the server's.
  const cpu = Math.min(spec.reducer.cpu_limit, spec.reduce_combiner?.cpu_limit ?? 1);
  return {
    ...keysOf(spec),
    keyWeightMax: Math.max(...ios.map((io) => io.table_writer.max_key_weight)),
    storage,
    memory: resources.jobMemory * clamp(cpu / BUILT_IN_JOB_CPU, 1 / 16, 1),
    bytesPerLastJob: spec.data_weight_per_reduce_job ?? spec.data_size_per_reduce_job,
  };
}

/** Gives the rows to be sorted together, and the mapper's own tables. */
async function runMappers(
  spec: Spec,
  plan: Plan,
  context: RunContext,
  shuffle: Shuffle,
): Promise<{ partitions: Slice[][]; finished: FinishedOutput[] }> {
  const { mapper: job, map_job_io: io } = spec;
  const { between, sampling, mapperUploads } = plan;
  const tables = sourcesOf(plan.inputs);
  const slices = (await sliceInputs(context, plan.inputs)).flat();

  const bytes = bytesOfSlices(slices) * spec.map_selectivity_factor;
  const requested = shuffle.requestedPartitionCount(bytes);
  const automatic = clamp(
    bytes / INPUT_BYTES_PER_PARTITION,
    PARTITION_COUNT_MIN,
    AUTOMATIC_PARTITION_COUNT_MAX,
  );
  const pivots =
    spec.pivot_keys.length > 0 ? encodePivots(spec.pivot_keys, shuffle.options.groupBy) : undefined;
  const count = pivots ? pivots.length + 1 : shuffle.affordablePartitionCount(requested ?? automatic);

  // A mapper has an output for each stream. Without one, a job reads one table if tables are told apart.
  const streams = job ? between : [INTERMEDIATE];
  const isByInput = !job && between.length > 1;
  const output = shuffle.partitionOutput(pivots ?? count, io.table_writer.block_size, streams.length);
  const outputs = [
    ...streams.map(({ schema }) => ({ ...output, conformTo: shuffle.sortedTarget(schema) })),
    ...tableOutputs(mapperUploads, io),
  ];
  const bytesPerJob = spec.data_weight_per_map_job ?? spec.data_size_per_map_job ?? spec.data_size_per_job;
  const even = shuffle.splitInput(slices, count * streams.length, spec.map_job_count, bytesPerJob);
  const parts = isByInput ? even.flatMap(splitByTable) : even;
  const task = job && { job, files: plan.files.mapper, io, showsTableIndex: tables.length !== 1 };
  const results = await context.runJobs("partition", parts, (part) => {
    const input: JobInput = { tables, streams: [part], order: { kind: "in_turn" }, sampling };
    const work = task ? { type: "partition_map", ...userWork(task, input) } : { type: "partition", input };
    return { ...work, stage: Stage.Partition, outputs };
  });

  const partitions = Array.from({ length: count }, (_, index) =>
    streams.flatMap((_, stream) =>
      results.flatMap((written, i) =>
        sliceOfPartition(written[stream], index, isByInput ? parts[i][0].tableIndex : stream),
      ),
    ),
  );
  return {
    partitions: pivots || requested ? partitions : packPartitions(context, shuffle, partitions),
    finished: gatherOutputs(
      mapperUploads,
      results.map((written) => written.slice(streams.length)),
    ),
  };
}

function combinerOf(spec: Spec, { between, files }: Plan, groupBy: SortColumn[]): Combiner | undefined {
  const { reduce_combiner: job, sort_job_io: io } = spec;
  if (!job) return undefined;
  const task = {
    job,
    files: files.combiner,
    io,
    showsTableIndex: showsTableIndex(spec, "reduce_combiner"),
    groupBy,
  };
  return {
    work: (input) => userWork(task, input),
    // One that cannot tell the tables apart writes the rows of all to the first.
    tables: task.showsTableIndex || between.length === 1 ? between : between.map(() => INTERMEDIATE),
    isForced: spec.force_reduce_combiners,
  };
}

export const mapReduceController = defineController({
  type: "map_reduce",
  fields,
  prepare,

  async run(spec, plan, context) {
    const shuffle = new Shuffle(context, spec, shuffleOptions(spec, plan, context));
    const { groupBy } = shuffle.options;
    const { partitions, finished } = await runMappers(spec, plan, context, shuffle);
    const combiner = combinerOf(spec, plan, groupBy);
    const sorted = await Promise.all(
      partitions.map((slices, i) => shuffle.sortedInputs(String(i), plan.between, slices, combiner)),
    );

    const { reducer: job, reduce_job_io: io } = spec;
    const task = {
      job,
      files: plan.files.reducer,
      io,
      showsTableIndex: showsTableIndex(spec, "reducer"),
      groupBy,
    };
    const outputs = tableOutputs(plan.reducerUploads, io);
    const results = await context.runJobs("reduce", sorted.flat(), (input) => ({
      type: input.order.kind === "sort" ? "partition_reduce" : "sorted_reduce",
      ...userWork(task, input),
      outputs,
    }));
    return [...finished, ...gatherOutputs(plan.reducerUploads, results)];
  },
});
