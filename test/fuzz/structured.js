// What the YSON and JSON targets share: single values, and rows under every mode.
import fc from "fast-check";
import { Format } from "../../dist/formats/registry.js";
import { ysonText } from "../../dist/yson/tree.js";
import { anyTable, membersOf, tableOf, tree, typeOfDepth } from "../formats/arbitraries.js";
import { expectSame, surely } from "./rounds.js";
import { rowSample } from "./row-streams.js";
import { bytesOf, CONVERSIONS, draw, FLAG, formatNode, MODES, someOptions } from "./samples.js";

/** Plain names and scalar values are the usual case, which a reader is likely to have a shorter way for. */
const flatTable = tableOf(membersOf(typeOfDepth(0), fc.constantFrom("a", "b", "ab", "a_long_column_name")));

/** `exact` are options under which the format loses nothing. */
export async function structuredSample(name, { options, exact, words }, random) {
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
