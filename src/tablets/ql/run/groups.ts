import type { Evaluate, Value } from "../../../schema/expression/values.js";
import type { PhysicalType } from "../../../schema/types.js";
import type { Aggregate, State } from "../functions/aggregates.js";
import type { Grouping } from "../plan/plan.js";
import { compileAggregate, compileKey, compileTerm } from "../plan/terms.js";
import { hashKey, type Row, weightOf } from "../values.js";
import type { Memory } from "./memory.js";

export interface Group {
  key: Value[];
  states: State[];
}

const STATE_BYTES = 80;

/** Groups, in the order that they were first met. A saved group is its key, and then what its states saved. */
export class Groups {
  readonly savedTypes: PhysicalType[];
  private readonly groups = new Map<Value, Group>();
  private readonly keyParts: Evaluate[];
  private readonly keyOf: Evaluate;
  private readonly aggregates: Aggregate[];

  /** It ignores keys beyond the first `most`. */
  constructor(
    { keys, aggregates }: Pick<Grouping, "keys" | "aggregates">,
    private readonly most: number,
    private readonly memory: Memory,
  ) {
    this.keyParts = keys.map(compileTerm);
    this.keyOf = compileKey(keys);
    this.aggregates = aggregates.map(compileAggregate);
    this.savedTypes = keys
      .map(({ type }) => type)
      .concat(this.aggregates.flatMap(({ savedTypes }) => savedTypes));
  }

  /** False: no further row can change anything. */
  add(row: Row): boolean {
    const hash = this.keyOf(row);
    const group =
      this.groups.get(hash) ??
      this.open(
        hash,
        this.keyParts.map((part) => part(row)),
      );
    let growth = 0;
    if (group) for (const state of group.states) growth += state.add(row);
    if (growth !== 0) this.memory.take(growth);
    return this.needsMore;
  }

  addSaved(saved: Row): boolean {
    const key = saved.slice(0, this.keyParts.length);
    const hash = hashKey(key);
    const group = this.groups.get(hash) ?? this.open(hash, key);
    if (group) this.merge(group, saved);
    return this.needsMore;
  }

  /** A group that is not among the others, with a key of nulls. */
  totals(): Group {
    return { key: this.keyParts.map(() => null), states: this.aggregates.map(({ start }) => start()) };
  }

  merge({ key, states }: Group, saved: Row): void {
    let at = key.length;
    for (let i = 0; i < states.length; i++) {
      this.memory.take(states[i].merge(saved, at));
      at += this.aggregates[i].savedTypes.length;
    }
  }

  all(): Iterable<Group> {
    return this.groups.values();
  }

  clear(): void {
    this.groups.clear();
    this.memory.free();
  }

  private get needsMore(): boolean {
    return this.aggregates.length > 0 || this.groups.size < this.most;
  }

  private open(hash: Value, key: Value[]): Group | undefined {
    if (this.groups.size >= this.most) return undefined;
    // The key is held twice: as values, and in the map.
    this.memory.take(2 * weightOf(key) + STATE_BYTES * this.aggregates.length);
    const group = { key, states: this.aggregates.map(({ start }) => start()) };
    this.groups.set(hash, group);
    return group;
  }
}

export function savedRow({ key, states }: Group): Row {
  const row = key.slice();
  for (const state of states) row.push(...state.save());
  return row;
}

export function resultRow({ key, states }: Group): Row {
  return key.concat(states.map((state) => state.result()));
}
