import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodePlain, encodePlain } from "../../dist/base/plain-data.js";
import { LmdbStore } from "../../dist/metastore/lmdb-store.js";
import { parseSize } from "../../dist/server/settings/setting.js";
import { failureOf, ownServer } from "../support/fixture.js";

async function refusal(options) {
  const server = ownServer(options);
  server.spawn();
  const [code] = await server.exited;
  expect([code, server.stdout]).toEqual([1, ""]);
  expect(server.stderr).toMatch(/^tsaurus: [^\n]+\n$/);
  return server.stderr;
}

test("serve prints one line, and SIGTERM ends it cleanly", async () => {
  const server = await ownServer().start();
  await server.api.set("//tmp/a", 1);
  expect(await server.kill("SIGTERM")).toEqual([0, null]);
  expect(server.stdout).toMatch(/^listening on http:\/\/127\.0\.0\.1:\d+\n$/);
});

test("a taken port and a taken folder are refused in one line, and their owner goes on", async () => {
  const owner = await ownServer().start();
  const { port } = new URL(owner.url);
  expect(await refusal({ args: ["--port", port] })).toContain(`Port ${port} on 127.0.0.1 is taken`);
  expect(await refusal({ data: owner.data })).toContain(
    `in use by another tsaurus server (process ${owner.process.pid})`,
  );
  await owner.api.writeTable("//tmp/t", [{ a: 1 }]);
  expect(await owner.api.readTable("//tmp/t")).toEqual([{ a: 1 }]);
});

test("of servers that start together on one folder, no two run", async () => {
  const { data } = ownServer();
  const outcomes = await Promise.allSettled([1, 2, 3].map(() => ownServer({ data }).start()));
  const refused = outcomes.filter(({ status }) => status === "rejected");
  expect(refused.length).toBeGreaterThanOrEqual(2);
  for (const { reason } of refused) expect(reason.message).toContain("in use by another tsaurus server");
});

test.each([
  [["--host", "0.0.0.0"], "Refusing to listen on 0.0.0.0"],
  [["--memory", "lots"], 'Bad --memory: expected a size such as 512M or 2G, got "lots"'],
  [["--threads", "0"], "Bad --threads"],
  [["--port", "65536"], "Bad --port"],
])("serve %j is refused", async (args, reason) => {
  expect(await refusal({ args })).toContain(reason);
});

test("a file in place of the data folder is refused", async () => {
  const file = join(ownServer().data, "file");
  writeFileSync(file, "");
  expect(await refusal({ data: file })).toContain(file);
});

test("a configuration file gives settings, and a misspelt key is refused", async () => {
  const file = join(ownServer().data, "config.json");
  writeFileSync(file, JSON.stringify({ "max-children": 30, port: 1, memory: "64M" }));
  const { api } = await ownServer({ args: ["--config", file] }).start();
  const children = Object.fromEntries(Array.from({ length: 31 }, (_, i) => [i, i]));
  expect((await failureOf(api.set("//tmp/wide", children))).message).toContain("30 children");
  writeFileSync(file, JSON.stringify({ prot: 1 }));
  expect(await refusal({ args: ["--config", file] })).toContain('unknown key "prot"');
});

test("sizes are read in binary units", () => {
  const units = [
    ["", 0],
    ["k", 10],
    ["M", 20],
    ["MB", 20],
    ["GiB", 30],
    ["t", 40],
  ];
  fc.assert(
    fc.property(
      fc.nat(4000),
      fc.constantFrom(...units),
      (count, [unit, bits]) => parseSize(count + unit) === count * 2 ** bits,
    ),
  );
});

test("metadata of a newer version is refused and left as it is", async () => {
  const server = await ownServer().start();
  await server.kill("SIGTERM");
  const file = join(server.data, "metadata.mdb");
  const store = new LmdbStore(file);
  let header;
  await store.scan("header", (_, value) => {
    header = decodePlain(value);
  });
  await store.commit(new Map([["header", encodePlain({ ...header, version: header.version + 1 })]]));
  await store.close();
  const before = readFileSync(file);
  expect(await refusal({ data: server.data })).toContain(`format version ${header.version + 1}`);
  expect(readFileSync(file).equals(before)).toBe(true);
});

test("chunks whose metadata is gone are not taken for garbage", async () => {
  const server = await ownServer().start();
  await server.api.writeTable("//tmp/t", [{ a: 1 }]);
  await server.kill("SIGTERM");
  const chunks = readdirSync(join(server.data, "chunks"));
  rmSync(join(server.data, "metadata.mdb"));
  expect(await refusal({ data: server.data })).toContain("The metadata is empty");
  expect(readdirSync(join(server.data, "chunks"))).toEqual(chunks);
});
