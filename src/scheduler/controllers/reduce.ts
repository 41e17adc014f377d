import { toText } from "../../base/bytes.js";
import { Code, failure, YtError } from "../../base/errors.js";
import { bytesOfSlices, type Slice } from "../../chunks/slices.js";
import type { TableView } from "../../cypress/table-access.js";
import {
  describeKey,
  isKeyPrefix,
  keyColumnsOf,
  type SortColumn,
  sortColumns,
} from "../../schema/table-schema.js";
import { listOf, optional, refused } from "../../yson/shape.js";
import { defineController } from "../controller.js";
import { inputPaths, jobIo, outputPath, positive, userJob } from "../spec.js";
import { jobCountFor, lockInputs, lockOutputs, sliceInputs } from "./tables.js";
import { lockFiles, runUserJobs, type UserJobPlan } from "./user-jobs.js";

function requireSorted({ source }: TableView, key: SortColumn[]): void {
  const actual = keyColumnsOf(source.schema);
  if (isKeyPrefix(key, actual)) return;
  const path = toText(source.path);
  const state = actual.length === 0 ? "is not sorted" : `is sorted by ${describeKey(actual)}`;
  const message = `Input table ${path} ${state}; it must be sorted by ${describeKey(key)}`;
  throw new YtError(Code.IncompatibleKeyColumns, message, { path });
}

/** Ranges of one table may overlap or come in any order, so each is a sorted stream of its own. */
function streamsByRange(slices: Slice[]): Slice[][] {
  const streams: Slice[][] = [];
  for (const [i, slice] of slices.entries()) {
    if (slice.rangeIndex !== slices[i - 1]?.rangeIndex) streams.push([]);
    streams[streams.length - 1].push(slice);
  }
  return streams;
}

export const reduceController = defineController({
  type: "reduce",
  fields: {
    reducer: userJob,
    input_table_paths: inputPaths,
    output_table_paths: listOf(outputPath),
    reduce_by: sortColumns,
    sort_by: optional(sortColumns),
    job_io: jobIo,
    job_count: positive,
    data_size_per_job: positive,
    join_by: refused(),
    pivot_keys: refused(),
  },

  prepare(spec, context): UserJobPlan {
    const { reduce_by, sort_by = reduce_by } = spec;
    if (reduce_by.length === 0) throw failure('"reduce_by" is empty');
    if (!isKeyPrefix(reduce_by, sort_by)) {
      throw failure(
        `"reduce_by" ${describeKey(reduce_by)} is not a prefix of "sort_by" ${describeKey(sort_by)}`,
      );
    }
    const inputs = lockInputs(context, spec.input_table_paths);
    for (const input of inputs) requireSorted(input, sort_by);
    return {
      inputs,
      files: lockFiles(context, spec.reducer),
      outputs: lockOutputs(context, spec.output_table_paths),
    };
  },

  async run(spec, plan, context) {
    const streams = (await sliceInputs(context, plan.inputs)).flatMap(streamsByRange);
    const partCount = jobCountFor(
      context,
      bytesOfSlices(streams.flat()),
      spec.job_count,
      spec.data_size_per_job,
    );
    const request = {
      tables: plan.inputs.map((input) => input.source),
      streams,
      key: spec.reduce_by,
      partCount,
    };
    return runUserJobs(context, plan, {
      type: "sorted_reduce",
      job: spec.reducer,
      io: spec.job_io,
      vault: spec.secure_vault,
      order: { kind: "merge", key: spec.sort_by ?? spec.reduce_by },
      groupBy: spec.reduce_by,
      parts: await context.workers.call("cutByKeys", request, { signal: context.signal }),
    });
  },
});
