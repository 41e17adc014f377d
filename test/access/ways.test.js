// The indirect ways to data. The direct ones are walked by commands.test.js.
import { createHash, randomUUID } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { fresh, jobsOf, rich, shell, vanilla } from "../ops/support.js";
import { useAuthServer } from "../support/auth.js";
import { failureOf } from "../support/fixture.js";
import { allow, deny, directoryWith, expectDenied } from "./support.js";

const server = useAuthServer({ args: ["--unsandboxed-jobs"] });
const ROWS = [{ id: 1, name: "Ada", salary: 10 }];
const SCHEMA = [
  { name: "salary", type: "int64", sort_order: "ascending" },
  { name: "id", type: "int64" },
  { name: "name", type: "string" },
];
let admin, ann, bob;

beforeAll(async () => {
  admin = server.api;
  [ann, bob] = [await server.addUser("ann"), await server.addUser("bob")];
});

const copy = (api, source_path, command = "copy") =>
  api.call(command, { source_path, destination_path: fresh() });

async function concatenate(api, path, type = "table") {
  const destination_path = fresh();
  await api.create(type, destination_path);
  return api.call("concatenate", { source_paths: [path], destination_path });
}

async function merged(api, input) {
  const out = fresh();
  await api.run("merge", { input_table_paths: [input], output_table_path: out, mode: "ordered" });
  return api.readTable(out);
}

const withJobFile = async (api, path) => api.wait(await vanilla(api, "true", { file_paths: [path] }));

describe("a closed table or file", () => {
  let open, table, file;
  beforeAll(async () => {
    open = await directoryWith(admin, [allow("users", "read", "write", "remove")]);
    await admin.create("map_node", `${open}/closed`, { attributes: { inherit_acl: false, note: "secret" } });
    [table, file] = [`${open}/closed/table`, `${open}/closed/file`];
    await admin.writeTable(table, ROWS);
    await admin.writeFile(file, "secret");
    await admin.create("document", `${open}/closed/document`, { attributes: { value: { secret: 1 } } });
  });

  test("is not reached by a link, an id or a batch", async () => {
    const link_path = fresh();
    await bob.call("link", { target_path: `${open}/closed`, link_path });
    await expectDenied(bob.readTable(`${link_path}/table`));
    await expectDenied(copy(bob, link_path));
    await expectDenied(bob.readTable(`#${await admin.get(`${table}/@id`)}`));
    await expectDenied(bob.exists(`${open}/closed/document/secret`));
    const { results } = await bob.call("execute_batch", {
      requests: [{ command: "get", parameters: { path: `${table}/@` } }],
    });
    expect(results[0].error.code).toBe(901);
  });

  test("does not tell its keys through a link's `broken`, or through a lock", async () => {
    const brokenness = [];
    for (const key of ["secret", "other"]) {
      const link_path = fresh();
      await admin.call("link", { target_path: `${open}/closed/document/${key}`, link_path, force: true });
      for (const api of [admin, bob]) brokenness.push(await api.get(`${link_path}&/@broken`));
    }
    expect(brokenness).toEqual([false, false, true, false]);
    const tx = await admin.begin();
    await tx.set(`${open}/closed/secret`, 1);
    const locks = async (api) => JSON.stringify(await api.list("//sys/locks", { attributes: ["child_key"] }));
    expect(await locks(admin)).toContain("secret");
    expect(await locks(bob)).not.toContain("secret");
    await tx.call("abort_transaction");
  });

  test("shows only its type from the directory above", async () => {
    const options = { attributes: ["type", "note"] };
    const outward = { $attributes: { type: "map_node" } };
    expect((await bob.get(open, options)).$value).toEqual({ closed: { ...outward, $value: null } });
    expect(await bob.list(open, options)).toEqual([{ ...outward, $value: "closed" }]);
  });

  test("is not copied, moved, removed or replaced with the directory above", async () => {
    await expectDenied(copy(bob, open));
    await expectDenied(copy(bob, `${open}/closed`, "move"));
    await expectDenied(bob.remove(`${open}/*`));
    await expectDenied(bob.set(open, {}, { force: true }));
    await expectDenied(bob.create("map_node", `${open}/closed`, { force: true }));
    await expectDenied(bob.set(`${open}/@expiration_timeout`, 1));
  });

  test("is no source of a concatenation, an operation or a job's file", async () => {
    await expectDenied(concatenate(bob, table));
    await expectDenied(concatenate(bob, file, "file"));
    await expectDenied(merged(bob, table));
    await expectDenied(withJobFile(bob, file));
    await expectDenied(withJobFile(bob, rich(table, { format: "json" })));
  });

  test("is no output or stderr table", async () => {
    await expectDenied(
      bob.run("merge", { input_table_paths: ["//sys/empty_yamr_table"], output_table_path: table }),
    );
    await expectDenied(bob.wait(await vanilla(bob, "true", {}, { stderr_table_path: table })));
    expect(await admin.readTable(table)).toEqual(ROWS);
  });

  test("does not come out of the file cache", async () => {
    const [path, cache_path, md5] = [
      `${open}/closed/hashed`,
      `${open}/closed`,
      createHash("md5").update("x").digest("hex"),
    ];
    await admin.create("file", path);
    await admin.raw("write_file", { path, compute_md5: true }, "x");
    await admin.call("put_file_to_cache", { path, md5, cache_path });
    await expectDenied(bob.call("get_file_from_cache", { md5, cache_path }));
    await expectDenied(bob.call("put_file_to_cache", { path, md5, cache_path: "//tmp" }));
  });
});

