import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { resolveConfig } from "../../dist/server/config.js";
import { until } from "../support/api.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { randomBytes, rowsOf } from "./support/data.js";
import { metric, ownFolder, piecesIn } from "./support/servers.js";

test("locations and the scrub period are read from flags and from a file", () => {
  const folder = ownFolder();
  const file = join(folder, "config.json");
  writeFileSync(file, JSON.stringify({ location: ["a", "ssd=b", "./c=d"], "scrub-period": "12h" }));
  expect(resolveConfig({}, file)).toMatchObject({
    location: [
      { folder: join(folder, "a"), medium: "default" },
      { folder: join(folder, "b"), medium: "ssd" },
      { folder: join(folder, "c=d"), medium: "default" },
    ],
    "scrub-period": 12 * 3_600_000,
  });
  expect(resolveConfig({ location: "/x" }, file).location).toEqual([{ folder: "/x", medium: "default" }]);
  for (const flags of [
    { location: ["ssd="] },
    { location: [1] },
    { "scrub-period": "5" },
    { "scrub-period": "0s" },
  ]) {
    expect(() => resolveConfig(flags)).toThrow(`Bad --${Object.keys(flags)}`);
  }
});

test("metrics count commands, and logs carry the id that the client was given", async () => {
  const server = await ownServer({ args: ["--log-level", "debug"] }).start();
  const { api } = server;
  await api.writeTable("//tmp/t", rowsOf(3));
  const [path, options] = api.requestFor("get", { path: "//missing" });
  const { headers } = await api.http(path, {
    ...options,
    headers: { ...options.headers, "X-YT-Correlation-Id": "1-2-3-4" },
  });
  const id = headers["x-yt-request-id"];
  await until(() => server.stderr.includes(id) && server.stderr.endsWith("\n"));
  expect(
    server.stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toContainEqual(
    expect.objectContaining({
      request_id: id,
      correlation_id: "1-2-3-4",
      command: "get",
      code: 500,
      level: "debug",
    }),
  );
  expect(await metric(api, 'tsaurus_requests_total{command="get",code="500"}')).toBe(1);
  expect(await metric(api, 'tsaurus_request_duration_seconds_bucket{command="write_table",le="+Inf"}')).toBe(
    1,
  );
  expect(await metric(api, 'tsaurus_account_used_disk_space_bytes{account="tmp"}')).toBe(
    await api.get("//tmp/t/@resource_usage/disk_space"),
  );
});

test("a log that nobody reads does not hold up requests", async () => {
  const server = await ownServer({ args: ["--log-level", "debug"] }).start();
  server.process.stderr.pause();
  for (let i = 0; i < 200; i++) await failureOf(server.api.get(`//missing/${"x".repeat(3000)}`));
  expect(await server.api.exists("//tmp")).toBe(true);
  server.process.stderr.resume();
});

test("SIGTERM lets an upload and a download finish, and takes no new request", async () => {
  const server = await ownServer().start();
  const { api } = server;
  const content = randomBytes(1, 20_000_000);
  await api.writeFile("//tmp/down", content);
  await api.create("file", "//tmp/up");
  const body = new PassThrough();
  body.write("first ");
  const upload = api.raw("write_file", { path: "//tmp/up" }, body);
  const download = await api.open(...api.requestFor("read_file", { path: "//tmp/down" }));
  await until(async () => (await api.get("//tmp/up/@locks")).length > 0);
  const exited = server.kill("SIGTERM");
  await until(() =>
    api.exists("//tmp").then(
      () => false,
      () => true,
    ),
  );
  body.end("second");
  const [, downloaded] = await Promise.all([upload, buffer(download)]);
  expect([downloaded.equals(content), await exited]).toEqual([true, [0, null]]);
  await server.start();
  expect(String(await server.api.raw("read_file", { path: "//tmp/up" }))).toBe("first second");
});

test("the chunks of an upload that a crash cut off are collected", async () => {
  const server = await ownServer().start();
  const files = () => piecesIn([join(server.data, "chunks")]);
  await server.api.writeFile("//tmp/f", "kept");
  const kept = files();
  const body = new PassThrough();
  body.write(randomBytes(1, 3_000_000));
  const upload = failureOf(server.api.raw("write_file", { path: "//tmp/f" }, body));
  await until(() => files().length === 2);
  await server.restart();
  await upload;
  await until(() => String(files()) === String(kept));
  expect(String(await server.api.raw("read_file", { path: "//tmp/f" }))).toBe("kept");
});

test("a flipped bit in a value or a key of the metadata is refused, and costs no chunk", async () => {
  const server = await ownServer().start();
  await server.api.set("//tmp/a", "a value to be found");
  await server.api.writeFile("//tmp/f", "kept");
  await server.kill("SIGTERM");
  const file = join(server.data, "metadata.mdb");
  const sound = readFileSync(file, "latin1");
  for (const [before, after, reason] of [
    ["to be found", "to be gound", /The record "node\/.*" in .* is corrupt/],
    ["chunk_list/", "chunk_lisu/", /corrupt: it has 0 of its 1 "chunk_list\/" records/],
  ]) {
    // The header names each kind too, and there a tag follows, not an id.
    writeFileSync(file, sound.replace(new RegExp(`${before}(?!\\x04)`, "g"), after), "latin1");
    expect((await failureOf(server.start())).message).toMatch(reason);
  }
  expect(piecesIn([join(server.data, "chunks")])).toHaveLength(1);
});
