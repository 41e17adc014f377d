// The versions that a tablet has not flushed yet, in one buffer that only grows:
//
//   key     = | u32 its newest version | u32 length | key bytes |      known by the offset of its length
//   version = | u32 the version before it, or 0 | row |
//
// A hash table finds a key. Keys are sorted only when a scan or a flush needs them in order.
import { randomInt } from "node:crypto";
import { ByteSink } from "../base/byte-sink.js";
import { asBuffer, type Bytes, viewOf } from "../base/bytes.js";
import { firstIndexWhere } from "../base/collections.js";
import { PAGE_BYTES_MAX, PAGE_BYTES_MIN } from "../chunks/versioned/pages.js";
import { hashOf } from "../chunks/versioned/searches.js";
import type { KeySpan } from "../rows/key-spans.js";
import { compareKeys } from "../rows/keys.js";
import { rowEnd } from "../rows/layout.js";
import type { Tick } from "../rows/ticks.js";
import { kindAt, tickAt, type VersionFolder, VersionKind } from "../rows/versions.js";
import { compareAt, sortKeys } from "./key-sort.js";

const NEWEST_OFFSET = -4;
const KEY_OFFSET = 4;
const ROW_OFFSET = 4;
const SLOTS_MIN = 16;
/** Unknown to clients, so that they cannot pick keys that collide. */
const SEED = randomInt(2 ** 31);

/** A store on its way to the thread that writes it. */
export interface StoreImage {
  content: Uint8Array;
  keys: Uint32Array;
}

function storeHashOf(key: ByteSink): number {
  return hashOf(key, 0, key.length, SEED);
}

export class MemoryStore {
  private readonly arena = new ByteSink(0);
  /** Pairs of a hash and a key's offset, at most half of them in use. */
  private slots = new Int32Array(SLOTS_MIN * 2);
  /** Replaced and never changed, so a scan keeps its own. */
  private sorted: Uint32Array = new Uint32Array(0);
  private unsorted: number[] = [];

  /** Room for `expectedBytes` is taken at the first write: growing copies all, and pages cost nothing until they are used. */
  constructor(private readonly expectedBytes = 0) {}

  /** Good for `pages` alone. */
  static fromImage({ content, keys }: StoreImage): MemoryStore {
    const store = new MemoryStore();
    Object.assign(store.arena, { bytes: asBuffer(content), view: viewOf(content), length: content.length });
    store.unsorted = Array.from(keys);
    return store;
  }

  get keyCount(): number {
    return this.sorted.length + this.unsorted.length;
  }

  get size(): number {
    return this.keyCount === 0 ? 0 : this.arena.length + this.slots.byteLength + this.keyCount * 4;
  }

  image(): StoreImage {
    const keys = new Uint32Array(this.keyCount);
    keys.set(this.sorted);
    keys.set(this.unsorted, this.sorted.length);
    return { content: new Uint8Array(this.arena.content()), keys };
  }

  /** The version must be no older than any that the store has. */
  add(key: ByteSink, rows: Bytes, row: number): void {
    const { arena } = this;
    if (arena.length === 0) arena.reserve(this.expectedBytes);
    const hash = storeHashOf(key);
    const slot = this.slotOf(key, hash);
    let entry = this.slots[slot + 1];
    if (entry === 0) {
      arena.uint32(0);
      entry = arena.length;
      arena.uint32(key.length);
      arena.copy(key, 0, key.length);
      this.slots[slot] = hash;
      this.slots[slot + 1] = entry;
      this.unsorted.push(entry);
      if (this.keyCount * 4 > this.slots.length) this.grow();
    }
    const version = arena.length;
    arena.uint32(arena.view.getUint32(entry + NEWEST_OFFSET, true));
    arena.copy(rows, row, rowEnd(rows.view, row));
    arena.view.setUint32(entry + NEWEST_OFFSET, version, true);
  }

  /** Returns whether that settles the row. */
  feed(key: ByteSink, folder: Pick<VersionFolder, "add">): boolean {
    if (this.keyCount === 0) return false;
    const { arena } = this;
    const { view } = arena;
    const entry = this.slots[this.slotOf(key, storeHashOf(key)) + 1];
    if (entry === 0) return false;
    for (
      let version = view.getUint32(entry + NEWEST_OFFSET, true);
      version !== 0;
      version = view.getUint32(version, true)
    ) {
      if (folder.add(arena, version + ROW_OFFSET)) return true;
    }
    return false;
  }

  /** The versions in the spans: all of them, or those that a reader at `tick` needs. Writes may go on meanwhile. */
  *pages(spans: readonly KeySpan[], tick?: Tick): Generator<Uint8Array> {
    const keys = this.sortedKeys();
    const page = new ByteSink(0);
    const bound = new ByteSink();
    const seek = (key: string): number => {
      bound.length = 0;
      bound.string(key);
      return firstIndexWhere(keys.length, (i) => this.compareWith(keys[i], bound) >= 0);
    };
    let pageBytes = PAGE_BYTES_MIN;
    for (const { lower, upper } of spans) {
      for (let i = seek(lower), end = seek(upper); i < end; i++) {
        this.copyVersions(keys[i], tick, page);
        if (page.length < pageBytes) continue;
        pageBytes = Math.min(pageBytes * 2, PAGE_BYTES_MAX);
        yield page.take();
      }
    }
    if (page.length > 0) yield page.take();
  }

  private copyVersions(entry: number, tick: Tick | undefined, out: ByteSink): void {
    const { view } = this.arena;
    for (
      let version = view.getUint32(entry + NEWEST_OFFSET, true);
      version !== 0;
      version = view.getUint32(version, true)
    ) {
      const end = rowEnd(view, version + ROW_OFFSET);
      if (tick !== undefined && tickAt(view, end) > tick) continue;
      out.copy(this.arena, version + ROW_OFFSET, end);
      if (tick !== undefined && kindAt(view, end) !== VersionKind.Partial) return;
    }
  }

  private keyEnd(entry: number): number {
    return entry + KEY_OFFSET + this.arena.view.getUint32(entry, true);
  }

  private compareWith(entry: number, key: ByteSink): number {
    return compareKeys(this.arena.view, entry + KEY_OFFSET, this.keyEnd(entry), key.view, 0, key.length);
  }

  /** The slot that has the key, or else the free one where it belongs. */
  private slotOf(key: ByteSink, hash: number): number {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = (hash << 1) & mask;
    while (slots[slot + 1] !== 0 && (slots[slot] !== hash || this.compareWith(slots[slot + 1], key) !== 0)) {
      slot = (slot + 2) & mask;
    }
    return slot;
  }

  private grow(): void {
    const old = this.slots;
    const slots = new Int32Array(old.length * 2);
    const mask = slots.length - 1;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = (old[from] << 1) & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.slots = slots;
  }

  private sortedKeys(): Uint32Array {
    const { sorted, unsorted } = this;
    if (unsorted.length === 0) return sorted;
    const { view } = this.arena;
    const fresh = Uint32Array.from(unsorted);
    sortKeys(view, fresh);
    const merged = new Uint32Array(this.keyCount);
    let taken = 0;
    for (let i = 0; i < fresh.length; i++) {
      const from = taken;
      taken += firstIndexWhere(sorted.length - from, (j) => compareAt(view, sorted[from + j], fresh[i]) > 0);
      if (taken > from) merged.set(sorted.subarray(from, taken), from + i);
      merged[taken + i] = fresh[i];
    }
    merged.set(sorted.subarray(taken), taken + unsorted.length);
    this.sorted = merged;
    this.unsorted = [];
    return merged;
  }
}
