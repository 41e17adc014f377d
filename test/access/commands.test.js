// Every declared command, as nobody and as a user without rights. A new command fails here until it is listed.
import { createHash } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { COMMANDS } from "../../dist/commands/registry.js";
import { jobsOf, untilJobs, vanilla } from "../ops/support.js";
import { until } from "../support/api.js";
import { sha256, useAuthServer } from "../support/auth.js";
import { DynamicTable } from "../support/dynamic.js";
import { failureOf } from "../support/fixture.js";

const server = useAuthServer({ args: ["--unsandboxed-jobs"] });

/** They touch nothing that belongs to anybody, or only pass on the user's own rights. */
const OPEN = [
  "check_permission_by_acl",
  "discover_proxies",
  "execute_batch",
  "generate_timestamp",
  "get_current_user",
  "get_supported_features",
  "get_version",
  "parse_ypath",
];

const ACCESS_DENIED = 901;
/** To others, a query does not even exist. */
const NO_SUCH_QUERY = 3901;
const SECRET = "sesame";
const CLOSED = "//home/closed";
const [TABLE, FILE, SORTED, ORDERED] = ["table", "file", "sorted", "ordered"].map(
  (name) => `${CLOSED}/${name}`,
);
const MD5 = createHash("md5").update(SECRET).digest("hex");
/** Filled with the ids of what admin has made. */
const made = {};
let stranger;

const same = (names, request) => Object.fromEntries(names.split(" ").map((name) => [name, request]));
const onTable = () => ({ path: TABLE });
const spec = {
  input_table_paths: [TABLE],
  output_table_paths: ["//tmp/own"],
  output_table_path: "//tmp/own",
  table_path: TABLE,
  sort_by: ["key"],
  reduce_by: ["key"],
  mapper: { command: "cat" },
  reducer: { command: "cat" },
};

/** The parameters of a request that touches something closed. `body` is its input. */
const REQUESTS = {
  ...same("get remove read_table alter_table write_table", onTable),
  list: () => ({ path: CLOSED }),
  exists: () => ({ path: `${TABLE}/@note` }),
  set: () => ({ path: `${TABLE}/@note`, body: "1" }),
  multiset_attributes: () => ({ path: `${TABLE}/@`, body: '{"note":1}' }),
  create: () => ({ type: "table", path: `${CLOSED}/new` }),
  link: () => ({ target_path: "//tmp", link_path: `${CLOSED}/new` }),
  ...same("copy move", () => ({ source_path: TABLE, destination_path: "//tmp/new" })),
  concatenate: () => ({ source_paths: [TABLE], destination_path: "//tmp/own" }),
  ...same("start_transaction ping_transaction commit_transaction abort_transaction", () => ({
    transaction_id: made.tx,
  })),
  lock: () => ({ path: TABLE, mode: "snapshot", transaction_id: made.ownTx }),
  unlock: () => ({ path: TABLE, transaction_id: made.tx }),
  read_blob_table: () => ({ path: TABLE, part_size: 1 }),
  ...same("partition_tables get_table_columnar_statistics", () => ({
    paths: [TABLE],
    data_weight_per_partition: 1,
  })),
  ...same("read_file write_file", () => ({ path: FILE })),
  get_file_from_cache: () => ({ md5: MD5, cache_path: CLOSED }),
  put_file_to_cache: () => ({ path: FILE, md5: MD5, cache_path: "//tmp" }),

  start_operation: () => ({ operation_type: "merge", spec }),
  ...same("map reduce map_reduce sort merge erase", () => ({ spec })),
  join_reduce: () => ({ spec: { ...spec, join_by: ["key"] } }),
  ...same("abort_operation suspend_operation resume_operation complete_operation list_jobs", () => ({
    operation_id: made.operation,
  })),
  update_operation_parameters: () => ({ operation_id: made.operation, parameters: { weight: 2 } }),
  ...same("get_job abort_job get_job_stderr get_job_fail_context get_job_input", () => ({
    operation_id: made.operation,
    job_id: made.job,
  })),

  ...same("add_member remove_member", () => ({ group: "admins", member: "stranger" })),
  check_permission: () => ({ user: "admin", permission: "read", path: TABLE }),
  ...same("set_user_password issue_token revoke_token list_user_tokens", () => ({
    user: "admin",
    new_password_sha256: sha256("new"),
    token_sha256: sha256(server.token),
  })),

  ...same("insert_rows delete_rows lock_rows lookup_rows", () => ({ path: SORTED, body: '{"key":1}' })),
  lock_rows: () => ({ path: SORTED, body: '{"key":1}', transaction_id: made.ownTabletTx }),
  ...same(
    "mount_table unmount_table freeze_table unfreeze_table remount_table get_tablet_errors get_table_pivot_keys",
    () => ({ path: SORTED }),
  ),
  reshard_table: () => ({ path: SORTED, pivot_keys: [[], [1]] }),
  trim_rows: () => ({ path: ORDERED, tablet_index: 0, trimmed_row_count: 1 }),
  get_tablet_infos: () => ({ path: ORDERED, tablet_indexes: [0] }),
  ...same("select_rows explain_query", () => ({ query: `1 as one from [${SORTED}]` })),
  tablet_node_heartbeat: () => ({
    version: "0",
    host: "127.0.0.1",
    port: 1,
    process_id: "1-2-3-4",
    cores: 1,
    memory: 1,
    revision: 0,
  }),
  ...same("get_bundle_config set_bundle_config", () => ({
    bundle_name: "closed",
    bundle_config: {},
    body: "{}",
  })),

  import_table: () => ({ path: `${CLOSED}/new`, format: "csv", body: "a\n1\n" }),
  export_table: () => ({ path: TABLE, format: "csv" }),
  start_query: () => ({ engine: "duckdb", query: `FROM "${TABLE}"` }),
  ...same("abort_query alter_query get_query wait_query get_query_result read_query_result", () => ({
    query_id: made.query,
  })),
};

