// Rows in a wire format, by the way of write_table and read_table: decoded, checked against the schema, encoded.
import { ByteSink } from "../../dist/base/byte-sink.js";
import { YtError } from "../../dist/base/errors.js";
import { MiB } from "../../dist/base/limits.js";
import { Format } from "../../dist/formats/registry.js";
import { DecodedRows, EncodedRows } from "../../dist/jobs/wire.js";
import { Conformer } from "../../dist/rows/conformer.js";
import { emitValue, ROW_HEADER_BYTES, rowEnd, valueEnd } from "../../dist/rows/layout.js";
import { NameTable } from "../../dist/rows/name-table.js";
import { EMPTY_SCHEMA } from "../../dist/schema/table-schema.js";
import { describeType } from "../../dist/schema/types.js";
import { TextYsonWriter } from "../../dist/yson/text-writer.js";
import { parseYson, ysonText } from "../../dist/yson/tree.js";
import { STORED, textOf } from "../formats/support.js";
import { expectSame, surely } from "./rounds.js";
import { bytesOf, YSON_WORDS } from "./samples.js";
import { mutatedYson } from "./tree-mutations.js";

const ROW_WEIGHT_MAX = MiB;
const CANNOT_REPRESENT = 315;
/** A few bytes of Arrow can honestly stand for any number of nulls. */
const ROWS_MAX = 100_000;

/** The rows as text, with columns in order of name and without nulls. */
export function describeRows(run, names) {
  const out = new ByteSink(256);
  let text = "";
  for (let row = run.start; row < run.end; row = rowEnd(run.view, row)) {
    const values = [];
    for (let at = row + ROW_HEADER_BYTES; at < rowEnd(run.view, row); at = valueEnd(run.view, at)) {
      out.length = 0;
      emitValue(run, at, new TextYsonWriter(out, false));
      const value = out.toByteString();
      if (value !== "#") values.push(`${names.names[run.view.getUint16(at, true)]}=${value}`);
    }
    text += `{${values.sort().join(";")}}`;
  }
  return text;
}

/** Stands where the writer of chunks does. */
class KeptRows {
  rows = new ByteSink(256);
  rowCount = 0;

  constructor(target) {
    this.names = new NameTable(target.schema.columns.map(({ name }) => name));
    this.conformer = new Conformer(target, this.names);
  }

  accept(rows) {
    const run = this.conformer.apply(rows);
    this.rows.copy(run, run.start, run.end);
    this.rowCount += run.rowCount;
    if (this.rowCount > ROWS_MAX) throw new YtError(1, "enough rows");
  }

  async drain() {}

  get run() {
    const { bytes, view, length } = this.rows;
    return { bytes, view, start: 0, end: length, rowCount: this.rowCount };
  }
}

const targetsOf = (schemas) =>
  schemas.map((schema, i) => ({ path: `//t${i}`, schema, rowWeightMax: ROW_WEIGHT_MAX }));

const describeTables = (tables) => tables.map(({ run, names }) => describeRows(run, names)).join("\n");

/** With `random`, the input comes in pieces. */
export async function readRows(format, schemas, input, random) {
  const targets = targetsOf(schemas);
  const tables = targets.map((target) => new KeptRows(target));
  const whole = bytesOf(input);
  const pieceBytesMax = random && Math.max(random.pick([8, 64, 512]), whole.length >> 4);
  const pieces = [];
  for (let at = 0; at < whole.length; at += pieces.at(-1).length)
    pieces.push(whole.subarray(at, random && at + 1 + random.below(pieceBytesMax)));
  const outputs = targets.map((target) => ({ kind: "table", target }));
  await new DecodedRows(format, outputs, tables).consume(pieces, 0);
  return tables;
}

async function writeRows(format, schemas, tables, control) {
  let output = "";
  const encoded = new EncodedRows(format, { tables: targetsOf(schemas), control }, async (bytes) => {
    output += bytes.toString("latin1");
  });
  for (const [tableIndex, { run, names }] of tables.entries()) {
    const bytes = Buffer.from(run.bytes.subarray(0, run.end));
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const ids = names.names.map((name) => encoded.names.idOf(name));
    for (let row = 0; row < run.end; row = rowEnd(view, row)) {
      for (let at = row + ROW_HEADER_BYTES; at < rowEnd(view, row); at = valueEnd(view, at))
        view.setUint16(at, ids[view.getUint16(at, true)], true);
    }
    if (run.rowCount > 0) encoded.accept({ ...run, bytes, view, tableIndex, rangeIndex: 0, rowIndex: 0 });
  }
  await encoded.finish();
  return output;
}

export const storedRows = (schema, rows) => readRows(new Format(parseYson(STORED)), [schema], textOf(rows));

