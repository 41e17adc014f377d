// The language of select_rows: parsed, planned, explained and evaluated.
import { explain } from "../../../dist/tablets/ql/plan/explain.js";
import { parseQuery } from "../../../dist/tablets/ql/syntax/parser.js";
import { any, planOf, select, table, yson } from "../../ql/in-memory.js";
import { mutated } from "../mutations.js";
import { QUERY_WORDS, randomQuery } from "../query-texts.js";
import { bytesOf, FLAG, someOptions } from "../samples.js";

const key = (name, type, more = "") => `{name=${name};type=${type};sort_order=ascending;${more}}`;
const VALUES = {
  s: ["", "a", "ab", "b%", "\xff", "\xd0\xba", null],
  i: [0n, 1n, -1n, 2n ** 63n - 1n, -(2n ** 63n), 1719215000n, null],
  u: [0n, 3n, 2n ** 64n - 1n, null],
  d: [0, -0, 1.5, Number.NaN, Number.NEGATIVE_INFINITY, 1e300, null],
  b: [true, false, null],
  v: ["12", "[1]", "UTC", "(", null],
  y: ["<a=4>{k={n=3};list=[0;x;2.5]}", "[1;[#]]", "5", "x", "%true"].map(any),
  l: ["[1;2;3]", "[]"].map(any),
  p: ["[5;[a;b]]", "[6;[]]"].map(any),
  q: [any("[%true;2u]")],
  m: ["[[a;30]]", "[]"].map(any),
};
const rows = Array.from({ length: 7 }, (_, n) => ({
  k: BigInt(n >> 1),
  ...Object.fromEntries(Object.entries(VALUES).map(([name, values]) => [name, values[n % values.length]])),
}));
const mainTable = (hash) =>
  table(
    `[${key("h", "uint64", `expression="${hash}"`)};${key("k", "int64")};${key("s", "string")};
    {name=i;type=int64};{name=u;type=uint64};{name=d;type=double};{name=b;type=boolean};{name=v;type=string};
    {name=y;type=any};{name=l;type_v3={type_name=list;item=int64}};
    {name=p;type_v3={type_name=struct;members=[{name=x;type=int64};{name=tags;type={type_name=list;item=string}}]}};
    {name=q;type_v3={type_name=tuple;elements=[{type=bool};{type=uint64}]}};
    {name=m;type_v3={type_name=dict;key=string;value=int64}}]`,
    rows,
    2,
  );
const MAIN_TABLES = ["farm_hash(k)", "farm_hash(k, s) % 4", "uint64(k / 2)"].map(mainTable);
const OTHER = table(
  `[${key("k", "int64")};${key("w", "string")}]`,
  rows.map(({ k, s }) => ({ k, w: s })),
);
const placeholders = yson("{n=2;text=a;keys=[[1;a];[2;#]]}");

export function sample(random) {
  const choices = {
    syntaxVersion: [1, 1, 2],
    canonicalNulls: FLAG,
    allowsJoinWithoutIndex: FLAG,
    rangesMax: [2, 1000],
  };
  const chosen = someOptions(choices, random);
  const options = { ...chosen, placeholders, inputRowsMax: 1000, outputRowsMax: 1000 };
  const main = random.pick(MAIN_TABLES);
  const tables = new Proxy({}, { get: (_, path) => (path === "//u" ? OTHER : main) });
  const fresh = () => Buffer.from(randomQuery(random, chosen.syntaxVersion)).toString("latin1");
  return {
    input: fresh(),
    words: QUERY_WORDS,
    context: `${JSON.stringify(chosen)}, h = ${main.schema.columns[0].expression}`,
    // Few edits leave a query whole, so new ones are mixed in.
    mutate: (input, tools) => (random.below(4) ? mutated(input, tools) : fresh()),
    isExpected: (error) => /^RE2JS/.test(error.name),
    async check(input) {
      const query = parseQuery(input, placeholders, chosen.syntaxVersion);
      const text = bytesOf(input).toString();
      if (random.below(4) === 0) explain(query, planOf(tables, text, options).plan);
      await select(tables, text, options);
    },
  };
}
