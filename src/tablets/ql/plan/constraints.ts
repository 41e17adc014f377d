// What a predicate says about the key: a set of keys that holds every row which passes it.
//
// The set is a tree. A node cuts one column into intervals, each of which leads to a node for a later column.
import type { ByteString } from "../../../base/bytes.js";
import { compareValues, type Value } from "../../../schema/expression/values.js";
import { likeParts } from "../functions/patterns.js";
import type { Relation, Term } from "./terms.js";

/** A place just before or after a value. Null is the least value; no value at all is the end. */
export interface Cut {
  value?: Value;
  after: boolean;
}

export interface Interval {
  from: Cut;
  to: Cut;
}

export interface Constraint {
  column: number;
  /** In order, and disjoint. */
  branches: (Interval & { next: Constraint })[];
}

export const START: Cut = { value: null, after: false };
export const END: Cut = { after: true };
export const ALL_KEYS: Constraint = { column: Number.POSITIVE_INFINITY, branches: [] };
const NO_KEYS: Constraint = { column: -1, branches: [] };

/** Past this many steps the set is left wider than it could be. */
const STEPS_MAX = 2_000_000;

export function compareCuts(a: Cut, b: Cut): number {
  if (a.value === undefined || b.value === undefined)
    return Number(a.value === undefined) - Number(b.value === undefined);
  return compareValues(a.value, b.value) || Number(a.after) - Number(b.after);
}

export function pointOf(value: Value): Interval {
  return { from: { value, after: false }, to: { value, after: true } };
}

const NEGATIONS: Record<Relation, Relation> = {
  "=": "!=",
  "!=": "=",
  "<": ">=",
  "<=": ">",
  ">": "<=",
  ">=": "<",
};
const MIRRORS: Record<Relation, Relation> = {
  "=": "=",
  "!=": "!=",
  "<": ">",
  "<=": ">=",
  ">": "<",
  ">=": "<=",
};

function intervalsOf(relation: Relation, value: Value): Interval[] {
  const { from, to } = pointOf(value);
  if (relation === "=") return [{ from, to }];
  if (relation === "!=") return gapsBetween([{ from, to }]);
  if (relation[0] === "<") return [{ from: START, to: relation === "<" ? from : to }];
  return [{ from: relation === ">" ? to : from, to: END }];
}

function gapsBetween(intervals: readonly Interval[]): Interval[] {
  const starts = [START, ...intervals.map(({ to }) => to)];
  return starts.map((from, i) => ({ from, to: intervals[i]?.from ?? END }));
}

function startingWith(prefix: ByteString): Interval {
  let length = prefix.length;
  while (prefix[length - 1] === "\xff") length--;
  const next = prefix.slice(0, length - 1) + String.fromCharCode(prefix.charCodeAt(length - 1) + 1);
  return { from: { value: prefix, after: false }, to: length === 0 ? END : { value: next, after: false } };
}

function nodeOf(column: number, branches: Constraint["branches"]): Constraint {
  if (branches.length === 0) return NO_KEYS;
  const [{ from, to, next }] = branches;
  return compareCuts(from, START) === 0 && compareCuts(to, END) === 0 ? next : { column, branches };
}

function within(column: number | undefined, intervals: readonly Interval[]): Constraint {
  if (column === undefined) return ALL_KEYS;
  const filled = intervals.filter(({ from, to }) => compareCuts(from, to) < 0);
  return nodeOf(
    column,
    filled.map(({ from, to }) => ({ from, to, next: ALL_KEYS })),
  );
}

/** `keys` are sorted, and equal in their first `depth` values. */
function treeOf(columns: readonly number[], keys: readonly Value[][], depth = 0): Constraint {
  if (depth === columns.length) return keys.length > 0 ? ALL_KEYS : NO_KEYS;
  const branches: Constraint["branches"] = [];
  for (let start = 0, end = 0; start < keys.length; start = end) {
    const value = keys[start][depth];
    while (end < keys.length && compareValues(keys[end][depth], value) === 0) end++;
    const { from, to } = pointOf(value);
    branches.push({ from, to, next: treeOf(columns, keys.slice(start, end), depth + 1) });
  }
  return nodeOf(columns[depth], branches);
}

export function compareTuples(a: readonly Value[], b: readonly Value[], length = a.length): number {
  for (let i = 0; i < length; i++) {
    const order = compareValues(a[i], b[i]);
    if (order !== 0) return order;
  }
  return 0;
}

export class ConstraintFinder {
  private steps = 0;

  /** `keyColumns` leads from a slot to its position in the key. */
  constructor(private readonly keyColumns: ReadonlyMap<number, number>) {}

