import { bytesOfSlices, RowSequence } from "../../chunks/slices.js";
import { flag, listOf } from "../../yson/shape.js";
import { defineController } from "../controller.js";
import { inputPaths, jobIo, outputPath, positive, userJob } from "../spec.js";
import { jobCountFor, lockInputs, lockOutputs, sliceInputs } from "./tables.js";
import { lockFiles, runUserJobs, type UserJobPlan } from "./user-jobs.js";

export const mapController = defineController({
  type: "map",
  fields: {
    mapper: userJob,
    input_table_paths: inputPaths,
    output_table_paths: listOf(outputPath),
    job_io: jobIo,
    job_count: positive,
    data_size_per_job: positive,
    // Every map is ordered: each job takes consecutive rows, and outputs follow in the order of the jobs.
    ordered: flag,
  },

  prepare: (spec, context): UserJobPlan => ({
    inputs: lockInputs(context, spec.input_table_paths),
    files: lockFiles(context, spec.mapper),
    outputs: lockOutputs(context, spec.output_table_paths),
  }),

  async run(spec, plan, context) {
    const slices = (await sliceInputs(context, plan.inputs)).flat();
    const count = jobCountFor(context, bytesOfSlices(slices), spec.job_count, spec.data_size_per_job);
    return runUserJobs(context, plan, {
      type: "map",
      job: spec.mapper,
      io: spec.job_io,
      vault: spec.secure_vault,
      order: { kind: "in_turn" },
      parts: new RowSequence(slices).split(count).map((part) => [part]),
    });
  },
});
