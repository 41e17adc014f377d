import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { newChunkId } from "../../../dist/chunks/chunk-store.js";
import { openChunkStore } from "../../../dist/chunks/open-store.js";
import { parseBucketUrl } from "../../../dist/chunks/s3/config.js";
import { ownFolder } from "../../storage/support/servers.js";
import { failureOf } from "../../support/fixture.js";
import { watchedS3 } from "./support/links.js";
import { newInstallation } from "./support/parts.js";
import { bucketAt, listOf } from "./support/servers.js";

const MiB = 1 << 20;
const LARGE = randomBytes(17 * MiB + 5);

function inS3(url = newInstallation().chunks, overrides = {}) {
  return {
    kind: "s3",
    ...parseBucketUrl(url, process.env),
    medium: "default",
    cacheBytes: 8 * MiB,
    ...overrides,
  };
}

/** Through JSON, as a process on another machine gets it. */
const storeAt = (location) => openChunkStore(JSON.parse(JSON.stringify({ locations: [location] })));

async function startChunk(store, bytes, erasure = undefined) {
  const id = newChunkId(1, erasure !== undefined);
  const sink = await store.create(id, { durable: true, erasure });
  const borrowed = Buffer.alloc(300_001);
  for (let at = 0; at < bytes.length; at += borrowed.length)
    await sink.write(borrowed.subarray(0, bytes.copy(borrowed, 0, at)));
  return { id, sink };
}

async function writeChunk(...args) {
  const { id, sink } = await startChunk(...args);
  await sink.commit();
  return id;
}

/** Without `ranges`, all of it. */
async function readChunk(store, id, ranges = undefined, isForeseen = false) {
  const source = await store.open(id);
  try {
    const all = ranges ?? [{ offset: 0, length: await source.fromAnyCopy(async ({ size }) => size) }];
    if (isForeseen) source.foresee(all);
    const pieces = all.map(({ length }) => Buffer.alloc(length));
    for (const [i, piece] of pieces.entries())
      await source.fromAnyCopy((copy) => copy.read(all[i].offset, piece));
    return Buffer.concat(pieces);
  } finally {
    await source.close();
  }
}

const bytesAt = (ranges) =>
  Buffer.concat(ranges.map(({ offset, length }) => LARGE.subarray(offset, offset + length)));
const blocks = (count, length, stride = length) =>
  Array.from({ length: count }, (_, i) => ({ offset: i * stride, length }));

describe.each([
  ["directories", () => ({ kind: "directory", folder: ownFolder(), medium: "default" })],
  ["S3", () => inS3()],
])("the ChunkStore contract on %s", (_, newPlace) => {
  test("what is committed, another opener reads and lists", async () => {
    const place = newPlace();
    const ids = [];
    for (const size of [0, 1, 64 * 1024, 64 * 1024 + 1, 8 * MiB, 8 * MiB + 1, LARGE.length]) {
      ids.push(await writeChunk(storeAt(place), LARGE.subarray(0, size)));
      expect((await readChunk(storeAt(place), ids.at(-1))).equals(LARGE.subarray(0, size)), `${size}`).toBe(
        true,
      );
    }
    expect((await listOf(storeAt(place).list())).sort()).toEqual(ids.sort());
  });

  test("any ranges are read right, and one past the end fails", async () => {
    const store = storeAt(newPlace());
    const size = 2 * MiB;
    const id = await writeChunk(store, LARGE.subarray(0, size));
    const range = fc
      .tuple(fc.nat(size), fc.nat(300_000))
      .map(([offset, length]) => ({ offset, length: Math.min(length, size - offset) }));
    const property = fc.asyncProperty(
      fc.array(range, { maxLength: 6 }),
      fc.boolean(),
      async (ranges, isForeseen) => (await readChunk(store, id, ranges, isForeseen)).equals(bytesAt(ranges)),
    );
    await fc.assert(property, { numRuns: 30 });
    expect((await failureOf(readChunk(store, id, [{ offset: size - 1, length: 2 }]))).message).toContain(
      "cut short",
    );
  });

  test("an aborted or a removed chunk is gone", async () => {
    const store = storeAt(newPlace());
    for (const size of [10, LARGE.length])
      await (await startChunk(store, LARGE.subarray(0, size))).sink.abort();
    const id = await writeChunk(store, LARGE.subarray(0, 10));
    await readChunk(store, id);
    for (const _ of ["there", "gone"]) await store.remove(id);
    expect(await listOf(store.list())).toEqual([]);
    expect(await listOf(store.locations[0].listUploads?.() ?? [])).toEqual([]);
    expect((await failureOf(readChunk(store, id))).message).toContain("missing");
  });

  test("it keeps erasure parts, and refuses an unknown medium", async () => {
    const store = storeAt(newPlace());
    const bytes = LARGE.subarray(0, MiB + 7);
    expect((await readChunk(store, await writeChunk(store, bytes, "reed_solomon_6_3"))).equals(bytes)).toBe(
      true,
    );
    expect((await failureOf(store.create(newChunkId(1), { medium: "tape" }))).message).toContain('"tape"');
  });
});

