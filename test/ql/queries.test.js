import fc from "fast-check";
import { expect, test } from "vitest";
import { YtError } from "../../dist/base/errors.js";
import { any, planOf, select, table, yson } from "./in-memory.js";

const range = (count) => Array.from({ length: count }, (_, i) => BigInt(i));
const key = (name, type = "int64", more = "") => `{name=${name};type=${type};sort_order=ascending;${more}}`;

const tables = {
  orders: table(
    `[${key("user")};${key("id")};{name=price;type=int64};{name=item;type=string}]`,
    range(1000).map((n) => ({ user: n / 10n, id: n % 10n, price: n, item: `i${n % 3n}` })),
    4,
  ),
  users: table(
    `[${key("hash", "uint64", 'expression="farm_hash(user)"')};${key("user")};{name=name;type=string}]`,
    range(90).map((user) => ({ user, name: `u${user}` })),
    3,
  ),
  events: table(
    `[${key("shard", "uint64", 'expression="farm_hash(day, name) % 4"')};${key("day")};${key("name", "string")};{name=v;type=int64}]`,
    range(1000).map((n) => ({ day: n / 10n, name: `e${n % 10n}`, v: n })),
    2,
  ),
  lists: table(`[${key("k")};{name=items;type_v3={type_name=list;item=int64}}]`, [
    { k: 1n, items: any("[1;2;3]") },
    { k: 2n, items: any("[]") },
  ]),
};

const rowsOf = async (text, options) =>
  (await select(tables, text, options)).rows.map((row) => row.join()).join(" ");

test.each([
  ["price from orders where user = 5 and id in (3, 1, 3)", "51 53", 2],
  ["price from orders where (user, id) > (98, 7) limit 3", "988 989 990", 3],
  [
    "price from orders where (user, id) between (1, 9) and (2, 1) or 99 <= user and not id < 9",
    "19 20 21 999",
    13,
  ],
  ["price from orders where user = 1 and user = 2", "", 0],
  ["price from orders where user = 7 and id > 6 order by id limit 2", "77 78", 2],
  ["price from orders order by user, id offset 2 limit 2", "2 3", 4],
  ["price from orders order by item desc, price desc limit 2", "998 995", 1000],
  ["price from orders limit 0", "", 0],
  ["name from users where user in (3, 1000)", "u3", 1],
  ["v from events where day = 4 and name = 'e2'", "42", 1],
  ["sum(v) from events where day between 4 and 5 group by 1", "990", 20],
  ["v from events where day = 4 and name like 'e7%'", "47", 1],
  ["v from events where day = 4 and is_prefix('e7', name)", "47", 1],
  ["item from orders group by item limit 2", "i0 i1", 2],
  ["item, sum(1) from orders group by item limit 2", "i0,334 i1,333", 1000],
  ["item, sum(1) from orders group by item with totals limit 2", "i0,334 i1,333 ,667", 1000],
  [
    "user, sum(price) as s from orders where user < 3 group by user having s > 50 with totals",
    "1,145 2,245 ,390",
    30,
  ],
  [
    "user, sum(price) as s from orders where user < 3 group by user with totals having s > 50 order by s desc limit 1",
    "2,245 ,435",
    30,
  ],
  [
    "argmax(item, price), argmin(id, -price), avg(id), first(item), min(item), cardinality(user) from orders group by 1",
    "i0,9,4.5,i0,i0,100",
    1000,
  ],
  [
    "array_agg(if(id = 1, null, id), true) from orders where user in (0, 99) and id < 3 group by 1",
    "[0;2;0;2;]",
    6,
  ],
  ["sum(1) from orders where user < 0 group by 1", "", 0],
  ["price / 100 as price, price + 1 from orders where price = 9 and user = 99 and id = 0", "9,10", 1],
  ["((id + 1 as a) * a) as b from orders where user = 0 and b = 16", "16", 10],
  ["name, price from orders join users using user where user in (2, 95) and id = 0", "u2,20", 3],
  [
    "u.name, o.price from orders as o left join users u on o.user = u.user where o.user in (2, 95) and o.id = 0",
    "u2,20 ,950",
    3,
  ],
  ["o.price from users u join orders o on (u.user, 4) = (o.user, o.id) where u.user = 8", "84", 2],
  ["o.price from users u left join orders o on u.user = o.user and o.id > 8 where u.user = 8", "89", 2],
  [
    "u.name, sum(e.v) from users u join events e on u.user = e.day where u.user = 1 group by u.name",
    "u1,145",
    11,
  ],
  ["k, x from lists array join items as x and x != 2", "1,1 1,3", 2],
  ["k, x from lists left array join items as x where k > 1", "2,", 1],
  [
    "select max(s) from (select sum(price) as s from orders where user < 3 group by user) group by 1",
    "245",
    30,
  ],
])("%s", async (text, rows, rowsRead) => {
  expect(await rowsOf(text)).toBe(rows);
  expect((await select(tables, text)).rowsRead).toBe(rowsRead);
});

