// Everything that a query can call on one row: what computed columns have, and more.
import { isUtf8 } from "node:buffer";
import { type ByteString, fromText, toBuffer, toText } from "../../../base/bytes.js";
import { formatGuid } from "../../../base/guid.js";
import { FUNCTIONS } from "../../../schema/expression/functions.js";
import { OPERATORS } from "../../../schema/expression/operators.js";
import { type Builtin, typed } from "../../../schema/expression/signatures.js";
import { MATH_FUNCTIONS } from "./math.js";
import { PATTERN_FUNCTIONS } from "./patterns.js";
import { TIME_FUNCTIONS } from "./time.js";
import { TREE_FUNCTIONS } from "./trees.js";

const halves = (word: bigint): number[] => [Number(word & 0xffffffffn), Number(word >> 32n)];

export const BUILTINS: ReadonlyMap<string, Builtin> = new Map(
  Object.entries({
    ...OPERATORS,
    ...FUNCTIONS,
    ...MATH_FUNCTIONS,
    ...PATTERN_FUNCTIONS,
    ...TIME_FUNCTIONS,
    ...TREE_FUNCTIONS,
    is_valid_utf8: typed<[ByteString]>(["string"], "boolean", (text) => isUtf8(toBuffer(text))),
    to_valid_utf8: typed<[ByteString]>(["string"], "string", (text) => fromText(toText(text))),
    format_guid: typed<bigint[]>(["uint64", "uint64"], "string", (first, second) =>
      formatGuid([...halves(first), ...halves(second)].reverse()),
    ),
  }),
);
