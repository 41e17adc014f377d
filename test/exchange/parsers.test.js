import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { bytesOf } from "../../dist/base/bytes.js";
import { YtError } from "../../dist/base/errors.js";
import { highHalf, lowHalf } from "../../dist/base/int64.js";
import { CsvScanner } from "../../dist/formats/csv/scanner.js";
import { Profiler } from "../../dist/formats/inference/profile.js";
import { JsonKind, JsonRecords } from "../../dist/formats/json/records.js";
import { cellReader } from "../../dist/formats/text/cell-readers.js";
import { NumberText } from "../../dist/formats/text/numbers.js";
import { TimeText, timeText } from "../../dist/formats/text/times.js";
import { PlainRecords, ruleToConvert, ruleToProfile } from "../../dist/jobs/exchange/plain-records.js";
import { Utf8Check } from "../../dist/jobs/exchange/text-encoding.js";
import { NameTable } from "../../dist/rows/name-table.js";
import { RowBuilder } from "../../dist/rows/row-builder.js";
import { decimalFromText } from "../../dist/schema/decimal.js";
import { cuts, membersOf, tableOf, typedTable, typeOfDepth } from "../formats/arbitraries.js";
import {
  decode,
  decodeRows,
  encode,
  encodeText,
  errorOf,
  roundTrip,
  rowsOf,
  textOf,
} from "../formats/support.js";

const DIALECT = { delimiter: 0x2c, quote: 0x22, skipsSpaces: false };
const scannerOf = (text) =>
  new CsvScanner(DIALECT).reset(bytesOf(Buffer.from(text)), 0, Buffer.byteLength(text));
const made = (alphabet, maxLength) => fc.string({ unit: fc.constantFrom(...alphabet), maxLength });

test("numbers are read to the nearest double, with either mark", () => {
  const number = new NumberText();
  const digits = made("0123456789", 12);
  fc.assert(
    fc.property(
      fc.bigInt(-(10n ** 13n), 10n ** 13n),
      digits,
      fc.constantFrom("", "e-7", "E+30"),
      (whole, fraction, exponent) => {
        const expected = Number(`${whole}.${fraction}${exponent}`);
        for (const [mark, separator] of [
          [".", ","],
          [",", "."],
          [",", "\u00a0"],
        ]) {
          const text = Buffer.from(
            whole.toLocaleString("en").replaceAll(",", separator) + mark + fraction + exponent,
          );
          expect(number.scan(text, 0, text.length, mark.charCodeAt(0)) && number.double()).toBe(expected);
        }
      },
    ),
  );
  fc.assert(
    fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), (value) => {
      for (const text of [String(value), value.toExponential(18)])
        expect(number.scan(Buffer.from(text), 0, text.length, 0x2e) && number.fitsDouble()).toBe(true);
    }),
  );
});

test("times agree with Date", () => {
  const time = new TimeText();
  fc.assert(
    fc.property(
      fc.oneof(
        fc.date({ noInvalidDate: true }),
        fc.date({ min: new Date(-1e14), max: new Date(1e13), noInvalidDate: true }),
      ),
      (date) => {
        const [text, count] = [date.toISOString(), BigInt(date.getTime()) * 1000n];
        expect(time.scan(Buffer.from(text), 0, text.length)).toBe(true);
        expect((time.days * 86_400 + time.seconds) * 1000 + time.microseconds / 1000).toBe(date.getTime());
        expect(timeText("microsecond", lowHalf(count), highHalf(count))).toBe(text.replace("Z", "000Z"));
      },
    ),
  );
});

test("UTF-8 is told from other bytes, cut anywhere", () => {
  const parts = fc.array(
    fc.oneof({ weight: 9, arbitrary: fc.string({ unit: "binary" }) }, fc.uint8Array({ maxLength: 2 })),
    { maxLength: 4 },
  );
  fc.assert(
    fc.property(parts, fc.integer({ min: 1, max: 5 }), (pieces, step) => {
      const bytes = Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
      const check = new Utf8Check();
      for (let at = 0; at < bytes.length; at += step) check.add(bytes.subarray(at, at + step));
      check.finish();
      expect(check.faultFrom === undefined).toBe(isUtf8(bytes));
    }),
  );
});