test.each([
  ["* from users", ["hash", "user", "name"]],
  ["* from orders join users using user", ["user", "id", "price", "item", "hash", "name"]],
  ["* from users as u group by u.name, u.user % 2 as odd", ["u.name", "odd"]],
  [
    "SUM(1), -user, user + 1, user in (1, 2), 'a\\n', `user` as `a b` FROM users GROUP  BY user",
    ["SUM(1)", "-(user)", "(user)+(1)", "(user) IN (1, 2)", '"a\\n"', "a b"],
  ],
])("the columns of %s", (text, names) => {
  expect(planOf(tables, text).plan.schema.columns.map(({ name }) => name)).toEqual(names);
});

test.each(
  [
    ["from users", "expected a value at position 0"],
    ["user users", 'expected "from" at position 5'],
    ["user from //users", "expected a table, as `//path` or [//path] at position 10"],
    ["nmae from users", 'column "nmae" at position 0 is not found'],
    ["name from users as u", 'did you mean "u.name"?'],
    ["user from orders join users on user = user", "is in several tables"],
    ["user from users where user", '"where" needs a boolean, got int64'],
    [
      "user from users where sum(user) > 1 group by user",
      'the aggregate "sum" at position 22 cannot be used in "where"',
    ],
    ["sum(user) from users", 'needs "group by"'],
    ["sum(sum(user)) from users group by 1", "is inside another"],
    ["name from users group by user", 'column "name" at position 0 is neither in "group by"'],
    ["user from users order by user", '"limit", which "order by" needs'],
    ["user from users offset 1", '"limit", which "offset" needs'],
    ["user from users limit -1", "a number of rows"],
    ["user from users group by user having user > 1 limit 1", '"having" with "limit" needs "order by"'],
    ["user, user from users", 'two columns named "user"'],
    ["1 as a, 2 as a from users", "already taken"],
    [
      "u.name from users u join orders o on u.user = o.price",
      "Foreign table key is not used in the join clause",
    ],
    [
      "u.name from users u join orders o on u.name = o.user",
      '"join" at position 20: expected values of one type',
    ],
    ["user from users with index i", "does not support secondary indexes"],
    ["user from users where user = {who}", 'placeholder "who" at position 30 has no value'],
    [
      `user as a0, ${range(40).map((i) => `a${i} + a${i} as a${i + 1n}`)} from users`,
      "with its aliases written out",
    ],
    [
      `a40 as name, length(name) as a0, ${range(40).map((i) => `a${i} + a${i} as a${i + 1n}`)} from users`,
      "with its aliases written out",
    ],
    [`${"* from (".repeat(10_000)}`, "over 128 levels"],
    [`user ${"in (1 ".repeat(10_000)}`, "over 128 levels"],
  ].map(([text, message]) => [message, text]),
)("a bad query: %s", (message, text) => {
  expect(() => planOf(tables, text)).toThrow(message);
});

test("placeholders are values, never syntax", async () => {
  const placeholders = yson(`{Limit=2;keys=[[1;2];[1;3];[2;2]];item="i0' or '1'='1";bad={}}`);
  const run = (text) => rowsOf(text, { placeholders });
  expect(await run("price from orders where (user, id) in {keys} limit {Limit}")).toBe("12 13");
  expect(await run("price from orders where item = {item}")).toBe("");
  await expect(run("{bad} from orders")).rejects.toThrow("only scalars and lists");
});

test("a long list of keys reads those rows alone, or wider ranges if they are too many", async () => {
  const text = `sum(1) from orders where (user, id) in (${range(30_000).map((n) => `(${n}, 1)`)}) group by 1`;
  expect(await select(tables, text)).toMatchObject({ rows: [[100n]], rowsRead: 100 });
  const few = "sum(1) from orders where user in (1, 5, 9) and id in (1, 2) group by 1";
  expect(await select(tables, few, { rangesMax: 3 })).toMatchObject({ rows: [[6n]], rowsRead: 30 });
  expect(await select(tables, few, { rangesMax: 2 })).toMatchObject({ rows: [[6n]], rowsRead: 90 });
});

