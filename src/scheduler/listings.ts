// list_operations and list_jobs.
import { type ByteString, toText } from "../base/bytes.js";
import { mapOf, type YsonMap } from "../yson/node.js";
import {
  boolean,
  instant,
  integer,
  listOf,
  oneOf,
  optional,
  refused,
  string,
  type ValuesOf,
  withDefault,
} from "../yson/shape.js";
import type { Job, Operation } from "./operation.js";
import type { Scheduler } from "./scheduler.js";
import { hints } from "./spec.js";
import { addressOf, BRIEF_ATTRIBUTES, BRIEF_JOB_ATTRIBUTES, jobToYson, operationToYson } from "./views.js";

const timeRange = { from_time: optional(instant), to_time: optional(instant) };

function startedWithin({
  from_time,
  to_time,
}: ValuesOf<typeof timeRange>): (subject: { startTime: number }) => boolean {
  return ({ startTime }) =>
    startTime >= (from_time ?? 0) && startTime < (to_time ?? Number.POSITIVE_INFINITY);
}

function matches<T>(wanted: T | undefined, actual: T): boolean {
  return wanted === undefined || wanted === actual;
}

function countsBy<T>(items: T[], keyOf: (item: T) => ByteString): YsonMap {
  const counts = new Map<ByteString, bigint>();
  for (const key of items.map(keyOf)) counts.set(key, (counts.get(key) ?? 0n) + 1n);
  return counts;
}

export const operationFilter = {
  ...timeRange,
  cursor_time: optional(instant),
  cursor_direction: withDefault(oneOf("past", "future", "none"), "past"),
  filter: optional(string),
  pool_tree: optional(string),
  pool: optional(string),
  user: optional(string),
  state: optional(string),
  type: optional(string),
  with_failed_jobs: optional(boolean),
  include_counters: withDefault(boolean, true),
  limit: withDefault(integer(0, 1000), 100),
  attributes: optional(listOf(string)),
  access: refused(),
  ...hints("include_archive", "archive_fetching_timeout", "enable_ui_mode"),
};

function stringsIn(node: unknown): ByteString[] {
  if (typeof node === "string") return [node];
  return node instanceof Map || Array.isArray(node) ? [...node.values()].flatMap(stringsIn) : [];
}

function hasText(scheduler: Scheduler, operation: Operation, text: ByteString, user: ByteString): boolean {
  const { pool } = operation.parameters;
  const annotations = scheduler.mayRead(user, operation) ? operation.parameters.annotations : undefined;
  const shown = operationToYson(
    scheduler,
    operation,
    ["id", "type", "state", "authenticated_user", "brief_spec"],
    user,
  );
  const wanted = toText(text).toLowerCase();
  return stringsIn([shown, pool, annotations]).some((factor) =>
    toText(factor).toLowerCase().includes(wanted),
  );
}

/** Newest first. As in YTsaurus, each counter is taken before its own filter and after the earlier ones. */
export function listOperations(
  scheduler: Scheduler,
  options: ValuesOf<typeof operationFilter>,
  user: ByteString,
): YsonMap {
  const { filter, cursor_time, limit } = options;
  let found = [...scheduler.operations.values()]
    .filter(startedWithin(options))
    .filter((operation) => filter === undefined || hasText(scheduler, operation, filter, user));
  const facets: Record<
    "pool_tree" | "pool" | "user" | "state" | "type",
    (operation: Operation) => ByteString
  > = {
    pool_tree: ({ parameters }) => parameters.tree,
    pool: ({ parameters }) => parameters.pool,
    user: ({ user }) => user,
    state: ({ state }) => state,
    type: ({ type }) => type,
  };
  const counters: YsonMap = new Map();
  for (const name of Object.keys(facets) as (keyof typeof facets)[]) {
    counters.set(`${name}_counts`, countsBy(found, facets[name]));
    found = found.filter((operation) => matches(options[name], facets[name](operation)));
  }
  const hasFailedJobs = ({ id }: Operation): boolean => scheduler.store.summaryOf(id).counts.failed > 0;
  counters.set("failed_jobs_count", BigInt(found.filter(hasFailedJobs).length));

  const direction = options.cursor_direction === "future" ? 1 : -1;
  found = found
    .filter((operation) => matches(options.with_failed_jobs, hasFailedJobs(operation)))
    .filter(({ startTime }) => cursor_time === undefined || (startTime - cursor_time) * direction > 0)
    .sort((a, b) => (a.startTime - b.startTime) * direction);
  const operations = found
    .slice(0, limit)
    .sort((a, b) => b.startTime - a.startTime)
    .map((operation) => operationToYson(scheduler, operation, options.attributes ?? BRIEF_ATTRIBUTES, user));
  return new Map([
    ...mapOf({ operations, incomplete: found.length > limit }),
    ...(options.include_counters ? counters : []),
  ]);
}

