// From a set of keys to the ranges that are read.
import { compileExpression } from "../../../schema/expression/compiler.js";
import { parseExpression } from "../../../schema/expression/parser.js";
import { compareValues, type Evaluate, type Value } from "../../../schema/expression/values.js";
import { type PhysicalType, physicalType } from "../../../schema/types.js";
import type { KeyPosition } from "../../../ypath/ranges.js";
import { toYson } from "../values.js";
import {
  ALL_KEYS,
  type Constraint,
  ConstraintFinder,
  type Cut,
  compareCuts,
  compareTuples,
  END,
  type Interval,
  pointOf,
  START,
} from "./constraints.js";
import type { Source, TableShape } from "./scope.js";

/** As a `KeyPosition`. */
export interface Bound {
  prefix: Value[];
  after: boolean;
}

export interface Range {
  lower: Bound;
  upper: Bound;
}

interface Computation {
  /** Positions in the key. */
  inputs: number[];
  evaluate: Evaluate;
  /** If the column is a remainder, all its values but null lie in here. */
  remainders?: { least: bigint; most: bigint; isNullable: boolean };
}

interface KeyColumn {
  type: PhysicalType;
  slot?: number;
  computed?: Computation;
}

const EVERYTHING: Interval = { from: START, to: END };

function compareBounds(a: Bound, b: Bound): number {
  const shared = Math.min(a.prefix.length, b.prefix.length);
  const side = ({ prefix, after }: Bound): number => (prefix.length > shared ? 0 : after ? 1 : -1);
  return compareTuples(a.prefix, b.prefix, shared) || side(a) - side(b);
}

function boundOf(prefix: Value[], cut: Cut): Bound {
  const isEdge = cut.value === undefined || compareCuts(cut, START) === 0;
  return { prefix: isEdge ? prefix : [...prefix, cut.value as Value], after: cut.after };
}

function isPoint({ from, to }: Interval): boolean {
  return (
    !from.after && to.after && to.value !== undefined && compareValues(from.value as Value, to.value) === 0
  );
}

function holds({ from, to }: Interval, value: Value): boolean {
  const point = pointOf(value);
  return compareCuts(from, point.from) <= 0 && compareCuts(point.to, to) <= 0;
}

function merged(ranges: Range[]): Range[] {
  const result: Range[] = [];
  for (const range of ranges.sort((a, b) => compareBounds(a.lower, b.lower))) {
    const last = result.at(-1);
    if (!last || compareBounds(last.upper, range.lower) < 0) result.push(range);
    else if (compareBounds(last.upper, range.upper) < 0) last.upper = range.upper;
  }
  return result;
}

export function isFullScan(ranges: readonly Range[]): boolean {
  return ranges.some(({ lower, upper }) => lower.prefix.length === 0 && upper.prefix.length === 0);
}

/** How many key columns have the same value in all rows of the ranges. */
export function fixedColumnCount(ranges: readonly Range[]): number {
  if (ranges.length === 0) return 0;
  const [first, last] = [ranges[0].lower.prefix, ranges[ranges.length - 1].upper.prefix];
  let count = 0;
  while (count < Math.min(first.length, last.length) && compareValues(first[count], last[count]) === 0)
    count++;
  return count;
}

function computationOf(
  source: string,
  names: readonly string[],
  types: readonly PhysicalType[],
): Computation | undefined {
  const inputs: number[] = [];
  const expression = parseExpression(source);
  const { type, evaluate } = compileExpression(expression, (name) => {
    const index = names.indexOf(name);
    inputs.push(index);
    return { index, type: types[index] };
  });
  if (expression.kind !== "call" || expression.name !== "%") return { inputs, evaluate };
  const [dividend, divisor] = expression.args;
  if (divisor.kind !== "literal" || typeof divisor.value !== "bigint" || divisor.value <= 0n)
    return { inputs, evaluate };
  const most = divisor.value - 1n;
  const isNullable = dividend.kind !== "call" || dividend.name !== "farm_hash";
  return { inputs, evaluate, remainders: { least: type === "int64" ? -most : 0n, most, isNullable } };
}

/** The key of a table as one query sees it. Make it once every name is bound. */
export class TableKey {
  readonly columns: KeyColumn[];
  private readonly positions = new Map<number, number>();
  /** The last column that a computed one reads. */
  private readonly lastInput: number;