test("JSON records have the members that JSON.parse finds", () => {
  const objects = fc.array(
    fc.dictionary(fc.string({ unit: "binary" }), fc.jsonValue({ maxDepth: 0 }), { noNullPrototype: true }),
  );
  fc.assert(
    fc.property(objects, fc.boolean(), (rows, isArray) => {
      const bytes = Buffer.from(
        isArray ? JSON.stringify(rows, null, 1) : rows.map((row) => JSON.stringify(row)).join("\n"),
      );
      const records = new JsonRecords(true).reset(bytesOf(bytes), 0, bytes.length);
      const found = [];
      const decoded = (cell) => Buffer.from(cell.text(), "latin1").toString();
      const sink = {
        name: (key) => found.push(decoded(key)),
        value: (kind, cell) => found.push(kind === JsonKind.String ? decoded(cell) : JSON.parse(cell.text())),
      };
      while (records.position < bytes.length) records.next(sink);
      records.checkEnd();
      expect(found).toEqual(JSON.parse(JSON.stringify(rows)).flatMap(Object.entries).flat());
    }),
  );
});

const SAMPLES = {
  int64: ["12", "-7", "007", "1,234", "-0"],
  uint8: ["12", "-7"],
  double: ["1.5", "-0.25", "12", "1.234", "0.1234567890123456", "123456789.123456"],
  date: ["2024-02-29", "1970-01-01", "2099-12-31", "2100-02-29", "1969-12-31"],
  datetime64: ["2024-03-01 23:59:59", "2024-01-31T00:00:00Z", "2023-12-31"],
  utf8: ["a b", 'say "hi"', "'=1", "x\ny", " ", "é", ""],
};

