import { sum } from "../../../base/collections.js";
import type { Evaluate, Value } from "../../../schema/expression/values.js";
import type { Ordering } from "../plan/plan.js";
import { compileTerm } from "../plan/terms.js";
import { type Compare, comparerOf, type Row, weightOf } from "../values.js";
import type { Memory } from "./memory.js";

interface Entry {
  key: Value[];
  row: Row;
  bytes: number;
}

/** Sorting fewer at a time would cost more for each. */
const SPARE_ROWS_MIN = 64;

/** The first `most` rows in an order. Of equal rows, the earlier comes first. */
export class Top {
  private entries: Entry[] = [];
  /** A row that does not sort before this key is not needed. */
  private threshold: Value[] | undefined;
  private readonly parts: Evaluate[];
  private readonly comparers: Compare[];
  private readonly key: Value[] = [];

  constructor(
    private readonly order: readonly Ordering[],
    private readonly most: number,
    private readonly memory: Memory,
  ) {
    this.parts = order.map(({ term }) => compileTerm(term));
    this.comparers = order.map(({ term }) => comparerOf(term.type));
  }

  /** If so, `keep` must follow. It reads only the slots of the order. */
  wants(row: Row): boolean {
    const { parts, key, threshold } = this;
    for (let i = 0; i < parts.length; i++) key[i] = parts[i](row);
    return threshold === undefined || this.compare(key, threshold) < 0;
  }

  keep(row: Row): void {
    const entry = { key: this.key.slice(), row: row.slice(), bytes: weightOf(row) + weightOf(this.key) };
    this.memory.take(entry.bytes);
    if (this.entries.push(entry) >= this.most + Math.max(this.most / 2, SPARE_ROWS_MIN)) this.prune();
  }

  add(row: Row): boolean {
    if (this.wants(row)) this.keep(row);
    return true;
  }

  /** Hands over the rows so far, in order. */
  take(): Row[] {
    this.prune();
    const rows = this.entries.map(({ row }) => row);
    this.entries = [];
    this.memory.free();
    return rows;
  }

  private prune(): void {
    const { entries, most } = this;
    entries.sort((a, b) => this.compare(a.key, b.key));
    this.memory.take(-sum(entries.splice(most), ({ bytes }) => bytes));
    if (entries.length === most) this.threshold = entries.at(-1)?.key;
  }

  private compare(a: readonly Value[], b: readonly Value[]): number {
    for (let i = 0; i < a.length; i++) {
      const order = this.comparers[i](a[i], b[i]);
      if (order !== 0) return this.order[i].descending ? -order : order;
    }
    return 0;
  }
}
