import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { useImports } from "./support.js";

const files = useImports();
const utf16 = (text) => Buffer.from(text, "utf16le");
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (char) => char.codePointAt(0)).buffer);
const latin = (text) => Buffer.from(text, "latin1");

const CLEAN = 'id,name,price,day\n1,José,1234.5,2024-01-31\n2,"Köln, €",-0.25,2024-03-04\n3,,7,\n';
const TABLE = {
  types: "id:int64 name:utf8 price:double day:date",
  rows: [
    [1, "José", 1234.5, "2024-01-31"],
    [2, "Köln, €", -0.25, "2024-03-04"],
    [3, null, 7, null],
  ],
};

test.each(
  Object.entries({
    clean: CLEAN,
    "a byte-order mark": `\ufeff${CLEAN}`,
    "UTF-16": utf16(`\ufeff${CLEAN}`),
    "big-endian UTF-16": utf16(`\ufeff${CLEAN}`).swap16(),
    "UTF-16 without a mark": utf16(CLEAN),
    "UTF-32": utf32(`\ufeff${CLEAN}`),
    "windows-1252": latin(CLEAN.replace("€", "\x80")),
    gzip: gzipSync(CLEAN),
    "gzip in two members": Buffer.concat([gzipSync(CLEAN.slice(0, 20)), gzipSync(CLEAN.slice(20))]),
    "gzip padded with zeros": Buffer.concat([gzipSync(CLEAN), Buffer.alloc(300_000)]),
    CRLF: CLEAN.replaceAll("\n", "\r\n"),
    CR: CLEAN.replaceAll("\n", "\r"),
    "no last line end": CLEAN.trimEnd(),
    "a DOS end mark": `${CLEAN}\x1a`,
    "blank rows": `\n\n${CLEAN.replaceAll("\n", "\n\n,,,\n  \n")}`,
    "a title": `Sales report\n${CLEAN}`,
    "a padded title": `Sales report,,,\n,,,\n${CLEAN}`,
    "lines of remarks": `Sales, by day\nMade by,Ann\n\n${CLEAN}`,
    "a comment": `# made today\n${CLEAN}`,
    "a delimiter at each line's end": CLEAN.replaceAll("\n", ",\n"),
    "spaces after commas":
      'id, name, price, day\n1, José, 1234.5, 2024-01-31\n2, "Köln, €", -0.25, 2024-03-04\n3, , 7,\n',
    "quotes around everything":
      '"id","name","price","day"\n"1","José","1234.5","2024-01-31"\n"2","Köln, €","-0.25","2024-03-04"\n"3","","7",""\n"","","",""\n',
    "semicolons and decimal commas":
      "id;name;price;day\n1;José;1.234,5;31.01.2024\n2;Köln, €;-0,25;04.03.2024\n3;;7;\n",
    "a declared delimiter":
      "sep=|\nid|name|price|day\n1|José|1 234.5|31 Jan 2024\n2|Köln, €|−0.25|March 4, 2024\n3||7|NULL\n",
    "tabs and American dates":
      "id\tname\tprice\tday\n1\tJosé\t1,234.50\t1/31/2024\n2\tKöln, €\t-.25\t3/4/2024\n3\t\t 7 \tN/A\n",
    "JSON Lines": TABLE.rows
      .map(([id, name, price, day]) => `${JSON.stringify({ id, name, price, day })}\r\n\n`)
      .join(""),
    "a JSON array in UTF-16": utf16(
      `\ufeff${JSON.stringify(
        TABLE.rows.map(([id, name, price, day]) => ({ id, name, price, day: day ?? undefined })),
        null,
        1,
      )}`,
    ),
  }),
)("a file with %s gives the clean table", async (_, content) => {
  expect(await files.table(content)).toMatchObject(TABLE);
});

