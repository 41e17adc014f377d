import type { ByteSink } from "../base/byte-sink.js";
import type { Bytes } from "../base/bytes.js";
import type { YsonConsumer } from "./consumer.js";
import { Char, Marker } from "./syntax.js";

/** Writes binary YSON. As in YTsaurus, every item ends with `;`, the last one too. */
export class BinaryYsonWriter implements YsonConsumer {
  /** Whether the innermost open collection already has an item. */
  private afterItem = false;

  constructor(private readonly out: ByteSink) {}

  entity(): void {
    this.out.byte(Char.Hash);
  }

  boolean(value: boolean): void {
    this.out.byte(value ? Marker.True : Marker.False);
  }

  int64(low: number, high: number): void {
    const sign = high >> 31;
    this.out.byte(Marker.Int64);
    this.out.varint((low << 1) ^ sign, ((high << 1) | (low >>> 31)) ^ sign);
  }

  uint64(low: number, high: number): void {
    this.out.byte(Marker.Uint64);
    this.out.varint(low, high);
  }

  double(value: number): void {
    this.out.byte(Marker.Double);
    this.out.double(value);
  }

  string(source: Bytes, start: number, end: number): void {
    this.out.byte(Marker.String);
    this.out.varint((end - start) << 1);
    this.out.copy(source, start, end);
  }

  beginList(): void {
    this.open(Char.OpenBracket);
  }

  item(): void {
    if (this.afterItem) this.out.byte(Char.Semicolon);
    this.afterItem = true;
  }

  endList(): void {
    this.close(Char.CloseBracket);
  }

  beginMap(): void {
    this.open(Char.OpenBrace);
  }

  key(source: Bytes, start: number, end: number): void {
    this.item();
    this.string(source, start, end);
    this.out.byte(Char.Equals);
  }

  endMap(): void {
    this.close(Char.CloseBrace);
  }

  beginAttributes(): void {
    this.open(Char.OpenAngle);
  }

  endAttributes(): void {
    this.close(Char.CloseAngle);
  }

  private open(bracket: number): void {
    this.out.byte(bracket);
    this.afterItem = false;
  }

  private close(bracket: number): void {
    // The collection that closes is itself an item of the one around it.
    this.item();
    this.out.byte(bracket);
  }
}
