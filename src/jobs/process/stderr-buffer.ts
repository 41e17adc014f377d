import { ByteSink } from "../../base/byte-sink.js";
import { MiB } from "../../base/limits.js";

const HALF_BYTES = MiB / 2;

/** Keeps the start and the end of a job's stderr, however much it prints. */
export class StderrBuffer {
  private readonly head = new ByteSink();
  private readonly tail = new ByteSink();
  private totalBytes = 0;

  add(piece: Uint8Array): void {
    const room = HALF_BYTES - this.head.length;
    this.totalBytes += piece.length;
    this.head.append(piece.subarray(0, room));
    this.tail.append(piece.subarray(room));
    if (this.tail.length > 2 * HALF_BYTES) this.tail.shift(this.tail.length - HALF_BYTES);
  }

  content(): Buffer {
    const tail = this.tail.content().subarray(-HALF_BYTES);
    const skipped = this.totalBytes - this.head.length - tail.length;
    const gap = Buffer.from(skipped > 0 ? `\n...skipped ${skipped} bytes...\n` : "");
    return Buffer.concat([this.head.content(), gap, tail]);
  }
}
