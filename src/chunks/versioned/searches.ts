// Finding one key among many. A lookup spends its time waiting for memory, so both of these touch little of it.
import type { ByteSink } from "../../base/byte-sink.js";
import type { Bytes } from "../../base/bytes.js";
import { KeyedEntries } from "../../rows/keyed-entries.js";

const DIGIT_BYTES = 6;

export function hashOf({ bytes, view }: Bytes, start: number, end: number, seed: number): number {
  let hash = seed;
  for (let at = start; at < end; ) {
    const isWord = at + 4 <= end;
    hash = Math.imul(hash ^ (isWord ? view.getInt32(at) : bytes[at]), 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
    at += isWord ? 4 : 1;
  }
  return hash ^ (hash >>> 16);
}

/** The same in every thread, and never 0. */
export function blockHashOf(keys: Bytes, start: number, end: number): number {
  return hashOf(keys, start, end, 1) || 1;
}

/** Entries with a number for each key: the bytes that follow what all the keys share. */
export class NumberedEntries extends KeyedEntries {
  readonly digits = new Float64Array(this.count);
  private readonly sharedBytes: number;

  constructor(content: Uint8Array) {
    super(content);
    const { bytes, count } = this;
    const [first, last] = [this.keyAt(0), this.keyAt(count - 1)];
    const most = Math.min(this.keyAt(1) - first, this.keyAt(count) - last);
    let shared = 0;
    while (shared < most && bytes[first + shared] === bytes[last + shared]) shared++;
    this.sharedBytes = shared;
    for (let i = 0; i < count; i++)
      this.digits[i] = digitOf(bytes, this.keyAt(i) + shared, this.keyAt(i + 1));
  }

  override find(key: ByteSink): number {
    const { bytes, digits, sharedBytes } = this;
    const first = this.keyAt(0);
    if (key.length < sharedBytes) return super.find(key);
    for (let i = 0; i < sharedBytes; i++) if (key.bytes[i] !== bytes[first + i]) return super.find(key);
    const digit = digitOf(key.bytes, sharedBytes, key.length);
    let low = 0;
    let high = this.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (digits[middle] < digit || (digits[middle] === digit && this.compare(middle, key) < 0))
        low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function digitOf(bytes: Buffer, start: number, end: number): number {
  let digit = 0;
  for (let at = start; at < start + DIGIT_BYTES; at++) digit = digit * 256 + (at < end ? bytes[at] : 0);
  return digit;
}

// The entries of a block are followed by a hash table of its distinct keys:
//
//   | i32 hash, or 0 | u32 offset of the key's newest version | ...

const SLOT_BYTES = 8;

export function hashTableBytes(rowCount: number): number {
  return (rowCount + (rowCount >> 1) + 1) * SLOT_BYTES;
}

function firstSlot(hash: number, tableAt: number, end: number): number {
  return tableAt + ((hash >>> 1) % (((end - tableAt) / SLOT_BYTES) | 0)) * SLOT_BYTES;
}

/** `content` has room for the table after its entries. */
export function fillHashTable(content: Uint8Array): void {
  const entries = new KeyedEntries(content);
  const { view, count } = entries;
  const tableAt = entries.payloadAt(count);
  content.fill(0, tableAt);
  for (let i = 0; i < count; i++) {
    const hash = blockHashOf(entries, entries.keyAt(i), entries.keyAt(i + 1));
    let slot = firstSlot(hash, tableAt, content.length);
    while (view.getInt32(slot, true) !== 0 && view.getInt32(slot, true) !== hash) {
      slot = slot + SLOT_BYTES < content.length ? slot + SLOT_BYTES : tableAt;
    }
    if (view.getInt32(slot, true) === hash) continue;
    view.setInt32(slot, hash, true);
    view.setUint32(slot + 4, entries.payloadAt(i), true);
  }
}

export class HashedEntries extends KeyedEntries {
  private readonly tableAt = this.payloadAt(this.count);
  private readonly end = this.bytes.length;

  /** Reads where `candidate` will begin, with no branch that depends on it. */
  touchSlot(hash: number): number {
    return this.view.getInt32(firstSlot(hash, this.tableAt, this.end), true);
  }

  /** The offset of the first version whose key has the hash, or 0 if none has. */
  candidate(hash: number): number {
    const { view, tableAt, end } = this;
    for (
      let slot = firstSlot(hash, tableAt, end);
      ;
      slot = slot + SLOT_BYTES < end ? slot + SLOT_BYTES : tableAt
    ) {
      const found = view.getInt32(slot, true);
      if (found === hash || found === 0) return view.getUint32(slot + 4, true);
    }
  }
}
