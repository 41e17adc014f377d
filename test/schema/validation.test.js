import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bytesOf } from "../../dist/base/bytes.js";
import { Conformer } from "../../dist/rows/conformer.js";
import { jsonFault } from "../../dist/rows/json-check.js";
import { valuesOf } from "../../dist/rows/layout.js";
import { NameTable } from "../../dist/rows/name-table.js";
import {
  checkDecimal,
  decimalFromScaled,
  decimalFromText,
  decimalToScaled,
  decimalToText,
} from "../../dist/schema/decimal.js";
import { runOf, schemaOf, types, valuesOfType, yson } from "./support.js";

function conform(schema, rows) {
  const names = new NameTable([...schema.columns.map(({ name }) => name), "extra"]);
  const run = runOf(rows);
  return { run, result: new Conformer({ path: "//t", schema, rowWeightMax: 1e6 }, names).apply(run) };
}

const schemaWith = (type) => ({ columns: [{ name: "c", type }], strict: true, uniqueKeys: false });

describe("values of random types", () => {
  test("those that fit pass without being copied", () => {
    const cases = types.chain((type) => fc.tuple(fc.constant(type), valuesOfType(type).good));
    const passes = ([type, value]) => {
      const { run, result } = conform(schemaWith(type), [[value]]);
      return result === run;
    };
    fc.assert(fc.property(cases, passes), { numRuns: 1000 });
  });

  test("one fault anywhere is refused, with its row and column", () => {
    const cases = types
      .filter((type) => valuesOfType(type).bad)
      .chain((type) => fc.record({ type: fc.constant(type), ...valuesOfType(type) }));
    const isRefused = ({ type, good, bad }) => {
      const attributes = expect.objectContaining({ path: "//t", row_index: 1, column: "c" });
      expect(() => conform(schemaWith(type), [[good], [bad]])).toThrow(
        expect.objectContaining({ code: 307, attributes }),
      );
    };
    fc.assert(fc.property(cases, isRefused), { numRuns: 1000 });
  });
});

describe("a list of structs", () => {
  const schema = schemaOf(`[{name=c; type_v3={type_name=list; item={type_name=struct; members=[
    {name=age; type=uint8};
    {name=tags; type={type_name=optional; item={type_name=dict; key=utf8; value={type_name=optional; item=yson}}}}]}}}]`);

  test.each([
    ["[[1u]; [256u]]", ": at [1].age: expected uint8, from 0 to 255, got 256"],
    ["[[]]", ": at [0].age: expected uint8, got the end of the list"],
    ["[[1u; [[a; 1]; [2; 2]]]]", ": at [0].tags[1].key: expected utf8, got int64"],
    ["[[1u; [[a; <b=1>2]]]]", ": at [0].tags[0].value: expected a plain value, got a value with attributes"],
    ["[[1u; #; #]]", ": at [0]: expected the end of the list, got null"],
    ["{}", ": expected a list, got a map"],
    ["#", "got null, and the column is required"],
  ])("%s", (value, message) => {
    expect(() => conform(schema, [[yson(value)]])).toThrow(message);
  });
});

test("integers change sign type where they fit, and are then checked", () => {
  const schema = schemaOf("<strict=%false>[{name=a; type=uint8}; {name=b; type=int8}; {name=c; type=utf8}]");
  const { result } = conform(schema, [[255n, { uint64: 127n }]]);
  expect(valuesOf(result, 0, [0, 1, 2])).toEqual([{ uint64: 255n }, 127n, null]);
  expect(() => conform(schema, [[256n]])).toThrow('//t, row 0, column "a": expected uint8, from 0 to 255');
  expect(() => conform(schema, [[-1n]])).toThrow("expected uint8, got int64");
});

test("JSON is accepted exactly when JSON.parse accepts it", () => {
  const pieces = fc.constantFrom(
    ...'{}[],:" \n-.e0\\',
    "12",
    "true",
    "null",
    '"a"',
    '"\\u00e9"',
    '"\\u00g"',
    '"\\n"',
    '"\\x"',
  );
  const edited = fc
    .tuple(fc.json({ maxDepth: 3 }), fc.nat(), fc.nat(1), pieces)
    .map(([text, at, cut, piece]) => {
      const position = at % (text.length + 1);
      return text.slice(0, position) + piece + text.slice(position + cut);
    });
  const texts = fc.oneof(
    fc.json(),
    edited,
    fc.array(pieces, { maxLength: 6 }).map((list) => list.join("")),
  );
  const parses = (text) => {
    try {
      JSON.parse(text);
    } catch {
      return false;
    }
    return !text
      .replace(/"(\\.|[^"\\])*"/g, "")
      .match(/[\d.e+-]+/gi)
      ?.some((number) => Math.abs(number) === Infinity);
  };
  const agrees = (text) => {
    // What follows the value in its buffer must not complete it.
    const bytes = Buffer.from(`${text}00"]}`);
    return jsonFault(bytes, 0, bytes.length - 5) < 0 === parses(text);
  };
  fc.assert(fc.property(texts, agrees), { numRuns: 5000 });
  expect(jsonFault(Buffer.from("[".repeat(1e5) + "]".repeat(1e5)), 0, 2e5)).toBe(-1);
});

describe("decimals", () => {
  const whole = (stored) => [bytesOf(stored), 0, stored.length];

  test.each([
    ["3.1415", 5, 4, "80007ab7"],
    ["-2.7182", 5, 4, "7fff95d2"],
    ["0.00", 2, 2, "80000000"],
    ["nan", 9, 0, "ffffffff"],
    ["inf", 10, 0, "fffffffffffffffe"],
    ["-inf", 19, 0, "00000000000000000000000000000002"],
    ["-1", 39, 0, `7f${"ff".repeat(31)}`],
  ])("%s as decimal(%i, %i)", (text, precision, scale, hex) => {
    const stored = decimalFromText(text, { precision, scale });
    expect(stored.toString("hex")).toBe(hex);
    checkDecimal(...whole(stored), { precision, scale });
    expect(decimalToText(...whole(stored), { precision, scale })).toBe(text);
  });

  test.each(["", "-", ".", "1e1", "100", "1.234", "-nan", " 1", "1.2.3"])(
    "%j is no decimal(4, 2)",
    (text) => {
      expect(() => decimalFromText(text, { precision: 4, scale: 2 })).toThrow("expected decimal(4, 2)");
    },
  );

  test("every precision round-trips, and bytes sort as numbers do", () => {
    const cases = fc.integer({ min: 1, max: 76 }).chain((precision) => {
      const most = 10n ** BigInt(precision) - 1n;
      return fc.tuple(
        fc.constant(precision),
        fc.nat(precision),
        fc.bigInt(-most, most),
        fc.bigInt(-most, most),
      );
    });
    const holds = ([precision, scale, a, b]) => {
      const type = { precision, scale };
      const stored = decimalFromScaled(a, type);
      expect(decimalToScaled(...whole(stored), type)).toBe(a);
      expect(decimalFromText(decimalToText(...whole(stored), type), type)).toEqual(stored);
      expect(Buffer.compare(stored, decimalFromScaled(b, type))).toBe((a > b) - (a < b));
      expect(() => decimalFromScaled(10n ** BigInt(precision), type)).toThrow("too many digits");
    };
    fc.assert(fc.property(cases, holds), { numRuns: 500 });
  });
});
