import { MiB } from "../../base/limits.js";
import { Scanner } from "../../base/scanner.js";
import { flag, hint } from "../../yson/shape.js";
import { type DecodeContext, defineFormat } from "../format.js";
import { RowDecoder } from "../row-decoder.js";
import { ArrowEncoder } from "./encoder.js";
import type { Field } from "./fields.js";
import { ArrowStreamReader, type Batch } from "./stream-reader.js";
import { type RowReader, rowReader } from "./value-readers.js";

const STEP_BYTES = MiB;

/** A batch may hold any number of rows, so they are made a step at a time, by `resume`. */
class ArrowDecoder extends RowDecoder {
  private readonly stream = new ArrowStreamReader();
  private batch: Batch | undefined;
  private index = 0;
  private reader: { fields: Field[]; read: RowReader } | undefined;

  constructor(context: DecodeContext) {
    super(context, new Scanner("Arrow"));
  }

  override push(piece: Uint8Array): void {
    this.stream.push(piece);
    this.resume();
  }

  override resume(): boolean {
    const { sink } = this.builder;
    const start = sink.length;
    try {
      while (sink.length - start < STEP_BYTES && this.findRow()) this.decodeRecord();
    } catch (error) {
      throw this.placed(error);
    }
    return sink.length > start;
  }

  override finish(): void {
    while (this.resume());
    try {
      this.stream.finish();
    } catch (error) {
      throw this.placed(error);
    }
  }

  protected decodeRecord(): void {
    const batch = this.batch as Batch;
    const { fields } = batch;
    if (this.reader?.fields !== fields) {
      const types = new Map(
        this.context.tables[this.tableIndex].schema.columns.map(({ name, type }) => [name, type]),
      );
      const columns = fields.map(({ name }) => ({ name, type: types.get(name) }));
      this.reader = { fields, read: rowReader(fields, columns, this.builder) };
    }
    this.beginRow();
    this.reader.read(batch, this.index++);
    this.endRow();
  }

  private findRow(): boolean {
    while (!this.batch || this.index === this.batch.length) {
      this.batch = this.stream.next();
      this.index = 0;
      if (!this.batch) return false;
    }
    return true;
  }
}

export const arrowFormat = defineFormat({
  name: "arrow",
  // There are no types with time zones here.
  options: { enable_complex_types: flag, enable_tz_index: hint },
  createDecoder: (_, context) => new ArrowDecoder(context),
  createEncoder: (options, context) =>
    new ArrowEncoder(context, { hasComplexTypes: options.enable_complex_types }),
});
