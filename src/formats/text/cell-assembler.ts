import type { Bytes } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import { ValueType } from "../../rows/layout.js";
import type { RowBuilder } from "../../rows/row-builder.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import type { YsonConsumer } from "../../yson/consumer.js";

/** Makes one value of a row from YSON events: a scalar as itself, a list or a map as binary YSON. */
export class CellAssembler implements YsonConsumer {
  private builder!: RowBuilder;
  private nested!: BinaryYsonWriter;
  private depth = 0;

  /** Call before each value, with a builder whose column has been chosen. */
  into(builder: RowBuilder): this {
    this.builder = builder;
    this.depth = 0;
    return this;
  }

  entity(): void {
    if (this.depth > 0) this.nested.entity();
    else this.builder.null();
  }

  boolean(value: boolean): void {
    (this.depth > 0 ? this.nested : this.builder).boolean(value);
  }

  int64(low: number, high: number): void {
    if (this.depth > 0) this.nested.int64(low, high);
    else this.builder.integer(ValueType.Int64, low, high);
  }

  uint64(low: number, high: number): void {
    if (this.depth > 0) this.nested.uint64(low, high);
    else this.builder.integer(ValueType.Uint64, low, high);
  }

  double(value: number): void {
    (this.depth > 0 ? this.nested : this.builder).double(value);
  }

  string(source: Bytes, start: number, end: number): void {
    (this.depth > 0 ? this.nested : this.builder).string(source, start, end);
  }

  beginList(): void {
    this.descend().beginList();
  }

  item(): void {
    this.nested.item();
  }

  endList(): void {
    this.nested.endList();
    if (--this.depth === 0) this.builder.endBytes();
  }

  beginMap(): void {
    this.descend().beginMap();
  }

  key(source: Bytes, start: number, end: number): void {
    this.nested.key(source, start, end);
  }

  endMap(): void {
    this.nested.endMap();
    if (--this.depth === 0) this.builder.endBytes();
  }

  beginAttributes(): void {
    if (this.depth === 0) throw failure("a table value cannot have top-level attributes");
    this.nested.beginAttributes();
  }

  endAttributes(): void {
    this.nested.endAttributes();
  }

  private descend(): BinaryYsonWriter {
    if (this.depth++ === 0) {
      this.builder.beginBytes(ValueType.Any);
      this.nested = new BinaryYsonWriter(this.builder.sink);
    }
    return this.nested;
  }
}
