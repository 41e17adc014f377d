import { isDeepStrictEqual } from "node:util";
import { toText } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { TableUpload } from "../../cypress/table-upload.js";
import type { JobInput } from "../../jobs/job.js";
import { dictionaryOf, integer, refused, struct, withDefault } from "../../yson/shape.js";
import { defineController } from "../controller.js";
import { JOB_COUNT_MAX, laterJobIo, type OutputPath, outputPaths, userJobFields } from "../spec.js";
import { gatherOutputs, lockOutputs, tableOutputs } from "./tables.js";
import { lockFiles, userWork } from "./user-jobs.js";

const NO_INPUT: JobInput = { tables: [], streams: [], order: { kind: "in_turn" } };

export const vanillaTask = struct({
  ...userJobFields,
  job_count: withDefault(integer(1, JOB_COUNT_MAX), 1),
  output_table_paths: outputPaths,
  job_io: laterJobIo,
  restart_completed_jobs: refused(),
  gang_options: refused(),
});

export const vanillaController = defineController({
  type: "vanilla",
  fields: { tasks: dictionaryOf(vanillaTask), restart_completed_jobs: refused() },

  /** Tasks may share a table, so each has indexes into the uploads. */
  prepare({ tasks }, context) {
    if (tasks.size === 0) throw failure('"tasks" is empty');
    const paths: OutputPath[] = [];
    const indexOf = (rich: OutputPath): number => {
      const known = paths.findIndex(({ path }) => path.text === rich.path.text);
      if (known < 0) return paths.push(rich) - 1;
      if (isDeepStrictEqual(paths[known], rich)) return known;
      throw failure(`Output table ${toText(rich.path.text)} has different attributes in different places`);
    };
    const plans = [...tasks.values()].map((task) => ({
      files: lockFiles(context, task),
      tables: task.output_table_paths.map(indexOf),
    }));
    return { plans, uploads: lockOutputs(context, paths) };
  },

  async run({ tasks }, { plans, uploads }, context) {
    const perTask = [...tasks].map(async ([name, job], taskIndex) => {
      const { files, tables } = plans[taskIndex];
      const own: TableUpload[] = tables.map((index) => uploads[index]);
      const environment: [string, string][] = [
        ["YT_TASK_NAME", toText(name)],
        ["YT_TASK_JOB_COUNT", String(job.job_count)],
        ...job.environment,
      ];
      const request = {
        type: "vanilla",
        task: name,
        ...userWork(
          { job: { ...job, environment }, files, io: job.job_io, showsTableIndex: false },
          NO_INPUT,
        ),
        outputs: tableOutputs(own, job.job_io),
      };
      const results = await context.runJobs(
        `task/${taskIndex}`,
        Array.from({ length: job.job_count }),
        () => request,
      );
      return results.map((outputs) =>
        uploads.map((_, index) => ({
          chunks: outputs.flatMap(({ chunks }, i) => (tables[i] === index ? chunks : [])),
        })),
      );
    });
    return gatherOutputs(uploads, (await Promise.all(perTask)).flat());
  },
});
