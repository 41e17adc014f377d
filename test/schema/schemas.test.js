import fc from "fast-check";
import { expect, test } from "vitest";
import { alterationObstacle } from "../../dist/schema/alteration.js";
import { schemaCompatibility, typeCompatibility } from "../../dist/schema/compatibility.js";
import { schemaToYson, sortedBy, tableSchema } from "../../dist/schema/table-schema.js";
import { logicalType } from "../../dist/schema/types.js";
import { ysonText } from "../../dist/yson/tree.js";
import { schemaOf, types, yson } from "./support.js";

const list = (item) => `{type_name=list; item=${item}}`;
const optional = (item) => `{type_name=optional; item=${item}}`;
const members = (kind, ...pairs) =>
  `{type_name=${kind}; members=[${pairs.map((pair) => pair.replace(/^(.*?):(.*)/, "{name=$1; type=$2}")).join(";")}]}`;
const elements = (kind, ...items) =>
  `{type_name=${kind}; elements=[${items.map((item) => `{type=${item}}`).join(";")}]}`;
const many = (count, column) =>
  `[${Array.from({ length: count }, (_, i) => `{name=c${i}; ${column(i)}}`).join(";")}]`;

test("schemas survive their text form", () => {
  const survives = (list, strict) => {
    const schema = {
      columns: list.map((type, i) => ({ name: `\xff${i}`, type })),
      strict,
      uniqueKeys: false,
    };
    expect(schemaOf(ysonText(schemaToYson(schema)))).toEqual(schema);
  };
  fc.assert(fc.property(fc.array(types, { maxLength: 4 }), fc.boolean(), survives));
});

test.each(
  [
    ["[{name=a}]", 'needs "type" or "type_v3"'],
    ["[{name=a; type=int128}]", 'unknown type "int128"'],
    ["[{name=a; type=int8; type_v3=int16}]", "disagree"],
    ["[{name=a; required=%false; type_v3=int8}]", "disagree"],
    ["[{name=a; type=any; required=%true}]", "cannot be required"],
    [`[{name=a; type_v3=${list("yson")}}]`, "directly inside an optional"],
    ['[{name=""; type=any}]', "name is empty"],
    [`[{name=${"a".repeat(257)}; type=any}]`, "limit of 256 bytes"],
    ["[{name=a; type=any}; {name=a; type=any}]", 'column "a" appears twice'],
    ["[{name=a; type=any}; {name=b; type=any; sort_order=ascending}]", "must come first"],
    ["<unique_keys=%true>[{name=a; type=any}]", "needs key columns"],
    ["[{name=a; type=json; sort_order=ascending}]", "has no order"],
    [`[{name=a; type_v3=${list(members("struct", "x:int8"))}; sort_order=ascending}]`, "has no order"],
    [`[{name=a; type_v3=${members("struct", "x:int8", "x:int8")}}]`, 'member "x" appears twice'],
    [`[{name=a; type_v3=${members("variant", '"\\xff":int8')}}]`, "is not UTF-8"],
    ['[{name=a; type_v3={type_name=tagged; tag=""; item=int8}}]', "tag name is empty"],
    ["[{name=a; type_v3={type_name=dict; key=json; value=int8}}]", "dict key"],
    ["[{name=a; type_v3={type_name=decimal; precision=77; scale=0}}]", "from 1 to 76"],
    ["[{name=a; type_v3={type_name=decimal; precision=2; scale=3}}]", "from 0 to 2"],
    [`[{name=a; type_v3=${Array(33).fill().reduce(list, "int8")}}]`, "over 32 levels"],
    [many(16384, () => `type_v3=${list("int8")}`), "32768 parts"],
    [many(5, () => `type=string; expression="'${"a".repeat(60_000)}'"`), "expressions are over the limit"],
    [many(257, () => "type=any; sort_order=ascending"), "257 key columns"],
    [many(32, (i) => `type=any; lock=l${i}`), "33 locks"],
    ['[{name="$a"; type=int64}]', "reserved"],
    ['[{name="$timestamp"; type=int64}]', "non-key uint64 of an unsorted table"],
    ["[{name=a; type=int64; sort_order=ascending; lock=l}]", "a key takes neither"],
    ["[{name=a; type=string; aggregate=sum}]", "aggregate sum takes"],
    ["[{name=a; type=int64; aggregate=avg}]", "is none of"],
    ['[{name=a; type=int64; group=""}]', "group name is empty"],
    ["[{name=a; type=int64; stable_name=b}]", "stable_name"],
    ['[{name=a; type=int64; expression="b"}]', 'no column "b"'],
    ['[{name=a; type=int64; expression="a"}]', "computed itself"],
    ['[{name=a; type=int64; expression="1u"}]', "its type is optional<uint64>"],
    ['[{name=a; type=int64; required=%true; expression="1"}]', "the column's is int64"],
  ].map(([text, message]) => [message, text]),
)("an invalid schema: %s", (message, text) => {
  expect(() => tableSchema.read(yson(text))).toThrow(
    expect.objectContaining({ code: 314, message: expect.stringContaining(message) }),
  );
});

test("a sort cannot make a key of a column without an order", () => {
  expect(() => sortedBy(schemaOf("[{name=a; type=json}]"), [{ name: "a", descending: false }])).toThrow(
    "has no order",
  );
});

