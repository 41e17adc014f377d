// Every type goes into DuckDB and comes back the same, from chunks of rows and from chunks of columns.
import fc from "fast-check";
import { expect, test } from "vitest";
import { schemaToYson } from "../../dist/schema/table-schema.js";
import { optionalOf, PRIMITIVES, primitive } from "../../dist/schema/types.js";
import { validateSchema } from "../../dist/schema/validation.js";
import { encodeYson, parseYson, ysonText } from "../../dist/yson/tree.js";
import { typeOfDepth, valueOfType } from "../formats/arbitraries.js";
import { merged } from "../storage/support/servers.js";
import { until } from "../support/api.js";
import { failureOf, useServer } from "../support/fixture.js";
import { createTable, rich, run, select } from "./support.js";

const server = useServer();
const STORED = rich("yson", { complex_type_mode: "positional" });
const SEED = Number(process.env.SEED ?? 9);

function isValid(type) {
  try {
    validateSchema({ columns: [{ name: "a", type }], strict: true });
    return true;
  } catch {
    return false;
  }
}

async function write(path, schema, rows, optimize_for) {
  await server.api.create("table", path, { force: true, attributes: { optimize_for } });
  const parameters = encodeYson(
    new Map([
      ["path", path],
      ["schema", schemaToYson(schema)],
    ]),
  );
  const altered = await server.api.http("/api/v4/alter_table", {
    method: "POST",
    headers: { "X-YT-Input-Format": "yson", "X-YT-Header-Format": "yson" },
    body: parameters,
  });
  expect(altered.headers["x-yt-error"]).toBeUndefined();
  const body = Buffer.concat(rows.flatMap((row) => [encodeYson(row), Buffer.from(";")]));
  await server.api.raw("write_table", { path, input_format: STORED }, body);
}

async function read(path) {
  const rows = parseYson(
    await server.api.raw("read_table", { path, output_format: STORED }),
    "list_fragment",
  );
  return rows.map(ysonText);
}

function sampleOf(types, seed) {
  const columns = types.map((type, i) => ({ name: `c${i}`, type }));
  const values = types.map((type, i) => fc.sample(valueOfType(type), { seed: seed + i, numRuns: 40 }));
  const rows = values[0].map((_, row) => new Map(columns.map(({ name }, i) => [name, values[i][row]])));
  return { columns, rows };
}

async function checkCopies(types, seed) {
  const { columns, rows } = sampleOf(types, seed);
  for (const layout of ["lookup", "scan"]) {
    await write("//tmp/from", { columns, strict: true, uniqueKeys: false }, rows, layout);
    await run(server.api, 'CREATE OR REPLACE TABLE "//tmp/to" AS SELECT * FROM "//tmp/from"');
    expect(await read("//tmp/from")).toEqual(rows.map(ysonText));
    expect(await read("//tmp/to")).toEqual(rows.map(ysonText));
    expect(await server.api.get("//tmp/to/@schema")).toEqual(await server.api.get("//tmp/from/@schema"));
  }
}

function scalarTypes() {
  const decimals = [1, 4, 5, 9, 10, 18, 19, 38, 39, 76].map((precision) => ({
    kind: "decimal",
    precision,
    scale: precision >> 1,
  }));
  const scalars = [...Object.keys(PRIMITIVES).map(primitive), ...decimals];
  return [...scalars, ...scalars.map(optionalOf)].filter(isValid);
}

test("every scalar type, required and optional", () => checkCopies(scalarTypes(), SEED));

