import { ByteSink } from "../../base/byte-sink.js";

/** An index is one byte. A column with more distinct values is told at once, and costs almost nothing to try. */
const ENTRIES_MAX = 256;
const SLOT_BITS = 11;
const SLOT_MASK = (1 << SLOT_BITS) - 1;
const MULTIPLIER = 0x9e3779b1;

/** Finds the distinct values of a column, if there are few. */
export class Dictionary {
  /** Each distinct value once, in its plain form. */
  readonly entries = new ByteSink();
  readonly indexes = new ByteSink();
  entryCount = 0;
  /** An entry's index plus one. */
  private readonly slots = new Uint16Array(1 << SLOT_BITS);
  private readonly starts = new Int32Array(ENTRIES_MAX);

  /** Whether the `count` values in `plain` are smaller with a dictionary. `width` is 0 if they have lengths. */
  build(plain: ByteSink, count: number, width: number): boolean {
    const { entries, indexes, slots, starts } = this;
    const { view } = plain;
    slots.fill(0);
    entries.length = indexes.length = this.entryCount = 0;
    indexes.reserve(count);
    const out = indexes.bytes;
    for (let at = 0, i = 0; i < count; i++) {
      const first = view.getInt32(at, true);
      const end = at + (width || 4 + first);
      // The last word overlaps those before it, so no byte is handled alone.
      const last = view.getInt32(end - 4, true);
      let hash = Math.imul(first, MULTIPLIER) + last;
      for (let word = at + 4; word < end - 4; word += 4)
        hash = Math.imul(hash, MULTIPLIER) + view.getInt32(word, true);
      let slot = Math.imul(hash ^ (hash >>> 15), MULTIPLIER) >>> (32 - SLOT_BITS);
      for (; slots[slot] !== 0; slot = (slot + 1) & SLOT_MASK) {
        const shift = starts[slots[slot] - 1] - at;
        if (view.getInt32(at + shift, true) !== first || view.getInt32(end - 4 + shift, true) !== last)
          continue;
        let word = at + 4;
        while (word < end - 4 && view.getInt32(word, true) === view.getInt32(word + shift, true)) word += 4;
        if (word >= end - 4) break;
      }
      if (slots[slot] === 0) {
        if (this.entryCount === ENTRIES_MAX) return false;
        starts[this.entryCount] = at;
        slots[slot] = ++this.entryCount;
        entries.copy(plain, at, end);
      }
      out[i] = slots[slot] - 1;
      at = end;
    }
    indexes.length = count;
    return entries.length + count < plain.length;
  }
}
