// What the YSON and JSON targets share: single values, and rows under every mode.
import fc from "fast-check";
import { Format } from "../../dist/formats/registry.js";
import { ysonText } from "../../dist/yson/tree.js";
import {
  name as anyName,
  anyTable,
  mapOf,
  membersOf,
  scalar,
  tableOf,
  tree,
  typeOfDepth,
  utf8,
} from "../formats/arbitraries.js";
import { expectSame, surely } from "./rounds.js";
import { rowSample } from "./row-streams.js";
import { bytesOf, CONVERSIONS, draw, FLAG, formatNode, MODES, someOptions } from "./samples.js";

/** Plain names and scalar values are the usual case, which a reader is likely to have a shorter way for. */
const flatName = fc.constantFrom("a", "b", "ab", "a_long_column_name");
const flatTable = tableOf(membersOf(typeOfDepth(0), flatName));
const shortNumber = fc.oneof(
  fc.integer().map(BigInt),
  fc.integer().map((thousandths) => thousandths / 1000),
);

/** The WebAssembly way starts at the second row, and only with 256 bytes ahead of it. */
const FLAT_ROW_COUNTS = [12, 24];
const flatRows = fc.array(
  mapOf(fc.oneof(flatName, anyName), fc.oneof(scalar, utf8, fc.string({ maxLength: 40 }), shortNumber)),
  { minLength: 3, maxLength: 6 },
);

function flatSample(name, { flatOptions, exact, words }, random) {
  const options = someOptions({ ...flatOptions, skip_null_values: FLAG }, random);
  const table = random.below(3) ? { rows: draw(flatRows, random) } : draw(flatTable, random);
  return rowSample({
    node: formatNode(name, options),
    exactNode: formatNode(name, { ...options, ...exact }),
    schema: table.schema,
    rows: Array.from({ length: random.pick(FLAT_ROW_COUNTS) }, () => random.pick(table.rows)),
    tableCount: random.pick([1, 1, 1, 2]),
    words,
    isFlat: true,
  });
}

/** `exact` are options under which the format loses nothing, and `flatOptions` the choices that flat rows allow. */
export async function structuredSample(name, setting, random) {
  if (random.below(4) === 0) return flatSample(name, setting, random);
  const { options, exact, words } = setting;
  const modes = random.below(2)
    ? {}
    : someOptions({ ...MODES, ...CONVERSIONS, skip_null_values: FLAG }, random);
  const [node, exactNode] = [options, { ...options, ...exact }].map((each) =>
    formatNode(name, { ...modes, ...each }),
  );
  if (random.below(4)) {
    const { schema, rows } = draw(random.pick([anyTable, flatTable]), random);
    const table = {
      schema: random.below(4) ? schema : undefined,
      rows: random.below(2) ? rows : [...rows, ...rows],
    };
    return rowSample({ node, exactNode, ...table, tableCount: random.pick([1, 1, 1, 2]), words });
  }
  const [format, exactFormat] = [new Format(node), new Format(exactNode)];
  const drawn = draw(tree, random);
  let input;
  try {
    input = format.encodeValue(drawn).toString("latin1");
  } catch {
    return undefined;
  }
  async function check(mutant) {
    const value = format.parseValue(bytesOf(mutant));
    const again = await surely("a value does not come back", () =>
      exactFormat.parseValue(exactFormat.encodeValue(value)),
    );
    expectSame("a value changes in a round trip", ysonText(value), ysonText(again));
  }
  return { input, words, context: `One value in ${ysonText(node)}`, check };
}