  /** The keys for which the term can be `wanted`. Null is neither true nor false. */
  find(term: Term, wanted = true): Constraint {
    switch (term.kind) {
      case "constant":
        return term.value === wanted ? ALL_KEYS : NO_KEYS;
      case "slot":
        return within(this.columnOf(term), [pointOf(wanted)]);
      case "compare": {
        const [left, right] = term.args;
        const relation = wanted ? term.relation : NEGATIONS[term.relation];
        if (right.kind === "constant") return within(this.columnOf(left), intervalsOf(relation, right.value));
        if (left.kind !== "constant") return ALL_KEYS;
        return within(this.columnOf(right), intervalsOf(MIRRORS[relation], left.value));
      }
      case "in":
        if (wanted) return this.among(term.args, term.keys);
        if (term.args.length > 1) return ALL_KEYS;
        return within(
          this.columnOf(term.args[0]),
          gapsBetween(term.keys.flat().sort(compareValues).map(pointOf)),
        );
      case "call":
        return this.ofCall(term.name, term.args, wanted);
      default:
        return ALL_KEYS;
    }
  }

  /** The keys for which the terms can equal one of the tuples. */
  among(terms: readonly Term[], tuples: readonly Value[][]): Constraint {
    const places = new Map(terms.map((term, place) => [this.columnOf(term), place]));
    const columns = [...places.keys()].filter((column) => column !== undefined).sort((a, b) => a - b);
    const keys = tuples.map((tuple) => columns.map((column) => tuple[places.get(column) as number]));
    return treeOf(columns, keys.sort(compareTuples));
  }

  combine(a: Constraint, b: Constraint, isUnion: boolean): Constraint {
    const [neutral, decisive] = isUnion ? [NO_KEYS, ALL_KEYS] : [ALL_KEYS, NO_KEYS];
    if (a === decisive || b === neutral || a === b) return a;
    if (b === decisive || a === neutral) return b;
    if (this.steps > STEPS_MAX) {
      if (isUnion) return ALL_KEYS;
      return a.column <= b.column ? a : b;
    }
    const column = Math.min(a.column, b.column);
    const [left, right] = [a, b].map((next) =>
      next.column === column ? next.branches : [{ from: START, to: END, next }],
    );
    this.steps += left.length + right.length;
    const branches: Constraint["branches"] = [];
    // Each round takes the stretch up to the next cut of either side.
    for (let from = START, i = 0, j = 0; i < left.length || j < right.length; ) {
      const isInLeft = i < left.length && compareCuts(left[i].from, from) <= 0;
      const isInRight = j < right.length && compareCuts(right[j].from, from) <= 0;
      const leftCut = isInLeft ? left[i].to : (left[i]?.from ?? END);
      const rightCut = isInRight ? right[j].to : (right[j]?.from ?? END);
      const order = compareCuts(leftCut, rightCut);
      const to = order <= 0 ? leftCut : rightCut;
      const next = this.combine(
        isInLeft ? left[i].next : NO_KEYS,
        isInRight ? right[j].next : NO_KEYS,
        isUnion,
      );
      if (next !== NO_KEYS) branches.push({ from, to, next });
      if (isInLeft && order <= 0) i++;
      if (isInRight && order >= 0) j++;
      from = to;
    }
    return nodeOf(column, branches);
  }

  private ofCall(name: string, args: readonly Term[], wanted: boolean): Constraint {
    const [first, second, third] = args;
    if (name === "not") return this.find(first, !wanted);
    if (name === "and" || name === "or") {
      return this.combine(this.find(first, wanted), this.find(second, wanted), (name === "or") === wanted);
    }
    if (name === "is_null") return within(this.columnOf(first), intervalsOf(wanted ? "=" : "!=", null));
    if (name === "is_prefix" && isText(first)) {
      const interval = startingWith(first.value);
      return within(this.columnOf(second), wanted ? [interval] : gapsBetween([interval]));
    }
    if (name === "like" && wanted && isText(second) && (!third || isText(third))) {
      // A pattern is read as UTF-8, where every broken sequence matches any other.
      const [prefix] = likeParts(second.value, third?.value)[0].split(/[\x80-\xff]/, 1);
      return within(this.columnOf(first), [startingWith(prefix)]);
    }
    return ALL_KEYS;
  }

  private columnOf(term: Term): number | undefined {
    return term.kind === "slot" ? this.keyColumns.get(term.index) : undefined;
  }
}

function isText(term: Term): term is Term & { kind: "constant"; value: ByteString } {
  return term.kind === "constant" && typeof term.value === "string";
}