test("every type comes back from chunks of columns through each reader", async () => {
  const { api } = server;
  const nested = fc.sample(typeOfDepth(2), { seed: SEED, numRuns: 20 }).filter(isValid);
  const { columns, rows: values } = sampleOf([...scalarTypes(), ...nested], SEED);
  const rows = values.map((row, i) => new Map([["key", BigInt(i)], ...row]));
  const expected = rows.map(ysonText);
  const key = { name: "key", type: primitive("int64"), sortOrder: "ascending" };
  const path = "//tmp/source";
  await write(path, { columns: [key, ...columns], strict: true, uniqueKeys: true }, rows, "scan");
  expect(await read(`${path}[#3:#9,20:30]`)).toEqual([...expected.slice(3, 9), ...expected.slice(20, 30)]);

  const into = async (name) => {
    await api.create("table", `//tmp/${name}`, { attributes: { optimize_for: "scan" } });
    return `//tmp/${name}`;
  };
  const twice = expected.flatMap((row) => [row, row]);
  const input_table_paths = [path, path];
  await api.run("sort", { input_table_paths, output_table_path: await into("resorted"), sort_by: ["key"] });
  expect(await read("//tmp/resorted")).toEqual(twice);
  await api.run("merge", { input_table_paths, output_table_path: await into("merged"), mode: "sorted" });
  expect(await read("//tmp/merged")).toEqual(twice);
  const joined = await into("joined");
  await api.call("concatenate", { source_paths: input_table_paths, destination_path: joined });
  await api.set(`${joined}/@chunk_merger_mode`, "deep");
  await merged(api, joined);
  // Concatenation orders the columns by name.
  const byName = rows.map((row) => ysonText(new Map([...row].sort(([a], [b]) => (a < b ? -1 : 1)))));
  expect(await read(joined)).toEqual([...byName, ...byName]);

  await api.call("alter_table", { path, dynamic: true });
  await api.call("mount_table", { path });
  await until(async () => (await api.get(`${path}/@tablet_state`)) === "mounted");
  expect(await read(path)).toEqual(expected);
  const found = await api.raw(
    "lookup_rows",
    { path, input_format: "yson", output_format: STORED },
    Buffer.from("{key=39};{key=7}"),
  );
  expect(parseYson(found, "list_fragment").map(ysonText)).toEqual([expected[39], expected[7]]);
});

test.each([0, 1])("nested types, sample %i", (sample) => {
  const types = fc.sample(typeOfDepth(3), { seed: SEED + sample, numRuns: 150 });
  return checkCopies(types.filter((type) => type.kind !== "primitive" && isValid(type)).slice(0, 40), SEED);
});

const optional = (item) => ({ type_name: "optional", item });
const typesOf = async (path) =>
  Object.fromEntries(
    (await server.api.get(`${path}/@schema`)).$value.map(({ name, type_v3 }) => [name, type_v3]),
  );

test("values mean in SQL what they mean in a table", async () => {
  const { api } = server;
  const decimal = (precision, scale) => ({ type_name: "decimal", precision, scale });
  const members = [
    { name: "n", type: "int64" },
    { name: "s", type: "utf8" },
  ];
  const columns = {
    day: ["date", 18367, "2020-04-15"],
    early: ["date32", -1, "1969-12-31"],
    second: ["datetime", 1586966302, "2020-04-15 15:58:22"],
    micro: ["timestamp64", -1, "1969-12-31 23:59:59.999999"],
    span: ["interval", 90_000_000, "00:01:30"],
    id: ["uuid", "00112233-4455-6677-8899-aabbccddeeff", "00112233-4455-6677-8899-aabbccddeeff"],
    small: [decimal(3, 2), "-1.25", "-1.25"],
    large: [decimal(22, 9), "-320.789", "-320.789000000"],
    huge: [decimal(40, 1), "1.5", "1.5"],
    word: ["string", "кит", "кит"],
    any: [optional("yson"), { a: [1, 2.5, "я", null] }, '{"a":[1,2.5,"я",null]}'],
    list: [{ type_name: "list", item: optional("int8") }, [1, null], "[1, NULL]"],
    struct: [{ type_name: "struct", members }, { n: 1, s: "x" }, "{'n': 1, 's': x}"],
    tuple: [{ type_name: "tuple", elements: members }, [1, "x"], "{'_0': 1, '_1': x}"],
    variant: [{ type_name: "variant", members }, ["s", "x"], "x"],
    dict: [{ type_name: "dict", key: "utf8", value: "bool" }, [["k", true]], "{k=true}"],
  };
  const part = (i) => Object.fromEntries(Object.entries(columns).map(([name, parts]) => [name, parts[i]]));
  const input_format = rich("json", { encode_utf8: false, decimal_mode: "text", uuid_mode: "text_yql" });
  for (const optimize_for of ["lookup", "scan"]) {
    await createTable(api, `//tmp/${optimize_for}`, part(0), { optimize_for });
    await api.writeTable(`//tmp/${optimize_for}`, [part(1)], { input_format });
    expect(await select(api, `SELECT COLUMNS(*)::VARCHAR || '' FROM "//tmp/${optimize_for}"`)).toEqual([
      part(2),
    ]);
  }
  expect(await select(api, `SELECT struct.s, "any" ->> '$.a[2]' AS a, variant.n FROM "//tmp/scan"`)).toEqual([
    { s: "x", a: "я", n: null },
  ]);
});