test.each([
  ["int8", "int64", "full"],
  ["int64", "int8", "validate"],
  ["uint8", "int64", "incompatible"],
  ["string", "utf8", "validate"],
  ["date", "datetime", "incompatible"],
  ["date", optional("yson"), "full"],
  ["uuid", optional("yson"), "incompatible"],
  [list("int8"), optional("yson"), "incompatible"],
  [optional("int8"), "int16", "validate"],
  [optional("int8"), optional(optional("int8")), "incompatible"],
  ["{type_name=tagged; tag=t; item=float}", optional("double"), "full"],
  ["{type_name=decimal; precision=3; scale=1}", "{type_name=decimal; precision=4; scale=1}", "incompatible"],
  [members("struct", "a:int8"), members("struct", "a:int16", `b:${optional("utf8")}`), "full"],
  [members("struct", "a:int8"), members("struct", "a:int8", "b:utf8"), "incompatible"],
  [members("struct", "a:int8", "b:int8"), members("struct", "b:int8", "a:int8"), "incompatible"],
  [members("variant", "a:int8"), members("variant", "a:int8", "b:utf8"), "full"],
  [members("variant", "a:int8"), members("struct", "a:int8"), "incompatible"],
  [elements("variant", "int8"), elements("variant", "int8", "utf8"), "full"],
  [elements("tuple", "int8"), elements("tuple", "int8", optional("utf8")), "incompatible"],
  ["{type_name=dict; key=utf8; value=int16}", "{type_name=dict; key=string; value=int8}", "validate"],
])("%s into %s: %s", (from, to, level) => {
  expect(typeCompatibility(logicalType.read(yson(from)), logicalType.read(yson(to)), "c").level).toBe(level);
});

/** Words are columns, with `+` or `-` for a key and `!` for required, or else `loose` and `unique`. */
function brief(text) {
  const words = text.split(" ");
  const columns = words
    .filter((word) => !["loose", "unique"].includes(word))
    .map(([name, mark]) => {
      const more = {
        "+": "sort_order=ascending",
        "-": "sort_order=descending",
        "!": "required=%true",
        "=": 'expression="1"',
      };
      return `{name=${name}; type=int64; ${more[mark] ?? ""}}`;
    });
  return schemaOf(
    `<strict=%${!words.includes("loose")}; unique_keys=%${words.includes("unique")}>[${columns.join(";")}]`,
  );
}

test.each([
  ["a+ b+", "a+ b c", {}, "full"],
  ["a", "a!", {}, "validate"],
  ["a b", "a", {}, "incompatible"],
  ["a b", "loose a", {}, "full"],
  ["loose a", "a", {}, "incompatible"],
  ["loose a", "loose a b", {}, "incompatible"],
  ["a", "a b!", {}, "incompatible"],
  ["a+", "a-", {}, "incompatible"],
  ["a+", "a-", { ignoreSortOrder: true }, "full"],
  ["unique a+ b+", "unique a+ b", {}, "incompatible"],
  ["a", "a b=", {}, "incompatible"],
  ["a", "a b=", { allowNewComputedColumns: true }, "validate"],
])("rows of [%s] into [%s] with %j: %s", (from, to, options, level) => {
  expect(schemaCompatibility(brief(from), brief(to), options).level).toBe(level);
});

test.each([
  ["a! b", "b c a", undefined],
  ["unique a+ b", "unique a+ c- b", undefined],
  ["a+ b+", "a+ c+ b", undefined],
  ["a b", "loose a b", undefined],
  ["loose a+ b+", "loose a+", undefined],
  ["a b", "a", "cannot be removed"],
  ["a", "a!", "changes from optional<int64> to int64"],
  ["a", "a b!", "required column"],
  ["a", "a b=", "computed column"],
  ["a=", "a", "expression"],
  ["a", "b+ a", "cannot become sorted"],
  ["a+ b", "a+ b+", "not in ascending order"],
  ["a+", "a-", "key cannot change"],
  ["a+ b+", "c+ b+ a", "key cannot change"],
  ["a+", "b+ a+", "key cannot change"],
  ["loose a+ b+", "loose b+", "key cannot change"],
  ["a+", "unique a+", "cannot be turned on"],
  ["unique a+ b+", "unique a+ b", "shortened key"],
  ["loose a", "a", "cannot be turned on"],
  ["loose a", "loose a b", "not strict"],
  ["a", "loose a b", "turned off"],
])("altering [%s] to [%s]: %s", (from, to, obstacle) => {
  expect(alterationObstacle(brief(from), brief(to), true)).toEqual(
    obstacle && expect.stringContaining(obstacle),
  );
  expect(alterationObstacle(brief(from), brief(to), false)).toBeUndefined();
});

test.each([
  [members("struct", "x:int8"), false],
  [list(optional(members("variant", "x:int8"))), false],
  [`{type_name=dict; key=utf8; value=${elements("tuple", members("struct", "x:int8"))}}`, false],
  [list(elements("variant", "int8")), true],
])("a column of %s can leave a schema that is not strict: %s", (type, allowed) => {
  const [from, to] = [`[{name=a; type_v3=${type}}]`, "[]"].map((text) => schemaOf(`<strict=%false>${text}`));
  expect(alterationObstacle(from, to, true)).toEqual(
    allowed ? undefined : expect.stringContaining("the names of its members"),
  );
});

test("a key column never changes to any", () => {
  const untyped = schemaOf("[{name=a; type=any; sort_order=ascending}]");
  expect(alterationObstacle(brief("a+"), untyped, false)).toContain("cannot change to type any");
});