describe("a guarded column", () => {
  async function guardedTable(...more) {
    const top = await directoryWith(admin, [
      allow("users", "read"),
      { ...allow("ann", "read"), columns: ["salary"] },
      ...more,
    ]);
    await admin.create("table", `${top}/t`, { attributes: { schema: SCHEMA } });
    await admin.writeTable(`${top}/t`, ROWS);
    return [`${top}/t`, top];
  }

  test("is read only by those whom an entry names", async () => {
    const [path] = await guardedTable();
    expect(await ann.readTable(path)).toEqual(ROWS);
    await expectDenied(bob.readTable(path), `column "salary" of ${path}`);
    expect(await bob.readTable(`${path}{name}`)).toEqual([{ name: "Ada" }]);
    expect(await bob.readTable(path, { omit_inaccessible_columns: true })).toEqual([{ id: 1, name: "Ada" }]);
    expect(await merged(bob, `${path}{id}`)).toEqual([{ id: 1 }]);
    const { columns } = await bob.call("check_permission", {
      user: "bob",
      permission: "read",
      path,
      columns: ["id", "salary"],
    });
    expect(columns.map(({ action }) => action)).toEqual(["allow", "deny"]);
  });

  test("is not had by a copy, another name, a key range or an operation", async () => {
    const [path] = await guardedTable();
    await expectDenied(copy(bob, path));
    await expectDenied(concatenate(bob, path));
    await expectDenied(merged(bob, path));
    await expectDenied(withJobFile(bob, rich(path, { format: "json" })));
    await expectDenied(bob.readTable(rich(path, { rename_columns: { salary: "id2" }, columns: ["id2"] })));
    await expectDenied(bob.readTable(`${path}{name}[10]`));
    await copy(ann, path);
  });

  test("does not show in the pivot keys of a dynamic table", async () => {
    const path = `${(await guardedTable())[1]}/dynamic`;
    const pivot_keys = [[], [10]];
    await admin.create("table", path, { attributes: { dynamic: true, schema: SCHEMA, pivot_keys } });
    const seenBy = async (api) => {
      const all = await api.get(`${path}/@`, { attributes: ["pivot_keys", "tablets"] });
      return [all.pivot_keys, all.tablets[1].pivot_key];
    };
    expect(await seenBy(ann)).toEqual([pivot_keys, [10]]);
    expect(await seenBy(bob)).toEqual([undefined, undefined]);
    await expectDenied(bob.call("get_table_pivot_keys", { path }), 'column "salary"');
  });

  test("stays guarded outside the schema", async () => {
    const [path] = await guardedTable(allow("bob", "write"));
    await bob
      .call("alter_table", { path, schema: { $attributes: { strict: false }, $value: [] } })
      .catch(() => {});
    await admin.writeTable(`${path}-weak`, ROWS);
    for (const each of [path, `${path}-weak`]) {
      await expectDenied(bob.readTable(each));
      await expectDenied(bob.readTable(`${each}{salary}`));
      expect(await bob.readTable(`${each}{name}`)).toEqual([{ name: "Ada" }]);
    }
  });

  test("stays guarded in a snapshot that outlives its directory", async () => {
    const [path, top] = await guardedTable();
    const tx = await bob.begin();
    const { node_id } = await tx.call("lock", { path, mode: "snapshot" });
    await admin.remove(top, { recursive: true });
    expect(await tx.readTable(`#${node_id}{name}`)).toEqual([{ name: "Ada" }]);
    await expectDenied(tx.readTable(`#${node_id}`));
  });

  test("stays guarded when its only reader is removed, and opens to `full_read`", async () => {
    await server.addUser("temp");
    const [path] = await guardedTable({ ...allow("temp", "read"), columns: ["id"] });
    await admin.remove("//sys/users/temp");
    await expectDenied(bob.readTable(`${path}{id}`));
    await admin.set(`${path}/@acl`, [allow("bob", "full_read")]);
    expect(await bob.readTable(path)).toEqual(ROWS);
  });
});