/** Values of a type, some with a character changed, and some in quotes. */
function fieldsOf(type) {
  const change = fc.option(fc.tuple(fc.nat(20), made('0139-.,: "x', 1)), { freq: 2 });
  return fc.tuple(fc.constantFrom(...SAMPLES[type]), change, fc.boolean()).map(([value, edit, isQuoted]) => {
    const [at, char] = edit ?? [];
    const text = at === undefined ? value : value.slice(0, at) + char + value.slice(at + 1);
    return isQuoted || /[,\n]|^"/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  });
}

test("the kernel takes only records that the general code reads the same way", () => {
  const samples = fc
    .constantFrom(...Object.keys(SAMPLES))
    .chain((name) => fc.tuple(fc.constant(name), fc.array(fieldsOf(name), { minLength: 20 })));
  let takenCount = 0;
  fc.assert(
    fc.property(samples, fc.constantFrom("\n", "\r\n", "\r"), ([name, fields], lineEnd) => {
      const type = { kind: "primitive", name };
      const profiler = new Profiler({});
      profiler.widen(1);
      const learned = () => ({
        ...structuredClone(profiler.profiles[0]),
        typedCount: 0,
        leastDay: profiler.profiles[0].leastDay < 0,
        mostDay: profiler.profiles[0].mostDay > 49_672,
      });
      for (const field of fields) {
        const taken = (rule) => {
          const plain = new PlainRecords(DIALECT, 1, () => rule);
          const run = plain.take(scannerOf(`${field}${lineEnd}next`), 1);
          plain.release();
          return run && Buffer.from(run.bytes.subarray(run.start, run.end));
        };
        const scanner = scannerOf(field + lineEnd);
        scanner.record();
        const [before, isSkipped] = [learned(), taken(ruleToProfile(profiler.profiles[0]))];
        profiler.observe(0, scanner.cell(0), 1);
        if (isSkipped) expect(learned(), field).toEqual(before);
        const row = taken(ruleToConvert(0, type, { decimal: "." }));
        if (!row) continue;
        const builder = new RowBuilder(new NameTable(["a"]));
        builder.beginRow();
        builder.column(0);
        cellReader(type, { decimal: "." })(scanner.cell(0), builder);
        builder.endRow();
        expect(row, field).toEqual(builder.sink.content());
        takenCount++;
      }
    }),
  );
  expect(takenCount).toBeGreaterThan(500);
});

test.each(["arrow", "<enable_complex_types=%true>arrow"])("typed rows survive %s, cut anywhere", (format) => {
  fc.assert(
    fc.property(typedTable, cuts, (table, sizes) => {
      expect(roundTrip(format, table, sizes)).toEqual(rowsOf(textOf(table.rows)));
    }),
  );
});

test.each(["csv", '<delimiter=";";decimal=",";bom=%true;raw=%true>csv', "<header=%false;delimiter=tab>csv"])(
  "scalars survive %s, cut anywhere",
  (format) => {
    const tables = tableOf(membersOf(typeOfDepth(0).filter(({ name }) => name !== "any")));
    fc.assert(
      fc.property(tables, cuts, (table, sizes) => {
        expect(roundTrip(format, table, sizes)).toEqual(rowsOf(textOf(table.rows)));
      }),
    );
  },
);

test("under decimal commas, a double in a yson column keeps its point and its type", () => {
  const format = '<delimiter=";";decimal=",">csv';
  const schema = "<strict=%false>[{name=d;type=double};{name=y;type=any}]";
  const rows = '{d=1.5;y=2.5};{d=0.5;y="2,5"}';
  const text = encodeText(format, rows, { schema });
  expect(text).toBe('d;y\n1,5;2.5\n0,5;"2,5"\n');
  expect(decodeRows(format, text, { schema })).toEqual(rowsOf(rows));
  expect(encodeText(format, "{open=2.5}")).toBe("open\n2,5\n");
});

test.each(["21474836.47", "21474836.46", "-21474836.46"])(
  "the Arrow decimal %s is too long for a narrow column, and does not become nan or inf",
  (text) => {
    const schemaWith = (precision) => `[{name=a;type_v3={type_name=decimal;precision=${precision};scale=2}}]`;
    const rows = [new Map([["a", decimalFromText(text, { precision: 12, scale: 2 }).toString("latin1")]])];
    const arrow = encode("<enable_complex_types=%true>arrow", textOf(rows), { schema: schemaWith(12) });
    expect(errorOf(() => decode("arrow", arrow, { schema: schemaWith(9) })).message).toContain(
      `expected decimal(9, 2), got ${text}, which has too many digits`,
    );
  },
);

test("corrupt Arrow is refused or read, and never crashes", () => {
  const schema = "[{name=a;type=utf8};{name=b;type_v3={type_name=list;item=int16}};{name=c;type=boolean}]";
  const whole = encode("<enable_complex_types=%true>arrow", "{a=x;b=[1;2];c=%true};{b=[]}", { schema });
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.nat(whole.length - 1), fc.constantFrom(0, 1, 8, 127, 255)), {
        minLength: 1,
        maxLength: 3,
      }),
      (changes) => {
        const bytes = Buffer.from(whole);
        for (const [at, byte] of changes) bytes[at] = byte;
        try {
          decode("arrow", bytes, { schema });
        } catch (error) {
          expect([error instanceof YtError, error.cause]).toEqual([true, undefined]);
        }
      },
    ),
    { numRuns: 1500 },
  );
  expect(errorOf(() => decode("arrow", whole.subarray(0, -1))).message).toMatch(
    /record batch 1: the Arrow data is cut short/,
  );
  expect(decodeRows("arrow", Buffer.concat([whole, Buffer.alloc(4), whole]), { schema })).toHaveLength(4);
});

test("csv without a schema is strings, and its faults have places", () => {
  expect(decodeRows("csv", 'a,b\r\n1,""\r\n\r\n,x')).toEqual(rowsOf('{a="1";b=""};{a=#;b=x}'));
  expect(encodeText("csv", '{a=1;b=[x]};{a="1"}')).toBe('a,b\n1,"[""x""]"\n"""1""",\n');
  expect(errorOf(() => encode("csv", ["{a=1}", "{b=2}"])).message).toMatch(
    /column "b" first appears after the csv header/,
  );
  expect(errorOf(() => encode("csv", "{a=1}", { control: { enable_row_index: true } })).message).toMatch(
    /cannot carry row_index/,
  );
  expect(errorOf(() => decode("csv", "a,b\n1,2\n3\n")).message).toBe(
    "//t0, row 1: line 3: expected 2 fields, found 1",
  );
  expect(errorOf(() => decode("csv", "a,a\n")).message).toMatch(/"a"/);
  expect(errorOf(() => decode("csv", "a\nx\n", { schema: "[{name=a;type=int8}]" })).message).toMatch(
    /row 0, column "a": line 2: expected int8, got "x"/,
  );
});
