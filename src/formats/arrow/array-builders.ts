// From stored values to the buffers of Arrow arrays.
import { ByteSink } from "../../base/byte-sink.js";
import type { ByteString } from "../../base/bytes.js";
import { type DecimalType, decimalSpecials, decimalToScaled } from "../../schema/decimal.js";
import {
  isNullable,
  type LogicalType,
  legacyName,
  type Member,
  nonNullType,
  PRIMITIVES,
  type PrimitiveName,
  primitive,
} from "../../schema/types.js";
import { BinaryYsonWriter } from "../../yson/binary-writer.js";
import { TIME_UNITS } from "../text/times.js";
import { Token, type ValueCursor } from "../values/cursor.js";
import { type Field, Kind, readFields, YSON_MARK } from "./fields.js";
import { type FlatFields, FlatTable, flatBuffer } from "./flatbuffers.js";

interface Values {
  kind: number;
  /** The fields of the kind's table in Schema.fbs. */
  details?: FlatFields;
  holdsYson?: boolean;
  buffers: ByteSink[];
  /** Whether the first buffer holds offsets, which start with a 0. */
  hasOffsets?: boolean;
  children?: ArrayBuilder[];
  /** Takes a value that is not null. */
  add(cursor: ValueCursor, index: number): void;
  /** Fills the place of a null. */
  skip(index: number): void;
}

function addBit(bits: ByteSink, index: number, isSet: boolean): void {
  if ((index & 7) === 0) bits.byte(0);
  if (isSet) bits.bytes[index >> 3] |= 1 << (index & 7);
}

/** `write` has room for 8 bytes at least, of which `width` are kept. */
function fixed(
  kind: number,
  details: FlatFields,
  width: number,
  write: (cursor: ValueCursor, view: DataView, at: number) => void,
): Values {
  const values = new ByteSink();
  const claim = (): number => {
    values.reserve(width + 8);
    values.length += width;
    return values.length - width;
  };
  return {
    kind,
    details,
    buffers: [values],
    add(cursor) {
      const at = claim();
      write(cursor, values.view, at);
      cursor.next();
    },
    skip() {
      const at = claim();
      for (let i = 0; i < width; i++) values.bytes[at + i] = 0;
    },
  };
}

function integers(name: PrimitiveName): Values {
  const unit = TIME_UNITS[name];
  const write = ({ low, high }: ValueCursor, view: DataView, at: number): void => {
    view.setInt32(at, low, true);
    view.setInt32(at + 4, high, true);
  };
  if (unit === "day") return fixed(Kind.Date, [0], 4, write);
  if (unit) return fixed(Kind.Timestamp, [unit === "second" ? 0 : 2], 8, write);
  const bits = Number(/^u?int(\d+)$/.exec(name)?.[1] ?? 64);
  return fixed(Kind.Int, [bits, PRIMITIVES[name] === "int64" ? 1 : 0], bits / 8, write);
}

function decimals(type: DecimalType): Values {
  const width = type.precision <= 38 ? 16 : 32;
  const specials = Object.values(decimalSpecials(type.precision));
  return fixed(Kind.Decimal, [type.precision, type.scale, width * 8], width, (cursor, view, at) => {
    const value = decimalToScaled(cursor.source, cursor.start, cursor.end, type);
    if (specials.includes(value)) throw cursor.error("an Arrow decimal cannot be nan or inf");
    for (let i = 0; i < width; i += 8) view.setBigUint64(at + i, value >> BigInt(i * 8), true);
  });
}

function strings(kind: number, holdsYson = false): Values {
  const [offsets, data] = [new ByteSink(), new ByteSink()];
  const yson = new BinaryYsonWriter(data);
  const skip = (): void => offsets.uint32(data.length);
  const add = (cursor: ValueCursor): void => {
    if (holdsYson) cursor.transfer(yson);
    else {
      data.copy(cursor.source, cursor.start, cursor.end);
      cursor.next();
    }
    skip();
  };
  return { kind, holdsYson, buffers: [offsets, data], hasOffsets: true, add, skip };
}

/** A column outside the schema may have small integers among its doubles. */
function doubleOf({ token, double, low, high }: ValueCursor): number {
  return token === Token.Double ? double : high * 2 ** 32 + (low >>> 0);
}

