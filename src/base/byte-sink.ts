import { type ByteString, type Bytes, copyBytes, viewOf } from "./bytes.js";

/** A growable buffer that is written at its end and reused. `bytes` and `view` change when it grows. */
export class ByteSink implements Bytes {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity = 256) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.grow(count);
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + count, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  uint16(value: number): void {
    this.reserve(2);
    this.view.setUint16(this.length, value, true);
    this.length += 2;
  }

  uint32(value: number): void {
    this.reserve(4);
    this.view.setUint32(this.length, value, true);
    this.length += 4;
  }

  /** A count below 2^53 as a 64-bit integer. */
  count64(value: number): void {
    this.uint32(value >>> 0);
    this.uint32(Math.floor(value / 2 ** 32));
  }

  /** Leaves room for the u32 size of what follows; `endSized` takes the result and fills it in. */
  beginSized(): number {
    this.uint32(0);
    return this.length - 4;
  }

  endSized(sizeAt: number): void {
    this.view.setUint32(sizeAt, this.length - sizeAt - 4, true);
  }

  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  /** An unsigned LEB128 number given as two 32-bit halves. */
  varint(low: number, high = 0): void {
    this.reserve(10);
    while (high !== 0 || low >>> 7 !== 0) {
      this.bytes[this.length++] = (low & 0x7f) | 0x80;
      low = (low >>> 7) | (high << 25);
      high >>>= 7;
    }
    this.bytes[this.length++] = low;
  }

  copy(source: Bytes, start: number, end: number): void {
    this.reserve(end - start);
    copyBytes(source.view, start, end, this.view, this.length);
    this.length += end - start;
  }

  append(source: Uint8Array): void {
    this.reserve(source.length);
    this.bytes.set(source, this.length);
    this.length += source.length;
  }

  string(value: ByteString): void {
    this.reserve(value.length);
    if (value.length > 32) {
      this.length += this.bytes.write(value, this.length, "latin1");
      return;
    }
    for (let i = 0; i < value.length; i++) this.bytes[this.length++] = value.charCodeAt(i);
  }

  /** Drops the first `count` bytes. */
  shift(count: number): void {
    this.bytes.copyWithin(0, count, this.length);
    this.length -= count;
  }

  /** Borrows the content; the next write may overwrite it. */
  content(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** Returns the content in memory of its own, and empties the sink. */
  take(): Buffer {
    const taken = Buffer.allocUnsafeSlow(this.length);
    this.bytes.copy(taken, 0, 0, this.length);
    this.length = 0;
    return taken;
  }

  toByteString(): ByteString {
    return this.bytes.toString("latin1", 0, this.length);
  }
}
