import type { ByteSink } from "../../base/byte-sink.js";
import type { Bytes } from "../../base/bytes.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { RowSlots } from "../columns.js";
import type { EncodeContext } from "../format.js";
import { LenvalMarker, writeLenvalControl } from "../lenval.js";
import { type ControlName, RowEncoder } from "../row-encoder.js";
import { Token, ValueCursor } from "../values/cursor.js";
import type { Modes } from "../values/modes.js";
import { ValueEmitter } from "../values/value-emitter.js";
import { type BoundField, type BoundMessage, columnFields, compileTable } from "./binding.js";
import { PROTO_TYPES, type ProtoField } from "./fields.js";
import { scalarWriter, type ValueWriter } from "./scalars.js";
import { beginDelimited, endDelimited, Wire } from "./wire.js";

/** Takes a value from the cursor and writes it with its tags. */
type FieldWriter = (cursor: ValueCursor) => void;

/** Writes a delimited field, and takes it back if it is empty and `dropsEmpty`. */
function delimited<T>(
  number: number,
  out: ByteSink,
  write: (source: T) => void,
  dropsEmpty = false,
): (source: T) => void {
  return (source) => {
    const tagAt = out.length;
    out.varint((number << 3) | Wire.Delimited);
    const start = beginDelimited(out);
    write(source);
    if (dropsEmpty && out.length === start) out.length = tagAt;
    else endDelimited(out, start);
  };
}

function tagged(field: BoundField, out: ByteSink, write: ValueWriter): FieldWriter {
  const tag = (field.number << 3) | PROTO_TYPES[field.type].wire;
  return (cursor) => {
    const tagAt = out.length;
    out.varint(tag);
    if (!write(cursor)) out.length = tagAt;
  };
}

function eachItem(write: FieldWriter): FieldWriter {
  return (cursor) => {
    for (cursor.expect(Token.List); !cursor.accept(Token.End); ) write(cursor);
  };
}

function memberWriters({ members }: BoundMessage, out: ByteSink): FieldWriter[] {
  return members.map(({ field }) => (field ? fieldWriter(field, out) : (cursor) => cursor.skip()));
}

function singleWriter(field: BoundField, out: ByteSink): FieldWriter {
  const members = memberWriters(field.message, out);
  if (field.type === "oneof") {
    return (cursor) => {
      members[cursor.variantIndex(members.length)](cursor);
      cursor.expect(Token.End);
    };
  }
  if (field.type !== "structured_message") return tagged(field, out, scalarWriter(field, out));
  return delimited(field.number, out, (cursor: ValueCursor) => {
    cursor.expect(Token.List);
    for (const write of members) write(cursor.member());
    cursor.expect(Token.End);
  });
}

function fieldWriter(field: BoundField, out: ByteSink): FieldWriter {
  let write: FieldWriter;
  if (field.packed) write = delimited(field.number, out, eachItem(scalarWriter(field, out)), true);
  else write = field.repeated ? eachItem(singleWriter(field, out)) : singleWriter(field, out);
  return field.optional ? (cursor) => cursor.accept(Token.Null) || write(cursor) : write;
}

export class ProtobufEncoder extends RowEncoder {
  private readonly tables: { slots: RowSlots; write(rows: Bytes): void }[];
  private readonly cursor = new ValueCursor();

  constructor(messages: ProtoField[][], modes: Modes, context: EncodeContext) {
    super(context);
    this.tables = context.tables.map(({ schema }, index) =>
      compileTable(messages, context.tables, index, (row) => {
        const fields = columnFields(row).filter(({ type }) => type !== "other_columns");
        const slots = new RowSlots(
          context.names,
          fields.map(({ name }) => name),
        );
        const others = new ValueEmitter(context.names, schema, modes);
        return {
          slots,
          write: this.columnsWriter(row, new Map(fields.map((field, i) => [field, i])), slots, others),
        };
      }),
    );
  }

  private columnsWriter(
    message: BoundMessage,
    positions: Map<BoundField, number>,
    slots: RowSlots,
    others: ValueEmitter,
  ): (rows: Bytes) => void {
    const { out, cursor } = this;
    const yson = new BinaryYsonWriter(out);
    const writerOf = (field: BoundField): ((rows: Bytes) => void) => {
      if (field.type === "embedded_message")
        return delimited(
          field.number,
          out,
          this.columnsWriter(field.message, positions, slots, others),
          true,
        );
      const position = positions.get(field);
      if (position === undefined)
        return delimited(field.number, out, (rows: Bytes) => others.emitOthers(rows, slots, yson));
      // A path may select fewer columns than the message has, so even a required one can be missing.
      const write = fieldWriter({ ...field, optional: true }, out);
      return (rows) => {
        this.columnName = field.name;
        write(cursor.over(rows, slots.listed[position]));
        this.columnName = undefined;
      };
    };
    const writers = message.members.flatMap(({ field }) => (field ? [writerOf(field)] : []));
    return (rows) => {
      for (const write of writers) write(rows);
    };
  }

  protected writeRow(rows: Bytes, row: number): void {
    const { slots, write } = this.tables[this.tableIndex];
    const sizeAt = this.out.beginSized();
    slots.locate(rows, row);
    write(rows);
    this.out.endSized(sizeAt);
  }

  protected writeControl(name: ControlName, value: number): void {
    writeLenvalControl(this.out, name, value);
  }

  writeKeySwitch(): void {
    this.out.uint32(LenvalMarker.key_switch);
  }

  override finish(): void {
    if (this.context.control.enable_end_of_stream) this.out.uint32(LenvalMarker.end_of_stream);
  }
}
