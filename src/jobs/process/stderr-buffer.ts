import { ByteSink } from "../../base/byte-sink.js";

/** Keeps the start and the end of a job's stderr, however much it prints. */
export class StderrBuffer {
  private readonly head = new ByteSink();
  private readonly tail = new ByteSink();
  private readonly halfBytes: number;
  totalBytes = 0;

  constructor(bytesMax: number) {
    this.halfBytes = Math.ceil(bytesMax / 2);
  }

  add(piece: Uint8Array): void {
    const room = this.halfBytes - this.head.length;
    this.totalBytes += piece.length;
    this.head.append(piece.subarray(0, room));
    this.tail.append(piece.subarray(room));
    if (this.tail.length > 2 * this.halfBytes) this.tail.shift(this.tail.length - this.halfBytes);
  }

  content(): Buffer {
    const tail = this.tail.content().subarray(-this.halfBytes);
    const skipped = this.totalBytes - this.head.length - tail.length;
    const gap = Buffer.from(skipped > 0 ? `\n...skipped ${skipped} bytes...\n` : "");
    return Buffer.concat([this.head.content(), gap, tail]);
  }
}
