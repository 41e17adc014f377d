// The WebAssembly way for flat rows must give the bytes and the errors of the general code.
import { describe, expect, test } from "vitest";
import { ByteSink } from "../../dist/base/byte-sink.js";
import { flatRows } from "../../dist/jobs/flat-rows.js";
import { EMPTY_SCHEMA } from "../../dist/schema/table-schema.js";
import { seededRandom } from "../support/random.js";
import { bytes, decode, formatOf } from "./support.js";

const random = seededRandom(Number(process.env.SEED ?? 1));
const { below, pick, text, word } = random;
const many = (count, make) => Array.from({ length: count }, make);

const NAMES = [
  "a",
  "",
  "key",
  "a name of over sixteen bytes",
  "a name of over sixteen bytez",
  "\\u00e9",
  "$$x",
];
const PIECES = [
  "\\n",
  "\\t",
  '\\"',
  "\\\\",
  "\\/",
  "\\b",
  "\\f",
  "\\r",
  "\\u001f",
  "\\u00E9",
  "\x7f",
  "\xc3\xa9",
];
const WIDE_PIECES = ["\\u0416", "\\u20ac", "\\ud83d\\ude00", "\xd0\x96", "\xe2\x82\xac", "\xf0\x9f\x98\x80"];
const EDGES =
  `0 -0 0.0 -0.0 1e5 1E-7 2.5e+300 0.000001 999999999.999999 1000000000.5 0.1234567 9007199254740993.0
  9223372036854775807 9223372036854775808 -9223372036854775808 18446744073709551615 10000000000000000000
  true false null [1,{"a":2}] {"$attributes":{},"$value":1}`.split(/\s+/);
const FAULTS = `01 -01 +1 1. .5 1e 1e+ - 1e999 -9223372036854775809 18446744073709551616 28446744073709551616
  100000000000000000000 tru truee falsy nul 1,"a":1,"a":2 1,"$a":1 1, "\\x" "\\u12g4" "\\ud800" "\x01" "\x80" "\xc0\x80"
  "\xc3" "\xe0\x80\x80" "\xed\xa0\x80" "\xf0\x80\x80\x80" "\xf4\x90\x80\x80" "\xf5\x80\x80\x80"`.split(
  /[ \n]+/,
);

function jsonValue(pieces) {
  const digits = (most) => text(1 + below(most), "0123456789");
  const whole = (most) => pick(["", "-"]) + BigInt(digits(most));
  const piece = () => (below(3) ? text(below(20)) : pick(pieces));
  return pick([
    () => `"${many(below(5), piece).join("")}"`,
    () => whole(18),
    () => `${whole(10)}.${digits(9)}`,
    () => String(word() / (word() + 0.5)),
    () => pick(EDGES),
  ])();
}

function jsonLines(count, pieces = PIECES, names = NAMES) {
  const space = () => (below(8) ? "" : pick([" ", "\n", "\t"]));
  const pair = (name) => `${space()}"${name}"${space()}:${space()}${jsonValue(pieces)}${space()}`;
  const isUsed = (name) => below(name === "$$x" ? 50 : 2) === 0;
  return many(count, () => `{${names.filter(isUsed).map(pair)}}\n`).join("");
}

/** What `work` gives or throws by the general code. It must be the same by the quick way, which must take some rows. */
function agreed(work, leastTaken = 1) {
  let taken = 0;
  const counting = (...args) => {
    const transcoder = flatRows(...args);
    const take = transcoder.take.bind(transcoder);
    transcoder.take = (...takeArgs) => {
      const end = take(...takeArgs);
      taken += transcoder.rowCount;
      return end;
    };
    return transcoder;
  };
  const [general, quick] = [undefined, counting].map((way) => {
    try {
      return work(way).toString("latin1");
    } catch (error) {
      return `failed: ${error.message}`;
    }
  });
  expect(quick).toBe(general);
  expect(taken).toBeGreaterThanOrEqual(leastTaken);
  return general;
}

function decodes(format, input, leastTaken, cuts = [300 + below(200_000)]) {
  return agreed((way) => {
    const [{ run }] = decode(format, input, { cuts, flatRows: way });
    return bytes(`${run.rowCount}:`, run.bytes.subarray(0, run.end));
  }, leastTaken);
}

function encodes(format, [{ run, names }], leastTaken) {
  return agreed((way) => {
    const [tables, out] = [[{ path: "//t", schema: EMPTY_SCHEMA }], new ByteSink()];
    const encoder = formatOf(format).createEncoder({ tables, names, control: {}, out, flatRows: way });
    encoder.write({ ...run, tableIndex: 0, rangeIndex: 0, rowIndex: 0 });
    return out.content();
  }, leastTaken);
}

describe.each([
  ["json", PIECES],
  ["<encode_utf8=%false>json", [...PIECES, ...WIDE_PIECES]],
  ["<skip_null_values=%true>json", PIECES],
])("%s", (format, pieces) => {
  const lines = jsonLines(4000, pieces);

  test("is read and written alike", () => {
    expect(decodes(format, lines, 2000)).toMatch(/^4000:/);
    expect(encodes(format, decode(format, lines), 2000).split("\n")).toHaveLength(4001);
  });

  test("fails alike", () => {
    for (const fault of FAULTS) {
      const input = `${jsonLines(30, pieces)}{"key":${fault}}${jsonLines(30, pieces)}`;
      expect(decodes(format, input, 0)).toMatch(/^failed: .*row 30/);
    }
  });
});

test.each(["yson", "<skip_null_values=%true>yson"])("%s is read and written alike", (format) => {
  const yson = encodes(format, decode("json", jsonLines(4000)), 2000);
  expect(decodes(format, yson, 2000)).toMatch(/^4000:/);
});

test.each(["json", "<encode_utf8=%false>json", "yson"])("damaged %s has the same outcome", (format) => {
  const whole = encodes(format, decode("<encode_utf8=%false>json", jsonLines(30, WIDE_PIECES)), 0);
  for (let i = 0; i < 500; i++) {
    const input = bytes(whole);
    input[below(input.length)] = below(2) ? below(256) : input[below(input.length)];
    decodes(format, below(4) ? input : input.subarray(0, below(input.length)), 0);
  }
});

test("what JSON cannot hold is refused at its row", () => {
  const rows = (value) =>
    decode("yson", `${"{a=1};".repeat(100)}{a=${value};b="\\xa9"};${"{a=1};".repeat(100)}`);
  for (const value of ["%nan", "%-inf", '"\\xc3"', '"\\xed\\xa0\\x80"'])
    expect(encodes("<encode_utf8=%false>json", rows(value), 100)).toMatch(/^failed: .*row 100, column "a"/);
});

test("long rows, wide tables and rows that grow manyfold pass", () => {
  const long = [70_000, 140_000, 40_000].map((length) => `{"a":"${"\\u0001".repeat(length)}"}\n`);
  const wide = jsonLines(
    5,
    PIECES,
    many(1500, (_, i) => `column ${i}`),
  );
  const lines = [...long, wide].map((part) => part + jsonLines(600)).join("");
  expect(decodes("json", lines, 600)).toMatch(/^2408:/);
  expect(decodes("yson", encodes("yson", decode("json", lines), 600), 600)).toMatch(/^2408:/);
  expect(encodes("json", decode("json", lines), 600).split("\n")).toHaveLength(2409);
});