describe("another user's", () => {
  test("transaction is not entered, changed or looked into, unless its acl says so", async () => {
    const tx = await ann.begin({ attributes: { title: "secret" } });
    const path = fresh();
    await tx.writeTable(path, ROWS);
    const inside = bob.under(tx.id);
    await expectDenied(inside.readTable(path), `belongs to "ann"`);
    await expectDenied(inside.begin());
    await expectDenied(merged(bob, rich(path, { transaction_id: tx.id })));
    await expectDenied(bob.set(`#${tx.id}/@acl`, [allow("bob", "write")]));
    expect(await bob.get(`//sys/transactions/${tx.id}/@`)).not.toHaveProperty("title");
    await ann.set(`#${tx.id}/@acl`, [allow("bob", "write")]);
    expect(await inside.readTable(path)).toEqual(ROWS);
  });

  test("node is not reached by its id before it is committed", async () => {
    const [tx, path] = [await ann.begin(), fresh()];
    await tx.create("document", path, { attributes: { value: "secret" } });
    const id = `#${await tx.get(`${path}/@id`)}`;
    await expectDenied(bob.get(id), `belongs to "ann"`);
    await expectDenied(copy(bob, id));
    await expectDenied((await bob.begin()).call("lock", { path: id, mode: "snapshot" }));
    expect(await ann.get(id)).toBe("secret");
    await tx.commit();
    await (await ann.begin()).call("lock", { path });
    expect(await bob.get(id)).toBe("secret");
  });

  test("reply is not had by their mutation id", async () => {
    const parameters = { type: "map_node", path: fresh(), mutation_id: "1-2-3-4", retry: true };
    await ann.call("create", parameters);
    expect((await failureOf(bob.call("create", parameters))).message).toContain("another user");
  });

  test("operation shows how far it is, and no more, unless its acl says so", async () => {
    const task = { environment: { KEY: "secret" } };
    const spec = { title: "secret", annotations: { a: "secret" }, max_failed_job_count: 1 };
    const closed = await vanilla(ann, "echo $KEY >&2; false", task, spec);
    const shared = await vanilla(ann, "echo $KEY >&2; false", task, { ...spec, acl: [allow("bob", "read")] });
    await Promise.all([closed, shared].map((id) => failureOf(ann.wait(id))));
    const attributes = ["spec", "brief_spec", "result", "runtime_parameters", "state"];
    const seen = [
      await bob.call("get_operation", { operation_id: closed }),
      (await bob.call("list_operations", { attributes: [...attributes, "id"] })).operations.find(
        ({ id }) => id === closed,
      ),
      await bob.get(`//sys/operations/${closed.slice(-2).replace("-", "0")}/${closed}/@`),
    ];
    expect(seen.map(({ state }) => state)).toEqual(["failed", "failed", "failed"]);
    expect(JSON.stringify(seen)).not.toContain("secret");
    expect((await bob.call("list_operations", { filter: "secret" })).operations.map(({ id }) => id)).toEqual([
      shared,
    ]);
    const [job] = await jobsOf(bob, shared);
    expect(String(await bob.raw("get_job_stderr", { operation_id: shared, job_id: job.id }))).toBe(
      "secret\n",
    );
    await expectDenied(bob.call("abort_operation", { operation_id: shared }));
  });
});

