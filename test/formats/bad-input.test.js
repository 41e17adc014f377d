import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { YtError } from "../../dist/base/errors.js";
import { attributesOf, withAttributes } from "../../dist/yson/node.js";
import { seededRandom } from "../support/random.js";
import { SEED, tree, typedTable, valueOfType } from "./arbitraries.js";
import { FORMS, SCHEMA } from "./protobuf-messages.js";
import { skiff, skiffFor, wire } from "./skiff-schemas.js";
import {
  bytes,
  column,
  decodeRows,
  encode,
  errorOf,
  formatOf,
  littleEndian,
  schemaOf,
  textOf,
} from "./support.js";

const TELLING_BYTES = [...bytes('\0\x01\x02\x06\t\n"#$,:;<=>[\\]{}\x7f\x80\xff')];

function mutated(input, random) {
  const result = [...input];
  for (let count = 1 + random.below(3); count > 0; count--) {
    const at = random.below(result.length + 1);
    const byte = random.below(2) === 0 ? random.pick(TELLING_BYTES) : random.below(256);
    const edits = [
      [1, byte],
      [0, byte],
      [1],
      [result.length],
      [0, ...result.slice(random.below(at + 1), at)],
    ];
    result.splice(at, ...random.pick(edits));
  }
  return Buffer.from(result);
}

/** Errors of our own code reach the client as YtErrors too, but they keep their cause. */
function expectCleanOutcome(action, input) {
  try {
    action();
  } catch (error) {
    if (
      error instanceof YtError &&
      error.cause === undefined &&
      !/^(Invalid|Cannot read prop)/.test(error.message)
    )
      return;
    throw new Error(`Input ${input.toString("hex")} failed uncleanly`, { cause: error.cause ?? error });
  }
}

function fuzzRows(format, { rows, schema }, random, count) {
  const valid = encode(format, textOf(rows), { schema });
  for (let i = 0; i < count; i++) {
    const input = mutated(valid, random);
    expectCleanOutcome(() => decodeRows(format, input, { schema, cuts: [1 + random.below(64)] }), input);
  }
}

describe("damaged input is decoded or refused with a YtError", () => {
  const TEXT_MODES = "time_mode=text;decimal_mode=text;uuid_mode=text_yql;string_keyed_dict_mode=named";

  test.each([
    ["binary yson", () => "yson"],
    ["text yson", () => `<format=text;${TEXT_MODES};enable_type_conversion=%true>yson`],
    ["json", () => `<annotate_with_types=%true;stringify=%true;${TEXT_MODES}>json`],
    ["skiff", skiffFor],
  ])("%s", (_, formatFor) => {
    const random = seededRandom(1);
    for (const table of fc.sample(typedTable, SEED)) fuzzRows(formatFor(table.schema), table, random, 12);
  });

  test.each([
    "<enable_table_index=%true;line_prefix=p>dsv",
    "<columns=[key;value]>schemaful_dsv",
    "<has_subkey=%true;enable_escaping=%true>yamr",
    "<lenval=%true>yamr",
    "<key_column_names=[key;subkey]>yamred_dsv",
    "<key_column_names=[key];subkey_column_names=[subkey];has_subkey=%true;lenval=%true>yamred_dsv",
  ])("%s", (format) => {
    const row = new Map(Object.entries({ key: "k\t1", subkey: "s", value: "v=\\\n" }));
    fuzzRows(format, { rows: [row, row] }, seededRandom(2), 600);
  });

  test("protobuf", () => {
    const schema = schemaOf(SCHEMA);
    const columns = schema.columns.filter(({ name }) => name !== "color");
    const values = fc.sample(fc.tuple(...columns.map(({ type }) => valueOfType(type))), {
      ...SEED,
      numRuns: 30,
    });
    const random = seededRandom(3);
    for (const row of values)
      fuzzRows(
        FORMS.tables,
        { schema, rows: [new Map(row.map((value, i) => [columns[i].name, value]))] },
        random,
        20,
      );
  });

  test.each(["file_descriptor_set", "file_descriptor_set_text"])("a protobuf %s", (name) => {
    const attributes = attributesOf(FORMS[name]);
    const [random, schema] = [seededRandom(4), schemaOf(SCHEMA)];
    for (let i = 0; i < 300; i++) {
      const input = mutated(bytes(attributes.get(name)), random);
      const format = withAttributes("protobuf", new Map([...attributes, [name, input.toString("latin1")]]));
      try {
        encode(format, "{}", { schema });
      } catch (error) {
        expect([error.code, error.message], input.toString("hex")).toEqual([
          2800,
          expect.not.stringMatching(/undefined|is not a f|out of range/),
        ]);
      }
    }
  });

  test.each(["yson", "<format=pretty>yson", "<stringify_nan_and_infinity=%true>json"])(
    "a value in %s",
    (name) => {
      const [format, random] = [formatOf(name), seededRandom(5)];
      for (const value of fc.sample(tree, SEED)) {
        for (let i = 0; i < 12; i++) {
          const input = mutated(format.encodeValue(value), random);
          expectCleanOutcome(() => format.parseValue(input), input);
        }
      }
    },
  );
});

describe("limits", () => {
  const HUGE = littleEndian(2 ** 30, 4);

  test.each([
    ["yson", bytes("{a=\x01\x80\x80\x80\x80\x08")],
    ["<lenval=%true>yamr", HUGE],
    [FORMS.tables, HUGE, SCHEMA],
    [skiff([wire("yson32", "a")]), bytes([0, 0], HUGE)],
  ])("a huge declared length is refused before its bytes come: %#", (format, input, schema) => {
    expect(errorOf(() => decodeRows(format, input, { schema }))).toMatchObject({
      code: 308,
      message: expect.stringContaining("declared length of 1073741824"),
    });
  });

  test.each([
    ["yson", '{a="'],
    ["json", '{"a":"'],
    ["dsv", "a="],
    ["<columns=[a]>schemaful_dsv", ""],
    ["yamr", "k\t"],
  ])("a row of %s that never ends is refused", (format, start) => {
    const input = bytes(start, Buffer.alloc(3 << 20, "x"));
    expect(errorOf(() => decodeRows(format, input, { rowWeightMax: 1000, cuts: [65_536] })).code).toBe(308);
  });

  test.each([
    ["yson", `{a=${"[".repeat(300)}`],
    ["json", `{"a":${'{"$value":'.repeat(300)}`],
    [skiff([wire("yson32", "a")]), bytes([0, 0], littleEndian(300, 4), "[".repeat(300))],
  ])("deep nesting is refused: %#", (format, input) => {
    expect(() => decodeRows(format, input)).toThrow("deeper than the limit of 256");
  });

  test("a value is not stored deeper than it could be read", () => {
    const schema = column("{type_name=dict;key=string;value={type_name=optional;item=yson}}");
    const write = (depth) =>
      decodeRows("<string_keyed_dict_mode=named>yson", `{a={k=${"[".repeat(depth)}${"]".repeat(depth)}}}`, {
        schema,
      });
    expect(write(253)).toHaveLength(1);
    expect(() => write(254)).toThrow("deeper than the limit of 256");
  });

  test("too many columns, and too long a name, are refused", () => {
    const row = Array.from({ length: 32_769 }, (_, i) => `c${i}=`).join("\t");
    expect(() => decodeRows("dsv", row)).toThrow("over 32768 columns");
    expect(() => decodeRows("json", `{"${"n".repeat(257)}":1}`)).toThrow("over the limit of 256 bytes");
  });
});
