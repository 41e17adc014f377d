/**
 * A string of bytes, one per UTF-16 unit. Names, paths and values are kept this way, so any byte
 * sequence survives and `<` compares as YTsaurus does. Text enters through `fromText`.
 */
export type ByteString = string;

const NON_ASCII = /[\u0080-\uffff]/;

/** The UTF-8 bytes of a text. */
export function fromText(text: string): ByteString {
  return NON_ASCII.test(text) ? Buffer.from(text, "utf8").toString("latin1") : text;
}

/** Decodes UTF-8 for people to read; broken sequences become U+FFFD. */
export function toText(bytes: ByteString): string {
  return NON_ASCII.test(bytes) ? Buffer.from(bytes, "latin1").toString("utf8") : bytes;
}

export function toBuffer(bytes: ByteString): Buffer {
  return Buffer.from(bytes, "latin1");
}

/** The same memory as a Buffer; structured cloning turns Buffers into plain arrays. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

const QUOTE_BYTES_MAX = 120;

/** User bytes as quoted, shortened text for an error message. */
export function quote(bytes: ByteString): string {
  const shown = JSON.stringify(toText(bytes.slice(0, QUOTE_BYTES_MAX)));
  return bytes.length > QUOTE_BYTES_MAX ? `${shown}...` : shown;
}

/** The value of a hexadecimal digit, or -1. */
export function hexDigitValue(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const lower = byte | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : -1;
}

/** A 256-entry table that holds 1 for the bytes that pass the test. */
export function byteClass(test: (char: string, byte: number) => boolean): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => (test(String.fromCharCode(byte), byte) ? 1 : 0));
}

/** Above this size the call into native code costs less than a loop of word moves. */
const NATIVE_COPY_BYTES_MIN = 256;

/** Copies between buffers without allocating views for the short runs that rows are made of. */
export function copyBytes(from: DataView, start: number, end: number, to: DataView, at: number): void {
  const length = end - start;
  if (length >= NATIVE_COPY_BYTES_MIN) {
    new Uint8Array(to.buffer, to.byteOffset + at, length).set(
      new Uint8Array(from.buffer, from.byteOffset + start, length),
    );
    return;
  }
  let i = 0;
  for (; i + 16 <= length; i += 16) {
    to.setInt32(at + i, from.getInt32(start + i, true), true);
    to.setInt32(at + i + 4, from.getInt32(start + i + 4, true), true);
    to.setInt32(at + i + 8, from.getInt32(start + i + 8, true), true);
    to.setInt32(at + i + 12, from.getInt32(start + i + 12, true), true);
  }
  for (; i + 4 <= length; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true);
  for (; i < length; i++) to.setUint8(at + i, from.getUint8(start + i));
}

/** Bytes with a view for word access. Hot loops pass this and offsets, never sub-arrays. */
export interface Bytes {
  readonly bytes: Buffer;
  readonly view: DataView;
}

export function bytesOf(source: Uint8Array): Bytes {
  return { bytes: asBuffer(source), view: viewOf(source) };
}
