// The part of FlatBuffers that Arrow's metadata needs. Little-endian:
//
//   table  = | i32 distance back to its vtable | fields ... |
//   vtable = | u16 its size | u16 the table's size | u16 offset of each field, or 0 ... |
//
// A string, a vector or another table is a u32 distance forward; the first two begin with a u32 count.
import { ByteSink } from "../../base/byte-sink.js";
import { type ByteString, type Bytes, bytesOf } from "../../base/bytes.js";

/** Reading outside the buffer throws a RangeError. */
export class FlatTable {
  private constructor(
    private readonly source: Bytes,
    private readonly at: number,
  ) {}

  static root(bytes: Uint8Array): FlatTable {
    const source = bytesOf(bytes);
    return new FlatTable(source, source.view.getUint32(0, true));
  }

  private place(field: number): number | undefined {
    const { view } = this.source;
    const vtable = this.at - view.getInt32(this.at, true);
    const offset =
      4 + 2 * field < view.getUint16(vtable, true) ? view.getUint16(vtable + 4 + 2 * field, true) : 0;
    return offset === 0 ? undefined : this.at + offset;
  }

  private target(field: number): number | undefined {
    const at = this.place(field);
    return at === undefined ? undefined : at + this.source.view.getUint32(at, true);
  }

  /** The start and the count of a vector's items. */
  private vector(field: number, itemBytes: number): [number, number] {
    const at = this.target(field);
    if (at === undefined) return [0, 0];
    const count = this.source.view.getUint32(at, true);
    if (at + 4 + count * itemBytes > this.source.bytes.length) throw new RangeError("a vector is too long");
    return [at + 4, count];
  }

  integer(field: number, size: 1 | 2 | 4 | 8, fallback = 0): number {
    const at = this.place(field);
    if (at === undefined) return fallback;
    return size === 8
      ? Number(this.source.view.getBigInt64(at, true))
      : this.source.bytes.readIntLE(at, size);
  }

  string(field: number): ByteString {
    const [start, length] = this.vector(field, 1);
    return this.source.bytes.toString("latin1", start, start + length);
  }

  table(field: number): FlatTable | undefined {
    const at = this.target(field);
    return at === undefined ? undefined : new FlatTable(this.source, at);
  }

  tables(field: number): FlatTable[] {
    const [start, length] = this.vector(field, 4);
    return Array.from(
      { length },
      (_, i) => new FlatTable(this.source, start + 4 * i + this.source.view.getUint32(start + 4 * i, true)),
    );
  }

  /** A vector of structs of `width` 64-bit integers each, flattened. */
  longs(field: number, width: number): number[] {
    const [start, count] = this.vector(field, 8 * width);
    return Array.from({ length: count * width }, (_, i) =>
      Number(this.source.view.getBigInt64(start + 8 * i, true)),
    );
  }
}

/** A table to write: its fields by number. */
export type FlatFields = (FlatValue | undefined)[];
/** A number is an integer of any width. */
export type FlatValue =
  number | ByteString | { table: FlatFields } | { tables: FlatFields[] } | { longs: number[]; width: number };

const SLOT_BYTES = 8;

export function padTo8(out: ByteSink, remainder = 0): void {
  while (out.length % 8 !== remainder) out.byte(0);
}

function link(out: ByteSink, from: number, to: number): void {
  out.view.setUint32(from, to - from, true);
}

/** Each field has 8 aligned bytes, which a reader may take as any narrower integer. */
function writeTable(out: ByteSink, fields: FlatFields): number {
  const present = fields.filter((field) => field !== undefined);
  padTo8(out);
  const vtable = out.length;
  out.uint16(4 + 2 * fields.length);
  out.uint16(4 + SLOT_BYTES * present.length);
  let slot = 0;
  for (const field of fields) out.uint16(field === undefined ? 0 : 4 + SLOT_BYTES * slot++);
  padTo8(out, 4);
  const table = out.length;
  out.uint32(table - vtable);
  for (const field of present) out.count64(typeof field === "number" ? field : 0);
  for (const [i, field] of present.entries()) {
    if (typeof field !== "number") link(out, table + 4 + SLOT_BYTES * i, writeChild(out, field));
  }
  return table;
}

function writeChild(out: ByteSink, value: Exclude<FlatValue, number>): number {
  if (typeof value !== "string" && "table" in value) return writeTable(out, value.table);
  padTo8(out, 4);
  const start = out.length;
  if (typeof value === "string") {
    out.uint32(value.length);
    out.string(`${value}\0`);
  } else if ("longs" in value) {
    out.uint32(value.longs.length / value.width);
    for (const long of value.longs) out.count64(long);
  } else {
    out.uint32(value.tables.length);
    for (const _ of value.tables) out.uint32(0);
    for (const [i, fields] of value.tables.entries()) link(out, start + 4 + 4 * i, writeTable(out, fields));
  }
  return start;
}

/** Its length is a multiple of 8. */
export function flatBuffer(root: FlatFields): Buffer {
  const out = new ByteSink();
  out.uint32(0);
  link(out, 0, writeTable(out, root));
  padTo8(out);
  return out.content();
}
