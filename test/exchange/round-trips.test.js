import { readdirSync, readFileSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { expect, test } from "vitest";
import { schemaToYson } from "../../dist/schema/table-schema.js";
import { validateSchema } from "../../dist/schema/validation.js";
import { ysonText } from "../../dist/yson/tree.js";
import { tableOf, typeOfDepth } from "../formats/arbitraries.js";
import { textOf } from "../formats/support.js";
import { newPath } from "../sdk/support.js";
import { useImports } from "./support.js";

const files = useImports();
const DATA = fileURLToPath(new URL("../../node_modules/vega-datasets/data/", import.meta.url));
const FILE_BYTES_MAX = 300_000;
const LARGE = ["birdstrikes.csv", "earthquakes.json", "football.json", "zipcodes.csv"];
const datasets = readdirSync(DATA)
  .filter((name) => /\.(csv|tsv|json)$/.test(name) && statSync(DATA + name).size < FILE_BYTES_MAX)
  .concat(LARGE);

async function expectRoundTrip({ path, schema }, format, options) {
  const again = await files.load(await files.exported(path, format), { format, ...options });
  expect(again.schema, format).toEqual(schema);
  expect((await files.stored(again.path)) === (await files.stored(path)), format).toBe(true);
}

test.each(datasets)("%s imports, exports and imports again to an equal table", async (name) => {
  const content = readFileSync(DATA + name);
  const first = await files.load(content, { fileName: name });
  if (first.format === "json") {
    const parsed = JSON.parse(content);
    const present = (row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null));
    expect(JSON.parse(await files.exported(first.path, "json")).map(present)).toEqual(
      [parsed].flat().map(present),
    );
  } else expect(first.rowCount).toBe(String(content).trim().split("\n").length - 1);
  await expectRoundTrip(first, first.format);
  await expectRoundTrip(first, "arrow");
});

test.each(["movies.json", "la-riots.csv", "github.csv"])(
  "%s does so by way of every format",
  async (name) => {
    const first = await files.load(readFileSync(DATA + name));
    for (const format of ["parquet", "xlsx"]) await expectRoundTrip(first, format);
    for (const format of ["csv", "tsv", "jsonl", "json"])
      await expectRoundTrip(first, format, { schema: first.schema });
  },
);

test("a published Arrow file has the rows of its JSON twin", async () => {
  const { path, rowCount, columns } = await files.load(readFileSync(`${DATA}flights-200k.arrow`));
  const twin = JSON.parse(readFileSync(`${DATA}flights-200k.json`));
  expect([rowCount, columns.map(({ type }) => type)]).toEqual([twin.length, ["int16", "int16", "float"]]);
  const last = await files.server.api.readTable(`${path}[#${rowCount - 100}:]`);
  expect(last).toEqual(twin.slice(-100).map((row) => ({ ...row, time: Math.fround(row.time) })));
});

const spelled = (type) => JSON.stringify(type);
const wideTables = (types) =>
  tableOf(
    fc
      .array(types, { minLength: 25, maxLength: 25 })
      .map((list) => list.map((type, i) => ({ name: `c${i}`, type }))),
  );
const named = (type) => {
  const rename = (key, value) =>
    key === "members" ? value.map((member, i) => ({ ...member, name: `m${i}` })) : value;
  return JSON.parse(spelled(type), rename);
};
const isAllowed = (type) => {
  try {
    validateSchema({ columns: [{ name: "c", type }], strict: true, uniqueKeys: false });
    return true;
  } catch {
    return false;
  }
};
const anyType = typeOfDepth(2).map(named).filter(isAllowed);
/** Text carries neither bytes that are not UTF-8 nor all of YSON. */
const textType = anyType.filter((type) => !/"(string|any)"/.test(spelled(type)));

test.each([
  ["arrow", anyType, 15],
  ["parquet", anyType, 4],
  ["xlsx", textType, 15],
  ["csv", textType, 15],
  ["jsonl", textType, 15],
])("values of every type survive %s", async (format, types, numRuns) => {
  const check = async ({ schema, rows }) => {
    const path = newPath();
    const yson = `<schema=${ysonText(schemaToYson(schema))}>${path}`;
    await files.client.writeRawTable(yson, "<complex_type_mode=positional>yson", textOf(rows));
    const given = await files.client.schemaOf(path);
    const again = await files.load(await files.exported(path, format), {
      format,
      schema: ["csv", "jsonl"].includes(format) ? given : undefined,
    });
    expect(again.schema).toEqual(given);
    expect((await files.stored(again.path)).split(";")).toEqual((await files.stored(path)).split(";"));
  };
  await fc.assert(fc.asyncProperty(wideTables(types), check), { numRuns, endOnFailure: true });
});