test("computed values get the type that holds them", async () => {
  const cases = {
    sum: ["sum(5)", "int64", 5],
    over: [
      "9223372036854775807::HUGEINT + 1",
      { type_name: "decimal", precision: 39, scale: 0 },
      "9223372036854775808",
    ],
    date: ["DATE '1969-12-31'", "date32", -1],
    never: ["DATE 'infinity'", "utf8", "infinity"],
    zoned: ["TIMESTAMPTZ '1970-01-01 01:00:01+01'", "timestamp64", 1_000_000],
    seconds: ["TIMESTAMP_S '1970-01-01 00:00:02'", "datetime64", 2],
    whole: ["TIMESTAMP_NS '1970-01-01 00:00:00.000001'", "timestamp64", 1],
    nanos: ["TIMESTAMP_NS '1970-01-01 00:00:00.000000001'", "utf8", "1970-01-01 00:00:00.000000001"],
    days: ["INTERVAL 1 DAY + INTERVAL 1 SECOND", "interval64", 86_401_000_000],
    months: ["INTERVAL 1 MONTH", "utf8", "1 month"],
    time: ["TIME '12:30'", "utf8", "12:30:00"],
    choice: ["'b'::ENUM('a', 'b')", "utf8", "b"],
    blob: ["'ab'::BLOB", "string", "ab"],
    json: ["json_object('a', 1)", "json", '{"a":1}'],
    nothing: ["NULL", "int32", null],
    empty: ["[]", { type_name: "list", item: optional("int32") }, []],
    array: [
      "[TIME '01:02', NULL]::TIME[2]",
      { type_name: "list", item: optional("utf8") },
      ["01:02:00", null],
    ],
    row: [
      "(1, 'x')",
      { type_name: "tuple", elements: [{ type: optional("int32") }, { type: optional("utf8") }] },
      [1, "x"],
    ],
    map: [
      "MAP {'k': 1.5}",
      { type_name: "dict", key: "utf8", value: optional({ type_name: "decimal", precision: 2, scale: 1 }) },
      [["k", "1.5"]],
    ],
  };
  const part = (pick) =>
    Object.fromEntries(Object.entries(cases).map(([name, parts]) => [name, pick(parts)]));
  const list = Object.entries(cases).map(([name, [sql]]) => `${sql} AS "${name}"`);
  await run(server.api, `CREATE TABLE "//tmp/computed" AS SELECT ${list}`);
  expect(await typesOf("//tmp/computed")).toEqual(part(([, type]) => optional(type)));
  const output_format = rich("json", { decimal_mode: "text" });
  expect(await server.api.readTable("//tmp/computed", { output_format })).toEqual([
    part(([, , value]) => value),
  ]);
});

test("a column keeps its type through joins and groups, and is optional where they add nulls", async () => {
  const { api } = server;
  await createTable(api, "//tmp/kept", { k: "date", s: "string" });
  await api.writeTable("//tmp/kept", [{ k: 1, s: "x" }]);
  const cases = [
    ['a.k, b.s FROM "//tmp/kept" a JOIN "//tmp/kept" b USING (k) ORDER BY b.k LIMIT 5', "date", "string"],
    ['a.k, b.s FROM "//tmp/kept" a LEFT JOIN "//tmp/kept" b ON a.k > b.k', "date", optional("string")],
    ['a.k, b.s FROM "//tmp/kept" a RIGHT JOIN "//tmp/kept" b ON a.k > b.k', optional("date"), "string"],
    ['k, s FROM "//tmp/kept" GROUP BY ROLLUP (k, s)', optional("date"), optional("string")],
    ['* FROM (WITH x AS (FROM "//tmp/kept") SELECT a.k, b.s FROM x a, x b)', "date", "string"],
    ['k, max(s) AS s FROM "//tmp/kept" GROUP BY k', "date", optional("utf8")],
    ['* FROM "//tmp/kept" UNION ALL SELECT k - 9, s FROM "//tmp/kept"', optional("date32"), "string"],
  ];
  for (const [rest, k, s] of cases) {
    await run(api, `CREATE OR REPLACE TABLE "//tmp/derived" AS SELECT ${rest}`);
    expect(await typesOf("//tmp/derived"), rest).toEqual({ k, s });
  }
});