const JOB_SORT_KEYS = {
  none: (job) => job.startTime,
  id: (job) => job.id,
  type: (job) => job.type,
  state: (job) => job.state,
  task_name: (job) => job.task,
  address: addressOf,
  start_time: (job) => job.startTime,
  finish_time: (job) => job.finishTime ?? Number.POSITIVE_INFINITY,
  duration: (job) => (job.finishTime ?? Date.now()) - job.startTime,
  progress: (job) => (job.state === "completed" ? 1 : 0),
} satisfies Record<string, (job: Job) => number | string>;

export const jobFilter = {
  ...timeRange,
  type: optional(string),
  job_type: optional(string),
  state: optional(string),
  job_state: optional(string),
  task_name: optional(string),
  address: optional(string),
  with_stderr: optional(boolean),
  with_spec: optional(boolean),
  with_fail_context: optional(boolean),
  with_competitors: optional(boolean),
  with_monitoring_descriptor: optional(boolean),
  with_interruption_info: optional(boolean),
  sort_field: withDefault(oneOf(...(Object.keys(JOB_SORT_KEYS) as (keyof typeof JOB_SORT_KEYS)[])), "none"),
  sort_order: withDefault(oneOf("ascending", "descending"), "ascending"),
  limit: withDefault(integer(0), 1000),
  offset: withDefault(integer(0), 0),
  attributes: optional(listOf(string)),
  job_competition_id: refused(),
  monitoring_descriptor: refused(),
  operation_incarnation: refused(),
  continuation_token: refused(),
  ...hints(
    "data_source",
    "include_cypress",
    "include_controller_agent",
    "include_runtime",
    "include_archive",
  ),
};

export function listJobs(
  scheduler: Scheduler,
  operation: Operation,
  options: ValuesOf<typeof jobFilter>,
): YsonMap {
  const { offset, limit, attributes } = options;
  // No job here has a competitor, a monitoring descriptor or an interruption.
  const wantsAbsent =
    options.with_competitors || options.with_monitoring_descriptor || options.with_interruption_info;
  const all = (wantsAbsent ? [] : scheduler.jobsOf(operation.id))
    .filter(startedWithin(options))
    .filter(
      (job) =>
        addressOf(job).startsWith(options.address ?? "") &&
        matches(options.task_name, job.task) &&
        matches(options.with_stderr, job.stderr !== undefined) &&
        matches(options.with_spec, job.feed !== undefined) &&
        matches(options.with_fail_context, job.failContext !== undefined),
    );
  const ofType = all.filter((job) => matches(options.type ?? options.job_type, job.type));
  const direction = options.sort_order === "ascending" ? 1 : -1;
  const jobs = ofType
    .filter((job) => matches(options.state ?? options.job_state, job.state))
    .map((job) => ({ job, key: JOB_SORT_KEYS[options.sort_field](job) }))
    .sort((a, b) => ((a.key === b.key ? a.job.id < b.job.id : a.key < b.key) ? -direction : direction))
    .slice(offset, offset + limit)
    .map(({ job }) => jobToYson(scheduler, job, attributes ? ["id", ...attributes] : BRIEF_JOB_ATTRIBUTES));
  return mapOf({
    jobs,
    type_counts: countsBy(all, (job) => job.type),
    state_counts: countsBy(ofType, (job) => job.state),
    errors: [],
  });
}
