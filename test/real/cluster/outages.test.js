import { expect, onTestFinished, test } from "vitest";
import { until } from "../../support/api.js";
import { failureOf } from "../../support/fixture.js";
import { killPart, newInstallation, pausePart, startPart } from "./support/parts.js";
import { eventually, objectsIn, refusalOf, serverOn } from "./support/servers.js";

const naming = (part) => ({ code: 105, message: expect.stringMatching(`${part} \\(.* is unavailable`) });

test("while PostgreSQL is down errors name it, and no acknowledged write is lost", async () => {
  onTestFinished(() => startPart("postgres"));
  const installation = newInstallation();
  const { api } = await serverOn(installation);
  let acknowledged = 0;
  const writing = failureOf(
    (async () => {
      for (;;) await api.set("//tmp/count", acknowledged + 1).then(() => acknowledged++);
    })(),
  );
  await until(() => acknowledged > 20);
  await killPart("postgres");
  expect(await writing).toMatchObject(naming("PostgreSQL"));
  expect(await failureOf(api.get("//tmp/count"))).toMatchObject(naming("PostgreSQL"));
  expect(await refusalOf({ args: ["--metastore", installation.metastore] })).toMatch(
    naming("PostgreSQL").message.sample,
  );
  await startPart("postgres");
  expect([0, 1]).toContain((await eventually(() => api.get("//tmp/count"))) - acknowledged);
  await api.set("//tmp/count", 0);
});

test("while S3 is silent errors name it and the tree is served; afterwards nothing is lost or left", async () => {
  onTestFinished(() => startPart("s3"));
  const installation = newInstallation();
  const { api } = await serverOn(installation, ["--chunk-cache", "0", "--scrub-period", "500ms"]);
  for (const name of ["kept", "removed"]) await api.writeFile(`//tmp/${name}`, name);
  await pausePart("s3");
  await api.remove("//tmp/removed");
  const attempts = [api.raw("read_file", { path: "//tmp/kept" }), api.writeFile("//tmp/kept", "other")];
  for (const error of await Promise.all(attempts.map(failureOf))) expect(error).toMatchObject(naming("S3"));
  expect(await api.list("//sys/lost_chunks")).toEqual([]);
  await killPart("s3");
  await startPart("s3");
  expect(String(await eventually(() => api.raw("read_file", { path: "//tmp/kept" })))).toBe("kept");
  await until(async () => (await objectsIn(installation.chunks)).length === 1);
  await api.writeFile("//tmp/kept", "other");
});
