// DSV and the formats that share its fields: schemaful_dsv, yamr and yamred_dsv.
import fc from "fast-check";
import { byteString, mapOf, name } from "../../formats/arbitraries.js";
import { schemaOf } from "../../formats/support.js";
import { firstSample, rowSample } from "../row-streams.js";
import { draw, FLAG, formatNode, someOptions } from "../samples.js";

const WORDS = [
  ..."\t \n = \\ \\t \\n \\0 \\\\ \\= \\\n ; | @table_index=1 key= tskv 1\n 0\n".split(" "),
  " ",
];
const FIELDS = {
  field_separator: ["\t", "\t", ";"],
  record_separator: ["\n", "\n", "|"],
  escaping_symbol: ["\\", "\\", "^"],
};
const PAIRS = {
  ...FIELDS,
  key_value_separator: ["=", "=", ":"],
  line_prefix: [undefined, undefined, "tskv"],
};
const RECORDS = { has_subkey: FLAG, lenval: FLAG };

const rowOf = (columns, value = byteString) =>
  fc.tuple(...columns.map(() => value)).map((values) => new Map(values.map((each, i) => [columns[i], each])));

const TYPED = schemaOf(
  "[{name=i;type=int64};{name=u;type=uint8};{name=d;type=double};{name=b;type=boolean}]",
);
const typedRow = fc
  .tuple(
    fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    fc.bigInt({ min: 0n, max: 255n }),
    fc.double(),
    fc.boolean(),
  )
  .map(([i, uint64, d, b]) => new Map(Object.entries({ i, u: { uint64 }, d, b })));

const KINDS = [
  (random) => ({ format: "dsv", options: someOptions(PAIRS, random), row: mapOf(name, byteString) }),
  (random) => ({
    format: random.pick(["dsv", "schemaful_dsv"]),
    options: { enable_string_to_all_conversion: true },
    schema: TYPED,
    row: typedRow,
  }),
  (random) => ({
    format: "schemaful_dsv",
    options: {
      ...someOptions({ ...FIELDS, missing_value_mode: ["fail", "print_sentinel"] }, random),
      missing_value_sentinel: "none",
      columns: ["a", "b", "c"],
    },
    row: rowOf(["a", "b", "c"]),
  }),
  (random) => {
    const options = someOptions({ ...RECORDS, enable_escaping: FLAG }, random);
    const value =
      options.enable_escaping || options.lenval ? byteString : fc.stringMatching(/^[a-z\\]{0,5}$/);
    return { format: "yamr", options, row: rowOf(["key", "subkey", "value"], value) };
  },
  (random) => {
    const options = someOptions({ ...PAIRS, ...RECORDS }, random);
    const keys = { key_column_names: ["a", "b"], subkey_column_names: options.has_subkey ? ["c"] : [] };
    return { format: "yamred_dsv", options: { ...options, ...keys }, row: rowOf(["a", "b", "c", "d", "e"]) };
  },
];

export const sample = firstSample((random) => {
  const { format, options, schema, row } = random.pick(KINDS)(random);
  const tableCount = random.pick([1, 1, 2]);
  if (options.lenval) options.enable_eom = random.pick(FLAG);
  const node = formatNode(format, { ...options, enable_table_index: tableCount > 1 });
  const rows = draw(fc.array(row, { minLength: 1, maxLength: 3 }), random);
  return rowSample({ node, schema, rows, tableCount, words: WORDS });
});
