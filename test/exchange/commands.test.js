import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { newPath, shell } from "../sdk/support.js";
import { until } from "../support/api.js";
import { DynamicTable } from "../support/dynamic.js";
import { failureOf } from "../support/fixture.js";
import { messageOf, useImports } from "./support.js";

const files = useImports();
const FORMATS = ["csv", "tsv", "jsonl", "json", "xlsx", "parquet", "arrow"];
const text = async (path, format = "csv", options = {}) =>
  String(await files.exported(path, format, options));
const leftovers = () =>
  readdirSync(files.server.data, { recursive: true }).filter((name) => /exchange\/./.test(name));
const LINES = `a,b\n${Array.from({ length: 5000 }, (_, i) => `${i},x${i}\n`).join("")}`;

test("a broken file names its place, and leaves the table and the disk as they were", async () => {
  const { path } = await files.load("a,b\n1,old\n");
  const { path: source } = await files.load(LINES);
  const cut = async (format) => (await files.exported(source, format)).subarray(0, -30);
  const cases = [
    ["", /the file is empty/],
    ["\n\n", /no rows/],
    ['a,b\n1,x\n2,"y\nz', /line 3: a quoted value is never closed/],
    ['a,b\n1,"x\ny"\n2,y,z\n', /line 4: expected 2 fields, found 3/],
    [Buffer.from("a,b\n1,é\n2,é").subarray(0, -1), /line 3 ends in half a UTF-8 character/],
    [Buffer.from("\ufeffa,b\n1,x", "utf16le").subarray(0, -1), /line 2, where it is cut short/],
    [gzipSync(LINES).subarray(0, 9000), /line \d+: the gzip data is broken or cut short/],
    ...[10, 2 ** 18 - gzipSync("a\n1\n").length].map((zeros) => [
      Buffer.concat([gzipSync("a\n1\n"), Buffer.alloc(zeros), gzipSync("2\n")]),
      /line 3: the gzip data is broken/,
    ]),
    [`${"t.csv".padEnd(257, "\0")}ustar\0`, /tar archive/],
    [gzipSync(Buffer.alloc(40e6, "a\n")), /unpacks to over 200 times its size.*--expansion-limit/],
    ['{"a":1}\n{"a":2}\n{"a":', /line 3: Malformed JSON/],
    ['[{"a":1},\n{"a":2}', /line 2: Malformed JSON/],
    ['{"a":01}', /line 1: Malformed JSON/],
    ['{"a":1}\n{"a":1,"a":2}\n', /line 2, column "a": the column appears twice/],
    [await cut("parquet"), /row groups.*cut short/],
    [await cut("xlsx"), /cut short/],
    [await cut("arrow"), /record batch 2: the Arrow data is cut short/],
    [Buffer.from("d0cf11e0a1b11ae1", "hex"), /old .xls/],
    [Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"), /not text/],
  ];
  for (const [content, message] of cases) expect(await files.refusal(content, {}, path)).toMatch(message);
  expect(await files.refusal("a,b\n2,x\nthree,y\n", { append: true }, path)).toMatch(
    /line 3, column "a": expected int64, got "three"/,
  );
  expect(await files.refusal('{"a":2}\n\n{"a":1.5}', { append: true }, path)).toMatch(/line 3, column "a"/);
  expect(await files.refusal("a,c\n2,x\n", { append: true }, path)).toMatch(
    /column "c" is not in the table's schema/,
  );
  expect(await files.refusal("a\n1\n", { sheet: "x" }, path)).toMatch(/--sheet is for xlsx, and this is csv/);
  expect(await files.refusal("a\n1\n", { format: "parquet" }, path)).toMatch(/does not begin as/);
  expect(await files.refusal("a\n1\n", { types: { z: "int8" } }, path)).toMatch(/"z", which the file lacks/);
  expect(await text(path)).toBe("a,b\n1,old\n");
  await files.refusal("", { recursive: true }, "//tmp/never/t");
  expect(await files.client.exists("//tmp/never")).toBe(false);
  expect(leftovers()).toEqual([]);
});

test("an upload that is given up leaves nothing", async () => {
  const [path, source, stop] = [newPath(), new PassThrough(), new AbortController()];
  const outcome = failureOf(files.client.importTable(path, source, { signal: stop.signal }));
  source.write(LINES);
  await until(() => leftovers().length > 0);
  stop.abort();
  await outcome;
  await until(
    async () => leftovers().length === 0 && (await files.client.list("//sys/transactions")).length === 0,
  );
  expect(await files.client.exists(path)).toBe(false);
});

test.each(FORMATS)("%s is appended by the table's schema, with columns matched by name", async (format) => {
  const schema = [
    { name: "id", type: "uint16", required: true },
    { name: "day", type: "date" },
    { name: "price", type_v3: { type_name: "decimal", precision: 5, scale: 2 } },
    { name: "other", type: "string" },
  ];
  const { path } = await files.load("1,2024-01-31,1.5,x\n", { schema, header: false });
  const { path: source } = await files.load("price,day,id\n2.25,2024-02-01,2\n", {
    types: { price: { type_name: "decimal", precision: 9, scale: 4 } },
  });
  const { notes } = await files.load(await files.exported(source, format), { append: true }, path);
  expect(notes).toEqual(['Column "other": not in the file, so null']);
  expect(await text(path)).toBe("id,day,price,other\n1,2024-01-31,1.50,x\n2,2024-02-01,2.25,\n");
  const { path: negative } = await files.load("id,price\n1,1\n70000,1\n", {
    types: { price: schema[2].type_v3 },
  });
  expect(await files.refusal(await files.exported(negative, format), { append: true }, path)).toMatch(
    /(line|row) [23], column "id": expected uint16/,
  );
});

test("which schema a table ends up with", async () => {
  const { client, load, server } = files;
  const path = newPath();
  await client.create("table", path, {
    attributes: { schema: [{ name: "a", type: "double", sort_order: "ascending" }] },
  });
  expect(await files.refusal("a\n2\n1\n", { dryRun: true }, path)).toMatch(/line 3.*order/i);
  await load("a\n1\n2\n", {}, path);
  expect([await text(path), await client.get(`${path}/@sorted`)]).toEqual(["a\n1.0\n2.0\n", true]);
  expect((await load("b\n", {}, path)).rowCount).toBe(0);
  expect(await text(path)).toBe("b\n");
  expect((await load("b\n1\n", { append: true }, path)).columns).toEqual([{ name: "b", type: "int64" }]);

  const open = newPath();
  await server.api.writeTable(open, [{ a: 1 }]);
  await load("a,day\n2,2024-01-31\n", { append: true }, open);
  expect(await server.api.readTable(open)).toEqual([{ a: 1 }, { a: 2, day: "2024-01-31" }]);
});

test("a browser gets a dry run's schema, notes and first rows, or the choices that settle a doubt", async () => {
  const { api } = files.server;
  const path = newPath();
  const content = "zip,day\n007,03/04/2024\n8,\n";
  const error = await failureOf(api.call("import_table", { path, dry_run: true }, content));
  expect(error.attributes).toMatchObject({ option: "date_order", choices: ["dmy", "mdy"] });
  expect(await api.call("import_table", { path, dry_run: true, date_order: "dmy" }, content)).toMatchObject({
    format: "csv",
    row_count: 2,
    columns: [
      { name: "zip", type: "utf8" },
      { name: "day", type: "date" },
    ],
    notes: [expect.stringContaining("leading zeros")],
    preview: [
      ["007", "2024-04-03"],
      ["8", null],
    ],
  });
  expect(await api.exists(path)).toBe(false);
});

test("an import belongs to its transaction", async () => {
  const path = newPath();
  await files.client.transaction(async (transaction) => {
    await transaction.importTable(path, ["a\n", "1\n"]);
    expect([await transaction.exportBytes(path).text(), await files.client.exists(path)]).toEqual([
      "a\n1\n",
      false,
    ]);
  });
  expect(await text(path)).toBe("a\n1\n");
});

test("formula-like text is exported as text, and comes back as it was", async () => {
  const values = ["=1+1", "+a", "-5", "@x", "\tx", "'=1", "a;=1", "plain"];
  const { path } = await files.load(JSON.stringify(values.map((value) => ({ "=h": value, n: -1 }))));
  const guarded = `'=h,n\n'=1+1,-1\n'+a,-1\n"'-5",-1\n'@x,-1\n"'\tx",-1\n''=1,-1\n"a;=1",-1\nplain,-1\n`;
  expect(await text(path)).toBe(guarded);
  expect(await text(path, "csv", { raw: true })).toBe(guarded.replace(/^("?)'/gm, "$1"));
  for (const format of ["csv", "tsv", "xlsx"])
    expect(await files.stored((await files.load(await files.exported(path, format))).path)).toBe(
      await files.stored(path),
    );
});

test("options of an export, and rows of nulls", async () => {
  const { path } = await files.load('[{"a":"é","b":1.5},{},{"a":"","b":null}]');
  expect(await text(path, "csv", { decimal: ",", bom: true })).toBe('\ufeffa;b\né;1,5\n;""\n"";\n');
  expect(await text(`${path}{b,a}[:#1]`, "csv", { header: false, delimiter: "." })).toBe('"1.5".é\n');
  expect(await files.stored((await files.load(await files.exported(path, "csv", { gzip: true }))).path)).toBe(
    await files.stored(path),
  );
  expect(messageOf(await failureOf(text(path, "json", { bom: true })))).toMatch(/--bom is for csv, tsv/);
  expect(messageOf(await failureOf(text(path, "xlsx", { decimal: "," })))).toMatch(
    /--decimal is for csv, tsv,/,
  );
});

test.each(["a", "ab"])("rows of nulls in the text columns %s are noted, or kept if asked", async (names) => {
  const filled = (value) => Object.fromEntries([...names].map((name) => [name, value]));
  const { path } = await files.load(JSON.stringify([null, "x", null, "", null].map(filled)));
  const csv = await files.exported(path, "csv");
  expect((await files.load(csv)).notes).toEqual(["Skipped 3 blank rows (--keep-blank-rows)"]);
  expect(await files.stored((await files.load(csv, { keepBlankRows: true })).path)).toBe(
    await files.stored(path),
  );
});

test.each(FORMATS)("%s takes a table without a schema, and a dynamic one", async (format) => {
  const path = newPath();
  await files.server.api.writeTable(path, [
    { a: 1, b: "é" },
    { a: 2.5, c: true },
  ]);
  expect(await files.table(await files.exported(path, format))).toMatchObject({
    types: "a:double b:utf8 c:boolean",
    rows: [
      [1, "é", null],
      [2.5, null, true],
    ],
  });
  const dynamic = await DynamicTable.mounted(files.server);
  await dynamic.insert([
    { key: 2, value: "b" },
    { key: 1, value: "a" },
  ]);
  expect((await files.table(await files.exported(dynamic.path, format))).rows).toEqual([
    [1, "a"],
    [2, "b"],
  ]);
  expect(await files.refusal("key\n1\n", {}, dynamic.path)).toMatch(/dynamic/);
});

test.each(["csv", "xlsx", "parquet", "arrow"])(
  "%s keeps the columns of a table without rows",
  async (format) => {
    const { path } = await files.load("a,b\n");
    expect(await files.table(await files.exported(path, format))).toMatchObject({
      types: "a:utf8 b:utf8",
      rows: [],
    });
  },
);

test("the command line", async () => {
  const folder = join(files.server.data, "local");
  mkdirSync(folder);
  writeFileSync(join(folder, "schema.json"), '[{"name":"zip","type":"int32"}]');
  writeFileSync(join(folder, "kept.json"), "old");
  const { code, stdout, stderr } = await shell(
    `cd ${folder}
    printf 'zip,n\\n007,1\\n' | tsaurus import - //tmp/cli/t --recursive --type 'n=decimal(3,1)'
    tsaurus export //tmp/cli/t t.csv.gz
    tsaurus import t.csv.gz //tmp/cli/t --append | tail -1
    tsaurus export //tmp/cli/t - --format jsonl
    echo 5 | tsaurus import - //tmp/cli/u --schema schema.json --no-header --dry-run
    tsaurus export //tmp/cli/missing kept.json 2> /dev/null || tsaurus import missing.csv //tmp/cli/t`,
    { YT_PROXY: files.server.url },
  );
  const row = '{"zip":"007","n":"1.0"}\n';
  expect(stdout).toBe(
    `zip  utf8\nn    decimal(3, 1)\n1 row written to //tmp/cli/t\n1 row appended to //tmp/cli/t\n${row}${row}zip  int32\n1 row would go to //tmp/cli/u\n`,
  );
  expect(stderr).toMatch(
    /^note: Column "zip": stays text.*\n.*Cannot read missing.csv: there is no such file/,
  );
  expect(code).toBe(1);
  expect(String(gunzipSync(readFileSync(join(folder, "t.csv.gz"))))).toBe('zip,n\n"007",1.0\n');
  expect([readdirSync(folder).sort(), readFileSync(join(folder, "kept.json"), "utf8")]).toEqual([
    ["kept.json", "schema.json", "t.csv.gz"],
    "old",
  ]);
});