  constructor({ schema, isSorted }: TableShape, source: Source) {
    const names = schema.columns.map(({ name }) => name);
    const types = schema.columns.map(({ type }) => physicalType(type));
    this.columns = isSorted
      ? schema.columns
          .filter(({ sortOrder }) => sortOrder !== undefined)
          .map(({ name, expression }, i) => ({
            type: types[i],
            slot: source.columns.get(name)?.slot,
            computed: expression === undefined ? undefined : computationOf(expression, names, types),
          }))
      : [...source.columns.values()].slice(0, 2).map(({ slot }) => ({ type: "int64", slot }));
    for (const [position, { slot, type }] of this.columns.entries()) {
      // The values of other types have no order here.
      if (slot !== undefined && type !== "any" && type !== "null") this.positions.set(slot, position);
    }
    this.lastInput = Math.max(-1, ...this.columns.flatMap(({ computed }) => computed?.inputs ?? []));
  }

  finder(): ConstraintFinder {
    return new ConstraintFinder(this.positions);
  }

  /** Sorted and disjoint. To stay within `most` of them it leaves out the last columns, one after another. */
  ranges(constraint: Constraint, most: number): Range[] {
    for (let depth = this.columns.length; depth > 0; depth--) {
      const walk = { depth, most, ranges: [], box: this.columns.map(() => EVERYTHING), deepest: 0, steps: 0 };
      if (this.descend(constraint, walk)) return merged(walk.ranges);
      depth = Math.min(depth, walk.deepest + 1);
    }
    const { column, branches } = constraint;
    const { from, to } =
      column === 0 ? { from: branches[0].from, to: branches[branches.length - 1].to } : EVERYTHING;
    return [{ lower: boundOf([], from), upper: boundOf([], to) }];
  }

  keyRanges(ranges: readonly Range[]): { lower: KeyPosition; upper: KeyPosition }[] {
    const positionOf = ({ prefix, after }: Bound): KeyPosition => ({
      prefix: prefix.map((value, i) => toYson(value, this.columns[i].type)),
      after,
    });
    return ranges.map(({ lower, upper }) => ({ lower: positionOf(lower), upper: positionOf(upper) }));
  }

  /** Visits each path through the tree, as a box: an interval for each column. False: there are too many. */
  private descend(node: Constraint, walk: Walk): boolean {
    const { column, branches } = node;
    if (node === ALL_KEYS || column >= walk.depth || !this.canNarrow(column, walk.box))
      return this.extend([], walk);
    walk.deepest = Math.max(walk.deepest, column);
    for (const branch of branches) {
      walk.box[column] = branch;
      if (!this.descend(branch.next, walk)) return false;
    }
    if (branches.length > 0) walk.box[column] = EVERYTHING;
    return true;
  }

  /** A range is points and then one interval, so a column counts only after points, or if it leads to one. */
  private canNarrow(column: number, box: readonly Interval[]): boolean {
    return (
      column <= this.lastInput ||
      this.columns.every(({ computed }, i) => i >= column || computed || isPoint(box[i]))
    );
  }

  /** Adds the ranges of the box that start with the prefix. */
  private extend(prefix: Value[], walk: Walk): boolean {
    const interval = walk.box[prefix.length] ?? EVERYTHING;
    const values = prefix.length < this.columns.length ? this.candidates(prefix.length, walk) : undefined;
    if (!values)
      walk.ranges.push({ lower: boundOf(prefix, interval.from), upper: boundOf(prefix, interval.to) });
    const fitting = values?.filter((value) => holds(interval, value)) ?? [];
    if (fitting.length === 0) return ++walk.steps <= walk.most;
    return fitting.every((value) => this.extend([...prefix, value], walk));
  }

  /** All values that a column can have in the box, if they are known and few. */
  private candidates(column: number, { box, most }: Walk): Value[] | undefined {
    const valueIn = ({ from }: Interval): Value => from.value as Value;
    if (isPoint(box[column])) return [valueIn(box[column])];
    const { computed } = this.columns[column];
    if (computed?.inputs.every((input) => input < box.length && isPoint(box[input]))) {
      try {
        return [computed.evaluate(box.map(valueIn))];
      } catch {
        // No row has a key whose column cannot be computed.
        return [];
      }
    }
    if (!computed?.remainders) return undefined;
    const next = this.columns.findIndex(
      (other, i) => i > column && (!other.computed || box[i] !== EVERYTHING),
    );
    const { least, most: greatest, isNullable } = computed.remainders;
    if (next < 0 || box[next] === EVERYTHING || greatest - least >= most) return undefined;
    const values = Array.from({ length: Number(greatest - least) + 1 }, (_, i): Value => least + BigInt(i));
    return isNullable ? [null, ...values] : values;
  }
}

interface Walk {
  /** Columns from here on are left unconstrained. */
  readonly depth: number;
  readonly most: number;
  readonly ranges: Range[];
  readonly box: Interval[];
  /** The last column that was looked at. */
  deepest: number;
  steps: number;
}
