import { END_OF_INPUT } from "../base/scanner.js";
import { YsonReader } from "../yson/reader.js";
import { flag, oneOf, withDefault } from "../yson/shape.js";
import { createYsonWriter, emitTree, parseYson } from "../yson/tree.js";
import { type DecodeContext, defineFormat } from "./format.js";
import { RowAssembler } from "./row-assembler.js";
import { RowDecoder } from "./row-decoder.js";
import { StructuredEncoder } from "./structured-encoder.js";

class YsonDecoder extends RowDecoder<YsonReader> {
  private readonly assembler = new RowAssembler(this);
  private separatorIsDue = false;

  constructor(context: DecodeContext) {
    super(context, new YsonReader());
  }

  protected decodeRecord(): void {
    const reader = this.scanner;
    if (this.separatorIsDue) reader.separator(END_OF_INPUT);
    else if (reader.peek() !== END_OF_INPUT) reader.value(this.assembler.reset());
    this.separatorIsDue = !this.separatorIsDue;
  }
}

export const ysonFormat = defineFormat({
  name: "yson",
  options: {
    format: withDefault(oneOf("binary", "text", "pretty"), "binary"),
    skip_null_values: flag,
  },
  createDecoder: (_options, context) => new YsonDecoder(context),
  createEncoder: ({ format, skip_null_values }, context) =>
    new StructuredEncoder(
      context,
      createYsonWriter(context.out, format),
      format === "binary" ? ";" : ";\n",
      skip_null_values,
    ),
  parseValue: (_options, input) => parseYson(input),
  writeValue({ format }, value, out) {
    emitTree(value, createYsonWriter(out, format));
    if (format === "pretty") out.string("\n");
  },
});
