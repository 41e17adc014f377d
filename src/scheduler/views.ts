// Operations and jobs as clients see them. Each attribute is computed only if it is asked for.
import type { ByteString } from "../base/bytes.js";
import { getOrAdd } from "../base/collections.js";
import { formatTime, optionalTime } from "../base/time.js";
import { NAME_SEPARATOR } from "../jobs/job.js";
import { errorToYson } from "../yson/error-node.js";
import { bare, mapOf, type Yson, type YsonMap } from "../yson/node.js";
import { unrecognizedSpec } from "./controllers/index.js";
import { hasEnded, type Job, type Operation } from "./operation.js";
import { parametersToYson } from "./parameters.js";
import type { Scheduler } from "./scheduler.js";
import type { Aggregate, Summary } from "./summary.js";

const NO_ERROR = { code: 0, message: "", attributes: {}, innerErrors: [] };
const BRIEF_SPEC_KEYS = [
  "title",
  "alias",
  "pool",
  "mode",
  "input_table_paths",
  "output_table_paths",
  "output_table_path",
  "table_path",
];

export function addressOf({ address = "localhost" }: Job): string {
  return address;
}

function optionalSize(bytes: Uint8Array | undefined): Yson | undefined {
  return bytes && BigInt(bytes.length);
}

/** The item at a path in nested maps, which is made if it is missing. */
function itemAt<T extends Yson>(root: YsonMap, path: ByteString[], create: () => T): T {
  let parent = root;
  for (const part of path.slice(0, -1)) {
    const child = getOrAdd(parent, part, () => new Map());
    // One job may use a name for a number, and another for a group. The first keeps it.
    parent = child instanceof Map ? child : new Map();
  }
  return getOrAdd(parent, path[path.length - 1], create) as T;
}

function aggregateToYson({ count, sum, min, max }: Aggregate): YsonMap {
  const [total, least, most] = [sum, min, max].map((value) => BigInt.asIntN(64, value));
  return mapOf({ sum: total, count: BigInt(count), min: least, max: most });
}

function statisticsToYson({ groups }: Summary, tree: ByteString): Record<string, Yson> {
  const [nested, tagged]: YsonMap[] = [new Map(), new Map()];
  for (const { state, task, aggregates } of groups) {
    for (const [name, aggregate] of aggregates) {
      const path = name.split(NAME_SEPARATOR);
      const summary = aggregateToYson(aggregate);
      itemAt(nested, [...path, path[0] === "custom" ? "$" : "$$", state, task], () => summary);
      const entries = itemAt<Yson>(tagged, path, () => []);
      const tags = mapOf({ job_state: state, job_type: task, pool_tree: tree });
      if (Array.isArray(entries)) entries.push(mapOf({ tags, summary }));
    }
  }
  return { job_statistics: nested, job_statistics_v2: tagged };
}

function briefProgress(operation: Operation, scheduler: Scheduler): Record<string, Yson> {
  const { id } = operation;
  const { counts } = scheduler.store.summaryOf(id);
  const [pending, running] = [scheduler.pendingJobCount(id), scheduler.runningJobsOf(id).length];
  const all = { total: pending + running + counts.completed, pending, running, ...counts };
  const jobs = new Map(Object.entries(all).map(([name, count]) => [name, BigInt(count)]));
  return { build_time: formatTime(operation.finishTime ?? Date.now()), jobs };
}

function briefSpec({ spec }: Operation): YsonMap {
  const plain = (node: Yson): Yson => (Array.isArray(node) ? node.map(bare) : bare(node));
  return new Map(
    [...spec].filter(([key]) => BRIEF_SPEC_KEYS.includes(key)).map(([key, node]) => [key, plain(node)]),
  );
}

type Views<T> = Record<string, (subject: T, scheduler: Scheduler) => Yson | undefined>;

