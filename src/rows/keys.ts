// Keys as bytes whose plain order is YTsaurus's key order. They live only in memory.
//
//   key    = column ...                      every byte inverted for a descending column
//   column = type tag | payload
//   number = 8 bytes, big-endian, with the sign folded so that unsigned order holds
//   string = bytes, 00 -> 01 01 and 01 -> 01 02 | 00
//   list   = column ... | 01
//
// No column is a prefix of another, so a key prefix compares as a byte prefix. wasm/keys.ts makes the
// same bytes for the sort.
import { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import { Code, YtError } from "../base/errors.js";
import type { SortColumn } from "../schema/table-schema.js";
import type { YsonConsumer } from "../yson/consumer.js";
import type { Yson } from "../yson/node.js";
import { emitTree } from "../yson/tree.js";
import {
  emitValue,
  findValue,
  STRING_OFFSET,
  TYPE_OFFSET,
  ValueType,
  valueEnd,
  valueWeight,
} from "./layout.js";
import type { NameTable } from "./name-table.js";

const LIST_END = 1;
const SIGN = 0x80000000 | 0;

function incomparable(): never {
  throw new YtError(Code.IncomparableTypes, "maps and values with attributes have no order");
}

class KeyWriter implements YsonConsumer {
  constructor(private readonly out: ByteSink) {}

  entity(): void {
    this.out.byte(ValueType.Null);
  }

  boolean(value: boolean): void {
    this.out.byte(ValueType.Boolean);
    this.out.byte(value ? 1 : 0);
  }

  int64(low: number, high: number): void {
    this.number(ValueType.Int64, low, high ^ SIGN);
  }

  uint64(low: number, high: number): void {
    this.number(ValueType.Uint64, low, high);
  }

  double(value: number): void {
    if (Number.isNaN(value)) {
      this.number(ValueType.Double, -1, -1);
      return;
    }
    const { out } = this;
    out.reserve(8);
    // Adding zero turns -0 into 0, which it must equal.
    out.view.setFloat64(out.length, value + 0);
    const high = out.view.getInt32(out.length);
    const flip = high >> 31;
    this.number(ValueType.Double, out.view.getInt32(out.length + 4) ^ flip, high ^ (flip | SIGN));
  }

  string(source: Bytes, start: number, end: number): void {
    const { out } = this;
    out.reserve((end - start) * 2 + 2);
    const from = source.bytes;
    const to = out.bytes;
    let at = out.length;
    to[at++] = ValueType.String;
    for (let i = start; i < end; i++) {
      const byte = from[i];
      if (byte > 1) to[at++] = byte;
      else {
        to[at++] = 1;
        to[at++] = byte + 1;
      }
    }
    to[at++] = 0;
    out.length = at;
  }

  beginList(): void {
    this.out.byte(ValueType.Any);
  }

  item(): void {}

  endList(): void {
    this.out.byte(LIST_END);
  }

  readonly beginMap = incomparable;
  readonly key = incomparable;
  readonly endMap = incomparable;
  readonly beginAttributes = incomparable;
  readonly endAttributes = incomparable;

  private number(tag: number, low: number, high: number): void {
    const { out } = this;
    out.reserve(9);
    out.bytes[out.length] = tag;
    out.view.setInt32(out.length + 1, high);
    out.view.setInt32(out.length + 5, low);
    out.length += 9;
  }
}

function invertFrom(out: ByteSink, start: number): void {
  for (let at = start; at < out.length; at++) out.bytes[at] ^= 0xff;
}

/** Encodes the key of one row at a time into `keys`. A missing column counts as null. */
export class KeyEncoder {
  readonly keys = new ByteSink();
  readonly ids: number[];
  /** The data weight of the last key. */
  weight = 0;
  /** The position in the key of the column being encoded, for errors. */
  columnIndex = 0;
  private readonly writer = new KeyWriter(this.keys);

  constructor(
    readonly columns: readonly SortColumn[],
    names: NameTable,
  ) {
    this.ids = columns.map((column) => names.idOf(column.name));
  }

  set(rows: Bytes, row: number): void {
    const { keys, ids, writer } = this;
    const { view } = rows;
    keys.length = 0;
    this.weight = 0;
    for (let i = 0; i < ids.length; i++) {
      const start = keys.length;
      const value = findValue(view, row, ids[i]);
      this.columnIndex = i;
      if (value < 0) writer.entity();
      else {
        const end = valueEnd(view, value);
        this.weight += valueWeight(view, value, end);
        if (rows.bytes[value + TYPE_OFFSET] === ValueType.String)
          writer.string(rows, value + STRING_OFFSET, end);
        else emitValue(rows, value, writer);
      }
      if (this.columns[i].descending) invertFrom(keys, start);
    }
  }

  /** Puts the ascending key bytes of one value into `keys`. */
  setValue(rows: Bytes, value: number): void {
    this.keys.length = 0;
    emitValue(rows, value, this.writer);
  }

  /** The ascending key bytes of one value, borrowed. */
  valueBytes(rows: Bytes, value: number): Buffer {
    this.setValue(rows, value);
    return this.keys.content();
  }
}

/** The bytes of a key given as trees. Values that it lacks count as null. */
export function encodeKey(values: readonly Yson[], columns: readonly SortColumn[]): Buffer {
  const out = new ByteSink(64);
  const writer = new KeyWriter(out);
  columns.forEach((column, i) => {
    const start = out.length;
    emitTree(values[i] ?? null, writer);
    if (column.descending) invertFrom(out, start);
  });
  return out.content();
}

/** Offsets into shared buffers spare the collector two views per call, in loops that run n log n times. */
export function compareKeys(
  a: DataView,
  i: number,
  aEnd: number,
  b: DataView,
  j: number,
  bEnd: number,
): number {
  for (; i + 4 <= aEnd && j + 4 <= bEnd; i += 4, j += 4) {
    const left = a.getUint32(i);
    const right = b.getUint32(j);
    if (left !== right) return left < right ? -1 : 1;
  }
  for (; i < aEnd && j < bEnd; i++, j++) {
    const delta = a.getUint8(i) - b.getUint8(j);
    if (delta !== 0) return delta;
  }
  return aEnd - i - (bEnd - j);
}

/** Compares each row's key with the one before it. */
export class KeyTracker {
  readonly encoder: KeyEncoder;
  private readonly previous = new ByteSink();

  constructor(columns: readonly SortColumn[], names: NameTable) {
    this.encoder = new KeyEncoder(columns, names);
  }

  /** Positive if the key rose or is the first, zero if it repeats, negative if it fell. */
  advance(rows: Bytes, row: number): number {
    const { previous } = this;
    const { keys } = this.encoder;
    this.encoder.set(rows, row);
    const order = compareKeys(keys.view, 0, keys.length, previous.view, 0, previous.length);
    if (order !== 0) {
      previous.length = 0;
      previous.copy(keys, 0, keys.length);
    }
    return order;
  }
}