test.each([
  ["007 12", "utf8", ["007", "12"], /leading zeros/],
  ["+4930123 +1555", "utf8", ["+4930123", "+1555"], /phone/],
  ["+3 -4", "int64", [3, -4], /^$/],
  ["12E3 7", "utf8", ["12E3", "7"], /codes/],
  ["1e3 0.5 1.000000000000000056e-01", "double", [1000, 0.5, 0.1], /^$/],
  ["0.5 1e999", "utf8", ["0.5", "1e999"], /more digits/],
  ["1 NaN -inf", "double", [1, "nan", "-inf"], /^$/],
  ["Nan NA", "utf8", ["Nan", "NA"], /^$/],
  ["1 NA #DIV/0!", "int64", [1, null, null], /2 values such as NA/],
  ["1 2 x", "utf8", ["1", "2", "x"], /"x" on line 4/],
  ["about 1 2", "utf8", ["about", "1", "2"], /"about" on line 2/],
  ["123456789012345678901234567890", "utf8", ["123456789012345678901234567890"], /64 bits/],
  ["9007199254740993 0.5", "decimal(17, 1)", ["9007199254740993.0", "0.5"], /^$/],
  ["TRUE false", "boolean", [true, false], /^$/],
  ["192.168.100.200", "utf8", ["192.168.100.200"], /not a number/],
  ["1.234 5.678", "double", [1.234, 5.678], /^$/],
  ["1969-12-31 2024-02-29", "date32", ["1969-12-31", "2024-02-29"], /^$/],
  ["2024-02-29 2023-02-29", "utf8", ["2024-02-29", "2023-02-29"], /"2023-02-29" on line 3/],
  ["13/04/2024 04/13/2024", "utf8", ["13/04/2024", "04/13/2024"], /line 3/],
  ["03/04/24", "utf8", ["03/04/24"], /century/],
  ["03.04.2024", "date", ["2024-04-03"], /day first/],
  ["2024-01-01T01:00+02:00 2024-01-02", "datetime", ["2023-12-31T23:00:00Z", "2024-01-02T00:00:00Z"], /^$/],
  ["2024-01-01T10:00:00.5", "timestamp", ["2024-01-01T10:00:00.500000Z"], /UTC/],
  ["2024-01-01T10:00:00.123456789Z", "utf8", ["2024-01-01T10:00:00.123456789Z"], /^$/],
  ["2024-01-01T10:00Z 2024-01-01T10:00", "utf8", ["2024-01-01T10:00Z", "2024-01-01T10:00"], /time zone/],
  ["'=1+1 ''@a 'tis", "utf8", ["=1+1", "'@a", "'tis"], /before 2 formula-like/],
])("the values %s are %s", async (values, type, expected, note) => {
  const { types, rows, said } = await files.table(`a\n${values.replaceAll(" ", "\n")}\n`);
  expect([types, rows.flat()]).toEqual([`a:${type}`, expected]);
  expect(said).toMatch(note);
});

test("long integers stay exact, in CSV and in JSON", async () => {
  const row = "9007199254740993,-9223372036854775808,18446744073709551615,18446744073709551616";
  const json = `{${row.split(",").map((value, i) => `"${"abcd"[i]}":${value}`)}}`;
  for (const content of [`a,b,c,d\n${row}\n`, json]) {
    const { path, types } = await files.table(content);
    expect(types).toBe("a:int64 b:int64 c:uint64 d:utf8");
    expect(String(await files.exported(path, "csv")).replaceAll('"', "")).toBe(`a,b,c,d\n${row}\n`);
  }
});