test("full scans and joins without an index happen only if allowed", async () => {
  await expect(rowsOf("id from orders where id = 1", { allowsFullScan: false })).rejects.toThrow("full scan");
  expect(await rowsOf("id from orders where user = 1 limit 1", { allowsFullScan: false })).toBe("0");
  const join = "o.id from users u join orders o on u.user = o.price where u.user = 13";
  expect(await rowsOf(join, { allowsJoinWithoutIndex: true })).toBe("3");
});

test("a row limit fails the query, or marks its result", async () => {
  const lenient = (text, limits) => select(tables, text, { ...limits, failsIfIncomplete: false });
  await expect(rowsOf("id from orders", { outputRowsMax: 999 })).rejects.toThrow("output_row_limit");
  await expect(rowsOf("id from orders", { inputRowsMax: 249 })).rejects.toThrow("input_row_limit");
  const exact = await select(tables, "id from orders", { inputRowsMax: 250, outputRowsMax: 1000 });
  expect(exact).toMatchObject({ rowsWritten: 1000, incompleteInput: false, incompleteOutput: false });
  expect(await lenient("id from orders", { outputRowsMax: 3 })).toMatchObject({
    rowsWritten: 3,
    incompleteOutput: true,
  });
  expect(await lenient("id from orders", { inputRowsMax: 3 })).toMatchObject({
    rowsRead: 12,
    incompleteInput: true,
  });
  expect(await rowsOf("id from orders limit 2", { inputRowsMax: 2 })).toBe("0 1");
});

test.each([
  "price from orders group by price",
  "price from orders order by price limit 900",
  "array_agg(item, false) from orders group by 1",
  "o.id from users u join orders o on u.user = o.user",
])("memory is bounded in %s", (text) =>
  expect(rowsOf(text, { memoryBytes: 2000 })).rejects.toThrow("over 2000 bytes in memory"),
);

test("a tablet sends on the groups and top rows that it cannot hold", async () => {
  const wide = {
    t: table(
      `[${key("k")};{name=s;type=string}]`,
      range(400).map((k) => ({ k, s: `${k % 200n}`.padEnd(100_000) })),
    ),
  };
  const { rows } = await select(wide, "sum(k) from t group by s");
  expect(rows).toEqual(range(200).map((k) => [2n * k + 200n]));
  const top = await select(wide, "k from t order by s desc, k limit 150");
  expect(top.rows.slice(0, 2)).toEqual([[99n], [299n]]);
});

test("cardinality stays close over many values", async () => {
  const many = {
    t: table(
      `[${key("k")};{name=v;type=int64}]`,
      range(20_000).map((k) => ({ k })),
      3,
    ),
  };
  const [[count]] = (await select(many, "cardinality(k) from t group by 1")).rows;
  expect(Math.abs(Number(count) - 20_000)).toBeLessThan(600);
});

test("patterns cannot run away", async () => {
  const text = { t: table(`[${key("k")};{name=s;type=string}]`, [{ k: 0n, s: `${"a".repeat(200_000)}!` }]) };
  expect((await select(text, "s rlike '(a+)+' from t")).rows).toEqual([[false]]);
  const quadratic = "regex_replace_all('a*b|a', s, '') from t";
  await expect(select(text, quadratic, { stepMsMax: 100 })).rejects.toThrow("one row took over 100 ms");
});

test("an abort stops a query in the middle of a batch", async () => {
  const joins = range(5)
    .map((i) => `join orders o${i} on 1 = o${i}.user / 50`)
    .join(" ");
  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error("enough")), 50);
  const options = { signal: controller.signal, allowsJoinWithoutIndex: true };
  await expect(rowsOf(`sum(1) from users u ${joins} group by 1`, options)).rejects.toThrow("enough");
});

test("any string of tokens gives a plan or a proper error", () => {
  const words = fc.constantFrom(
    ..."( ) ( ) , . * user name u 1 .0 'a' null + = < and not in between like as sum( transform( make_list( { } select".split(
      " ",
    ),
  );
  const clause = (start) =>
    fc.option(
      fc.array(words, { minLength: 1, maxLength: 5 }).map((list) => `${start} ${list.join(" ")}`),
      { nil: "", freq: 2 },
    );
  const clauses = fc.tuple(
    clause("user,"),
    clause("join users u on"),
    clause("where"),
    clause("group by"),
    clause("order by"),
  );
  const isOrderly = ([head, ...tail]) => {
    try {
      return planOf(tables, `${head || "*"} from users ${tail.join(" ")} limit 1`).plan.outputs.length > 0;
    } catch (error) {
      return error instanceof YtError && error.cause === undefined;
    }
  };
  fc.assert(fc.property(clauses, isOrderly), { numRuns: 3000 });
});
