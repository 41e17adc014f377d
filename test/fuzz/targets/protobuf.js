import fc from "fast-check";
import { anyTable, cell, valueOfType } from "../../formats/arbitraries.js";
import { FORMS, NUMBERS, protobufFormat, SCHEMA } from "../../formats/protobuf-messages.js";
import { rowsOf, schemaOf } from "../../formats/support.js";
import { mutated } from "../mutations.js";
import { firstSample, rowSample } from "../row-streams.js";
import { bytesOf, draw, MODES, someOptions } from "../samples.js";

const DESCRIPTOR_WORDS = [
  ...Object.keys(NUMBERS).flatMap((type) => [type, `TYPE_${type.toUpperCase()}`]),
  ...`string bytes message any other_columns enum_int enum_string structured_message embedded_message oneof repeated
  packed fields TYPE_MESSAGE TYPE_ENUM TYPE_GROUP LABEL_REPEATED LABEL_REQUIRED EMBEDDED ANY OTHER_COLUMNS ENUM_INT
  ENUM_STRING MAP_AS_DICT MAP_AS_OPTIONAL_DICT MAP_AS_LIST_OF_STRUCTS SERIALIZATION_YT SERIALIZATION_PROTOBUF
  ".demo.Row" ".demo.Point" "Entry" "\\x41\\101\\n" nested_type oneof_index:0 options{ field{ { } < > [ ] : , # true`.split(
    /\s+/,
  ),
];

const schema = schemaOf(SCHEMA);
const OWN_VALUES = {
  color: fc.constantFrom(null, "RED", "GREEN", "BLACK"),
  code: fc.constantFrom(null, 0n, 7n, -1n),
  other: cell,
};
const columns = [...schema.columns, { name: "other" }];
const row = fc
  .tuple(...columns.map(({ name, type }) => OWN_VALUES[name] ?? valueOfType(type)))
  .map((values) => new Map(values.map((value, i) => [columns[i].name, value])));

const OTHERS = rowsOf("{columns=[{name=others;field_number=1;proto_type=other_columns}]}")[0];

/** Mostly an edit of the first message, under a length that still fits it. */
function mutate(input, tools) {
  const size = input.length >= 4 ? bytesOf(input.slice(0, 4)).readUInt32LE() : input.length;
  if (size + 4 > input.length || tools.random.below(4) === 0) return mutated(input, tools);
  const message = mutated(input.slice(4, 4 + size), tools);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(message.length);
  return length.toString("latin1") + message + input.slice(4 + size);
}

export const sample = firstSample(async (random) => {
  if (random.below(5) === 0) {
    const tableCount = random.pick([1, 2]);
    const node = protobufFormat({ tables: Array(tableCount).fill(OTHERS), ...someOptions(MODES, random) });
    const ofRows = await rowSample({ node, ...draw(anyTable, random), tableCount });
    return ofRows && { ...ofRows, mutate };
  }
  const rows = draw(fc.array(row, { minLength: 1, maxLength: 2 }), random);
  const ofRows = await rowSample({ node: random.pick(Object.values(FORMS)), schema, rows });
  return ofRows && (random.below(12) ? { ...ofRows, mutate } : ofRows.ofFormat(DESCRIPTOR_WORDS));
});
