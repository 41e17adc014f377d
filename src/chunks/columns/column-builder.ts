import { ByteSink } from "../../base/byte-sink.js";
import type { Bytes } from "../../base/bytes.js";
import { PAYLOAD_OFFSET, STRING_OFFSET, TYPE_OFFSET, ValueType, valueEnd } from "../../rows/layout.js";
import { type ColumnKind, hasBounds, KINDS } from "./column-block.js";
import { Dictionary } from "./dictionary.js";

const SIGN = 0x80000000;
const dictionary = new Dictionary();

/** Appends bytes that are each 0 or not as bits, the first in the lowest. */
export function packBits({ bytes, length }: ByteSink, out: ByteSink): void {
  for (let at = 0; at < length; at += 8) {
    let bits = 0;
    for (let bit = 0; bit < 8 && at + bit < length; bit++) if (bytes[at + bit] !== 0) bits |= 1 << bit;
    out.byte(bits);
  }
}

function writeBounds({ view, length }: ByteSink, kind: ColumnKind, out: ByteSink): void {
  const { width, type } = KINDS[kind];
  const isUnsigned = type === ValueType.Uint64;
  const flip = isUnsigned ? SIGN : 0;
  // The more significant word, or the only one, is `top`.
  const top = width - 4;
  let [least, greatest] = [0, 0];
  let leastTop = view.getInt32(top, true) ^ flip;
  let greatestTop = leastTop;
  for (let at = width; at < length; at += width) {
    const word = view.getInt32(at + top, true) ^ flip;
    if (word < leastTop || (word === leastTop && view.getUint32(at, true) < view.getUint32(least, true))) {
      least = at;
      leastTop = word;
    }
    if (
      word > greatestTop ||
      (word === greatestTop && view.getUint32(at, true) > view.getUint32(greatest, true))
    ) {
      greatest = at;
      greatestTop = word;
    }
  }
  for (const at of [least, greatest]) {
    const low = view.getInt32(at, true);
    out.uint32(low);
    if (width === 8) out.uint32(view.getInt32(at + 4, true));
    else out.uint32(isUnsigned ? 0 : low >> 31);
  }
}

/** Collects the values of one column, and makes a block of them. */
export class ColumnBuilder {
  private readonly plain = new ByteSink();
  /** A byte for each row: 0 if it is null. */
  private readonly levels = new ByteSink();
  private nullCount = 0;

  constructor(readonly kind: ColumnKind) {}

  /**
   * Takes the value at each of the first `count` cursors, and moves them past it. Values must be null or of the
   * column's type. Going column by column leaves each loop with one kind of value.
   */
  take(rows: Bytes, cursors: Int32Array, count: number): void {
    const { kind, plain, levels } = this;
    const { bytes, view } = rows;
    const { width, type } = KINDS[kind];
    const firstRow = levels.length;
    levels.reserve(count);
    levels.length += count;
    levels.bytes.fill(1, firstRow, levels.length);
    if (width === 0) {
      this.takeBytes(rows, cursors, count, firstRow);
      return;
    }
    plain.reserve(count * width);
    const out = plain.view;
    const isDecimal = type === ValueType.String;
    const size = isDecimal ? STRING_OFFSET + width : PAYLOAD_OFFSET + (width === 1 ? 1 : 8);
    let to = plain.length;
    for (let i = 0; i < count; i++) {
      const value = cursors[i];
      if (bytes[value + TYPE_OFFSET] === ValueType.Null) {
        cursors[i] = this.takeNull(firstRow + i, value);
        continue;
      }
      if (isDecimal) {
        out.setInt32(to + width - 4, view.getInt32(value + STRING_OFFSET) ^ SIGN, true);
        if (width === 8) out.setInt32(to, view.getInt32(value + STRING_OFFSET + 4), true);
      } else if (width === 1) out.setUint8(to, bytes[value + PAYLOAD_OFFSET]);
      else {
        out.setInt32(to, view.getInt32(value + PAYLOAD_OFFSET, true), true);
        if (width === 8) out.setInt32(to + 4, view.getInt32(value + PAYLOAD_OFFSET + 4, true), true);
      }
      to += width;
      cursors[i] = value + size;
    }
    plain.length = to;
  }

  /** Replaces the content of `out` with the block, and starts afresh. */
  finish(out: ByteSink): void {
    const { kind, plain, levels } = this;
    const count = levels.length - this.nullCount;
    const isCoded = kind !== "boolean" && dictionary.build(plain, count, KINDS[kind].width);
    out.length = 0;
    out.uint32(count);
    out.uint32(isCoded ? dictionary.entryCount : 0);
    out.uint32(isCoded ? dictionary.entries.length : 0);
    if (hasBounds(kind) && count > 0) writeBounds(isCoded ? dictionary.entries : plain, kind, out);
    else for (let i = 0; i < 4; i++) out.uint32(0);
    if (isCoded) out.append(dictionary.entries.content());

    const levelsAt = out.beginSized();
    if (count === 0 || this.nullCount === 0) {
      out.varint(levels.length << 1);
      out.byte(count === 0 ? 0 : 1);
    } else {
      out.varint((Math.ceil(levels.length / 8) << 1) | 1);
      packBits(levels, out);
    }
    out.endSized(levelsAt);

    if (isCoded) {
      out.byte(8);
      out.varint((Math.ceil(count / 8) << 1) | 1);
      out.append(dictionary.indexes.content());
      for (let padded = count; padded % 8 !== 0; padded++) out.byte(0);
    } else if (kind === "boolean") packBits(plain, out);
    else out.append(plain.content());
    plain.length = levels.length = this.nullCount = 0;
  }

  private takeBytes(rows: Bytes, cursors: Int32Array, count: number, firstRow: number): void {
    const { plain } = this;
    const { bytes, view } = rows;
    const keepsType = this.kind === "values";
    for (let i = 0; i < count; i++) {
      const value = cursors[i];
      if (bytes[value + TYPE_OFFSET] === ValueType.Null) {
        cursors[i] = this.takeNull(firstRow + i, value);
        continue;
      }
      const end = valueEnd(view, value);
      if (keepsType) plain.uint32(end - value - TYPE_OFFSET);
      plain.copy(rows, value + (keepsType ? TYPE_OFFSET : PAYLOAD_OFFSET), end);
      cursors[i] = end;
    }
  }

  private takeNull(row: number, value: number): number {
    this.levels.bytes[row] = 0;
    this.nullCount++;
    return value + PAYLOAD_OFFSET;
  }
}
