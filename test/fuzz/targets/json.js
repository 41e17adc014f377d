import { firstSample } from "../row-streams.js";
import { FLAG, someOptions } from "../samples.js";
import { structuredSample } from "../structured.js";

const WORDS =
  String.raw`{ } [ ] , : " null true false -0 1.0 1E+2 "$value" "$attributes" "$type" "$incomplete" "$$" {"$value":
  "$type":"uint64", "double" "boolean" "int64" "string" "nan" \u00ff \u0416 \ud83d\ude00 \ud83d \n \" \\ \/ {"a": {} []
  {"$attributes":{"table_index":1},"$value":null}`.split(/\s+/);
const RARELY = [false, false, false, true];
const OPTIONS = {
  format: ["text", "text", "pretty"],
  attributes_mode: ["on_demand", "on_demand", "always", "never"],
  encode_utf8: FLAG,
  stringify: RARELY,
  annotate_with_types: FLAG,
  plain: RARELY,
};
const EXACT = { attributes_mode: "on_demand", annotate_with_types: true, stringify: true, plain: false };

export const sample = firstSample((random) => {
  const options = random.below(3) ? someOptions(OPTIONS, random) : {};
  return structuredSample(
    "json",
    {
      options,
      flatOptions: { encode_utf8: FLAG },
      exact: EXACT,
      words: [...WORDS, "\xd0\x96", "\xc3\xbf", "\n"],
    },
    random,
  );
});