test("columns that meet a BLOB keep their bytes", async () => {
  const { api } = server;
  const columns = {
    s: "string",
    y: optional("yson"),
    l: { type_name: "list", item: "string" },
    note: "string",
  };
  const tables = { escaped: "\\x41", accented: "\xc3\xa9", binary: "\xff", letter: "A", none: undefined };
  const rowOf = (s) => new Map(Object.entries({ s, y: s, l: [s], note: "n" }));
  for (const [name, s] of Object.entries(tables)) {
    await createTable(api, `//tmp/${name}`, columns);
    if (s)
      await api.raw("write_table", { path: `//tmp/${name}`, input_format: STORED }, encodeYson(rowOf(s)));
  }
  const union = (names) => names.map((name) => `FROM "//tmp/${name}"`).join(" UNION ALL ");
  const all = union(Object.keys(tables));
  await run(api, `CREATE TABLE "//tmp/all" AS SELECT s, y, l, lower(note) AS note FROM (${all})`);
  expect(await read("//tmp/all")).toEqual(Object.values(tables).filter(Boolean).map(rowOf).map(ysonText));
  const joined = `SELECT count(*) AS n FROM (${union(["escaped", "accented"])}) JOIN "//tmp/all" USING (s)`;
  expect(await select(api, joined)).toEqual([{ n: 2 }]);
  const mixed = (text) => `SELECT count(*) AS n FROM "//tmp/all" WHERE s = ${text}`;
  expect((await failureOf(select(api, mixed("lower('\\X41')")))).message).toContain("use encode()");
  expect(await select(api, mixed("'\\xFF' OR s = encode('é')"))).toEqual([{ n: 2 }]);
});

test("a string column is a BLOB if a value is not UTF-8, and an error says so", async () => {
  const { api } = server;
  await api.writeTable("//tmp/bytes", [{ s: "a" }, { s: "\xff" }], { input_format: "json" });
  expect(await select(api, 'SELECT hex(s) AS h FROM "//tmp/bytes"')).toEqual([{ h: "61" }, { h: "FF" }]);
  expect((await failureOf(select(api, 'SELECT upper(s) FROM "//tmp/bytes"'))).message).toContain(
    'Not all of "s" of //tmp/bytes is UTF-8',
  );
});

test.each(["lookup", "scan"])("a decimal that is no number names its row (%s)", async (optimize_for) => {
  const { api } = server;
  const path = `//tmp/special_${optimize_for}`;
  await createTable(
    api,
    path,
    { n: "int64", d: { type_name: "decimal", precision: 5, scale: 1 } },
    { optimize_for },
  );
  await api.writeTable(
    path,
    [
      { n: 1, d: "1" },
      { n: 2, d: "-inf" },
    ],
    { input_format: rich("json", { decimal_mode: "text" }) },
  );
  expect((await failureOf(select(api, `FROM "${path}"`))).message).toBe(
    `${path}, row 1, column "d": a DECIMAL of SQL cannot be -inf`,
  );
  expect(await select(api, `SELECT sum(n) AS n FROM "${path}"`)).toEqual([{ n: 3 }]);
});

test("columns outside a schema get the type that holds all their values", async () => {
  const { api } = server;
  await api.create("table", "//tmp/open");
  const rows =
    "{i=1;u=1u;f=1;big=9007199254740993;mixed=1;s=x;b=%true;n=#};{i=2u;u=2u;f=0.5;big=0.5;mixed=[x]};{late=1}";
  await api.raw("write_table", { path: "//tmp/open", input_format: "yson" }, rows);
  const described = await select(api, 'DESCRIBE "//tmp/open"');
  expect(described.map((column) => `${column.column_name} ${column.column_type}`).join()).toBe(
    "i BIGINT,u UBIGINT,f DOUBLE,big JSON,mixed JSON,s VARCHAR,b BOOLEAN,n VARCHAR,late BIGINT",
  );
  expect(
    await select(api, 'SELECT sum(i) i, sum(f) f, max(big::VARCHAR) big, count(late) late FROM "//tmp/open"'),
  ).toEqual([{ i: 3, f: 1.5, big: "9007199254740993", late: 1 }]);
});

test("so do the key columns of a table that was sorted without a schema", async () => {
  await server.api.writeTable(rich("//tmp/sorted", { sorted_by: ["word"] }), [
    { n: 1, word: "a" },
    { n: 2, word: "b" },
  ]);
  expect(
    await select(server.api, `SELECT upper(word) AS word, n FROM "//tmp/sorted" WHERE word > 'a'`),
  ).toEqual([{ word: "B", n: 2 }]);
});

test("names that SQL or a schema cannot tell apart get a suffix", async () => {
  const { api } = server;
  await api.writeTable("//tmp/names", [{ a: 1, A: 2, 'q"; --': 3 }]);
  expect(await select(api, 'FROM "//tmp/names"')).toEqual([{ a: 1, A_1: 2, 'q"; --': 3 }]);
  const [row] = await select(api, `SELECT 1 AS x, 2 AS x, 3 AS "$y", '${"я".repeat(200)}'`);
  expect(Object.keys(row)).toEqual(["x", "x_1", "_$y", `'${"я".repeat(123)}`]);
});
