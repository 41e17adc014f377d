import { Groups } from "../../base/collections.js";

/** What an entry takes besides its bytes. */
const ENTRY_BYTES = 256;

export interface CachedBytes {
  bytes: Uint8Array;
  objectSize: number;
}

interface Entry extends CachedBytes {
  key: string;
  part: string;
}

/** Parts of objects that were read lately. Objects never change, so nothing here goes stale. */
export class BlockCache {
  private readonly byObject = new Groups<string, string, Entry>();
  /** The least recently used first. */
  private readonly entries = new Set<Entry>();
  private size = 0;

  constructor(readonly capacity: number) {}

  get(key: string, part: string): CachedBytes | undefined {
    const entry = this.byObject.of(key).get(part);
    if (entry && this.entries.delete(entry)) this.entries.add(entry);
    return entry;
  }

  /** Keeps the bytes themselves, not a copy. */
  put(key: string, part: string, content: CachedBytes): void {
    if (this.get(key, part)) return;
    const entry = { ...content, key, part };
    this.byObject.set(key, part, entry);
    this.entries.add(entry);
    this.size += entry.bytes.length + ENTRY_BYTES;
    for (const oldest of this.entries) {
      if (this.size <= this.capacity) break;
      this.drop(oldest);
    }
  }

  forget(key: string): void {
    for (const entry of [...this.byObject.of(key).values()]) this.drop(entry);
  }

  private drop(entry: Entry): void {
    this.byObject.delete(entry.key, entry.part);
    this.entries.delete(entry);
    this.size -= entry.bytes.length + ENTRY_BYTES;
  }
}
