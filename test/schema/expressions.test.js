import fc from "fast-check";
import { expect, test } from "vitest";
import { fromText } from "../../dist/base/bytes.js";
import { YtError } from "../../dist/base/errors.js";
import { compileExpression } from "../../dist/schema/expression/compiler.js";
import { fingerprintBytes } from "../../dist/schema/expression/farm-hash.js";
import { parseExpression } from "../../dist/schema/expression/parser.js";
import { encodeYson } from "../../dist/yson/tree.js";

const COLUMNS = [
  ["i", "int64", -7n],
  ["u", "uint64", 2n ** 64n - 1n],
  ["d", "double", 2.5],
  ["s", "string", "Whale"],
  ["none", "int64", null],
  ["a [b]", "boolean", true],
  ["list", "any", encodeYson([1n, "value"]).toString("latin1")],
  ["number", "any", encodeYson({ uint64: 5n }).toString("latin1")],
];

function evaluate(source) {
  const { type, evaluate } = compileExpression(parseExpression(fromText(source)), (name) => {
    const index = COLUMNS.findIndex(([known]) => known === name);
    if (index < 0) throw new YtError(1, `no column ${name}`);
    return { index, type: COLUMNS[index][1] };
  });
  return [type, evaluate(COLUMNS.map(([, , value]) => value))];
}

// These values are pinned by YTsaurus's own tests of stability.
test.each([
  ["farm_hash(456u)", 2044001940267648219n],
  ["farm_hash(12345678, 42u)", 16453323425893019626n],
  ["farm_hash(12345678u, true)", 10502610411105654667n],
  ['farm_hash(false, "")', 10248854568006048452n],
  ['farm_hash("abc", -1000000)', 9998489714118868374n],
  ["farm_hash(any_to_yson_string(list))", 5074273704489249393n],
])("%s", (source, hash) => expect(evaluate(source)).toEqual(["uint64", hash]));

// From Google's C++ library, at both ends of each range of lengths that it treats apart.
test.each([
  [1, 11491541982719367870n],
  [3, 10233915006331959871n],
  [4, 2256577247449438114n],
  [7, 13858081687848542372n],
  [8, 17345246253482065815n],
  [16, 7145200960942211006n],
  [17, 6751853584145396544n],
  [32, 9845929845869888425n],
  [33, 14578361734338038547n],
  [64, 18182909838205499801n],
  [65, 410766537214418625n],
  [128, 8178104703002641525n],
  [129, 4522106414910011323n],
  [300, 10396549396995979141n],
])("the fingerprint of %i bytes", (length, hash) => {
  expect(fingerprintBytes(Buffer.from(Array.from({ length }, (_, i) => (i * 37 + 200) & 255)))).toBe(hash);
});

