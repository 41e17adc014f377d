// Drives formats without a server. Rows are YSON trees; typed values are in their stored form.
import { ByteSink } from "../../dist/base/byte-sink.js";
import { Format } from "../../dist/formats/registry.js";
import { NameTable } from "../../dist/rows/name-table.js";
import { RowBuilder } from "../../dist/rows/row-builder.js";
import { EMPTY_SCHEMA, tableSchema } from "../../dist/schema/table-schema.js";
import { parseYson, ysonText } from "../../dist/yson/tree.js";

export const STORED = "<format=text;complex_type_mode=positional>yson";

export const TWO_TABLES = { schemas: [EMPTY_SCHEMA, EMPTY_SCHEMA] };

export const formatOf = (format) => new Format(typeof format === "string" ? parseYson(format) : format);

export const schemaOf = (schema) =>
  typeof schema === "string" ? tableSchema.read(parseYson(schema)) : schema;

/** A schema of the one column `a`. */
export const column = (type) => `[{name=a;type_v3=${type}}]`;

/** Bytes from byte strings, arrays of bytes and buffers. */
export const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, "latin1")));

export function littleEndian(value, size) {
  return Buffer.from(
    Array.from({ length: size }, (_, i) => Number((BigInt(value) >> BigInt(8 * i)) & 0xffn)),
  );
}

export const sized = (content) => bytes(littleEndian(content.length, 4), content);

/** For each table its rows and their names. `cuts` are the sizes of the pieces, repeated. */
export function decode(format, input, { schema = EMPTY_SCHEMA, schemas = [schema], cuts, ...options } = {}) {
  const { tableIndex = 0, rowWeightMax = 1 << 20, names = new NameTable(), flatRows } = options;
  const tables = schemas.map((each, i) => ({
    path: `//t${i}`,
    schema: schemaOf(each),
    rowWeightMax,
    builder: new RowBuilder(names),
  }));
  const decoder = formatOf(format).createDecoder({ tables, tableIndex, flatRows });
  const whole = bytes(input);
  for (let at = 0, i = 0; at < whole.length; i++) {
    const size = cuts ? cuts[i % cuts.length] : whole.length;
    decoder.push(new Uint8Array(whole.subarray(at, at + size)));
    at += size;
  }
  decoder.finish();
  return tables.map(({ builder }) => ({ run: builder.take(), names }));
}

/** `parts` are stored rows as text YSON, `{ rows, tableIndex, rangeIndex, rowIndex }`, or "key_switch". */
export function encode(format, parts, { schema = EMPTY_SCHEMA, schemas = [schema], control = {} } = {}) {
  const [names, out] = [new NameTable(), new ByteSink()];
  const tables = schemas.map((each, i) => ({ path: `//t${i}`, schema: schemaOf(each) }));
  const encoder = formatOf(format).createEncoder({ tables, names, control, out });
  for (const part of [parts].flat()) {
    if (part === "key_switch") encoder.writeKeySwitch();
    else {
      const { rows, ...origin } = typeof part === "string" ? { rows: part } : part;
      const [{ run }] = decode("yson", rows, { names });
      encoder.write({ ...run, tableIndex: 0, rangeIndex: 0, rowIndex: 0, ...origin });
    }
  }
  encoder.finish();
  return out.take();
}

export const encodeText = (...args) => encode(...args).toString("latin1");

/** The stored rows of each table, as trees. */
export function decodeTables(...args) {
  return decode(...args).map(({ run, names }) => {
    const out = new ByteSink();
    const tables = [{ path: "//t", schema: EMPTY_SCHEMA }];
    const encoder = formatOf(STORED).createEncoder({ tables, names, control: {}, out });
    encoder.write({ ...run, tableIndex: 0, rangeIndex: 0, rowIndex: 0 });
    return rowsOf(out.content());
  });
}

export const decodeRows = (...args) => decodeTables(...args)[0];

export const rowsOf = (text) => parseYson(text, "list_fragment");

export const textOf = (rows) => rows.map((row) => `${ysonText(row)};`).join("");

/** The rows after being written in the format and read back. */
export function roundTrip(format, { schema, rows }, cuts) {
  return decodeRows(format, encode(format, textOf(rows), { schema }), { schema, cuts });
}

export function errorOf(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("Expected a failure");
}
