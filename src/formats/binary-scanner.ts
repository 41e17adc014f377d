import { END_OF_INPUT, Scanner } from "../base/scanner.js";
import type { YsonConsumer } from "../yson/consumer.js";
import { YsonReader } from "../yson/reader.js";
import { Char } from "../yson/syntax.js";

/** Reads little-endian fields of fixed or declared length. */
export class BinaryScanner extends Scanner {
  private readonly yson = new YsonReader();

  /** Takes `count` bytes and returns where they start. */
  take(count: number, expected: string): number {
    this.need(count, expected);
    this.position += count;
    return this.position - count;
  }

  uint8(expected: string): number {
    return this.bytes[this.take(1, expected)];
  }

  uint16(expected: string): number {
    return this.input.view.getUint16(this.take(2, expected), true);
  }

  uint32(expected: string): number {
    return this.input.view.getUint32(this.take(4, expected), true);
  }

  /** Reads a u32 length and as many bytes into `text`. */
  string32(): void {
    this.declaredString(this.uint32("the length of a string"));
  }

  /** Parses `text` as one YSON value. */
  ysonValue(out: YsonConsumer): void {
    const reader = this.readerOfText();
    reader.value(out, 1);
    reader.expect(END_OF_INPUT, "the end of the value");
  }

  /** Parses `text` as a YSON map, and sends its pairs alone. */
  ysonPairs(out: YsonConsumer): void {
    const reader = this.readerOfText();
    reader.expect(Char.OpenBrace, "a map of columns");
    reader.pairs(out, Char.CloseBrace, 1);
    reader.expect(END_OF_INPUT, "the end of the map");
  }

  private readerOfText(): YsonReader {
    return this.yson.reset(this.text, this.textStart, this.textEnd, true, this.streamOffset);
  }
}
