import { readFileSync } from "node:fs";
import { getHeapStatistics } from "node:v8";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CODEC_NAMES, codecName, loadCodec } from "../../dist/chunks/codecs.js";
import { combine, ERASURE_CODES } from "../../dist/chunks/erasure-codes.js";
import { lossesTolerated, planPieces } from "../../dist/chunks/pieces.js";
import { seededRandom } from "../support/random.js";
import { randomBytes, subsets } from "./support/data.js";

const TEXT = readFileSync(new URL("../../LICENSE", import.meta.url));

/** A block that did not shrink is stored as it is, and is never decompressed. */
function roundTrip(codec, block) {
  const stored = codec.compress(block);
  return stored === block ? block : Buffer.from(codec.decompress(stored, block.length));
}

describe("compression", () => {
  test("every name shrinks text, and gives it back", async () => {
    expect(CODEC_NAMES).toHaveLength(5 + 9 + 21 + 11 + 10 + 9);
    for (const name of CODEC_NAMES.filter((each) => each !== "none")) {
      const codec = await loadCodec(name);
      expect(codec.compress(TEXT).length, name).toBeLessThan(TEXT.length * 0.7);
      expect(roundTrip(codec, TEXT).equals(TEXT), name).toBe(true);
    }
  });

  test.each(["zlib_0", "zlib_10", "zstd_22", "brotli_12", "lzma_10", "bzip2_0", "zstd", "zstd_03", "LZ4"])(
    "%s is refused",
    (name) => expect(() => codecName.read(name)).toThrow(/zstd_1 to zstd_21/),
  );

  test.each([
    ["lz4", "lz4_high_compression"],
    ["zlib_1", "zlib_9"],
    ["zstd_1", "zstd_21"],
    ["brotli_1", "brotli_11"],
    ["lzma_0", "lzma_9"],
    ["bzip2_1", "bzip2_9"],
  ])("%s compresses less than %s", async (...names) => {
    const { pick } = seededRandom(1);
    const lines = TEXT.toString().split("\n");
    const block = Buffer.from(Array.from({ length: 2500 }, () => pick(lines)).join("\n"));
    const [low, high] = await Promise.all(names.map(loadCodec));
    expect(high.compress(block).length).toBeLessThan(low.compress(block).length);
    expect(roundTrip(high, block).equals(block)).toBe(true);
  });

  const repeats = fc.array(
    fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 300 }), fc.integer({ min: 1, max: 300 })),
    {
      minLength: 1,
      maxLength: 5,
    },
  );
  test.each([
    ["lz4_high_compression", 300],
    ["snappy", 30],
    ["zlib_6", 30],
    ["zstd_3", 30],
    ["brotli_4", 30],
    ["lzma_0", 15],
    ["bzip2_1", 15],
  ])("%s gives back any bytes", async (name, numRuns) => {
    const codec = await loadCodec(name);
    const property = fc.property(repeats, (runs) => {
      const block = Buffer.concat(runs.map(([bytes, count]) => Buffer.alloc(bytes.length * count, bytes)));
      return roundTrip(codec, block).equals(block);
    });
    fc.assert(property, { numRuns });
  });

  const FAMILIES = ["lz4", "snappy", "zlib_1", "zstd_1", "brotli_1", "lzma_0", "bzip2_1"];

  test.each(FAMILIES)("%s takes no memory for a wrong size or for a block of another codec", async (name) => {
    const codec = await loadCodec(name);
    const others = await Promise.all(FAMILIES.filter((each) => each !== name).map(loadCodec));
    const foreign = [Buffer.alloc(0), Buffer.alloc(20, 0x7f), ...others.map((each) => each.compress(TEXT))];
    const stored = codec.compress(TEXT);
    const before = getHeapStatistics().external_memory;
    for (const block of foreign) expect(() => codec.decompress(block, TEXT.length)).toThrow("is corrupt");
    for (const size of [0, TEXT.length - 1, TEXT.length + 1, 2 ** 30, 2 ** 32 - 1])
      expect(() => codec.decompress(stored, size)).toThrow(`${name} does not unpack it to ${size} bytes`);
    expect(getHeapStatistics().external_memory - before).toBeLessThan(50_000_000);
    expect(roundTrip(codec, TEXT).equals(TEXT)).toBe(true);
  });

  test.each(["lz4", "snappy", "lzma_0"])(
    "%s refuses a header of gigabytes without unpacking",
    async (name) => {
      const codec = await loadCodec(name);
      expect(() => codec.decompress(Buffer.from("ffffffff07ffffff7f00000000", "hex"), 100)).toThrow(
        `a block is corrupt: ${name} does not unpack it to 100 bytes (its header differs)`,
      );
    },
  );

  test.each(["bzip2_9", "zstd_1", "zlib_1"])(
    "%s takes a block that outgrows its first memory",
    async (name) => {
      const block = Buffer.concat([TEXT, Buffer.alloc(20_000_000), TEXT]);
      expect(roundTrip(await loadCodec(name), block).equals(block)).toBe(true);
    },
  );
});

describe.each([...ERASURE_CODES])("%s", (erasure, code) => {
  const all = [...Array(code.partCount).keys()];

  test("rebuilds every part after the loss of any three", () => {
    const data = all.slice(0, code.dataCount).map((part) => randomBytes(part + 1, 64));
    const sumOf = (factors, cells) => {
      const cell = new Uint8Array(64);
      combine(cell, factors, cells);
      return cell;
    };
    const parts = [...data, ...code.parityRows.map((factors) => sumOf(factors, data))];
    for (const lost of subsets(all, 3)) {
      const present = all.filter((part) => !lost.includes(part));
      const cells = parts.map((cell, part) => (lost.includes(part) ? undefined : cell));
      for (const part of lost) {
        expect(Buffer.compare(sumOf(code.recipe(present, part), cells), parts[part]), `${lost}`).toBe(0);
      }
    }
  });

  test("does not claim to rebuild four data parts that share their parity", () => {
    expect(code.recipe(all.slice(4), 0)).toBeUndefined();
  });

  test("parts are spread evenly from any start, and then stay", () => {
    const piece = fc.record({ location: fc.nat(19), part: fc.nat(code.partCount - 1) });
    const requisition = { copies: new Map([["default", 1]]), erasure };
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 18 }), fc.array(piece, { maxLength: 30 }), (count, present) => {
        const candidates = Array.from({ length: count }, (_, location) => ({ location, medium: "default" }));
        const planned = planPieces(requisition, candidates, present);
        const loads = candidates.map(
          ({ location }) => planned.filter((each) => each.location === location).length,
        );
        expect(planned.map(({ part }) => part).sort((a, b) => a - b)).toEqual(all);
        expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(1);
        expect(planPieces(requisition, candidates, planned)).toEqual(planned);
        const fullestFirst = loads.sort((a, b) => b - a);
        const lostWith = (losses) => fullestFirst.slice(0, losses).reduce((total, load) => total + load, 0);
        const tolerated = lossesTolerated(planned, erasure);
        expect([lostWith(tolerated) <= 3, lostWith(tolerated + 1) <= 3]).toEqual([true, false]);
      }),
    );
  });
});
