// Random queries that are mostly well typed, over the table `t` of targets/query.js.
import { AGGREGATES } from "../../dist/tablets/ql/functions/aggregates.js";
import { BUILTINS } from "../../dist/tablets/ql/functions/index.js";

const list = (text) => text.trim().split(/\s+/);

const LITERALS = {
  int64: list("0 1 2 3 -1 63 64 1719215000 253402300799 9223372036854775807 -9223372036854775808 {n} null"),
  uint64: list("0u 1u 20u 64u 18446744073709551615u null"),
  double: list("0. -0. .5 2.5 -1.5 1e308 5e-324 inf (0./0.) null"),
  boolean: list("true false %true null"),
  string:
    list(String.raw`'' 'a' 'b%' '_\\%' "\xff" 'кит' '(a*)(b)?' '\\1\\0' '/k/n' '/list/-1' '/@a' '[1;{a=#}]' '12'
    'UTC' 'Europe/Berlin' '%c%G%V%U%W%j%z%s' {text} null`),
  any: ["make_entity()", "make_list(1, 'a')", "make_map('k', 2u)", "null"],
};
const COLUMNS = {
  int64: ["k", "i"],
  uint64: ["h", "u"],
  double: ["d"],
  boolean: ["b"],
  string: ["s", "v"],
  any: ["y", "l"],
};
const ACCESSORS = { int64: ["t.p.x", "t.l[1]", "t.m['a']"], string: ["t.p.tags[t.k]"], boolean: ["t.q.0"] };
const TYPES = Object.keys(LITERALS);
const RELATIONS = list("= != <> < <= > >=");

const longer = (lists) => lists.flatMap((types) => TYPES.map((type) => [...types, type]));
const ARGUMENT_LISTS = [[], ...longer([[]]), ...longer(longer([[]])), ...longer(longer(longer([[]])))];

/** By result type, each function with the argument types that it takes. Asking them keeps new ones from being missed. */
function signaturesOf(functions) {
  const byResult = Object.fromEntries(TYPES.map((type) => [type, new Map()]));
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  for (const [name, bind] of functions) {
    for (const types of ARGUMENT_LISTS) {
      try {
        const found = byResult[bind(types.map((type) => ({ type, evaluate: () => null }))).type];
        found.set(name, [...(found.get(name) ?? []), types]);
      } catch {}
    }
  }
  Error.stackTraceLimit = stackTraceLimit;
  return Object.fromEntries(TYPES.map((type) => [type, [...byResult[type]]]));
}

const [CALLS, AGGREGATE_CALLS] = [signaturesOf(BUILTINS), signaturesOf(AGGREGATES)];

export const QUERY_WORDS = [
  ...BUILTINS.keys(),
  ...AGGREGATES.keys(),
  ...Object.values(LITERALS).flat(),
  ...Object.values(COLUMNS).flat(),
  ...list("( ) , . * [ ] # {keys} `a` [//t] \\ ' \" .0 --").map((word) => ` ${word}`),
  ...`select,from,where,having,offset,limit,left,array,join,using,on,as,desc,and,or,not,in,is,between,case,when,then,else,end,cast,like,escape,group by,order by,with totals,with hint`
    .split(",")
    .map((word) => ` ${word} `),
];

function spelledCall(name, args) {
  if (name.startsWith("unary ") || name === "not") return `(${name.replace("unary ", "")} ${args[0]})`;
  const isInfix = /^\W|^(and|or|[ir]?like)$/.test(name);
  if (!isInfix) return `${name}(${args.join(", ")})`;
  return `(${args[0]} ${name} ${args.slice(1).join(" escape ")})`;
}

