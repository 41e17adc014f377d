import { isUtf8 } from "node:buffer";
import { type ByteString, quote, toBuffer, toText } from "../base/bytes.js";
import { failure, YtError } from "../base/errors.js";
import { KiB } from "../base/limits.js";
import { formatTime, optionalTime } from "../base/time.js";
import { totalsOf } from "../chunks/chunk-ref.js";
import { RowSequence, rowsOf, wholeChunks } from "../chunks/slices.js";
import { controlAttributes } from "../formats/format.js";
import { ENGINES, QUERY_STATES, type Query, type QueryResult } from "../query/history.js";
import { QueryCode } from "../query/tracker.js";
import { schemaToYson } from "../schema/table-schema.js";
import { errorToYson } from "../yson/error-node.js";
import { mapOf, uint64, type YsonMap } from "../yson/node.js";
import {
  duration,
  flag,
  guid,
  hint,
  instant,
  integer,
  listOf,
  map,
  mapped,
  oneOf,
  optional,
  readFields,
  refused,
  string,
  text,
  unrecognized,
  withDefault,
} from "../yson/shape.js";
import { encodeYson, ysonText } from "../yson/tree.js";
import { type Command, defineCommand } from "./command.js";
import { inputOf } from "./table-reading.js";

/** Texts and annotations stay in the master's memory. */
const TEXT_BYTES_MAX = 256 * KiB;
const ANNOTATIONS_BYTES_MAX = 64 * KiB;
/** As in YTsaurus. */
const ROW_LIMIT_DEFAULT = 10_000;
const HOUR_MS = 3_600_000;
const WAIT_MS_MAX = 30_000;

const engine = mapped(string, (name) => {
  const known = ENGINES.find((each) => each === name);
  if (known) return known;
  throw failure(`tsaurus has no engine ${quote(name)}; it has ${ENGINES.join(" and ")}`);
});

const queryText = mapped(string, (query) => {
  if (query.length > TEXT_BYTES_MAX) throw failure(`the query is over the limit of ${TEXT_BYTES_MAX} bytes`);
  if (query.includes("\0") || !isUtf8(toBuffer(query)))
    throw failure("a query must be UTF-8 without zero bytes");
  return query;
});

const annotations = mapped(map, (value) => {
  if (encodeYson(value).length <= ANNOTATIONS_BYTES_MAX) return value;
  throw failure(`the annotations are over the limit of ${ANNOTATIONS_BYTES_MAX} bytes`);
});

const durationUpTo = (most: number): typeof duration =>
  mapped(duration, (ms) => {
    if (ms <= most) return ms;
    throw failure(`expected at most ${most} ms, got ${ms}`);
  });

const settingFields = {
  row_limit: withDefault(integer(0, 1_000_000_000), ROW_LIMIT_DEFAULT),
  timeout: withDefault(durationUpTo(7 * 24 * HOUR_MS), HOUR_MS),
  // The official clients name the only cluster there is, and say whether to index the text for searches.
  cluster: hint,
  is_indexed: hint,
};

const stage = refused("production");
const accessControl = {
  access_control_object: refused("nobody"),
  access_control_objects: refused(["nobody"]),
};
const oneQuery = { query_id: guid, stage };
const oneResult = { ...oneQuery, result_index: withDefault(integer(0), 0) };
const attributes = optional(listOf(string));

function documentOf(query: Query, wanted: readonly ByteString[] | undefined): YsonMap {
  const { finishTime, created, error } = query;
  const all = mapOf({
    id: query.id,
    engine: query.engine,
    query: query.text,
    user: query.user,
    state: query.state,
    start_time: formatTime(query.startTime),
    finish_time: optionalTime(finishTime),
    settings: query.settings,
    annotations: query.annotations,
    files: [],
    access_control_objects: [],
    result_count: query.result ? 1n : 0n,
    progress: mapOf(
      created ? { created_table: created.path, written_row_count: BigInt(created.rowCount) } : {},
    ),
    error: error && errorToYson(error),
  });
  return wanted ? new Map([...all].filter(([name]) => wanted.includes(name))) : all;
}

function resultOf({ id, state, result }: Query, index: number): QueryResult {
  if (index === 0 && typeof result === "object") return result;
  const why =
    index === 0 && result
      ? "it made room for newer ones; run the query again"
      : `it has ${result ? "one" : "none"}, and its state is ${state}`;
  throw new YtError(QueryCode.ResultNotFound, `Query ${id} has no result ${index}: ${why}`, {
    query_id: id,
    result_index: index,
  });
}

function mentions({ text, annotations }: Query, words: string): boolean {
  return [text, ysonText(annotations)].some((where) =>
    toText(where).toLowerCase().includes(words.toLowerCase()),
  );
}

