import { toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { jobFilter, listJobs, listOperations, operationFilter } from "../scheduler/listings.js";
import type { Job } from "../scheduler/operation.js";
import { parameterUpdate } from "../scheduler/parameters.js";
import { CONTROLLERS, type Scheduler } from "../scheduler/scheduler.js";
import { secrets } from "../scheduler/spec.js";
import { jobToYson, operationToYson } from "../scheduler/views.js";
import { mapOf } from "../yson/node.js";
import {
  type Fields,
  flag,
  guid,
  hint,
  integer,
  listOf,
  optional,
  string,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";
import { type Command, defineCommand } from "./command.js";

const operationParams = { operation_id: optional(guid), operation_alias: optional(string) };
const jobParams = { ...operationParams, job_id: guid };
const attributes = optional(listOf(string));

function operationId(
  { operation_id, operation_alias }: ValuesOf<typeof operationParams>,
  scheduler: Scheduler,
): Guid {
  if (operation_id !== undefined && operation_alias === undefined) return operation_id;
  if (operation_id === undefined && operation_alias !== undefined)
    return scheduler.idOfAlias(operation_alias);
  throw failure('Exactly one of the parameters "operation_id" and "operation_alias" is required');
}

function jobOf(params: ValuesOf<typeof jobParams>, scheduler: Scheduler): Job {
  return scheduler.job(params.job_id, scheduler.get(operationId(params, scheduler)).id);
}

/** A command that acts on an operation that has not ended. */
function control<F extends Fields>(
  verb: string,
  params: F,
  act: (scheduler: Scheduler, id: Guid, params: ValuesOf<F>) => void,
): Command {
  return defineCommand<Fields>({
    name: `${verb}_operation`,
    permission: ["manage"],
    v3Name: `${verb}_op`,
    kind: "mutation",
    params: { ...operationParams, ...params },
    noResult: true,
    run(values, { scheduler }) {
      act(
        scheduler,
        operationId(values as ValuesOf<typeof operationParams>, scheduler),
        values as ValuesOf<F>,
      );
      return undefined;
    },
  });
}

const jobCommands = [
  defineCommand({
    name: "list_jobs",
    permission: ["read"],
    kind: "read",
    params: { ...operationParams, ...jobFilter },
    run: (params, { scheduler }) =>
      listJobs(scheduler, scheduler.get(operationId(params, scheduler)), params),
  }),

  defineCommand({
    name: "get_job",
    permission: ["read"],
    kind: "read",
    params: { ...jobParams, attributes },
    run: (params, { scheduler }) => jobToYson(scheduler, jobOf(params, scheduler), params.attributes),
  }),

  defineCommand({
    name: "abort_job",
    permission: ["manage"],
    kind: "mutation",
    params: { job_id: guid, interrupt_timeout: hint },
    noResult: true,
    run({ job_id }, { scheduler }) {
      scheduler.abortJob(job_id);
      return undefined;
    },
  }),

  defineCommand({
    name: "get_job_stderr",
    permission: ["read"],
    kind: "download",
    output: "binary",
    params: { ...jobParams, offset: withDefault(integer(0), 0), limit: optional(integer(0)) },
    async run(params, { scheduler, master }, transfer) {
      const { stderr = new Uint8Array() } = jobOf(params, scheduler);
      const part = stderr.subarray(params.offset).subarray(0, params.limit || undefined);
      await master.state.durable();
      const end = Math.min(params.offset, stderr.length) + part.length;
      transfer.setResponseParameters(mapOf({ total_size: BigInt(stderr.length), end_offset: BigInt(end) }));
      if (part.length > 0) await transfer.write(part);
      return undefined;
    },
  }),

  defineCommand({
    name: "get_job_fail_context",
    permission: ["read"],
    kind: "download",
    output: "binary",
    params: jobParams,
    async run(params, { scheduler, master }, transfer) {
      const { id, failContext } = jobOf(params, scheduler);
      if (!failContext)
        throw failure(
          `Job ${id} has no fail context; only a command that failed has one, while there is room for it`,
        );
      await master.state.durable();
      if (failContext.length > 0) await transfer.write(failContext);
      return undefined;
    },
  }),

  defineCommand({
    name: "get_job_input",
    permission: ["read"],
    kind: "download",
    output: "binary",
    params: { job_id: guid, job_spec_source: hint },
    async run({ job_id }, { scheduler, master, workers }, { write, signal }) {
      const { feed } = scheduler.job(job_id);
      if (!feed)
        throw failure(`The input of job ${job_id} is not kept; only that of a running or failed command is`);
      await master.state.durable();
      if (feed.input.streams.length > 0) await workers.call("readJobInput", feed, { output: write, signal });
      return undefined;
    },
  }),
];

export const operationCommands: Command[] = [
  defineCommand({
    name: "start_operation",
    permission: ["read", "write", "use"],
    v3Name: "start_op",
    kind: "mutation",
    params: { operation_type: string, spec: secrets },
    resultKey: "operation_id",
    run: ({ operation_type, spec }, context) => context.scheduler.start(context, operation_type, spec),
  }),

  ...CONTROLLERS.filter(({ type }) => type !== "vanilla").map(({ type }) =>
    defineCommand({
      name: type,
      permission: ["read", "write", "use"],
      versions: [3],
      kind: "mutation",
      params: { spec: secrets },
      run: ({ spec }, context) => context.scheduler.start(context, type, spec),
    }),
  ),

  control("abort", { abort_message: optional(string) }, (scheduler, id, { abort_message }) => {
    const details = abort_message === undefined ? undefined : { abort_message: toText(abort_message) };
    scheduler.abort(id, failure("Operation aborted by user request", details));
  }),
  control("suspend", { abort_running_jobs: flag, reason: hint }, (scheduler, id, params) =>
    scheduler.suspend(id, params.abort_running_jobs),
  ),
  control("resume", {}, (scheduler, id) => scheduler.resume(id)),
  control("complete", {}, (scheduler, id) => scheduler.complete(id)),

  defineCommand({
    name: "update_operation_parameters",
    permission: ["manage", "use"],
    v3Name: "update_op_parameters",
    kind: "mutation",
    output: "null",
    params: { ...operationParams, parameters: parameterUpdate },
    run(params, { scheduler }) {
      scheduler.updateParameters(operationId(params, scheduler), params.parameters);
      return undefined;
    },
  }),

  defineCommand({
    name: "get_operation",
    permission: ["read"],
    kind: "read",
    params: { ...operationParams, attributes, include_runtime: hint, include_scheduler: hint },
    run: (params, { scheduler }) =>
      operationToYson(scheduler, scheduler.get(operationId(params, scheduler)), params.attributes),
  }),

  defineCommand({
    name: "list_operations",
    permission: ["read"],
    kind: "read",
    params: operationFilter,
    run: (params, { scheduler }) => listOperations(scheduler, params),
  }),

  ...jobCommands,
];
