import { failure } from "../../../base/errors.js";

/** Counts what a query holds. A parent counts for all the queries of a thread. */
export class Memory {
  used = 0;
  peak = 0;

  /** `owner` begins the sentence "... would hold over N bytes". */
  constructor(
    private readonly limit = Number.POSITIVE_INFINITY,
    private readonly owner = "",
    private readonly parent?: Memory,
  ) {}

  take(bytes: number): void {
    this.used += bytes;
    this.peak = Math.max(this.peak, this.used);
    this.parent?.take(bytes);
    if (bytes <= 0 || this.used <= this.limit) return;
    throw failure(`${this.owner} would hold over ${this.limit} bytes in memory, the limit`, {
      memory_limit: this.limit,
    });
  }

  /** A part of this memory that can be freed by itself. */
  part(): Memory {
    return new Memory(undefined, undefined, this);
  }

  free(): void {
    this.take(-this.used);
  }
}
