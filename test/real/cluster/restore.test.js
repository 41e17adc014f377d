import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { range } from "../../ops/support.js";
import { ownFolder, tsaurus } from "../../storage/support/servers.js";
import { ownServer } from "../../support/fixture.js";
import { queryOnce } from "../../support/postgres.js";
import { newInstallation } from "./support/parts.js";
import { eventually, objectsIn, refusalOf, serverOn } from "./support/servers.js";

const ROWS = range(1000).map((key) => ({ key, value: `row ${key}` }));
const SCHEMA = [
  { name: "key", type: "int64", sort_order: "ascending" },
  { name: "value", type: "string" },
];
const SUCCESS = { code: 0, stderr: "" };

test("a backup moves an embedded installation to PostgreSQL and S3, whole, and back", async () => {
  const embedded = await ownServer().start();
  const content = randomBytes(9 << 20);
  await embedded.api.writeFile("//tmp/file", content);
  await embedded.api.create("table", "//tmp/erasure", { attributes: { erasure_codec: "reed_solomon_6_3" } });
  await embedded.api.writeTable("//tmp/erasure", ROWS);
  await embedded.api.create("table", "//tmp/dynamic", { attributes: { dynamic: true, schema: SCHEMA } });
  await embedded.api.call("mount_table", { path: "//tmp/dynamic" });
  await eventually(() => embedded.api.raw("insert_rows", { path: "//tmp/dynamic" }, JSON.stringify(ROWS[1])));
  const tx = await embedded.api.begin({ timeout: 600_000 });
  await tx.writeTable("//tmp/pending", ROWS);
  const expectWhole = async ({ api }) => {
    expect((await api.raw("read_file", { path: "//tmp/file" })).equals(content)).toBe(true);
    expect(await api.readTable("//tmp/erasure")).toEqual(ROWS);
    expect(await api.under(tx.id).readTable("//tmp/pending")).toEqual(ROWS);
    expect(await eventually(() => api.call("lookup_rows", { path: "//tmp/dynamic" }, '{"key":1}'))).toEqual(
      ROWS[1],
    );
  };
  const [there, cut, back] = ["there", "cut", "back"].map((name) => join(ownFolder(), name));
  expect(await tsaurus("backup", there, "--proxy", embedded.url)).toMatchObject(SUCCESS);

  const installation = newInstallation();
  const { metastore, chunks, name } = installation;
  const flags = ["--metastore", metastore, "--chunks", chunks];
  writeFileSync(cut, readFileSync(there).subarray(0, -1));
  expect((await tsaurus("restore", cut, ...flags)).stderr).toContain("cut short");
  expect(await objectsIn(chunks)).toEqual([]);
  expect(await tsaurus("restore", there, ...flags)).toMatchObject(SUCCESS);
  expect((await tsaurus("restore", there, ...flags)).stderr).toContain("is not empty");
  const cluster = await serverOn(installation);
  await expectWhole(cluster);

  const absent = join(ownFolder(), "absent");
  const stopped = [...flags, "--data", absent];
  expect((await tsaurus("backup", back, ...stopped)).stderr).toContain("A server is running");
  await cluster.kill("SIGTERM");
  expect(await tsaurus("backup", back, ...stopped)).toMatchObject(SUCCESS);
  expect((await tsaurus("check", "--metastore", metastore, "--data", absent)).stderr).toContain(
    "is not a tsaurus data folder",
  );
  expect(existsSync(absent)).toBe(false);
  const again = ownServer();
  expect(await tsaurus("restore", back, "--data", again.data)).toMatchObject(SUCCESS);
  await expectWhole(await again.start());

  await queryOnce(metastore, `insert into ${name}.records values ('restore-unfinished', '')`);
  expect(await refusalOf({ args: flags })).toContain("has not finished");
});
