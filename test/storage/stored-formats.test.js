import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { restore } from "../../dist/server/restore.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { flipBit } from "./support/data.js";
import { CODECS, ERASURE_CODECS, FILE_CONTENT, FIXTURE, ROWS } from "./support/sample-data.js";
import { piecesIn } from "./support/servers.js";

const stored = (name) => fileURLToPath(new URL(name, FIXTURE));
const copyFolder = (data) => cpSync(stored("folder"), data, { recursive: true });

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
