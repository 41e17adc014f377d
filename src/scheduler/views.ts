// Operations and jobs as clients see them.
import { formatTime } from "../base/time.js";
import { errorToYson } from "../yson/error-node.js";
import { mapOf, type Yson, type YsonMap } from "../yson/node.js";
import { unrecognized } from "../yson/shape.js";
import type { Job, Operation } from "./operation.js";
import { type Scheduler, specFields } from "./scheduler.js";

const NO_ERROR = { code: 0, message: "", attributes: {}, innerErrors: [] };

function optionalTime(epochMs: number | undefined): Yson | undefined {
  return epochMs === undefined ? undefined : formatTime(epochMs);
}

function jobCounts(jobs: Job[], pending: number): YsonMap {
  const count = (state: Job["state"]): bigint => BigInt(jobs.filter((job) => job.state === state).length);
  const [running, completed] = [count("running"), count("completed")];
  const total = running + completed + BigInt(pending);
  return mapOf({
    total,
    pending: BigInt(pending),
    running,
    completed,
    failed: count("failed"),
    aborted: count("aborted"),
    lost: 0n,
  });
}

export function operationToYson(scheduler: Scheduler, operation: Operation): YsonMap {
  const { id, type, state } = operation;
  const spec = new Map([...operation.spec].filter(([key]) => key !== "secure_vault"));
  const progress = mapOf({
    build_time: formatTime(operation.finishTime ?? Date.now()),
    jobs: jobCounts(scheduler.jobsOf(id), scheduler.pendingJobCount(id)),
  });
  return mapOf({
    id,
    type,
    operation_type: type,
    state,
    suspended: false,
    authenticated_user: operation.user,
    start_time: formatTime(operation.startTime),
    finish_time: optionalTime(operation.finishTime),
    spec,
    provided_spec: spec,
    unrecognized_spec: unrecognized(specFields(type), spec),
    progress,
    brief_progress: progress,
    alerts: new Map(),
    result: state === "running" ? undefined : mapOf({ error: errorToYson(operation.error ?? NO_ERROR) }),
  });
}

export function jobToYson(job: Job): YsonMap {
  return mapOf({
    id: job.id,
    operation_id: job.operation,
    type: job.type,
    state: job.state,
    address: "localhost",
    start_time: formatTime(job.startTime),
    finish_time: optionalTime(job.finishTime),
    stderr_size: job.stderr && BigInt(job.stderr.length),
    error: job.error && errorToYson(job.error),
  });
}
