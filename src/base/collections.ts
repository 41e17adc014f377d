export function getOrAdd<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  let value = map.get(key);
  if (value === undefined) {
    value = create();
    map.set(key, value);
  }
  return value;
}

export function sum<T>(items: Iterable<T>, measure: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += measure(item);
  return total;
}

export function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, value));
}

/** The first index in [0, length) that passes a test which is false and then true; else `length`. */
export function firstIndexWhere(length: number, test: (index: number) => boolean): number {
  let low = 0;
  let high = length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

const NO_ENTRIES: ReadonlyMap<never, never> = new Map<never, never>();

/** A map of maps that forgets a group when it empties. */
export class Groups<G, K, V> {
  private readonly groups = new Map<G, Map<K, V>>();

  of(group: G): ReadonlyMap<K, V> {
    return this.groups.get(group) ?? NO_ENTRIES;
  }

  set(group: G, key: K, value: V): void {
    getOrAdd(this.groups, group, () => new Map()).set(key, value);
  }

  delete(group: G, key: K): void {
    const members = this.groups.get(group);
    if (members?.delete(key) && members.size === 0) this.groups.delete(group);
  }
}
