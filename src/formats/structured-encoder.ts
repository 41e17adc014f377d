import type { Bytes } from "../base/bytes.js";
import { ROW_HEADER_BYTES, rowEnd, TYPE_OFFSET, ValueType, valueEnd } from "../rows/layout.js";
import type { YsonConsumer } from "../yson/consumer.js";
import { mapOf, withAttributes, type Yson } from "../yson/node.js";
import { emitTree } from "../yson/tree.js";
import type { FlatDialect, FlatTranscoder } from "./flat-rows.js";
import type { EncodeContext } from "./format.js";
import { type ControlName, RowEncoder } from "./row-encoder.js";
import type { Modes } from "./values/modes.js";
import { ValueEmitter } from "./values/value-emitter.js";

/** Writes rows as maps, and control records as entities with one attribute: YSON and JSON alike. */
export class StructuredEncoder extends RowEncoder {
  private readonly emitters: ValueEmitter[];
  private readonly skipNulls: boolean;
  private readonly flat: FlatTranscoder | undefined;

  constructor(
    context: EncodeContext,
    private readonly writer: YsonConsumer,
    private readonly terminator: string,
    modes: Modes,
    dialect?: FlatDialect,
  ) {
    super(context);
    this.emitters = context.tables.map(({ schema }) => new ValueEmitter(context.names, schema, modes));
    this.skipNulls = modes.skip_null_values === true;
    this.flat = dialect && context.flatRows?.("encode", dialect);
  }

  protected override flatTranscoder(): FlatTranscoder | undefined {
    return this.emitters[this.tableIndex].convertsValues ? undefined : this.flat;
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { writer } = this;
    const { view } = rows;
    const names = this.context.names.encoded;
    const emitter = this.emitters[this.tableIndex];
    const end = rowEnd(view, row);
    writer.beginMap();
    for (let value = row + ROW_HEADER_BYTES; value < end; value = valueEnd(view, value)) {
      if (this.skipNulls && view.getUint8(value + TYPE_OFFSET) === ValueType.Null) continue;
      this.columnId = view.getUint16(value, true);
      const name = names[this.columnId];
      writer.key(name, 0, name.bytes.length);
      emitter.emit(rows, value, writer);
    }
    writer.endMap();
    this.out.string(this.terminator);
  }

  protected writeControl(name: ControlName, value: number): void {
    this.writeRecord(name, BigInt(value));
  }

  writeKeySwitch(): void {
    this.writeRecord("key_switch", true);
  }

  override finish(): void {
    if (this.context.control.enable_end_of_stream) this.writeRecord("end_of_stream", true);
  }

  private writeRecord(name: string, value: Yson): void {
    emitTree(withAttributes(null, mapOf({ [name]: value })), this.writer);
    this.out.string(this.terminator);
  }
}
