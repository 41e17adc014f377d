// Random parts for the samples of several targets.
import fc from "fast-check";
import { mapOf, withAttributes } from "../../dist/yson/node.js";

export const draw = (arbitrary, random) => fc.sample(arbitrary, { seed: random.word(), numRuns: 1 })[0];

export const bytesOf = (input) => Buffer.from(input, "latin1");

export const FLAG = [true, false];

export const MODES = {
  complex_type_mode: ["named", "positional"],
  string_keyed_dict_mode: ["named", "positional"],
  decimal_mode: ["binary", "text"],
  time_mode: ["binary", "text"],
  uuid_mode: ["binary", "text_yql", "text_yt"],
};

export const CONVERSIONS = { enable_type_conversion: FLAG, enable_integral_to_double_conversion: FLAG };

export const YSON_WORDS = [
  ..."{ } [ ] < > ; = # %true %false %nan %inf %-inf %+inf 1u -1 1e5 \\x \\xff \\0 \\377 \\u0416 \\n".split(
    " ",
  ),
  ...'<a=1> <a=1># {a=1} [[]] [#] [0;#] {} [] "" \x01\x02a \x02\x01 \x06\x01 \x04 \x05'.split(" "),
  ..."<table_index=1>#; <table_index=0>#; <row_index=1>#; <key_switch=%true>#; <range_index=0>#;".split(" "),
];

/** One of the choices for each option. */
export function someOptions(choices, random) {
  return Object.fromEntries(Object.entries(choices).map(([name, values]) => [name, random.pick(values)]));
}

export const formatNode = (name, options) => withAttributes(name, mapOf(options));