const OPERATION_VIEWS: Views<Operation> = {
  id: ({ id }) => id,
  type: ({ type }) => type,
  operation_type: ({ type }) => type,
  state: ({ state, completing }) => (state === "running" && completing ? "completing" : state),
  suspended: ({ suspended }) => suspended,
  authenticated_user: ({ user }) => user,
  start_time: ({ startTime }) => formatTime(startTime),
  finish_time: ({ finishTime }) => optionalTime(finishTime),
  brief_spec: briefSpec,
  spec: ({ spec }) => spec,
  provided_spec: ({ spec }) => spec,
  full_spec: ({ spec }) => spec,
  unrecognized_spec: unrecognizedSpec,
  runtime_parameters: ({ parameters }) => parametersToYson(parameters),
  brief_progress: (operation, scheduler) => mapOf(briefProgress(operation, scheduler)),
  progress: (operation, scheduler) =>
    mapOf({
      ...briefProgress(operation, scheduler),
      ...statisticsToYson(scheduler.store.summaryOf(operation.id), operation.parameters.tree),
    }),
  events: ({ startTime, runTime, finishTime, state }) =>
    Object.entries({
      pending: startTime,
      running: runTime,
      ...(finishTime && { [state]: finishTime }),
    }).flatMap(([name, time]) =>
      time === undefined ? [] : [mapOf({ time: formatTime(time), state: name })],
    ),
  alerts: ({ alerts }) => new Map([...(alerts ?? [])].map(([name, error]) => [name, errorToYson(error)])),
  result: (operation) =>
    hasEnded(operation) ? mapOf({ error: errorToYson(operation.error ?? NO_ERROR) }) : undefined,
};

/** What listings show unless asked otherwise. */
export const BRIEF_ATTRIBUTES = [
  "id",
  "type",
  "operation_type",
  "state",
  "suspended",
  "authenticated_user",
  "start_time",
  "finish_time",
  "brief_spec",
  "brief_progress",
  "runtime_parameters",
];

/** Those of an operation in //sys/operations, where all are computed for every node that is looked at. */
export const NODE_ATTRIBUTES = [...BRIEF_ATTRIBUTES, "spec", "unrecognized_spec", "result"];

const JOB_VIEWS: Views<Job> = {
  id: ({ id }) => id,
  job_id: ({ id }) => id,
  operation_id: ({ operation }) => operation,
  type: ({ type }) => type,
  task_name: ({ task }) => task,
  job_cookie: ({ cookie }) => BigInt(cookie),
  state: ({ state }) => state,
  address: addressOf,
  start_time: ({ startTime }) => formatTime(startTime),
  finish_time: ({ finishTime }) => optionalTime(finishTime),
  stderr_size: ({ stderr }) => optionalSize(stderr),
  fail_context_size: ({ failContext }) => optionalSize(failContext),
  has_spec: ({ feed }) => feed !== undefined,
  // Clients print the error of every job that has one as a failure.
  error: ({ state, error }) => (state === "failed" && error ? errorToYson(error) : undefined),
  abort_reason: ({ state, error }) => (state === "aborted" ? error?.message : undefined),
  statistics({ statistics }) {
    const nested: YsonMap = new Map();
    for (const [name, value] of statistics ?? []) {
      itemAt(nested, name.split(NAME_SEPARATOR), () =>
        aggregateToYson({ count: 1, sum: value, min: value, max: value }),
      );
    }
    return nested;
  },
};

export const BRIEF_JOB_ATTRIBUTES = Object.keys(JOB_VIEWS).filter((name) => name !== "statistics");

function render<T>(views: Views<T>, scheduler: Scheduler, subject: T, names = Object.keys(views)): YsonMap {
  const known = names.filter((name) => Object.hasOwn(views, name));
  return mapOf(Object.fromEntries(known.map((name) => [name, views[name](subject, scheduler)])));
}

/** What any user sees of an operation: whose it is and how far it has got. A spec or an error may hold secrets and rows. */
const OUTWARD_VIEWS: Views<Operation> = {
  ...Object.fromEntries([...BRIEF_ATTRIBUTES, "events"].map((name) => [name, OPERATION_VIEWS[name]])),
  brief_spec: () => new Map(),
  runtime_parameters: ({ parameters }) => parametersToYson({ ...parameters, annotations: undefined }),
};

export function operationToYson(
  scheduler: Scheduler,
  operation: Operation,
  names?: string[],
  user?: ByteString,
): YsonMap {
  const isOpen = user === undefined || scheduler.mayRead(user, operation);
  return render(isOpen ? OPERATION_VIEWS : OUTWARD_VIEWS, scheduler, operation, names);
}

export function jobToYson(scheduler: Scheduler, job: Job, names?: string[]): YsonMap {
  return render(JOB_VIEWS, scheduler, job, names);
}
