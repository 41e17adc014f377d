import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { cpSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { newChunkId } from "../../../dist/chunks/chunk-store.js";
import { range } from "../../ops/support.js";
import { metric, ownFolder, piecesIn, tsaurus } from "../../storage/support/servers.js";
import { until } from "../../support/api.js";
import { failureOf, ownServer } from "../../support/fixture.js";
import { watchedS3 } from "./support/links.js";
import { newInstallation } from "./support/parts.js";
import { bucketAt, listOf, objectsIn, refusalOf } from "./support/servers.js";

const ROWS = range(1000).map((i) => ({ i }));
const untilObjects = (url, count) => until(async () => (await objectsIn(url)).length === count);

test("as a medium beside disks, it takes a table's chunks and gives them back", async () => {
  const { chunks } = newInstallation();
  const { api, data } = await ownServer({ args: ["--chunks", `cold=${chunks}`] }).start();
  const onDisk = () => piecesIn([join(data, "chunks")]).length;
  expect(await api.get("//sys/media/cold/@locations")).toEqual([chunks]);
  await api.writeTable("//tmp/t", ROWS);
  for (const [medium, objects] of [
    ["cold", 1],
    ["default", 0],
  ]) {
    await api.set("//tmp/t/@primary_medium", medium);
    await untilObjects(chunks, objects);
    await until(() => onDisk() === 1 - objects);
    expect(await api.readTable("//tmp/t")).toEqual(ROWS);
  }
});

test("a data folder's chunks move to it, and only its own garbage is collected", async () => {
  const { chunks } = newInstallation();
  const server = await ownServer().start();
  await server.api.writeTable("//tmp/t", ROWS);
  server.args = ["--chunks", chunks];
  await server.restart("SIGTERM");
  await untilObjects(chunks, 1);
  await until(() => piecesIn([join(server.data, "chunks")]).length === 0);
  await server.kill();
  const copy = ownFolder();
  cpSync(server.data, copy, { recursive: true });

  const bucket = bucketAt(chunks);
  const others = ["chunks/notes.txt", newChunkId(1), `chunks/below/${newChunkId(1)}`];
  for (const key of [...others, `chunks/${newChunkId(1)}`]) await bucket.put(key, Buffer.of(1));
  await bucket.startUpload(`chunks/${newChunkId(1)}`);
  const foreignUpload = await bucket.startUpload(`chunks/below/${newChunkId(1)}`);
  await server.start();
  await untilObjects(chunks, 2);
  await until(async () => (await listOf(bucket.listUploads(""))).length === 1);
  expect(await listOf(bucket.listUploads(""))).toEqual([foreignUpload]);
  for (const key of others) expect(await bucket.get(key, { last: 1 })).toBeDefined();
  expect(await server.api.readTable("//tmp/t")).toEqual(ROWS);

  expect(await refusalOf({ args: server.args })).toContain(`${chunks} belongs to another installation`);
  expect(await refusalOf({ args: server.args, data: copy })).toContain("last used with newer metadata");
  await server.kill();
  await bucket.remove("tsaurus-owner.json");
  expect(await refusalOf({ args: server.args })).toContain(
    "has no mark, and only chunks that this server does not know",
  );
  expect(await objectsIn(chunks)).toHaveLength(2);
});

test("the scrubber reads none of its bytes, but misses a lost object; a check reads past the cache", async () => {
  const { chunks } = newInstallation();
  const link = await watchedS3();
  const args = ["--chunks", chunks, "--scrub-period", "50ms", "--threads", "1"];
  const { api, url } = await ownServer({ args, env: { AWS_ENDPOINT_URL: link.endpoint } }).start();
  await api.writeFile("//tmp/f", randomBytes(200_000));
  link.requests = [];
  await until(() => link.requests.filter((request) => request.url.includes("list-type")).length >= 10);
  expect(link.requests.filter((request) => request.url.includes("/chunks/"))).toEqual([]);
  expect(await metric(api, "tsaurus_chunks_checked_total")).toBe(0);

  await api.raw("read_file", { path: "//tmp/f" });
  const [id] = await objectsIn(chunks);
  await bucketAt(chunks).put(`chunks/${id}`, randomBytes(200_000));
  expect((await tsaurus("check", "--proxy", url)).stdout).toContain(`chunk ${id} of //tmp/f`);
  await api.writeFile("//tmp/g", "text");
  const other = (await objectsIn(chunks)).find((name) => name !== id);
  await bucketAt(chunks).remove(`chunks/${other}`);
  await until(async () => (await api.list("//sys/lost_chunks")).includes(other));
});

test("bad credentials and a missing bucket are named, and a machine's role is asked for only on request", async () => {
  const args = ["--chunks", newInstallation().chunks];
  const wrong = await refusalOf({ args, env: { AWS_SECRET_ACCESS_KEY: "not-the-secret" } });
  expect(wrong).toMatch(/S3 \(s3:.* refused a request: SignatureDoesNotMatch/);
  expect(wrong).not.toContain("not-the-secret");
  expect(await refusalOf({ args: ["--chunks", "s3://absent/x"] })).toMatch(/s3:\/\/absent\/x .*NoSuchBucket/);

  let askedCount = 0;
  const role = {
    AccessKeyId: process.env.AWS_ACCESS_KEY_ID,
    SecretAccessKey: process.env.AWS_SECRET_ACCESS_KEY,
    Token: "",
    Expiration: new Date(Date.now() + 3_600_000),
  };
  const metadata = createServer(({ url }, response) => {
    askedCount++;
    response.end(url.endsWith("/role") ? JSON.stringify(role) : "role");
  });
  await once(metadata.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => metadata.close());
  const env = {
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_EC2_METADATA_DISABLED: undefined,
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
    AWS_EC2_METADATA_SERVICE_ENDPOINT: `http://127.0.0.1:${metadata.address().port}`,
  };
  expect((await failureOf(ownServer({ args, env }).start())).message).toContain("No credentials for S3");
  expect(askedCount).toBe(0);
  const { api } = await ownServer({ args, env: { ...env, AWS_EC2_METADATA_DISABLED: "false" } }).start();
  await api.writeTable("//tmp/t", ROWS);
  expect(askedCount).toBeGreaterThan(0);
});
