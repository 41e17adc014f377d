import { type ByteString, type Bytes, quote } from "../base/bytes.js";
import { failure } from "../base/errors.js";
import { YSON_DEPTH_MAX } from "../base/limits.js";
import { ValueType } from "../rows/layout.js";
import { BinaryYsonWriter } from "../yson/binary-writer.js";
import type { YsonConsumer } from "../yson/consumer.js";
import type { YsonMap } from "../yson/node.js";
import { TreeBuilder } from "../yson/tree.js";
import type { RowDecoder } from "./row-decoder.js";

/** Indexes that a job may echo from its input; they mean nothing in its output. */
const ECHOED_CONTROLS = ["row_index", "range_index", "key_switch", "tablet_index", "end_of_stream"];

function checkControlName(name: ByteString): void {
  if (name !== "table_index" && !ECHOED_CONTROLS.includes(name))
    throw failure(`unknown control attribute ${quote(name)}`);
}

/** Builds rows from the events of a YSON or JSON record: a map, or an entity with control attributes. */
export class RowAssembler implements YsonConsumer {
  /** 0 between records, 1 among the columns of a row, more inside a value. */
  private depth = 0;
  /** Receives the events of a nested value or of control attributes. */
  private inner: YsonConsumer | undefined;
  private controls: TreeBuilder | undefined;
  private readonly cellWriters: BinaryYsonWriter[] = [];

  constructor(private readonly decoder: RowDecoder) {}

  /** Call before each record: the one before may have been cut short. */
  reset(): this {
    this.depth = 0;
    this.inner = undefined;
    this.controls = undefined;
    return this;
  }

  /** For a format that names columns itself: values follow `builder.column`, and the decoder ends the row. */
  openRow(): void {
    this.reset().beginMap();
  }

  entity(): void {
    if (this.inner) this.inner.entity();
    else if (this.controls) this.applyControls(this.controls.result as YsonMap);
    else this.cell("an entity").null();
  }

  boolean(value: boolean): void {
    if (this.inner) this.inner.boolean(value);
    else this.cell("a boolean").boolean(value);
  }

  int64(low: number, high: number): void {
    if (this.inner) this.inner.int64(low, high);
    else this.cell("a number").integer(ValueType.Int64, low, high);
  }

  uint64(low: number, high: number): void {
    if (this.inner) this.inner.uint64(low, high);
    else this.cell("a number").integer(ValueType.Uint64, low, high);
  }

  double(value: number): void {
    if (this.inner) this.inner.double(value);
    else this.cell("a number").double(value);
  }

  string(source: Bytes, start: number, end: number): void {
    if (this.inner) this.inner.string(source, start, end);
    else this.cell("a string").string(source, start, end);
  }

  beginList(): void {
    this.descend("a list").beginList();
  }

  item(): void {
    // A few bytes of input can stand for a long run of nulls.
    this.decoder.checkRowSize();
    this.inner?.item();
  }

  endList(): void {
    this.inner?.endList();
    this.ascend();
  }

  beginMap(): void {
    if (this.depth > 0) this.descend("a map").beginMap();
    else if (this.controls) throw failure("a row cannot have attributes");
    else {
      this.depth = 1;
      this.decoder.beginRow();
    }
  }

  key(source: Bytes, start: number, end: number): void {
    const { builder } = this.decoder;
    if (!this.inner) {
      builder.column(builder.names.idOfBytes(source.bytes, start, end));
      return;
    }
    if (this.controls) checkControlName(source.bytes.toString("latin1", start, end));
    this.inner.key(source, start, end);
  }

  endMap(): void {
    if (this.inner) {
      this.inner.endMap();
      this.ascend();
    } else {
      this.depth = 0;
      this.decoder.endRow();
    }
  }

  beginAttributes(): void {
    if (this.controls) throw failure("a control attribute cannot have attributes");
    if (this.inner) this.inner.beginAttributes();
    else if (this.depth === 1) throw failure("a table value cannot have top-level attributes");
    else {
      this.controls = new TreeBuilder();
      this.inner = this.controls;
      this.inner.beginMap();
    }
    this.deepen();
  }

  endAttributes(): void {
    if (--this.depth > 0) this.inner?.endAttributes();
    else {
      this.inner?.endMap();
      this.inner = undefined;
    }
  }

  private cell(found: string): RowDecoder["builder"] {
    if (this.depth === 0) throw failure(`a row must be a map, not ${found}`);
    return this.decoder.builder;
  }

  private descend(found: string): YsonConsumer {
    if (this.controls && this.depth > 0) throw failure(`a control attribute cannot be ${found}`);
    if (!this.inner) {
      const builder = this.cell(found);
      builder.beginBytes(ValueType.Any);
      this.cellWriters[this.decoder.tableIndex] ??= new BinaryYsonWriter(builder.sink);
      this.inner = this.cellWriters[this.decoder.tableIndex];
    }
    this.deepen();
    return this.inner;
  }

  /** Parsers have the same limit, but a typed value can be stored deeper than it was spelled. */
  private deepen(): void {
    if (++this.depth > YSON_DEPTH_MAX) throw failure(`nesting is deeper than the limit of ${YSON_DEPTH_MAX}`);
  }

  private ascend(): void {
    if (--this.depth > 1) return;
    this.inner = undefined;
    this.decoder.builder.endBytes();
  }

  private applyControls(controls: YsonMap): void {
    const index = controls.get("table_index");
    if (index === undefined) return;
    if (typeof index !== "bigint") throw failure("table_index must be an int64");
    this.decoder.switchTable(Number(index));
  }
}
