import fc from "fast-check";
import { expect, test } from "vitest";
import { YtError } from "../../dist/base/errors.js";
import { parseFormula } from "../../dist/bundles/formula.js";

const TAGS = ["a", "zone_default/b", "host-1.net:90", "7x"];

/** A formula with no more brackets than it needs, how tightly it binds, and what it means. */
const { formula } = fc.letrec((tie) => {
  const within = ({ text, binding }, least) => (binding < least ? `(${text})` : text);
  const joined = (sign, binding, combine) =>
    fc.tuple(tie("formula"), tie("formula"), fc.constantFrom("", " ")).map(([left, right, space]) => ({
      text: [within(left, binding), sign, within(right, binding)].join(space),
      binding,
      holds: (tags) => combine(left.holds(tags), right.holds(tags)),
    }));
  return {
    formula: fc.oneof(
      { maxDepth: 5 },
      fc.constantFrom(...TAGS).map((text) => ({ text, binding: 3, holds: (tags) => tags.includes(text) })),
      fc.boolean().map((value) => ({ text: `%${value}`, binding: 3, holds: () => value })),
      tie("formula").map((inner) => ({
        text: `!${within(inner, 3)}`,
        binding: 3,
        holds: (tags) => !inner.holds(tags),
      })),
      joined("&", 2, (a, b) => a && b),
      joined("|", 1, (a, b) => a || b),
    ),
  };
});

test("a formula means what its tree does", () => {
  fc.assert(
    fc.property(
      formula,
      fc.subarray(TAGS),
      ({ text, holds }, tags) => parseFormula(text)(tags) === holds(tags),
    ),
    { numRuns: 500 },
  );
  expect(parseFormula(" ")([])).toBe(true);
});

test("any text is a formula or gets an error of ours", () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(..."a1 !&|()%=\xff") }), (text) => {
      try {
        return typeof parseFormula(text)([]) === "boolean";
      } catch (error) {
        return error instanceof YtError;
      }
    }),
    { numRuns: 500 },
  );
});

test.each([
  ["a &", /expected a tag .* got the end/],
  ["a b", /got "b" at position 2/],
  ["a && b", /got "&" at position 3/],
  ["(a", /expected "\)"/],
  ["12", /expected a tag/],
  ["%maybe", /expected a tag/],
  ["(".repeat(10_000), /nests at most 64/],
  ["a|".repeat(10_000), /at most 16384 bytes/],
])("bad formula %#", (text, message) => {
  expect(() => parseFormula(text)).toThrow(message);
});
