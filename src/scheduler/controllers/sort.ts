import { failure } from "../../base/errors.js";
import { MiB } from "../../base/limits.js";
import { bytesOfSlices, RowSequence, rowsOf, type Slice } from "../../chunks/slices.js";
import { targetOf } from "../../cypress/table-upload.js";
import type { InputOrder, JobInput } from "../../jobs/job.js";
import { hasEstimatedSize } from "../../jobs/slice-sizes.js";
import { schemaCompatibility } from "../../schema/compatibility.js";
import { sortColumns } from "../../schema/table-schema.js";
import { integer, withDefault } from "../../yson/shape.js";
import { defineController } from "../controller.js";
import { type Resources, Stage } from "../operation.js";
import { hints, inputPaths, jobIo, laterJobIo, outputPath, positive } from "../spec.js";
import { inferenceMode, lockInferredOutput } from "./output-schema.js";
import {
  INTERMEDIATE,
  memoryToSort,
  Shuffle,
  shuffleFields,
  shuffleStorage,
  sliceOfPartition,
} from "./shuffle.js";
import { holdsOneKey, pickSplitters, SAMPLES_PER_PARTITION_DEFAULT, sampleKeys } from "./splitters.js";
import { lockInputs, samplingOf, sliceInputs, sourcesOf } from "./tables.js";

/** Rows are copied in sorted order from all over a partition, which is quickest while it fits the cache. */
const PARTITION_BYTES_IDEAL = 16 * MiB;
/** Below this, one job is done before a sample would be. */
const SHUFFLE_BYTES_MIN = 8 * MiB;

const FINAL_JOB_TYPES: Record<InputOrder["kind"], string> = {
  sort: "final_sort",
  merge: "sorted_merge",
  in_turn: "unordered_merge",
};

function automaticPartitionCount(slices: Slice[], { threads, jobMemory }: Resources): number {
  const bytes = bytesOfSlices(slices);
  // Half of a job's memory leaves room for a partition that the samples underrated.
  const needed = Math.max(bytes / PARTITION_BYTES_IDEAL, memoryToSort(slices) / (jobMemory / 2));
  return bytes < SHUFFLE_BYTES_MIN && needed <= 1 ? 1 : Math.max(needed, threads * 2);
}

export const sortController = defineController({
  type: "sort",
  fields: {
    input_table_paths: inputPaths,
    output_table_path: outputPath,
    sort_by: sortColumns,
    schema_inference_mode: inferenceMode,
    ...shuffleFields,
    samples_per_partition: withDefault(integer(1), SAMPLES_PER_PARTITION_DEFAULT),
    partition_job_count: positive,
    data_size_per_partition_job: positive,
    data_weight_per_partition_job: positive,
    data_size_per_sorted_merge_job: positive,
    data_weight_per_sorted_merge_job: positive,
    partition_job_io: jobIo,
    merge_job_io: laterJobIo,
    ...hints("data_size_per_job", "partition_locality_timeout", "merge_locality_timeout"),
  },

  prepare(spec, context) {
    const key = spec.sort_by;
    if (key.length === 0) throw failure('"sort_by" is empty');
    const inputs = lockInputs(context, spec.input_table_paths);
    return {
      inputs,
      upload: lockInferredOutput(context, {
        rich: spec.output_table_path,
        inputs,
        mode: spec.schema_inference_mode,
        key,
      }),
      storage: shuffleStorage(context.master, spec),
      sampling: samplingOf(spec.sampling, spec.partition_job_io),
    };
  },

  async run(spec, { inputs, upload, storage, sampling }, context) {
    const { resources } = context;
    const key = spec.sort_by;
    const target = { ...targetOf(upload, spec.merge_job_io.table_writer), orderIsKnown: true };
    const { keyWeightMax } = target;
    const shuffle = new Shuffle(context, spec, {
      sortBy: key,
      groupBy: key,
      keyWeightMax,
      storage,
      memory: resources.jobMemory,
      bytesPerLastJob: spec.data_weight_per_sorted_merge_job ?? spec.data_size_per_sorted_merge_job,
    });
    const tables = sourcesOf(inputs);
    const ranges = (await sliceInputs(context, inputs)).flat();
    const slices = ranges.some(hasEstimatedSize) ? await shuffle.measure(tables, ranges) : ranges;
    const wanted =
      shuffle.requestedPartitionCount(bytesOfSlices(slices)) ?? automaticPartitionCount(slices, resources);
    const partitionCount = Math.min(shuffle.affordablePartitionCount(wanted), rowsOf(slices));
    // Rows that may not fit the output are checked as they are read, while an error can still name their place.
    const needsCheck =
      upload.schemaMode === "strong" &&
      tables.some(
        ({ schema }) =>
          schemaCompatibility(schema, upload.schema, { ignoreSortOrder: true }).level !== "full",
      );

    const partitioned = async (): Promise<JobInput[]> => {
      const request = { key, keyWeightMax, partitionCount, perPartition: spec.samples_per_partition };
      const samples =
        partitionCount > 1 ? await sampleKeys(context, tables, new RowSequence(slices), request) : [];
      const splitters = pickSplitters(samples, partitionCount);
      const output = shuffle.partitionOutput(splitters, spec.partition_job_io.table_writer.block_size);
      const bytesPerJob = spec.data_weight_per_partition_job ?? spec.data_size_per_partition_job;
      const parts = shuffle.splitInput(slices, splitters.length + 1, spec.partition_job_count, bytesPerJob);
      const results = await context.runJobs("partition", parts, (part) => ({
        type: "partition",
        stage: Stage.Partition,
        input: { tables, streams: [part], order: { kind: "in_turn" }, sampling },
        outputs: [{ ...output, conformTo: needsCheck ? target : undefined }],
      }));
      const perPartition = Array.from({ length: splitters.length + 1 }, (_, index) => {
        const rows = results.flatMap(([result]) => sliceOfPartition(result, index));
        if (!holdsOneKey(splitters, index)) return shuffle.sortedInputs(String(index), [INTERMEDIATE], rows);
        return new RowSequence(rows)
          .split(shuffle.lastJobCount(rows))
          .map((part): JobInput => ({ tables: [INTERMEDIATE], streams: [part], order: { kind: "in_turn" } }));
      });
      return (await Promise.all(perPartition)).flat();
    };

    const sorted =
      partitionCount > 1 || needsCheck || sampling
        ? await partitioned()
        : await shuffle.sortedInputs("0", tables, slices);
    const results = await context.runJobs("final", sorted, (input) => ({
      type: FINAL_JOB_TYPES[input.order.kind],
      input,
      outputs: [{ kind: "table", target }],
    }));
    return [{ upload, chunks: results.flatMap(([result]) => result.chunks) }];
  },
});
