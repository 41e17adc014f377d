// Random queries against a naive evaluator, which shares no code with the real one.
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseQuery } from "../../dist/tablets/ql/syntax/parser.js";
import { printExpression } from "../../dist/tablets/ql/syntax/printer.js";
import { select, table } from "./in-memory.js";

const integer = fc.option(fc.bigInt(-2n, 3n), { freq: 7 });
const text = fc.option(fc.constantFrom("", "a", "a\0", "ab", "a\xff", "b", "\xff"), { freq: 7 });
const VALUES = { a: integer, b: text, c: integer, v: integer };

const spell = (value) =>
  typeof value === "string"
    ? `"${[...value].map((char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`).join("")}"`
    : `${value}`;
const order = (x, y) => (x === y ? 0 : x === null || (y !== null && x < y) ? -1 : 1);
const orderAll = (xs, ys) => ys.reduce((found, y, i) => found || order(xs[i], y), 0);
const RELATIONS = { "=": [0], "!=": [-1, 1], "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1] };
const tuple = (items) => `(${items.join(", ")})`;

const columns = fc.oneof(
  fc.shuffledSubarray(Object.keys(VALUES), { minLength: 1, maxLength: 3 }),
  fc.constantFrom(["a"], ["a", "b"], ["a", "b", "c"]),
);

/** Each predicate is its text and a function of a row, which may give null. */
const leaf = columns.chain((names) => {
  const values = fc.tuple(...names.map((name) => VALUES[name]));
  const prefix = fc
    .tuple(values, fc.integer({ min: 1, max: names.length }))
    .map(([all, count]) => all.slice(0, count));
  const of = (row) => names.map((name) => row[name]);
  const spelled = (list) => tuple(list.map(spell));
  return fc.oneof(
    fc
      .tuple(fc.constantFrom(...Object.keys(RELATIONS)), values, fc.boolean())
      .map(([relation, given, isMirrored]) => ({
        text: (isMirrored ? [spelled(given), tuple(names)] : [tuple(names), spelled(given)]).join(relation),
        holds: (row) =>
          RELATIONS[relation].includes(isMirrored ? orderAll(given, of(row)) : orderAll(of(row), given)),
      })),
    fc.array(values, { maxLength: 6 }).map((list) => ({
      text: `${tuple(names)} in ${tuple(list.map(spelled))}`,
      holds: (row) => list.some((given) => orderAll(of(row), given) === 0),
    })),
    fc.array(fc.tuple(prefix, prefix), { minLength: 1, maxLength: 2 }).map((pairs) => ({
      text: `${tuple(names)} between ${tuple(pairs.map((pair) => pair.map(spelled).join(" and ")))}`,
      holds: (row) =>
        pairs.some(([lower, upper]) => orderAll(of(row), lower) >= 0 && orderAll(of(row), upper) <= 0),
    })),
  );
});

const { predicate } = fc.letrec((tie) => {
  const binary = (name, decisive) =>
    fc.tuple(tie("predicate"), tie("predicate")).map(([left, right]) => ({
      text: `(${left.text}) ${name} (${right.text})`,
      holds(row) {
        const both = [left.holds(row), right.holds(row)];
        return both.includes(decisive) ? decisive : both.includes(null) ? null : !decisive;
      },
    }));
  return {
    predicate: fc.oneof(
      { maxDepth: 3 },
      { arbitrary: leaf, weight: 4 },
      text.map((start) => ({
        text: `is_prefix(${spell(start)}, b)`,
        holds: ({ b }) => (b === null || start === null ? null : b.startsWith(start)),
      })),
      fc.constantFrom(
        { text: "b like 'a%'", holds: ({ b }) => b?.startsWith("a") ?? null },
        { text: "a is null", holds: ({ a }) => a === null },
        { text: "a + c > v", holds: ({ a, c, v }) => order(a === null || c === null ? null : a + c, v) > 0 },
        { text: "null", holds: () => null },
      ),
      tie("predicate").map((inner) => ({
        text: `not (${inner.text})`,
        holds: (row) => (inner.holds(row) === null ? null : !inner.holds(row)),
      })),
      { arbitrary: binary("and", false), weight: 3 },
      { arbitrary: binary("or", true), weight: 3 },
    ),
  };
});

const key = (name, type, expression) =>
  `{name=${name};type=${type};sort_order=ascending;${expression ? `expression="${expression}"` : ""}};`;
const [A, B, C] = [key("a", "int64"), key("b", "string"), key("c", "int64")];
const KEYS = [
  A + B + C,
  key("h", "uint64", "farm_hash(a)") + A + B + C,
  key("h", "uint64", "farm_hash(a, b) % 3") + A + B + C,
  key("h", "int64", "c % 2") + A + B + C,
  A + key("h", "int64", "c / 2") + B + C,
  key("g", "int64", "a % 2") + key("h", "uint64", "farm_hash(b) % 2") + A + B + C,
];

const tables = fc
  .tuple(
    fc.constantFrom(...KEYS),
    fc.array(fc.record(VALUES), { maxLength: 150, size: "max" }),
    fc.integer({ min: 1, max: 4 }),
  )
  .map(([keys, rows, tabletCount]) => table(`[${keys}{name=v;type=int64}]`, rows, tabletCount));
const rangesMax = fc.constantFrom(1, 2, 5, 1000, 1000);
const window = fc.record({ offset: fc.nat(3), limit: fc.constantFrom(0, 1, 5, 1000) });

const sliced = (rows, { offset, limit }) => rows.slice(offset, offset + limit);
const clauseOf = ({ offset, limit }) => `offset ${offset} limit ${limit}`;

test("the ranges of a predicate drop no row that passes it", async () => {
  const agrees = async (t, predicates, most) => {
    for (const { text, holds } of predicates) {
      const { rows } = await select({ t }, `a, b, c from t where ${text}`, { rangesMax: most });
      expect(rows, text).toEqual(t.rows.filter((row) => holds(row) === true).map(({ a, b, c }) => [a, b, c]));
    }
  };
  await fc.assert(
    fc.asyncProperty(tables, fc.array(predicate, { minLength: 8, maxLength: 8 }), rangesMax, agrees),
    { numRuns: 150 },
  );
});

test("a comparison of a prefix of the key reads only rows that pass it", async () => {
  const isExact = async (rows, names, given, relation) => {
    const t = table(`[${KEYS[0]}{name=v;type=int64}]`, rows);
    const result = await select(
      { t },
      `v from t where ${tuple(names)} ${relation} ${tuple(names.map((name) => spell(given[name])))}`,
    );
    expect(result.rowsRead).toBe(result.rows.length);
  };
  const prefixes = fc.constantFrom(["a"], ["a", "b"], ["a", "b", "c"]);
  const rows = fc.array(fc.record(VALUES), { minLength: 40, maxLength: 60 });
  await fc.assert(
    fc.asyncProperty(rows, prefixes, fc.record(VALUES), fc.constantFrom("=", "<", "<=", ">", ">="), isExact),
  );
});

test("order, offset and limit agree with a stable sort", async () => {
  const ordering = columns.chain((names) =>
    fc.tuple(...names.map((name) => fc.constantFrom([name, 1], [name, 1], [name, -1]))),
  );
  const agrees = async (t, { text, holds }, by, cut) => {
    const clause = by.map(([name, sign]) => `${name} ${sign < 0 ? "desc" : "asc"}`).join(", ");
    const { rows } = await select({ t }, `a, b, c from t where ${text} order by ${clause} ${clauseOf(cut)}`);
    const sorted = t.rows
      .filter(holds)
      .sort((x, y) => by.reduce((found, [name, sign]) => found || sign * order(x[name], y[name]), 0));
    expect(rows).toEqual(sliced(sorted, cut).map(({ a, b, c }) => [a, b, c]));
  };
  await fc.assert(fc.asyncProperty(tables, predicate, ordering, window, agrees), { numRuns: 150 });
});

test("groups agree with grouping all rows at once", async () => {
  const agrees = async (t, { text, holds }, names, cut, hasAggregates) => {
    const aggregates = hasAggregates ? ", sum(v), min(b), max(c), first(v), avg(v), cardinality(b)" : "";
    const { rows } = await select(
      { t },
      `${names}${aggregates} from t where ${text} group by ${names} ${clauseOf(cut)}`,
    );
    const groups = new Map();
    for (const row of t.rows.filter(holds)) {
      const id = names.map((name) => spell(row[name])).join();
      groups.set(id, [...(groups.get(id) ?? []), row]);
    }
    const expected = [...groups.values()].map((group) => {
      const [v, b, c] = [..."vbc"].map((name) =>
        group.map((row) => row[name]).filter((value) => value !== null),
      );
      const sum = v.length > 0 ? v.reduce((x, y) => x + y) : null;
      const results = [
        sum,
        b.toSorted(order)[0],
        c.toSorted(order).at(-1),
        v[0],
        sum === null ? null : Number(sum) / v.length,
        BigInt(new Set(b).size),
      ];
      return [...names.map((name) => group[0][name]), ...(hasAggregates ? results : [])].map(
        (value) => value ?? null,
      );
    });
    expect(rows).toEqual(sliced(expected, cut));
  };
  await fc.assert(fc.asyncProperty(tables, predicate, columns, window, fc.boolean(), agrees), {
    numRuns: 150,
  });
});

test("joins agree with nested loops", async () => {
  const agrees = async (left, right, names, { text, holds }, isLeft, most) => {
    const qualified = (alias) => tuple(names.map((name) => `${alias}.${name}`));
    const filter = text.replace(/\b[abcv]\b(?!%)/g, "r.$&");
    const query = `l.a, l.b, l.c, r.b, r.v from l l ${isLeft ? "left" : ""} join r r on ${qualified("l")} = ${qualified("r")} and (${filter}) where l.v != 0`;
    const { rows } = await select({ l: left, r: right }, query, {
      allowsJoinWithoutIndex: true,
      rangesMax: most,
    });
    const expected = left.rows
      .filter(({ v }) => v !== 0n)
      .flatMap((l) => {
        const matches = right.rows.filter((r) => holds(r) && names.every((name) => l[name] === r[name]));
        return (isLeft && matches.length === 0 ? [{ b: null, v: null }] : matches).map((r) => [
          l.a,
          l.b,
          l.c,
          r.b,
          r.v,
        ]);
      });
    expect(rows.map(String)).toEqual(expected.map(String));
  };
  await fc.assert(fc.asyncProperty(tables, tables, columns, predicate, fc.boolean(), rangesMax, agrees), {
    numRuns: 100,
  });
});

test("a printed expression parses to itself", () => {
  const printed = (source) => printExpression(parseQuery(`* from t where ${source}`).where);
  const isStable = ({ text }) => printed(printed(text)) === printed(text);
  fc.assert(fc.property(predicate, isStable), { numRuns: 300 });
});
