import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ByteSink } from "../../dist/base/byte-sink.js";
import { YtError } from "../../dist/base/errors.js";
import {
  highHalf,
  IntegerFit,
  joinSigned,
  joinUnsigned,
  lowHalf,
  parseInteger,
  writeSignedDecimal,
  writeUnsignedDecimal,
} from "../../dist/base/int64.js";
import { decodePlain, encodePlain } from "../../dist/base/plain-data.js";
import { parseQueryString } from "../../dist/http/query-string.js";
import { isAttributed, withAttributes } from "../../dist/yson/node.js";
import { parseYson } from "../../dist/yson/tree.js";
import { byteString, mapOf, SEED, tree } from "./arbitraries.js";

function expectValueOrYtError(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(YtError);
  }
}

test("integers are written and read as BigInt does", () => {
  const nearPowers = fc
    .tuple(fc.constantFrom(2n, 10n, -2n), fc.bigInt(0n, 66n), fc.bigInt(-1n, 1n))
    .map(([base, power, step]) => base ** power + step);
  fc.assert(
    fc.property(fc.oneof(nearPowers, fc.bigInt(-(2n ** 65n), 2n ** 65n)), (value) => {
      const [text, halves, out] = [Buffer.from(String(value)), {}, new ByteSink()];
      const fit = parseInteger(text, 0, text.length, halves);
      expect(fit !== IntegerFit.None).toBe(value >= -(2n ** 63n) && value < 2n ** 64n);
      if (fit === IntegerFit.None) return;
      expect((fit === IntegerFit.Int64 ? joinSigned : joinUnsigned)(halves.low, halves.high)).toBe(value);
      (fit === IntegerFit.Int64 ? writeSignedDecimal : writeUnsignedDecimal)(
        out,
        lowHalf(value),
        highHalf(value),
      );
      expect(out.toByteString()).toBe(String(value));
    }),
    { ...SEED, numRuns: 2000 },
  );
});

describe("plain data", () => {
  const text = fc.oneof(byteString, fc.string({ unit: "binary" }), fc.constant("\ud800"));
  const leaf = fc.oneof(tree, text, fc.nat(), fc.uint8Array(), fc.constant(undefined));
  const record = fc.dictionary(text, fc.oneof(tree, fc.array(leaf), mapOf(leaf, leaf)), {
    noNullPrototype: true,
    maxKeys: 4,
  });

  test("round-trips", () => {
    fc.assert(
      fc.property(record, (value) => {
        expect(Object.entries(decodePlain(encodePlain(value)))).toEqual(Object.entries(value));
      }),
      SEED,
    );
  });

  test("a record cut short is refused, and a damaged one fails only with a YtError", () => {
    fc.assert(
      fc.property(record, fc.nat(), fc.nat(255), (value, at, byte) => {
        const stored = encodePlain(value);
        expect(() => decodePlain(stored.subarray(0, at % stored.length))).toThrow(YtError);
        stored[at % stored.length] = byte;
        expectValueOrYtError(() => decodePlain(stored));
      }),
      { ...SEED, numRuns: 500 },
    );
  });

  test("a damaged integer is a YtError", () => {
    expect(() => decodePlain(Buffer.from("\x06\x01x"))).toThrow(YtError);
  });
});

describe("the query string", () => {
  const escaped = (text) => Buffer.from(text, "latin1").toString("hex").replace(/../g, "%$&");
  const key = byteString.filter((text) => !/^\d*$|^\$(value|attributes)$|[[\]]/.test(text));
  const filled = (value) => mapOf(key, value, 3).filter((map) => map.size > 0);
  const valueOfDepth = (depth) => {
    const leaf = fc.oneof(
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      byteString.filter((text) => !/^-?\d+$/.test(text)),
    );
    if (depth === 0) return leaf;
    const inner = valueOfDepth(depth - 1);
    const bare = fc.oneof(leaf, filled(inner), fc.array(inner, { minLength: 1, maxLength: 3 }));
    return fc.oneof(
      bare,
      fc.tuple(bare, filled(inner)).map((parts) => withAttributes(...parts)),
    );
  };

  function pairsOf(name, value) {
    if (typeof value !== "object") return [`${escaped(name)}=${escaped(String(value))}`];
    const parts = isAttributed(value)
      ? Object.entries({ $value: value.value, $attributes: value.attributes })
      : [...value.entries()];
    return parts.flatMap(([part, item]) => pairsOf(`${name}[${part}]`, item));
  }

  test("nested values round-trip", () => {
    fc.assert(
      fc.property(mapOf(key, valueOfDepth(2)), (parameters) => {
        const query = [...parameters].flatMap(([name, value]) => pairsOf(name, value)).join("&");
        expect(parseQueryString(query)).toEqual(parameters);
      }),
      SEED,
    );
  });

  test.each([
    ["a[]=1&a[]=x+y&b", '{a=[1;"x y"];b=""}'],
    ["path[$attributes][append]=true&path[$value]=//t", '{path=<append=true>"//t"}'],
    ["a[999999999]=1&big=9223372036854775808&odd=%zz", '{a=[1];big="9223372036854775808";odd="%zz"}'],
  ])("%s", (query, parameters) => {
    expect(parseQueryString(query)).toEqual(parseYson(parameters));
  });

  test("any text is parsed or refused with a YtError", () => {
    const pieces = fc.array(
      fc.constantFrom("a", "0", "[", "]", "[]", "=", "&", "%", "[$value]", "[$attributes]"),
      { maxLength: 20 },
    );
    fc.assert(
      fc.property(pieces, (parts) => expectValueOrYtError(() => parseQueryString(parts.join("")))),
      { ...SEED, numRuns: 1000 },
    );
    expect(() => parseQueryString(`a${"[]".repeat(300)}=1`)).toThrow("Malformed name");
    expect(() => parseQueryString("a[]=1&".repeat(200_000))).toThrow("over the limit");
  });
});
