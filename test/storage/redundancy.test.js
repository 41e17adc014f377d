import { readFileSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ChunkFactory } from "../../dist/chunks/chunk-writer.js";
import { LOCAL_DISK } from "../../dist/chunks/disk.js";
import { readFileChunks, writeFileChunks } from "../../dist/chunks/file-data.js";
import { openChunkStore } from "../../dist/chunks/open-store.js";
import { inspectChunk, repairChunk } from "../../dist/chunks/repair.js";
import { until } from "../support/api.js";
import { failureOf, ownServer } from "../support/fixture.js";
import { seededRandom } from "../support/random.js";
import { flipBit, randomBytes, rowsOf, subsets } from "./support/data.js";
import {
  locationFlags,
  metric,
  ownFolder,
  piecesIn,
  serverWithLocations,
  sizeOf,
  tsaurus,
} from "./support/servers.js";

const SCHEMES = [
  { name: "reed_solomon_6_3", count: 9, losses: 3, attributes: { erasure_codec: "reed_solomon_6_3" } },
  { name: "lrc_12_2_2", count: 16, losses: 3, attributes: { erasure_codec: "lrc_12_2_2" } },
  { name: "replication", count: 3, losses: 2, attributes: { replication_factor: 3 } },
];

/** One chunk in a store of its own, with no server. */
async function storedChunk({ count, attributes }, content) {
  const root = ownFolder();
  const folders = Array.from({ length: count }, (_, i) => join(root, String(i)));
  const storeOn = (used) =>
    openChunkStore({ locations: used.map((folder) => ({ kind: "directory", folder, medium: "default" })) });
  const { erasure_codec: erasure, replication_factor: replicationFactor = 1 } = attributes;
  const store = storeOn(folders);
  const storage = { codec: "none", durable: false, erasure, replicationFactor };
  const chunks = await writeFileChunks(new ChunkFactory(store, 1), storage, [content]);
  const read = async (from = store, start = 0, end = content.length) => {
    const pieces = [];
    for await (const piece of readFileChunks(from, { path: "//f", chunks, start, end }))
      pieces.push(Buffer.from(piece));
    return Buffer.concat(pieces);
  };
  const { id } = chunks[0];
  const repair = () => repairChunk(store, id, { copies: new Map([["default", replicationFactor]]), erasure });
  return { id, folders, store, storeOn, read, repair };
}

test.each(SCHEMES)(
  "under $name a chunk is read without any $losses of its $count locations",
  async (scheme) => {
    const content = randomBytes(1, 3001);
    const { folders, storeOn, read } = await storedChunk(scheme, content);
    for (const lost of subsets(folders, scheme.losses)) {
      const left = storeOn(folders.map((folder) => (lost.includes(folder) ? `${folder}-gone` : folder)));
      expect((await read(left)).equals(content), String(lost)).toBe(true);
    }
  },
);

test.each(SCHEMES)("under $name any flipped bit or cut is read past, found and repaired", async (scheme) => {
  const { below, pick } = seededRandom(2);
  const content = randomBytes(2, 1_000_003);
  const { id, folders, store, read, repair } = await storedChunk(scheme, content);
  for (let round = 0; round < 16; round++) {
    const file = pick(piecesIn(folders));
    const before = readFileSync(file);
    if (round % 8 === 7) truncateSync(file, below(before.length));
    else flipBit(file, round % 2 === 0 ? below(before.length) : -1 - below(24), below(8));
    const start = below(content.length);
    expect((await read(store, start)).equals(content.subarray(start))).toBe(true);
    expect((await inspectChunk(store, id)).corrupt).toHaveLength(1);
    expect((await repair()).writtenCount).toBe(1);
    expect(readFileSync(file).equals(before)).toBe(true);
  }
});

test("a full location is passed over, until all are full", async () => {
  const folders = [ownFolder(), ownFolder(), ownFolder()];
  const write = (full) => {
    const space = (folder) => ({ freeBytes: full.includes(folder) ? 0 : 2 ** 40, totalBytes: 2 ** 40 });
    const locations = folders.map((folder) => ({ kind: "directory", folder, medium: "default" }));
    const factory = new ChunkFactory(openChunkStore({ locations }, undefined, { ...LOCAL_DISK, space }), 1);
    return writeFileChunks(factory, { codec: "none", durable: false, replicationFactor: 3 }, [
      randomBytes(1, 10),
    ]);
  };
  expect((await write([folders[1]]))[0].written.spread).toBe(2);
  await expect(write(folders)).rejects.toThrow("No space left");
  expect(folders.map((folder) => piecesIn([folder]).length)).toEqual([1, 0, 1]);
});

