// A request to S3 costs as much as hundreds of kilobytes do, so blocks are fetched in spans, ahead of use.
import { clamp, sum } from "../../base/collections.js";
import { failure } from "../../base/errors.js";
import { KiB, MiB } from "../../base/limits.js";
import type { ByteRange, ByteReader } from "../chunk-store.js";
import type { BlockCache, CachedBytes } from "./block-cache.js";
import type { Bucket, Download } from "./bucket.js";
import { borrowBuffer, returnBuffer } from "./buffer-pool.js";

/** Opening an object fetches this much of its end, which is most footers and all of a small chunk. */
const TAIL_BYTES = 64 * KiB;
const TAIL = "tail";
/** Bytes between two wanted ranges are fetched too, if they are no more than this. */
const GAP_BYTES_MAX = 128 * KiB;
/** Shared by the readers of a thread; beyond it, each has one span. */
const AHEAD_BYTES = 16 * MiB;
const SPAN_BYTES_MAX = 4 * MiB;
/** A read of over this share of the cache would only push out what is more likely to be read again. */
const CACHED_READ_SHARE = 1 / 4;

interface PlannedSpan extends ByteRange {
  /** Where the last read that it serves begins, if that is known. */
  finalRead?: number;
}

interface Span extends PlannedSpan {
  buffer: Buffer;
  download: Promise<Download | undefined>;
}

const endOf = ({ offset, length }: ByteRange): number => offset + length;
const partName = ({ offset, length }: ByteRange): string => `${offset}+${length}`;

const readingAhead = new Set<ObjectReader>();
let aheadBytes = 0;

function spanBytesMax(): number {
  return SPAN_BYTES_MAX / Math.max(1, readingAhead.size);
}

/** The reads that have taken the span copy from it as soon as it is there, and so before an immediate runs. */
function recycled(span: Span): Span {
  span.download.then(() => setImmediate(returnBuffer, span.buffer)).catch(() => {});
  return span;
}

export class ObjectReader implements ByteReader {
  readonly size: number;
  /** Foreseen and not yet requested, the last first. */
  private planned: ByteRange[] = [];
  private readonly spans: Span[] = [];
  /** Infinite if they are not worth caching. */
  private plannedBytes = 0;
  /** The latest run of reads that followed each other. */
  private run: ByteRange = { offset: 0, length: 0 };

  private constructor(
    private readonly bucket: Bucket,
    private readonly key: string,
    private readonly cache: BlockCache | undefined,
    private tail: CachedBytes | undefined,
  ) {
    this.size = tail?.objectSize ?? 0;
  }

  static async open(bucket: Bucket, key: string, cache?: BlockCache): Promise<ObjectReader | undefined> {
    let tail = cache?.get(key, TAIL);
    if (!tail) {
      tail = await bucket.get(key, { last: TAIL_BYTES });
      if (!tail) return undefined;
      cache?.put(key, TAIL, tail);
    }
    return new ObjectReader(bucket, key, cache, tail);
  }

  foresee(ranges: readonly ByteRange[]): void {
    this.dropAll();
    this.plannedBytes = sum(ranges, ({ length, isReadOnce }) =>
      isReadOnce ? Number.POSITIVE_INFINITY : length,
    );
    this.planned = ranges.filter((range) => range.length > 0 && !this.atHand(range)).reverse();
    this.fetchAhead();
  }

  async read(offset: number, into: Uint8Array): Promise<void> {
    const range = { offset, length: into.length };
    if (endOf(range) > this.size) throw failure("its object is cut short");
    if (range.length === 0) return;
    const known = this.atHand(range);
    if (known) return into.set(known);
    this.run = offset === endOf(this.run) ? { ...this.run, length: this.run.length + range.length } : range;
    const { cache, key, size } = this;
    const isKept =
      cache && Math.max(this.plannedBytes, this.run.length) <= cache.capacity * CACHED_READ_SHARE;
    const span = this.takeSpan(range);
    const download = await span.download;
    if (!download) throw failure("its object is gone");
    if (download.objectSize !== size || download.bytes.length !== span.length)
      throw failure("its object has changed");
    download.bytes.copy(into, 0, offset - span.offset);
    if (isKept) cache.put(key, partName(range), { bytes: new Uint8Array(into), objectSize: size });
  }

  forget(): void {
    this.dropAll();
    this.tail = undefined;
    this.cache?.forget(this.key);
  }

  async close(): Promise<void> {
    this.dropAll();
  }

  private atHand(range: ByteRange): Uint8Array | undefined {
    const tail = this.tail?.bytes;
    const start = tail ? range.offset - (this.size - tail.length) : -1;
    if (start >= 0) return tail?.subarray(start, start + range.length);
    return this.cache?.get(this.key, partName(range))?.bytes;
  }

  /** The span that has the range. Those before it are done with. */
  private takeSpan(range: ByteRange): Span {
    let index = this.spans.findIndex((span) => span.offset <= range.offset && endOf(range) <= endOf(span));
    if (index < 0) {
      // Nobody foresaw this. The longer reads have gone on in a row, the longer they are likely to.
      const guess = this.run.length === range.length ? 0 : Math.min(2 * this.run.length, spanBytesMax());
      if (this.planned.length > 0 || guess <= range.length) return recycled(this.request(range));
      this.dropAll();
      index = 0;
      this.add({ offset: range.offset, length: clamp(guess, range.length, this.size - range.offset) });
    }
    const span = this.spans[index];
    const isUsedUp =
      span.finalRead === undefined ? endOf(range) === endOf(span) : range.offset === span.finalRead;
    this.drop(isUsedUp ? index + 1 : index);
    this.fetchAhead();
    return span;
  }

  private fetchAhead(): void {
    const { planned } = this;
    while (planned.length > 0 && (this.spans.length === 0 || aheadBytes < AHEAD_BYTES)) {
      const first = planned.pop() as ByteRange;
      const span = { ...first, finalRead: first.offset };
      for (let next = planned.at(-1); next; next = planned.at(-1)) {
        // The columns of a group are read in any order, so a span grows both ways.
        const [start, end] = [Math.min(span.offset, next.offset), Math.max(endOf(span), endOf(next))];
        const gap = end - start - span.length - next.length;
        if (gap > GAP_BYTES_MAX || end - start > spanBytesMax()) break;
        Object.assign(span, { offset: start, length: end - start, finalRead: next.offset });
        planned.pop();
      }
      this.add(span);
    }
  }

  private request(range: PlannedSpan): Span {
    const buffer = borrowBuffer(range.length);
    const download = this.bucket.get(this.key, range, buffer);
    // A failure is told to whoever reads the span.
    download.catch(() => {});
    return { ...range, buffer, download };
  }

  private add(range: PlannedSpan): void {
    this.spans.push(this.request(range));
    aheadBytes += range.length;
    readingAhead.add(this);
  }

  private drop(count: number): void {
    aheadBytes -= sum(this.spans.splice(0, count).map(recycled), ({ length }) => length);
    if (this.spans.length === 0) readingAhead.delete(this);
  }

  private dropAll(): void {
    this.planned = [];
    this.drop(this.spans.length);
  }
}
