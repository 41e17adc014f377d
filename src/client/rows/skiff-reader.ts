// The values of a Skiff stream, which compiled row readers are made of. All little-endian:
//   string = u32 length | bytes      optional = u8 tag | value      list = (0x00 item)... 0xff

import { decimalBytes, scaledToText } from "../../schema/decimal.js";
import { YsonReader } from "../../yson/reader.js";
import { ValueBuilder } from "../values/build.js";
import { Misfit } from "../values/emit.js";
import { copyOf, decodeText } from "../values/text.js";
import { setKey, type YsonMap, type YsonValue } from "../values/value.js";
import { RowDecoder } from "./row-format.js";
import { uuidToText } from "./uuid.js";

export const END_OF_LIST = 0xff;
const TWO_32 = 2 ** 32;
/** V8 copies a substring up to this length; a longer one would keep its whole block alive. */
const COPIED_LENGTH_MAX = 12;
const WINDOW_BYTES = 4096;

export abstract class SkiffReader extends RowDecoder {
  private readonly ysonReader = new YsonReader();
  private readonly builder = new ValueBuilder(true);
  /** A stretch of the input as a string: cutting short words from it spares a native call for each. */
  private window = "";
  private windowStart = 0;

  override compact(): ReturnType<RowDecoder["compact"]> {
    this.window = "";
    return super.compact();
  }

  byte(): number {
    return this.input.bytes[this.take(1)];
  }

  uint16(): number {
    return this.input.view.getUint16(this.take(2), true);
  }

  uint32(): number {
    return this.input.view.getUint32(this.take(4), true);
  }

  double(): number {
    return this.input.view.getFloat64(this.take(8), true);
  }

  int64(): bigint {
    return this.input.view.getBigInt64(this.take(8), true);
  }

  uint64(): bigint {
    return this.input.view.getBigUint64(this.take(8), true);
  }

  /** 64 bits as a number. They are signed if `min` is. */
  integer(min: number, max: number, field: string): number {
    const { view } = this.input;
    const at = this.take(8);
    const high = min < 0 ? view.getInt32(at + 4, true) : view.getUint32(at + 4, true);
    const low = view.getInt32(at, true);
    const value = high === low >> 31 ? low : high * TWO_32 + (low >>> 0);
    if (value >= min && value <= max) return value;
    const exact = min < 0 ? view.getBigInt64(at, true) : view.getBigUint64(at, true);
    throw new Misfit(`${exact} is outside ${min} to ${max}; read it as t.${min < 0 ? "" : "u"}int64`, field);
  }

  text(field: string): string {
    const start = this.take(this.uint32());
    const end = this.position;
    const { bytes } = this.input;
    if (end - start <= COPIED_LENGTH_MAX) {
      let allBits = 0;
      for (let at = start; at < end; at++) allBits |= bytes[at];
      if (allBits < 0x80) return this.ascii(start, end);
    }
    return decodeText(bytes, start, end) ?? this.fail("the bytes are not UTF-8; read them as t.bytes", field);
  }

  bytes(): Uint8Array {
    return copyOf(this.input.bytes, this.take(this.uint32()), this.position);
  }

  yson(): YsonValue {
    const start = this.take(this.uint32());
    this.ysonReader.reset(this.input, start, this.position).value(this.builder.reset());
    return this.builder.result;
  }

  /** Nulls are left out: a table with a schema has one for every column that a row never set. */
  otherColumns(): YsonMap {
    const columns: YsonMap = {};
    for (const [name, value] of Object.entries(this.yson() as YsonMap))
      if (value !== null) setKey(columns, name, value);
    return columns;
  }

  uuid(field: string): string {
    const bytes = this.bytes();
    return bytes.length === 16
      ? uuidToText(bytes)
      : this.fail(`a uuid has 16 bytes, not ${bytes.length}`, field);
  }

  decimal(precision: number, scale: number): string {
    const size = decimalBytes(precision);
    const hex = Buffer.from(copyOf(this.input.bytes, this.take(size), this.position).reverse()).toString(
      "hex",
    );
    return scaledToText(BigInt.asIntN(8 * size, BigInt(`0x${hex}`)), { precision, scale });
  }

  fail(problem: string, field: string): never {
    throw new Misfit(problem, field);
  }

  private ascii(start: number, end: number): string {
    if (start < this.windowStart || end > this.windowStart + this.window.length) {
      this.windowStart = start;
      this.window = this.input.bytes.toString(
        "latin1",
        start,
        Math.min(this.input.length, start + WINDOW_BYTES),
      );
    }
    return this.window.slice(start - this.windowStart, end - this.windowStart);
  }
}
