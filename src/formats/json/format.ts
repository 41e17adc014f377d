import { bytesOf } from "../../base/bytes.js";
import { END_OF_INPUT } from "../../base/scanner.js";
import { boolean, flag, hint, integer, oneOf, optional, withDefault } from "../../yson/shape.js";
import { buildTree, emitTree } from "../../yson/tree.js";
import type { FlatDialect } from "../flat-rows.js";
import { defineFormat, invalidFormat } from "../format.js";
import { RowDecoder } from "../row-decoder.js";
import { StructuredEncoder } from "../structured-encoder.js";
import { modeOptions } from "../values/modes.js";
import { JsonReader } from "./reader.js";
import { JsonWriter, type JsonWriterOptions } from "./writer.js";

class JsonDecoder extends RowDecoder<JsonReader> {
  protected decodeRecord(): void {
    if (this.decodeFlatRows()) return;
    if (this.scanner.peek() !== END_OF_INPUT) this.scanner.value(this.assembler.reset());
  }
}

function dialectOf(options: { encode_utf8: boolean; skip_null_values: boolean }): FlatDialect {
  return { syntax: "json", encodeUtf8: options.encode_utf8, skipsNulls: options.skip_null_values };
}

function writesPlainLines(options: JsonWriterOptions): boolean {
  const { format, attributes_mode, stringify, annotate_with_types, string_length_limit } = options;
  const wrapsValues =
    attributes_mode === "always" || annotate_with_types || string_length_limit !== undefined;
  return format === "text" && !stringify && !wrapsValues;
}

export const jsonFormat = defineFormat({
  name: "json",
  options: {
    format: withDefault(oneOf("text", "pretty"), "text"),
    attributes_mode: withDefault(oneOf("always", "never", "on_demand"), "on_demand"),
    encode_utf8: withDefault(boolean, true),
    plain: flag,
    stringify: flag,
    annotate_with_types: flag,
    support_infinity: flag,
    stringify_nan_and_infinity: flag,
    string_length_limit: optional(integer(0)),
    skip_null_values: flag,
    nesting_level_limit: optional(integer(1)),
    memory_limit: hint,
    buffer_size: hint,
    ...modeOptions,
  },
  check({ support_infinity, stringify_nan_and_infinity }) {
    if (support_infinity && stringify_nan_and_infinity)
      throw invalidFormat("support_infinity and stringify_nan_and_infinity exclude each other");
  },
  createDecoder: (options, context) =>
    new JsonDecoder(context, new JsonReader(options), options, dialectOf(options)),
  createEncoder: (options, context) =>
    new StructuredEncoder(
      context,
      new JsonWriter(context.out, options),
      "\n",
      options,
      writesPlainLines(options) ? dialectOf(options) : undefined,
    ),
  parseValue(options, input, valuesMax) {
    const reader = new JsonReader(options).reset(bytesOf(input), 0, input.length);
    const value = buildTree((out) => reader.value(out), valuesMax);
    reader.expect(END_OF_INPUT, "the end of input");
    return value;
  },
  writeValue(options, value, out) {
    emitTree(value, new JsonWriter(out, options));
    if (options.format === "pretty") out.string("\n");
  },
});
