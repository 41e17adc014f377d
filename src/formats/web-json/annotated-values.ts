import { ByteSink } from "../../base/byte-sink.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { YsonReader } from "../../yson/reader.js";
import { JsonWriter, type JsonWriterOptions, PLAIN_JSON } from "../json/writer.js";

export const ANNOTATED_JSON: JsonWriterOptions = {
  ...PLAIN_JSON,
  stringify: true,
  annotate_with_types: true,
};

/** Writes YSON values as JSON whose scalars are `{"$type": ..., "$value": "..."}`, unless they are too large. */
export class AnnotatedValues {
  private readonly buffer = new ByteSink();
  private readonly yson = new BinaryYsonWriter(this.buffer);
  private readonly reader = new YsonReader(Number.POSITIVE_INFINITY);
  private readonly json: JsonWriter;

  constructor(out: ByteSink) {
    this.json = new JsonWriter(out, ANNOTATED_JSON);
  }

  /** Takes the value that `produce` sends, and returns its size as binary YSON. */
  take(produce: (out: YsonConsumer) => void): number {
    this.buffer.length = 0;
    produce(this.yson);
    return this.buffer.length;
  }

  /** Writes the value last taken. */
  write(): void {
    this.reader.reset(this.buffer, 0, this.buffer.length).value(this.json);
  }
}
