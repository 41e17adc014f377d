const ENTRIES_MAX = 10_000;

/** Forgets an entry when its time is over, or when too many have been set since. */
export class ExpiringMap<V> {
  private readonly entries = new Map<string, { value: V; until: number }>();

  get(key: string): V | undefined {
    const entry = this.entries.get(key);
    return entry && entry.until > Date.now() ? entry.value : undefined;
  }

  set(key: string, value: V, until: number): void {
    this.entries.delete(key);
    this.entries.set(key, { value, until });
    for (const [oldKey, old] of this.entries) {
      if (this.entries.size <= ENTRIES_MAX && old.until > Date.now()) break;
      this.entries.delete(oldKey);
    }
  }

  shorten(key: string, until: number): void {
    const entry = this.entries.get(key);
    if (entry) entry.until = Math.min(entry.until, until);
  }

  delete(key: string): void {
    this.entries.delete(key);
  }
}
