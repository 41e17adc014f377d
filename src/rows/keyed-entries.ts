// Sorted keys, each with some bytes, in one buffer that threads hand to each other. It lives only in memory.
//
//   | u32 count | (u32 key offset, u32 payload offset) x (count + 1) | keys | payloads |
import { ByteSink } from "../base/byte-sink.js";
import { asBuffer, type ByteString, type Bytes, viewOf } from "../base/bytes.js";
import { compareKeys } from "./keys.js";

const COUNT_BYTES = 4;
const SLOT_BYTES = 8;

const sought = new ByteSink();

export class KeyedEntries implements Bytes {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly count: number;

  constructor(content: Uint8Array) {
    this.bytes = asBuffer(content);
    this.view = viewOf(content);
    this.count = this.view.getUint32(0, true);
  }

  /** With no payloads. */
  static of(keys: readonly ByteString[]): KeyedEntries {
    const builder = new KeyedEntriesBuilder();
    for (const key of keys) {
      builder.add(0);
      builder.keys.string(key);
    }
    return new KeyedEntries(builder.take(new Uint8Array(0)));
  }

  /** Where the entry's payload starts, which is where that of the one before ends. */
  payloadAt(index: number): number {
    return this.view.getUint32(COUNT_BYTES + index * SLOT_BYTES + 4, true);
  }

  keyAt(index: number): number {
    return this.view.getUint32(COUNT_BYTES + index * SLOT_BYTES, true);
  }

  /** The sign of the entry's key less the given one. */
  compare(index: number, key: ByteSink): number {
    return compareKeys(this.view, this.keyAt(index), this.keyAt(index + 1), key.view, 0, key.length);
  }

  /** The first entry whose key is not less than the given one; else `count`. */
  find(key: ByteSink): number {
    let low = 0;
    let high = this.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.compare(middle, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  seek(key: ByteString): number {
    sought.length = 0;
    sought.string(key);
    return this.find(sought);
  }
}

export class KeyedEntriesBuilder {
  readonly keys = new ByteSink();
  private readonly offsets: number[] = [];

  /** Begins an entry, whose key the caller then writes to `keys`. */
  add(payloadOffset: number): void {
    this.offsets.push(this.keys.length, payloadOffset);
  }

  /** The entries in memory of their own, and `spareBytes` after them. The builder is then empty. */
  take(payloads: Uint8Array, spareBytes = 0): Uint8Array {
    const { keys, offsets } = this;
    const count = offsets.length / 2;
    this.add(payloads.length);
    const keysAt = COUNT_BYTES + (count + 1) * SLOT_BYTES;
    const payloadsAt = keysAt + keys.length;
    const content = Buffer.allocUnsafeSlow(payloadsAt + payloads.length + spareBytes);
    const view = viewOf(content);
    view.setUint32(0, count, true);
    for (let i = 0; i < offsets.length; i++) {
      view.setUint32(COUNT_BYTES + i * 4, offsets[i] + (i % 2 === 0 ? keysAt : payloadsAt), true);
    }
    content.set(keys.content(), keysAt);
    content.set(payloads, payloadsAt);
    keys.length = offsets.length = 0;
    return content;
  }
}
