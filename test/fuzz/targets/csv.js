import fc from "fast-check";
import { membersOf, tableOf, typeOfDepth } from "../../formats/arbitraries.js";
import { firstSample, rowSample } from "../row-streams.js";
import { draw, FLAG, formatNode, someOptions } from "../samples.js";

const WORDS = [
  ...`, ; " "" ' = - + . e % true NaN inf null [ ] { } 2024-02-29 31.01.2024 1/2/2024 T23:59:60Z +05:30 .123456 P1D`.split(
    " ",
  ),
  ..."\n|\r\n|\r|\t| |\xef\xbb\xbf".split("|"),
];
const OPTIONS = {
  delimiter: [",", ";", "tab"],
  header: FLAG,
  decimal: [".", ","],
  date_order: [undefined, "dmy", "mdy"],
  raw: FLAG,
  bom: FLAG,
};
const columnsOf = (depth) => membersOf(typeOfDepth(depth), fc.constantFrom("a", "b", "c d", "=e"));
const table = fc.oneof(tableOf(columnsOf(0)), tableOf(columnsOf(2)));

export const sample = firstSample((random) =>
  rowSample({ node: formatNode("csv", someOptions(OPTIONS, random)), ...draw(table, random), words: WORDS }),
);
