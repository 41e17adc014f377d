// A job reads and writes its descriptors synchronously, in large blocks: it has nothing else to do meanwhile.
import { readSync, writeSync } from "node:fs";
import { ByteSink } from "../../base/byte-sink.js";
import { systemCode } from "../../base/errors.js";
import { KiB } from "../../base/limits.js";
import { type BoundTable, type RowDecoder, rowEncoder } from "../rows/row-format.js";

const BLOCK_BYTES = 256 * KiB;
const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** A descriptor turns non-blocking as soon as any code touches `process.stdin` or `process.stdout`. */
function blocking(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (systemCode(error) !== "EAGAIN") throw error;
      Atomics.wait(sleeper, 0, 0, 1);
    }
  }
}

export function writeFully(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; ) at += blocking(() => writeSync(fd, bytes, at));
}

export class JobInput {
  private isAtEnd = false;

  constructor(readonly decoder: RowDecoder) {}

  /** The next row, or undefined after the last. */
  next(): unknown {
    for (;;) {
      const row = this.decoder.next(this.isAtEnd);
      if (row !== undefined || this.isAtEnd) return row;
      const sink = this.decoder.compact();
      sink.reserve(BLOCK_BYTES);
      const count = blocking(() => readSync(0, sink.bytes, sink.length, BLOCK_BYTES, null));
      sink.length += count;
      this.isAtEnd = count === 0;
    }
  }
}

export class JobOutput {
  private readonly block = new ByteSink(2 * BLOCK_BYTES);
  readonly emit: (row: unknown) => void;

  constructor(
    table: BoundTable,
    private readonly fd: number,
  ) {
    const encode = rowEncoder(table, this.block);
    this.emit = (row) => {
      encode(row);
      if (this.block.length >= BLOCK_BYTES) this.flush();
    };
  }

  flush(): void {
    writeFully(this.fd, this.block.content());
    this.block.length = 0;
  }
}
