import fc from "fast-check";
import { expect, test } from "vitest";
import { YtError } from "../../dist/base/errors.js";
import { childPath, parsePath } from "../../dist/ypath/path.js";
import { parseRichPath, richPathToYson } from "../../dist/ypath/rich-path.js";
import { parseYson } from "../../dist/yson/tree.js";

const syntax = fc.constantFrom(...'/\\@&*[]{}<>#:,()=;"x1 ');
const byte = fc.nat(255).map((code) => String.fromCharCode(code));
const name = fc.string({ unit: fc.oneof(syntax, byte), minLength: 1 });

test("any names survive escaping, in a simple path and in a rich one", () => {
  fc.assert(
    fc.property(fc.array(name), (names) => {
      const text = names.reduce(childPath, "/");
      expect(parsePath(text).steps.map((step) => [step.kind, step.name])).toEqual(
        names.map((each) => ["child", each]),
      );
      expect(parseRichPath(`<append=%true>${text}{a}[#1]`).path).toBe(text);
    }),
  );
});

test("any text parses or fails with a YtError", () => {
  fc.assert(
    fc.property(fc.constantFrom("", "/", "//", "#", "<", "//t[", "//t{"), name, (start, rest) => {
      try {
        parsePath(parseRichPath(start + rest).path);
      } catch (error) {
        expect(error).toBeInstanceOf(YtError);
      }
    }),
    { numRuns: 3000 },
  );
});

test.each([
  ['//t{a,"b c"}', '<columns=[a;"b c"]>"//t"'],
  [
    "//t[#1:#5,#7]",
    '<ranges=[{lower_limit={row_index=1};upper_limit={row_index=5}};{exact={row_index=7}}]>"//t"',
  ],
  ["//t[(a,1u,#):]", '<ranges=[{lower_limit={key=[a;1u;#]}}]>"//t"'],
  [" <append=%true>//t[:-1.5]", '<append=%true;ranges=[{upper_limit={key=[-1.5]}}]>"//t"'],
])("%s is short for its attributes", (text, spelledOut) => {
  expect(richPathToYson(parseRichPath(text))).toEqual(parseYson(spelledOut));
});

test.each([
  ["tmp", 0],
  ["//tmp/", 6],
  ["//a\\q", 4],
  ["#nothing", 1],
  ["//t[#a]", 5],
  ["//t{a", 5],
])("%s is malformed at byte %i", (text, offset) => {
  expect(() => parsePath(parseRichPath(text).path)).toThrow(`at byte ${offset}: expected`);
});