export const queryCommands: Command[] = [
  defineCommand({
    name: "start_query",
    versions: [4],
    permission: ["read", "write"],
    kind: "mutation",
    params: {
      engine,
      query: queryText,
      settings: withDefault(annotations, new Map()),
      annotations: withDefault(annotations, new Map()),
      draft: flag,
      files: refused(),
      secrets: refused(),
      stage,
      ...accessControl,
    },
    resultKey: "query_id",
    run({ engine, query, settings, annotations, draft }, context) {
      const [unknown] = unrecognized(settingFields, settings).keys();
      if (unknown !== undefined)
        throw failure(`No such setting ${quote(unknown)}; there are "row_limit" and "timeout"`);
      const { row_limit: rowLimit, timeout: timeoutMs } = readFields(settingFields, settings, "setting");
      return context.queries.submit(context, {
        engine,
        text: query,
        settings,
        annotations,
        isDraft: draft,
        rowLimit,
        timeoutMs,
      });
    },
  }),

  defineCommand({
    name: "abort_query",
    versions: [4],
    permission: "any_user",
    kind: "mutation",
    params: { ...oneQuery, message: withDefault(text, "The query was aborted") },
    noResult: true,
    run({ query_id, message }, { queries, user }) {
      queries.abort(user, query_id, message);
      return undefined;
    },
  }),

  defineCommand({
    name: "alter_query",
    versions: [4],
    permission: "any_user",
    kind: "mutation",
    params: { ...oneQuery, annotations: optional(annotations), ...accessControl },
    noResult: true,
    run({ query_id, annotations }, { queries, user }) {
      queries.annotate(user, query_id, annotations ?? queries.get(user, query_id).annotations);
      return undefined;
    },
  }),

  defineCommand({
    name: "get_query",
    versions: [4],
    permission: "any_user",
    kind: "read",
    params: { ...oneQuery, attributes },
    run: ({ query_id, attributes }, { queries, user }) => documentOf(queries.get(user, query_id), attributes),
  }),

  defineCommand({
    name: "wait_query",
    versions: [4],
    permission: "any_user",
    kind: "download",
    params: { query_id: guid, attributes, wait: withDefault(durationUpTo(WAIT_MS_MAX), WAIT_MS_MAX) },
    async run({ query_id, attributes, wait }, { queries, user }, { signal }) {
      await queries.wait(queries.get(user, query_id), wait, signal);
      return documentOf(queries.get(user, query_id), attributes);
    },
  }),

  defineCommand({
    name: "list_queries",
    versions: [4],
    permission: "any_user",
    kind: "read",
    params: {
      user: optional(string),
      engine: optional(engine),
      state: optional(oneOf(...QUERY_STATES, "aborting", "completing", "failing")),
      filter: optional(text),
      from_time: withDefault(instant, 0),
      to_time: withDefault(instant, Number.POSITIVE_INFINITY),
      cursor_time: optional(instant),
      cursor_direction: withDefault(oneOf("past", "future"), "past"),
      sort_order: withDefault(oneOf("cursor", "ascending", "descending"), "cursor"),
      limit: withDefault(integer(0), 100),
      attributes,
      stage,
      tutorial_filter: refused(),
      search_by_token_prefix: hint,
      use_full_text_search: hint,
    },
    run(params, { queries, user }) {
      const { filter, cursor_time: cursor, sort_order: order, limit } = params;
      const isPast = params.cursor_direction === "past";
      const matching = queries
        .list(user)
        .filter(
          (query) =>
            (["user", "engine", "state"] as const).every(
              (key) => (params[key] ?? query[key]) === query[key],
            ) &&
            query.startTime >= params.from_time &&
            query.startTime <= params.to_time &&
            (cursor === undefined || (isPast ? query.startTime < cursor : query.startTime > cursor)) &&
            (filter === undefined || query.id === filter || mentions(query, filter)),
        );
      const page = (isPast ? matching : matching.toReversed()).slice(0, limit);
      if (order === (isPast ? "ascending" : "descending")) page.reverse();
      return mapOf({
        queries: page.map((query) => documentOf(query, params.attributes)),
        incomplete: matching.length > limit,
        timestamp: uint64(BigInt(Math.floor(Date.now() / 1000)) << 30n),
      });
    },
  }),

  defineCommand({
    name: "get_query_result",
    versions: [4],
    permission: "any_user",
    kind: "read",
    params: oneResult,
    run({ query_id, result_index }, { queries, user }) {
      const { schema, chunks, isTruncated } = resultOf(queries.get(user, query_id), result_index);
      const { rowCount, dataWeight } = totalsOf(chunks);
      return mapOf({
        id: query_id,
        result_index: 0n,
        schema: schemaToYson(schema),
        is_truncated: isTruncated,
        data_statistics: mapOf({ row_count: BigInt(rowCount), data_weight: BigInt(dataWeight) }),
      });
    },
  }),

  defineCommand({
    name: "read_query_result",
    versions: [4],
    permission: "any_user",
    kind: "download",
    output: "tabular",
    params: {
      ...oneResult,
      columns: optional(listOf(string)),
      lower_row_index: withDefault(integer(0), 0),
      upper_row_index: withDefault(integer(0), Number.POSITIVE_INFINITY),
      control_attributes: controlAttributes,
    },
    async run(params, { queries, user, master, workers }, transfer) {
      const { query_id, columns, control_attributes: control } = params;
      const { schema, chunks } = resultOf(queries.get(user, query_id), params.result_index);
      const kept = schema.columns.filter(({ name }) => columns?.includes(name) ?? true);
      const source = {
        path: `the result of query ${query_id}`,
        schema: { ...schema, columns: kept },
        columns,
      };
      const slices = new RowSequence(wholeChunks(chunks)).cut(params.lower_row_index, params.upper_row_index);
      const request = {
        input: inputOf({ source, slices, omittedColumns: [] }),
        format: transfer.outputFormat.node,
        control,
      };
      await master.collector.holding(chunks, async () => {
        await master.state.durable();
        transfer.setResponseParameters(mapOf({ approximate_row_count: BigInt(rowsOf(slices)) }));
        await workers.call("readTable", request, { output: transfer.write, signal: transfer.signal });
      });
      return undefined;
    },
  }),
];
