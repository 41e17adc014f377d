import fc from "fast-check";
import { expect, test } from "vitest";
import { attributeFilter, pick } from "../../dist/cypress/attribute-filter.js";
import { valueAt, withoutValueAt, withValueAt } from "../../dist/cypress/value-paths.js";
import { childPath, parsePath } from "../../dist/ypath/path.js";
import { mapOf } from "../../dist/yson/node.js";

const SEED = { seed: 1 };
const byte = fc.oneof(
  fc.constantFrom(..."\\/@&*[]{}x0"),
  fc.nat(255).map((code) => String.fromCharCode(code)),
);
const name = fc.string({ unit: byte, minLength: 1 });
const names = fc.array(name, { minLength: 1, maxLength: 5 });

test("any names survive a path", () => {
  fc.assert(
    fc.property(names, (given) => {
      const { steps } = parsePath(given.reduce(childPath, "/"));
      expect(steps).toEqual(given.map((each) => ({ kind: "child", name: each, keepLink: false })));
    }),
    SEED,
  );
});

test("any text is a path, or an error that gives a position", () => {
  fc.assert(
    fc.property(fc.constantFrom("", "/", "//", "#1-2-3-4"), name, (start, text) => {
      try {
        expect(parsePath(start + text).text).toBe(start + text);
      } catch (error) {
        expect(error.message).toMatch(/^Malformed path .* at byte \d+: expected/s);
      }
    }),
    { ...SEED, numRuns: 1000 },
  );
});

test("what is set in a value can be read, selected by a filter and removed", () => {
  fc.assert(
    fc.property(names, (given) => {
      const path = parsePath(given.reduce(childPath, "/"));
      const alone = withValueAt(new Map(), path.steps, 7n, path, true);
      const crowded = withValueAt(
        alone,
        parsePath(childPath(given.slice(0, -1).reduce(childPath, "/"), `${given.at(-1)}2`)).steps,
        8n,
        path,
        false,
      );
      expect(valueAt(crowded, path.steps, path)).toBe(7n);
      const filter = attributeFilter.read(mapOf({ paths: [path.text.slice(1)] }));
      expect(pick(filter, (key) => crowded.get(key))).toEqual(alone);
      expect(() => valueAt(withoutValueAt(crowded, path.steps, path), path.steps, path)).toThrow(
        "has no child",
      );
    }),
    SEED,
  );
});