function scalars(name: PrimitiveName): Values {
  const physical = PRIMITIVES[name];
  if (physical === "int64" || physical === "uint64") return integers(name);
  if (name === "float")
    return fixed(Kind.Float, [1], 4, (cursor, view, at) => view.setFloat32(at, cursor.double, true));
  if (name === "double")
    return fixed(Kind.Float, [2], 8, (cursor, view, at) => view.setFloat64(at, doubleOf(cursor), true));
  if (physical === "null") return { kind: Kind.Null, buffers: [], add() {}, skip() {} };
  if (physical !== "boolean")
    return strings(name === "utf8" || name === "json" ? Kind.Utf8 : Kind.Binary, physical === "any");
  const bits = new ByteSink();
  const add = (cursor: ValueCursor, index: number): void => {
    addBit(bits, index, cursor.low !== 0);
    cursor.next();
  };
  return { kind: Kind.Bool, buffers: [bits], add, skip: (index) => addBit(bits, index, false) };
}

function lists(kind: number, items: ArrayBuilder): Values {
  const offsets = new ByteSink();
  const skip = (): void => offsets.uint32(items.length);
  const add = (cursor: ValueCursor): void => {
    for (cursor.expect(Token.List); !cursor.accept(Token.End); ) items.add(cursor);
    skip();
  };
  return { kind, buffers: [offsets], hasOffsets: true, children: [items], add, skip };
}

function structs(members: readonly Member[]): Values {
  const children = members.map(({ name, type }) => new ArrayBuilder(name, type, true));
  return {
    kind: Kind.Struct,
    buffers: [],
    children,
    add(cursor) {
      cursor.expect(Token.List);
      for (const child of children) child.add(cursor.member());
      cursor.expect(Token.End);
    },
    skip() {
      for (const child of children) child.addFiller();
    },
  };
}

/** What Arrow has no plain counterpart of stays YSON. */
function valuesOf(type: LogicalType): Values {
  if (type.kind === "primitive") return scalars(type.name);
  if (type.kind === "decimal") return decimals(type);
  if (type.kind === "list") return lists(Kind.List, new ArrayBuilder("item", type.item, true));
  if (type.kind === "struct" && type.members.length > 0) return structs(type.members);
  if (type.kind !== "dict" || isNullable(type.key)) return scalars("any");
  const members = [
    { name: "key", type: type.key },
    { name: "value", type: type.value },
  ];
  return lists(Kind.Map, new ArrayBuilder("entries", { kind: "struct", members }, true));
}

export class ArrayBuilder {
  length = 0;
  private nullCount = 0;
  private readonly validity = new ByteSink();
  private readonly values: Values;
  private readonly isNullable: boolean;

  /** Without `hasComplexTypes` a column has the type that the `type` key of its schema says. */
  constructor(
    private readonly name: ByteString,
    type: LogicalType,
    hasComplexTypes: boolean,
  ) {
    this.values = valuesOf(hasComplexTypes ? nonNullType(type) : primitive(legacyName(type)));
    this.isNullable = isNullable(type);
    this.clear();
  }

  add(cursor: ValueCursor): void {
    if (this.isNullable && cursor.accept(Token.Null)) this.addFiller();
    else {
      addBit(this.validity, this.length, true);
      this.values.add(cursor, this.length++);
    }
  }

  /** A null, or what stands under a null struct where a null may not. */
  addFiller(): void {
    addBit(this.validity, this.length, !this.isNullable);
    if (this.isNullable) this.nullCount++;
    this.values.skip(this.length++);
  }

  /** The `Field` table. */
  field(): FlatFields {
    const { kind, details = [], children = [], holdsYson } = this.values;
    const metadata = holdsYson ? { tables: [[...YSON_MARK]] } : undefined;
    return [
      this.name,
      this.isNullable ? 1 : 0,
      kind,
      { table: details },
      undefined,
      { tables: children.map((child) => child.field()) },
      metadata,
    ];
  }

  /** Adds its length, null count and buffers, and those of its children, to a batch. They are borrowed until `clear`. */
  collect(nodes: number[], buffers: Uint8Array[]): void {
    const { kind, children = [] } = this.values;
    nodes.push(this.length, this.nullCount);
    if (kind !== Kind.Null)
      buffers.push(this.validity.content().subarray(0, this.nullCount > 0 ? undefined : 0));
    buffers.push(...this.values.buffers.map((buffer) => buffer.content()));
    for (const child of children) child.collect(nodes, buffers);
  }

  clear(): void {
    const { buffers, hasOffsets, children = [] } = this.values;
    this.length = this.nullCount = this.validity.length = 0;
    for (const buffer of buffers) buffer.length = 0;
    if (hasOffsets) buffers[0].uint32(0);
    for (const child of children) child.clear();
  }
}

/** The field that a column is written as, with complex types. */
export function arrowFieldOf(name: ByteString, type: LogicalType): Field {
  return readFields([FlatTable.root(flatBuffer(new ArrayBuilder(name, type, true).field()))])[0];
}
