import fc from "fast-check";
import { attributesOf } from "../../../dist/yson/node.js";
import { anyTable, typedTable } from "../../formats/arbitraries.js";
import { optional, skiffFor, wire } from "../../formats/skiff-schemas.js";
import { schemaOf } from "../../formats/support.js";
import { firstSample, rowSample } from "../row-streams.js";
import { draw, formatNode } from "../samples.js";

const SCHEMA_WORDS =
  `nothing boolean int8 int16 int32 int64 int128 int256 uint8 uint16 uint32 uint64 uint128 double
  string32 yson32 tuple variant8 variant16 repeated_variant8 repeated_variant16 name children wire_type $row
  $other_columns $sparse_columns $key_switch $row_index $range_index $remaining_row_bytes`.split(/\s+/);

const OTHERS = wire("yson32", "$other_columns");
const CONTROLS = [
  wire("boolean", "$key_switch"),
  optional(wire("int64"), "$row_index"),
  optional(wire("int64"), "$range_index"),
];

const denseFields = (schema) => attributesOf(skiffFor(schema)).get("table_skiff_schemas")[0].get("children");

const SPARSE = {
  a: ["int8", fc.bigInt(-128n, 127n)],
  b: ["string32", fc.string()],
  c: ["double", fc.double()],
};
/** Without it, `$other_columns` could give a sparse column a value that its field cannot be written from. */
const SPARSE_SCHEMA = schemaOf(
  "<strict=%false>[{name=a;type=int8};{name=b;type=string};{name=c;type=double}]",
);
const sparseRow = fc
  .record(
    {
      ...Object.fromEntries(Object.entries(SPARSE).map(([name, [, value]]) => [name, value])),
      d: fc.boolean(),
    },
    { requiredKeys: [] },
  )
  .map((row) => new Map(Object.entries(row)));

function layoutOf(random) {
  const choice = random.below(8);
  if (choice === 0) return { ...draw(anyTable, random), fields: [OTHERS] };
  if (choice === 1) {
    const columns = Object.entries(SPARSE).map(([name, [type]]) => wire(type, name));
    const rows = draw(fc.array(sparseRow, { minLength: 1, maxLength: 3 }), random);
    return {
      schema: SPARSE_SCHEMA,
      rows,
      fields: [wire("repeated_variant16", "$sparse_columns", ...columns), OTHERS],
    };
  }
  const table = draw(typedTable, random);
  const asYson = ({ name }) => wire("yson32", name);
  return { ...table, fields: choice === 2 ? table.schema.columns.map(asYson) : denseFields(table.schema) };
}

export const sample = firstSample(async (random) => {
  const { schema, rows, fields } = layoutOf(random);
  const hasControls = random.below(4) === 0;
  const tableCount = random.pick([1, 1, 2]);
  const node = formatNode("skiff", {
    table_skiff_schemas: Array(tableCount).fill("$row"),
    skiff_schema_registry: new Map([
      ["row", wire("tuple", undefined, ...(hasControls ? CONTROLS : []), ...fields)],
    ]),
  });
  const control = { enable_row_index: hasControls, enable_range_index: hasControls };
  const ofRows = await rowSample({ node, schema, rows, tableCount, control }).catch((error) => {
    if (!/does not fit/.test(error.message)) throw error;
  });
  return random.below(5) ? ofRows : ofRows?.ofFormat(SCHEMA_WORDS);
});