export function randomQuery(random, syntaxVersion) {
  const { pick, below } = random;
  const some = (make, most = 3) => Array.from({ length: 1 + below(most) }, (_, i) => make(i)).join(", ");
  const maybe = (text) => (below(2) ? text : "");
  const isAliased = syntaxVersion === 2 || below(2) === 0;
  const column = (type) => (isAliased ? "t." : "") + pick(COLUMNS[type]);
  const literal = (type) => pick(LITERALS[type]);
  const call = (calls, depth) => {
    const [name, signatures] = pick(calls);
    return spelledCall(
      name,
      pick(signatures).map((type) => expression(type, depth)),
    );
  };

  function keyTest() {
    const types = pick([["int64"], ["int64", "string"], ["uint64", "int64"]]);
    const names = { int64: "k", string: "s", uint64: "h" };
    const key = `(${types.map((type) => (isAliased ? "t." : "") + names[type])})`;
    const bound = () => `(${types.map(literal)})`;
    return pick([
      () => `${key} ${pick(RELATIONS)} ${bound()}`,
      () => `${key} ${maybe("not")} in (${some(bound)})`,
      () => `${key} between ${bound()} and ${bound()}`,
      () => `${key} between (${some(() => `${bound()} and ${bound()}`)})`,
      () => `${key} = ${bound()} and is_prefix('a', ${column("string")})`,
      () => `(${keyTest()}) ${pick(["and", "or", "and not"])} (${keyTest()})`,
    ])();
  }

  function expression(type, depth) {
    const inner = (wanted) => expression(wanted, depth - 1);
    const other = pick(TYPES);
    if (syntaxVersion === 2 && ACCESSORS[type] && below(6) === 0) return pick(ACCESSORS[type]);
    if (depth <= 0 || below(5) === 0) return below(2) ? column(type) : literal(type);
    if (below(3)) return call(CALLS[type], depth - 1);
    const tests = [
      () => `(${keyTest()})`,
      () => `(${inner(other)} ${pick(RELATIONS)} ${inner(other)})`,
      () => `(${inner(other)} is ${maybe("not")} null)`,
    ];
    return pick([
      () => `case when ${inner("boolean")} then ${inner(type)} ${maybe(`else ${inner(type)}`)} end`,
      () => `case ${inner(other)} when ${literal(other)} then ${inner(type)} end`,
      () =>
        `transform(${inner("int64")}, (0, 1), (${literal(type)}, ${literal(type)})${maybe(`, ${inner(type)}`)})`,
      () => (type === "any" ? inner(type) : `cast(${inner(pick([type, "any"]))} as ${type})`),
      ...(type === "boolean" ? tests : []),
    ])();
  }

  const anything = () => expression(pick(TYPES), below(4));
  const aggregate = () =>
    call(AGGREGATE_CALLS[pick(TYPES.filter((type) => AGGREGATE_CALLS[type].length))], 1);
  const joins = [
    `${maybe("left")} join \`//u\` as o on t.i = o.k ${maybe("and o.w != 'a'")}`,
    `${maybe("left")} join \`//u\` o on (t.k, t.s) = (o.k, o.w)`,
    `${maybe("left")} array join t.l as item ${maybe("and item > 1")}`,
  ];
  const source = below(8) ? "`//t`" : `(select * from \`//t\` ${maybe("limit 5")})`;
  const join = below(4) ? "" : isAliased ? pick(joins) : "join `//u` using k";
  const where = maybe(`where ${below(2) ? keyTest() : expression("boolean", 3)}`);
  const from = `from ${source} ${isAliased ? "as t" : ""} ${join} ${where}`;
  const limit = `${maybe("offset 1")} limit ${pick([0, 1, 3, 100])}`;
  if (below(3)) {
    const order = maybe(`order by ${some(() => `${anything()} ${maybe("desc")}`, 2)}`);
    return `${maybe("select")} ${below(8) ? some((i) => `${anything()} ${maybe(`as c${i}`)}`) : "*"} ${from} ${maybe(`${order} ${limit}`)}`;
  }
  const having = `having sum(1) > ${below(3)}`;
  const totals = pick(["", having, "with totals", `with totals ${having}`, `${having} with totals`]);
  return `g, ${some((i) => `${aggregate()} as a${i}`)} ${from} group by ${anything()} as g ${totals} ${maybe(`order by ${pick(["g", "a0"])} ${limit}`)}`;
}
