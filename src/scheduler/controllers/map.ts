import { RowSequence } from "../../chunks/slices.js";
import { flag } from "../../yson/shape.js";
import { defineController } from "../controller.js";
import { inputPaths, jobFields, outputPaths, userJob } from "../spec.js";
import {
  gatherOutputs,
  jobCountOf,
  lockInputs,
  lockOutputs,
  samplingOf,
  sliceInputs,
  sourcesOf,
  tableOutputs,
} from "./tables.js";
import { lockFiles, userWork } from "./user-jobs.js";

export const mapController = defineController({
  type: "map",
  fields: {
    mapper: userJob,
    input_table_paths: inputPaths,
    output_table_paths: outputPaths,
    ...jobFields,
    // Every map is ordered: each job takes consecutive rows, and outputs follow in the order of the jobs.
    ordered: flag,
  },

  prepare: (spec, context) => ({
    inputs: lockInputs(context, spec.input_table_paths),
    files: lockFiles(context, spec.mapper),
    uploads: lockOutputs(context, spec.output_table_paths),
    sampling: samplingOf(spec.sampling, spec.job_io),
  }),

  async run(spec, { inputs, files, uploads, sampling }, context) {
    const tables = sourcesOf(inputs);
    const slices = (await sliceInputs(context, inputs)).flat();
    const task = { job: spec.mapper, files, io: spec.job_io, showsTableIndex: tables.length !== 1 };
    const outputs = tableOutputs(uploads, spec.job_io);
    const parts = new RowSequence(slices).split(jobCountOf(context, spec, slices));
    const results = await context.runJobs("map", parts, (part) => ({
      type: spec.ordered ? "ordered_map" : "map",
      ...userWork(task, { tables, streams: [part], order: { kind: "in_turn" }, sampling }),
      outputs,
    }));
    return gatherOutputs(uploads, results);
  },
});
