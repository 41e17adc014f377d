import { ByteSink } from "./byte-sink.js";
import { type ByteString, type Bytes, bytesOf, quote } from "./bytes.js";
import { Code, failure, YtError } from "./errors.js";

/**
 * Thrown when a parser runs off the end of the bytes received so far. The caller keeps the unfinished
 * record and parses it again with more, so parsers stay plain recursive descent.
 */
export const INCOMPLETE: unique symbol = Symbol("incomplete input");

export const END_OF_INPUT = -1;

const CONTEXT_BYTES = 24;
const NOTHING = bytesOf(Buffer.alloc(0));

/** A position in a piece of input: what every byte-level parser starts from. */
export class Scanner {
  input: Bytes = NOTHING;
  bytes: Buffer = NOTHING.bytes;
  position = 0;
  end = 0;
  /** Whether nothing will follow `end`. */
  final = true;
  /** Where `input` starts in the whole stream. */
  streamOffset = 0;

  /** A longer declared length is refused without waiting for its bytes. */
  declaredBytesMax = Number.POSITIVE_INFINITY;

  /** The last integer scanned. */
  low = 0;
  high = 0;

  /** The last string scanned. It borrows the input, or `unescaped` if it had escapes. */
  text: Bytes = NOTHING;
  textStart = 0;
  textEnd = 0;
  protected readonly unescaped = new ByteSink(64);

  constructor(private readonly language: string) {}

  reset(input: Bytes, start: number, end: number, final = true, streamOffset = 0): this {
    this.input = input;
    this.bytes = input.bytes;
    this.position = start;
    this.end = end;
    this.final = final;
    this.streamOffset = streamOffset;
    return this;
  }

  textValue(): ByteString {
    return this.text.bytes.toString("latin1", this.textStart, this.textEnd);
  }

  protected setText(text: Bytes, start: number, end: number): void {
    this.text = text;
    this.textStart = start;
    this.textEnd = end;
  }

  /** Skips white space and returns the next byte without taking it. */
  peek(): number {
    for (; this.position < this.end; this.position++) {
      const byte = this.bytes[this.position];
      if (byte !== 0x20 && (byte < 0x09 || byte > 0x0d)) return byte;
    }
    if (!this.final) throw INCOMPLETE;
    return END_OF_INPUT;
  }

  /** Takes the next byte if it is this one. */
  accept(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.position++;
    return true;
  }

  expect(byte: number, expected?: string): void {
    if (!this.accept(byte)) throw this.unexpected(expected ?? `"${String.fromCharCode(byte)}"`);
  }

  /** The end of the run of bytes of one class that starts at `start`. */
  protected endOfRun(start: number, members: Uint8Array): number {
    let at = start;
    while (at < this.end && members[this.bytes[at]] === 1) at++;
    if (at === this.end && !this.final) throw INCOMPLETE;
    return at;
  }

  /** Reads the varint that starts at `at` into `low` and `high`. */
  protected varintAt(at: number): void {
    let low = 0;
    let high = 0;
    for (let shift = 0; ; shift += 7) {
      if (at >= this.end) this.ranOut("the rest of a number");
      const byte = this.bytes[at++];
      if (shift === 63 && byte > 1) throw this.error("a binary number is longer than 64 bits");
      const bits = byte & 0x7f;
      if (shift < 32) low |= bits << shift;
      if (shift >= 28) high |= shift === 28 ? bits >>> 4 : bits << (shift - 32);
      if (byte < 0x80) break;
    }
    this.position = at;
    this.low = low;
    this.high = high;
  }

  /** Makes sure that `count` more bytes are there. */
  need(count: number, expected: string): void {
    if (this.position + count > this.end) this.ranOut(expected);
  }

  /** Takes into `text` a string whose length the input has declared. */
  declaredString(length: number): void {
    if (length > this.declaredBytesMax) {
      const { message, attributes } = this.error(
        `a declared length of ${length} bytes is over the limit for a row (max_row_weight)`,
      );
      throw new YtError(Code.RowWeightLimitExceeded, message, attributes);
    }
    this.need(length, "the rest of a string");
    this.setText(this.input, this.position, this.position + length);
    this.position += length;
  }

  ranOut(expected: string): never {
    if (!this.final) throw INCOMPLETE;
    this.position = this.end;
    throw this.unexpected(expected);
  }

  unexpected(expected: string): YtError {
    const upTo = Math.min(this.end, this.position + CONTEXT_BYTES);
    const found = this.bytes.toString("latin1", this.position, upTo);
    return this.error(`expected ${expected}, found ${found === "" ? "the end of input" : quote(found)}`);
  }

  error(problem: string): YtError {
    const offset = this.streamOffset + this.position;
    return failure(`Malformed ${this.language} at byte ${offset}: ${problem}`, { offset });
  }
}
