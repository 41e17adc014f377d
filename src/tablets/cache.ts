/** A value that its owner points to directly, so that a hit costs no search. */
export interface Cached {
  size: number;
  /** The owner sets it at each use. */
  wasUsed: boolean;
  /** Makes the owner forget it. */
  evict(): void;
}

/** Keeps values within a number of bytes. The oldest goes first, but one that was used gets another round. */
export class Cache {
  used = 0;
  private limit = 0;
  private readonly entries = new Set<Cached>();

  get room(): number {
    return this.limit - this.used;
  }

  resize(limit: number): void {
    this.limit = limit;
    this.trim();
  }

  /** May evict the entry at once. */
  add(entry: Cached): void {
    if (entry.size > this.limit) {
      entry.evict();
      return;
    }
    this.entries.add(entry);
    this.used += entry.size;
    this.trim();
  }

  remove(entry: Cached): void {
    if (this.entries.delete(entry)) this.used -= entry.size;
  }

  private trim(): void {
    if (this.used <= this.limit) return;
    // Some more than is needed, as a walk from the start of a Set passes the places of the removed.
    const target = this.limit * (63 / 64);
    for (const entry of this.entries) {
      if (this.used <= target) return;
      this.entries.delete(entry);
      if (entry.wasUsed) {
        entry.wasUsed = false;
        this.entries.add(entry);
      } else {
        this.used -= entry.size;
        entry.evict();
      }
    }
  }
}

/** What a map, a key and a view take for each entry, about. */
export const ENTRY_OVERHEAD_BYTES = 256;

/** Copies of bytes by key, within a cache that it may share with others. */
export class KeyedCache {
  private readonly entries = new Map<string, Cached & { bytes: Uint8Array }>();

  constructor(private readonly cache: Cache) {}

  get(key: string): Uint8Array | undefined {
    const entry = this.entries.get(key);
    if (entry) entry.wasUsed = true;
    return entry?.bytes;
  }

  set(key: string, bytes: Uint8Array): void {
    const size = key.length + bytes.length + ENTRY_OVERHEAD_BYTES;
    if (this.entries.has(key) || size > this.cache.room + this.cache.used) return;
    const entry = {
      bytes: new Uint8Array(bytes),
      size,
      wasUsed: false,
      evict: () => this.entries.delete(key),
    };
    this.entries.set(key, entry);
    this.cache.add(entry);
  }

  clear(): void {
    for (const entry of this.entries.values()) this.cache.remove(entry);
    this.entries.clear();
  }
}
