import { toText } from "../base/bytes.js";
import { Code, failure, YtError } from "../base/errors.js";
import { CONTROLLERS } from "../scheduler/scheduler.js";
import { jobToYson, operationToYson } from "../scheduler/views.js";
import { mapOf } from "../yson/node.js";
import { boolean, guid, listOf, map, optional, string } from "../yson/shape.js";
import { defineCommand } from "./command.js";

export const operationCommands = [
  defineCommand({
    name: "start_operation",
    v3Name: "start_op",
    kind: "mutation",
    params: { operation_type: string, spec: map },
    resultKey: "operation_id",
    run: ({ operation_type, spec }, context) => context.scheduler.start(context, operation_type, spec),
  }),

  ...CONTROLLERS.map(({ type }) =>
    defineCommand({
      name: type,
      versions: [3],
      kind: "mutation",
      params: { spec: map },
      run: ({ spec }, context) => context.scheduler.start(context, type, spec),
    }),
  ),

  defineCommand({
    name: "abort_operation",
    v3Name: "abort_op",
    kind: "mutation",
    params: { operation_id: guid, abort_message: optional(string) },
    noResult: true,
    run({ operation_id, abort_message }, { scheduler }) {
      const attributes = abort_message === undefined ? undefined : { abort_message: toText(abort_message) };
      scheduler.abort(operation_id, failure("Operation aborted by user request", attributes));
      return undefined;
    },
  }),

  defineCommand({
    name: "get_operation",
    kind: "read",
    params: { operation_id: guid, attributes: optional(listOf(string)) },
    run({ operation_id, attributes }, { scheduler }) {
      const all = operationToYson(scheduler, scheduler.get(operation_id));
      return attributes ? new Map([...all].filter(([name]) => attributes.includes(name))) : all;
    },
  }),

  defineCommand({
    name: "list_jobs",
    kind: "read",
    params: { operation_id: guid, job_state: optional(string), with_stderr: optional(boolean) },
    run({ operation_id, job_state, with_stderr }, { scheduler }) {
      const jobs = scheduler
        .jobsOf(scheduler.get(operation_id).id)
        .filter((job) => (job_state ?? job.state) === job.state)
        .filter((job) => with_stderr === undefined || with_stderr === (job.stderr !== undefined));
      return mapOf({ jobs: jobs.map(jobToYson) });
    },
  }),

  defineCommand({
    name: "get_job_stderr",
    kind: "download",
    output: "binary",
    params: { operation_id: guid, job_id: guid },
    async run({ operation_id, job_id }, { scheduler, master }, transfer) {
      const job = scheduler.jobsOf(scheduler.get(operation_id).id).find(({ id }) => id === job_id);
      if (!job) throw new YtError(Code.NoSuchSchedulerJob, `Operation ${operation_id} has no job ${job_id}`);
      await master.state.durable();
      if (job.stderr) await transfer.write(job.stderr);
      return undefined;
    },
  }),
];
