import fc from "fast-check";
import { expect, test } from "vitest";
import { fromText } from "../../dist/base/bytes.js";
import { any, select, table } from "./in-memory.js";

const tables = {
  t: table(
    `[{name=i;type=int64;sort_order=ascending};{name=s;type=string};{name=none;type=string};{name=doc;type=any};
      {name=point;type_v3={type_name=struct;members=[{name=x;type=int64};{name=tags;type={type_name=list;item=string}}]}};
      {name=pair;type_v3={type_name=tuple;elements=[{type=bool};{type=uint64}]}};
      {name=ages;type_v3={type_name=dict;key=string;value=int64}}]`,
    [
      {
        i: 7n,
        s: "foo@bar.com",
        doc: any("<a=4>{k={n=3};list=[0;<b=7u>x;2.5]}"),
        point: any("[5;[a;b]]"),
        pair: any("[%true;2u]"),
        ages: any("[[ann;30]]"),
      },
    ],
  ),
};

async function evaluate(expression, options) {
  const from = options?.syntaxVersion ? "t as t" : "t";
  const { rows, types } = await select(tables, `${expression} as result from ${from}`, options);
  return [types[0], rows[0][0]];
}

test.each([
  [
    "(i, s) > (7, 'f') and (i, s) < (8, '') and (i, none) = (7, null) and (i, s) != (7, 'x')",
    "boolean",
    true,
  ],
  ["(i, s) between (7) and (7, 'g')", "boolean", true],
  ["i between (1 and 2, 6 and 7) and not i between (1 and 2)", "boolean", true],
  ["(i, s) between ((1, 'a') and (2), (7, 'a') and (7))", "boolean", true],
  ["(i, none) in ((7, null)) and i not in () and i in (3 + 4)", "boolean", true],
  ["make_list(1, 2) < make_list(1, 10) and doc != null", "boolean", true],
  ["transform(i, (1, 7, 7), ('a', 'b', 'c'))", "string", "b"],
  ["transform((i, s), ((1, 'a')), (5), 0.5)", "double", 0.5],
  ["transform(none, (null), (1))", "int64", 1n],
  [
    "s like 'f_o@%' and s not like 'foo' and s ilike 'FOO%' and s rlike '\\\\w+@.*' and s not regexp 'foo'",
    "boolean",
    true,
  ],
  [
    "'a%' like 'a\\\\%' and 'ab' not like 'ax%' escape 'x' and 'кит' like '_и_' and 'КИТ' ilike 'кит'",
    "boolean",
    true,
  ],
  ["none like '%'", "boolean", null],
  // Constants that have a type and no value.
  ["s like lower(null)", "boolean", null],
  ["s like 'f%' escape lower(null)", "boolean", null],
  ["s rlike lower(null)", "boolean", null],
  ["regex_partial_match(lower(null), s)", "boolean", false],
  ["regex_extract(lower(null), s, '')", "string", null],
  ["(1 + null) + 2u", "uint64", null],
  ["(1 + null) * 0.5", "double", null],
  ["regex_full_match('foo', s) or regex_full_match('.*', none)", "boolean", false],
  ["regex_partial_match('@b', s)", "boolean", true],
  ["regex_extract('([a-z]*)@(.*)', 'mail ' || s, '\\\\1 at \\\\2')", "string", "foo at bar.com"],
  ["regex_extract('x', s, '')", "string", "foo@bar.com"],
  ["regex_replace_first('o', s, '[\\\\0\\\\\\\\]')", "string", "f[o\\]o@bar.com"],
  ["regex_replace_all('и*', 'киит', '-')", "string", fromText("-к-т-")],
  ["regex_escape(s)", "string", "foo\\@bar\\.com"],
  ["get_int64(doc, '/k/n') + get_int64(doc, '/@a') + get_int64(doc, '/list/1/@b')", "int64", 14n],
  ["try_get_string(doc, '/k/n')", "string", null],
  ["try_get_double(doc, '/list/3')", "double", null],
  ["get_any(doc, '/k')", "any", '{"n"=3;}'],
  ["yson_length(doc) + yson_length(split(s, 'o'))", "int64", 6n],
  ["list_contains(get_any(doc, '/list'), 'x') and not list_contains(make_list(1u), 1)", "boolean", true],
  ["list_has_intersection(make_list(1, i), yson_string_to_any('[7]'))", "boolean", true],
  ["make_map('a', i, 'b', make_list(none, make_entity(), 1u), 'a', 2)", "any", '{"a"=2;"b"=[#;#;1u;];}'],
  ["int64(to_any(i))", "int64", 7n],
  ["round(-2.5) + even(2.5) * 10 + ceil(0.1) * 100 + floor(-0.1) * 1000 + sign(0.)", "int64", -863n],
  ["pow(2, 10) + sqrt(double(i + 2)) + log(100) + gamma(5)", "double", 1053],
  [
    "abs(gamma(0.5) - sqrt(acos(-1))) + abs(gamma(-1.5) - 2.363271801207355) + abs(lgamma(100.5) - 361.4355404677776) < 1e-11",
    "boolean",
    true,
  ],
  ["gcd(12, 18) + lcm(4, 6) + factorial(4) + xor(1, 3) + uint64(bit_count(255))", "uint64", 52n],
  ["is_inf(inf) and not is_finite(inf) and signbit(-0.)", "boolean", true],
  ["to_valid_utf8('a\\xff')", "string", fromText("a\ufffd")],
  ["format_guid(4294967298, 12884901903)", "string", "3-f-1-2"],
  ["timestamp_floor_quarter(1719215000)", "int64", 1711929600n],
  ["timestamp_floor_hour_tz(1709215000, 'Asia/Kolkata')", "int64", 1709213400n],
  // The clocks went forward earlier that day, and in the second case at midnight.
  ["timestamp_floor_day_tz(1711900000, 'Europe/Berlin')", "int64", 1711839600n],
  ["timestamp_floor_day_tz(1541340000, 'America/Sao_Paulo')", "int64", 1541300400n],
  ["timestamp_floor_year_tz(1719215000, 'America/New_York')", "int64", 1704085200n],
  ["format_timestamp(1709215000, '%F %T %a %b %j %%')", "string", "2024-02-29 13:56:40 Thu Feb 060 %"],
  ["format_timestamp(1609459200, '%G-%V %U %W %u %e %I%p')", "string", "2020-53 00 00 5  1 12AM"],
  ["format_timestamp_tz(1709215000, 'Asia/Kolkata', '%R %z')", "string", "19:26 +0530"],
])("%s", async (source, type, value) => expect(await evaluate(source)).toEqual([type, value]));