test("a malformed batch is not quoted, as it may hold a password", async () => {
  const requests = [{ command: "issue_token", parameters: [{ password_sha256: "secret" }] }];
  expect((await failureOf(bob.call("execute_batch", { requests }))).message).not.toContain("secret");
});

test("a pool and an account are used only with `use`, which a child account inherits", async () => {
  const [pool, account, child] = [randomUUID(), randomUUID(), randomUUID()];
  const acl = [allow("users", "use"), deny("bob", "use")];
  await admin.call("create", { type: "scheduler_pool", attributes: { name: pool, acl } });
  await admin.call("create", { type: "account", attributes: { name: account, acl } });
  await admin.call("create", { type: "account", attributes: { name: child, parent_name: account } });
  await ann.wait(await vanilla(ann, "true", {}, { pool }));
  await expectDenied(
    vanilla(bob, "true", {}, { pool }),
    `"use" permission for //sys/pool_trees/default/${pool}`,
  );
  const own = `//sys/pool_trees/default/${child}`;
  const bobs = { name: child, acl: [allow("bob", "read", "write", "use")] };
  await admin.call("create", { type: "scheduler_pool", attributes: bobs });
  await bob.call("create", { type: "scheduler_pool", attributes: { name: account, parent_name: child } });
  await bob.call("copy", { source_path: `${own}/${account}`, destination_path: `${own}/${pool}` });
  await expectDenied(vanilla(bob, "true", {}, { pool }));
  const waiting = await vanilla(bob, "sleep 100");
  await expectDenied(
    bob.call("update_operation_parameters", { operation_id: waiting, parameters: { pool } }),
  );
  await bob.call("abort_operation", { operation_id: waiting });

  const [hers, his] = [fresh(), fresh()];
  await ann.create("map_node", hers, { attributes: { account: child } });
  await bob.writeTable(his, ROWS);
  await expectDenied(bob.create("table", `${hers}/t`), '"use"');
  await expectDenied(bob.set(`${hers}/a/b`, 1, { recursive: true }), '"use"');
  await expectDenied(bob.set(`${his}/@account`, child), '"use"');
  await expectDenied(
    bob.call("copy", { source_path: hers, destination_path: fresh(), preserve_account: true }),
    '"use"',
  );
  const spec = {
    input_table_paths: [his],
    output_table_paths: [his],
    reduce_by: ["id"],
    reducer: shell("cat"),
  };
  await expectDenied(bob.run("map_reduce", { ...spec, intermediate_data_account: child }), '"use"');
  await expectDenied(ann.set(`//sys/accounts/${child}/@resource_limits/node_count`, 5));
  await expectDenied(
    ann.call("create", { type: "account", attributes: { name: "mine", parent_name: child } }),
  );
});