async function refusalOr(reading) {
  try {
    return { tables: await reading };
  } catch (refusal) {
    if (refusal instanceof YtError) return { refusal };
    throw refusal;
  }
}

/** How many rows the WebAssembly way for flat rows has taken, so that a test can see that inputs reach it. */
export const flatRowCounts = { decode: 0, encode: 0 };

const counted = (flatRows) => (direction, dialect) => {
  const transcoder = flatRows(direction, dialect);
  const take = transcoder.take.bind(transcoder);
  transcoder.take = (start, names, out) => {
    const end = take(start, names, out);
    flatRowCounts[direction] += transcoder.rowCount;
    return end;
  };
  return transcoder;
};

/** The format, with what `change` makes of the way for flat rows that it is offered. */
const withFlatRows = (format, change) => ({
  createDecoder: (context) => format.createDecoder({ ...context, flatRows: change(context.flatRows) }),
  createEncoder: (context) => format.createEncoder({ ...context, flatRows: change(context.flatRows) }),
});

const spelledRows = (tables) =>
  tables.map(({ rows, names }) => `${names.names}:${rows.toByteString()}`).join();
const spelledRefusal = (error) => {
  if (error instanceof YtError) return `refused: ${error.message}`;
  throw error;
};

/** With the way for flat rows and without it, the bytes and the errors must be the same. */
async function compareWays({ format, schemas, control }, input, tables) {
  const compare = async (what, work) => {
    const general = await work(withFlatRows(format, () => undefined)).catch(spelledRefusal);
    expectSame(what, general, await work(withFlatRows(format, counted)).catch(spelledRefusal));
  };
  await compare("flat rows are read differently", (way) => readRows(way, schemas, input).then(spelledRows));
  if (tables)
    await compare("flat rows are written differently", (way) => writeRows(way, schemas, tables, control));
}

async function checkRows(setting, input, random) {
  const { format, exact, schemas, control } = setting;
  const { tables, refusal } = await refusalOr(readRows(format, schemas, input, random));
  if (setting.isFlat) await compareWays(setting, input, tables);
  const rows = tables ? describeTables(tables) : "a refusal";
  if (random.below(4) === 0) {
    const whole = await refusalOr(readRows(format, schemas, input));
    expectSame(
      "pieces are read differently",
      whole.tables ? describeTables(whole.tables) : "a refusal",
      rows,
    );
  }
  if (refusal) throw refusal;
  const written = await surely("rows cannot be written", () => writeRows(exact, schemas, tables, control));
  const again = await surely("written rows are refused", () => readRows(exact, schemas, written));
  expectSame("rows change in a round trip", rows, describeTables(again));
}

/**
 * A sample of `rows` in the format `node`, in each of `tableCount` tables; undefined if it cannot hold them.
 * Where `node` loses something by design, `exactNode` is the format of the round trip.
 * `isFlat` marks rows that are meant for the WebAssembly way.
 */
export async function rowSample({
  node,
  exactNode = node,
  schema = EMPTY_SCHEMA,
  rows,
  tableCount = 1,
  ...rest
}) {
  const schemas = Array.from({ length: tableCount }, () => schema);
  const control = { enable_table_index: tableCount > 1, ...rest.control };
  const format = new Format(node);
  const { tables } = await refusalOr(storedRows(schema, rows));
  if (!tables) return undefined;
  let input;
  try {
    input = await writeRows(format, schemas, Array(tableCount).fill(tables[0]), control);
  } catch (error) {
    if (error.code === CANNOT_REPRESENT) return undefined;
    throw error;
  }
  const setting = { format, exact: new Format(exactNode), schemas, control, isFlat: rest.isFlat };
  const columns = schema.columns.map(({ name, type }) => `${JSON.stringify(name)}: ${describeType(type)}`);
  return {
    input,
    words: rest.words ?? YSON_WORDS,
    context: `${ysonText(node).slice(0, 1500)}\n${tableCount} table(s) of ${columns.join(", ")}`,
    check: (mutant, random) => checkRows(setting, mutant, random),
    /** The same rows under a mutated format, which carries a schema of its own. */
    ofFormat: (words) => ({
      input: ysonText(node),
      words,
      mutate: mutatedYson,
      context: `The input is the format, for ${columns.join(", ")}`,
      async check(text) {
        const mutant = new Format(parseYson(text));
        await refusalOr(readRows(mutant, schemas, input));
        const written = await writeRows(mutant, schemas, Array(tableCount).fill(tables[0]), control);
        await readRows(mutant, schemas, written);
      },
    }),
  };
}

/** Tries until a format can hold the rows that were drawn for it. */
export const firstSample = (attempt) => async (random) => {
  for (;;) {
    const sample = await attempt(random);
    if (sample) return sample;
  }
};