/** These answer, and leave out what is closed. */
const FILTERED = {
  get_operation: () => ({ operation_id: made.operation }),
  list_operations: () => ({ attributes: ["id", "spec", "brief_spec"] }),
  list_queries: () => ({}),
};

beforeAll(async () => {
  const { api } = server;
  stranger = await server.addUser("stranger");
  await api.create("map_node", CLOSED, { attributes: { inherit_acl: false } });
  await api.writeTable(TABLE, [{ key: 1, value: SECRET }]);
  await api.create("file", FILE);
  await api.raw("write_file", { path: FILE, compute_md5: true }, SECRET);
  await api.call("put_file_to_cache", { path: FILE, md5: MD5, cache_path: CLOSED });
  await DynamicTable.mounted(server, {}, SORTED);
  await DynamicTable.mounted(server, { schema: [{ name: "value", type: "string" }] }, ORDERED);
  await api.call("create", {
    type: "tablet_cell_bundle",
    attributes: { name: "closed", inherit_acl: false },
  });
  await stranger.create("table", "//tmp/own");
  const timeout = 600_000;
  made.tx = (await api.begin({ timeout })).id;
  made.ownTx = (await stranger.begin({ timeout })).id;
  made.ownTabletTx = (await stranger.begin({ timeout, type: "tablet" })).id;
  made.query = (await api.call("start_query", { engine: "duckdb", query: `SELECT '${SECRET}'` })).query_id;
  made.operation = await vanilla(api, `echo ${SECRET} >&2; sleep 600`, {}, { title: SECRET });
  await untilJobs(api, made.operation, "running");
  made.job = (await jobsOf(api, made.operation))[0].id;
});

async function send(api, { name, v3Name = name, input }, version, { body = "", ...parameters }) {
  const [, options] = api.requestFor(name, parameters, input ? body : undefined);
  return api.http(`/api/v${version}/${version === 3 ? v3Name : name}`, options);
}

/** An operation or a query is accepted at once, and its refusal is its result. */
async function errorOf({ name }, reply) {
  if (reply.status !== 200) return reply.text;
  if (name === "start_query") {
    const query = JSON.parse(reply.text);
    return JSON.stringify(await until(async () => (await stranger.call("get_query", query)).error));
  }
  const [id] = /[\da-f]+(-[\da-f]+){3}/.exec(reply.text) ?? [];
  return id && JSON.stringify((await failureOf(stranger.wait(id))).codes.map((code) => ({ code })));
}

const CALLS = COMMANDS.flatMap((command) =>
  (command.versions ?? [3, 4]).map((version) => [command.name, version, command]),
);

test("every command is listed here, once", () => {
  const listed = [...OPEN, ...Object.keys(REQUESTS), ...Object.keys(FILTERED)];
  expect(listed.sort()).toEqual(COMMANDS.map(({ name }) => name).sort());
  for (const { name, permission } of COMMANDS) if (OPEN.includes(name)) expect(permission).toBe("any_user");
});

test.each(CALLS)("%s in v%i", async (name, version, command) => {
  const parameters = (REQUESTS[name] ?? FILTERED[name])?.() ?? {};
  expect((await send(server.nobody, command, version, parameters)).status).toBe(401);
  if (OPEN.includes(name)) return;
  const state = () => server.api.get(CLOSED, { attributes: ["revision", "tablet_state", "lock_count"] });
  const before = await state();
  const reply = await send(stranger, command, version, parameters);
  expect(reply.text).not.toContain(SECRET);
  if (name in FILTERED) {
    expect(reply.status).toBe(200);
    expect((await send(server.api, command, version, parameters)).text).toContain(SECRET);
  } else
    expect(await errorOf(command, reply)).toContain(
      `"code":${"query_id" in parameters ? NO_SUCH_QUERY : ACCESS_DENIED}`,
    );
  expect(await state()).toEqual(before);
});
