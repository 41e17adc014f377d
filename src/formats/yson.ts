import { END_OF_INPUT } from "../base/scanner.js";
import { YsonReader } from "../yson/reader.js";
import { flag, oneOf, withDefault } from "../yson/shape.js";
import { createYsonWriter, emitTree, parseYson } from "../yson/tree.js";
import type { FlatDialect } from "./flat-rows.js";
import { defineFormat } from "./format.js";
import { RowDecoder } from "./row-decoder.js";
import { StructuredEncoder } from "./structured-encoder.js";
import { modeOptions } from "./values/modes.js";

class YsonDecoder extends RowDecoder<YsonReader> {
  private separatorIsDue = false;

  protected decodeRecord(): void {
    const reader = this.scanner;
    if (!this.separatorIsDue && this.decodeFlatRows()) return;
    if (this.separatorIsDue) reader.separator(END_OF_INPUT);
    else if (reader.peek() !== END_OF_INPUT) reader.value(this.assembler.reset());
    this.separatorIsDue = !this.separatorIsDue;
  }
}

function dialectOf(options: { skip_null_values: boolean }): FlatDialect {
  return { syntax: "yson", encodeUtf8: false, skipsNulls: options.skip_null_values };
}

export const ysonFormat = defineFormat({
  name: "yson",
  options: {
    format: withDefault(oneOf("binary", "text", "pretty"), "binary"),
    skip_null_values: flag,
    ...modeOptions,
  },
  createDecoder: (options, context) =>
    new YsonDecoder(context, new YsonReader(), options, dialectOf(options)),
  createEncoder: (options, context) =>
    new StructuredEncoder(
      context,
      createYsonWriter(context.out, options.format),
      options.format === "binary" ? ";" : ";\n",
      options,
      options.format === "binary" ? dialectOf(options) : undefined,
    ),
  parseValue: (_options, input, valuesMax) => parseYson(input, "node", undefined, valuesMax),
  writeValue({ format }, value, out) {
    emitTree(value, createYsonWriter(out, format));
    if (format === "pretty") out.string("\n");
  },
});
