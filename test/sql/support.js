import { ApiError } from "../support/api.js";

export const rich = (path, attributes) => ({ $value: path, $attributes: attributes });

/** `columns` maps names to types in their `type_v3` spelling. */
export function createTable(api, path, columns, attributes = {}) {
  const schema = Object.entries(columns).map(([name, type_v3]) => ({ name, type_v3 }));
  return api.create("table", path, { attributes: { schema, ...attributes }, recursive: true });
}

export async function start(api, query, parameters) {
  return (await api.call("start_query", { engine: "duckdb", query, ...parameters })).query_id;
}

export async function ended(api, query_id) {
  for (;;) {
    const query = await api.call("wait_query", { query_id });
    if (query.finish_time) return query;
  }
}

/** The completed query; throws its error. */
export async function run(api, text, parameters) {
  const query = await ended(api, await start(api, text, parameters));
  if (query.error) throw new ApiError(query.error);
  return query;
}

export async function readResult(api, query_id, parameters) {
  const lines = (await api.raw("read_query_result", { query_id, ...parameters })).toString().split("\n");
  return lines.slice(0, -1).map((line) => JSON.parse(line));
}

export async function select(api, text, parameters) {
  return readResult(api, (await run(api, text, parameters)).id);
}

export const ENDLESS = "SELECT sum(hash(i)) FROM range(1000000000000000) t(i)";
