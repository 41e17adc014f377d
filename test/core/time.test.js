import fc from "fast-check";
import { expect, test } from "vitest";
import { formatTime } from "../../dist/base/time.js";
import { instant } from "../../dist/yson/shape.js";

test("a time reads the same as text and as a count of ms, us or ns", () => {
  fc.assert(
    fc.property(fc.integer({ min: Date.UTC(1971, 0), max: Date.UTC(2100, 0) }), (ms) => {
      const spellings = [
        formatTime(ms),
        ms + 0.5,
        BigInt(ms),
        BigInt(ms) * 1000n,
        BigInt(ms) * 1_000_000n + 5000n,
      ];
      expect(spellings.map(instant.read)).toEqual(spellings.map(() => ms));
    }),
  );
});

test.each(["2099-02-31T00:00:00Z", "2099-13-01", "2099-01-01T25:00:00Z", "soon", -1n, 2n ** 62n, Number.NaN])(
  "%s is no time",
  (value) => expect(() => instant.read(value)).toThrow("expected a time"),
);