describe("S3", () => {
  async function watchedStore(overrides) {
    const link = await watchedS3();
    return { link, store: storeAt(inS3(undefined, { endpoint: link.endpoint, ...overrides })) };
  }

  test("blocks are fetched in few requests, only where needed, and once if they fit the cache", async () => {
    const { link, store } = await watchedStore();
    const id = await writeChunk(store, LARGE);
    expect(link.requests.filter(({ url }) => url.includes("partNumber"))).toHaveLength(3);
    const costOf = async (ranges, isForeseen) => {
      Object.assign(link, { requests: [], bytes: 0 });
      expect((await readChunk(store, id, ranges, isForeseen)).equals(bytesAt(ranges))).toBe(true);
      return { requests: link.requests.length, bytes: link.bytes };
    };
    expect(await costOf(blocks(64, MiB / 4), true)).toEqual({ requests: 5, bytes: 16 * MiB + 64 * 1024 });
    expect(await costOf(blocks(100, 1000, 10_000), true)).toMatchObject({ requests: 1 });
    expect(await costOf(blocks(4, 2000, 4 * MiB), true)).toEqual({ requests: 4, bytes: 8000 });
    expect(await costOf(blocks(4, 2000, 4 * MiB), true)).toEqual({ requests: 0, bytes: 0 });
    expect((await costOf(blocks(256, MiB / 16), false)).requests).toBeLessThan(12);
  });

  test("every kind of request outlasts a refusal, a broken reply and a lost one", async () => {
    const { link, store } = await watchedStore();
    const attempts = new Map();
    link.spoil = ({ method, url, headers }) => {
      const request = `${method} ${url} ${headers.range}`;
      attempts.set(request, (attempts.get(request) ?? 0) + 1);
      return ["refuse", method === "GET" ? "break" : "lose"][attempts.get(request) - 1];
    };
    for (const bytes of [LARGE.subarray(0, 100), LARGE]) {
      const id = await writeChunk(store, bytes);
      expect((await readChunk(store, id)).equals(bytes)).toBe(true);
      await store.remove(id);
    }
    expect(await listOf(store.list())).toEqual([]);
  });

  test("chunks are removed together, or singly where the server refuses that", async () => {
    const { link, store } = await watchedStore();
    for (const [fault, methods] of [
      [undefined, ["POST"]],
      ["unknown", ["POST", "DELETE", "DELETE"]],
    ]) {
      const ids = [await writeChunk(store, Buffer.of(1)), await writeChunk(store, Buffer.of(2))];
      Object.assign(link, { requests: [], spoil: ({ method }) => method === "POST" && fault });
      await store.remove(ids);
      expect(link.requests.map(({ method }) => method)).toEqual(methods);
      expect(await listOf(store.list())).toEqual([]);
    }
  });

  test("a listing and a removal go on past a page, and stay in their own prefix", async () => {
    const { chunks } = newInstallation();
    const bucket = bucketAt(chunks);
    const ids = Array.from({ length: 1010 }, () => newChunkId(1));
    const left = [...ids];
    const fill = async () => {
      while (left.length > 0) await bucket.put(`chunks/${left.pop()}`, Buffer.of(1));
    };
    await Promise.all([1, 2, 3, 4].map(fill));
    for (const other of [`${chunks}2`, `${chunks}/chunks`, `${chunks}/inner`])
      await writeChunk(storeAt(inS3(other)), Buffer.of(1));
    const store = storeAt(inS3(chunks));
    expect((await listOf(store.list())).sort()).toEqual(ids.sort());
    await store.remove(ids.slice(1));
    expect(await listOf(store.list())).toEqual([ids[0]]);
    expect(await listOf(storeAt(inS3(`${chunks}/chunks`)).list())).toHaveLength(1);
  });
});