test("every byte of a lone copy is guarded", async () => {
  const { id, folders, store } = await storedChunk({ count: 1, attributes: {} }, randomBytes(3, 20));
  const [file] = piecesIn(folders);
  for (let offset = 0; offset < statSync(file).size; offset++) {
    flipBit(file, offset, offset % 8);
    expect((await inspectChunk(store, id)).loss, `byte ${offset}`).toBeTypeOf("string");
    flipBit(file, offset, offset % 8);
  }
});

test.each([SCHEMES[0], SCHEMES[2]])(
  "under $name pieces that are all corrupt, in different places, add up",
  async (scheme) => {
    const content = randomBytes(4, 1_500_000);
    const { folders, read, repair } = await storedChunk(scheme, content);
    const files = piecesIn(folders);
    const before = files.map((file) => readFileSync(file));
    for (const [i, file] of files.entries()) flipBit(file, Math.floor((before[i].length * (i % 3)) / 3) + 9);
    expect((await read()).equals(content)).toBe(true);
    expect((await repair()).writtenCount).toBe(files.length);
    expect((await read()).equals(content)).toBe(true);
    expect((await repair()).writtenCount).toBe(0);
  },
);

test.each(SCHEMES)(
  "a server under $name loses $losses of $count locations, reads all, and repairs",
  async (scheme) => {
    const { count, losses, attributes } = scheme;
    const server = await serverWithLocations(count, ["--scrub-period", "200ms"]);
    const { locations } = server;
    const [rows, content] = [rowsOf(20_000), randomBytes(5, 900_000)];
    await server.api.create("map_node", "//home/safe", { attributes });
    await server.api.writeTable("//home/safe/t", rows, { table_writer: { desired_chunk_size: 300_000 } });
    await server.api.writeFile("//home/safe/f", content);
    const whole = {
      requested_losses: losses,
      tolerated_losses: losses,
      location_count: count,
      underreplicated_chunk_count: 0,
      lost_chunk_count: 0,
    };
    expect(await server.api.get("//home/safe/t/@redundancy")).toEqual(whole);
    const usage = await server.api.get("//home/safe/@recursive_resource_usage");
    expect(usage.disk_space).toBe(sizeOf(piecesIn(locations)));

    // Each round takes other locations, so it lives on what the one before repaired. The second is between starts.
    for (const round of [0, 1, 2]) {
      if (round === 1) await server.kill();
      for (let i = 0; i < losses; i++) {
        const folder = locations[(round * losses + i) % count];
        renameSync(folder, `${folder}-gone${round}`);
      }
      if (round === 1) await server.start();
      expect(await server.api.readTable("//home/safe/t")).toEqual(rows);
      expect((await server.api.raw("read_file", { path: "//home/safe/f" })).equals(content)).toBe(true);
      await until(() => locations.every((folder) => piecesIn([folder]).length === usage.chunk_count));
      await until(async () => (await server.api.get("//sys/underreplicated_chunks/@count")) === 0);
      expect(await server.api.get("//home/safe/t/@redundancy")).toEqual(whole);
    }
    expect(await tsaurus("check", "--proxy", server.url)).toMatchObject({ code: 0 });
    await server.api.remove("//home/safe", { recursive: true });
    await until(() => piecesIn(locations).length === 0);
  },
);

test("with too few locations writes succeed, and attributes tell what they got", async () => {
  const { api, locations } = await serverWithLocations(3);
  const cases = [
    [{ replication_factor: 5 }, { requested_losses: 4, tolerated_losses: 2, location_count: 3 }],
    [{ erasure_codec: "reed_solomon_6_3" }, { requested_losses: 3, tolerated_losses: 1, location_count: 3 }],
    [{ erasure_codec: "isa_lrc_12_2_2" }, { requested_losses: 3, tolerated_losses: 0, location_count: 3 }],
    [{}, { requested_losses: 0, tolerated_losses: 0, location_count: 1 }],
  ];
  for (const [attributes, redundancy] of cases) {
    await api.create("table", "//tmp/t", { attributes, force: true });
    expect(await api.get("//tmp/t/@redundancy")).toMatchObject(redundancy);
    await api.writeTable("//tmp/t", rowsOf(100));
    expect(await api.readTable("//tmp/t")).toEqual(rowsOf(100));
    expect(await api.get("//tmp/t/@redundancy")).toMatchObject(redundancy);
    const [id] = await api.get("//tmp/t/@chunk_ids");
    expect(await api.get("//tmp/t/@resource_usage/disk_space")).toBe(sizeOf(piecesIn(locations, id)));
    expect(
      await api.get(`//tmp/t/@erasure_statistics/${attributes.erasure_codec ?? "none"}/chunk_count`),
    ).toBe(1);
    expect(await api.get(`#${id}/@stored_replicas`)).toHaveLength(piecesIn(locations, id).length);
  }
});