test.each([
  ["1 + 2 * 3 << 1 | 1", "int64", 15n],
  ["i / 2", "int64", -3n],
  ["i % 4", "int64", -3n],
  ["i >> 1", "int64", -4n],
  ["-9223372036854775808 - 1", "int64", 2n ** 63n - 1n],
  ["u + 2", "uint64", 1n],
  ["u >> 63", "uint64", 1n],
  ["~u", "uint64", 0n],
  ["d * 2 - .5e1", "double", 0],
  ["none + 1", "int64", null],
  ["none < i and none = null", "boolean", true],
  ["NOT none IS NOT NULL", "boolean", true],
  ["null or %true", "boolean", true],
  ["null and true", "boolean", null],
  ["null and false", "boolean", false],
  ["i between -7 and 0 and s not in ('a', \"b\") and 1 <> 2", "boolean", true],
  ["[a [b]] = `a \\x5bb]`", "boolean", true],
  ["if(i < 0, 1, u / 0)", "uint64", 1n],
  ["if(null, 1, 2)", "int64", null],
  ["if_null(none, 3) + coalesce(none, null, 4)", "int64", 7n],
  ["case i when 1 then 'a' when -7 then 'b' end", "string", "b"],
  ["case when i > 0 then 1 else 2.5 end", "double", 2.5],
  ["int64(u) + int64(-d) + cast(number as int64)", "int64", 2n],
  ["uint64(i)", "uint64", 2n ** 64n - 7n],
  ["boolean(i) and is_nan(double(0) / 0)", "boolean", true],
  ["greatest(abs(i), 3, length('кит'))", "int64", 7n],
  ["lower(s) || concat('\\t\\101', lower('КИТ'))", "string", fromText("whale\tAкит")],
  ["is_prefix('Wh', s) and is_substr('al', s)", "boolean", true],
  ["numeric_to_string(i) || numeric_to_string(3u)", "string", "-73u"],
  ["parse_uint64('12') + parse_uint64('1u')", "uint64", 13n],
  ["farm_hash(none) = farm_hash(0)", "boolean", true],
  ["timestamp_floor_hour(1709215000)", "int64", 1709211600n],
  ["timestamp_floor_day(1709215000)", "int64", 1709164800n],
  ["timestamp_floor_week(1709215000)", "int64", 1708905600n],
  ["timestamp_floor_month(1709215000)", "int64", 1706745600n],
  ["timestamp_floor_year(1709215000)", "int64", 1704067200n],
])("%s", (source, type, value) => expect(evaluate(source)).toEqual([type, value]));

test.each(
  [
    ["", "expected a value at position 0, got the end"],
    ["(i + 1", 'expected ")" at position 6'],
    ["i i", "expected an operator or the end at position 2"],
    ["i ? 1", "at position 2"],
    ["'open", "the closing '"],
    ["9223372036854775808", "a number that fits int64"],
    ["i + u", "got int64 and uint64"],
    ["d % 2", "got double and int64"],
    ["farm_hash(d)", "got double"],
    ["lower(s, s)", "expected 1 argument(s), got 2"],
    ["constructor(1)", 'no function "constructor"'],
    ["`and`(true)", "not a function name"],
    ["i / 0", "division by zero"],
    ["-9223372036854775808 / -1", "divided by -1"],
    ["int64(1e30)", "cannot be converted to int64"],
    ["string(list)", "a list cannot be converted"],
    ["parse_int64(s)", "cannot be converted to int64"],
    ["(".repeat(10_000), "over 128 levels"],
    ["-".repeat(10_000), "over 128 levels"],
    [`${"1+".repeat(10_000)}1`, "over 128 levels"],
  ].map(([source, message]) => [message, source]),
)("a bad expression: %s", (message, source) => {
  expect(() => evaluate(source)).toThrow(message);
});

test("operators bind as they do in JavaScript, where the two share them", () => {
  const terms = fc.array(
    fc.tuple(fc.constantFrom(..."+-*/%&|"), fc.constantFrom("", "-", "~"), fc.bigInt(1n, 99n)),
    { maxLength: 8 },
  );
  const agrees = (list) => {
    const source = (suffix) =>
      `1${suffix} ${list.map(([operator, sign, value]) => `${operator} ${sign}${value}${suffix}`).join(" ")}`;
    expect(evaluate(source(""))).toEqual(["int64", new Function(`return ${source("n")}`)()]);
  };
  fc.assert(fc.property(terms, agrees), { numRuns: 500 });
});

test("any string of tokens gives a value or a proper error", () => {
  const words =
    "( ) , i u s none list 1 2. 'a' + - || = < and not in is null between case when then end if( greatest( int64( [ `";
  const isOrderly = (tokens) => {
    try {
      return evaluate(tokens.join(" "))[1] !== undefined;
    } catch (error) {
      return error instanceof YtError && error.cause === undefined;
    }
  };
  fc.assert(fc.property(fc.array(fc.constantFrom(...words.split(" ")), { maxLength: 7 }), isOrderly), {
    numRuns: 5000,
  });
});
