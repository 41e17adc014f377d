import { type ByteString, quote } from "../../base/bytes.js";
import { failure } from "../../base/errors.js";
import type { YsonConsumer } from "../../yson/consumer.js";
import { BinaryScanner } from "../binary-scanner.js";
import type { DecodeContext } from "../format.js";
import { LenvalMarker, readLenvalControl } from "../lenval.js";
import { RowDecoder } from "../row-decoder.js";
import { type Modes, STORED_MODES } from "../values/modes.js";
import { type BoundField, type BoundMessage, compileTable } from "./binding.js";
import { PROTO_TYPES, type ProtoField } from "./fields.js";
import { scalarReader, type ValueReader } from "./scalars.js";
import { MessageScanner, Wire } from "./wire.js";

/** One column or member. Fields come in any order, so a pass first notes where its values lie. */
class Slot {
  /** The start and the end of each value, or of each packed run of values. */
  private readonly bounds: number[] = [];
  private boundCount = 0;
  /** Of the field that was found; a oneof has several. */
  private wire = 0;
  private read: ValueReader = () => {};

  constructor(readonly field: BoundField) {}

  get hasValue(): boolean {
    return this.boundCount > 0 || (this.field.repeated && !this.field.optional);
  }

  clear(): void {
    this.boundCount = 0;
  }

  /** What notes the values of `source`, which is the slot's own field or an alternative of it. */
  routeFor(source: BoundField, read: ValueReader): Route {
    const { wire } = PROTO_TYPES[source.type];
    const { repeated, name } = this.field;
    return (input) => {
      if (input.wire !== wire && !(repeated && input.wire === Wire.Delimited))
        throw input.error(`expected wire type ${wire} for field ${quote(source.name)}, found ${input.wire}`);
      if (this.boundCount > 0 && !repeated)
        throw input.error(`field ${quote(name)} is not repeated, and has a second value`);
      this.wire = wire;
      this.read = read;
      this.bounds[this.boundCount++] = input.textStart;
      this.bounds[this.boundCount++] = input.textEnd;
    };
  }

  emit(input: MessageScanner, out: YsonConsumer): void {
    const { bounds, wire } = this;
    const { repeated } = this.field;
    if (repeated) out.beginList();
    for (let i = 0; i < this.boundCount; i += 2) {
      input.focus(bounds[i], bounds[i + 1]);
      if (wire === Wire.Delimited) this.emitOne(input, out);
      else {
        while (input.position < input.end) {
          input.takeValue(wire);
          this.emitOne(input, out);
        }
      }
    }
    if (repeated) out.endList();
  }

  private emitOne(input: MessageScanner, out: YsonConsumer): void {
    if (this.field.repeated) out.item();
    this.read(input, out);
  }
}

/** Deals with the field whose value is the scanner's `text`. */
type Route = (input: MessageScanner) => void;

function scan(input: MessageScanner, routes: Map<number, Route>): void {
  while (input.nextField()) {
    const route = routes.get(input.fieldNumber);
    if (!route) throw input.error(`no column or member has the field with the number ${input.fieldNumber}`);
    input.takeValue(input.wire);
    route(input);
  }
}

function alternativeReader(index: number, read: ValueReader): ValueReader {
  return (input, out) => {
    out.beginList();
    out.item();
    out.int64(index, 0);
    out.item();
    read(input, out);
    out.endList();
  };
}

/** Adds a slot to `slots` for each member, and returns the routes to them by field number. */
function routesOf(message: BoundMessage, slots: (Slot | undefined)[]): Map<number, Route> {
  const routes = new Map<number, Route>(message.ignored.map((number) => [number, () => {}]));
  for (const { name, isNullable, field } of message.members) {
    if (!field && !isNullable) throw failure(`the required member ${quote(name)} has no field`);
    if (field?.type === "embedded_message") {
      const inner = routesOf(field.message, slots);
      routes.set(field.number, (input) => {
        const { position, end } = input;
        if (input.wire !== Wire.Delimited) throw input.error(`expected a message for field ${quote(name)}`);
        input.focus(input.textStart, input.textEnd);
        scan(input, inner);
        input.focus(position, end);
      });
      continue;
    }
    const slot = field && new Slot(field);
    slots.push(slot);
    if (field?.type === "oneof") {
      for (const number of field.message.ignored) routes.set(number, () => {});
      for (const [index, { field: each }] of field.message.members.entries()) {
        if (slot && each)
          routes.set(each.number, slot.routeFor(each, alternativeReader(index, valueReader(each))));
      }
    } else if (slot) routes.set(slot.field.number, slot.routeFor(slot.field, valueReader(slot.field)));
  }
  return routes;
}

function valueReader(field: BoundField): ValueReader {
  if (field.type !== "structured_message") return scalarReader(field);
  const slots: (Slot | undefined)[] = [];
  const routes = routesOf(field.message, slots);
  return (input, out) => {
    for (const slot of slots) slot?.clear();
    scan(input, routes);
    out.beginList();
    for (const slot of slots) {
      out.item();
      if (slot?.hasValue) slot.emit(input, out);
      else if (!slot || slot.field.optional) out.entity();
      else throw input.error(`the required field ${quote(slot.field.name)} is missing`);
    }
    out.endList();
  };
}

interface TableReader {
  routes: Map<number, Route>;
  /** `id` is -1 for other_columns. */
  columns: { id: number; slot: Slot }[];
  /** The columns whose values are read in their stored form. */
  typed: Set<ByteString>;
}

export class ProtobufDecoder extends RowDecoder<BinaryScanner> {
  private readonly message = new MessageScanner();
  /** By table, once it has had a row. */
  private readonly tables: TableReader[] = [];

  constructor(
    private readonly messages: ProtoField[][],
    modes: Modes,
    context: DecodeContext,
  ) {
    super(context, new BinaryScanner("protobuf"), modes);
    this.currentTable();
  }

  private currentTable(): TableReader {
    this.tables[this.tableIndex] ??= compileTable(
      this.messages,
      this.context.tables,
      this.tableIndex,
      (row) => {
        const slots: Slot[] = [];
        const routes = routesOf(row, slots);
        const columns = slots.map((slot) => ({
          slot,
          id: slot.field.type === "other_columns" ? -1 : this.builder.names.idOf(slot.field.name),
        }));
        return { routes, columns, typed: new Set(slots.map(({ field }) => field.name)) };
      },
    );
    return this.tables[this.tableIndex];
  }

  protected override modesOf(column: ByteString): Modes {
    return this.currentTable().typed.has(column) ? STORED_MODES : super.modesOf(column);
  }

  protected decodeRecord(): void {
    const { scanner, message, assembler } = this;
    const length = scanner.uint32("the length of a message");
    if (length === LenvalMarker.end_of_stream || readLenvalControl(length, scanner, this)) return;
    scanner.declaredString(length);
    const { routes, columns } = this.currentTable();
    for (const { slot } of columns) slot.clear();
    scan(message.reset(scanner.text, scanner.textStart, scanner.textEnd, true, scanner.streamOffset), routes);
    assembler.openRow();
    for (const { id, slot } of columns) {
      if (!slot.hasValue) continue;
      if (id >= 0) this.builder.column(id);
      slot.emit(message, assembler);
    }
    this.endRow();
  }
}
