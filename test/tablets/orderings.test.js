import fc from "fast-check";
import { expect, test } from "vitest";
import { ByteSink } from "../../dist/base/byte-sink.js";
import { NumberedEntries } from "../../dist/chunks/versioned/searches.js";
import { prefixBytes } from "../../dist/rows/key-spans.js";
import { KeyedEntries } from "../../dist/rows/keyed-entries.js";
import { TICKS_PER_SECOND, tickOfTimestamp, timestampOfTick } from "../../dist/rows/ticks.js";
import { sortKeys } from "../../dist/tablets/key-sort.js";

/** With long shared stretches, so that keys tie in their first digits. */
const text = fc
  .array(fc.constantFrom("", "\0", "a", "b", "a long shared part"), { maxLength: 4 })
  .map((parts) => parts.join(""));
const key = fc.tuple(fc.constantFrom("", "shared prefix"), text, fc.bigInt(-3n, 70_000n));
const keys = fc
  .tuple(fc.boolean(), fc.array(key, { minLength: 1, maxLength: 600, size: "max" }))
  .map(([isAlike, all]) => all.map(([first, ...rest]) => prefixBytes([isAlike ? "alike" : first, ...rest])));

test("the keys of a memory store sort as their bytes do", () => {
  const property = fc.property(keys, (given) => {
    const distinct = [...new Set(given)];
    const arena = new ByteSink();
    const byOffset = new Map();
    for (const bytes of distinct) {
      byOffset.set(arena.length, bytes);
      arena.uint32(bytes.length);
      arena.string(bytes);
    }
    const offsets = Uint32Array.from(byOffset.keys());
    sortKeys(arena.view, offsets);
    expect([...offsets].map((offset) => byOffset.get(offset))).toEqual(distinct.sort());
  });
  fc.assert(property, { numRuns: 30 });
});

test("an index finds the first key that is not less than a key or a prefix", () => {
  const property = fc.property(keys, fc.nat(), (given, cut) => {
    const stored = given.filter((_, i) => i % 3 !== 1).sort();
    const entries = new NumberedEntries(KeyedEntries.of(stored).bytes);
    const sought = given
      .slice(0, 40)
      .flatMap((bytes) => [bytes, bytes.slice(0, cut % bytes.length), `${bytes}\xff`]);
    expect(sought.map((bytes) => entries.seek(bytes))).toEqual(
      sought.map((bytes) => stored.filter((each) => each < bytes).length),
    );
  });
  fc.assert(property, { numRuns: 30 });
});

test("a timestamp stands for the last tick that is not after it", () => {
  const property = fc.property(
    fc.bigInt(0n, 2n ** 32n - 2n),
    fc.bigInt(0n, 2n ** 30n - 1n),
    (seconds, counter) => {
      for (const timestamp of [counter, counter % BigInt(TICKS_PER_SECOND)].map(
        (low) => (seconds << 30n) | low,
      )) {
        const tick = tickOfTimestamp(timestamp);
        expect([timestampOfTick(tick) <= timestamp, timestampOfTick(tick + 1) > timestamp]).toEqual([
          true,
          true,
        ]);
      }
    },
  );
  fc.assert(property);
});
