import { toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import type { Guid } from "../base/guid.js";
import { jobFilter, listJobs, listOperations, operationFilter } from "../scheduler/listings.js";
import type { Job, Operation } from "../scheduler/operation.js";
import { parameterUpdate } from "../scheduler/parameters.js";
import { type OperationPermission, requireAct } from "../scheduler/rights.js";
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
import { type Command, type Context, defineCommand } from "./command.js";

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

function readableOperation(
  params: ValuesOf<typeof operationParams>,
  { scheduler, master, user }: Context,
): Operation {
  return requireAct(master, user, "read", scheduler.get(operationId(params, scheduler)));
}

/** The scheduler says what is wrong with an operation that does not exist. */
function managedId(params: ValuesOf<typeof operationParams>, { scheduler, master, user }: Context): Guid {
  const id = operationId(params, scheduler);
  const operation = scheduler.operations.get(id);
  if (operation) requireAct(master, user, "manage", operation);
  return id;
}

function jobOf(params: ValuesOf<typeof jobParams>, context: Context): Job {
  return context.scheduler.job(params.job_id, readableOperation(params, context).id);
}

function jobById(id: Guid, permission: OperationPermission, { scheduler, master, user }: Context): Job {
  const job = scheduler.job(id);
  requireAct(master, user, permission, scheduler.get(job.operation));
  return job;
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
    run(values, context) {
      act(
        context.scheduler,
        managedId(values as ValuesOf<typeof operationParams>, context),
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
    run: (params, context) => listJobs(context.scheduler, readableOperation(params, context), params),
  }),

  defineCommand({
    name: "get_job",
    permission: ["read"],
    kind: "read",
    params: { ...jobParams, attributes },
    run: (params, context) => jobToYson(context.scheduler, jobOf(params, context), params.attributes),
  }),

  defineCommand({
    name: "abort_job",
    permission: ["manage"],
    kind: "mutation",
    params: { job_id: guid, interrupt_timeout: hint },
    noResult: true,
    run({ job_id }, context) {
      context.scheduler.abortJob(jobById(job_id, "manage", context).id);
      return undefined;
    },
  }),

  defineCommand({
    name: "get_job_stderr",
    permission: ["read"],
    kind: "download",
    output: "binary",
    params: { ...jobParams, offset: withDefault(integer(0), 0), limit: optional(integer(0)) },
    async run(params, context, transfer) {
      const { stderr = new Uint8Array() } = jobOf(params, context);
      const part = stderr.subarray(params.offset).subarray(0, params.limit || undefined);
      await context.master.state.durable();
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
    async run(params, context, transfer) {
      const { id, failContext } = jobOf(params, context);
      if (!failContext)
        throw failure(
          `Job ${id} has no fail context; only a command that failed has one, while there is room for it`,
        );
      await context.master.state.durable();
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
    async run({ job_id }, context, { write, signal }) {
      const { feed } = jobById(job_id, "read", context);
      if (!feed)
        throw failure(`The input of job ${job_id} is not kept; only that of a running or failed command is`);
      await context.master.state.durable();
      if (feed.input.streams.length > 0)
        await context.workers.call("readJobInput", feed, { output: write, signal });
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
    run(params, context) {
      context.scheduler.updateParameters(managedId(params, context), params.parameters, context.user);
      return undefined;
    },
  }),

  defineCommand({
    name: "get_operation",
    permission: ["read"],
    kind: "read",
    params: { ...operationParams, attributes, include_runtime: hint, include_scheduler: hint },
    run: (params, { scheduler, user }) =>
      operationToYson(scheduler, scheduler.get(operationId(params, scheduler)), params.attributes, user),
  }),

  defineCommand({
    name: "list_operations",
    permission: ["read"],
    kind: "read",
    params: operationFilter,
    run: (params, { scheduler, user }) => listOperations(scheduler, params, user),
  }),

  ...jobCommands,
];
