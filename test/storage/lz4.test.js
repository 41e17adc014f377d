import fc from "fast-check";
import { compressSync, uncompressSync } from "lz4-napi";
import { expect, test } from "vitest";
import { ByteSink } from "../../dist/base/byte-sink.js";
import { compress, decompress } from "../../dist/chunks/compression/lz4.js";
import { seededRandom } from "../support/random.js";

/** Runs of every short period, literals, and lengths on both sides of each step of their encoding. */
const blocks = fc
  .array(fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 40, size: "max" }), fc.nat(600)), { maxLength: 8 })
  .map((runs) => Buffer.concat(runs.map(([period, length]) => Buffer.alloc(length, period))));

function expectBothWays(block) {
  expect(uncompressSync(compress(block)).equals(block)).toBe(true);
  for (const stored of [compress(block), compressSync(block)])
    expect(block.equals(decompress(stored, block.length, new ByteSink()))).toBe(true);
}

test("the native library and ours read each other's blocks", () => {
  fc.assert(fc.property(blocks, expectBothWays), { numRuns: 2000 });
});

test("blocks pass with far matches, with none, and around the size where the library takes over", () => {
  const random = seededRandom(1);
  for (const period of [65_534, 65_535, 65_536]) expectBothWays(Buffer.alloc(200_000, random.text(period)));
  const noise = random.text(70_001);
  for (const size of [2 ** 23, 2 ** 23 + 1])
    for (const fill of [noise, 0]) expectBothWays(Buffer.alloc(size, fill));
});

test("a block ends in five literals, which other decoders rely on", () => {
  for (let length = 13; length < 60; length++)
    expect([...compress(Buffer.alloc(length, 7)).subarray(-6)]).toEqual([0x50, 7, 7, 7, 7, 7]);
});

test("a damaged block is refused, or gives what the native library gives", () => {
  const check = (block, position, byte, cut) => {
    const whole = Buffer.from(compress(block));
    whole[4 + (position % (whole.length - 4))] = byte;
    const stored = whole.subarray(0, whole.length - cut);
    let ours;
    try {
      ours = decompress(stored, block.length);
    } catch (error) {
      expect(error.message).toBe("it is malformed");
      return;
    }
    expect(uncompressSync(stored).equals(ours)).toBe(true);
  };
  fc.assert(fc.property(blocks, fc.nat(), fc.nat(255), fc.constantFrom(0, 0, 1, 3), check), {
    numRuns: 3000,
  });
});

test("a few bytes cannot ask for gigabytes", () => {
  expect(() => decompress(Buffer.of(0, 0, 0, 0x70, 0), 0x7000_0000)).toThrow("it is malformed");
});
