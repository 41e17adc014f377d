// The protobuf encoding: a message is fields, each a varint tag (number << 3 | wire type) and a value.
import type { ByteSink } from "../../base/byte-sink.js";
import { BinaryScanner } from "../binary-scanner.js";

export const Wire = { Varint: 0, Fixed64: 1, Delimited: 2, Fixed32: 5 } as const;

export const FIELD_NUMBER_MAX = 2 ** 29 - 1;

/** Reads one message, which ends at `end`; whoever enters a nested one moves `end` there. */
export class MessageScanner extends BinaryScanner {
  /** Of the last tag. */
  fieldNumber = 0;
  wire = 0;

  constructor() {
    super("protobuf");
  }

  varint(): void {
    this.varintAt(this.position);
  }

  /** Reads the next tag, unless the message has ended. */
  nextField(): boolean {
    if (this.position >= this.end) return false;
    this.varint();
    if (this.high !== 0 || this.low >>> 3 === 0) throw this.error("expected the tag of a field");
    this.fieldNumber = this.low >>> 3;
    this.wire = this.low & 7;
    return true;
  }

  /** Takes the value after a tag and sets `text` to it, without the length of a delimited one. */
  takeValue(wire: number): void {
    const start = this.position;
    if (wire === Wire.Delimited) {
      this.varint();
      this.declaredString(this.high === 0 ? this.low >>> 0 : Number.MAX_SAFE_INTEGER);
      return;
    }
    if (wire === Wire.Varint) this.varint();
    else if (wire === Wire.Fixed64 || wire === Wire.Fixed32)
      this.take(wire === Wire.Fixed64 ? 8 : 4, "a number");
    else throw this.error(`field ${this.fieldNumber} has wire type ${wire}; expected 0, 1, 2 or 5`);
    this.setText(this.input, start, this.position);
  }

  /** Makes these bytes of the input both the message and `text`. */
  focus(start: number, end: number): void {
    this.position = start;
    this.end = end;
    this.setText(this.input, start, end);
  }
}

/** Leaves a byte for a length, which is mostly enough; `endDelimited` takes the result. */
export function beginDelimited(out: ByteSink): number {
  out.byte(0);
  return out.length;
}

export function endDelimited(out: ByteSink, start: number): void {
  const size = out.length - start;
  let extraBytes = 0;
  for (let rest = size >>> 7; rest !== 0; rest >>>= 7) extraBytes++;
  if (extraBytes > 0) {
    out.reserve(extraBytes);
    out.bytes.copyWithin(start + extraBytes, start, out.length);
    out.length += extraBytes;
  }
  for (let i = 0; i <= extraBytes; i++)
    out.bytes[start - 1 + i] = ((size >>> (7 * i)) & 0x7f) | (i < extraBytes ? 0x80 : 0);
}