test.each([
  [
    "a\n03/04/2024\n",
    /"03\/04\/2024" on line 2 is ambiguous.*--date-order/,
    { dateOrder: "mdy" },
    [["2024-03-04"]],
  ],
  ["a\n03/04/2024\n", /--date-order/, { dateOrder: "dmy" }, [["2024-04-03"]]],
  ["a\n03/04/2024\n", /--date-order/, { types: { a: "utf8" } }, [["03/04/2024"]]],
  ['a,b\n"1,234",x\n', /"1,234" on line 2 is ambiguous.*--decimal/, { decimal: "." }, [[1234, "x"]]],
  ["a;b\n1.234;x\n", /--decimal/, { decimal: "," }, [[1234, "x"]]],
  ['a,b\n"1,2",1.234\n', /"1.234" on line 2 is ambiguous/, { decimal: "." }, [["1,2", 1.234]]],
  ["a;b\n2.5;1,234\n", /"1,234" on line 2 is ambiguous/, { decimal: "," }, [["2.5", 1.234]]],
  [
    '"1","2"\n"3","4"\n',
    /line 1 looks like data/,
    { header: false },
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [
    "NA,true\n1,false\n",
    /line 1 looks like data/,
    { header: false },
    [
      [null, true],
      [1, false],
    ],
  ],
  ["a,b\n1,x\n2,y\0\0\0", /line 3 ends in zero bytes/, { skipFooter: 1 }, [[1, "x"]]],
  [
    "1,2\n3,4\n",
    /line 1 looks like data.*--no-header/,
    { header: false },
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [
    "a,b\n1,2\n3\n",
    /line 3: expected 2 fields, found 1.*--pad-rows/,
    { padRows: true },
    [
      [1, 2],
      [3, null],
    ],
  ],
  [
    "a,b\n1,2\n3,4\nSource: me\n\n",
    /line 4.*--skip-footer/,
    { skipFooter: 1 },
    [
      [1, 2],
      [3, 4],
    ],
  ],
  ['a\tb\n"x" y\t1\n', /line 2.*--quote none/, { quote: "none" }, [['"x" y', 1]]],
  [latin("a\nWa\xb3\xeasa\n"), /line 2 is not UTF-8.*--encoding/, { encoding: "windows-1250" }, [["Wałęsa"]]],
  [latin("a\n\x93\xfa\x96\x7b\x8c\xea\n"), /--encoding/, { encoding: "shift_jis" }, [["日本語"]]],
])("%j is refused until an option settles it", async (content, message, options, rows) => {
  expect(await files.refusal(content)).toMatch(message);
  expect((await files.table(content, options)).rows).toEqual(rows);
});

test.each([
  ["a,,a,a_2,$b\n1,2,3,4,5\n", {}, "a column_2 a_3 a_2 _$b", [[1, 2, 3, 4, 5]], /no name.*\n.*"a_3"/],
  [
    ",a\n0,x\n1,y\n",
    {},
    "column_1 a",
    [
      [0, "x"],
      [1, "y"],
    ],
    /no name/,
  ],
  [
    'a,b\n"x\r\ny","say ""hi"""\n"",5" disk\n',
    {},
    "a b",
    [
      ["x\r\ny", 'say "hi"'],
      ["", '5" disk'],
    ],
    /^$/,
  ],
  ["x\n1,5\n2,25\n", {}, "x", [[1.5], [2.25]], /decimal marks/],
  ['zip,n\n"10115",1\n', {}, "zip n", [["10115", 1]], /marks its values as text/],
  ["from,to\n03/04/2024,25/04/2024\n", {}, "from to", [["2024-04-03", "2024-04-25"]], /as in another column/],
  ["x,7\ny,8\n", {}, "x 7", [["y", 8]], /--no-header/],
  ['"x","7"\n"y","8"\n', {}, "x 7", [["y", 8]], /--no-header/],
  ["x,NA,7\ny,1,8\n", {}, "x NA 7", [["y", 1, 8]], /--no-header/],
  ['"a,b",c\n"",1\n', {}, "a,b c", [["", 1]], /^$/],
  ["a\tb\n1,2\t1.234\n", { types: { a: "utf8", b: "double" } }, "a b", [["1,2", 1.234]], /^$/],
  ["a\tb\n1,2\t1.234\n", { types: { b: "double" } }, "a b", [[1.2, 1234]], /"b".*thousands/],
  ["a\n10.1.2600\n", {}, "a", [["2600-01-10"]], /versions or codes/],
  ["a\n007\n", { types: { a: "int8" } }, "a", [[7]], /lose their leading zeros/],
  ["a\n9007199254740993\n", { types: { a: "double" } }, "a", [[2 ** 53]], /are rounded/],
  ['{"a":9007199254740993}', { types: { a: "double" } }, "a", [[2 ** 53]], /are rounded/],
  ['[{"a":[0.10000000000000000001]},{}]', {}, "a", [[[0.1]], [null]], /are rounded/],
  ['[{"a":0.10000000000000000001},{"a":"x"}]', {}, "a", [[0.1], ["x"]], /are rounded/],
  ['[{"a":[0.30000000000000004,1e21]},{}]', {}, "a", [[[0.1 + 0.2, 1e21]], [null]], /^$/],
  [
    "a,b\nx,kg\ny,1\nz,2\n",
    {},
    "a b",
    [
      ["x", "kg"],
      ["y", "1"],
      ["z", "2"],
    ],
    /--header-rows 2/,
  ],
  ["a,b\nx,kg\ny,1\n", { headerRows: 2 }, "a b", [["y", 1]], /^$/],
  [
    "a,b\nx,1\nTotal,1\n",
    {},
    "a b",
    [
      ["x", 1],
      ["Total", 1],
    ],
    /total/,
  ],
  ['odd "title\nu,v\na,b\n1,2\n', { skipRows: 2 }, "a b", [[1, 2]], /^$/],
  [
    "a,b\n-,NA\n,\n1,-\n",
    { nullValues: ["-"], keepBlankRows: true },
    "a b",
    [
      [null, "NA"],
      [null, null],
      [1, null],
    ],
    /^$/,
  ],
  ["a\n'=1\n", { raw: true }, "a", [["'=1"]], /^$/],
  [
    latin("a\n\xcc\xee\xf1\xea\xe2\xe0 \xe8 \xd2\xe2\xe5\xf0\xfc\n"),
    {},
    "a",
    [["Москва и Тверь"]],
    /windows-1251.*Москва/,
  ],
  [
    '{"a":1,"b":[1,{"c":null}]}{"a":"x","$d":"007"}',
    {},
    "a b _$d",
    [
      [1, [1, { c: null }], null],
      ["x", null, "007"],
    ],
    /several kinds/,
  ],
  ["[1, 2.5, null, NaN]", {}, "value", [[1], [2.5], [null], ["nan"]], /^$/],
  ['[{"a":1}]', { fileName: "x.jsonl" }, "a", [[1]], /^$/],
])("%j with %j", async (content, options, names, rows, note) => {
  const { columns, path, said } = await files.table(content, options);
  const objects = JSON.parse(await files.exported(path, "json"));
  expect(columns.map(({ name }) => name).join(" ")).toBe(names);
  expect(objects.map((row) => columns.map(({ name }) => row[name]))).toEqual(rows);
  expect(said).toMatch(note);
});

test("in a file of several pieces, cut inside quotes, the last line widens columns and errors name their lines", async () => {
  // Each line within the quotes would pass for a record.
  const text = "1,2,3,x\n".repeat(100);
  const count = 22_000;
  const body = `a,b,c,text\n${`1,2,3,"${text}"\n`.repeat(count)}`;
  const lastLine = 2 + count * 101;
  const { path, columns, rowCount, notes } = await files.load(`${body}1.5,x,3,y\n`);
  expect([rowCount, columns.map(({ type }) => type)]).toEqual([
    count + 1,
    ["double", "utf8", "int64", "utf8"],
  ]);
  expect(notes.join()).toContain(`"x" on line ${lastLine}`);
  expect(await files.client.get(`${path}/@chunk_count`)).toBe(3);
  expect(await files.server.api.readTable(`${path}[#${count - 1}:]`)).toEqual([
    { a: 1, b: "2", c: 3, text },
    { a: 1.5, b: "x", c: 3, text: "y" },
  ]);
  expect(await files.refusal(`${body}1,2,300,y\n`, { types: { c: "int8" } })).toContain(
    `line ${lastLine}, column "c": expected int8`,
  );
});

test("a break in the order of keys is named, also where one piece of a file ends", async () => {
  const [lineBytes, pieceLines] = [1024, 8192];
  const line = (_, i) => `${10_000 + (i % pieceLines)},`.padEnd(lineBytes - 1, "x");
  const content = ["k,v", ...Array.from({ length: pieceLines + 2 }, line)].join("\n");
  const schema = [
    { name: "k", type: "int64", sort_order: "ascending" },
    { name: "v", type: "utf8" },
  ];
  for (const dryRun of [true, false])
    expect(await files.refusal(content, { schema, dryRun })).toMatch(/line 8194.*Sort order violation/);
});