test.each([
  ["t.point.x", "int64", 5n],
  ["t.point.tags[t.i - 6]", "string", "b"],
  ["t.point.tags[2]", "string", null],
  ["t.point.tags[-1]", "string", null],
  ["t.pair.1", "uint64", 2n],
  ["t.ages['ann']", "int64", 30n],
  ["t.ages['bob']", "int64", null],
])("%s in the second syntax", async (source, type, value) => {
  expect(await evaluate(source, { syntaxVersion: 2 })).toEqual([type, value]);
});

test.each([
  ["1 + lower(i)", '"lower" at position 4: expected string, got int64'],
  ["1 + i / (i - 7)", '"/" at position 6: division by zero'],
  ["count(i)", "count rows with sum(1)"],
  ["COUNT(*)", "count rows with sum(1)"],
  ["i = 1u", "got int64 and uint64"],
  ["i in (1, 2, 'a')", '"in" at position 2: expected values of one type'],
  ["i in (i)", "only constants"],
  ["(i, s) < (1, 'a', 2)", "the tuples have 2 and 3 members"],
  ["(i, s)", "the tuple at position 0"],
  ["regex_full_match('(', s)", 'bad pattern "("'],
  ["s rlike '(a)\\\\1'", "bad pattern"],
  ["s like 'a\\\\'", "ends in its escape character"],
  ["regex_replace_all('o', s, '\\\\1')", "names no group"],
  ["get_int64(doc, '/k')", 'expected int64 at "/k", got map'],
  ["get_int64(doc, 'k')", "get_int64"],
  ["yson_string_to_any(s || '[')", "yson_string_to_any"],
  ["make_map('a')", "odd number"],
  ["doc < doc", "have no order"],
  ["factorial(21)", "does not fit"],
  ["round(1e30)", "cannot be converted"],
  ["timestamp_floor_day_tz(i, 'Mars/Olympus')", "is not a time zone"],
  ["format_timestamp(i, '%Q')", "unknown field"],
])("%s fails", (source, message) => expect(evaluate(source)).rejects.toThrow(message));

test("a comparison with null is null only if asked", async () => {
  expect(await evaluate("none < s")).toEqual(["boolean", true]);
  expect(await evaluate("none < s", { canonicalNulls: true })).toEqual(["boolean", null]);
});

test("like agrees with a backtracking matcher", async () => {
  const text = (units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  const agrees = async (subject, pattern) => {
    const regex = new RegExp(
      `^${pattern.replaceAll(".", "\\.").replaceAll("%", ".*").replaceAll("_", ".")}$`,
      "su",
    );
    expect((await evaluate(`'${subject}' like '${pattern}'`))[1]).toBe(regex.test(subject));
  };
  await fc.assert(fc.asyncProperty(text("aя.\n"), text("aя.%%_"), agrees), { numRuns: 300 });
});
