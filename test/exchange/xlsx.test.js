import { rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { checkSheetSize } from "../../dist/jobs/exchange/xlsx/export.js";
import { SharedStrings, TextCollector } from "../../dist/jobs/exchange/xlsx/workbook.js";
import { escapeText, XmlParser } from "../../dist/jobs/exchange/xlsx/xml.js";
import { failureOf } from "../support/fixture.js";
import { temporaryFolder } from "../support/server.js";
import { messageOf, useImports, workbook, zip } from "./support.js";

const files = useImports();
const text = (value, place = "") => `<c ${place} t="inlineStr"><is><t>${value}</t></is></c>`;
const number = (value, style = 0) => `<c s="${style}"><v>${value}</v></c>`;
const row = (...cells) => `<row>${cells.join("")}</row>`;
const column = (cells, options) =>
  workbook({ S: row(text("a")) + cells.map((cell) => row(cell)).join("") }, options);

test.each([
  [
    [number(45322, 1), number(1, 1), number(61, 1)],
    { formats: [14] },
    "date32",
    ["2024-01-31", "1900-01-01", "1900-03-01"],
  ],
  [
    [number(43860, 1)],
    { formats: ["[$-409]d\\ mmm\\ yyyy;@"], properties: 'date1904="1"' },
    "date",
    ["2024-01-31"],
  ],
  [
    [number(45322.999999999, 1), number(45322.5, 1)],
    { formats: [22] },
    "datetime",
    ["2024-02-01T00:00:00Z", "2024-01-31T12:00:00Z"],
  ],
  [[number(0.75, 1), number(1.5, 2)], { formats: [21, "[h]:mm"] }, "utf8", ["18:00:00", "36:00:00"]],
  [[number(5, 1), number(6, 2)], { formats: ['0 "days"', "[Red]General"] }, "int64", [5, 6]],
  [[number(501, 1), number(10115, 1)], { formats: ["00000"] }, "utf8", ["00501", "10115"]],
  [
    [number(5011234, 1), number(123456789, 2)],
    { formats: ["00000\\-0000", '000"-"00"-"0000'] },
    "utf8",
    ["00501-1234", "123-45-6789"],
  ],
  [[number(-0.0625, 1)], { formats: ["[h]:mm"] }, "utf8", ["-01:30:00"]],
  [[number("1.234"), text("1,5"), text("2.000,25")], {}, "double", [1.234, 1.5, 2000.25]],
  [[number("1.1000000000000001"), number("1.5E-3"), number("1.234")], {}, "double", [1.1, 0.0015, 1.234]],
  [['<c t="b"><v>1</v></c>', '<c t="b"><f>1=2</f><v>0</v></c>'], {}, "boolean", [true, false]],
  [['<c t="d"><v>2024-01-31</v></c>'], {}, "date", ["2024-01-31"]],
  [
    [
      '<c t="s"><v>1</v></c>',
      '<c t="s"><v>0</v></c>',
      '<c t="str"><f>A1</f><v><![CDATA[<&]]></v></c>',
      text("'=1"),
    ],
    {
      strings: [
        "<t>a&amp;&#233;_x000D_\n&quot;</t>",
        "<r><t>東</t></r><r><t>京</t></r><rPh><t>トウ</t></rPh>",
      ],
    },
    "utf8",
    ["東京", 'a&é\r\n"', "<&", "'=1"],
  ],
])("the cells %j", async (cells, options, type, values) => {
  const { types, rows } = await files.table(column(cells, options));
  expect([types, rows.flat()]).toEqual([`a:${type}`, values]);
});

test("a table that starts anywhere under a title, with gaps, errors and long numbers", async () => {
  const { types, rows, said } = await files.table(
    workbook({
      hidden: row(text("no")),
      Empty: "",
      Data: `<row r="2">${text("Report", 'r="B2"')}</row>
        <row r="4">${text("a", 'r="B4"')}${text("b")}${text("c")}</row>
        <row r="5"><c r="B5"><v>1</v></c><c r="D5"><v>1.2345678901234568E+18</v></c></row>
        <row r="9"><c r="B9"><v>2</v></c><c t="e"><v>#DIV/0!</v></c><c><f>1+1</f></c>${text("x")}</row><row r="20"><c r="B20" s="0"/></row>`,
    }),
  );
  expect([types, rows]).toEqual([
    "a:int64 b:utf8 c:double column_4:utf8",
    [
      [1, null, 1.2345678901234568e18, null],
      [2, null, null, "x"],
    ],
  ]);
  expect(said).toMatch(
    /sheet "Data" of .*error.*no saved result.*over 15 digits.*title "Report".*3 blank rows/s,
  );
});

test("numbers in text cells stay text beside real numbers, and are read with a note where there are none", async () => {
  expect(
    (await files.table(workbook({ S: row(text("a"), text("b")) + row(text("1.10"), number(2)) }))).rows,
  ).toEqual([["1.10", 2]]);
  expect(await files.table(column([text("1.10")]))).toMatchObject({
    rows: [[1.1]],
    said: expect.stringContaining("its cells are text"),
  });
});

test("--decimal settles the text cells of a sheet, and leaves its number cells alone", async () => {
  const book = column([number("1.234"), text("2,500")]);
  expect(await files.refusal(book)).toMatch(/"2,500" on row 3 is ambiguous.*--decimal/);
  expect((await files.table(book, { decimal: "," })).rows.flat()).toEqual([1.234, 2.5]);
  expect((await files.table(book, { decimal: "." })).rows.flat()).toEqual([1.234, 2500]);
});

test("sheets are chosen by name or number", async () => {
  const book = workbook({ One: row(text("a")) + row(number(1)), Two: row(text("b")) + row(number(2)) });
  for (const sheet of ["Two", 2])
    expect(await files.table(book, { sheet })).toMatchObject({
      rows: [[2]],
      sheets: ["One", "Two"],
      notes: [],
    });
  expect(await files.refusal(book, { sheet: "Three" })).toMatch(/no sheet "Three".*\["One","Two"\]/);
});

test("hostile and broken workbooks are refused", async () => {
  const flipped = column([number(1)]);
  flipped[flipped.indexOf("xl/s0.xml") + 30] ^= 1;
  const shared = Array(2000).fill('<c t="s"><v>0</v></c>');
  const cases = [
    [workbook({ S: " ".repeat(40e6) }), /unpacks to over 200 times/],
    [workbook({ S: " ".repeat(1e6) }, { declaredSize: 100 }), /is corrupt/],
    [column(shared, { strings: [`<t>${"x".repeat(30_000)}</t>`] }), /unpacks to over 200 times/],
    [workbook({ S: '<!DOCTYPE a [<!ENTITY b "c">]>' }), /document type/],
    [workbook({ S: '<row r="1048577"/>' }), /beyond the limit of 1048576/],
    [workbook({ S: '<row r="1"><c r="XFE1"/></row>' }), /beyond the limit of 16384/],
    [workbook({ S: '<row r="2"/><row r="1"/>' }), /out of order/],
    [workbook({ S: "<row><c>" }), /cut short or malformed/],
    [column([number("x")]), /sheet "S", row 2: a number cell holds "x"/],
    [column(['<c t="s"><v>7</v></c>']), /row 2: it refers to a shared string/],
    [flipped, /sheet "S"/],
    [zip({ "a.csv": "a\n1\n" }), /not an .xlsx workbook/],
  ];
  for (const [content, message] of cases) expect(await files.refusal(content)).toMatch(message);
});

test("what a sheet cannot hold is refused", async () => {
  const { path } = await files.load(`a\nx\n${"y".repeat(32_768)}\n`);
  expect(messageOf(await failureOf(files.exported(path, "xlsx")))).toMatch(
    /row 1, column "a": a cell holds 32767 characters/,
  );
  expect(messageOf(await failureOf(files.exported(path, "xlsx", { sheet: "a/b" })))).toMatch(
    /the name of a sheet/,
  );
  const { path: long } = await files.load(`a\n${"1\n".repeat(1_048_576)}`);
  const reply = await files.server.api.http(`/api/v4/export_table?path=${long}&format=xlsx`);
  expect([reply.status, reply.text]).toEqual([400, expect.stringContaining("a sheet holds 1048576 rows")]);
  expect(() => checkSheetSize(1, 16_385)).toThrow(/16384 columns/);
});

test("any text survives XML, cut anywhere", () => {
  const piece = fc.oneof(
    fc.string({ unit: "binary", maxLength: 3 }),
    fc.constantFrom("_x000D_", "_x005F", "_", "\r", "\0", "\uffff", "&amp;", "]]>"),
  );
  fc.assert(
    fc.property(fc.array(piece), fc.integer({ min: 1, max: 9 }), (pieces, step) => {
      const bytes = Buffer.from(pieces.join("")).toString("latin1");
      const xml = Buffer.from(`<?x?><a b=">"><!-- <t> --><t>${escapeText(bytes)}</t></a>`, "latin1");
      const collector = new TextCollector();
      const parser = new XmlParser(collector);
      for (let at = 0; at < xml.length; at += step) parser.push(xml.subarray(at, at + step));
      parser.finish();
      expect(collector.take()).toBe(bytes);
    }),
  );
});

test("shared strings beyond the bound on memory are read from disk", async () => {
  const folder = temporaryFolder();
  const strings = new SharedStrings(join(folder, "strings"), 1000);
  const items = Array.from({ length: 100 }, (_, i) => `string ${i} `.repeat(i % 5));
  await strings.load([Buffer.from(`<sst>${items.map((item) => `<si><t>${item}</t></si>`).join("")}</sst>`)]);
  expect(items.map((_, i) => strings.at(i))).toEqual(items);
  strings.close();
  rmSync(folder, { recursive: true });
});