test("a reader that meets a corrupt copy has it repaired, and the loss of all names table and chunk", async () => {
  const { api, locations, url } = await serverWithLocations(2);
  await api.create("table", "//tmp/t", { attributes: { replication_factor: 2 } });
  await api.writeTable("//tmp/t", rowsOf(100));
  const [id] = await api.get("//tmp/t/@chunk_ids");
  const files = piecesIn(locations, id);
  const good = readFileSync(files[0]);
  const readersFirst = files[Number.parseInt(id.split("-")[3], 16) % 2];
  flipBit(readersFirst, 10);
  expect(await api.readTable("//tmp/t")).toEqual(rowsOf(100));
  await until(async () => (await metric(api, "tsaurus_chunks_repaired_total")) === 1);
  expect(readFileSync(readersFirst).equals(good)).toBe(true);

  for (const file of files) flipBit(file, 10);
  expect((await failureOf(api.readTable("//tmp/t"))).message).toMatch(
    new RegExp(`chunk ${id} of //tmp/t.*checksum`),
  );
  await until(async () => String(await api.list("//sys/lost_chunks")) === id);
  expect(await api.get("//tmp/t/@redundancy/lost_chunk_count")).toBe(1);
  expect(await metric(api, "tsaurus_lost_chunks")).toBe(1);
  const { code, stdout } = await tsaurus("check", "--proxy", url);
  expect([code, stdout]).toEqual([1, expect.stringContaining(`lost: chunk ${id} of //tmp/t`)]);
  expect(piecesIn(locations, id)).toEqual(files);
});

test("the scrubber finds a flipped bit that nobody reads", async () => {
  const { api, locations } = await serverWithLocations(3, ["--scrub-period", "100ms"]);
  await api.writeFile("//tmp/f", randomBytes(6, 5000), { erasure_codec: "reed_solomon_6_3" });
  const parity = piecesIn(locations).find((file) => file.endsWith(".8"));
  const good = readFileSync(parity);
  flipBit(parity, 100);
  await until(() => readFileSync(parity).equals(good));
});

test("chunks follow replication_factor and primary_medium, as the most that any owner asks for", async () => {
  const ssd = join(ownFolder(), "ssd");
  const { api, locations } = await serverWithLocations(3, ["--location", `ssd=${ssd}`]);
  const counts = (...expected) =>
    until(() => String([locations, [ssd]].map((each) => piecesIn(each).length)) === String(expected));
  expect(await api.list("//sys/media")).toEqual(["default", "ssd"]);
  await api.writeTable("//tmp/t", rowsOf(10));
  await api.set("//tmp/t/@replication_factor", 3);
  await counts(3, 0);
  await api.call("copy", { source_path: "//tmp/t", destination_path: "//tmp/copy" });
  await api.set("//tmp/t/@primary_medium", "ssd");
  await counts(3, 1);
  await api.set("//tmp/copy/@replication_factor", 2);
  await counts(2, 1);
  await api.remove("//tmp/copy");
  await counts(0, 1);
  expect(await api.readTable("//tmp/t")).toEqual(rowsOf(10));
  expect((await failureOf(api.set("//tmp/t/@primary_medium", "tape"))).message).toContain(
    'No such medium "tape"',
  );
});

test("a dead location is passed over, and is filled when it is back", async () => {
  const server = await serverWithLocations(3, ["--scrub-period", "100ms"]);
  const [dead] = server.locations;
  await server.kill();
  rmSync(dead, { recursive: true });
  writeFileSync(dead, "");
  const { api } = await server.start();
  await api.writeFile("//tmp/f", "text", { replication_factor: 3 });
  expect(await api.get("//tmp/f/@redundancy")).toMatchObject({
    tolerated_losses: 1,
    underreplicated_chunk_count: 1,
  });
  rmSync(dead);
  await until(async () => (await api.get("//tmp/f/@redundancy/tolerated_losses")) === 2, 60_000);
});

test("chunks move out of the data folder when locations are first given, and no other server may use those", async () => {
  const server = await ownServer().start();
  await server.api.writeTable("//tmp/t", rowsOf(10));
  const disk = join(ownFolder(), "disk");
  server.args = locationFlags([disk]);
  await server.restart();
  expect(await server.api.readTable("//tmp/t")).toEqual(rowsOf(10));
  await until(() => piecesIn([join(server.data, "chunks")]).length === 0);
  expect(piecesIn([disk])).toHaveLength(1);
  for (const [folders, reason] of [
    [[disk], "belongs to another data folder"],
    [[join(server.data, "chunks")], "belongs to another data folder"],
    [[dirname(disk), dirname(disk)], "is given twice"],
  ]) {
    expect((await failureOf(ownServer({ args: locationFlags(folders) }).start())).message).toContain(reason);
  }
  expect(await server.api.readTable("//tmp/t")).toEqual(rowsOf(10));
});
