import { ByteSink } from "../base/byte-sink.js";
import { quote, toText } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { attributesOf, type Yson } from "../yson/node.js";
import { readFields, type Shape, string } from "../yson/shape.js";
import { arrowFormat } from "./arrow/format.js";
import { csvFormat } from "./csv/format.js";
import { dsvFormat } from "./delimited/dsv.js";
import { schemafulDsvFormat } from "./delimited/schemaful-dsv.js";
import { yamrFormat } from "./delimited/yamr.js";
import { yamredDsvFormat } from "./delimited/yamred-dsv.js";
import type { DecodeContext, EncodeContext, FormatDefinition } from "./format.js";
import { jsonFormat } from "./json/format.js";
import { protobufFormat } from "./protobuf/format.js";
import type { RowDecoder } from "./row-decoder.js";
import type { RowEncoder } from "./row-encoder.js";
import { skiffFormat } from "./skiff/format.js";
import { type Conversions, conversionOptions } from "./values/conversions.js";
import { webJsonFormat } from "./web-json/format.js";
import { ysonFormat } from "./yson.js";

export const FORMATS: readonly FormatDefinition[] = [
  ysonFormat,
  jsonFormat,
  dsvFormat,
  schemafulDsvFormat,
  yamrFormat,
  yamredDsvFormat,
  skiffFormat,
  protobufFormat,
  webJsonFormat,
  csvFormat,
  arrowFormat,
];

/** A short value is copied out of this into Node's pool: memory of its own would cost more than encoding it. */
const SPARE_BYTES = 2048;
let spareSink: ByteSink | undefined;

/** A format with its options read. `node` is the form in which it travels to a worker. */
export class Format {
  readonly name: string;
  private readonly definition: FormatDefinition;
  private readonly options: Record<string, unknown>;
  private readonly conversions: Conversions;

  constructor(readonly node: Yson) {
    this.name = string.read(node);
    const definition = FORMATS.find(({ name }) => name === this.name);
    if (!definition) {
      throw failure(
        `Unknown format ${quote(this.name)}; there are ${FORMATS.map(({ name }) => name).join(", ")}`,
      );
    }
    this.definition = definition;
    this.options = readFields(definition.options, attributesOf(node), `${this.name} option`);
    this.conversions = readFields(conversionOptions, attributesOf(node), `${this.name} option`);
    definition.check?.(this.options);
  }

  /** Whether it carries any single value, both ways, as well as rows. */
  get isStructured(): boolean {
    return this.definition.parseValue !== undefined;
  }

  createDecoder(context: DecodeContext): RowDecoder {
    const create = this.definition.createDecoder ?? this.cannot("be read as rows");
    return create(this.options, { ...context, conversions: this.conversions });
  }

  createEncoder(context: EncodeContext): RowEncoder {
    const ordered =
      context.control.enable_tablet_index && context.tables.find((table) => table.isOrderedDynamic);
    if (ordered)
      throw failure(
        `tsaurus does not support "enable_tablet_index"; read ${toText(ordered.path)} with a range for each tablet and "enable_range_index"`,
      );
    return (this.definition.createEncoder ?? this.cannot("be written from rows"))(this.options, context);
  }

  parseValue(input: Uint8Array, valuesMax?: number): Yson {
    return (this.definition.parseValue ?? this.cannot("carry structured data"))(
      this.options,
      input,
      valuesMax,
    );
  }

  encodeValue(value: Yson): Buffer {
    const out = spareSink ?? new ByteSink(SPARE_BYTES);
    spareSink = undefined;
    (this.definition.writeValue ?? this.cannot("carry structured data"))(this.options, value, out);
    if (out.bytes.length > SPARE_BYTES) return out.content();
    const bytes = Buffer.from(out.content());
    out.length = 0;
    spareSink = out;
    return bytes;
  }

  private cannot(what: string): never {
    throw failure(`Format ${this.name} cannot ${what}`);
  }
}

export const format: Shape<Format> = { description: "a format", read: (node) => new Format(node) };
