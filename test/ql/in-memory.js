// Runs queries through the real planner, fragments and coordinator, over tablets that are arrays.
import { ByteSink } from "../../dist/base/byte-sink.js";
import { bytesOf, fromText, toBuffer } from "../../dist/base/bytes.js";
import { SELECT_DEFAULTS } from "../../dist/query/ql/options.js";
import { encodeKey } from "../../dist/rows/keys.js";
import { writeValue } from "../../dist/rows/value-io.js";
import { compileComputedColumns } from "../../dist/schema/computed-columns.js";
import { tableSchema } from "../../dist/schema/table-schema.js";
import { physicalType } from "../../dist/schema/types.js";
import { FragmentRunner } from "../../dist/tablets/ql/fragment-runner.js";
import { planQuery } from "../../dist/tablets/ql/plan/planner.js";
import { RowLoader } from "../../dist/tablets/ql/run/blocks.js";
import { execute } from "../../dist/tablets/ql/run/execution.js";
import { Memory } from "../../dist/tablets/ql/run/memory.js";
import { parseQuery } from "../../dist/tablets/ql/syntax/parser.js";
import { pathsOf } from "../../dist/tablets/ql/syntax/query.js";
import { pack, toYson, unpack } from "../../dist/tablets/ql/values.js";
import { parseYson, ysonText } from "../../dist/yson/tree.js";

export const yson = (text) => parseYson(Buffer.from(text));
/** A value of type `any`. */
export const any = (text) => pack(yson(text));

const keyBytes = (values) =>
  encodeKey(
    values,
    values.map(() => ({ descending: false })),
  );

/** Rows are objects of the values that queries compute with. Of rows with one key the last counts. */
export function table(schemaText, rows, tabletCount = 1) {
  const schema = tableSchema.read(yson(schemaText));
  const types = schema.columns.map(({ type }) => physicalType(type));
  const keyCount = schema.columns.filter(({ sortOrder }) => sortOrder).length;
  const { expressions } = compileComputedColumns(schema);
  const byKey = new Map();
  for (const row of rows) {
    const values = schema.columns.map(({ name }) => row[name] ?? null);
    for (const [index, { evaluate }] of expressions) values[index] = evaluate(values);
    const key = keyBytes(values.slice(0, keyCount).map((value, i) => toYson(value, types[i])));
    byKey.set(key.toString("latin1"), { key, values });
  }
  const sorted = [...byKey.values()].sort((a, b) => a.key.compare(b.key));
  const size = Math.ceil(sorted.length / tabletCount);
  const tablets = Array.from({ length: tabletCount }, (_, i) => sorted.slice(i * size, (i + 1) * size));
  const objects = sorted.map(({ values }) =>
    Object.fromEntries(schema.columns.map(({ name }, i) => [name, values[i]])),
  );
  return { schema, isSorted: true, types, tablets, rows: objects };
}

function runOf(rows, types) {
  const out = new ByteSink();
  for (const { values } of rows) {
    const start = out.length;
    out.uint32(0);
    for (const [id, value] of values.entries())
      if (value !== null || id % 2) writeValue(out, id, value, types[id]);
    out.view.setUint32(start, out.length - start, true);
  }
  return { ...bytesOf(out.content()), start: 0, end: out.length, rowCount: rows.length };
}

function scanOf({ tablets, types }, ranges, fragment, signal) {
  const places = ranges.map(({ lower, upper }) => [toBuffer(lower), toBuffer(upper)]);
  if (places.flat().some((place, i, all) => i > 0 && all[i - 1].compare(place) > 0))
    throw new Error("ranges overlap");
  const readTablet = async (rows) => {
    const blocks = [];
    const runner = new FragmentRunner(fragment, async (block) => blocks.push(block), signal);
    let range = 0;
    const inRanges = rows.filter(({ key }) => {
      while (range < places.length && places[range][1].compare(key) <= 0) range++;
      return range < places.length && places[range][0].compare(key) <= 0;
    });
    for (let at = 0; at < inRanges.length; at += 50) {
      if (!(await runner.accept(runOf(inRanges.slice(at, at + 50), types)))) break;
    }
    await runner.finish();
    return blocks;
  };
  const open = (rows) => {
    let blocks;
    return {
      async next() {
        blocks ??= await readTablet(rows);
        return blocks.shift();
      },
    };
  };
  return { tablets: tablets.map(open), close() {} };
}

export function planOf(tables, text, given = {}) {
  const options = { ...SELECT_DEFAULTS, stepMsMax: 60_000, ...given };
  const query = parseQuery(fromText(text), options.placeholders, options.syntaxVersion);
  const shapes = new Map(pathsOf(query).map((path) => [path, { path, ...tables[path] }]));
  return { plan: planQuery(query, shapes, options), options };
}

/** Rows come as arrays, with a value of type `any` as its text. */
export async function select(tables, text, { signal = new AbortController().signal, ...given } = {}) {
  const { plan, options } = planOf(tables, text, given);
  const types = plan.schema.columns.map(({ type }) => physicalType(type));
  const loader = new RowLoader(types.map((type, id) => ({ id, slot: id, type })));
  const shown = (value, i) => (types[i] === "any" && value !== null ? ysonText(unpack(value)) : value);
  const rows = [];
  const environment = {
    openScan: async (path, ranges, fragment) => scanOf(tables[path], ranges, fragment, signal),
    memory: new Memory(options.memoryBytes, "The query"),
    signal,
  };
  const statistics = await execute(plan, options, environment, async (run) => {
    for (const row of loader.rows(run, types.length)) rows.push(row.map(shown));
    return true;
  });
  return { rows, types, names: plan.schema.columns.map(({ name }) => name), ...statistics };
}
