import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { decodePlain, encodePlain } from "../../dist/base/plain-data.js";
import { LmdbStore } from "../../dist/metastore/lmdb-store.js";
import { restore } from "../../dist/server/restore.js";
import { DynamicTable, numbered } from "../support/dynamic.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { flipBit } from "./support/data.js";
import { CODECS, ERASURE_CODECS, FILE_CONTENT, FIXTURE, ROWS } from "./support/sample-data.js";
import { locationFlags, ownFolder, piecesIn } from "./support/servers.js";

const stored = (name) => fileURLToPath(new URL(name, FIXTURE));
const copyFolder = (data) => cpSync(stored("folder"), data, { recursive: true });

/** Replaces each record under `prefix` in a stopped server's metadata. */
async function rewrite(server, prefix, change) {
  const store = new LmdbStore(join(server.data, "metadata.mdb"));
  const batch = new Map();
  await store.scan(prefix, (key, value) => batch.set(key, change(Buffer.from(value))));
  await store.commit(batch);
  await store.close();
}

function withNewerVersions(record) {
  if (record?.versionsFormat) record.versionsFormat++;
  else if (typeof record === "object") Object.values(record ?? {}).forEach(withNewerVersions);
  return record;
}

test.each([
  ["data folder", copyFolder],
  ["backup", (data) => restore(stored("backup"), data)],
])("a %s of version 1 opens, with all that was in it", async (_, unpack) => {
  const server = ownServer();
  await unpack(server.data);
  const { api } = await server.start();
  const all = CODECS.flatMap(() => ROWS);
  expect(await api.readTable("//home/team/codecs")).toEqual(all);
  expect(await api.readTable("//home/team/sorted[7:8]")).toEqual(CODECS.map(() => ROWS[7]));
  for (const name of ERASURE_CODECS)
    expect(await api.raw("read_file", { path: `//home/team/${name}` })).toEqual(FILE_CONTENT);
  expect(await api.get("//home/team/notes")).toEqual({ text: "кит", list: [1, 2.5, null] });
  expect(await api.get("//sys/accounts/team/@resource_limits/node_count")).toBe(100);
  const ids = await api.get("//home/team/ids");
  expect((await api.call("get_operation", { operation_id: ids.operation })).state).toBe("completed");
  await api.call("commit_transaction", { transaction_id: ids.transaction });
  expect(await api.readTable("//home/team/codecs")).toEqual([...all, ...ROWS]);
  expect(JSON.parse((await api.http("/check")).text).faults).toEqual([]);
  expect(await api.get("//sys/tablet_cell_bundles/default/@type")).toBe("tablet_cell_bundle");
  expect(await api.get("//sys/groups/users/@type")).toBe("group");
});

test("chunks and parts of a newer version are refused by name", async () => {
  const server = ownServer();
  copyFolder(server.data);
  // Both keep their version in the four bytes before their last four. This makes it 3.
  for (const file of piecesIn([join(server.data, "chunks")])) flipBit(file, -8, 1);
  const { api } = await server.start();
  expect((await failureOf(api.readTable("//home/team/sorted"))).message).toContain("format version 3");
  expect((await failureOf(api.raw("read_file", { path: "//home/team/lrc_12_2_2" }))).message).toContain(
    "format version 3",
  );
});

test("an owner mark of a newer version is refused by name", async () => {
  const location = ownFolder();
  writeFileSync(join(location, "tsaurus-owner.json"), '{"version":2,"owner":"1-2-3-4"}');
  const { message } = await failureOf(ownServer({ args: locationFlags([location]) }).start());
  expect(message).toContain("tsaurus-owner.json has format version 2");
});

test("versions of rows in a newer format are refused by name, in a chunk and in the changelog", async () => {
  const server = await ownServer().start();
  const [flushed, logged] = [await DynamicTable.mounted(server), await DynamicTable.mounted(server)];
  await Promise.all([flushed.insert(numbered(1)), logged.insert(numbered(1))]);
  await flushed.freeze();
  await server.kill("SIGTERM");

  await rewrite(server, "chunk_list/", (stored) => encodePlain(withNewerVersions(decodePlain(stored))));
  await server.start();
  for (const read of [() => flushed.read(), () => flushed.lookup([0])])
    expect((await failureOf(read())).message).toMatch(/Chunk \S+ has format version 2/);
  await server.kill("SIGTERM");

  await rewrite(server, "changelog/", (stored) => stored.fill(2, 0, 1));
  expect((await failureOf(server.start())).message).toContain("changelog has format version 2");
});
