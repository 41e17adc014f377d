// What needs a real server: uploads that overlap other requests, and crashes.
import { createHash } from "node:crypto";
import { PassThrough } from "node:stream";
import { expect, test } from "vitest";
import { until } from "../support/api.js";
import { failureOf, useServer } from "../support/fixture.js";

const server = useServer();

/** An upload that has taken its lock, and waits for `finish`. */
async function pausedUpload(path, parameters) {
  const body = new PassThrough();
  body.write("new");
  const reply = failureOf(server.api.raw("write_file", { path, ...parameters }, body));
  await until(async () => (await server.api.get(`${path}/@lock_count`)) > 0);
  return () => {
    body.end();
    return reply;
  };
}

const read = async (path) => (await server.api.raw("read_file", { path })).toString();

test("the prerequisites of an upload must still hold at its end", async () => {
  const { api } = server;
  await api.writeFile("//tmp/guarded", "old");
  await api.set("//tmp/epoch", 1);
  const leader = await api.begin();
  const revisions = [{ path: "//tmp/epoch", revision: await api.get("//tmp/epoch/@revision") }];
  const cases = [
    [{ prerequisite_transaction_ids: [leader.id] }, leader.abort],
    [{ prerequisite_revisions: revisions }, () => api.set("//tmp/epoch", 2)],
  ];
  for (const [prerequisites, spoil] of cases) {
    const finish = await pausedUpload("//tmp/guarded", prerequisites);
    await spoil();
    expect((await finish()).code).toBe(1000);
    expect([await read("//tmp/guarded"), await api.get("//tmp/guarded/@locks")]).toEqual(["old", []]);
  }
});

test("the transaction of an upload cannot be committed from outside", async () => {
  const { api } = server;
  await api.writeFile("//tmp/half", "old");
  const finish = await pausedUpload("//tmp/half");
  const [{ transaction_id }] = await api.get("//tmp/half/@locks");
  const refusal = await failureOf(api.call("commit_transaction", { transaction_id }));
  expect(refusal.message).toContain("the server's own");
  await api.call("abort_transaction", { transaction_id });
  expect([(await finish()).code, await read("//tmp/half")]).toEqual([11000, "old"]);
});

test("a waiter does not get a lock on a node that was removed", async () => {
  const { api } = server;
  await api.set("//tmp/mutex", 1);
  const [remover, waiter] = [await api.begin(), await api.begin()];
  await remover.remove("//tmp/mutex");
  const { lock_id, node_id } = await waiter.call("lock", { path: "//tmp/mutex", waitable: true });
  await remover.commit();
  expect([await api.exists(`#${lock_id}`), await api.exists(`#${node_id}`)]).toEqual([false, false]);
});

test("a lock that guards a removal cannot be given up", async () => {
  const id = await server.api.create("file", "//tmp/doomed");
  const tx = await server.api.begin();
  await tx.call("lock", { path: "//tmp/doomed" });
  await tx.remove("//tmp/doomed");
  expect((await failureOf(tx.call("unlock", { path: `#${id}` }))).message).toContain("cannot be unlocked");
});

test("the cache keeps a timeout only if asked to", async () => {
  const { api } = server;
  const [path, md5] = ["//tmp/cached", createHash("md5").digest("hex")];
  await api.create("file", path, { attributes: { expiration_timeout: 1e9 } });
  for (const preserve_expiration_timeout of [false, true]) {
    const cached = await api.call("put_file_to_cache", {
      path,
      md5,
      cache_path: "//tmp/cache",
      preserve_expiration_timeout,
    });
    expect(await api.exists(`${cached}/@expiration_timeout`)).toBe(preserve_expiration_timeout);
  }
});

test("a copy is charged where it lands, and as committed only after its commit", async () => {
  const { api } = server;
  await api.call("create", { type: "account", attributes: { name: "crew" } });
  await api.create("map_node", "//home/crew", { attributes: { account: "crew" } });
  await api.set("//tmp/source", { list: [1, 2] });
  const tx = await api.begin();
  for (const preserve_account of [false, true]) {
    const destination_path = `//home/crew/${preserve_account}`;
    await tx.call("copy", { source_path: "//tmp/source", destination_path, preserve_account });
    expect(await tx.get(`${destination_path}/list/1/@account`)).toBe(preserve_account ? "tmp" : "crew");
  }
  const committed = () => api.get("//sys/accounts/crew/@committed_resource_usage/node_count");
  expect(await committed()).toBe(1);
  await tx.commit();
  expect(await committed()).toBe(5);
});

test("a hash goes on, and //sys comes back, after a crash", async () => {
  const append = (piece) =>
    server.api.raw("write_file", { path: "<append=%true>//tmp/hashed", compute_md5: true }, piece);
  await server.api.create("file", "//tmp/hashed");
  await append("white ");
  await server.api.remove("//sys/locks");
  await server.restart();
  await append("whale");
  expect(await server.api.get("//tmp/hashed/@md5")).toBe(
    createHash("md5").update("white whale").digest("hex"),
  );
  expect(await server.api.get("//sys/locks/@type")).toBe("lock_map");
});

test("a removed node that a snapshot keeps can be read by its id, and not changed", async () => {
  const { api } = server;
  await api.writeFile("//tmp/gone/file", "old");
  const [top, file] = [`#${await api.get("//tmp/gone/@id")}`, `#${await api.get("//tmp/gone/file/@id")}`];
  const [reader, writer] = [await api.begin(), await api.begin()];
  await reader.call("lock", { path: top, mode: "snapshot" });
  await api.remove("//tmp/gone", { recursive: true });
  const changes = [
    () => api.set(`${top}/@colour`, "white"),
    () => api.set(`${top}/child`, 1),
    () => api.remove(`${top}/file`),
    () => api.raw("write_file", { path: file }, "new"),
    () => reader.set(`${file}/@colour`, "white"),
    () => writer.call("lock", { path: file, mode: "exclusive" }),
  ];
  for (const change of changes) expect((await failureOf(change())).message).toContain("has been removed");
  await writer.call("lock", { path: file, mode: "snapshot" });
  expect([await read(file), await reader.list(top)]).toEqual(["old", ["file"]]);
  // One that is not committed yet is outside the tree too.
  await writer.set(`#${await writer.create("map_node", "//tmp/fresh")}/child`, 1);
  await Promise.all([reader.abort(), writer.commit()]);
  expect(await api.get("//tmp/fresh")).toEqual({ child: 1 });
});

test("a value that JSON cannot hold fails only its part of a batch", async () => {
  const { api } = server;
  await api.raw("set", { path: "//tmp/nan", input_format: "yson" }, "%nan");
  const requests = [
    { command: "set", parameters: { path: "//tmp/beside" }, input: 1 },
    { command: "get", parameters: { path: "//tmp/nan" } },
    { command: "get", parameters: { path: "//tmp/beside" } },
  ];
  expect((await api.call("execute_batch", { requests })).results).toMatchObject([
    { output: {} },
    { error: { code: 315, message: expect.stringContaining("JSON has no nan") } },
    { output: { value: 1 } },
  ]);
});
