import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ArchiveReader, ArchiveWriter, FrameKind } from "../../dist/server/archive.js";
import { restore } from "../../dist/server/restore.js";
import { until } from "../support/api.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { appending, flipBit, randomBytes, rowsOf } from "./support/data.js";
import {
  createAccount,
  locationFlags,
  ownFolder,
  piecesIn,
  serverWithLocations,
  tsaurus,
} from "./support/servers.js";

test("an archive gives its frames back however it is cut, and any changed bit or early end is refused", async () => {
  const framesOf = (bytes, step) => {
    const reader = new ArchiveReader();
    const frames = [];
    for (let at = 0; at < bytes.length; at += step) {
      for (const { payload } of reader.feed(bytes.subarray(at, at + step))) frames.push([...payload]);
    }
    reader.finish();
    return frames;
  };
  const property = fc.asyncProperty(
    fc.array(fc.uint8Array()),
    fc.integer({ min: 1, max: 40 }),
    fc.nat(),
    async (payloads, step, place) => {
      const pieces = [];
      const writer = new ArchiveWriter(async (bytes) => pieces.push(bytes));
      for (const payload of payloads) await writer.write(FrameKind.Bytes, payload);
      await writer.write(FrameKind.End);
      const bytes = Buffer.concat(pieces);
      expect(framesOf(bytes, step)).toEqual([...payloads.map((payload) => [...payload]), []]);
      expect(() => framesOf(bytes.subarray(0, place % bytes.length), step)).toThrow("cut short");
      bytes[(place >> 3) % bytes.length] ^= 1 << (place & 7);
      expect(() => framesOf(bytes, step)).toThrow(/backup/);
    },
  );
  await fc.assert(property);
});

test("a backup of a busy server is one instant, and comes back with its redundancy", async () => {
  const { api, url, locations } = await serverWithLocations(3);
  await createAccount(api, "team", { resource_limits: { node_count: 50 } });
  await api.create("map_node", "//home/team", {
    attributes: { account: "team", erasure_codec: "reed_solomon_6_3" },
  });
  const content = randomBytes(1, 700_000);
  await api.writeFile("//home/team/f", content);
  flipBit(
    piecesIn(locations).find((file) => file.endsWith(".0")),
    5,
  );
  let count = 0;
  const step = async () => {
    const tx = await api.begin();
    await tx.writeTable(appending("//home/log"), rowsOf(1, count));
    await tx.writeTable("//home/latest", rowsOf(1, count));
    await tx.commit();
    count++;
  };
  await step();
  const file = join(ownFolder(), "backup");
  let outcome;
  tsaurus("backup", file, "--proxy", url).then((result) => {
    outcome = result;
  });
  while (!outcome) await step();
  expect(outcome).toMatchObject({ code: 0, stderr: "" });
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const disks = [ownFolder(), ownFolder()];
  const copy = ownServer({ args: locationFlags(disks) });
  expect(await tsaurus("restore", file, "--data", copy.data)).toMatchObject({ code: 0, stderr: "" });
  await copy.start();
  const log = await copy.api.readTable("//home/log");
  expect([log, await copy.api.readTable("//home/latest")]).toEqual([rowsOf(log.length), [log.at(-1)]]);
  expect((await copy.api.raw("read_file", { path: "//home/team/f" })).equals(content)).toBe(true);
  expect(await copy.api.get("//sys/accounts/team/@resource_limits/node_count")).toBe(50);
  await until(() => piecesIn([join(copy.data, "chunks")]).length === 0);
  expect(piecesIn(disks, await copy.api.get("//home/team/f/@chunk_ids/0"))).toHaveLength(9);
  expect(await tsaurus("check", "--proxy", copy.url)).toMatchObject({ code: 0 });
});

test("what is removed while a backup is being read is still in it", async () => {
  const { api } = await ownServer().start();
  const contents = [randomBytes(1, 30_000_000), randomBytes(2, 1000)];
  for (const [i, content] of contents.entries()) await api.writeFile(`//tmp/dir/${i}`, content);
  const response = await api.open("/backup", { method: "POST" });
  await api.remove("//tmp/dir", { recursive: true });
  const file = join(ownFolder(), "backup");
  writeFileSync(file, await buffer(response));
  const copy = ownServer();
  await restore(file, copy.data);
  await copy.start();
  for (const [i, content] of contents.entries()) {
    expect((await copy.api.raw("read_file", { path: `//tmp/dir/${i}` })).equals(content)).toBe(true);
  }
});

test("backup, restore and check refuse what would lose data, and leave nothing behind", async () => {
  const server = await ownServer().start();
  const { api, url, data } = server;
  await api.writeTable("//tmp/t", rowsOf(10));
  const folder = ownFolder();
  const [file, target] = [join(folder, "backup"), join(folder, "target")];
  const refusal = async (...args) => {
    const { code, stderr } = await tsaurus(...args);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^tsaurus: .*\n$/)]);
    return stderr;
  };
  for (const route of ["/backup", "/check", "/metrics"]) {
    expect(
      (await api.http(route, { method: "POST", headers: { Origin: "http://elsewhere.test" } })).status,
    ).toBe(403);
  }
  expect(await refusal("check", "--data", data)).toContain("in use by another");
  await server.kill("SIGTERM");
  expect(await refusal("check", "--proxy", url)).toContain("Cannot reach");
  expect(await refusal("check", "--data", target)).toContain("not a tsaurus data folder");
  const metadata = readFileSync(join(data, "metadata.mdb"));
  expect(await tsaurus("check", "--data", data)).toEqual({
    code: 0,
    stdout: "chunks checked: 1, damaged: 0, lost: 0\n",
    stderr: "",
  });
  expect((await tsaurus("backup", file, "--data", data)).code).toBe(0);
  expect(readFileSync(join(data, "metadata.mdb")).equals(metadata)).toBe(true);
  expect(await refusal("backup", file, "--data", data)).toContain("replaces nothing");
  expect(await refusal("restore", file, "--data", data)).toContain("not empty");

  const whole = readFileSync(file);
  const newer = Buffer.from(whole).fill(2, 4, 5);
  for (const [bytes, reason] of [
    [whole.subarray(0, -1), "cut short"],
    [newer, "format version 2"],
    ["some other file", "not a tsaurus backup"],
  ]) {
    writeFileSync(file, bytes);
    expect((await failureOf(restore(file, target))).message).toContain(reason);
    expect(readdirSync(target)).toEqual([]);
  }
  writeFileSync(join(target, "restore-unfinished"), "");
  expect(await refusal("serve", "--data", target, "--port", "0")).toContain("has not finished");

  flipBit(piecesIn([join(data, "chunks")])[0], 3);
  await server.start();
  expect(await refusal("backup", join(folder, "second"), "--proxy", server.url)).toMatch(
    /chunk \S+ of \/\/tmp\/t.*checksum/,
  );
  expect(readdirSync(folder).sort()).toEqual(["backup", "target"]);
});
