/** Counts derived from records as they change and never stored, so they cannot drift from them. */
export class ReferenceCounts {
  /** Ids that lost their last reference at some point. Check again: they may have gained one since. */
  readonly candidates = new Set<string>();
  private readonly counts = new Map<string, number>();

  has(id: string): boolean {
    return this.counts.has(id);
  }

  ids(): IterableIterator<string> {
    return this.counts.keys();
  }

  replace(before: Iterable<string> | undefined, after: Iterable<string> | undefined): void {
    if (before === after) return;
    for (const id of after ?? []) this.counts.set(id, (this.counts.get(id) ?? 0) + 1);
    for (const id of before ?? []) {
      const count = (this.counts.get(id) as number) - 1;
      if (count > 0) this.counts.set(id, count);
      else {
        this.counts.delete(id);
        this.candidates.add(id);
      }
    }
  }

  /** Empties `candidates`, those added meanwhile included, and gives the ones without references. */
  *takeUnreferenced(): Generator<string> {
    for (const id of this.candidates) {
      this.candidates.delete(id);
      if (!this.counts.has(id)) yield id;
    }
  }
}
